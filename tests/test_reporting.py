"""What a fit gives a paper: its summary, criteria, predictions and quantile residuals."""

import pickle
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import powerdiv_nb as pdv
from powerdiv_nb.data.responses import count_response
from powerdiv_nb.data.tables import regression_table
from powerdiv_nb.families.poisson import Poisson
from powerdiv_nb.models.counts import CountRegression, fit_counts
from powerdiv_nb.models.predictions import new_rows
from powerdiv_nb.models.regression import fit_regression
from powerdiv_nb.models.summary import wald_table
from powerdiv_nb.sampling.counts import CountLaw

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::powerdiv_nb.ReliabilityWarning")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    n = 200
    frame = pd.DataFrame(
        {
            "x": rng.uniform(1, 5, n),
            "g": rng.choice(list("abc"), n),
            "k": rng.integers(1, 4, n),
            "flag": rng.random(n) < 0.5,
            "t": rng.uniform(1, 3, n),
            "n": rng.integers(2, 9, n),
            "w": rng.integers(1, 4, n),
            "level": rng.integers(0, 3, n),
        },
        index=rng.permutation(n) + 1000,
    )
    p = special.expit(frame.x / 2 - 1.5)
    frame = frame.assign(y=rng.binomial(1, p), s=rng.binomial(frame.n, p), c=rng.poisson(frame.t * frame.x))
    return frame.assign(f=frame.n - frame.s)


def glm(formula, data, family, **options):
    return smf.glm(formula, data, family=getattr(sm.families, family)(), **options).fit(tol=1e-13)


class GeometricLaw(CountLaw):
    name = "geometric"

    def variance(self, expected):
        return expected * (1 + expected)

    def log_pmf(self, counts, expected):
        return special.xlogy(counts, expected) - (counts + 1) * np.log1p(expected)

    def tails(self, counts, expected, totals):
        law = stats.nbinom(1, 1 / (1 + expected))
        return law.cdf(counts - 1), law.pmf(counts), law.sf(counts)


class Geometric(CountRegression):
    family = "geometric"
    law = GeometricLaw()


# Summary


def test_summary_matches_statsmodels(data):
    fit = pdv.fit_poisson("c ~ x + g", data, exposure="t")
    peer = glm("c ~ x + g", data, "Poisson", exposure=data.t)
    wanted = pd.concat([peer.params, peer.bse, peer.conf_int(0.1), peer.pvalues], axis=1).loc[
        fit.params.index
    ]
    plain = fit.summary(0.9)
    assert list(plain) == ["estimate", "std_error", "low", "high", "pvalue"]
    assert_allclose(plain, wanted, rtol=1e-6)
    ratios = fit.summary(0.9, exponentiate=True)
    assert_allclose(ratios[["estimate", "low", "high"]], np.exp(plain[["estimate", "low", "high"]]))
    assert_array_equal(ratios[["std_error", "pvalue"]], plain[["std_error", "pvalue"]])


def test_an_estimate_at_infinity_has_no_pvalue():
    groups = {"dose": [0, 1, 2, 1], "treated": [0, 0, 0, 1], "dead": [2, 4, 7, 10], "n": 10}
    summary = pdv.fit_binomial("dead ~ dose + treated", groups, trials="n").summary(exponentiate=True)
    assert_array_equal(summary.loc["treated"].iloc[1:], [np.inf, 0, np.inf, np.nan])
    assert np.isfinite(summary.loc["dose"]).all()


def test_a_laws_own_parameters_stay_in_range():
    law = SimpleNamespace(
        parameters=("zeros: x", "alpha", "rho"), ranges={"alpha": (0, np.inf), "rho": (0, 1)}
    )
    params = pd.Series([0.3, -1, 0.2, 0.1], ["alpha", *law.parameters])  # the first is a covariate
    table = wald_table(params, np.full(4, 0.25), law, 0.95, True)
    margin = stats.norm.ppf([0.025, 0.975]) * 0.5
    assert_allclose(table.estimate, [np.exp(0.3), np.exp(-1), 0.2, 0.1])
    assert_allclose(table.iloc[2, 2:4], np.exp(np.log(0.2) + margin / 0.2))
    assert_allclose(table.iloc[3, 2:4], special.expit(special.logit(0.1) + margin / 0.09))
    assert table.pvalue.isna().tolist() == [False, False, True, True]
    edge = wald_table(params * [1, 1, 0, 1], np.array([1, np.nan, np.nan, np.nan]), law, 0.95, False)
    assert edge.iloc[1:, 1:].isna().all(axis=None)


