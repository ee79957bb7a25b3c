"""The terms for square tables, against Poisson regression on columns that are written out by hand."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import powerdiv_nb as pdv
from powerdiv_nb.app.cli import main
from powerdiv_nb.app.safety import safe_formula
from powerdiv_nb.app.terms_panel import TermsPanel
from powerdiv_nb.families.loglinear import on_cells_of

plt.switch_backend("agg")
pytestmark = pytest.mark.filterwarnings("ignore::powerdiv_nb.ReliabilityWarning")

INDEPENDENCE = "n ~ a + b"
QUASI_INDEPENDENCE = "n ~ a + b + diagonal(a, b)"
SYMMETRY = "n ~ symmetry(a, b)"
QUASI_SYMMETRY = "n ~ a + b + symmetry(a, b)"
UNIFORM = "n ~ a + b + uniform(a, b)"
MODELS = [QUASI_INDEPENDENCE, SYMMETRY, QUASI_SYMMETRY, UNIFORM]


def long(counts):
    codes = np.indices(counts.shape).reshape(counts.ndim, -1) + 1
    return pd.DataFrame({**dict(zip("abg", codes)), "n": counts.ravel()})


def drawn(*shape):
    a, b, *_ = np.indices(shape)
    return long(np.random.default_rng(0).poisson(80 * np.exp(0.2 * a - 0.6 * abs(a - b))))


SQUARE = drawn(5, 5)
LAYERED = drawn(4, 4, 3)


def glm(right, data):
    data = data.assign(
        D=np.where(data.a == data.b, data.a, 0),
        S=10 * np.minimum(data.a, data.b) + np.maximum(data.a, data.b),
        U=data.a * data.b,
    )
    model = sm.GLM.from_formula(f"n ~ {right}", data, family=sm.families.Poisson())
    needed = []
    for i in range(model.exog.shape[1]):
        if np.linalg.matrix_rank(model.exog[:, [*needed, i]]) > len(needed):
            needed.append(i)
    columns = pd.DataFrame(model.exog, columns=model.exog_names).iloc[:, needed]
    return sm.GLM(model.endog, columns, family=sm.families.Poisson()).fit(tol=1e-12)


def errors(fit):
    return pd.Series(np.sqrt(np.diag(fit.cov_params)), fit.params.index)


def deviance(fit):
    return pdv.gof(fit, 0, method="chi2").statistic


@pytest.mark.parametrize(
    ("ours", "theirs", "data"),
    [
        ("a + b + diagonal(a, b)", "C(a) + C(b) + C(D)", SQUARE),
        ("symmetry(a, b)", "C(S)", SQUARE),
        ("C(a) + C(b) + symmetry(C(b), a)", "C(a) + C(b) + C(S)", SQUARE),
        ("a + b + uniform(a, b) + diagonal(a, b)", "C(a) + C(b) + U + C(D)", SQUARE),
        ("symmetry(a, b) + I(1*(a > b))", "C(S) + I(1*(a > b))", SQUARE),
        ("a + b + uniform(a, b)", "C(a) + C(b) + U", drawn(3, 5)),
        ("a + b + diagonal(a, b)", "C(a) + C(b) + C(D)", drawn(4, 5)),
        ("g + symmetry(a, b)", "C(g) + C(S)", LAYERED),
        ("g:symmetry(a, b)", "C(g)*C(S)", LAYERED),
        ("g*(a + b + symmetry(a, b))", "C(g)*(C(a) + C(b) + C(S))", LAYERED),
        ("g*(a + b + diagonal(a, b))", "C(g)*(C(a) + C(b) + C(D))", LAYERED),
        ("g*(a + b + uniform(a, b))", "C(g)*(C(a) + C(b) + U)", LAYERED),
    ],
)
def test_fits_agree_with_poisson_regression(ours, theirs, data):
    fit = pdv.fit_loglinear(f"n ~ {ours}", data)
    peer = glm(theirs, data)
    assert fit.df == peer.df_resid == len(data) - 1 - len(fit.params)
    np.testing.assert_allclose(fit.expected.iloc[0], peer.fittedvalues, rtol=1e-7)
    free = peer.get_influence().hat_matrix_diag < 1 - 1e-8
    with np.errstate(all="ignore"):
        studentized = np.asarray(peer.get_influence().resid_studentized)
    np.testing.assert_allclose(fit.residuals().iloc[0][free], studentized[free], atol=1e-6)


@pytest.mark.parametrize(
    ("ours", "name", "theirs", "their_name", "data"),
    [
        ("a + b + uniform(a, b)", "uniform(a, b)", "C(a) + C(b) + U", "U", SQUARE),
        ("a + b + diagonal(a, b)", "diagonal(a, b)[2]", "C(a) + C(b) + C(D)", "C(D)[T.2]", SQUARE),
        (
            "symmetry(a, b)",
            "symmetry(a, b)[1, 3]",
            "C(S, Treatment(55))",
            "C(S, Treatment(55))[T.13]",
            SQUARE,
        ),
        ("symmetry(a, b) + I(1*(a > b))", "I(1 * (a > b))", "C(S) + I(1*(a > b))", "I(1 * (a > b))", SQUARE),
        (
            "g*(a + b + uniform(a, b))",
            "g[2]:uniform(a, b)",
            "C(g, Sum)*(C(a) + C(b) + U)",
            "C(g, Sum)[S.2]:U",
            LAYERED,
        ),
        (
            "g*(a + b) + g:uniform(a, b)",
            "g[3]:uniform(a, b)",
            "C(g)*(C(a) + C(b)) + C(g):U",
            "C(g)[3]:U",
            LAYERED,
        ),
    ],
)
def test_estimates_and_their_errors(ours, name, theirs, their_name, data):
    fit = pdv.fit_loglinear(f"n ~ {ours}", data)
    peer = glm(theirs, data)
    assert fit.params[name] == pytest.approx(peer.params[their_name], rel=1e-6)
    assert errors(fit)[name] == pytest.approx(peer.bse[their_name], rel=1e-6)


def test_quasi_symmetry_reports_half_log_odds_ratios():
    fit = pdv.fit_loglinear(QUASI_SYMMETRY, SQUARE)
    mu = fit.expected.iloc[0]
    odds_ratio = mu[2, 4] * mu[4, 2] / (mu[2, 2] * mu[4, 4])
    assert fit.params["symmetry(a, b)[2, 4]"] == pytest.approx(np.log(odds_ratio) / 2)
    assert not fit.notes


@pytest.mark.parametrize("formula", MODELS[:3])
def test_levels_are_matched_by_label(formula):
    words = dict(enumerate("vwxyz", 1))
    shuffled = SQUARE.assign(a=SQUARE.a.map(words), b=pd.Categorical(SQUARE.b.map(words), [*"zxvyw"]))
    expected = deviance(pdv.fit_loglinear(formula, SQUARE))
    assert deviance(pdv.fit_loglinear(formula, shuffled)) == pytest.approx(expected)
    assert deviance(pdv.fit_loglinear(formula, SQUARE.astype({"b": float}))) == pytest.approx(expected)


@pytest.mark.parametrize("formula", MODELS)
def test_single_observations_and_awkward_names(formula):
    people = SQUARE.loc[SQUARE.index.repeat(SQUARE.n), ["a", "b"]].set_axis(["symmetry", "left eye"], axis=1)
    right = formula[1:].replace("a +", "symmetry +").replace("b +", "`left eye` +")
    fit = pdv.fit_loglinear(right.replace("(a, b)", "(symmetry, `left eye`)"), people)
    np.testing.assert_allclose(fit.params, pdv.fit_loglinear(formula, SQUARE).params)
    for suspect in fit.batch.model.suspects(fit.table):
        assert pdv.fit_loglinear(suspect.formula, people).df < fit.df


@pytest.mark.parametrize("kind", [int, str, "category"])
def test_symmetry_keeps_a_level_that_one_factor_lacks(kind):
    counts = SQUARE.n.to_numpy().reshape(5, 5) * (np.arange(5) != 2)
    data = long(counts).query("n > 0").astype({"a": kind, "b": kind})
    fit = pdv.fit_loglinear(SYMMETRY, data)
    np.testing.assert_allclose(fit.expected.iloc[0], (counts + counts.T).ravel() / 2, atol=1e-6)
    assert fit.df == 10
    assert any("b is never 3" in note for note in fit.notes)
    larger = pdv.fit_loglinear(QUASI_SYMMETRY, data)
    assert pdv.compare(fit, larger).statistic == pytest.approx(deviance(fit) - deviance(larger))


@pytest.mark.parametrize("formula", [INDEPENDENCE, QUASI_INDEPENDENCE, UNIFORM, "n ~ a + b + I(a*b)"])
def test_fits_that_differ_in_an_empty_level_can_share_a_table(formula):
    data = SQUARE.query("b != 5")
    for formulas in (formula, QUASI_SYMMETRY), (SYMMETRY, "n ~ a*b"):
        smaller, larger = (pdv.fit_loglinear(each, data) for each in formulas)
        result = pdv.compare(smaller, on_cells_of(larger, smaller))
        assert result.statistic == pytest.approx(deviance(smaller) - (deviance(larger) if larger.df else 0))
        assert result.df == smaller.df - larger.df
    assert on_cells_of(smaller, larger) is smaller


def test_an_empty_pair_costs_a_degree_of_freedom():
    data = SQUARE.query("abs(a - b) < 4")
    for formula, theirs in (SYMMETRY, "C(S)"), (QUASI_SYMMETRY, "C(a) + C(b) + C(S)"):
        fit = pdv.fit_loglinear(formula, data)
        peer = glm(theirs, data)
        assert fit.df == peer.df_resid == pdv.fit_loglinear(formula, SQUARE).df - 1
        assert deviance(fit) == pytest.approx(peer.deviance)
        assert np.isinf(errors(fit)["symmetry(a, b)[1, 5]"])
        assert np.isfinite(errors(fit)["symmetry(a, b)[1, 2]"])


@pytest.mark.parametrize("formula", MODELS[:3])
def test_excluding_the_diagonal_changes_no_test(formula):
    whole = pdv.fit_loglinear(formula, SQUARE)
    movers = pdv.fit_loglinear(formula, SQUARE, exclude=SQUARE.a == SQUARE.b)
    assert movers.df == whole.df
    assert deviance(movers) == pytest.approx(deviance(whole))


def test_scores_follow_the_stated_order():
    order = ["none", "mild", "fair", "bad", "worst"]
    data = SQUARE.query("a != 2")
    worded = data.assign(a=pd.Categorical.from_codes(data.a - 1, order, ordered=True), b=data.b**3)
    fit = pdv.fit_loglinear(UNIFORM, worded)
    assert fit.params["uniform(a, b)"] == pytest.approx(glm("C(a) + C(b) + U", data).params["U"])
    assert any("unevenly spaced" in note for note in fit.notes)


def test_redundant_and_doubtful_terms_are_noted():
    fit = pdv.fit_loglinear("n ~ a + b + uniform(a, b) + diagonal(a, b) + symmetry(a, b)", SQUARE)
    assert fit.df == 6
    assert [note.partition(":")[0] for note in fit.notes] == [
        "Left out diagonal(a, b)",
        "Left out uniform(a, b)",
    ]
    assert "Without a + b" in pdv.fit_loglinear("n ~ uniform(a, b)", SQUARE).notes[0]
    with pytest.warns(pdv.ReliabilityWarning, match="'No' of a is not matched with 'no '"):
        pdv.fit_loglinear("~ symmetry(a, b)", {"a": ["yes", "No", "yes"], "b": ["no ", "yes", "yes"]})


@pytest.mark.parametrize(
    ("right", "data", "words"),
    [
        ("uniform(a, b)", SQUARE.astype({"a": str}), "order of the levels of a.*ordered=True"),
        ("diagonal(a, b)", SQUARE.astype({"a": str}), "none in common"),
        ("symmetry(a, b)", SQUARE.assign(b=SQUARE.b + 5), "none in common"),
        ("symmetry(a)", SQUARE, "two different factors"),
        ("symmetry(a, a)", SQUARE, "two different factors"),
        ("symmetry(a, n)", SQUARE, "two different factors"),
        ("symmetry(a, b, g)", LAYERED, "two different factors"),
        ("uniform(log(a), b)", SQUARE, "two different factors"),
        ("a:diagonal(a, b)", SQUARE, r"a:diagonal\(a, b\) is not supported"),
        ("I(g):uniform(a, b)", LAYERED, "not supported"),
        ("uniform(a, b):diagonal(a, b)", SQUARE, "not supported"),
        ("I(2*uniform(a, b))", SQUARE, "outside any other function"),
        ("a + offset(log(b))", SQUARE, "fit_poisson"),
    ],
)
def test_refusals(right, data, words):
    with pytest.raises(pdv.InputError, match=words):
        pdv.fit_loglinear(f"n ~ {right}", data)


@pytest.mark.parametrize("formula", MODELS)
def test_a_regression_points_to_the_loglinear_fit(formula):
    with pytest.raises(pdv.InputError, match="Use it in fit_loglinear"):
        pdv.fit_poisson(formula, SQUARE)


def test_only_the_users_own_function_replaces_a_term():
    from random import uniform  # noqa: F401

    from numpy import diagonal  # noqa: F401

    def symmetry(a, b):
        return abs(a - b)

    assert pdv.fit_loglinear(UNIFORM, SQUARE).df == 15
    assert pdv.fit_loglinear(QUASI_INDEPENDENCE, SQUARE).df == 11
    assert pdv.fit_loglinear(QUASI_SYMMETRY, SQUARE).df == 15


def test_nested_sequences():
    for formulas in [QUASI_SYMMETRY, QUASI_INDEPENDENCE, INDEPENDENCE], [QUASI_SYMMETRY, SYMMETRY]:
        fits = [pdv.fit_loglinear(formula, SQUARE) for formula in formulas]
        steps = pdv.select(fits).table
        np.testing.assert_allclose(steps.statistic, np.diff([deviance(fit) for fit in fits]))
        np.testing.assert_array_equal(steps.df, np.diff([fit.df for fit in fits]))
    assert pdv.compare(fits[1], fits[0], method="bootstrap", n_resamples=99, rng=0).pvalue == 0.01
    with pytest.raises(pdv.InputError, match="not nested"):
        pdv.compare(pdv.fit_loglinear(INDEPENDENCE, SQUARE), fits[1])


def test_check_names_the_missing_term():
    a, b, g = np.indices((5, 5, 2))
    rng = np.random.default_rng(0)
    sticky = long(rng.poisson(30 * np.exp(0.1 * a * b + (a == b))))
    varying = long(rng.poisson(30 * np.exp(0.2 * (a - 2) * (b - 2) * g)))
    for formula, data, added in [
        (SYMMETRY, SQUARE, "a + b"),
        (QUASI_INDEPENDENCE, sticky.query("g == 1").drop(columns="g"), "uniform(a, b)"),
        (UNIFORM, sticky.query("g == 1").drop(columns="g"), "diagonal(a, b)"),
        ("n ~ g*(a + b) + uniform(a, b)", varying, "g:uniform(a, b)"),
    ]:
        fit = pdv.fit_loglinear(formula, data)
        assert pdv.check(fit, n_resamples=199, rng=0).formula == f"{formula} + {added}"


@pytest.mark.parametrize("formula", MODELS)
def test_the_rest_of_the_package(formula):
    fit = pickle.loads(pickle.dumps(pdv.fit_loglinear(formula, SQUARE)))
    for method in "auto", "chi2", "normal", "bartlett", "bootstrap":
        assert 0 <= pdv.gof(fit, 0, method=method, n_resamples=49, rng=0).pvalue <= 1
    pdv.plots.mosaic(fit)
    plt.close("all")
    plan = pdv.design("loglinear", formula, SQUARE[["a", "b"]], params=fit.params, sizes=SQUARE.n.sum())
    np.testing.assert_allclose(plan.expected, fit.expected)
    np.testing.assert_allclose(plan.cov_params, fit.cov_params, atol=1e-10)
    pdv.simulate_size(plan, [0], ["chi2"], n_simulations=100, rng=0)
    tables = fit.simulate(3, rng=0)
    refits = fit.batch.refit(tables.T.astype(float))
    alone = pdv.fit_loglinear(formula, SQUARE.assign(n=tables[2, 0]))
    np.testing.assert_allclose(refits.expected[:, 0, 2], alone.expected.iloc[0], atol=1e-5)
    pearson = pdv.fit_loglinear(formula, SQUARE, divergence=1)
    assert pdv.gof(pearson, 1, method="chi2").statistic < pdv.gof(fit, 1, method="chi2").statistic


def test_the_command_and_the_workbench(tmp_path, capsys):
    SQUARE.to_csv(path := tmp_path / "moves.csv", index=False)
    main(["check", str(path), SYMMETRY, "--family", "loglinear", "--json"])
    assert json.loads(capsys.readouterr().out)["formula"] == f"{SYMMETRY} + a + b"
    with pytest.raises(pdv.InputError, match="not allowed"):
        safe_formula("n ~ uniform(a.real, b)", ["n", "a", "b"])
    panel = TermsPanel(pdv.fit_loglinear(SYMMETRY, SQUARE.query("b != 5")))
    assert panel.wait().value.df == 12
    assert "symmetry(a, b) is left out" in panel.remark.value
