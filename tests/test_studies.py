"""Designs, and the studies that simulate them. Tolerances on rates are about four standard errors."""

import itertools
import tracemalloc
from contextlib import suppress
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import powerdiv_nb as pdv
from powerdiv_nb.inference.gof import ask
from powerdiv_nb.inference.nulls import NULLS, Statistics, Tail, tail
from powerdiv_nb.models.batch import Batch
from powerdiv_nb.report.study_plots import power_curve, rates
from powerdiv_nb.studies import trials
from powerdiv_nb.studies.eotest import local_alternative
from powerdiv_nb.studies.rates import referred_rate
from powerdiv_nb.studies.resize import resized
from powerdiv_nb.studies.truth import as_truth

X = {"x": np.linspace(-1, 1, 12)}
DAYS = {"x": np.sin(np.arange(80.0))}
CELLS = pd.DataFrame(itertools.product("abc", "uvw"), columns=["a", "b"])
PLANS = {
    "binomial": ("binomial", "y ~ x", X, {"params": [0, 1], "sizes": 4}),
    "probit": ("binomial", "~ x", X, {"params": [0, 1], "sizes": 6, "link": "probit"}),
    "ungrouped": ("binomial", "~ x", DAYS, {"params": [0, 2], "sizes": 1}),
    "multinomial": ("multinomial", "~ x", X, {"params": [[0, 1], [0.5, -1]], "sizes": 5}),
    "ordinal": ("ordinal", "~ x", X, {"params": [-1, 0, 1, 1], "sizes": 5}),
    "poisson": ("poisson", "~ x", X, {"params": [0, 1], "sizes": 2.5}),
    "loglinear": ("loglinear", "~ a + b", CELLS, {"params": [0.5, 0, 0.3, 0], "sizes": 40}),
    "fixed": ("fixed", None, None, {"params": [[0.5, 0.3, 0.2], [0.4, 0.6]], "sizes": [40, 50]}),
    "series": ("binomial", "y ~ lag(y) + x", DAYS, {"params": [-1, 1, 1.5], "sizes": 1}),
    "ordinal series": ("ordinal", "y ~ lag(y) + x", DAYS, {"params": [0, 1, 0.5, 1, 1.5], "sizes": 1}),
}


def plan(name, **changes):
    *arguments, options = PLANS[name]
    return pdv.design(*arguments, **{**options, **changes})


def drawn(fit, truth, size=2000):
    """Tables for `fit`, as (tables, groups, categories)."""
    return np.concatenate([t.T for t in truth.draws(fit.batch, size, np.random.default_rng(0))])


def near(frame, wanted):
    """Whether each rate is within twice its 95% margin of what is wanted."""
    return bool((np.abs(frame.rate - wanted) <= frame.high - frame.low).all())


def test_designs_have_the_stated_probabilities():
    x = X["x"]
    odds = np.exp([0 * x, x, 0.5 - x]).T
    cells = np.exp(np.add.outer([0.5, 0, -0.5], [0.3, 0, -0.3])).reshape(1, -1)
    stated = {
        "binomial": 4 * special.expit(np.c_[x, -x]),
        "probit": 6 * special.ndtr(np.c_[x, -x]),
        "multinomial": 5 * odds / odds.sum(1, keepdims=True),
        "ordinal": 5 * np.diff(special.expit(np.array([-np.inf, -1, 0, 1, np.inf]) - x[:, None])),
        "poisson": 2.5 * np.exp(x)[:, None],
        "loglinear": 40 * cells / cells.sum(),
        "fixed": [[20, 12, 8], [20, 30, 0]],
    }
    for name, expected in stated.items():
        np.testing.assert_allclose(plan(name).expected, expected, err_msg=name)
    assert [plan(name).df for name in stated] == [10, 10, 20, 32, 10, 4, 3]


