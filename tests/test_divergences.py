import math

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import powerdiv_nb as pdv


@pytest.mark.parametrize(
    ("lam", "wanted"), [(-0.5, 18.745166), (0, 11.090355), (1e-13, 11.090355), (-1, np.inf), (-2, np.inf)]
)
def test_an_empty_cell(lam, wanted):
    assert pdv.power_divergence([0, 4, 8], 4, lam) == approx(wanted)


@given(
    st.sampled_from([-4, -1 - 1e-11, -1 + 1e-7, -0.7, -1e-12, 1e-8, 2 / 3, 1, 2.5, 30]),
    st.floats(-8, 12),
    st.floats(-12, 1),
    st.sampled_from([-1, 1]),
)
def test_against_sixty_digits(lam, log_mu, log_gap, sign):
    mu = 10**log_mu
    y = mu * math.exp(sign * 10**log_gap)
    with mpmath.workdps(80):
        a, b, c = map(mpmath.mpf, (y, mu, lam))
        wanted = float(2 * a * ((a / b) ** c - 1) / (c * (c + 1)) - 2 * (a - b) / (c + 1))
    assert pdv.power_divergence([y], [mu], lam) == approx(wanted, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "name", ["pearson", "log-likelihood", "freeman-tukey", "mod-log-likelihood", "neyman", "cressie-read"]
)
def test_scipys_names_and_axes(name):
    tables = np.random.default_rng(0).multinomial(200, [0.25] * 4, size=(3, 5))
    wanted = stats.power_divergence(tables, axis=-1, lambda_=name).statistic
    assert pdv.power_divergence(tables, 50, name) == approx(wanted)
    assert pdv.power_divergence(tables.T, 50, name, axis=0) == approx(wanted.T)
    assert pdv.power_divergence(tables, 50, name, axis=None) == approx(wanted.sum())


def test_small_types_lose_nothing():
    assert pdv.power_divergence(np.float32([5001000, 4999000]), 5e6, 0) == approx(0.4, rel=1e-7)
    assert pdv.power_divergence(np.uint8([255, 1]), np.uint8([128, 128]), 1) == approx(2 * 127**2 / 128)


@pytest.mark.parametrize(
    "divergence", [-2, -1, 0, 1, 2, pdv.Bounded(), pdv.Gaussian(2), pdv.Phi(lambda t: (t - 1) ** 2)]
)
def test_a_cell_that_expects_and_holds_nothing_adds_nothing(divergence):
    assert pdv.power_divergence([6, 4, 0], [5, 5, 0], divergence) == approx(
        pdv.power_divergence([6, 4], [5, 5], divergence)
    )


def test_labels_are_matched():
    assert pdv.power_divergence({"a": 6, "b": 4}, pd.Series({"b": 2, "a": 8}), 1) == approx(2.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.array([1, -2]), [1, 1]), "observed is -2 at cell 1"),
        (([1, 2], np.array([1, np.nan])), "expected is nan"),
        ((np.ones(2), np.array([1, np.inf]), 1), "expected is inf"),
        (([1, 2], [1, 1, 1]), "shape"),
        (([1, 2], [1, 2], np.nan), "lambda_"),
        (({"a": 1}, {"b": 1}), "same labels"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(pdv.InputError, match=message):
        pdv.power_divergence(*arguments)


def test_probabilities_as_expected_counts_warn():
    with pytest.warns(pdv.ReliabilityWarning, match="multiply"):
        pdv.power_divergence([30, 70], [0.4, 0.6])


t = sympy.Symbol("t")


@pytest.mark.parametrize(
    ("phi", "same"),
    [
        (t * sympy.log(t), 0),
        (lambda t: -math.log(t), -1),
        (lambda t: (np.sqrt(t) - 1) ** 2, -0.5),
        (1 - t * sympy.exp(1 - t), pdv.Bounded()),
        (1 - sympy.exp(-3 * (t - 1) ** 2), pdv.Gaussian(3)),
    ],
)
def test_a_users_phi_equals_the_built_in(phi, same):
    for counts in ([0, 4, 8], [1, 4, 7], [10**9 + 5, 10**9 - 5]):
        expected = np.mean(counts)
        assert pdv.power_divergence(counts, expected, pdv.Phi(phi)) == approx(
            pdv.power_divergence(counts, expected, same), rel=1e-9, abs=0
        )


@pytest.mark.parametrize(
    "phi", [t**2, -((t - 1) ** 2), abs(t - 1), (t - 1) ** 4, t * sympy.Symbol("u"), "t**2", 3]
)
def test_an_invalid_phi_is_refused(phi):
    with pytest.raises(pdv.InputError, match="φ"):
        pdv.Phi(phi)


@pytest.mark.parametrize(
    ("limit", "near"),
    [
        (0, pdv.Renyi(1)),
        (0, pdv.Renyi(1 + 1e-10)),
        (-1, pdv.Renyi(0)),
        (pdv.Renyi(3), pdv.SharmaMittal(3, 1)),
        (pdv.SharmaMittal(1, 2), pdv.SharmaMittal(1 + 1e-10, 2)),
        (2, pdv.SharmaMittal(3, 3)),
        (pdv.Renyi(0.5), pdv.Bhattacharyya()),
    ],
)
def test_limiting_cases(limit, near):
    assert pdv.power_divergence([1, 4, 7], 4, near) == approx(
        pdv.power_divergence([1, 4, 7], 4, limit), rel=1e-8
    )
