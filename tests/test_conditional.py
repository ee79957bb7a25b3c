"""The moments after estimation, Bartlett's factor for any link, and the bootstrap of a chain."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import powerdiv_nb as pdv
from powerdiv_nb.inference.standardize import for_resampling
from powerdiv_nb.inference.transitions import MarkovChain, as_chain


def independence(counts, **options):
    cells = dict(zip("ab", np.indices(counts.shape).reshape(2, -1)))
    return pdv.fit_loglinear("count ~ a + b", {**cells, "count": counts.ravel()}, **options)


def sparse(side, mean=1):
    return np.random.default_rng(side).poisson(mean, (side, side))


def moments_of(result):
    return result.mean, result.variance, result.diagnostics["skewness"]


@pytest.mark.parametrize("divergence", [-0.5, 0, 2 / 3, pdv.Bounded()])
def test_the_moments_are_those_of_random_tables_with_the_same_margins(divergence, quiet):
    counts = sparse(15, 2)
    fit = independence(counts)
    tables = stats.random_table(counts.sum(1), counts.sum(0)).rvs(20_000, random_state=0)
    values = pdv.power_divergence(tables.reshape(20_000, -1), fit.expected.to_numpy(), divergence)
    mean, variance, skewness = moments_of(pdv.gof(fit, divergence, method="moments"))
    assert mean == approx(values.mean(), abs=0.05 * values.std())
    assert variance == approx(values.var(), rel=0.04)
    assert skewness == approx(stats.skew(values), abs=0.07)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "cauchit"])
def test_large_counts_give_chi2(link):
    shares = np.array([0.2, 0.32, 0.45, 0.58, 0.7, 0.8])
    fit = pdv.fit_binomial("y ~ x", {"x": range(6), "y": 1e7 * shares, "n": 10**7}, trials="n", link=link)
    assert moments_of(pdv.gof(fit, method="moments")) == approx((4, 8, 2**0.5), rel=1e-3)


def test_one_model_in_three_forms_has_one_set_of_moments(quiet):
    """Poisson cells, multinomial rows and a loglinear table share no code for their rows."""
    counts = np.random.default_rng(1).poisson(3, (12, 4))
    cells = pd.DataFrame(np.indices(counts.shape).reshape(2, -1).T, columns=["a", "b"])
    fits = [
        pdv.fit_poisson("y ~ C(a) + C(b)", cells.assign(y=counts.ravel())),
        pdv.fit_multinomial("p + q + r + s ~ 1", pd.DataFrame(counts, columns=list("pqrs")), groups="rows"),
    ]
    table = pdv.gof(independence(counts), method="moments")
    poisson, multinomial = (pdv.gof(fit, method="moments") for fit in fits)
    assert moments_of(poisson) == approx(moments_of(table), rel=1e-6)
    assert multinomial.pvalue == approx(table.pvalue, abs=0.02)  # it conditions on the rows' totals exactly


def test_empty_margins_change_nothing(quiet):
    counts = sparse(12, 2)
    padded = np.pad(counts, [(0, 1), (1, 0)])
    results = [pdv.gof(independence(each), method="moments") for each in (counts, padded)]
    assert moments_of(results[1]) == approx(moments_of(results[0]), rel=1e-5)


def test_a_transformed_divergence_has_the_pvalue_of_the_one_inside():
    fit = independence(sparse(20))
    assert pdv.gof(fit, pdv.Renyi(1.5), method="moments").pvalue == pdv.gof(fit, 0.5, method="moments").pvalue


def test_auto_takes_the_moments_only_where_resampling_is_slow_and_they_give_no_warning():
    assert pdv.gof(independence(sparse(60))).method == "moments"
    assert pdv.independence_test(sparse(60)).method == "moments"
    assert pdv.gof(independence(sparse(10)), n_resamples=9).method == "bootstrap"
    assert pdv.gof(independence(sparse(60, 0.06)), n_resamples=9).method == "bootstrap"


def test_memory_is_never_cells_by_cells():
    fit = independence(sparse(100))
    tracemalloc.start()
    assert pdv.gof(fit).method == "moments"
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000**2  # a byte for each pair


def test_studies_and_the_curve_use_them():
    sizes = pdv.simulate_size(independence(sparse(20)), 0, "moments", n_simulations=1500, rng=0)
    assert sizes.low[0] < 0.05 < sizes.high[0]
    assert pdv.simulate_size(independence(sparse(60)), 0, "auto", n_simulations=5, rng=0).used[0] == "moments"
    assert "moments" in pdv.plots.pvalue_curve(independence(sparse(8, 3))).get_legend_handles_labels()[1]


def test_warnings_name_their_cause(mice):
    for fit, options, cause in [
        (mice, {}, "improbable cells"),
        (independence(sparse(30, 0.12)), {"divergence": 0}, "parameters rest"),
        (pdv.fit_fixed([3, 1]), {}, "coarse steps"),
        (pdv.fit_fixed([30, 20, 25]), {"alternative": "less"}, "shorter tail"),
    ]:
        with pytest.warns(pdv.ReliabilityWarning, match=cause):
            pdv.gof(fit, method="moments", **options)


def test_refusals_name_their_cause(anes, quiet):
    y = np.random.default_rng(0).integers(2, size=60)
    for fit, divergence, cause in [
        (independence(sparse(5, 9)), -1, "greater than -1"),
        (independence(sparse(5, 9), divergence=1), 1, "maximum likelihood"),
        (pdv.fit_binomial("y ~ lag(y) + x", {"y": y, "x": np.arange(60)}), 1, "series"),
        (pdv.fit_binomial("vote ~ age", anes, groups="rows"), 0, "depends only on the estimates"),
        (pdv.fit_negative_binomial("TVnews ~ age", anes), 1, "Poisson cells"),
    ]:
        with pytest.raises(pdv.InputError, match=cause):
            pdv.gof(fit, divergence, method="moments")


def test_bartletts_factor_serves_any_curved_model():
    """Hardy–Weinberg proportions are a flat model, written so that the package cannot know it."""
    counts = [22, 38, 40]
    curved = pdv.fit_symbolic(counts, ["p**2", "2*p*(1 - p)", "(1 - p)**2"], start=[0.5])
    p = curved.params.iloc[0]
    # The model is the binomial on 200 genes, and each of the two ratios has Williams's excess.
    saturated = ((100 / curved.expected.to_numpy()).sum() - 1) / 600
    fitted = (1 / p + 1 / (1 - p) - 1) / 1200
    assert pdv.gof(curved, 0, method="bartlett").diagnostics["factor"] == approx(
        1 - saturated + fitted, abs=1e-7
    )


@pytest.mark.parametrize(
    ("fitter", "right", "options"),
    [
        (pdv.fit_multinomial, "lag(y) + lag(y, 3) + C(f)", {}),
        (pdv.fit_multinomial, "lag(y) + lag(y, 2)", {"series": "unit"}),
        (pdv.fit_ordinal, "lag(y) * f", {"link": "probit"}),
        (pdv.fit_ordinal, "lag(y) + f", {"nonparallel": "f"}),
        (pdv.fit_ordinal, "lag(y) + offset(f)", {}),
    ],
)
def test_transition_counts_give_each_resample_the_z_of_its_rows(fitter, right, options):
    rng = np.random.default_rng(0)
    data = {"y": rng.choice(3, 300, p=[0.6, 0.33, 0.07]), "f": rng.integers(2, size=300)}
    batch = fitter(f"y ~ {right}", {**data, "unit": np.arange(300) // 50}, **options).batch
    assert isinstance(chain := as_chain(batch), MarkovChain)
    rows, pooled = (next(each.resamples(30, np.random.default_rng(1))) for each in (batch, chain))
    for lam in (0, 1):
        zs = [for_resampling(each, pdv.Power(lam)).z for each in (rows, pooled)]
        np.testing.assert_allclose(*zs, atol=2e-3)