@pytest.mark.parametrize("fitter", ["binomial", "multinomial", "ordinal"])
@pytest.mark.parametrize("formula", ["y ~ x + g", "y ~ lag(y) + x"])
@pytest.mark.parametrize("with_response", [True, False])
def test_a_fits_parameters_make_a_design(fitter, formula, with_response):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=90), "g": list("pqr") * 30})
    data["y"] = rng.integers(2 if fitter == "binomial" else 3, size=90)
    fit = getattr(pdv, f"fit_{fitter}")(formula, data)
    rows = data if with_response else data.drop(columns="y")
    planned = pdv.design(fitter, formula, rows, params=fit.params[::-1], sizes=1)
    np.testing.assert_allclose(planned.params, fit.params)
    assert list(planned.params.index) == list(fit.params.index) and planned.df == fit.df
    difference = planned.simulate(2000, 0).mean(0) - fit.simulate(2000, 1).mean(0)
    assert np.abs(difference[2:]).max() < 0.075


def test_sizes_and_categories_can_be_given_in_several_ways():
    data = pd.DataFrame({"x": [0, 1, 2], "n": [5, 6, 7]}, index=list("abc"))
    for formula, sizes in [("~ .", "n"), ("~ x", [5, 6, 7]), ("dead + alive ~ x", data.n[::-1])]:
        found = pdv.design("binomial", formula, data, params=[-1, 1], sizes=sizes).expected
        np.testing.assert_allclose(found.iloc[:, 0], data.n * special.expit(data.x - 1))
    assert list(found.columns) == ["dead", "alive"]
    named = pdv.design("multinomial", "a + b + c ~ x", data, params=[0, 1, 0, 2], sizes=9)
    assert list(named.params.index) == ["b: Intercept", "b: x", "c: Intercept", "c: x"]
    matrix = pd.DataFrame({"x": [2, 1], "Intercept": [0, 0]}, index=["c", "b"])
    for params in (matrix, matrix.T):
        same = pdv.design("multinomial", "a + b + c ~ x", data, params=params, sizes=9)
        np.testing.assert_allclose(same.expected, named.expected)
    assert pdv.design("fixed", params={"AA": 1, "Aa": 2, "aa": 1}, sizes=[8, 4]).expected["Aa"].tolist() == [
        4,
        2,
    ]


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("binomial", {"params": [1]}, "needs 2: Intercept, x"),
        ("binomial", {"params": {"Intercept": 0, "z": 1}}, "lacks x and has the unknown z"),
        ("binomial", {"params": [0, np.nan]}, "params is nan"),
        ("binomial", {"sizes": 0}, "must be positive"),
        ("binomial", {"sizes": 2.5}, "whole number"),
        ("binomial", {"sizes": [1, 2]}, "each of the 12 groups"),
        ("binomial", {"sizes": "n"}, "not a column"),
        ("multinomial", {"params": [0, 1, 2]}, "has 3 values"),
        ("multinomial", {"link": "probit"}, "takes no link"),
        ("ordinal", {"params": [1, 0, 1]}, "must increase"),
        ("ordinal", {"levels": ["a", "a"]}, "once each"),
        ("poisson", {"params": [0, 900]}, "too large"),
        ("series", {"sizes": 2}, "one observation a row"),
        ("fixed", {"params": [0.5, -0.5]}, "-0.5"),
    ],
)
def test_a_bad_design_is_refused(name, changes, message):
    with pytest.raises(pdv.InputError, match=message):
        plan(name, **changes)


@pytest.mark.parametrize("name", PLANS)
def test_a_design_fits_nothing(name, monkeypatch):
    monkeypatch.setattr("powerdiv_nb.models.batch.maximize", lambda *_: pytest.fail("The solver was run."))
    assert plan(name).df > 0


