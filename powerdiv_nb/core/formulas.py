"""The formulas that the package runs on, printed from the derivations in `pdv.symbolic`.

This file is generated: do not edit it. Change the notebooks in nbs/symbolic/, and run `./run sync`.
Throughout, a(x, μ) = 2μφ(x/μ)/φ″(1) is one cell's contribution to a statistic on the χ² scale.
"""

import numpy

from powerdiv_nb.core.limits import Array


def _horner(x: Array, *coefficients: float) -> Array:
    """c₀ + c₁x + c₂x² + …, by Horner's rule, in one work array."""
    total = x * float(coefficients[-1])
    for c in coefficients[-2:0:-1]:
        total += c
        total *= x
    total += coefficients[0]
    return total


def power_series(d: Array, lam: float) -> Array:
    """The power divergence a(μ(1 + d), μ)/μ of one cell, as a series in small d."""
    return d * d * _horner(
        d,
        1,  # d**2
        (1/3)*lam - 1/3,  # d**3
        (1/12)*(lam - 2)*(lam - 1),  # d**4
        (1/60)*(lam - 3)*(lam - 2)*(lam - 1),  # d**5
        (1/360)*(lam - 4)*(lam - 3)*(lam - 2)*(lam - 1),  # d**6
        (1/2520)*(lam - 5)*(lam - 4)*(lam - 3)*(lam - 2)*(lam - 1),  # d**7
        (1/20160)*(lam - 6)*(lam - 5)*(lam - 4)*(lam - 3)*(lam - 2)*(lam - 1),  # d**8
        (1/181440)*(lam - 7)*(lam - 6)*(lam - 5)*(lam - 4)*(lam - 3)*(lam - 2)*(lam - 1),  # d**9
        (1/1814400)*(lam - 8)*(lam - 7)*(lam - 6)*(lam - 5)*(lam - 4)*(lam - 3)*(lam - 2)*(lam - 1),  # d**10
        (1/19958400)*(lam - 9)*(lam - 8)*(lam - 7)*(lam - 6)*(lam - 5)*(lam - 4)*(lam - 3)*(lam -
            2)*(lam - 1),  # d**11
        (1/239500800)*(lam - 10)*(lam - 9)*(lam - 8)*(lam - 7)*(lam - 6)*(lam - 5)*(lam - 4)*(lam -
            3)*(lam - 2)*(lam - 1),  # d**12
    )


def bounded_series(d: Array) -> Array:
    """The bounded disparity a(μ(1 + d), μ)/μ of one cell, as a series in small d."""
    return d * d * _horner(
        d,
        1,  # d**2
        -2/3,  # d**3
        1/4,  # d**4
        -1/15,  # d**5
        1/72,  # d**6
        -1/420,  # d**7
        1/2880,  # d**8
        -1/22680,  # d**9
        1/201600,  # d**10
        -1/1995840,  # d**11
        1/21772800,  # d**12
    )


def bounded_curvature() -> float:
    """φ″(1) of the bounded disparity."""
    return float(numpy.exp(-1))


def gaussian_curvature(a: float) -> float:
    """φ″(1) of the Gaussian disparity."""
    return float(2*a)


def exp_remainder(x: Array) -> Array:
    """(eˣ − 1 − x)/x², as a series in small x."""
    return _horner(
        x,
        1/2,  # x**0
        1/6,  # x**1
        1/24,  # x**2
        1/120,  # x**3
        1/720,  # x**4
        1/5040,  # x**5
        1/40320,  # x**6
        1/362880,  # x**7
        1/3628800,  # x**8
        1/39916800,  # x**9
        1/479001600,  # x**10
    )


def stirling_remainder(x: Array) -> Array:
    """log x! − (x log x − x + ½ log 2πx), as an asymptotic series for large x."""
    inverse = 1 / x
    return inverse * _horner(
        inverse * inverse,
        1/12,  # x**-1
        -1/360,  # x**-3
        1/1260,  # x**-5
        -1/1680,  # x**-7
        1/1188,  # x**-9
        -691/360360,  # x**-11
    )


