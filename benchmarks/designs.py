"""True models to simulate from. Each design draws a data set with NumPy alone, and fits the right model."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit, softmax

import powerdiv_nb as pdv


def categories(probabilities, rng):
    return rng.multinomial(1, probabilities).argmax(-1)


def binomial(x, sizes, intercept, slope, rng):
    data = {"x": x, "n": sizes, "y": rng.binomial(sizes, expit(intercept + slope * np.asarray(x)))}
    return pdv.fit_binomial("y ~ x", data, trials="n")


def uneven(rng):
    return binomial(rng.normal(size=120), rng.geometric(0.1, 120), -3.5, 0.8, rng)


def ungrouped(rows, intercept, rng):
    x, z = rng.normal(size=(2, rows))
    return pdv.fit_binomial(
        "y ~ x + z", {"x": x, "z": z, "y": rng.binomial(1, expit(intercept + x - 0.5 * z))}
    )


def fokianos(length, ordinal, rng):
    """The models of Tables 1 and 2 of Fokianos (2002)."""
    x = np.array(list(itertools.accumulate(rng.normal(size=length), lambda past, new: 0.2 * past + new)))
    data = pd.DataFrame({"x": x, "c": np.cos(np.pi * np.arange(1, length + 1) / 12)})
    if ordinal:
        p = np.diff(expit(np.add.outer(data.to_numpy() @ [-2, 1], [-np.inf, 1, 1.5, np.inf])))
    else:
        p = softmax(data.to_numpy() @ [[0.5, -0.25, 0], [1, -1, 0]] + [-0.25, 0.5, 0], axis=1)
    fit = pdv.fit_ordinal if ordinal else pdv.fit_multinomial
    return fit("y ~ x + c", data.assign(y=categories(p, rng)), groups="rows")


def lagged(rng):
    x, y = rng.normal(size=150), [0]
    for value in x[1:]:
        y.append(int(rng.random() < expit(-1 + 1.5 * y[-1] + value)))
    return pdv.fit_binomial("y ~ lag(y) + x", {"x": x, "y": y})


def multinomial_groups(rng):
    x = np.linspace(-1.5, 1.5, 60)
    counts = rng.multinomial(4, softmax(np.outer(x, [0, 0.8, -0.6]) + [0, 0.2, -0.3], axis=1))
    return pdv.fit_multinomial("a + b + c ~ x", pd.DataFrame(counts, columns=list("abc")).assign(x=x))


def poisson(rng):
    x = rng.normal(size=200)
    return pdv.fit_poisson("y ~ x", {"x": x, "y": rng.poisson(np.exp(-0.75 + 0.4 * x))})


def table(probabilities, total, formula, rng):
    levels = dict(zip("abc", np.indices(probabilities.shape).reshape(probabilities.ndim, -1)))
    return pdv.fit_loglinear(formula, {**levels, "count": rng.multinomial(total, probabilities.ravel())})


def samples(number, cells, size, rng):
    p = np.linspace(1, 3, cells) / (2 * cells)
    return pdv.fit_fixed(rng.multinomial(size, p, number), p)


def genotypes(rng):
    return pdv.fit_symbolic(
        rng.multinomial(200, [0.09, 0.42, 0.49]), ["p**2", "2*p*(1 - p)", "(1 - p)**2"], start=[0.5]
    )


def clumped(means, alpha, rng):
    """Negative binomial counts, or Poisson counts if `alpha` is None."""
    return rng.poisson(means if alpha is None else means * rng.gamma(1 / alpha, alpha, len(means)))


def counts(rows, mean, alpha, extra, rng, zeros="~ 1"):
    """`extra` is the share of extra zeros at x = 0, or None for a model without them."""
    x = rng.normal(size=rows)
    y = clumped(mean * np.exp(0.4 * x), alpha, rng)
    if extra is not None:
        y *= rng.random(rows) > expit(logit(extra) - x * ("x" in zeros))
    fit = pdv.fit_poisson if alpha is None else pdv.fit_negative_binomial
    return fit("y ~ x", {"x": x, "y": y}, zeros=None if extra is None else zeros)


def districts(rows, rng, rates=None):
    """Exposures over a hundredfold range. `rates` replaces their gamma distribution."""
    people = 10 ** rng.uniform(0, 2, rows)
    y = clumped(people, 0.3, rng) if rates is None else rng.poisson(people * rng.choice(rates, rows))
    return pdv.fit_negative_binomial("y ~ 1", {"y": y, "people": people}, exposure="people")


def correlated(sizes, p, rho, rng):
    return rng.binomial(sizes, rng.beta(p * (1 / rho - 1), (1 - p) * (1 / rho - 1)))


def litters(groups, smallest, largest, intercept, rho, rng):
    x = rng.normal(size=groups)
    n = rng.integers(smallest, largest + 1, groups)
    y = correlated(n, expit(intercept + 0.6 * x), rho, rng)
    return pdv.fit_beta_binomial("y ~ x", {"x": x, "n": n, "y": y}, trials="n")


def nonparallel_groups(doses, size, cuts, slopes, rng):
    p = np.diff(expit(cuts - np.outer(doses, slopes)), prepend=0, append=1)
    data = pd.DataFrame(rng.multinomial(size, p), columns=list("abc"))
    return pdv.fit_ordinal("a + b + c ~ x", data.assign(x=doses), nonparallel="x")


def nonparallel_rows(rng):
    x, z = rng.uniform(-1.5, 1.5, (2, 100))
    latent = [-1.2, 0, 1.2] - np.outer(x, [0.5, 0.8, 1.1]) + 0.5 * z[:, None]
    y = categories(np.diff(expit(latent), prepend=0, append=1), rng)
    return pdv.fit_ordinal("y ~ x + z", {"x": x, "z": z, "y": y}, nonparallel="x")


def square(levels, logs, total, term, rng):
    return table(softmax(logs(*np.indices((levels, levels)))), total, f"count ~ a + b + {term}(a, b)", rng)


MICE = pdv.datasets.load("mice")
DOSES = np.linspace(0.2, 0.55, 8)
TWO_WAY = np.outer([1, 1, 2, 2, 3, 3], [1, 2, 2, 2, 2, 3]) / 144
A, B, C = np.indices((4, 4, 4)) - 1.5
THREE_WAY = softmax(0.2 * A + 0.15 * A * B - 0.15 * B * C + 0.1 * A * C)

DESIGNS = {
    "2-AAF mice": partial(binomial, MICE.dose, MICE.mice, -7.432387, 7.875156),
    "8 doses of 5": partial(binomial, DOSES, 5, 3, -8),
    "8 doses of 20": partial(binomial, DOSES, 20, 3, -8),
    "100 groups of 3": partial(binomial, np.linspace(-1.5, 1.5, 100), 3, 0, 1),
    "120 uneven groups, rare events": uneven,
    "100 ungrouped rows": partial(ungrouped, 100, 0),
    "300 ungrouped rows, rare events": partial(ungrouped, 300, -3),
    "Multinomial series, T = 50": partial(fokianos, 50, False),
    "Multinomial series, T = 300": partial(fokianos, 300, False),
    "Ordinal series, T = 50": partial(fokianos, 50, True),
    "Ordinal series, T = 300": partial(fokianos, 300, True),
    "Binary series with a lagged response, T = 150": lagged,
    "60 multinomial groups of 4": multinomial_groups,
    "200 Poisson counts, means near 0.5": poisson,
    "Independence, 6 × 6, n = 40": partial(table, TWO_WAY, 40, "count ~ a + b"),
    "No three-way interaction, 4 × 4 × 4, n = 150": partial(table, THREE_WAY, 150, "count ~ (a + b + c)**2"),
    "Hardy–Weinberg, n = 200": genotypes,
}

COMPOUND = {
    "Case A: 3 samples of 500 in 5 cells": partial(samples, 3, 5, 500),
    "Case B: 2 samples of 5,000 in 100 cells": partial(samples, 2, 100, 5000),
    "Case C: 2 samples of 200 in 200 cells": partial(samples, 2, 200, 200),
    "Case D: 300 samples of 4 in 3 cells": partial(samples, 300, 3, 4),
}

# For each family: a small design, a sparse one, and one near the boundary.
WIDER = {
    "Negative binomial: 30 rows, means near 5, α = 0.5": partial(counts, 30, 5, 0.5, None),
    "Negative binomial: 150 rows, means near 0.4, α = 1": partial(counts, 150, 0.4, 1, None),
    "Negative binomial: 80 rows, means near 3, α = 0.03": partial(counts, 80, 3, 0.03, None),
    "Negative binomial: 60 rows, exposures from 1 to 100, α = 0.3": partial(districts, 60),
    "Beta-binomial: 24 groups of 5–15, ρ = 0.2": partial(litters, 24, 5, 15, 0.5, 0.2),
    "Beta-binomial: 100 groups of 2–5, rare events, ρ = 0.2": partial(litters, 100, 2, 5, -2, 0.2),
    "Beta-binomial: 50 groups of 8, ρ = 0.01": partial(litters, 50, 8, 8, 0, 0.01),
    "Zero-inflated Poisson: 50 rows, means near 4, 30% extra, `~ x`": partial(
        counts, 50, 4, None, 0.3, zeros="~ x"
    ),
    "Zero-inflated Poisson: 150 rows, means near 0.8, 40% extra": partial(counts, 150, 0.8, None, 0.4),
    "Zero-inflated Poisson: 80 rows, means near 2, 2% extra": partial(counts, 80, 2, None, 0.02),
    "Zero-inflated negative binomial: 50 rows, means near 6, α = 0.3, 30% extra, `~ x`": partial(
        counts, 50, 6, 0.3, 0.3, zeros="~ x"
    ),
    "Zero-inflated negative binomial: 150 rows, means near 1, α = 0.5, 40% extra": partial(
        counts, 150, 1, 0.5, 0.4
    ),
    "Zero-inflated negative binomial: 80 rows, means near 3, α = 0.03, 2% extra": partial(
        counts, 80, 3, 0.03, 0.02
    ),
    "Nonparallel odds: 6 doses of 10": partial(
        nonparallel_groups, np.linspace(-1, 1, 6), 10, [-0.8, 0.8], [0.5, 1]
    ),
    "Nonparallel odds: 100 ungrouped rows": nonparallel_rows,
    "Nonparallel odds: 10 doses of 8, nearly crossing": partial(
        nonparallel_groups, np.linspace(-1, 1, 10), 8, [-0.4, 0.4], [0.3, 1.05]
    ),
    "Square table: `diagonal`, 4 × 4, n = 80": partial(
        square, 4, lambda a, b: 0.2 * a - 0.1 * b + (a == b), 80, "diagonal"
    ),
    "Square table: `uniform`, 7 × 7, n = 60": partial(
        square, 7, lambda a, b: 0.12 * (a - 3) * (b - 3), 60, "uniform"
    ),
    "Square table: `symmetry`, 6 × 6, n = 150, empty corners": partial(
        square, 6, lambda a, b: 0.15 * a - 1.1 * abs(a - b), 150, "symmetry"
    ),
}

LONG = {
    "Negative binomial: 2,000 rows, means near 2, α = 0.5": partial(counts, 2000, 2, 0.5, None),
    "Beta-binomial: 2,000 groups of 5–15, ρ = 0.005": partial(litters, 2000, 5, 15, 0.5, 0.005),
    "Zero-inflated Poisson: 2,000 rows, means near 2, 30% extra, `~ x`": partial(
        counts, 2000, 2, None, 0.3, zeros="~ x"
    ),
    "Zero-inflated negative binomial: 2,000 rows, means near 3, α = 0.5, 2% extra": partial(
        counts, 2000, 3, 0.5, 0.02
    ),
}


def skewed_covariates(rows, rng):
    """Long tails, rare levels and a rare flag, as real data have."""
    return pd.DataFrame(
        {
            "a": rng.lognormal(0, 1.2, rows),
            "b": rng.pareto(2.5, rows),
            "g": rng.choice(6, rows, p=[0.6, 0.2, 0.1, 0.07, 0.025, 0.005]),
            "z": rng.binomial(1, 0.03, rows),
            "c": rng.normal(size=rows),
        }
    )


SKEWED_MODEL = "y ~ a + b + C(g) + z + c"


def skewed_data(rows, rng, misfit=lambda d: 0):
    d = skewed_covariates(rows, rng)
    eta = -3.5 + 0.1 * d.a + 0.2 * d.b + 0.1 * d.g + 0.5 * d.z + 0.5 * d.c + misfit(d)
    return d.assign(y=rng.binomial(1, expit(eta)))


def skewed(rows, rng):
    return pdv.fit_binomial(SKEWED_MODEL, skewed_data(rows, rng))


def skewed_counts(rows, alpha, rng):
    d = skewed_covariates(rows, rng)
    means = np.exp(-1.5 + 0.02 * d.a.clip(upper=100) + 0.1 * d.g + 0.5 * d.z + 0.5 * d.c).to_numpy()
    fit = pdv.fit_poisson if alpha is None else pdv.fit_negative_binomial
    return fit(SKEWED_MODEL, d.assign(a=d.a.clip(upper=100), y=clumped(means, alpha, rng)))


def pooled(rows, rng):
    """Single observations that share their covariates, in groups from one to dozens."""
    age = rng.geometric(0.08, rows)
    g = rng.choice(4, rows, p=[0.7, 0.2, 0.07, 0.03])
    y = rng.binomial(1, expit(-2.5 + 0.04 * age + 0.3 * g))
    return pdv.fit_binomial("y ~ age + C(g)", {"age": age, "g": g, "y": y})


def strong(rows, rng):
    x, z = rng.normal(size=(2, rows))
    d = rng.integers(2, size=rows)
    y = rng.binomial(1, expit(-0.5 + 2 * x - 1.5 * z + d))
    return pdv.fit_binomial("y ~ x + z + d", {"x": x, "z": z, "d": d, "y": y})


def seven_parties(rows, rng):
    x = rng.normal(size=(rows, 4))
    p = softmax(x @ np.outer([0.4, 0.2, -0.1, 0.1], np.arange(7) - 3) + np.log([5, 4, 3, 1, 2, 4, 4]), axis=1)
    return pdv.fit_multinomial("y ~ .", pd.DataFrame(x).add_prefix("x").assign(y=categories(p, rng)))


def markov_data(steps, rng, back=0.0):
    """Four states. `back` is the chance of returning to the state of two steps before."""
    y = [0, 1]
    for chance, jump in zip(rng.random(steps - 2), rng.choice(4, steps - 2, p=[0.4, 0.3, 0.2, 0.1])):
        y.append(y[-2] if chance < back else (y[-1] + jump) % 4)
    return pd.DataFrame({"y": y, "x": rng.normal(size=steps)})