@pytest.mark.parametrize("categories", range(2, 13))
def test_planned_sizes_are_whole_for_any_number_of_categories(categories):
    params = [*np.linspace(-2, 2, categories - 1), 1]
    single = pdv.design("ordinal", "~ x", X, params=params, sizes=1)
    assert pdv.simulate_size(single, 1, "normal", n_simulations=1, rng=0).attrs["alternative"] == "two-sided"
    sizes = np.repeat(np.arange(1, 30), len(X["x"]))
    every = pdv.design("ordinal", "~ x", {"x": np.tile(X["x"], 29)}, params=params, sizes=sizes)
    assert every.batch.totals.ravel().tolist() == sizes.tolist()


def test_a_study_runs_the_null_distribution_that_gof_runs(mice, monkeypatch, quiet):
    def always_rejects(statistics, test):
        score = statistics.value(test.measure)
        return Tail(score, np.full(len(score), 0.001))

    monkeypatch.setitem(NULLS, "chi2", always_rejects)
    assert pdv.gof(mice, method="chi2").pvalue == 0.001
    assert pdv.simulate_size(plan("binomial"), 1, "chi2", n_simulations=50, rng=0).rate[0] == 1


def test_a_design_has_no_counts():
    design = plan("binomial")
    for use in (pdv.gof, lambda d: d.observed, lambda d: d.loglik, lambda d: d.residuals()):
        with pytest.raises(pdv.InputError, match="design has no"):
            use(design)
    assert "48 observations in 12 groups" in repr(design) and "deviance" not in repr(design)


def refitted(name, counts):
    """A simulated table, fitted as a user would."""
    if name == "fixed":
        return pdv.fit_fixed([counts[0], counts[1, :2]], PLANS[name][3]["params"])
    if name == "loglinear":
        return pdv.fit_loglinear("n ~ a + b", CELLS.assign(n=counts[0]))
    if name == "ungrouped":
        return pdv.fit_binomial("y ~ x", {**DAYS, "y": counts[:, 0]})
    if name == "series":
        return pdv.fit_binomial(
            "y ~ lag(y) + x", {**DAYS, "y": [1 - plan(name).table.history.codes[0], *counts[:, 0]]}
        )
    columns = dict(zip("abcd", counts.T))
    fitter = {"binomial": pdv.fit_binomial, "multinomial": pdv.fit_multinomial, "ordinal": pdv.fit_ordinal}
    return fitter.get(name, pdv.fit_poisson)(f"{' + '.join(columns)} ~ x", {**X, **columns})


@pytest.mark.parametrize(
    ("name", "changes"),
    [(name, {}) for name in PLANS if name not in ("probit", "ordinal series")]
    + [("binomial", {"params": [0, 6], "sizes": 2}), ("loglinear", {"sizes": 7})],
)
def test_each_method_means_what_it_means_in_gof(name, changes, quiet):
    design, pairs = (
        plan(name, **changes),
        [(0, "bartlett"), (0, "edgeworth"), (0, "normal"), (2 / 3, "normal")],
    )
    pairs += [(-0.5, "chi2"), (pdv.Renyi(2), "chi2")]
    tests = {}
    for divergence, method in pairs:
        with suppress(pdv.InputError):
            tests[divergence, method] = trials.settled(ask(design, divergence), method)
    study = trials.Study(design.batch, list(tests.values()))
    (trial,) = study.trials(8, np.random.default_rng(0))
    theirs = np.full((len(tests), 8), np.nan)
    for table, counts in enumerate(trial.batch.counts.T):
        fit = refitted(name, counts.astype(int))
        for row, (divergence, method) in enumerate(tests):
            with suppress(pdv.InputError):
                theirs[row, table] = pdv.gof(fit, divergence, method=method).pvalue
    trial.quick = False
    np.testing.assert_allclose([tail(trial, test).pvalue for test in study.tests], theirs, atol=1e-3)
    assert np.isfinite(theirs).sum() >= 8


@pytest.mark.parametrize("name", ["binomial", "multinomial", "ordinal", "poisson", "loglinear"])
def test_interpolated_moments_move_z_by_no_more_than_is_documented(name):
    batch = next(plan(name).batch.resamples(30, np.random.default_rng(0)))
    quick, exact = (Statistics(batch, quick) for quick in (True, False))
    for power in [pdv.Power(0), pdv.Power(2 / 3), pdv.Power(1)]:
        np.testing.assert_allclose(quick.standardized(power).z, exact.standardized(power).z, atol=0.02)