@pytest.mark.parametrize("options", [{"level": 95}, {"level": 0}, {"exponentiate": "yes"}])
def test_summary_refuses_bad_options(options):
    with pytest.raises(pdv.InputError, match=next(iter(options))):
        pdv.fit_fixed([3, 4]).summary(**options)


# Criteria


@pytest.mark.parametrize(
    ("fitter", "formula", "family"),
    [
        (pdv.fit_binomial, "y ~ g", "Binomial"),
        (pdv.fit_binomial, "s + f ~ g + x", "Binomial"),
        (partial(pdv.fit_binomial, groups=["k"]), "s + f ~ g", "Binomial"),
        (pdv.fit_multinomial, "s + f ~ g", "Binomial"),
        (pdv.fit_ordinal, "s + f ~ g", "Binomial"),
        (pdv.fit_poisson, "c ~ x + I(2*x)", "Poisson"),
    ],
)
def test_criteria_match_statsmodels(data, fitter, formula, family):
    holed = data.assign(g=data.g.mask(data.x > 4.8))
    fit = fitter(formula, holed)
    peer = glm(formula.removesuffix(" + I(2*x)"), holed, family)
    assert_allclose([fit.aic, fit.bic], [peer.aic, peer.bic_llf], rtol=1e-10)


@pytest.mark.parametrize(
    ("formula", "groups"), [("y ~ g", None), ("y ~ g", "rows"), ("s + f ~ g", None), ("s + f ~ g", ["k"])]
)
def test_weights_are_repeated_rows(data, formula, groups):
    data = data.assign(w=data.w - 1)
    weighted = pdv.fit_binomial(formula, data, weights="w", groups=groups)
    repeated = pdv.fit_binomial(formula, data.loc[data.index.repeat(data.w)])
    assert_allclose([weighted.aic, weighted.bic], [repeated.aic, repeated.bic], rtol=1e-10)
    assert_allclose(weighted.predict(), repeated.predict(data), rtol=1e-7)


def test_proportions_with_weights_are_rows_of_counts(data):
    fit = pdv.fit_binomial("s/n ~ x", data, weights="n")
    assert_allclose(fit.bic, pdv.fit_binomial("s + f ~ x", data).bic)


def test_loglinear_is_a_poisson_regression():
    men = pdv.datasets.load("framingham")
    formula = "count ~ disease*pressure + cholesterol"
    fit = pdv.fit_loglinear(formula, men, exclude=np.arange(len(men)) == 3)
    peer = glm(formula, men.drop(index=3), "Poisson")
    assert_allclose([fit.aic, fit.bic], [peer.aic, peer.bic_llf], rtol=1e-10)
    wanted = peer.predict(men).mask(men.index == 3, 0)
    assert_allclose(fit.predict(men[::-1])["count"], wanted[::-1], rtol=1e-7)
    assert_allclose(fit.predict()["count"].sum(), wanted.sum())
    with_rows = replace(fit, table=replace(fit.table, data=men))
    pd.testing.assert_frame_equal(with_rows.predict(), fit.predict(men))
    assert fit.predict(men.assign(disease=None)).isna().all(axis=None)
    with pytest.raises(pdv.InputError, match="disease has the level 'perhaps'"):
        fit.predict(men.assign(disease="perhaps"))


def test_fixed_and_symbolic_fits():
    fixed = pdv.fit_fixed([31, 40, 29], [1, 2, 1])
    assert_allclose(
        [fixed.aic, fixed.bic], -2 * stats.multinomial(100, [0.25, 0.5, 0.25]).logpmf([31, 40, 29])
    )
    assert fixed.summary().empty
    assert_allclose(fixed.predict({"any": [1, 2]}), [[0.25, 0.5, 0.25]] * 2)
    with pytest.raises(pdv.InputError, match="its own probabilities"):
        pdv.fit_fixed([[3, 4], [5, 6]], [[1, 1], [1, 2]]).predict({"any": [1]})
    counts = [[2, 8], [0, 0], [5, 5], [7, 3]]
    line = pdv.fit_symbolic(counts, ["b*x", "1 - b*x"], data={"x": [1, 1.5, 2, 3]})
    p = line.params["b"] * np.array([1, 1.5, 2, 3])
    assert_allclose(line.predict()[0], p)
    assert_allclose(line.aic, 2 - 2 * stats.binom.logpmf([2, 0, 5, 7], [10, 0, 10, 10], p).sum())
    with pytest.warns(pdv.ReliabilityWarning, match="not probabilities in 1 row"):
        assert_allclose(line.predict({"x": [1, None, 50]})[0], [p[0], np.nan, np.nan])
    with pytest.warns(pdv.ReliabilityWarning, match="n = 1"):
        assert np.isfinite(pdv.fit_symbolic([3, 7], ["p", "1 - p"]).bic)


