"""No derivation is an ornament: alter each, generate the code again, and a public result must move."""

import inspect
import sys

import numpy as np
import pytest
import sympy as sp

import powerdiv_nb as pdv
from powerdiv_nb.core import formulas
from powerdiv_nb.symbolic import bartlett, conditional, edgeworth, generate
from powerdiv_nb.symbolic.notation import a, d, mu, t, x

pytestmark = pytest.mark.usefixtures("quiet")

DOSES = {"x": [0, 1, 2, 4], "y": [5, 9, 8, 15], "n": 20}


def doses(divergence, method, link="logit", **options):
    fit = pdv.fit_binomial("y ~ x", DOSES, trials="n", link=link)
    return pdv.gof(fit, divergence, method=method, **options).pvalue


def sample(counts, divergence, method="normal"):
    return pdv.multinomial_test(counts, divergence=divergence, method=method).pvalue


def counts(mean, divergence):
    y = np.random.default_rng(0).poisson(mean, 20)
    return pdv.gof(pdv.fit_poisson("y ~ 1", {"y": y}), divergence, method="normal").pvalue


def default_test():
    cells = dict(zip("ab", np.indices((60, 60)).reshape(2, -1)))
    y = np.random.default_rng(0).poisson(1, 3600)
    return pdv.gof(pdv.fit_loglinear("count ~ a + b", {**cells, "count": y})).pvalue


def minimum_divergence():
    return pdv.fit_loglinear(
        "count ~ disease + pressure", pdv.datasets.load("framingham"), divergence=1
    ).params


def single_rows():
    rows = {"x": np.arange(30), "y": np.random.default_rng(0).integers(2, size=30)}
    return pdv.gof(pdv.fit_binomial("y ~ x", rows), 0.05, method="normal").pvalue


def plus(term):
    return lambda derived: derived + term


def first_plus(term):
    """For a derivation that returns several formulas."""
    return lambda derived: {**derived, next(iter(derived)): next(iter(derived.values())) + term}


def doubled(derived):
    return 2 * derived


def another_g2(derived):
    return {**derived, "g2": derived["g2"] + sp.Rational(1, 10) * lopsided() / mu}


def lopsided():
    """The form that a binomial's excess has, so that the altered expansion is still a mixture."""
    variance = edgeworth.pi * (1 - edgeworth.pi)
    return (1 - variance) / variance


# For each generated function: its part, the derivation and its alteration, and a result that must move.
CASES = {
    "power_cell": ("phi", generate, "power_phi", doubled, lambda: doses(0.5, "chi2")),
    "pearson_cell": ("phi", generate, "power_phi", doubled, lambda: doses(1, "chi2")),
    "power_slopes": ("phi", generate, "power_phi", plus(mu / 5000), minimum_divergence),
    "bounded_cell": (
        "phi",
        generate,
        "bounded_phi",
        plus((t - 1) ** 4),
        lambda: doses(pdv.Bounded(), "chi2"),
    ),
    "gaussian_cell": (
        "phi",
        generate,
        "gaussian_phi",
        plus(a * (t - 1) ** 4),
        lambda: doses(pdv.Gaussian(1), "chi2"),
    ),
    "power_series": ("cell", generate, "cell_series", plus(d**2), lambda: sample([1001, 999], 0, "chi2")),
    "bounded_series": (
        "cell",
        generate,
        "cell_series",
        plus(d**2),
        lambda: sample([1001, 999], pdv.Bounded(), "chi2"),
    ),
    "exp_remainder": ("remainder", generate, "exp_remainder", plus(x), single_rows),
    "stirling_remainder": (
        "remainder",
        generate,
        "stirling_remainder",
        doubled,
        lambda: counts(40, 0),
    ),
    "poisson_series": ("poisson", generate, "poisson_moments", first_plus(1 / mu), lambda: counts(5000, 0)),
    "poisson_pearson": ("poisson", generate, "poisson_moments", first_plus(1 / mu), lambda: counts(3, 1)),
    "poisson_bounded": (
        "compound",
        generate,
        "exponential_moments",
        first_plus(mu / 10),
        lambda: counts(2, pdv.Bounded()),
    ),
    "given_total": (
        "compound",
        generate,
        "given_total",
        doubled,
        lambda: pdv.compound_test([[3, 0, 1, 2]], case="C").pvalue,
    ),
    "pearson_multinomial": (
        "multinomial",
        generate,
        "multinomial_moments",
        first_plus(1),
        lambda: sample([9, 3, 5], 1),
    ),
    "multinomial_series": (
        "multinomial",
        generate,
        "multinomial_moments",
        first_plus(1),
        lambda: sample([5000, 5100, 4950], 0),
    ),
    "random_total": (
        "multinomial",
        generate,
        "random_total",
        first_plus(1),
        lambda: doses(0, "normal", sampling="poisson"),
    ),
    "deviance_excess": ("bartlett", bartlett, "lawley_term", doubled, lambda: doses(0, "bartlett")),
    "curvature_excess": (
        "bartlett",
        generate,
        "lawley_term",
        doubled,
        lambda: doses(0, "bartlett", "probit"),
    ),
    "chi2_mixture": ("bartlett", bartlett, "edgeworth_terms", another_g2, lambda: doses(0, "edgeworth")),
    "conditional_cumulants": ("conditional", conditional, "_log_determinant", doubled, default_test),
}


def forget_tables():
    for name, module in list(sys.modules.items()):
        if name.startswith("powerdiv_nb.core"):
            for value in vars(module).values():
                getattr(value, "cache_clear", lambda: None)()


@pytest.mark.parametrize("name", CASES)
def test_an_altered_derivation_moves_a_public_result(name, monkeypatch, request):
    part, module, derivation, alter, result = CASES[name]
    request.addfinalizer(forget_tables)
    before = result()
    original = getattr(module, derivation)
    monkeypatch.setattr(module, derivation, lambda *arguments: alter(original(*arguments)))
    regenerated = dict(vars(formulas))
    exec("\n".join(generate.PARTS[part]()), regenerated)
    monkeypatch.setattr(formulas, name, regenerated[name])
    forget_tables()
    assert np.abs(result() - before).max() > 1e-6


def test_every_generated_function_has_a_case():
    assert set(CASES) == {name for name, _ in inspect.getmembers(formulas, inspect.isfunction)} - {"_horner"}