@pytest.mark.parametrize("name", PLANS)
def test_auto_keeps_its_level_in_every_family(name):
    frame = pdv.simulate_size(plan(name), 2 / 3, "auto", n_simulations=4000, rng=0)
    assert near(frame, 0.05) and frame.failed[0] == 0
    assert frame.used[0] == ("exact" if name == "fixed" else "bootstrap")


def test_warp_speed_agrees_with_a_bootstrap_of_each_data_set():
    design, p = plan("binomial"), special.expit(2.5 * X["x"] ** 2 - 1)
    fast = pdv.simulate_power(design, p, 2 / 3, "bootstrap", rng=0)
    rng, batch = np.random.default_rng(1), design.batch
    hits = []
    for y in rng.binomial(4, p, (400, 12)):
        fit = replace(design, planned=False, batch=batch.refit(np.stack([y, 4.0 - y])[..., None]))
        hits.append(pdv.gof(fit, n_resamples=399, rng=rng).pvalue <= 0.05)
    assert abs(np.mean(hits) - fast.rate[0]) < 4 * stats.sem(hits) and "warp-speed" in fast.note[0]


@pytest.mark.parametrize("divergence", [1, -2])
def test_the_exact_test_has_its_enumerated_size_and_power(divergence):
    null, other, n = [0.5, 0.3, 0.2], [0.2, 0.3, 0.5], 16
    tables = np.array([t for t in itertools.product(range(n + 1), repeat=3) if sum(t) == n])
    rejected = tables[[pdv.multinomial_test(t, null, divergence).pvalue <= 0.1 for t in tables]]
    design = pdv.design("fixed", params=null, sizes=n)
    for p in (null, other):
        frame = pdv.simulate_power(design, p, divergence, "exact", alpha=0.1, rng=0)
        assert near(frame, stats.multinomial(n, p).pmf(rejected).sum())


@pytest.mark.parametrize(("n", "wanted"), [(5, [0.100, 0.039]), (10, [0.082, 0.055]), (20, [0.063, 0.051])])
def test_taneichi_case_one(n, wanted):
    design = pdv.design("binomial", "~ x", {"x": np.linspace(0.2, 0.55, 8)}, params=[3, -8], sizes=n)
    assert near(pdv.simulate_size(design, 0, ["chi2", "bartlett"], n_simulations=20_000, rng=0), wanted)


def test_bartlett_factors_that_are_not_positive_are_counted(mice):
    frame = pdv.simulate_size(mice, [0, 1], "bartlett", n_simulations=4000, rng=0)
    assert frame.undefined[0] / 4000 == pytest.approx(0.32, abs=0.03) and "No answer" in frame.note[0]
    assert np.isnan(frame.rate[1]) and "deviance" in frame.note[1]


def test_failed_fits_are_counted_and_do_not_reject(monkeypatch):
    design, refit = plan("binomial"), Batch.refit

    def every_other(self, *arguments):
        batch = refit(self, *arguments)
        good = np.arange(len(batch.converged)) % 2 == 0
        return replace(batch, converged=good, expected=np.where(good, batch.expected, np.nan))

    monkeypatch.setattr(Batch, "refit", every_other)
    with pytest.warns(pdv.ReliabilityWarning, match="500 of 1,000"):
        frame = pdv.simulate_power(
            design, np.tile([0.01, 0.99], 6), 1, ["chi2", "auto"], n_simulations=1000, rng=0
        )
    assert frame.failed.tolist() == [500, 500] and frame.rate.between(0.45, 0.5).all()


