import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import powerdiv_nb as pdv
from powerdiv_nb.core import formulas
from powerdiv_nb.core.moments import SERIES_FROM, cell_sums, multinomial_moments, poisson_cells
from powerdiv_nb.core.sums import nodes

DIVERGENCES = [*map(pdv.Power, (-0.9, -0.5, 0, 2 / 3, 1, 2)), pdv.Bounded(), pdv.Gaussian(4)]


def row_moments(divergence, mu):
    mean, residual, slope = (np.ravel(x) for x in multinomial_moments(divergence, mu[:, None]))
    covariance = mu * (slope - mu @ slope / mu.sum())
    return mean[0], residual[0] + covariance @ slope, covariance


@given(st.sampled_from(DIVERGENCES), st.integers(1, 9), st.lists(st.floats(0.002, 1), min_size=2, max_size=4))
def test_multinomial_moments_equal_enumeration(divergence, n, weights):
    p = np.array(weights) / sum(weights)
    tables = np.array([t for t in itertools.product(range(n + 1), repeat=len(p)) if sum(t) == n])
    chance, values = stats.multinomial.pmf(tables, n, p), divergence.cells(tables, n * p).sum(1)
    centred = values - chance @ values
    mean, variance, covariance = row_moments(divergence, n * p)
    assert [mean, variance] == approx([chance @ values, chance @ centred**2], rel=1e-9)
    assert covariance == approx((chance * centred) @ tables, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("p", [(0.3, 0.3, 0.4), (0.001, 0.499, 0.5), (0.002, 0.003, 0.995)])
@pytest.mark.parametrize("n", [15, 40, 41, 200, 900])
def test_a_group_too_large_for_every_frequency(n, p):
    p, divergence = np.array(p), pdv.Power(-0.5)
    a, b = np.triu_indices(n + 1)
    tables = np.column_stack([a, b - a, n - b])
    chance, values = stats.multinomial.pmf(tables, n, p), divergence.cells(tables, n * p).sum(1)
    mean = chance @ values
    assert row_moments(divergence, n * p)[:2] == approx([mean, chance @ (values - mean) ** 2], rel=1e-9)


@pytest.mark.parametrize("size", [9000, 5e9])
def test_large_rows_meet_the_derived_expansion(size):
    """The first is summed, since a cell expects under 1,000."""
    p = np.array([0.1, 0.2, 0.7])
    wanted = formulas.multinomial_series(size, 3, *((p**-r).sum() for r in (1, 2, 3)), 2 / 3)
    assert row_moments(pdv.Power(2 / 3), size * p)[:2] == approx(wanted, rel=1e-9)


@pytest.mark.parametrize("lam", [-0.99, -0.5, 0, 2 / 3, 1, 2, 5, 8])
def test_series_and_sums_agree_at_the_switch(lam):
    mu = np.array([SERIES_FROM * max(1, (lam + 1) / 6) ** 2])
    summed = cell_sums(pdv.Power(lam), mu, nodes(mu))
    assert np.array(poisson_cells(pdv.Power(lam), mu)) == approx(summed, rel=1e-9)


@pytest.mark.parametrize("divergence", DIVERGENCES)
@pytest.mark.parametrize("mu", [1e-4, 0.7, 30, 5000])
def test_poisson_moments_equal_a_long_sum(divergence, mu):
    x = np.arange(7000)
    chance, a = stats.poisson.pmf(x, mu), divergence.cells(x, mu)
    centred = chance * (a - chance @ a)
    mean, residual, slope, square = np.ravel(poisson_cells(divergence, np.array([mu])))
    wanted = [chance @ a, centred @ a, centred @ (x - mu), centred @ (x - mu) ** 2]
    assert [mean, residual + slope**2 * mu, slope * mu, square] == approx(wanted, rel=1e-8, abs=1e-10)
