"""Formulas as R's users write them give R's model, a warning or a refusal."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.interpolate import CubicSpline

import powerdiv_nb as pdv
from powerdiv_nb.app.recipe import Recipe

INTERNAL = re.compile(r"_pdv|\b_weights|\b_offset|\b_trials")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    size = 300
    return pd.DataFrame(
        {
            "y": rng.integers(2, size=size),
            "k": rng.poisson(3, size),
            "x": rng.integers(1, 9, size),
            "z": rng.uniform(1, 5, size),
            "t": rng.uniform(1, 3, size),
            "age": rng.integers(18, 80, size),
            "g": rng.choice(list("abc"), size),
            "sick": rng.random(size) < 0.4,
        }
    )


def logit(formula, data):
    return smf.glm(formula, data, family=sm.families.Binomial()).fit()


def same(fit, peer):
    """Whether the two have the same likelihood, whatever their coding."""
    observed = fit.observed.to_numpy()
    shares = fit.expected.to_numpy() / observed.sum(1, keepdims=True)
    return (observed * np.log(shares)).sum() == approx(peer.llf) and len(fit.params) == len(peer.params)


@pytest.mark.parametrize(
    "ours, theirs",
    [
        ("x + I(x^2)", "x + I(x**2)"),
        ("I(2*x^2 + z^3)", "I(2*x**2 + z**3)"),
        ("log(x^2 + 1)", "np.log(x**2 + 1)"),
        ("I((x > 3) ^ sick)", "I((x > 3) ^ sick)"),
        ("I(x.gt(3) ^ z.between(2, 4))", "I(x.gt(3) ^ z.between(2, 4))"),
        ("C(x & 1 == 1)", "C(x % 2)"),
        ("I(z^t)", "I(z**t)"),
        ("I(np.array([Z**2 for Z in x]))", "I(x**2)"),
        ("(g + sick)^2", "g*sick"),
        ("factor(x)", "C(x)"),
        ("as.factor(x)", "C(x)"),
        ("sqrt(x)", "np.sqrt(x)"),
        ("I((x > 3) & (z > 2))", "I((x > 3) & (z > 2))"),
        ("I(1*(x > 3) + sick)", "I(1*(x > 3) + sick)"),
        ("AGE + Z", "age + z"),
    ],
)
def test_spellings(data, ours, theirs):
    assert same(pdv.fit_binomial(f"y ~ {ours}", data), logit(f"y ~ {theirs}", data))


def test_exclusive_or_between_the_codes_of_a_factor(data):
    coded = data.assign(a=data.x % 2, b=data.k % 2)
    assert same(pdv.fit_binomial("y ~ C(a^b)", coded), logit("y ~ I(a != b)", coded))


def test_another_letter_case_is_noted(data):
    fit = pdv.fit_poisson("K ~ Age", data, exposure="T")
    assert sum("was taken for the column" in note for note in fit.notes) == 3


def test_splines(data):
    inner = np.array([2.0, 3.5])
    assert same(
        pdv.fit_binomial("y ~ bs(z, knots=inner)", data), logit(f"y ~ bs(z, knots={inner.tolist()})", data)
    )
    knots = np.quantile(data.z, [0, 1 / 3, 2 / 3, 1])
    basis = CubicSpline(knots, np.eye(4), bc_type="natural")(data.z)
    assert same(pdv.fit_binomial("y ~ ns(z, 3)", data), sm.Logit(data.y, basis).fit(disp=False))


def test_offsets(data):
    peer = smf.poisson("k ~ x", data, exposure=data.t).fit(disp=False)
    assert pdv.fit_poisson("k ~ x + offset(log(t))", data).params.to_numpy() == approx(peer.params.to_numpy())
    peer = smf.glm("y ~ x", data, offset=np.log(data.t), family=sm.families.Binomial()).fit()
    assert same(pdv.fit_binomial("y ~ x + offset(log(t))", data), peer)


@pytest.mark.parametrize("formula", ["k ~ offset(log(t))", "k ~ z + offset(log(t)) + offset(log(z))"])
def test_resamples_keep_the_offset(data, formula):
    years = data.t * (data.z if "log(z)" in formula else 1)
    plain = pdv.fit_poisson(formula.split("offset")[0] + "1", data.assign(years=years), exposure="years")
    results = [
        pdv.gof(fit, method="bootstrap", n_resamples=99, rng=0)
        for fit in (pdv.fit_poisson(formula, data), plain)
    ]
    assert (results[0].statistic, results[0].pvalue) == (approx(results[1].statistic), results[1].pvalue)


def test_an_offset_in_a_series(data):
    lagged = data.assign(before=data.y.shift())[1:]
    peer = smf.glm("y ~ before", lagged, offset=np.log(lagged.t), family=sm.families.Binomial()).fit()
    assert same(pdv.fit_binomial("y ~ lag(y) + offset(log(t))", data), peer)


@pytest.mark.parametrize(
    "term, kept",
    [
        ("pd.cut(age, [17, 40, 60])", "age <= 60"),
        ("C(pd.cut(age, [17, 40, 60]))", "age <= 60"),
        ("g.map({'a': 'u', 'b': 'v'})", "g != 'c'"),
        ("C(g, levels=['a', 'b'])", "g != 'c'"),
    ],
)
def test_rows_without_a_level_are_dropped_and_counted(data, term, kept):
    inside = data.query(kept)
    with pytest.warns(pdv.ReliabilityWarning, match=f"Dropped {len(data) - len(inside)} rows"):
        fit = pdv.fit_binomial(f"y ~ z + {term}", data)
    assert same(fit, logit("y ~ z + I(age > 40)" if "age" in term else "y ~ z + g", inside))


@pytest.mark.parametrize(
    "typed, fitted, words",
    [
        ("x + x^2", "x", "I(x**2)"),
        ("x + x**2", "x", "I(x**2)"),
        ("x*x", "x", "I(x**2)"),
        ("log(z)^3", "np.log(z)", "I(log(z)**3)"),
        ("I((x > 3) + sick)", "I((x > 3) | sick)", "1*(x > 3)"),
        ("C(sick & x == 1)", "C(sick & x == 1)", "brackets"),
    ],
)
def test_doubtful_terms_keep_their_fit_and_warn(data, typed, fitted, words):
    with pytest.warns(pdv.ReliabilityWarning, match=re.escape(words)):
        assert same(pdv.fit_binomial(f"y ~ {typed}", data), logit(f"y ~ {fitted}", data))


def test_doubtful_offsets(data):
    with pytest.warns(pdv.ReliabilityWarning, match=r"offset\(log\(x\)\)"):
        pdv.fit_poisson("k ~ offset(x)", data)
    with pytest.warns(pdv.ReliabilityWarning, match="counts twice"):
        pdv.fit_poisson("k ~ offset(log(t))", data, exposure="t")


@pytest.mark.parametrize(
    "formula, words",
    [
        ("y ~ np.maximum(x, z, t)", "too many arguments"),
        ("y ~ log(z, x)", "another base"),
        ("y ~ x + (1 | g)", "groups="),
        ("y ~ (x || g)", "cluster"),
        ("y ~ I(age > 30 & sick)", "brackets"),
        ("y ~ I(age > 30 | x > 2)", "brackets"),
    ],
)
def test_refusals_in_python_and_in_typed_text(data, formula, words):
    for fit in pdv.fit_binomial, lambda formula, data: Recipe("binomial", formula, {}).fit(data):
        with pytest.raises(pdv.InputError, match=words):
            fit(formula, data)


@pytest.mark.parametrize(
    "term, ours",
    [("ifelse(x > 2, 1, 0)", "np.where"), ("poly(z, 2, raw=TRUE)", "True"), ("I(g %in% c('a'))", "isin")],
)
def test_rs_words_are_answered_with_ours(data, term, ours):
    with pytest.raises(pdv.InputError, match=ours):
        pdv.fit_binomial(f"y ~ {term}", data)


@pytest.mark.parametrize("left", ["share", "y/n", "I(y/n)"])
def test_proportions_with_their_trials_as_weights(base, left):
    base = base.assign(share=base.y / base.n)
    fit = pdv.fit_binomial(f"{left} ~ x", base, weights="n")
    assert fit.observed.to_numpy().tolist() == [[2, 18], [9, 11], [8, 12], [17, 3]]
    with pytest.raises(pdv.InputError, match="weights='n'"):
        pdv.fit_binomial(f"{left} ~ x", base, trials="n")


def test_a_poisson_fit_counts_events_and_rows(data):
    assert f"{data.k.sum():,} events in 300 rows" in str(pdv.fit_poisson("k ~ x", data))


PIECES = [
    *"+-*/:^|~(),.`'\"{}[]%=<>&!$@\\ 012é\n",
    *["y", "k", "x", "z", "g", "sick", "age", "**", "np.", "_pdv0_", "df=", "-1"],
    *["I(", "C(", "log(", "lag(", "offset(", "ns(", "bs(", "poly(", "factor(", "cbind(", "pd.cut(", ".map("],
]


@pytest.mark.usefixtures("quiet")
@settings(max_examples=400)
@given(
    st.sampled_from(["y ~ ", "k ~ ", "g ~ x + ", "~ ", ""]),
    st.lists(st.sampled_from(PIECES), max_size=7),
    st.sampled_from(["", ")"]),
    st.sampled_from([pdv.fit_binomial, pdv.fit_poisson, pdv.fit_multinomial, pdv.fit_loglinear]),
)
def test_any_formula_gives_a_fit_or_a_plain_message(data, start, pieces, end, fit):
    formula = start + "".join(pieces) + end
    columns = ["y", "k", "g", "sick"] if fit is pdv.fit_loglinear else list(data)
    try:
        said = str(fit(formula, data[columns][:60]))
    except pdv.InputError as error:
        said = str(error)
    assert "_pdv" in formula or not INTERNAL.search(said)