def test_a_flat_statistic_never_rejects():
    design = pdv.design("binomial", "~ 1", DAYS, params=[0.5], sizes=1)
    frame = pdv.simulate_size(design, 1, ["normal", "auto"], n_simulations=200, rng=0)
    assert (frame.rate == 0).all() and (frame.undefined == 200).all()


def test_an_impossible_cell_refutes_the_hypothesis():
    design = pdv.design("fixed", params=[0.5, 0.5, 0], sizes=10)
    frame = pdv.simulate_power(design, [0.25, 0.25, 0.5], -0.5, n_simulations=1000, rng=0)
    assert (frame.rate > 0.99).all()


def test_tests_share_their_tables_whatever_else_is_asked():
    design = plan("ungrouped")
    many = pdv.simulate_size(design, alpha=[0.05, 0.1], n_simulations=1500, rng=0)
    one = pdv.simulate_size(design, 1, "normal", n_simulations=1500, rng=0)
    assert (
        list(many.columns[:6]) == ["divergence", "method", "alpha", "rate", "low", "high"] and len(many) == 18
    )
    assert many.query("divergence == 1 and method == 'normal' and alpha == 0.05").rate.item() == one.rate[0]


@pytest.mark.parametrize("name", ["binomial", "ungrouped"])
def test_adjusted_power_against_the_model_itself_is_the_level(name):
    design = plan(name)
    assert near(pdv.simulate_power(design, design, adjust=True, n_simulations=4000, rng=0), 0.05)


def test_poisson_sampling_keeps_its_level():
    assert near(
        pdv.simulate_size(plan("binomial"), 1, "auto", sampling="poisson", n_simulations=4000, rng=0), 0.05
    )


@pytest.mark.parametrize(
    ("shift", "alternative"), [(0, "greater"), (0, "two-sided"), (2, "two-sided"), (-1, "less")]
)
def test_the_interval_allows_for_a_simulated_critical_value(shift, alternative):
    rng, edge = np.random.default_rng(0), stats.norm.isf(0.025 if alternative == "two-sided" else 0.05)
    rate = stats.norm.sf(edge - shift) * (alternative != "less") + stats.norm.cdf(-edge - shift) * (
        alternative != "greater"
    )
    found = [
        referred_rate(rng.normal(shift, 1, 999), rng.normal(size=999), 0.05, alternative) for _ in range(500)
    ]
    assert 0.91 < np.mean([low <= rate <= high for _, low, high in found]) < 0.99