def poisson_series(mu: Array, lam: float) -> tuple[Array, Array, Array, Array]:
    """E a, Var a, Cov(a, X) and Cov(a, (X − μ)²) for X ~ Poisson(μ), as asymptotic series for large μ."""
    inverse = 1 / mu
    mean = _horner(
        inverse,
        1,  # mu**0
        (1/12)*(lam - 1)*(3*lam - 2),  # mu**-1
        (1/24)*(lam - 2)**2*(lam - 1)**2,  # mu**-2
        (1/2880)*(lam - 3)*(lam - 2)*(lam - 1)*(lam*(lam*(15*lam - 105) + 230) - 152),  # mu**-3
        (1/5760)*(lam - 4)**2*(lam - 3)**2*(lam - 2)*(lam - 1)*(lam*(3*lam - 17) + 18),  # mu**-4
        (1/1451520)*(lam - 5)*(lam - 4)*(lam - 3)*(lam - 2)*(lam - 1)*(lam*(lam*(lam*(lam*(63*lam -
            1260) + 9765) - 36316) + 63868) - 41424),  # mu**-5
        (1/2903040)*(lam - 6)**2*(lam - 5)**2*(lam - 4)*(lam - 3)*(lam - 2)*(lam -
            1)*(lam*(lam*(lam*(9*lam - 162) + 1023) - 2614) + 2200),  # mu**-6
        (1/696729600)*(lam - 7)*(lam - 6)*(lam - 5)*(lam - 4)*(lam - 3)*(lam - 2)*(lam -
            1)*(lam*(lam*(lam*(lam*(lam*(lam*(135*lam - 5355) + 89145) - 803985) + 4218760) -
            12776700) + 20428784) - 13037952),  # mu**-7
        (1/1393459200)*(lam - 8)**2*(lam - 7)**2*(lam - 6)*(lam - 5)*(lam - 4)*(lam - 3)*(lam -
            2)*(lam - 1)*(lam*(lam*(lam*(lam*(lam*(15*lam - 555) + 8265) - 62897) + 255120) -
            514588) + 392784),  # mu**-8
    )
    variance = _horner(
        inverse,
        2,  # mu**0
        lam*((11/3)*lam - 10/3) + 2/3,  # mu**-1
        (1/3)*(lam - 1)**3*(7*lam - 4),  # mu**-2
        (1/720)*(lam - 1)**2*(lam*(lam*(lam*(729*lam - 4070) + 8513) - 7940) + 2804),  # mu**-3
        (1/1440)*(lam - 2)**2*(lam - 1)*(lam*(lam*(lam*(lam*(501*lam - 3943) + 12395) - 19689) +
            16028) - 5388),  # mu**-4
        (1/120960)*(lam - 2)*(lam - 1)*(lam*(lam*(lam*(lam*(lam*(lam*(lam*(12171*lam - 200055) +
            1430638) - 5830326) + 14877315) - 24498367) + 25629660) - 15702396) + 4335792),  # mu**-5
        (1/725760)*(lam - 3)**2*(lam - 2)*(lam - 1)*(lam*(lam*(lam*(lam*(lam*(lam*(lam*(18351*lam -
            335889) + 2665533) - 12026315) + 33977160) - 62232152) + 73243824) - 51433520) +
            16632192),  # mu**-6
        (1/174182400)*(lam - 3)*(lam - 2)*(lam -
            1)*(lam*(lam*(lam*(lam*(lam*(lam*(lam*(lam*(lam*(lam*(980985*lam - 29906250) +
            410993805) - 3363631382) + 18244476527) - 69056720622) + 186968449911) - 364553611866) +
            506304163092) - 482190198232) + 286207573888) - 80584169856),  # mu**-7
        (1/348364800)*(lam - 4)*(lam - 3)*(lam - 2)*(lam -
            1)*(lam*(lam*(lam*(lam*(lam*(lam*(lam*(lam*(lam*(lam*(lam*(392817*lam - 14531574) +
            244113261) - 2463414418) + 16647927983) - 79525506754) + 276239552855) - 706788347534) +
            1332698901308) - 1826007701032) + 1748006940384) - 1061610608128) + 310724846592),  # mu**-8
    )
    cov_linear = _horner(
        inverse,
        lam,  # mu**0
        (1/12)*(lam - 1)**2*(3*lam - 2),  # mu**-1
        (1/24)*(lam - 2)**3*(lam - 1)**2,  # mu**-2
        (1/2880)*(lam - 3)**2*(lam - 2)*(lam - 1)*(lam*(lam*(15*lam - 105) + 230) - 152),  # mu**-3
        (1/5760)*(lam - 4)**3*(lam - 3)**2*(lam - 2)*(lam - 1)*(lam*(3*lam - 17) + 18),  # mu**-4
        (1/1451520)*(lam - 5)**2*(lam - 4)*(lam - 3)*(lam - 2)*(lam - 1)*(lam*(lam*(lam*(lam*(63*lam
            - 1260) + 9765) - 36316) + 63868) - 41424),  # mu**-5
        (1/2903040)*(lam - 6)**3*(lam - 5)**2*(lam - 4)*(lam - 3)*(lam - 2)*(lam -
            1)*(lam*(lam*(lam*(9*lam - 162) + 1023) - 2614) + 2200),  # mu**-6
        (1/696729600)*(lam - 7)**2*(lam - 6)*(lam - 5)*(lam - 4)*(lam - 3)*(lam - 2)*(lam -
            1)*(lam*(lam*(lam*(lam*(lam*(lam*(135*lam - 5355) + 89145) - 803985) + 4218760) -
            12776700) + 20428784) - 13037952),  # mu**-7
        (1/1393459200)*(lam - 8)**3*(lam - 7)**2*(lam - 6)*(lam - 5)*(lam - 4)*(lam - 3)*(lam -
            2)*(lam - 1)*(lam*(lam*(lam*(lam*(lam*(15*lam - 555) + 8265) - 62897) + 255120) -
            514588) + 392784),  # mu**-8
    )
    cov_square = 2*mu + _horner(
        inverse,
        lam**2,  # mu**0
        (1/12)*(lam - 1)**3*(3*lam - 2),  # mu**-1
        (1/24)*(lam - 2)**4*(lam - 1)**2,  # mu**-2
        (1/2880)*(lam - 3)**3*(lam - 2)*(lam - 1)*(lam*(lam*(15*lam - 105) + 230) - 152),  # mu**-3
        (1/5760)*(lam - 4)**4*(lam - 3)**2*(lam - 2)*(lam - 1)*(lam*(3*lam - 17) + 18),  # mu**-4
        (1/1451520)*(lam - 5)**3*(lam - 4)*(lam - 3)*(lam - 2)*(lam - 1)*(lam*(lam*(lam*(lam*(63*lam
            - 1260) + 9765) - 36316) + 63868) - 41424),  # mu**-5
        (1/2903040)*(lam - 6)**4*(lam - 5)**2*(lam - 4)*(lam - 3)*(lam - 2)*(lam -
            1)*(lam*(lam*(lam*(9*lam - 162) + 1023) - 2614) + 2200),  # mu**-6
        (1/696729600)*(lam - 7)**3*(lam - 6)*(lam - 5)*(lam - 4)*(lam - 3)*(lam - 2)*(lam -
            1)*(lam*(lam*(lam*(lam*(lam*(lam*(135*lam - 5355) + 89145) - 803985) + 4218760) -
            12776700) + 20428784) - 13037952),  # mu**-7
        (1/1393459200)*(lam - 8)**4*(lam - 7)**2*(lam - 6)*(lam - 5)*(lam - 4)*(lam - 3)*(lam -
            2)*(lam - 1)*(lam*(lam*(lam*(lam*(lam*(15*lam - 555) + 8265) - 62897) + 255120) -
            514588) + 392784),  # mu**-8
    )
    return mean, variance, cov_linear, cov_square