# Predictions

TERMS = [
    "1",
    "x*g + flag",
    "C(k) + C(g, contr.sum)",
    "bs(x, df=5) + ns(t, 3) + poly(n, 2)",
    "cr(x, df=3) + center(t) + I(scale(n)**2)",
    "I((x - x.mean()) / x.std()) + I(t > np.median(t)) + {n / n.max()}",
    "bs(x - x.mean(), knots=np.quantile(x - x.mean(), [0.3, 0.6]))",
    "pd.cut(x, [0, 2, 4, 6]) + g.map({'a': 1, 'b': 2, 'c': 5}) + C(k > 1)",
    "C(np.where(x > 3, 1, 0)) + I(g == 'a') + t.apply(lambda v: v * v)",
    "0 + g + offset(log(n / n.mean())) + offset(x) + offset(log(2))",
]


@pytest.mark.parametrize("terms", TERMS)
def test_a_fitted_row_is_predicted_alike_in_any_company(data, terms):
    fit = pickle.loads(pickle.dumps(pdv.fit_poisson(f"c ~ {terms}", data, exposure="t")))
    assert_allclose(fit.predict(), fit.expected)
    for rows in (data[:1], data[7:2:-1], data.loc[data.index[[4, 4]]]):
        pd.testing.assert_frame_equal(fit.predict(rows.drop(columns="c")), fit.expected.loc[rows.index])


def zscore(x):
    return (x - x.mean()) / x.std()


@pytest.mark.parametrize(
    "term",
    ["pd.qcut(x, 3)", "pd.qcut(x, 3, labels=False)", "pd.cut(x, 3)", "x.rank()", "x.cumsum()", "zscore(x)",
     "I(x.groupby(g).transform('mean'))", "I(x.diff().fillna(0))", "I(np.arange(200))"],
)  # fmt: skip
def test_hidden_state_is_refused(data, term):
    fit = pdv.fit_poisson(f"c ~ {term}", data)
    assert_allclose(fit.predict(data), fit.expected)
    with pytest.raises(pdv.InputError, match="depends on the other rows"):
        fit.predict(data[:50])


def test_the_callers_names_are_as_fitted(data):
    def fitted(shift):
        bend = lambda v: np.abs(v - shift)  # noqa: E731, F841
        return pdv.fit_poisson("c ~ bend(x) + I((t - shift)**2)", data)

    fit = fitted(2)
    shift = 100  # noqa: F841
    assert_allclose(fit.predict(data[:3]), fit.expected[:3])
    restored = pickle.loads(pickle.dumps(fit))
    with pytest.raises(pdv.InputError, match="bend"):
        restored.predict(data[:3])
    bend = np.sqrt  # noqa: F841
    with pytest.raises(pdv.InputError, match="no longer gives"):
        restored.predict(data[:3])


def test_new_rows_match_statsmodels(data):
    old = data[:150]
    new = data[150:]
    for ours, peer in (
        (pdv.fit_binomial("y ~ x*g", old, link="probit"), smf.probit("y ~ x*g", old)),
        (pdv.fit_multinomial("level ~ x + g", old), smf.mnlogit("level ~ x + g", old)),
        (
            pdv.fit_ordinal("level ~ x + t", old),
            OrderedModel.from_formula("level ~ x + t", old, distr="logit"),
        ),
    ):
        result = peer.fit(method="newton", disp=False)
        wanted = np.asarray(result.predict(new)).reshape(len(new), -1)
        for fit in (ours, pdv.from_model(result)):
            assert_allclose(fit.predict(new).iloc[:, : wanted.shape[1]], wanted, atol=1e-6)
            assert_allclose([fit.aic, fit.bic], [result.aic, result.bic])