def test_memory_grows_only_by_the_statistics_kept():
    design, peaks = plan("ungrouped"), []
    for size in (5000, 50_000):
        tracemalloc.start()
        pdv.simulate_size(design, 1, "normal", n_simulations=size, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 45_000 * 64  # a table would take 1,280 bytes


def test_a_truth_can_be_written_in_several_ways():
    design, truth = plan("binomial"), plan("probit")
    table = truth.expected / 6
    forms = [
        truth,
        table,
        table.iloc[::-1, ::-1],
        table.to_numpy(),
        table[1],
        table[1].tolist(),
        pd.DataFrame(table.to_numpy()),
    ]
    for form in forms:
        np.testing.assert_allclose(as_truth(design, form).shares, table.T)
    cells = np.arange(1, 10).reshape(3, 3) / 45
    np.testing.assert_allclose(as_truth(plan("loglinear"), cells).shares[:, 0], cells.ravel())
    swapped = pdv.design("loglinear", "~ b + a", CELLS, params=plan("loglinear").params, sizes=5)
    np.testing.assert_allclose(as_truth(plan("loglinear"), swapped).shares.T, plan("loglinear").expected / 40)
    np.testing.assert_allclose(
        as_truth(plan("poisson"), plan("poisson", sizes=1)).shares.T, plan("poisson").expected
    )


def test_a_truth_may_pool_the_rows_differently():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.integers(4, size=200), "z": rng.normal(size=200)})
    data["y"] = rng.random(200) < special.expit(data.x - 1.5 + 3 * data.z)
    pooled, rows = pdv.fit_binomial("y ~ x", data), pdv.fit_binomial("y ~ x + z", data)
    p, tables = rows.expected.iloc[:, 0], drawn(pooled, as_truth(pooled, rows), 10_000)[..., 0]
    np.testing.assert_allclose(tables.mean(0), p.groupby(data.x).sum(), atol=0.12)
    np.testing.assert_allclose(tables.var(0), (p * (1 - p)).groupby(data.x).sum(), rtol=0.06)
    coarse = special.expit(pooled.params.iloc[0] + pooled.params.iloc[1] * data.x)
    np.testing.assert_allclose(as_truth(rows, pooled).shares[0], coarse)
    larger, truth = resized(pooled, as_truth(pooled, rows), 600)
    np.testing.assert_allclose(drawn(larger, truth)[..., 0].mean(0), 3 * p.groupby(data.x).sum(), atol=0.45)
    with pytest.raises(pdv.InputError, match="different values of x"):
        as_truth(pooled, pdv.fit_binomial("y ~ x + z", data[::-1]))


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ lag(y) + x"])
@pytest.mark.parametrize("subjects", [1, 20])
@pytest.mark.parametrize("factor", [1, 3])
def test_a_series_truth_keeps_its_memory_at_any_size(formula, subjects, factor):
    data, serial = {**DAYS, "id": np.arange(80) * subjects // 80}, "lag" in formula
    design = pdv.design("binomial", formula, data, params=[0] * (2 + serial), sizes=1, series="id")
    truth = pdv.design("binomial", "y ~ lag(y, 2)", data, params=[-30, 60], sizes=1, series="id")
    larger, source = resized(design, as_truth(design, truth), factor * design.n_groups)
    y = drawn(larger, source, 50)[..., 0].reshape(50, subjects * factor if subjects > 1 else 1, -1)
    assert larger.n_groups == factor * design.n_groups and 0 < y.mean() < 1
    assert (y[..., 2:] == y[..., :-2]).all()  # this truth repeats the response of two steps before


def test_a_longer_series_has_its_own_lags():
    design = plan("series")
    longer, _ = resized(design, as_truth(design, design), 4000)
    y = longer.simulate(rng=0)[0, :, 0]
    direct = pdv.fit_binomial("y ~ lag(y) + x", {"y": y, "x": np.resize(DAYS["x"][1:], 4000)})
    assert (np.abs(direct.params - design.params) < 4 * np.sqrt(np.diag(longer.cov_params))).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"truth": [0.5] * 5}, "shape"),
        ({"truth": [1.5] * 12}, "between 0 and 1"),
        ({"truth": np.ones((12, 2))}, "sum of truth is 2"),
        ({"truth": pd.DataFrame({"a": [0.5] * 12, "b": 0.5})}, "columns a, b"),
        ({"truth": plan("multinomial")}, "categories"),
        ({"truth": plan("ungrouped")}, "not on the rows"),
        ({"truth": "probit"}, "truth"),
        ({"truth": None}, "truth"),
        ({"methods": "exact"}, "known probabilities"),
        ({"methods": ["boot"]}, "methods must be one of"),
        ({"divergences": []}, "empty"),
        ({"alpha": 5}, "alpha"),
        ({"adjust": "yes"}, "adjust"),
        ({"n_simulations": 0}, "n_simulations"),
    ],
)
def test_a_bad_study_is_refused(options, message):
    with pytest.raises(pdv.InputError, match=message):
        pdv.simulate_power(plan("binomial"), **{"truth": plan("probit"), **options})


def test_sample_size_agrees_with_the_noncentral_chi2():
    null, other = np.full(4, 0.25), np.array([0.27, 0.27, 0.23, 0.23])
    effect, critical = ((other - null) ** 2 / null).sum(), stats.chi2.isf(0.05, 3)
    wanted = optimize.brentq(lambda n: stats.ncx2.sf(critical, 3, n * effect) - 0.9, 10, 1e5)
    for start in (20, 100_000):
        found = pdv.sample_size(
            pdv.design("fixed", params=null, sizes=start),
            other,
            power=0.9,
            divergence=1,
            method="chi2",
            rng=0,
        )
        assert (
            found.n == pytest.approx(wanted, rel=0.08) and found.sizes.sum() == found.n and found.power >= 0.9
        )