def poisson_pearson(mu: Array) -> tuple[float, Array, float, Array]:
    """E a, Var a, Cov(a, X) and Cov(a, (X − μ)²) for X ~ Poisson(μ), exactly, when λ = 1."""
    mean = 1.0
    variance = 2 + mu**(-1.0)
    cov_linear = 1.0
    cov_square = 2*mu + 1
    return mean, variance, cov_linear, cov_square


def pearson_multinomial(n: Array, k: Array, inverse_sum: Array) -> tuple[Array, Array]:
    """The exact mean and variance of Pearson's statistic, for a multinomial row of size n with k cells
    and inverse_sum = Σ 1/π.
    """
    unevenness = inverse_sum - k**2
    mean = k - 1
    variance = (unevenness + 2*(k - 1)*(n - 1))/n
    return mean, variance


def multinomial_series(n: Array, k: Array, inverse_sum: Array, lam: float) -> tuple[Array, Array]:
    """The mean and variance of the statistic to order 1/n, for a multinomial row of size n with k cells
    and inverse_sum = Σ 1/π.
    """
    mean = k - 1 + ((1/12)*inverse_sum*(lam - 1)*(3*lam - 2) - 1/2*k*lam*(lam - 1) + (1/12)*(lam - 1)*(3*lam + 2))/n
    variance = 2*k - 2 + ((1/3)*inverse_sum*(11*lam**2 - 10*lam + 2) - k**2*lam**2 - 2*k*lam*(3*lam - 2) + (10/3)*lam**2 - 2/3*lam - 2/3)/n
    return mean, variance


def deviance_excess(inverse_means: float, leverages: float, cubes: float, chains: float) -> float:
    """E[D] − df to first order, for a canonical link, from Σ1/μᵢ, ΣμᵢZᵢᵢ², ΣΣμᵢμⱼZᵢⱼ³ and
    ΣΣμᵢμⱼZᵢᵢZᵢⱼZⱼⱼ, where Z = W(W′diag(μ)W)⁻¹W′ and W is the model matrix of the Poisson form.
    """
    return -1/4*chains - 1/6*cubes + (1/6)*inverse_means + (1/4)*leverages