def test_exposures_and_offsets(data):
    peer = glm("c ~ x", data, "Poisson", exposure=data.t)
    new = pd.DataFrame({"x": [2, 3, 4], "t": [10, 0, None]})
    wanted = peer.predict(new) * new.t
    fit = pdv.fit_poisson("c ~ x", data, exposure="t")
    assert_allclose(fit.predict(new).c, wanted)
    with pytest.raises(pdv.InputError, match="exposure.*'t'"):
        fit.predict({"x": [1]})
    with pytest.raises(pdv.InputError, match="negative"):
        fit.predict({"x": [1], "t": [-1]})
    foreign = pdv.from_model(peer)
    assert_allclose(foreign.predict({"x": 2, "offset": np.log(10)}).c, wanted[0])
    with pytest.raises(pdv.InputError, match="column 'offset'"):
        foreign.predict(new)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"g": "z"}, "g has the level 'z'"),
        ({"k": 7}, r"C\(k\) has the level 7"),
        ({"k": 1.5}, r"C\(k\) has the level 1.5"),
        ({"flag": 2}, "flag has the level 2"),
        ({"x": "high"}, "x"),
        ({"x": 0}, r"log\(x\).*finite"),
        ({"x": np.inf}, "x"),
    ],
)
def test_faulty_rows_are_named(data, change, words):
    fit = pdv.fit_binomial("y ~ log(x) + g + C(k) + flag", data)
    with pytest.raises(pdv.InputError, match=words):
        fit.predict(data[:2].assign(**change))
    with pytest.raises(pdv.InputError, match="'g', which is not a column"):
        fit.predict(data.drop(columns="g"))


def test_missing_values_and_rows_left_out(data):
    holed = data.astype({"y": float, "k": "Int64", "flag": "boolean"})
    for at, column in enumerate(["y", "x", "g", "k", "flag"]):
        holed.loc[holed.index[at], column] = None
    holed.loc[holed.index[5], ["g", "w"]] = ["z", 0]
    fit = pdv.fit_binomial("y ~ x + g + C(k) + flag", holed, weights="w")
    found = fit.predict()
    assert found.index.equals(data.index)
    assert np.flatnonzero(found[1].isna()).tolist() == [1, 2, 3, 4, 5]
    assert_allclose(found[:5], fit.predict(holed[:5]))
    assert_allclose(found[:1], fit.predict(data[:1]))
    assert fit.predict(holed[1:5]).isna().all(axis=None)


def test_beyond_the_fitted_range(data):
    spline = pdv.fit_poisson("c ~ bs(x, df=3)", data)
    with pytest.warns(pdv.ReliabilityWarning, match=r"bs\(x, df=3\) was fitted for x from .* 2 rows"):
        found = spline.predict({"x": [0, 3, 6]})
    assert_allclose(found, pdv.fit_poisson("c ~ poly(x, 3)", data).predict({"x": [0, 3, 6]}))
    with pytest.warns(pdv.ReliabilityWarning, match="no value in 1 row"):
        found = pdv.fit_poisson("c ~ pd.cut(x, [0, 3, 6])", data).predict({"x": [2, 7]})
    assert found.c.isna().tolist() == [False, True]


def test_collinear_and_separated_fits(data):
    fit = pdv.fit_poisson("c ~ x + grams", data.assign(grams=1000 * data.x))
    with pytest.warns(pdv.ReliabilityWarning, match="1 row that would need the effect of grams"):
        found = fit.predict({"x": [20, 2], "grams": [20_000, 2001]})
    assert_allclose(found.c, [pdv.fit_poisson("c ~ x", data).predict({"x": 20}).c[0], np.nan])
    separated = pdv.fit_binomial("y ~ x", {"x": [1, 2, 5, 6], "y": [0, 0, 1, 1]})
    assert separated.predict()[1].tolist() == [0, 0, 1, 1]
    with pytest.warns(pdv.ReliabilityWarning, match="separated"):
        separated.predict({"x": [3]})


@pytest.mark.parametrize("dtype", [int, bool, str])
def test_lags_look_back_within_each_series(data, dtype):
    series = data.assign(y=data.y.astype(dtype))
    fit = pdv.fit_binomial("y ~ lag(y) + lag(x, 2) + t", series, series="g")
    by_hand = data.assign(before=data.groupby("g").y.shift(), earlier=data.groupby("g").x.shift(2))
    peer = glm("y ~ before + earlier + t", by_hand, "Binomial")
    assert_allclose(fit.predict().iloc[:, 0], peer.predict(by_hand))
    assert_allclose([fit.aic, fit.bic], [peer.aic, peer.bic_llf])
    tomorrow = series[-30:].assign(y=series.y[-30:-1])
    assert_allclose(fit.predict(tomorrow)[-1:], fit.predict()[-1:])


def test_dates_dicts_and_polars(data):
    dated = data.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(data.n * 30, "D"))
    fit = pdv.fit_poisson("c ~ day + g", dated)
    rows = dated[dated.n > 4][:3]
    wanted = fit.expected.loc[rows.index]
    for new in (rows.to_dict("list"), rows.assign(day=rows.day.dt.date), rows.astype({"day": str})):
        assert_allclose(fit.predict(new), wanted)
    with pytest.raises(pdv.InputError, match="day must hold times"):
        fit.predict(rows.assign(day=3))
    polars = pytest.importorskip("polars")
    assert_allclose(fit.predict(polars.DataFrame(rows[["day", "g"]].to_dict("list"))), wanted)