@pytest.mark.parametrize("name", ["multinomial", "ordinal", "poisson", "ungrouped"])
def test_the_size_that_is_found_has_the_power_when_stated_directly(name):
    family, _, data, options = PLANS[name]
    params = {
        "multinomial": [[0, 1, 1], [0.5, -1, 0]],
        "ordinal": [-1, 0, 1, 1, 1],
        "poisson": [0, 1, -1],
        "ungrouped": [0, -2, 7],
    }
    bent = "~ x + I(x**3)" if name == "ungrouped" else "~ x + I(x**2)"
    truth = pdv.design(family, bent, data, params=params[name], sizes=1)
    found = pdv.sample_size(plan(name), truth, n_simulations=1500, rng=0)
    if name == "ungrouped":
        data = {"x": np.sin(np.linspace(0, 2 * np.pi, found.n, endpoint=False))}
    direct = pdv.design(family, "~ x", data, params=options["params"], sizes=found.sizes.to_numpy())
    truth = pdv.design(family, bent, data, params=params[name], sizes=1)
    assert pdv.simulate_power(direct, truth, 2 / 3, "auto", n_simulations=3000, rng=1).rate[
        0
    ] == pytest.approx(0.8, abs=0.09)


def test_sample_size_says_when_no_size_is_enough_and_when_the_test_is_liberal():
    design = plan("binomial")
    with pytest.warns(pdv.ReliabilityWarning, match="No size"):
        found = pdv.sample_size(design, design, n_simulations=500, rng=0)
    assert found.n is None and found.power < 0.1 and "No size up to" in repr(found)
    assert "Warning: No size that was tried" in repr(found)
    assert len(power_curve(found).get_legend().get_texts()) == 2
    with pytest.warns(pdv.ReliabilityWarning, match="inflated"):
        pdv.sample_size(
            design, np.tile([0.1, 0.9], 6), divergence=0, method="chi2", n_simulations=1000, rng=0
        )
    plt.close("all")


def test_local_alternatives_follow_the_report():
    p, sizes = np.array([[0.5, 0.3, 0.2], [0.4, 0.6, 0], [1, 0, 0]]).T, np.array([25, 4, 9])
    rng, seen = np.random.default_rng(0), set()
    for _ in range(60):
        q, distance = local_alternative(p, sizes, rng)
        gains = q[:, 0] > p[:, 0]
        a, b = p[gains, 0].sum(), p[~gains, 0].sum()
        np.testing.assert_allclose(
            q[:, 0], p[:, 0] * (1 + np.where(gains, min(1, b / a), -min(1, a / b)) / 5)
        )
        assert distance == pytest.approx(np.abs(q - p).sum(0) @ sizes / 38) and (q[p == 0] == 0).all()
        seen.add(tuple(gains))
    assert len(seen) == 6


@pytest.mark.parametrize("case", "ABCD")
def test_eotest_runs_the_test_of_its_case(case, quiet):
    null, n = [0.6, 0.4], 15
    rejected = np.flatnonzero(
        [pdv.compound_test([y, n - y], null, 0, case=case).pvalue <= 0.05 for y in range(n + 1)]
    )
    design = pdv.design("fixed", params=null, sizes=n)
    found = pdv.optimal_divergence(design, [0], case=case, n_alternatives=200, n_simulations=200, rng=0)
    size, *powers = (stats.binom(n, 0.6 + sign * 0.4 / n**0.5).pmf(rejected).sum() for sign in (0, -1, 1))
    assert found.size == pytest.approx(size, abs=4 * (size / 40_000) ** 0.5)
    assert found.power == pytest.approx(np.mean(powers), abs=0.02)


