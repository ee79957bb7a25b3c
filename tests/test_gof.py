import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.special import expit

import powerdiv_nb as pdv
from powerdiv_nb.core import parallel
from powerdiv_nb.inference.bootstrap import Resampled, accounting
from powerdiv_nb.inference.montecarlo import monte_carlo

MICE = {
    -0.5: (13.981702, 9.107541, 29.066429, 0.904074, 9.237449, 30.393638, 0.860551),
    0: (11.449700, 7.399602, 14.974310, 1.046627, 7.422662, 15.220736, 1.032210),
    2 / 3: (14.985756, 7.391257, 19.499508, 1.719837, 7.376152, 19.554718, 1.720823),
    1: (20.585125, 8, 36.231228, 2.090817, 8, 36.766785, 2.075533),
}


@pytest.mark.parametrize("lam", MICE)
@pytest.mark.parametrize("method", ["normal", "bootstrap"])
def test_the_mice_under_both_schemes(mice, lam, method, quiet):
    a, b = (pdv.gof(mice, lam, method=method, sampling=s, n_resamples=9, rng=0) for s in (None, "poisson"))
    assert [a.statistic, a.mean, a.variance, a.z, b.mean, b.variance, b.z] == approx(MICE[lam], abs=1e-6)


@pytest.mark.parametrize(
    ("fit", "response", "options", "wanted"),
    [
        (pdv.fit_binomial, "vote", {}, (-430.528771, -0.630100, 0.773065, 0.952010, 0.968006)),
        (
            pdv.fit_binomial,
            "vote",
            {"link": "probit"},
            (-431.676268, -1.827362, -1.876862, 2.175142, 1.883365),
        ),
        (pdv.fit_multinomial, "PID", {}, (-1478.017162, -2.688195, 3.167768, 2.923651, 1.992251)),
        (pdv.fit_ordinal, "PID", {}, (-1511.056518, -2.408505, -2.378174, -0.207126, 0.434363)),
    ],
)
def test_single_observations(anes, fit, response, options, wanted, quiet):
    fitted = fit(f"{response} ~ selfLR + age + income", anes, groups="rows", **options)
    results = [pdv.gof(fitted, lam, method="normal") for lam in (-0.5, 0, 2 / 3, 1)]
    assert [fitted.loglik, *(r.z for r in results)] == approx(wanted, abs=1e-6)
    assert results[0].pvalue == approx(2 * stats.norm.sf(abs(results[0].z)))


def test_tiny_lambda_meets_the_limit_from_each_side(anes, quiet):
    fit = pdv.fit_multinomial("PID ~ selfLR + age", anes, groups="rows")
    below, zero, above = (pdv.gof(fit, lam, method="normal") for lam in (-1e-12, 0, 1e-12))
    assert [-below.z, above.z] == approx([zero.z, zero.z], rel=1e-9) and "limit" in zero.notes[0]
    assert pdv.gof(fit, 0.25 - 1e-12, method="normal").z == approx(
        pdv.gof(fit, 0.25, method="normal").z, rel=1e-8
    )


def test_rows_of_one_are_a_special_case_of_groups(anes, quiet):
    from powerdiv_nb.inference.standardize import _grouped

    fit = pdv.fit_ordinal("PID ~ selfLR + age", anes, groups="rows")
    for divergence in (pdv.Power(-0.5), pdv.Power(1), pdv.Bounded()):
        assert pdv.gof(fit, divergence, method="normal").z == approx(
            _grouped(fit.batch, divergence, quick=False).z[0]
        )


def test_poisson_regression_moments(quiet):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(50), rng.normal(size=50)])
    fit = pdv.fit_poisson("y ~ x", {"x": x[:, 1], "y": rng.poisson(np.exp(x @ [0, 0.5]))})
    mu, result = fit.expected.y.to_numpy(), pdv.gof(fit, 1, method="normal")
    variance = (2 + 1 / mu).sum() - x.sum(0) @ np.linalg.solve(x.T * mu @ x, x.sum(0))
    assert [result.mean, result.variance] == approx([50, variance])


def test_poisson_resamples_drop_their_empty_rows(quiet):
    from powerdiv_nb.inference.standardize import standardized

    x = np.linspace(-1, 1, 40)
    fit = pdv.fit_binomial("y ~ x", {"x": x, "y": np.arange(40) % 3, "n": 2}, trials="n")
    batch = next(fit.batch.under("poisson").resamples(1, np.random.default_rng(0)))
    again = pdv.fit_binomial("a + b ~ x", {"x": x, "a": batch.counts[0, :, 0], "b": batch.counts[1, :, 0]})
    assert again.n_groups < 40
    assert standardized(batch, pdv.Power(0)).z[0] == approx(
        pdv.gof(again, 0, method="normal", sampling="poisson").z
    )


