import functools
import itertools
import math
import tracemalloc

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from powerdiv_nb.core.divergences import Bounded, Gaussian, Power
from powerdiv_nb.core.errors import InputError
from powerdiv_nb.inference.exact.cost import LIMIT, QUICK
from powerdiv_nb.inference.exact.enumeration import TooCostly
from powerdiv_nb.inference.exact.tail import exact_tail

BENFORD = np.log10(1 + 1 / np.arange(1, 10))
PEARSON, DEVIANCE = Power(1).cells, Power(0).cells
DIVERGENCES = [*map(Power, (1, 0, 2 / 3, -0.5, -1, -2, 3)), Bounded(), Gaussian(0.3)]


@functools.cache
def all_tables(n, k):
    bars = np.array(list(itertools.combinations(range(n + k - 1), k - 1)), int)
    return np.diff(bars, prepend=-1, append=n + k - 1) - 1


def brute_force(counts, probabilities, cells):
    """Both tails, from every joint outcome."""
    values, weights, observed = np.zeros(1), np.ones(1), 0
    for y, p in zip(*np.atleast_2d(counts, probabilities)):
        y, p, n = y[p > 0], p[p > 0], int(y.sum())
        if n > 0 and len(p) > 1:
            tables = all_tables(n, len(p))
            values = np.add.outer(values, cells(tables, n * p).sum(axis=1)).ravel()
            weights = np.outer(weights, stats.multinomial.pmf(tables, n, p)).ravel()
            observed += cells(y, n * p).sum()
    tied = np.isclose(values, observed, rtol=1e-11, atol=1e-25)
    return weights[tied | (values > observed)].sum(), weights[tied | (values < observed)].sum()


def both_tails(counts, probabilities, cells, **options):
    return [exact_tail(counts, probabilities, cells, upper=upper, **options) for upper in (True, False)]


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


@st.composite
def sample(draw, cells, size):
    """Counts and probabilities, padded to 8 cells. Small whole weights make many ties."""
    k = draw(cells)
    weight = draw(st.sampled_from([st.just(1), st.integers(1, 4), st.floats(0.01, 1)]))
    weights = np.array(draw(st.lists(weight, min_size=k, max_size=k)))
    draws = draw(st.lists(st.integers(0, k - 1), min_size=draw(st.integers(0, size)), max_size=size))
    return np.bincount(np.array(draws, int), minlength=8), np.pad(weights / weights.sum(), (0, 8 - k))


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(
    sample(st.integers(2, 4), 30) | sample(st.integers(5, 8), 9),
    st.sampled_from(DIVERGENCES),
)
def test_one_sample_equals_brute_force(one, divergence):
    assert both_tails(*one, divergence.cells) == close(brute_force(*one, divergence.cells))


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    st.lists(sample(st.integers(1, 4), 4), min_size=2, max_size=3),
    st.lists(sample(st.just(2), 2), max_size=1),
    st.sampled_from(DIVERGENCES),
)
def test_compound_hypotheses_equal_brute_force(samples, repeated, divergence):
    counts, probabilities = map(np.array, zip(*samples, *repeated * 3))
    wanted = brute_force(counts, probabilities, divergence.cells)
    assert both_tails(counts, probabilities, divergence.cells) == close(wanted)


@pytest.mark.parametrize("divergence", [Power(0), Power(-2), Bounded(), Gaussian(2)], ids=str)
@pytest.mark.parametrize(
    "counts, probabilities",
    [
        ([25, 160, 215], [0.05, 0.35, 0.6]),
        ([150, 30, 220], [0.05, 0.35, 0.6]),
        ([1, 2, 397], [1e-6, 1e-3, 1 - 1001e-6]),
        ([0, 30, 25, 35], [0.1, 0.2, 0.3, 0.4]),
        ([60, 10, 15, 5], [0.1, 0.2, 0.3, 0.4]),
    ],
)
def test_larger_samples_equal_brute_force(counts, probabilities, divergence):
    wanted = brute_force(counts, probabilities, divergence.cells)
    assert both_tails(counts, probabilities, divergence.cells) == close(wanted)


