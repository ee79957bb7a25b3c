"""The derivations, the module that is generated from them, and the command that writes it."""

import ast
import inspect
import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.stats import multinomial

from powerdiv_nb import symbolic
from powerdiv_nb.core import formulas
from powerdiv_nb.core.errors import InputError
from powerdiv_nb.symbolic import generate, inverse_sum, k, lam, mu, n, t
from powerdiv_nb.symbolic.lawley import match_weights
from powerdiv_nb.symbolic.notation import exact_index

PROBABILITIES = np.array([0.5, 0.3, 0.2])


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(50):
        yield


def cell(ratio, index):
    """2φ(t) from its definition. The limits are approached to 1e-25, which leaves 25 digits."""
    ratio, index = mpmath.mpf(ratio), mpmath.mpf(index) + (mpmath.mpf("1e-25") if index in (0, -1) else 0)
    with mpmath.workdps(80):
        return 2 * (ratio ** (index + 1) - ratio - index * (ratio - 1)) / (index * (index + 1))


def poisson_sums(mean, index):
    mean, counts = mpmath.mpf(mean), range(int(mean + 15 * mean**0.5 + 40))
    chance = [mpmath.exp(-mean) * mean**y / mpmath.factorial(y) for y in counts]
    cells = [mean * cell(y / mean, index) for y in counts]
    centre = mpmath.fdot(chance, cells)
    weights = [p * (a - centre) for p, a in zip(chance, cells)]
    others = (cells, counts, [(y - mean) ** 2 for y in counts])
    return [float(centre), *(float(mpmath.fdot(weights, g)) for g in others)]


def multinomial_sums(size, index):
    rows = np.array([(i, j, size - i - j) for i in range(size + 1) for j in range(size + 1 - i)])
    terms = np.array([[float(m * cell(y / m, index)) for y in range(size + 1)] for m in size * PROBABILITIES])
    statistic, chance = terms[np.arange(3), rows].sum(axis=1), multinomial.pmf(rows, size, PROBABILITIES)
    mean = chance @ statistic
    return np.array([mean, chance @ (statistic - mean) ** 2])


def on_the_row(moments, size):
    known = {inverse_sum(r): (PROBABILITIES**-r).sum() for r in range(10)} | {n: size}
    return np.array([float(m.xreplace(known)) for m in moments.values()])


@pytest.mark.parametrize("index", [-2, -1, -1 + 1e-9, -0.5, -1e-12, 0, 1e-12, 2 / 3, 1, 5])
def test_power_series_matches_the_definition(index):
    steps = np.array([-0.04, -1e-3, 1e-9, 0.04])
    expected = [float(cell(1 + mpmath.mpf(step), index)) for step in steps]
    np.testing.assert_allclose(formulas.power_series(steps, float(index)), expected, rtol=2e-15)


def test_robust_disparities_match_their_definitions():
    def bounded(ratio):
        return (1 - ratio * mpmath.exp(1 - ratio)) / mpmath.e

    steps, curvature = np.array([-0.1, 1e-8, 0.1]), mpmath.diff(bounded, 1, 2)
    expected = [float(2 * bounded(1 + mpmath.mpf(step)) / curvature) for step in steps]
    np.testing.assert_allclose(formulas.bounded_series(steps), expected, rtol=1e-15)
    assert formulas.bounded_cell(3.0) == pytest.approx(float(2 * bounded(3) / curvature), rel=1e-15)
    gaussian = mpmath.diff(lambda ratio: 1 - mpmath.exp(-1.75 * (ratio - 1) ** 2), 1, 2)
    wanted = 2 * (1 - mpmath.exp(-1.75 * 0.25)) / gaussian
    assert formulas.gaussian_cell(0.5, 1.75) == pytest.approx(float(wanted), rel=1e-15)


