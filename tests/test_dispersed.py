"""The negative binomial, the beta-binomial and extra zeros."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats
from statsmodels.tools import numdiff

import powerdiv_nb as pdv
from powerdiv_nb.inference.boundary import likelihood_ratio
from powerdiv_nb.models.batch import estimate


def simulated(rows=150, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"x": rng.normal(size=rows), "z": rng.normal(size=rows), "t": rng.uniform(1, 3, rows)}
    )
    mean = data.t * np.exp(1 + 0.5 * data.x)
    kept = rng.random(rows) > special.expit(-1 + data.z)
    data["plain"] = rng.poisson(mean)
    data["wide"] = rng.poisson(mean * rng.gamma(2, 0.5, rows))
    data["n"] = rng.integers(2, 14, rows)
    p = special.expit(0.7 * data.x)
    data["alive"] = rng.binomial(data.n, rng.beta(4 * p, 4 * (1 - p)))
    return data.assign(holed=data.plain * kept, both=data.wide * kept, even=rng.binomial(8, 0.5, rows))


DATA = simulated()
FITS = {
    "negative_binomial": lambda data, **more: pdv.fit_negative_binomial(
        "wide ~ x", data, exposure="t", **more
    ),
    "zero_inflated_poisson": lambda data, **more: pdv.fit_poisson(
        "holed ~ x", data, exposure="t", zeros="~ z", **more
    ),
    "zero_inflated_negative_binomial": lambda data, **more: pdv.fit_negative_binomial(
        "both ~ x", data, exposure="t", zeros="~ z", **more
    ),
    "beta_binomial": lambda data, **more: pdv.fit_beta_binomial("alive ~ x", data, trials="n", **more),
}


@pytest.fixture(scope="module", params=FITS)
def fit(request):
    return FITS[request.param](DATA)


def distribution(family, params, data=DATA):
    """By scipy alone: the chance of an extra zero, and the law of the rest."""
    eta = params["Intercept"] + params["x"] * data.x.to_numpy()
    if family == "beta_binomial":
        size = 1 / params["rho"] - 1
        return 0, stats.betabinom(data.n, special.expit(eta) * size, special.expit(-eta) * size)
    mean = data.t.to_numpy() * np.exp(eta)
    extra = (
        special.expit(params["zero_Intercept"] + params["zero_z"] * data.z.to_numpy())
        if "zero_z" in params
        else 0
    )
    if "alpha" not in params:
        return extra, stats.poisson(mean)
    return extra, stats.nbinom(1 / params["alpha"], 1 / (1 + params["alpha"] * mean))


def loglik(fit, values):
    y = fit.observed.iloc[:, 0].to_numpy()
    extra, law = distribution(fit.family, dict(zip(fit.params.index, values)))
    return np.log(extra * (y == 0) + (1 - extra) * law.pmf(y)).sum()


def test_the_fit_maximizes_scipys_likelihood(fit):
    best = optimize.minimize(lambda x: -loglik(fit, x), fit.params * 0.9, method="Nelder-Mead", tol=1e-9,
                             options={"maxiter": 5000})  # fmt: skip
    np.testing.assert_allclose(fit.params, best.x, atol=1e-5)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-8)
    assert fit.aic == pytest.approx(2 * best.fun + 2 * len(best.x))
    assert fit.bic == pytest.approx(2 * best.fun + np.log(len(DATA)) * len(best.x))
    assert fit.converged and not fit.notes


def test_standard_errors_come_from_the_joint_observed_information(fit):
    hessian = numdiff.approx_hess(fit.params.to_numpy(), lambda x: loglik(fit, x))
    np.testing.assert_allclose(fit.cov_params, np.linalg.inv(-hessian), rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("link", ["probit", "cloglog", "cauchit"])
def test_the_beta_binomial_takes_every_link(link):
    fit = FITS["beta_binomial"](DATA, link=link)
    cdf = {"probit": stats.norm, "cloglog": stats.gumbel_l, "cauchit": stats.cauchy}[link].cdf

    def value(x):
        p, size = cdf(x[0] + x[1] * DATA.x), 1 / x[2] - 1
        return stats.betabinom.logpmf(DATA.alive, DATA.n, p * size, (1 - p) * size).sum()

    x = fit.params.to_numpy()
    np.testing.assert_allclose(numdiff.approx_fprime(x, value, centered=True), 0, atol=1e-4)
    np.testing.assert_allclose(fit.cov_params, np.linalg.inv(-numdiff.approx_hess(x, value)), rtol=1e-3)


def test_statsmodels_agrees():
    x, z = sm.add_constant(DATA.x), sm.add_constant(DATA.z)
    options = {"method": "bfgs", "gtol": 1e-9, "maxiter": 999, "disp": False}
    peer = sm.NegativeBinomial(DATA.wide, x, exposure=DATA.t).fit(**options)
    np.testing.assert_allclose(
        FITS["negative_binomial"](DATA).summary().iloc[:, :2].T, [peer.params, peer.bse], 1e-5
    )
    peer = sm.ZeroInflatedNegativeBinomialP(DATA.both, x, z, exposure=DATA.t).fit(**options)
    ours = FITS["zero_inflated_negative_binomial"](DATA)
    np.testing.assert_allclose([*ours.params, ours.aic], [*np.roll(peer.params, -2), peer.aic], rtol=1e-5)


def test_predictions_and_quantile_residuals_are_scipys(fit):
    new = simulated(20, seed=1)
    extra, law = distribution(fit.family, fit.params, new)
    sizes = new.n if fit.family == "beta_binomial" else 1
    np.testing.assert_allclose(fit.predict(new).iloc[:, 0], (1 - extra) * law.mean() / sizes)
    y = fit.observed.iloc[:, 0].to_numpy()
    extra, law = distribution(fit.family, fit.params)
    place = stats.norm.cdf(fit.residuals("quantile", rng=0).iloc[:, 0])
    assert (place >= extra * (y > 0) + (1 - extra) * law.cdf(y - 1) - 1e-9).all()
    assert (place <= extra + (1 - extra) * law.cdf(y) + 1e-9).all()


def test_simulated_counts_have_the_fitted_distribution(fit):
    draws = fit.simulate(2000, rng=0)[..., 0]
    extra, law = distribution(fit.family, fit.params)
    for value in 0, 1, 3, 8, 20:
        assert (draws <= value).mean() == pytest.approx(
            np.mean(extra + (1 - extra) * law.cdf(value)), abs=0.004
        )


def test_each_refit_is_a_full_fit_of_its_own_table(fit):
    (refits,) = fit.batch.resamples(12, np.random.default_rng(0))
    alone = [estimate(fit.batch.model, table).theta for table in refits.counts.T]
    np.testing.assert_allclose(refits.theta, np.hstack(alone), atol=1e-5)
    assert refits.theta[2].std() > 0.01  # the dispersion, or the zeros


def test_weights_are_repeated_rows_in_any_order(fit):
    weighted = DATA.assign(w=np.arange(len(DATA)) % 4)
    ours = FITS[fit.family](weighted, weights="w")
    repeated = FITS[fit.family](DATA.loc[DATA.index.repeat(weighted.w)].sample(frac=1, random_state=0))
    np.testing.assert_allclose(ours.summary(), repeated.summary(), rtol=1e-6)
    assert (ours.aic, ours.bic) == pytest.approx((repeated.aic, repeated.bic))
    assert tuple(pdv.gof(ours, method="chi2")) == pytest.approx(
        tuple(pdv.gof(repeated, method="chi2")), rel=1e-4
    )
    assert len(ours.predict()) == len(DATA)


def test_a_table_of_how_often():
    kicks = {"deaths": [0, 1, 2, 3, 4], "years": [109, 65, 22, 3, 1]}
    table = pdv.fit_poisson("deaths ~ 1", kicks, weights="years")
    rows = pdv.fit_poisson("deaths ~ 1", pdv.datasets.load("horse_kicks"))
    assert (table.loglik, table.df) == pytest.approx((rows.loglik, rows.df))
    with pytest.warns(pdv.ReliabilityWarning, match="weights='years'"):
        pdv.fit_poisson("deaths ~ 1", kicks)


# The omnibus test


@pytest.mark.parametrize("family", list(FITS)[:3])
def test_the_statistic_compares_frequencies(family):
    fit = FITS[family](DATA)
    result = pdv.gof(fit, "pearson", n_resamples=19, rng=0)
    table = result.diagnostics["frequencies"]
    ends = np.array([int(label.split("–")[-1]) for label in table.index[:-1]])[:, None]
    extra, law = distribution(family, fit.params)
    expected = np.diff((extra + (1 - extra) * law.cdf(ends)).sum(1), prepend=0, append=len(DATA))
    observed = np.diff((fit.observed.iloc[:, 0].to_numpy() <= ends).sum(1), prepend=0, append=len(DATA))
    np.testing.assert_allclose(table, np.column_stack([observed, expected]))
    assert result.statistic == pytest.approx(stats.chisquare(observed, expected).statistic)
    assert result.contributions.contribution.sum() == pytest.approx(result.statistic)
    assert expected.min() >= 5 and result.method == "bootstrap"


def test_unequal_groups_are_classed_by_their_own_distributions():
    fit = FITS["beta_binomial"](DATA)
    table = pdv.gof(fit, n_resamples=19, rng=0).diagnostics["frequencies"]
    _, law = distribution(fit.family, fit.params)
    ends = [int(label.split("–")[1][:-1]) / 100 for label in table.index[:-1]]
    values = np.arange(14)[:, None]
    classes = np.searchsorted(ends, law.cdf(values) - law.pmf(values) / 2).ravel()
    np.testing.assert_allclose(table.expected, np.bincount(classes, law.pmf(values).ravel()))
    np.testing.assert_array_equal(
        table.observed, np.bincount(classes, (values == DATA.alive.to_numpy()).ravel())
    )


def test_the_limit_law_agrees_with_the_bootstrap(fit):
    limit = pdv.gof(fit, method="chi2").diagnostics
    null = pdv.gof(fit, n_resamples=999, rng=0).null_distribution
    assert null.mean() == pytest.approx(limit["scale"] * limit["effective_df"], rel=0.08)


def test_long_data_use_the_limit_and_are_summed_in_pieces(fit, monkeypatch):
    long = FITS[fit.family](simulated(2500))
    whole = pdv.gof(long)
    monkeypatch.setattr("powerdiv_nb.inference.frequencies.PIECE", 700)
    assert whole.method == "chi2" and tuple(pdv.gof(long)) == pytest.approx(tuple(whole))


def test_checks_omnibus_row_is_gof(fit):
    row = pdv.check(fit, n_resamples=99, rng=3).tests.set_index("test").loc["frequencies"]
    assert (row.statistic, row.pvalue) == pytest.approx(tuple(pdv.gof(fit, n_resamples=99, rng=3)))


def test_counts_in_the_millions_make_a_short_table():
    rng = np.random.default_rng(0)
    y = rng.poisson(5e6 * np.exp(DATA.x) * rng.gamma(2, 0.5, len(DATA)))
    result = pdv.gof(pdv.fit_negative_binomial("y ~ x", DATA.assign(y=y)), n_resamples=49, rng=0)
    assert 5 <= len(result.diagnostics["frequencies"]) <= 15 and result.diagnostics["n_failed"] == 0


def test_the_frequencies_see_what_pearsons_statistic_cannot():
    y = np.random.default_rng(0).poisson(np.tile([1, 12], 100))
    fit = pdv.fit_negative_binomial("y ~ 1", {"y": y})
    assert np.square(fit.residuals("pearson")).sum().item() < fit.df
    assert pdv.gof(fit, n_resamples=199, rng=0).pvalue == 1 / 200
    assert (
        pdv.gof(pdv.fit_poisson("y ~ 1", {"y": y}), table="frequencies", n_resamples=199, rng=0).pvalue
        == 1 / 200
    )


# Boundaries


@pytest.mark.parametrize(
    ("wider", "simpler", "name"),
    [
        (
            lambda: pdv.fit_negative_binomial("even ~ x", DATA),
            lambda: pdv.fit_poisson("even ~ x", DATA),
            "alpha",
        ),
        (
            lambda: pdv.fit_poisson("even ~ x", DATA, zeros="~ 1"),
            lambda: pdv.fit_poisson("even ~ x", DATA),
            "zero_Intercept",
        ),
        (
            lambda: pdv.fit_beta_binomial("I(n // 2) ~ x", DATA, trials="n"),
            lambda: pdv.fit_binomial("I(n // 2) ~ x", DATA, trials="n"),
            "rho",
        ),
    ],
)
def test_on_the_boundary_the_fit_is_the_simpler_models(wider, simpler, name):
    wider, simpler = wider(), simpler()
    pd.testing.assert_frame_equal(wider.summary().drop(name), simpler.summary(), rtol=1e-6)
    assert wider.aic == pytest.approx(simpler.aic + 2) and wider.converged
    assert np.isnan(wider.summary().pvalue[name]) and not np.isfinite(wider.summary().std_error[name])
    assert "boundary 0" in wider.notes[-1]
    assert tuple(pdv.compare(simpler, wider)) == (0, 1)
    (refits,) = wider.batch.resamples(100, np.random.default_rng(0))
    gains = likelihood_ratio(simpler.batch.refit(refits.counts), refits)
    assert 0.2 < (gains > 0).mean() < 0.6  # resamples leave the boundary


def test_groups_that_are_all_or_nothing():
    fit = pdv.fit_beta_binomial("y ~ 1", {"y": [0, 5, 0, 5, 5, 0, 0, 0], "n": [5] * 8}, trials="n")
    np.testing.assert_allclose(fit.params, [special.logit(3 / 8), 1], atol=1e-4)
    assert "upper boundary" in fit.notes[0]


def test_a_level_without_extra_zeros_has_no_finite_coefficient():
    data = DATA.assign(g=DATA.z > 0, y=(DATA.plain + 1) * ((DATA.z > 0) | (DATA.holed > 0)))
    fit = pdv.fit_poisson("y ~ x", data, zeros="~ g")
    assert np.isinf(fit.summary().std_error).tolist() == [False, False, False, True]
    assert "no finite estimate" in fit.notes[0]


def test_compare_halves_the_tail_on_a_boundary():
    mild = DATA[:25]
    poisson, wider = (f("wide ~ x", mild) for f in (pdv.fit_poisson, pdv.fit_negative_binomial))
    ratio = 2 * (wider.loglik - poisson.loglik)
    assert tuple(pdv.compare(poisson, wider)) == pytest.approx(
        (ratio, stats.chi2.sf(ratio, 1) / 2), rel=1e-6, abs=0
    )
    larger = pdv.fit_negative_binomial("wide ~ x + z", mild)
    ratio = 2 * (larger.loglik - poisson.loglik)
    assert pdv.compare(poisson, larger).pvalue == pytest.approx(
        stats.chi2.sf(ratio, [1, 2]).mean(), rel=1e-6, abs=0
    )
    assert pdv.compare(wider, larger).pvalue == pytest.approx(
        stats.chi2.sf(2 * (larger.loglik - wider.loglik), 1)
    )
    assert pdv.select([larger, wider, poisson]).chosen is wider


def test_compare_bootstraps_where_no_chi2_law_holds():
    data = DATA[:40]
    pair = (
        pdv.fit_negative_binomial("both ~ x", data),
        pdv.fit_negative_binomial("both ~ x", data, zeros="~ z"),
    )
    assert pdv.compare(*pair, n_resamples=49, rng=0).method == "bootstrap"
    with pytest.warns(pdv.ReliabilityWarning, match="no meaning"):
        pdv.compare(*pair, method="chi2")


# check, the studies and the pictures


@pytest.mark.parametrize(
    ("make", "target"),
    [
        (lambda d: pdv.fit_negative_binomial("holed ~ x", d, exposure="t"), "zeros"),
        (lambda d: pdv.fit_poisson("both ~ x", d, exposure="t", zeros="~ z"), "dispersion"),
        (lambda d: pdv.fit_negative_binomial("even ~ x", d), "dispersion"),
        (lambda d: pdv.fit_negative_binomial("wide ~ u", d.assign(u=d.x**3), exposure="t"), "u"),
        (lambda d: pdv.fit_poisson("holed ~ x + z", d, exposure="t", zeros="~ 1"), "z"),
    ],
)
def test_check_names_the_fault(make, target):
    assert pdv.check(make(simulated(400)), n_resamples=99, rng=0).target == target


def test_score_tests_keep_their_level(fit):
    cells = pd.qcut(DATA.x, 4)
    null = pdv.partition_test(fit, cells, method="bootstrap", n_resamples=499, rng=0)
    assert null.pvalue == pytest.approx(pdv.partition_test(fit, cells).pvalue, abs=0.07)


def test_a_design_gives_back_a_fits_expectations(fit):
    family = {"zero_inflated_poisson": "poisson"}.get(fit.family, fit.family.removeprefix("zero_inflated_"))
    zeros = "~ z" if "zero" in fit.family else None
    plan = pdv.design(
        family, "~ x", DATA, params=fit.params, sizes="n" if "beta" in family else "t", zeros=zeros
    )
    np.testing.assert_allclose(plan.expected, fit.expected)
    np.testing.assert_allclose(plan.summary().std_error, fit.summary().std_error, rtol=0.2)
    (rate,) = pdv.simulate_size(plan, 2 / 3, "auto", n_simulations=1500, rng=0).rate
    assert 0.03 < rate < 0.07


def test_a_study_grows_by_rows():
    x = {"x": np.linspace(-1, 1, 40)}
    plan = pdv.design("negative_binomial", "~ x", x, params=[1, 0.5, 0.4], sizes=2)
    truth = pdv.design("poisson", "~ x", x, params=[1, 0.5, -1], sizes=2, zeros="~ 1")
    found = pdv.sample_size(plan, truth, n_simulations=200, rng=0)
    assert len(found.sizes) == found.n and found.sizes.to_numpy() == pytest.approx(2)


def test_the_rootogram_hangs_the_observed_from_the_expected():
    fit = FITS["negative_binomial"](DATA)
    table = pdv.gof(fit, method="chi2").diagnostics["frequencies"]
    bars = pdv.plots.rootogram(fit).containers[0]
    np.testing.assert_allclose(
        [[bar.get_height(), bar.get_y() + bar.get_height()] for bar in bars], np.sqrt(table)
    )


def test_fits_travel_and_reports_draw(fit):
    copy = pickle.loads(pickle.dumps(fit))
    assert pdv.gof(copy, n_resamples=19, rng=0).pvalue == pdv.gof(fit, n_resamples=19, rng=0).pvalue
    assert "Hanging rootogram" in [ax.get_title() for ax in pdv.check(fit, n_resamples=19, rng=0).plot().axes]


def test_a_row_missing_from_either_formula_is_dropped_from_both():
    data = DATA.assign(z=DATA.z.mask(DATA.index < 3))
    fit = FITS["zero_inflated_poisson"](data)
    pd.testing.assert_series_equal(fit.params, FITS["zero_inflated_poisson"](DATA[3:]).params)
    assert "3 rows" in fit.notes[0] and fit.predict().iloc[:, 0].isna().sum() == 3


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pdv.fit_poisson("holed ~ x", DATA, zeros="holed ~ z"), "nothing left of ~"),
        (lambda: pdv.fit_poisson("holed ~ x", DATA, zeros="~ 0"), "no terms"),
        (lambda: pdv.fit_poisson("holed ~ x", DATA, zeros="~ q"), "'q'"),
        (lambda: pdv.fit_poisson("holed ~ x", DATA, weights="t"), "whole number"),
        (lambda: pdv.fit_beta_binomial("I(x > 0) ~ z", DATA), "more than one trial"),
        (lambda: pdv.gof(FITS["negative_binomial"](DATA), method="normal"), "frequencies"),
        (lambda: pdv.gof(FITS["negative_binomial"](DATA), table="cells"), "whatever the truth"),
        (lambda: pdv.plots.rootogram(pdv.fit_fixed([3, 4])), "table of frequencies"),
        (lambda: pdv.design("beta_binomial", "~ x", DATA, params=[0, 1, 1], sizes=5), "less than 1"),
        (lambda: pdv.design("binomial", "~ x", DATA, params=[0, 1], sizes=5, zeros="~ 1"), "no zeros"),
        (
            lambda: pdv.compare(
                pdv.fit_negative_binomial("both ~ x", DATA), pdv.fit_poisson("both ~ x", DATA, zeros="~ z")
            ),
            "aic",
        ),
        (
            lambda: pdv.compare(
                pdv.fit_poisson("wide ~ z", DATA), pdv.fit_negative_binomial("wide ~ x", DATA)
            ),
            "not nested",
        ),
        (
            lambda: pdv.compare(
                pdv.fit_poisson("wide ~ x", DATA), pdv.fit_negative_binomial("wide ~ x", DATA), 1
            ),
            "likelihood ratio",
        ),
        (
            lambda: pdv.compare(*(pdv.fit_poisson("both ~ x", DATA, zeros=z) for z in ("~ z", "~ x + t"))),
            "not nested",
        ),
    ],
)
def test_refusals_say_why(call, words):
    with pytest.raises(pdv.InputError, match=words):
        call()


@pytest.mark.parametrize("rows", [200, 2500])
def test_a_wrong_law_is_seen_across_very_different_exposures(rows):
    rng = np.random.default_rng(0)
    people = 10 ** rng.uniform(1, 4, rows)
    data = {"people": people, "y": rng.poisson(people * rng.choice([0.5, 1.5], rows))}
    fit = pdv.fit_negative_binomial("y ~ 1", data, exposure="people")
    assert "table='quantiles'" in pdv.gof(fit, method="chi2").notes[-1]
    assert pdv.gof(fit, method="chi2", table="quantiles").pvalue < 1e-10
    report = pdv.check(fit, n_resamples=99 if rows == 200 else None, rng=0)
    assert report.target == "quantiles" and "in doubt" not in " ".join(report.notes)


def test_zeros_at_one_end_of_a_covariate_are_found():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        z = rng.normal(size=200)
        y = rng.negative_binomial(1, 0.4, 200) * (rng.random(200) > special.expit(6 * (z - 1.3)))
        fit = pdv.fit_negative_binomial("y ~ 1", {"y": y, "z": z}, zeros="~ z")
        truth = pdv.design(
            "negative_binomial", "~ 1", {"z": z}, params=[np.log(1.5), 1, -7.8, 6], sizes=1, zeros="~ z"
        )
        from_truth = estimate(fit.batch.model, fit.table.counts, truth.batch.theta)
        assert (
            fit.batch.model.unbounded(from_truth).size
            or fit.loglik > fit.batch.model.loglik(from_truth) - 1e-6
        )


def test_an_empty_level_leaves_the_other_standard_errors_alone():
    data = pd.DataFrame({"y": [0] * 8 + [3, 9, 0, 1, 14, 2, 5, 0], "g": np.repeat(["a", "b"], 8)})
    both = pdv.fit_negative_binomial("y ~ g", data, zeros="~ 1").summary()
    alone = pdv.fit_negative_binomial("y ~ 1", data[8:], zeros="~ 1").summary()
    pd.testing.assert_frame_equal(both[-2:], alone[-2:], rtol=1e-4)


def test_odd_column_names():
    data = DATA.rename(columns={"both": "a~b", "x": "alpha"})
    fit = pdv.fit_negative_binomial("`a~b` ~ alpha", data, zeros="~ z")
    assert list(fit.params.index) == ["Intercept", "`alpha`", "alpha", "zero_Intercept", "zero_z"]
    assert fit.title.endswith("zeros ~ z") and pdv.plots.residuals(fit, "z").get_xlabel() == "z"


def test_a_poisson_check_names_both_the_extra_variation_and_a_wrong_term():
    data = simulated(600).assign(u=lambda d: d.x**3)
    report = pdv.check(pdv.fit_poisson("wide ~ u", data, exposure="t"), n_resamples=199, rng=0)
    assert report.fault == "dispersion" and "fit_negative_binomial" in report.verdict
    assert "u" in set(report.remedies.target)
    assert pdv.check(report.mended, n_resamples=199, rng=0).target == "u"
