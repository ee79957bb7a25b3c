"""Each family against a peer, and at the edges of its parameter space."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import sympy
from pytest import approx
from scipy import optimize, stats
from scipy.special import expit, softmax

import powerdiv_nb as pdv
from powerdiv_nb.models.batch import estimate, fit_batch

pytestmark = pytest.mark.usefixtures("quiet")


def test_the_mice(mice):
    assert list(mice.params) == approx([-7.43238744, 7.87515594]) and mice.df == 6 and mice.converged


def test_a_long_table_takes_the_head_start_to_the_same_estimate():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(110_000, 2))
    y = rng.binomial(1, expit(x @ [1, -0.5]))
    fit = pdv.fit_binomial("y ~ a + b", {"a": x[:, 0], "b": x[:, 1], "y": y}, link="probit")
    assert list(fit.params) == approx(sm.Probit(y, sm.add_constant(x)).fit(disp=0).params, abs=1e-8)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "cauchit"])
def test_separation_is_reported(link):
    fit = pdv.fit_binomial("y ~ x", {"x": [0, 1, 2, 3], "y": [0, 0, 8, 8], "n": 8}, trials="n", link=link)
    assert "Separation" in fit.notes[0] and not fit.converged
    assert np.isfinite(fit.params).all() and (fit.expected == fit.observed).all().all()
    with pytest.warns(pdv.ReliabilityWarning, match="nothing to test"):
        assert pdv.gof(fit).pvalue == 1


def test_a_tiny_probability_is_not_separation():
    fit = pdv.fit_binomial(
        "y ~ x", {"x": [0, 1, 2, 9], "y": [3, 9, 16, 20], "n": 20}, trials="n", link="cloglog"
    )
    assert fit.converged and 0 < fit.expected.iloc[3, 1] < 1e-50


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "cauchit"])
def test_quasi_separation_tests_the_other_cells(base, link):
    both = pd.concat([base.assign(g="a"), base.assign(g="b", y=0)])
    full, part = (
        pdv.fit_binomial("y ~ x + g", both, trials="n", link=link),
        pdv.fit_binomial("y ~ x", base, trials="n", link=link),
    )
    assert pdv.gof(full, method="normal").z == approx(pdv.gof(part, method="normal").z)
    assert np.isinf(np.diag(full.cov_params)).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("link", "law"),
    [
        ("logit", stats.logistic),
        ("probit", stats.norm),
        ("cloglog", stats.gumbel_l),
        ("cauchit", stats.cauchy),
    ],
)
def test_ordinal_estimates_maximize_the_likelihood(anes, link, law):
    fit = pdv.fit_ordinal("ClinLR ~ 0 + PID + age", anes, link=link)
    x, y = anes[["PID", "age"]].to_numpy(), anes.ClinLR.to_numpy(int)

    def loglik(theta):
        cuts, eta = np.r_[-np.inf, theta[:6], np.inf], x @ theta[6:]
        return np.log(law.cdf(cuts[y] - eta) - law.cdf(cuts[y - 1] - eta)).sum()

    assert fit.loglik == approx(loglik(fit.params.to_numpy()))
    assert np.abs(optimize.approx_fprime(fit.params.to_numpy(), loglik, 1e-9)).max() < 0.01


@pytest.mark.parametrize("empty", [0, 1, 2, 3])
def test_a_resample_with_an_empty_category_is_the_fit_without_it(men, empty):
    fit = pdv.fit_ordinal("pressure ~ disease + cholesterol", men, weights="count")
    counts = fit.batch.counts.copy()
    counts[empty] = 0
    refit = fit_batch(fit.batch.model, counts, fit.batch.theta)
    rest = men[men.pressure.cat.codes != empty]
    wanted = pdv.fit_ordinal("pressure ~ disease + cholesterol", rest, weights="count")
    assert refit.converged[0] and refit.separated[0]
    assert np.delete(refit.expected, empty, 0) == approx(wanted.batch.expected, rel=1e-4)
    assert refit.tangent.information.kept.sum() == len(wanted.params)


def sparse_fits():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"x": np.linspace(-2, 2, 30), "k": rng.integers(3, size=30), "b": np.arange(30) % 3 == 0}
    )
    table = dict(zip("abc", np.indices((3, 3, 2)).reshape(3, -1)), n=rng.poisson(1.5, 18))
    return [
        *(pdv.fit_binomial("b ~ x + C(k)", data, link=link) for link in ("logit", "probit", "cloglog")),
        pdv.fit_multinomial("k ~ x + b", data),
        pdv.fit_ordinal("k ~ x + lag(k)", data),
        pdv.fit_poisson("k ~ x*b", data),
        *(pdv.fit_loglinear("n ~ (a + b + c)**2", table, divergence=lam) for lam in (0, 1, -0.5)),
        pdv.fit_symbolic([20, 2, 0], ["p**2", "2*p*(1 - p)", "(1 - p)**2"]),
    ]


@pytest.mark.parametrize("fit", sparse_fits(), ids=lambda fit: fit.title[:30])
def test_batched_refits_equal_fresh_single_fits(fit):
    batch = next(fit.batch.resamples(40, np.random.default_rng(0)))
    assert batch.converged.all()
    for b in range(40):
        alone = estimate(batch.model.take(np.array([b])).frozen(), batch.counts[..., b].T)
        assert batch.expected[..., b] == approx(alone.expected[..., 0], abs=2e-4)


def test_poisson_with_exposure():
    data = pd.DataFrame({"x": [0, 1, 2, 3, 4], "t": [1, 2.5, 0, 4, 1], "y": [1, 4, 0, 9, 6]})
    fit = pdv.fit_poisson("y ~ x", data, exposure="t")
    peer = smf.glm("y ~ x", data[data.t > 0], family=sm.families.Poisson(), exposure=data.t[data.t > 0]).fit()
    assert [fit.df, pdv.gof(fit, 0, method="chi2").statistic] == approx([peer.df_resid, peer.deviance])
    assert fit.notes == ("Dropped 1 row with t = 0.",)
    with pytest.raises(pdv.InputError, match="t is 0 at row 2"):
        pdv.fit_poisson("y ~ x", data.assign(y=1), exposure="t")
    with pytest.raises(pdv.InputError, match="0 in every row"):
        pdv.fit_poisson("y ~ x", data.assign(y=0))


def test_simulate_has_the_fitted_means(mice):
    tables = mice.simulate(20_000, rng=0)
    assert (tables.sum(2) == mice.observed.sum(axis=1).to_numpy()).all()
    assert tables.mean(0) == approx(mice.expected.to_numpy(), abs=0.1)


class TestSymbolic:
    HARDY_WEINBERG = ("p**2", "2*p*(1 - p)", "(1 - p)**2")

    def test_hardy_weinberg(self):
        fit = pdv.fit_symbolic([31, 40, 29], self.HARDY_WEINBERG)
        assert [fit.params["p"], fit.df, pdv.gof(fit, 1, method="chi2").statistic] == approx(
            [0.51, 1, 3.987205]
        )
        assert fit.cov_params.iloc[0, 0] == approx(0.51 * 0.49 / 200)

    @pytest.mark.parametrize("divergence", [1, -0.5, -2, pdv.Bounded(), pdv.Renyi(2)])
    def test_minimum_divergence(self, divergence):
        def distance(p):
            return pdv.power_divergence([50, 20, 9], 79 * stats.binom.pmf([2, 1, 0], 2, p), divergence)

        wanted = optimize.minimize_scalar(distance, bounds=(0.5, 0.99), options={"xatol": 1e-10}).x
        assert pdv.fit_symbolic([50, 20, 9], self.HARDY_WEINBERG, divergence=divergence).params[
            "p"
        ] == approx(wanted)

    def test_with_covariates_it_is_the_logistic_fit(self, mice):
        data = pdv.datasets.load("mice").assign(dose=lambda d: 1000 * d.dose)
        fit = pdv.fit_symbolic(
            mice.observed, ["1/(1 + exp(-a - beta*dose))", "1/(1 + exp(a + beta*dose))"], data=data
        )
        assert fit.expected.to_numpy() == approx(mice.expected.to_numpy(), rel=1e-7)
        for sampling in ("multinomial", "poisson"):
            assert pdv.gof(fit, method="normal", sampling=sampling).z == approx(
                pdv.gof(mice, method="normal", sampling=sampling).z
            )
        assert pdv.gof(fit, rng=0, n_resamples=499).pvalue == pdv.gof(mice, rng=0, n_resamples=499).pvalue

    def test_an_absent_allele(self):
        fit = pdv.fit_symbolic([12, 0, 0], self.HARDY_WEINBERG)
        assert fit.params["p"] == approx(1) and "boundary" in fit.notes[0]

    @pytest.mark.parametrize(
        ("probabilities", "options", "message"),
        [
            (["p", "q", "r"], {}, "sum to 1"),
            (["a + b", "(1 - a - b)/2", "(1 - a - b)/2"], {}, "cannot be identified"),
            (["p", "1 - p"], {}, "2 expressions"),
            (["p +", "1 - p", "0"], {}, "not a sympy expression"),
            (HARDY_WEINBERG, {"start": {"q": 0.5}}, "start"),
            (HARDY_WEINBERG, {"start": [2]}, "start"),
            (HARDY_WEINBERG, {"data": {"x": [1, 2]}}, "2 rows"),
        ],
    )
    def test_refusals(self, probabilities, options, message):
        with pytest.raises(pdv.InputError, match=message):
            pdv.fit_symbolic([31, 40, 29], probabilities, **options)


class TestSeries:
    @pytest.fixture
    def data(self):
        rng = np.random.default_rng(0)
        return pd.DataFrame(
            {"y": rng.integers(3, size=240), "x": rng.normal(size=240), "id": np.tile(["u", "v"], 120)}
        )

    def test_it_is_the_regression_on_shifted_columns(self, data):
        data.loc[50, "x"] = np.nan
        fit = pdv.fit_multinomial("y ~ lag(y)*x + lag(x, 2)", data, series="id")
        past = data.assign(y=data.y.where(data.x.notna())).groupby("id")
        by_hand = data.assign(y1=past.y.shift(), x2=past.x.shift(2)).dropna()
        wanted = pdv.fit_multinomial("y ~ C(y1)*x + x2", by_hand)
        assert fit.n_groups == len(by_hand) == 240 - 4 - 3 and fit.loglik == approx(wanted.loglik)
        assert pdv.gof(fit, method="normal").z == approx(pdv.gof(wanted, method="normal").z)
        assert "cut" in str(fit.notes)

    def test_a_resample_is_refitted_on_its_own_lags(self, data):
        formula = "y ~ lag(y):lag(y, 2) + I(x*(lag(y) == 1))"
        batch = next(pdv.fit_ordinal(formula, data).batch.resamples(3, np.random.default_rng(0)))
        redrawn = data.assign(y=np.r_[data.y[:2], batch.counts[..., 2].argmax(0)])
        assert (
            approx(pdv.fit_ordinal(formula, redrawn).expected.to_numpy(), abs=1e-6)
            == batch.expected[..., 2].T
        )

    def test_simulated_transitions_follow_the_fit(self):
        rng, y = np.random.default_rng(0), [0]
        for _ in range(300):
            y.append(rng.choice(3, p=softmax(2 * np.eye(3)[y[-1]])))
        observed = pd.crosstab(np.array(y[:-1]), np.array(y[1:]), normalize="index")
        paths = pdv.fit_multinomial("y ~ lag(y)", {"y": y}).simulate(300, rng).argmax(2)
        simulated = pd.crosstab(paths[:, :-1].ravel(), paths[:, 1:].ravel(), normalize="index")
        assert simulated.to_numpy() == approx(observed.to_numpy(), abs=0.01)

    def test_a_transition_that_never_happens(self):
        rng, y = np.random.default_rng(0), [0]
        for _ in range(200):
            y.append(int(y[-1] == 0 and rng.random() < 0.5))
        fit = pdv.fit_binomial("y ~ lag(y) + x", {"y": y, "x": rng.normal(size=201)})
        assert "goes to 0" in fit.notes[-1]
        result = pdv.gof(fit, n_resamples=199, rng=0)
        assert result.diagnostics["n_separated"] == 199 and result.diagnostics["n_failed"] == 0

    def test_poisson_sampling_is_undefined(self, data):
        with pytest.raises(pdv.InputError, match="series"):
            pdv.gof(pdv.fit_ordinal("y ~ lag(y)", data), sampling="poisson")


@pytest.mark.parametrize(
    ("link", "law", "far"),
    [("probit", stats.norm, 99), ("logit", stats.logistic, 999), ("cloglog", stats.gumbel_l, 20)],
)
def test_an_outlier_beyond_floating_point_probabilities(link, law, far):
    x, y, n = (
        np.array([0, 1, 2, 3, far]),
        np.array([2000, 9000, 12000, 17000, 0]),
        np.array([20_000] * 4 + [1]),
    )
    fit = pdv.fit_binomial("y ~ x", {"x": x, "y": y, "n": n}, trials="n", link=link)

    def loss(beta):
        return -(y * law.logcdf(beta[0] + beta[1] * x) + (n - y) * law.logsf(beta[0] + beta[1] * x)).sum()

    best = optimize.minimize(loss, [0, 0.1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-9})
    assert [*fit.params, -fit.loglik] == approx([*best.x, best.fun], rel=1e-5) and "outlier" in fit.notes[0]
    raw = np.abs(fit.observed - fit.expected).sum().sum() / (2 * n.sum())
    assert pdv.check(fit, n_resamples=99, rng=0).misfit == approx(raw, rel=0.2)


@pytest.mark.parametrize(
    ("risk", "x", "y"),
    [
        ("c + (1 - c)/(1 + exp(-a - b*log(x)))", range(6), [3, 2, 5, 12, 18, 20]),
        ("c + (1 - c)/(1 + exp(-a - b*x))", range(6), [0, 0, 5, 12, 18, 20]),
        ("c + (1 - c)/(1 + exp(-a - b*x))", range(2000, 2006), [3, 2, 5, 12, 18, 20]),
    ],
)
def test_natural_mortality_at_its_awkward_points(risk, x, y):
    fit = pdv.fit_symbolic(np.c_[y, 20 - np.array(y)], [risk, f"1 - ({risk})"], data={"x": x})
    result = pdv.gof(pickle.loads(pickle.dumps(fit)), n_resamples=199, rng=0)
    assert fit.loglik >= pdv.fit_binomial("y ~ x", {"x": x, "y": y, "n": 20}, trials="n").loglik
    assert result.diagnostics["n_failed"] <= 10 and result.pvalue > 0.05


def test_linkage_at_the_boundary():
    fit = pdv.fit_symbolic([20, 18, 20, 0], ["(2 + p)/4", "(1 - p)/4", "(1 - p)/4", "p/4"])
    assert (
        fit.params["p"] == approx(0, abs=1e-6)
        and pdv.gof(fit, n_resamples=99, rng=0).diagnostics["n_failed"] == 0
    )


def test_a_declared_sign_is_not_silently_ignored():
    c = sympy.Symbol("c", positive=True)
    fit = pdv.fit_symbolic([3, 7], [0.5 + c, 0.5 - c])
    assert "declared sign" in fit.notes[-1]
    assert "Warning: c is estimated" in repr(fit)