@pytest.mark.parametrize(
    "counts, probabilities, pearson, deviance",
    [
        ([2, 1, 7], [0.5, 0.3, 0.2], 0.0010080443, 0.0036005325),
        ([28, 5, 4, 3], np.array([9, 3, 3, 1]) / 16, 0.267425324157701, 0.274942522828864),
        ([10, 12, 0, 6, 2], [0.4, 0.3, 0.15, 0.1, 0.05], 0.0628016427216651, 0.0158580361380776),
        ([3, 12, 5, 9, 2, 9], [1 / 6] * 6, 0.0409769041065959, 0.0355737176475412),
    ],
)
def test_agrees_with_the_r_package_exactmultinom(counts, probabilities, pearson, deviance):
    assert exact_tail(counts, probabilities, PEARSON) == close(pearson)
    assert exact_tail(counts, probabilities, DEVIANCE) == close(deviance)


def test_benford_agrees_with_exactmultinom_to_its_own_tolerance_for_ties():
    counts = [11, 14, 3, 8, 2, 6, 0, 4, 2]
    assert exact_tail(counts, BENFORD, PEARSON) == close(0.0646469955818443, rel=1e-7)
    assert exact_tail(counts, BENFORD, DEVIANCE) == close(0.0437650688523782, rel=1e-7)


@pytest.mark.parametrize("lam, wanted", [(0, 0.31466407), (2 / 3, 0.34653536), (1, 0.35522227)])
def test_three_ragged_samples(lam, wanted):
    counts = [[3, 1, 0, 0], [10, 12, 0, 0], [2, 0, 1, 4]]
    probabilities = [[0.5, 0.3, 0.2, 0], [0.4, 0.6, 0, 0], [0.25] * 4]
    assert exact_tail(counts, probabilities, Power(lam).cells) == pytest.approx(wanted, abs=5e-9)


@pytest.mark.parametrize(
    "counts, probabilities, wanted",
    [
        ([0, 0, 60], [0.5, 0.3, 0.2], 0.2**60),
        ([0, 0, 400], [0.5, 0.3, 0.2], 0.2**400),
        ([0, 400], [0.8, 0.2], 0.2**400),
        ([0, 0, 0, 200], [0.4, 0.3, 0.2, 0.1], 1e-200),
        ([0, 0, 0, 0, 0, 100], [1 / 6] * 6, 6.0**-99),
        ([[0, 0, 5]] * 20, [[0.6, 0.3, 0.1]] * 20, 1e-100),
        ([0, 0, 0, 10**6], [0.25] * 4, 0),
    ],
)
def test_far_tails(counts, probabilities, wanted):
    assert both_tails(counts, probabilities, PEARSON) == close([wanted, 1])


@pytest.mark.parametrize("cells", [PEARSON, DEVIANCE, Bounded().cells])
def test_a_perfect_fit(cells):
    counts, probabilities = [7, 21, 14, 28], [0.1, 0.3, 0.2, 0.4]
    assert both_tails(counts, probabilities, cells) == close(
        [1, stats.multinomial.pmf(counts, 70, probabilities)]
    )
    assert exact_tail([[2, 2]] * 300, [[0.5, 0.5]] * 300, cells, upper=False) == close(0.375**300)


def test_outcomes_that_differ_in_the_ninth_digit_are_not_tied():
    p = [0.5 + 1e-10, 0.5 - 1e-10]
    assert exact_tail([3, 7], p, PEARSON) == close(232 / 1024, rel=1e-8)
    assert exact_tail([7, 3], p, PEARSON) == close(352 / 1024, rel=1e-8)


def test_an_infinite_statistic_has_the_chance_of_an_empty_cell():
    wanted = sum((-1) ** (j + 1) * math.comb(12, j) * (1 - j / 12) ** 300 for j in range(1, 12))
    assert both_tails([0, 50] + [25] * 10, [1 / 12] * 12, Power(-1).cells) == close([wanted, 1])


def test_cells_of_probability_zero():
    assert exact_tail([6, 4, 0], [0.5, 0.5, 0], PEARSON) == close(stats.binomtest(6, 10).pvalue)
    assert both_tails([6, 3, 1], [0.5, 0.5, 0], PEARSON) == [0, 1]
    assert both_tails([6, 0], [1, 0], PEARSON) == [1, 1]


@pytest.mark.parametrize("n, gap", [(10**7, 1), (10**7, 3000), (10**7, 40_000), (10**9, 30_000)])
def test_two_cells_in_the_millions(n, gap):
    mean = 3 * n // 10
    wanted = stats.binom.cdf(mean - gap, n, 0.3) + stats.binom.sf(mean + gap - 1, n, 0.3)
    assert exact_tail([mean + gap, n - mean - gap], [0.3, 0.7], PEARSON, budget=QUICK) == close(wanted)


