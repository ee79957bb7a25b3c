"""Models known only through their draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import powerdiv_nb as pdv

LITTERS, SIZE = 40, 10


def litters(seed=0, draws=199, spread=0.5):
    """The columns, and the means of one more data set than there are draws, each with new random effects."""
    rng = np.random.default_rng(seed)
    litter = np.arange(LITTERS * SIZE) // SIZE
    data = pd.DataFrame({name: rng.normal(size=len(litter)) for name in "xz"})
    effects = rng.normal(0, spread, (draws + 1, LITTERS))[:, litter]
    return data.assign(litter=pd.Categorical(litter)), np.exp(1.2 + 0.4 * data.x.to_numpy() + effects), rng


def checked(observed, draws, data=None):
    return pdv.check(pdv.from_simulations(observed, draws, data=data))


@pytest.mark.parametrize("kind", ["counts", "rare events", "categories"])
def test_each_of_a_set_of_draws_taken_as_observed_gives_an_exact_test(kind):
    """Whatever the dependence, at most 5 of 100 exchangeable data sets can have p ≤ 0.05."""
    data, means, rng = litters(draws=99, spread=1)
    data, draws = data[:120], rng.poisson(means[:, :120] / (50 if kind == "rare events" else 1))
    if kind == "categories":
        draws = np.array(["none", "few", "many"])[np.digitize(draws, [1, 5])]
    pvalues = np.array([checked(draws[at], np.delete(draws, at, 0), data).pvalue for at in range(100)])
    assert all((pvalues <= level).sum() <= 100 * level for level in (0.01, 0.05, 0.1, 0.5))
    assert (pvalues <= 0.1).sum() >= 8


@pytest.mark.parametrize(
    ("truth", "fault", "target"),
    [
        (lambda mean, data, rng: mean * rng.gamma(2, 0.5, len(mean)), "dispersion", None),
        (lambda mean, data, rng: mean * (rng.random(len(mean)) < 0.7) / 0.7, "zeros", None),
        (lambda mean, data, rng: mean * np.exp(0.3 * data.z - 0.045), "omitted", "z"),
        (lambda mean, data, rng: mean * np.exp(0.2 * data.z**2 - 0.25), "shape", "z"),
        (lambda mean, data, rng: np.where(data.index == 17, 300, mean), "outlier", None),
    ],
)
def test_each_fault_is_named_among_random_effects(truth, fault, target):
    data, means, rng = litters(draws=499)
    report = checked(rng.poisson(truth(means[0], data, rng)), rng.poisson(means[1:]), data)
    assert (report.pvalue <= 0.05, report.fault, report.mended) == (True, fault, None)
    assert target is None or report.target == target


def test_a_forgotten_random_effect_is_named():
    data, means, rng = litters()
    report = checked(rng.poisson(means[0]), rng.poisson(means.mean(0), means.shape), data)
    assert (report.fault, report.target) == ("clustering", "litter")


def test_extra_variation_is_not_taken_for_extra_zeros_when_a_fitted_effect_has_absorbed_it():
    faults = []
    for seed in range(10):
        data, means, rng = litters(seed, spread=0.9)
        narrower = litters(seed, spread=0.6)[1][0] * np.exp((0.9**2 - 0.6**2) / 2)
        y = rng.poisson(narrower * rng.gamma(1.5, 1 / 1.5, len(data)))
        faults.append(checked(y, rng.poisson(means[1:]), data).fault)
    assert faults == ["dispersion"] * 10


def test_extra_zeros_are_still_named_when_the_rows_are_many():
    rng = np.random.default_rng(0)
    litter = np.arange(20_000) // 8
    means = np.exp(1 + rng.normal(0, 0.6, (100, 2500)))[:, litter]
    y = rng.poisson(means[0] / 0.75) * (rng.random(20_000) < 0.75)
    assert checked(y, rng.poisson(means[1:]), {"litter": pd.Categorical(litter)}).fault == "zeros"


def test_one_odd_litter_is_a_subgroup_and_not_a_random_effect():
    data, means, rng = litters(spread=0)
    report = checked(rng.poisson(means[0] * np.where(data.litter == 3, 3, 1)), rng.poisson(means[1:]), data)
    assert (report.fault, report.target) == ("omitted", "litter")
    assert "litter = 3" in report.verdict


def test_a_posterior_with_an_effect_for_each_row_raises_no_false_alarms():
    pvalues = []
    for rng in map(np.random.default_rng, range(100)):
        y = rng.poisson(4 * rng.gamma(3, 1 / 3, 200))
        pvalues.append(checked(y, rng.poisson(4 * rng.gamma(3 + y, 1 / 7, (199, 200)))).pvalue)
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.05  # no margin, since such a test is conservative


@pytest.mark.parametrize(
    "lagged", [lambda y: y.shift(), lambda y: y.groupby(y.index // 6).shift(2, fill_value=0)]
)
def test_a_lag_of_the_outcomes_is_set_aside(lagged):
    y, *draws = (np.random.default_rng(0).random((200, 300)) < 0.2).cumsum(1) % 2  # a Markov chain
    report = checked(y, draws, {"before": lagged(pd.Series(y))})
    assert report.pvalue == checked(y, draws).pvalue
    assert "earlier, and each draw has its own" in str(report)


def test_data_that_are_too_close_get_no_clean_bill():
    rng = np.random.default_rng(0)
    x = rng.normal(size=2000)
    report = checked(rng.logistic(size=2000) < 3 * x, rng.logistic(size=(199, 2000)) < x)
    assert "too timid" in report.verdict
    assert "Up to about" not in report.verdict
    assert report.misfit_interval[1] > np.abs(stats.logistic.cdf(3 * x) - stats.logistic.cdf(x)).mean() / 2


def test_a_category_that_is_never_drawn_is_named():
    y, *draws = np.random.default_rng(0).choice([*"abc"], (200, 300))
    y[5] = "d"
    with pytest.warns(UserWarning, match="No draw has 'd'"):
        report = checked(y, draws)
    assert "no draw has observed = d" in report.verdict
    assert report.misfit >= 1 / 300


def test_the_report_is_the_same_for_chains_types_and_reruns():
    data, means, rng = litters(draws=200)
    y, *draws = rng.poisson(means)
    draws = np.array(draws)
    report = checked(y, draws, data)
    for same in (draws, draws.reshape(4, 50, -1), draws.astype(np.uint16), draws.astype(float)):
        assert checked(y, same, data).to_dict() == report.to_dict()
    assert "conservative" in str(report)
    assert "conservative" in report.to_html()


def test_gof_tests_the_frequencies_against_the_draws():
    rng = np.random.default_rng(0)
    draws = rng.poisson(2, (199, 300))
    fit = pdv.from_simulations(y := rng.negative_binomial(1, 1 / 3, 300), draws)
    assert pdv.gof(fit).pvalue == pytest.approx(1 / 200)
    assert np.ravel(fit.expected) == pytest.approx(np.mean([y, *draws], 0))


DRAWS = np.random.default_rng(0).poisson(2, (150, 30))


@pytest.mark.parametrize(
    ("observed", "draws", "cause"),
    [
        (DRAWS[0], DRAWS[:20], "too few draws"),
        (DRAWS[0], DRAWS.T, "transposed"),
        (DRAWS[0], DRAWS + 0.5, "fractions"),
        (DRAWS[0], -DRAWS, "negative"),
        (pd.Series(DRAWS[0])[::-1], pd.DataFrame(DRAWS), "in another order"),
        (DRAWS[0, :25], DRAWS, "25"),
    ],
)
def test_bad_input_is_named(observed, draws, cause):
    with pytest.raises(pdv.InputError, match=cause):
        pdv.from_simulations(observed, draws)


def test_what_needs_a_likelihood_is_refused():
    fit = pdv.from_simulations(DRAWS[0], DRAWS[1:])
    for call in (lambda: fit.aic, lambda: fit.bic, lambda: fit.residuals("deviance")):
        with pytest.raises(pdv.InputError, match="Simulations give no likelihood"):
            call()
    for call in (lambda: pdv.compare(fit, fit), lambda: pdv.recalibrate(fit)):
        with pytest.raises(pdv.InputError):
            call()
