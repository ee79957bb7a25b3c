"""Typed text is evaluated only if all of it is on the list, and a file's text never is."""

import numpy as np
import pandas as pd
import pytest

import powerdiv_nb as pdv
from powerdiv_nb.app.recipe import Recipe
from powerdiv_nb.app.safety import phi_source, safe_formula, safe_phi
from powerdiv_nb.data.calls import call, literal


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, g = rng.uniform(1, 3, 120), rng.choice(["a", "b", "<c"], 120)
    return pd.DataFrame({"y": rng.integers(0, 2, 120), "x": x, "g": g, "odd name": rng.normal(size=120)})


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ 1",
        "y ~ .",
        "y ~ x*g - 1",
        "y ~ (x + g + `odd name`)**2",
        "y ~ log(x) + I(x**2) + {x**3}",
        "y ~ np.sqrt(x) + abs(`odd name`) + np.sin(2*np.pi*x)",
        "y ~ I(10**x) + I(x / 10**3)",
        "y ~ I((x > 2) & (g == 'a'))",
        "y ~ C(g, Treatment('<c')) + Q('odd name')",
        "y ~ C(g, contr.treatment(base='b'))",
        "y ~ C(g, Sum)",
        "y ~ C(g, levels=['b', 'a', '<c'])",
        "y ~ poly(x, 2)",
        "y ~ bs(x, df=4) + center(`odd name`)",
        "y ~ lag(y) + log(lag(x, 2))",
        "I(x > 2) ~ g",
    ],
)
def test_ordinary_formulas_give_the_librarys_fit(data, formula):
    assert Recipe("binomial", formula).fit(data).params.equals(pdv.fit_binomial(formula, data).params)


WRAPPINGS = [
    "y ~ {}",
    "y ~ I({})",
    "y ~ {{{}}}",
    "I({}) ~ x",
    "y ~ x + g:log({})",
    "y ~ C(g, {})",
    "y ~ C(g, levels=[{}])",
    "y ~ C(g, Treatment({}))",
    "y ~ poly(x, degree={})",
    "y ~ I(x > {})",
    "y ~ I(x if {} else x)",
    "y ~ I([{} for _ in x])",
    "y ~ I((lambda: {})())",
    'y ~ I(f"{{{}}}")',
    "y ~ x + {} - x",
]


@pytest.mark.parametrize("wrapping", WRAPPINGS)
@pytest.mark.parametrize("code", ["open('mark', 'w')", "np.save('mark', x)", "x.to_csv('mark')"])
def test_other_code_is_refused_and_not_run(data, wrapping, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pdv.InputError):
        Recipe("binomial", wrapping.format(code)).fit(data)
    assert not list(tmp_path.iterdir())


def test_the_library_itself_would_have_run_it(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pdv.fit_binomial("y ~ I(np.save('mark', x) or x)", data)
    assert (tmp_path / "mark.npy").exists()


@pytest.mark.parametrize(
    "term",
    [
        "I(x.__class__)",
        "I(x[0])",
        "I(np)",
        "I(np.log.__name__)",
        "I(z := x)",
        "np.log(x, out=x)",
        "log(*x)",
        "C(g, **x)",
        "center(x, _state=1)",
        "C(g, Treatment('}'))",
        "ｏｐｅｎ(x)",
        "I(x * 9**9**9)",
        "I(x * 9**99999999)",
        "I(x * (1 << 99999999999))",
        "I('a' * 99999999999)",
        "I([0] * 99999999999)",
        "poly(x, 100000)",
        "(x + g + `odd name`)**99",
        "(x + g + `odd name`)^(99)",
        "((x + g + `odd name`)**9)**9",
        "*".join(f"log(x + {i})" for i in range(40)),
        "I(" + "-" * 3000 + "x)",
        "x + " * 2000 + "x",
    ],
    ids=lambda term: term[:30],
)
def test_unlisted_syntax_and_endless_work_are_refused(data, term):
    with pytest.raises(pdv.InputError):
        safe_formula(f"y ~ {term}", list(data.columns))


@pytest.mark.parametrize("name", ["open('mark', 'w')", "{open('mark', 'w')}", "np", "log", 'a"\\', "a ~ b"])
def test_a_column_name_is_only_a_name(data, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    renamed, recipe = data[["y", "x"]].rename(columns={"x": name}), Recipe("binomial", "y ~ .")
    fit = recipe.fit(renamed)
    np.testing.assert_allclose(fit.params, pdv.fit_binomial("y ~ x", data).params)
    assert pdv.hosmer_lemeshow(fit).df == 8
    assert not list(tmp_path.iterdir())


def test_a_name_that_cannot_be_quoted_is_refused():
    with pytest.raises(pdv.InputError, match="backtick"):
        safe_formula("y ~ .", ["y", "a` + `b"])


@pytest.mark.parametrize(
    "value", ['"); print("', "a\nb", "back\\slash", "größe 😀", "\x1b[0m", [1.5, "a"], 2 / 3]
)
def test_shown_code_holds_values_as_literals(value):
    assert eval(literal(value)) == value
    assert eval(call("dict", name=value)) == {"name": value}


@pytest.mark.parametrize(
    ("text", "lambda_"),
    [
        ("(t - 1)^2", 1),
        ("t*ln(t) - t + 1", 0),
        ("(sqrt(t) - 1)**2", -0.5),
        ("t**(5/3) - t", 2 / 3),
        ("Abs(t - 1)**2 * 1e-2", 1),
    ],
)
def test_a_typed_phi_is_the_function_that_was_meant(text, lambda_):
    counts = [2, 5, 11], [6, 6, 6]
    found = pdv.power_divergence(*counts, pdv.Phi(safe_phi(text)))
    assert found == pytest.approx(pdv.power_divergence(*counts, lambda_))


@pytest.mark.parametrize(
    "text",
    ["", "3", "x**2", "t +", "open('mark')", "t.real", "t * 9**9**9", "'t'", "t, t", "np.load(t)", "t\0"],
)
def test_other_text_is_no_phi(text):
    with pytest.raises(pdv.InputError):
        phi_source(text)