def test_a_second_formula_has_the_same_rows(data):
    table = regression_table("c ~ x", data, partial(count_response, model="Poisson"), zeros="~ center(t)")
    fit = fit_regression(Poisson, table)
    new = pd.DataFrame({"x": [1, None, 3], "t": [None, 1, 2]})
    rows, usable = new_rows(table, fit.batch, new, strict=True)
    assert usable.tolist() == [False, False, True]
    assert_allclose(rows.zeros.matrix[:, 0], [1, 2 - data.t.mean()])


def test_a_fit_does_not_follow_later_changes_to_the_data(data):
    own = data.assign(c=data.c.mask(data.x > 4.5))
    fit = pdv.fit_poisson("c ~ center(x)", own)
    before = fit.predict()
    own.loc[:, "x"] = 0.0
    assert_array_equal(fit.predict(), before)


def test_a_design_predicts_and_has_no_likelihood():
    doses = {"x": [0, 1, 2], "years": [1, 2, 3]}
    plan = pdv.design("binomial", "~ x", doses, params=[-1, 1], sizes="years")
    assert_allclose(plan.predict({"x": [3]})[1], special.expit(2))
    assert plan.summary().pvalue.isna().all()
    for ask in (lambda: plan.aic, lambda: plan.bic, lambda: plan.residuals("quantile", rng=0)):
        with pytest.raises(pdv.InputError, match="A design has no counts"):
            ask()
    chain = pdv.design("binomial", "y ~ lag(y)", {"t": range(30)}, params=[-1, 2], sizes=1)
    assert_allclose(chain.predict({"y": [0, 1, None]})[1], special.expit([np.nan, -1, 1]))
    for sizes, new in ((5, {}), ("years", {"years": 5}), ([1, 2, 3], {"size": 5})):
        counts = pdv.design("poisson", "~ x", doses, params=[-1, 1], sizes=sizes)
        assert_allclose(counts.predict({"x": 3, **new}), 5 * np.exp(2))
        assert_allclose(counts.predict(), counts.expected)


# Quantile residuals


def test_quantile_residuals_lie_within_their_step(data):
    fit = pdv.fit_binomial("s + f ~ x", data)
    residuals = fit.residuals("quantile", rng=1)
    law = stats.binom(data.n, fit.predict().s)
    position = (stats.norm.cdf(residuals.s) - law.cdf(data.s - 1)) / law.pmf(data.s)
    assert 0 < position.min() < position.max() < 1
    assert stats.kstest(position, "uniform").pvalue > 0.001
    assert_array_equal(residuals.f, -residuals.s)
    pd.testing.assert_frame_equal(residuals, fit.residuals("quantile", rng=1))


def test_quantile_residuals_are_normal_under_the_model():
    rng = np.random.default_rng(2)
    p = [0.85, 0.1, 0.05]
    residuals = pdv.fit_fixed(rng.multinomial(4, p, 3000), p).residuals("quantile", rng)
    assert stats.kstest(residuals, "norm").pvalue.min() > 0.001


def test_quantile_residuals_far_in_both_tails():
    residuals = pdv.fit_fixed([[900, 50, 50]], [0.5, 0.25, 0.25]).residuals("quantile", rng=0).iloc[0]
    high = stats.norm.isf(stats.binom.sf([899, 900], 1000, 0.5))
    low = stats.norm.ppf(stats.binom.cdf([49, 50], 1000, 0.25))
    assert 20 < high[0] < residuals[0] < high[1]
    assert low[0] < residuals[1] < low[1] < -10


def test_a_family_of_ones_own(data):
    fit = fit_counts(Geometric, "c ~ x", data, "t")
    family = sm.families.NegativeBinomial(alpha=1.0)
    peer = smf.glm("c ~ x", data, family=family, exposure=data.t).fit(tol=1e-13)
    assert_allclose([fit.aic, fit.bic], [peer.aic, peer.bic_llf])
    assert_allclose(fit.summary().std_error, peer.bse, rtol=1e-6)
    assert_allclose(fit.predict(data[:5]).c, peer.fittedvalues[:5], rtol=1e-6)
    below, at, _ = fit.batch.law.tails(data.c, fit.expected.c, 1)
    u = stats.norm.cdf(fit.residuals("quantile", rng=0).c)
    assert ((below < u) & (u < below + at)).all()