def test_remainders_match_their_definitions():
    small, large = [-0.2, 1e-9, 0.2], [20.0, 1e3, 1e9]
    expected = [float((mpmath.exp(x) - 1 - x) / x**2) for x in map(mpmath.mpf, small)]
    np.testing.assert_allclose(formulas.exp_remainder(np.array(small)), expected, rtol=1e-15)
    expected = [
        float(mpmath.loggamma(x + 1) - x * mpmath.log(x) + x - mpmath.log(2 * mpmath.pi * x) / 2)
        for x in map(mpmath.mpf, large)
    ]
    np.testing.assert_allclose(formulas.stirling_remainder(np.array(large)), expected, rtol=1e-15)


@pytest.mark.parametrize("index", [-0.999, -0.5, 0, 1e-9, 2 / 3, 2.5, 5])
def test_poisson_series_matches_direct_sums(index):
    series = np.ravel(formulas.poisson_series(np.array([200.0]), float(index)))
    np.testing.assert_allclose(series, poisson_sums(200, index), rtol=0, atol=1e-12)


@pytest.mark.parametrize("mean", [0.01, 1.0, 7.5])
def test_poisson_closed_forms_are_exact(mean):
    np.testing.assert_allclose(np.hstack(formulas.poisson_pearson(np.array([mean]))), poisson_sums(mean, 1))
    derived = [float(m.subs(mu, mean)) for m in symbolic.poisson_moments(3).values()]
    np.testing.assert_allclose(derived, poisson_sums(mean, 3), rtol=1e-13)


@pytest.mark.parametrize("size", [1, 2, 9])
def test_multinomial_closed_forms_are_exact(size):
    generated = formulas.pearson_multinomial(np.array(size), np.array(3), (1 / PROBABILITIES).sum())
    np.testing.assert_allclose(generated, multinomial_sums(size, 1), rtol=1e-12)
    derived = on_the_row(symbolic.multinomial_moments(2), size)
    np.testing.assert_allclose(derived, multinomial_sums(size, 2), rtol=1e-12)


def test_one_uniform_observation_has_no_variance():
    cells = np.arange(2.0, 50)
    assert not formulas.pearson_multinomial(np.ones(1), cells, cells**2)[1].any()


@pytest.mark.parametrize("index", [-0.5, 0, 2.5])
def test_multinomial_series_has_the_stated_order(index):
    second, third = [], []
    moments = symbolic.multinomial_moments(index, order=2)
    for size in (150, 300):
        exact = multinomial_sums(size, index)
        sums = [(PROBABILITIES**-r).sum() for r in (1, 2, 3)]
        third.append(formulas.multinomial_series(np.array(size), 3, *sums, index) - exact)
        second.append(on_the_row(moments, size) - exact)
    np.testing.assert_allclose(np.log2(third[0] / third[1]), 4, atol=0.5)
    np.testing.assert_allclose(second[0] / second[1], 8, rtol=0.15)


def test_deviance_excess_gives_williams_correction_for_a_two_way_table():
    rows, columns, size = np.array([0.1, 0.2, 0.3, 0.4]), PROBABILITIES, 70
    W = np.c_[np.repeat(np.eye(4), 3, axis=0), np.tile(np.eye(3), (4, 1))[:, 1:]]
    means = size * np.outer(rows, columns).ravel()
    Z = W @ np.linalg.solve((W.T * means) @ W, W.T)
    h = Z.diagonal()
    sums = (1 / means).sum(), means @ h**2, means @ Z**3 @ means, (means * h) @ Z @ (means * h)
    williams = ((1 / rows).sum() - 1) * ((1 / columns).sum() - 1) / (6 * size)
    assert formulas.deviance_excess(*sums) == pytest.approx(williams, rel=1e-12)


def test_generated_functions_take_whole_numbers_and_leave_their_arguments_alone():
    means = np.array([[300], [400]])
    as_floats = means.astype(float)
    np.testing.assert_array_equal(formulas.poisson_series(means, 2), formulas.poisson_series(as_floats, 2.0))
    np.testing.assert_array_equal(formulas.exp_remainder(as_floats), formulas.exp_remainder(means))
    np.testing.assert_array_equal(as_floats, means)