def test_eotest_lists_what_it_does_not_admit():
    design, own = (
        pdv.design("fixed", params=[0.5, 0.3, 0.2], sizes=[4] * 40),
        pdv.Phi(lambda t: (t - 1) ** 2 / (t + 1)),
    )
    options = {"n_alternatives": 5, "n_simulations": 400, "rng": 0}
    found = pdv.optimal_divergence(design, **options)
    assert len(found.table) == 12 and found.table.reason.str.contains("infinite").sum() == 5
    assert found.best == found.table.divergence[found.table.score.idxmax()] and found.case == "D"
    guarded = pdv.optimal_divergence(design, [0, own, 1], case="A", **options)
    assert guarded.best == pdv.Power(1) and guarded.table.reason[:2].str.contains("size is above").all()
    with pytest.raises(pdv.InputError, match="No candidate"):
        pdv.optimal_divergence(design, [-2], **options)


@pytest.mark.parametrize("name", PLANS)
def test_eotest_serves_every_family(name, quiet):
    found = pdv.optimal_divergence(plan(name), [0, 1], n_alternatives=4, n_simulations=500, rng=0)
    assert 0 < found.size < 0.12 and found.power > found.size / 2 and "best candidate" in found._repr_html_()


def test_the_plot_of_rates_shows_each_rate_and_keeps_labels_literal():
    frame = pdv.simulate_size(plan("binomial"), [0, 1], ["chi2", "bartlett"], n_simulations=300, rng=0)
    ax = rates(frame.assign(divergence=[r"$\bad$"] * 2 + ["b"] * 2))
    ax.figure.canvas.draw()
    np.testing.assert_allclose(ax.containers[0].lines[0].get_xdata().astype(float), frame.rate[::2])
    plt.close("all")


@pytest.mark.parametrize("name", PLANS)
def test_a_planned_check_keeps_its_level(name):
    family, formula, data, options = PLANS[name]
    frame = pdv.simulate_size(
        pdv.design(family, formula, data, **options), methods="check", n_simulations=4000, rng=0
    )
    assert frame.method.tolist() == ["check"]
    assert frame.rate[0] == pytest.approx(0.05, abs=4 * np.sqrt(2 * 0.05 * 0.95 / 4000))


def test_the_planned_power_of_check_is_that_of_check():
    data = pd.DataFrame({"x": np.repeat([-1, 0, 1], 8)})
    plan = pdv.design("poisson", "y ~ x", data, params=[1, 0.4], sizes=1)
    truth = pdv.design("poisson", "y ~ x + I(x**2)", data, params=[0.6, 0.4, 0.6], sizes=1)
    planned = pdv.simulate_power(plan, truth, methods="check", n_simulations=10_000, rng=0).rate[0]
    fits = (pdv.fit_poisson("y ~ x", data.assign(y=counts[:, 0])) for counts in truth.simulate(200, rng=1))
    real = np.mean([pdv.check(fit, n_resamples=199, rng=at).pvalue <= 0.05 for at, fit in enumerate(fits)])
    assert planned == pytest.approx(real, abs=4 * np.sqrt(real * (1 - real) / 200))


def test_check_needs_fewer_than_the_omnibus_test_against_a_curve():
    data = {"x": np.linspace(-1, 1, 20)}
    plan = pdv.design("binomial", "y ~ x", data, params=[-0.5, 1.5], sizes=5)
    truth = pdv.design("binomial", "y ~ x + I(x**2)", data, params=[-0.5, 1.5, 2], sizes=5)
    omnibus, battery = (
        pdv.sample_size(plan, truth, method=each, n_simulations=1000, rng=0) for each in ("auto", "check")
    )
    assert battery.n < 0.7 * omnibus.n and "for check" in battery.title
    for option in ({"alternative": "less"}, {"larger": truth}):
        with pytest.raises(pdv.InputError, match="check"):
            pdv.sample_size(plan, truth, method="check", **option)
