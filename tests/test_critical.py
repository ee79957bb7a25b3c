"""A critical value and a p-value must give the same decision, for every method."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import powerdiv_nb as pdv

pytestmark = pytest.mark.usefixtures("quiet")

RNG = np.random.default_rng(0)
X = np.linspace(-1, 1, 40)
DATA = {"x": X, "y": RNG.binomial(6, 0.4 + 0.2 * X), "n": 6, "k": RNG.negative_binomial(12, 0.75, 40)}
FEW = {"n_resamples": 199, "rng": 0}


def binomial(right="x"):
    return pdv.fit_binomial(f"y ~ {right}", DATA, trials="n")


def clumped():
    return pdv.fit_negative_binomial("k ~ x", DATA)


def one_sided_tests():
    for method in ("chi2", "bartlett", "bootstrap"):
        yield pdv.compare(binomial(), binomial("x + I(x**2)"), method=method, **FEW)
    yield pdv.compare(binomial(), binomial("bs(x, df=20)"), method="bootstrap", **FEW)
    for method in ("chi2", "bootstrap"):
        yield pdv.compare(pdv.fit_poisson("k ~ x", DATA), clumped(), method=method, **FEW)
        yield pdv.gof(clumped(), method=method, **FEW)
        yield pdv.partition_test(binomial(), np.arange(40) // 10, method=method, **FEW)
    yield pdv.hosmer_lemeshow(binomial())
    yield pdv.stukel(binomial())
    yield pdv.sum_of_squares(binomial())


def sided_tests(alternative):
    side = {"alternative": alternative, **FEW}
    for method in ("chi2", "bartlett", "edgeworth"):
        yield pdv.multinomial_test([30, 20, 26, 33], divergence=0, method=method, **side)
    for divergence in (2 / 3, pdv.Renyi(1.5)):
        for method in ("normal", "moments", "bootstrap"):
            yield pdv.gof(binomial(), divergence, method=method, **side)
        yield pdv.multinomial_test([7, 2, 4, 3], [4, 3, 2, 1], divergence, method="exact", **side)
    yield pdv.multinomial_test([9, 3, 6], method="exact", **side)  # the typical table is a perfect fit
    yield pdv.gof(binomial(), method="bootstrap", standardize=False, **side)
    yield pdv.independence_test([[3, 1, 4], [1, 5, 2]], **side)
    yield pdv.multinomial_test([30, 20, 26, 33], ddof=1, alternative=alternative)
    for case in "ABCD":
        yield pdv.compound_test([[3, 1, 4], [1, 5, 2]], case=case, alternative=alternative)
    draws = np.random.default_rng(1).poisson(4, (199, 40))
    yield pdv.gof(pdv.from_simulations(DATA["k"], draws), alternative=alternative)


def rejects(result, alpha):
    critical = result.critical_value(alpha)
    if result.alternative == "two-sided":
        return not critical[0] <= result.statistic <= critical[1]
    return result.statistic > critical if result.alternative == "greater" else result.statistic < critical


@pytest.mark.parametrize("alternative", [None, "greater", "less", "two-sided"])
def test_the_decision_turns_at_the_pvalue(alternative):
    for result in sided_tests(alternative) if alternative else one_sided_tests():
        result = pickle.loads(pickle.dumps(result))
        assert 0 < result.pvalue < 0.999, result
        assert rejects(result, result.pvalue * 1.001), result
        assert not rejects(result, result.pvalue * 0.999), result


def test_the_exact_value_is_the_last_that_is_not_rejected():
    values = (np.arange(21) - 6.0) ** 2 / (20 * 0.3 * 0.7)
    tails = np.array([stats.binom.pmf(np.arange(21), 20, 0.3)[values >= v - 1e-9].sum() for v in values])
    result = pdv.multinomial_test([19, 1], [0.3, 0.7], 1, method="exact")
    for alpha in (0.1, 0.01, 1e-8):
        assert result.critical_value(alpha) == approx(values[tails > alpha].max(), rel=1e-6)


def test_where_there_is_none(anes):
    assert pdv.gof(binomial(), method="bootstrap", n_resamples=9, rng=0).critical_value(0.05) == np.inf
    assert pdv.gof(binomial("C(x)")).critical_value() == np.inf
    with pytest.raises(pdv.InputError, match="alpha"):
        pdv.stukel(binomial()).critical_value(5)
    with pytest.raises(pdv.InputError, match="only on the estimates"):
        pdv.gof(pdv.fit_binomial("vote ~ age", anes, groups="rows"), 0, method="normal").critical_value()
    with pytest.raises(pdv.InputError, match="without a null distribution"):
        pdv.multinomial_test([3, 1], [1, 0]).critical_value()