@pytest.mark.parametrize("gap", [3, 1500, 20_000])
def test_three_cells_in_the_millions(gap):
    """For 1:2:1, n·X² = 2(a - c)² + (2b - n)², so whole numbers decide which tables are in the tail."""
    n = 4_000_000
    counts = [n // 4 + gap, n // 2 - 1, n // 4 - gap + 1]
    observed = 2 * (counts[0] - counts[2]) ** 2 + (2 * counts[1] - n) ** 2
    b = np.arange(n // 2 - 38_000, n // 2 + 38_000)
    rest, needed = n - b, observed - (2 * b - n) ** 2
    apart = np.ceil(np.sqrt(np.maximum(needed, 0) / 2))
    tails = np.where(needed > 0, 2 * stats.binom.cdf((rest - apart) // 2, rest, 0.5), 1)
    assert exact_tail(counts, [0.25, 0.5, 0.25], PEARSON) == close(stats.binom.pmf(b, n, 0.5) @ tails)


def test_many_equal_samples_merge():
    """Pairs of coin tosses: the statistic counts the pairs that are alike."""
    counts = [[2, 0]] * 560 + [[1, 1]] * 440
    wanted = [stats.binom.sf(559, 1000, 0.5), stats.binom.cdf(560, 1000, 0.5)]
    assert both_tails(counts, [0.5, 0.5], DEVIANCE, budget=QUICK) == close(wanted)


def test_many_samples_on_a_lattice():
    """With equal probabilities, X² orders tables as the sum of squared counts does, a whole number."""
    counts = np.random.default_rng(0).multinomial(6, [0.25] * 4, 600)
    tables = all_tables(6, 4)
    one = np.bincount((tables**2).sum(axis=1), stats.multinomial.pmf(tables, 6, [0.25] * 4))
    wanted = functools.reduce(np.convolve, [one] * 600)[(counts**2).sum() :].sum()
    assert exact_tail(counts, [0.25] * 4, PEARSON) == close(wanted)


def test_many_equal_cells_merge():
    """The birthday problem: any shared day raises the statistic."""
    wanted = float(1 - mpmath.ff(365, 23) / mpmath.mpf(365) ** 23)
    assert exact_tail([2] + [1] * 21 + [0] * 343, [1 / 365] * 365, DEVIANCE) == close(wanted)


@pytest.mark.parametrize(
    "counts, probabilities",
    [([315, 108, 101, 32], np.array([9, 3, 3, 1]) / 16), ([28, 29, 11, 17, 6, 12, 4, 9, 8], BENFORD)],
)
def test_classic_data_are_quick_and_agree_with_simulation(counts, probabilities):
    cells, expected = Power(2 / 3).cells, sum(counts) * probabilities
    draws = np.random.default_rng(0).multinomial(sum(counts), probabilities, 100_000)
    hits = (cells(draws, expected).sum(axis=1) >= cells(counts, expected).sum() * (1 - 1e-12)).sum()
    assert (
        stats.binomtest(hits, 100_000, exact_tail(counts, probabilities, cells, budget=QUICK)).pvalue > 1e-3
    )


def costly_problems():
    rng = np.random.default_rng(0)
    for n, k, rows in (
        (20_000, 9, 1),
        (5 * 10**9, 5, 1),
        (10**15, 2, 1),
        (9, 3, 100_000),
        (20, 4, 30),
        (500, 200, 1),
    ):
        probabilities = rng.dirichlet(np.full(k, 5), rows)
        yield rng.multinomial(n, probabilities), probabilities


@pytest.mark.parametrize("counts, probabilities", list(costly_problems()))
def test_costly_problems_are_refused_before_any_large_allocation(counts, probabilities):
    tracemalloc.start()
    try:
        with pytest.raises(TooCostly, match='method="bootstrap"') as caught:
            exact_tail(counts, probabilities, DEVIANCE)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert isinstance(caught.value, InputError)
    assert peak < 400e6


def test_the_budget_decides_whether_and_never_what():
    counts = [28, 29, 11, 17, 6, 12, 4, 9, 8]
    assert exact_tail(counts, BENFORD, PEARSON, budget=QUICK) == exact_tail(
        counts, BENFORD, PEARSON, budget=LIMIT
    )
    with pytest.raises(TooCostly):
        exact_tail(counts, BENFORD, PEARSON, budget=QUICK / 100)