def test_a_numeric_index_agrees_with_the_symbolic_one():
    for derive in (symbolic.poisson_moments, symbolic.multinomial_moments):
        general = derive(lam, 1)
        for index in (0, 2 / 3, sp.Symbol("r") - 1):
            for name, value in derive(index, 1).items():
                assert sp.expand(general[name].subs(lam, exact_index(index)) - value) == 0


def test_floats_are_read_exactly():
    assert exact_index(2 / 3) == sp.Rational(2, 3)
    assert exact_index(np.float64(1e-9)) == sp.Rational(1, 10**9)
    assert exact_index(0.6666667) == sp.Rational(6666667, 10**7)
    assert symbolic.poisson_moments(2.0) == symbolic.poisson_moments(np.int64(2))


def test_a_users_own_symbol_is_understood():
    own = sp.Symbol("t")
    assert symbolic.cell_series((sp.sqrt(own) - 1) ** 2) == symbolic.cell_series(symbolic.power_phi(-0.5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: symbolic.power_phi("2/3"), "lambda_"),
        (lambda: symbolic.power_phi(float("nan")), "lambda_"),
        (lambda: symbolic.power_phi(sp.I), "lambda_"),
        (lambda: symbolic.power_phi(k), "another meaning"),
        (lambda: symbolic.poisson_moments(-1), "greater than -1"),
        (lambda: symbolic.poisson_moments(500), "lambda_ is 500.*order"),
        (lambda: symbolic.multinomial_moments(0, order=-1), "order"),
        (lambda: symbolic.edgeworth_terms(2.5), "order"),
        (lambda: symbolic.likelihood_ratio(0), "parameters"),
        (lambda: symbolic.cell_series(3), "expression in t"),
        (lambda: symbolic.cell_series((t - 1) ** 2 + abs(t - 1) ** 3), "derivatives"),
        (lambda: symbolic.curvature(t**2), "φ"),
        (lambda: symbolic.curvature(-((t - 1) ** 2)), "φ"),
        (lambda: symbolic.curvature(abs(t - 1)), "φ"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_weights_must_exist_and_be_unique():
    assert match_weights(3 * t + 1 / t, [t, 1 / t]) == [3, 1]
    for basis in ([t], [t, 2 * t, 1 / t]):
        with pytest.raises(ArithmeticError):
            match_weights(3 * t + 1 / t, basis)


def test_every_derivation_runs_by_default_and_typesets():
    functions = [f for f in map(vars(symbolic).get, symbolic.__all__) if inspect.isfunction(f)]
    assert symbolic.bartlett_v0 in functions
    for function in functions:
        arguments = [symbolic.power_phi()] if "phi" in inspect.signature(function).parameters else []
        assert function(*arguments)._repr_latex_().startswith("$")


def test_the_committed_module_is_what_a_fresh_process_derives():
    command = [sys.executable, "-W", "error", "-m", "powerdiv_nb.symbolic.generate", "--check"]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr


def test_a_stale_module_fails_the_check_until_it_is_written(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(generate, "module_source", lambda: "λ = 1 / 6\n")
    path = tmp_path / "formulas.py"
    output = ["--output", str(path)]
    assert generate.main(["--check", *output]) == 1
    assert "missing" in capsys.readouterr().err and not path.exists()
    path.write_text("λ = 1 / 5\n", encoding="utf-8")
    assert generate.main(["--check", *output]) == 1
    assert "./run sync" in capsys.readouterr().err and "1 / 5" in path.read_text(encoding="utf-8")
    assert generate.main(output) == 0
    assert generate.main(["--check", *output]) == 0


def test_the_generated_module_needs_only_numpy():
    nodes = list(ast.walk(ast.parse(inspect.getsource(formulas))))
    imported = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    imported |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert imported == {"collections.abc", "numpy", "powerdiv_nb.core.limits"}
