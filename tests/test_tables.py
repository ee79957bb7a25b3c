"""Loglinear models, independence and nested tests."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats

import powerdiv_nb as pdv

pytestmark = pytest.mark.usefixtures("quiet")

HIERARCHY = [
    "(disease + pressure + cholesterol)**2", "disease*(pressure + cholesterol)",
    "disease*pressure + cholesterol",
    "disease + pressure + cholesterol", "disease + cholesterol", "cholesterol", "1",
]  # fmt: skip
FRAMINGHAM = [
    (0, "T", pdv.Renyi(1), (19.2449, 31.4530, 20.4844, 349.4223, 1801.9071, 74.6240)),
    (0, "T", pdv.Renyi(2), (18.8646, 33.1196, 18.7011, 357.8599, 1801.9071, 70.5997)),
    (0, "T_reversed", 0, (19.5902, 31.9212, 23.5632, 319.0714, 1173.5538, 77.9043)),
    (2 / 3, "T", pdv.Renyi(1), (19.3047, 32.9248, 27.0002, 331.6212, 1757.0337, 85.6930)),
    (2 / 3, "T", pdv.Renyi(2), (18.9609, 36.7477, 26.9785, 337.4476, 1757.0004, 81.1529)),
    (2 / 3, "S", 2 / 3, (19.8765, 31.1350, 30.1856, 304.2767, 1170.3458, 152.4887)),
    (1, "T", pdv.Renyi(1), (19.3848, 34.3906, 31.0835, 326.0009, 1733.2010, 91.5025)),
    (1, "T", pdv.Renyi(2), (19.0588, 39.4041, 32.1937, 330.4889, 1733.1455, 86.7294)),
]


@pytest.mark.parametrize(("lam", "statistic", "divergence", "wanted"), FRAMINGHAM)
def test_framingham(men, lam, statistic, divergence, wanted):
    fits = [pdv.fit_loglinear(f"count ~ {terms}", men, divergence=lam) for terms in HIERARCHY]
    selection = pdv.select(fits, divergence, statistic=statistic, alpha=0.01)
    assert list(selection.table.statistic) == approx(wanted, abs=5.1e-5)
    assert list(selection.table.df) == [9, 3, 3, 3, 1, 3] and selection.chosen is fits[1]


@pytest.fixture
def square():
    a, b = np.indices((4, 4)).reshape(2, -1) + 1
    return pd.DataFrame({"a": a, "b": b, "count": np.random.default_rng(0).poisson(8 + a * b)})


@pytest.mark.parametrize("numeric", ["I(a*b)", "I((a + 2000)*(b + 2000))", "a:I(b)", "I(1*(a == b))"])
def test_numeric_terms_against_a_poisson_glm(square, numeric):
    fit = pdv.fit_loglinear(f"count ~ a + b + {numeric}", square)
    theirs = numeric.replace("a:", "C(a):").replace(" + 2000", "")
    peer = smf.glm(f"count ~ C(a) + C(b) + {theirs}", square, family=sm.families.Poisson()).fit()
    assert [fit.df, pdv.gof(fit, 0, method="chi2").statistic] == approx([peer.df_resid, peer.deviance])


def test_parameters_covariances_and_residuals(square):
    fit = pdv.fit_loglinear("count ~ a + b + I(a*b)", square)
    peer = smf.glm("count ~ C(a, Sum) + C(b, Sum) + I(a*b)", square, family=sm.families.Poisson()).fit(
        tol=1e-13
    )
    assert list(fit.params) == approx(list(peer.params[1:]))
    w, n = peer.model.exog[:, 1:], square["count"].sum()
    p = fit.expected.to_numpy()[0] / n
    sigma = np.diag(p) - np.outer(p, p)
    covariance = np.linalg.inv(w.T @ sigma @ w) / n
    assert fit.cov_params.to_numpy() == approx(covariance)
    assert fit.cov_probabilities.to_numpy() == approx(sigma @ w @ covariance @ w.T @ sigma)
    assert fit.residuals().to_numpy()[0] == approx(
        np.asarray(peer.get_influence().resid_studentized), rel=1e-5
    )


@pytest.mark.parametrize("divergence", [2 / 3, -0.5, -2, pdv.Bounded(), pdv.Gaussian(1), pdv.Renyi(3)])
def test_minimum_divergence_is_stationary(square, divergence):
    fit = pdv.fit_loglinear("count ~ a + b", square, divergence=divergence)
    y, mu = fit.observed.to_numpy()[0], fit.expected.to_numpy()[0]

    def moved(column, step):
        tilted = mu * np.exp(step * column)
        return pdv.power_divergence(y, tilted * mu.sum() / tilted.sum(), divergence)

    assert fit.converged and mu.sum() == approx(y.sum())
    for column in pd.get_dummies(square[["a", "b"]].astype(str), dtype=float).to_numpy().T:
        assert abs(moved(column, 1e-5) - moved(column, -1e-5)) / 2e-5 < 1e-9 * y.sum()


def test_structural_zeros(square):
    fit = pdv.fit_loglinear("count ~ a + b", square, exclude=square.a == square.b)
    peer = smf.glm("count ~ C(a) + C(b)", square[square.a != square.b], family=sm.families.Poisson()).fit()
    assert [fit.df, pdv.gof(fit, 0, method="chi2").statistic] == approx([5, peer.deviance])


def test_an_empty_margin_reduces_the_df(men):
    data = men.assign(count=men["count"].where((men.disease == "absent") | (men.pressure != "<127"), 0))
    fit, kept = (pdv.fit_loglinear(f"count ~ {HIERARCHY[0]}", d) for d in (data, data[data["count"] > 0]))
    assert fit.df == kept.df == 6 and "df is reduced" in fit.notes[0]
    assert pdv.compare(pdv.fit_loglinear(f"count ~ {HIERARCHY[3]}", data), fit).df == 15
    assert pdv.gof(fit, n_resamples=99, rng=0).diagnostics["n_failed"] == 0


def test_estimates_can_fail_to_exist_with_no_empty_margin():
    table = dict(zip("abc", np.indices((2, 2, 2)).reshape(3, -1)), n=[0, 3, 4, 5, 6, 7, 8, 0])
    assert pdv.fit_loglinear("n ~ (a + b + c)**2", table).df == 0


def test_single_observations_and_collapsing(men):
    rows = men.loc[men.index.repeat(men["count"])]
    collapsed = pdv.fit_loglinear("count ~ disease + pressure", men, factors=["disease", "pressure"])
    pd.testing.assert_frame_equal(
        pdv.fit_loglinear("~ disease + pressure", rows).expected, collapsed.expected
    )


class TestIndependence:
    def test_no_continuity_correction(self):
        wanted = stats.chi2_contingency([[12, 5], [7, 9]], correction=False)
        assert tuple(pdv.independence_test([[12, 5], [7, 9]], 1, method="chi2")) == approx(wanted[:2])

    def test_an_empty_row(self):
        result = pdv.independence_test([[5, 2, 4], [0, 0, 0], [1, 6, 3]], rng=0)
        assert result.df == 2 and "empty level" in result.notes[0]

    def test_sampling_meets_enumeration(self):
        table = np.array([[3, 0, 1], [0, 4, 1]])
        firsts = [
            f for f in itertools.product(range(5), repeat=3) if sum(f) == 4 and (f <= table.sum(0)).all()
        ]
        tables = np.array([[f, table.sum(0) - f] for f in firsts])
        values = pdv.power_divergence(tables.reshape(-1, 6), stats.contingency.expected_freq(table).ravel())
        result = pdv.independence_test(table, n_resamples=99_999, rng=0)
        wanted = (
            stats.random_table(table.sum(1), table.sum(0)).pmf(tables)[values > result.statistic - 1e-9].sum()
        )
        assert result.pvalue == approx(wanted, abs=0.003)

    @pytest.mark.parametrize("table", [[1, 2, 3], [[1, -2], [3, 4]], [[0, 0], [0, 0]], [[1, 2], [3]]])
    def test_refusals(self, table):
        with pytest.raises(pdv.InputError):
            pdv.independence_test(table)


class TestCompare:
    @pytest.mark.parametrize(
        ("fit", "y"), [(pdv.fit_binomial, "vote"), (pdv.fit_multinomial, "PID"), (pdv.fit_poisson, "TVnews")]
    )
    def test_fits_that_pool_differently(self, anes, fit, y):
        smaller, larger = fit(f"{y} ~ selfLR", anes), fit(f"{y} ~ C(selfLR > 4) + selfLR + educ", anes)
        result = pdv.compare(smaller, larger)
        assert result.statistic == approx(2 * (larger.loglik - smaller.loglik))
        assert result.df == len(larger.params) - len(smaller.params)

    def test_s_is_the_likelihood_ratio_for_any_link(self, anes):
        smaller, larger = (
            pdv.fit_ordinal(f"PID ~ {x}", anes, link="probit") for x in ("selfLR", "selfLR + age")
        )
        assert pdv.compare(smaller, larger, statistic="S").statistic == approx(
            2 * (larger.loglik - smaller.loglik)
        )

    def test_the_order_of_a_chain(self):
        data = pd.DataFrame({"y": np.random.default_rng(0).integers(2, size=300)})
        second = pdv.fit_binomial("y ~ lag(y)*lag(y, 2)", data)
        with pytest.raises(pdv.InputError, match="same rows"):
            pdv.compare(pdv.fit_binomial("y ~ lag(y)", data), second)
        for first in (pdv.fit_binomial("y ~ lag(y)", data[1:]), pdv.fit_binomial("y ~ 1", data[2:])):
            limit, drawn = (
                pdv.compare(first, second, method=m, n_resamples=1999, rng=0) for m in ("chi2", "bootstrap")
            )
            assert limit.statistic == approx(2 * (second.loglik - first.loglik))
            assert drawn.pvalue == approx(limit.pvalue, abs=0.04)

    def test_a_hypothesis_within_a_symbolic_model(self):
        free = pdv.fit_symbolic([31, 40, 29], ["p**2", "2*p*(1 - p)", "(1 - p)**2"])
        assert pdv.compare(pdv.fit_fixed([31, 40, 29], [1, 2, 1]), free).df == 1

    def test_a_negative_s_is_explained(self):
        table = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "n": [20, 0, 0, 10]}
        smaller, larger = (pdv.fit_loglinear(f"n ~ {terms}", table) for terms in ("a", "a + b"))
        result = pdv.compare(smaller, larger, 2, statistic="S")
        wanted = [pdv.power_divergence(f.observed, f.expected, 2, axis=None) for f in (smaller, larger)]
        assert result.statistic == approx(wanted[0] - wanted[1]) and result.statistic < 0
        assert result.pvalue == 1 and "S is negative" in result.notes[0]

    @pytest.mark.parametrize(
        ("smaller", "larger", "message"),
        [
            ({"formula": "vote ~ age + educ"}, {"formula": "vote ~ age"}, "not nested"),
            ({"formula": "vote ~ age"}, {"formula": "vote ~ educ + income"}, "not nested"),
            ({"formula": "vote ~ age"}, {"formula": "vote ~ age + educ", "link": "probit"}, "not nested"),
            ({"formula": "vote ~ age"}, {"formula": "vote ~ I(2*age)"}, "nothing to test"),
            ({"formula": "I(1 - vote) ~ age"}, {"formula": "vote ~ age + educ"}, "same rows"),
        ],
    )
    def test_refusals(self, anes, smaller, larger, message):
        with pytest.raises(pdv.InputError, match=message):
            pdv.compare(pdv.fit_binomial(data=anes, **smaller), pdv.fit_binomial(data=anes, **larger))


def test_score_columns_beside_the_factors(square):
    data = square.assign(u=square.a**2, v=square.b, w=square.a * square.b**2)
    wanted = pdv.fit_loglinear("count ~ a + b + I(a**2*b) + I(a*b**2)", square)
    assert pdv.fit_loglinear("count ~ a + b + I(u*v) + I(w)", data, factors=["a", "b"]).loglik == approx(
        wanted.loglik
    )
    assert "factors=" in pdv.fit_loglinear("count ~ a + b + I(u*v)", data.drop(columns="w")).notes[0]


def test_independence_with_billions():
    assert pdv.independence_test([[2_200_000_000, 3], [2_200_000_000, 0]], rng=0).pvalue < 0.2