class TestBootstrap:
    def test_the_raw_deviance_of_the_mice(self, mice, quiet):
        result = pdv.gof(mice, 0, method="bootstrap", standardize=False, n_resamples=99_999, rng=0)
        assert result.pvalue == approx(0.054, abs=0.003)
        assert np.quantile(result.null_distribution, 0.9) == approx(9.86, abs=0.1)

    def test_the_result_describes_its_own_resamples(self, mice):
        result = pdv.gof(mice, rng=0)
        values, facts = result.null_distribution, result.diagnostics
        assert result.pvalue == (1 + (values >= result.z).sum()) / 10_000
        assert result.pvalue_interval[0] < result.pvalue < result.pvalue_interval[1]
        found = [facts[f"bootstrap_{name}"] for name in ("mean", "variance", "skewness", "excess_kurtosis")]
        assert found == approx([values.mean(), values.var(), stats.skew(values), stats.kurtosis(values)])
        sizes = pdv.datasets.load("mice").mice
        assert facts["M1_over_Mhalf"] == approx(stats.pmean(sizes, 1) / stats.pmean(sizes, 0.5))
        assert facts["Mminushalf_over_J"] == approx(stats.pmean(sizes, -0.5) / 8)

    @pytest.mark.parametrize("link", ["logit", "probit"])
    def test_ties_and_separated_resamples_against_enumeration(self, link, quiet):
        def fit_to(y):
            return pdv.fit_binomial("y ~ x", {"x": [0, 1, 2], "y": y, "n": 3}, trials="n", link=link)

        fit, tables = fit_to([0, 3, 2]), np.indices((4, 4, 4)).reshape(3, -1).T
        chance = stats.binom.pmf(tables, 3, fit.expected.y / 3).prod(1)
        deviance = np.array(
            [pdv.power_divergence(f.observed, f.expected, 0, axis=None) for f in map(fit_to, tables)]
        )
        result = pdv.gof(fit, 0, method="bootstrap", standardize=False, n_resamples=200_000, rng=0)
        assert result.pvalue == approx(chance[deviance > result.statistic - 1e-7].sum(), abs=0.002)
        assert result.diagnostics["n_separated"] > 0 and result.diagnostics["n_failed"] == 0

    def test_workers_change_nothing(self, mice):
        one, two = (pdv.gof(mice, n_resamples=25_000, rng=3, n_jobs=jobs) for jobs in (1, 2))
        assert np.array_equal(one.null_distribution, two.null_distribution)

    def test_failures_count_as_hits_and_are_reported(self):
        values = np.array([np.nan, 0, 0, 0])
        assert monte_carlo(1, values, "greater")[0] == 2 / 5
        with pytest.warns(pdv.ReliabilityWarning, match="1 of 4 resamples did not converge"):
            assert accounting(Resampled(values, 0))[0]["n_failed"] == 1

    def test_a_fit_too_good_to_be_true(self):
        fit = pdv.fit_binomial("y ~ 1", {"y": [50] * 9 + [51], "n": 100}, trials="n")
        less, both = (pdv.gof(fit, alternative=side, rng=0).pvalue for side in ("less", "two-sided"))
        assert less < 0.001 and both == 2 * less

    @pytest.mark.parametrize("terminal", [True, False])
    def test_a_progress_bar_in_terminals_and_none_in_logs(self, mice, monkeypatch, terminal):
        stream = io.StringIO()
        stream.isatty = lambda: terminal
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setattr(parallel._Bar, "delay", 0)
        pdv.gof(mice, n_resamples=30_000, rng=0)
        assert ("Resampling" in stream.getvalue()) == terminal


class TestBartlett:
    def test_the_mice(self, mice):
        with pytest.warns(pdv.ReliabilityWarning, match="far from 1"):
            corrected, expansion = (pdv.gof(mice, 0, method=m) for m in ("bartlett", "edgeworth"))
        found = [
            corrected.diagnostics["v0"],
            corrected.diagnostics["factor"],
            corrected.statistic,
            expansion.pvalue,
        ]
        assert found == approx([-2213.612963, 0.2836204, 3.2473685, 0.2947818])

    @staticmethod
    def excess(mu, w):
        z = w @ np.linalg.pinv(w.T * mu @ w) @ w.T
        h = np.diag(z)
        return (1 / mu).sum() / 6 + mu @ h**2 / 4 - mu @ z**3 @ mu / 6 - (mu * h) @ z @ (mu * h) / 4

    def test_every_canonical_family_against_the_full_matrix(self, men, quiet):
        formula = "(disease + pressure + cholesterol)**2"
        table = pdv.fit_loglinear(f"count ~ {formula}", men)
        wanted = self.excess(table.expected.to_numpy()[0], table.batch.model.terms[0].columns.dense().T)
        fits = [
            table,
            pdv.fit_poisson(f"count ~ {formula}", men),
            pdv.fit_binomial("disease ~ pressure + cholesterol", men, weights="count"),
            pdv.fit_multinomial("pressure ~ disease + cholesterol", men, weights="count"),
        ]
        for fit in fits:
            assert pdv.gof(fit, 0, method="bartlett").diagnostics["factor"] == approx(1 - wanted / 9)

    def test_known_probabilities_give_williams(self):
        result = pdv.multinomial_test([28, 12, 10], [0.5, 0.3, 0.2], 0, method="bartlett")
        assert result.diagnostics["factor"] == approx(1 - (2 + 1 / 0.3 + 5 - 1) / (6 * 50 * 2))

    def test_refusals(self, mice, base, quiet):
        separated = pdv.fit_binomial("y ~ x", base.assign(y=[0, 0, 8, 20]), trials="n", link="probit")
        rare = pdv.fit_fixed([9, 0, 0], [0.998, 0.001, 0.001])
        for fit, lam, message in (
            (mice, 1, "deviance"),
            (separated, 0, "separation"),
            (rare, 0, "not positive.*bootstrap"),
        ):
            with pytest.raises(pdv.InputError, match=message):
                pdv.gof(fit, lam, method="bartlett")


class TestChoices:
    def test_auto_follows_the_data(self, mice, base):
        rng = np.random.default_rng(0)
        x = rng.normal(size=40_000)
        many = pdv.fit_binomial("y ~ x", {"x": x, "y": rng.binomial(1, expit(0.5 * x))})
        rare = pdv.fit_binomial("y ~ x", {"x": x, "y": rng.binomial(1, expit(x - 8))})
        huge = pdv.fit_binomial("y ~ x", base * [1, 10**9, 10**9], trials="n")
        methods = [
            pdv.gof(fit, n_resamples=9, rng=0).method
            for fit in (pdv.fit_fixed([3, 9]), mice, many, rare, huge)
        ]
        assert methods == ["exact", "bootstrap", "normal", "bootstrap", "chi2"]

    def test_chi2_on_ungrouped_data_answers_and_warns(self, anes):
        with pytest.warns(pdv.ReliabilityWarning, match="invalid") as caught:
            result = pdv.gof(pdv.fit_binomial("vote ~ age", anes, groups="rows"), method="chi2")
        assert "invalid" in result.notes[0] and caught[0].filename == __file__

    def test_nothing_to_test(self, base):
        saturated = pdv.fit_binomial("y ~ C(x)", base, trials="n")
        no_variance = pdv.fit_binomial("y ~ 1", {"y": [0, 1, 1, 0, 1]}, groups="rows")
        for fit in (saturated, no_variance):
            with pytest.warns(pdv.ReliabilityWarning, match="nothing to test"):
                assert pdv.gof(fit).pvalue == 1
            with pytest.raises(pdv.InputError, match="nothing to test"):
                pdv.gof(fit, method="normal")

    def test_a_transformed_divergence_has_the_pvalue_of_its_base(self, mice):
        renyi, pearson = pdv.gof(mice, pdv.Renyi(2), rng=0), pdv.gof(mice, 1, rng=0)
        assert renyi.pvalue == pearson.pvalue and renyi.statistic == approx(
            1030 * np.log1p(pearson.statistic / 1030)
        )

    @pytest.mark.parametrize(
        "options",
        [
            {"method": "best"}, {"method": "exact"}, {"sampling": "cluster"}, {"alternative": "two_sided"},
            {"n_resamples": 0}, {"n_resamples": 10**12}, {"n_jobs": 0}, {"rng": "seed"},
            {"standardize": "no"},
            {"divergence": -1, "method": "normal"}, {"divergence": None},
        ],
    )  # fmt: skip
    def test_bad_options(self, mice, options):
        with pytest.raises(pdv.InputError):
            pdv.gof(mice, **options)


def test_a_result_unpacks_travels_and_cannot_change(mice):
    result = pickle.loads(pickle.dumps(original := pdv.gof(mice, 1, n_resamples=99, rng=0)))
    assert tuple(result) == (original.statistic, original.pvalue)
    assert result.contributions.contribution.sum() == approx(result.statistic)
    assert result.group_contributions.index[0] == 0 and isinstance(result.contributions, pd.DataFrame)
    for change in (lambda: setattr(original, "pvalue", 0), lambda: original.null_distribution.fill(0)):
        with pytest.raises((AttributeError, ValueError)):
            change()


@pytest.mark.parametrize(
    ("link", "top"), [("logit", 20), ("logit", 70), ("logit", 100), ("probit", 25), ("cloglog", 40)]
)
@pytest.mark.parametrize("lam", [2 / 3, 1, 2])
def test_a_cell_that_expects_nothing_does_not_blind_the_bootstrap(link, top, lam):
    fit = pdv.fit_binomial(
        "y ~ x", {"x": [0, 1, 3, 5, top], "y": [1, 12, 8, 18, 20], "n": 20}, trials="n", link=link
    )
    assert pdv.gof(fit, lam, n_resamples=999, rng=0).pvalue < 0.02
