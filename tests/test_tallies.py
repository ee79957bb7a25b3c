"""The same counts give the same answer in any container, and no total or label is counted in silence."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import powerdiv_nb as pdv

PASTED = np.array([[30, 20, 50], [18, 32, 50], [48, 52, 100]])
INNER = stats.chi2_contingency(PASTED[:2, :2], correction=False)


def doubts(function, *arguments, **options):
    """The result, and its warnings as one text. Each must also be among its notes."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*arguments, **options)
    said = [str(each.message) for each in caught]
    assert set(said) <= set(getattr(result, "notes", said))
    return result, " ".join(said)


def independence(table, **options):
    return doubts(pdv.independence_test, table, 1, method="chi2", **options)


def multinomial(counts, probabilities=None):
    return doubts(pdv.multinomial_test, counts, probabilities, 1, method="chi2")


@pytest.mark.parametrize("outer", [list, tuple, lambda rows: dict(zip("AB", rows))])
@pytest.mark.parametrize("inner", [pd.Series, dict, Counter])
def test_two_tallies_are_matched_by_label(outer, inner):
    result, said = independence(outer([inner({"yes": 30, "no": 10}), inner({"no": 30, "yes": 10})]))
    assert (result.statistic, result.df, said) == (approx(20), 1, "")


def test_a_label_that_one_tally_lacks_is_a_zero():
    result, _ = independence([{"a": 30, "b": 10, "c": 20}, {"b": 30, "a": 10}])
    assert result.statistic == approx(stats.chi2_contingency([[30, 10, 20], [10, 30, 0]]).statistic)
    assert "counted as 0" in " ".join(result.notes)


@pytest.mark.parametrize("kind", [pd.Series, dict, Counter])
def test_the_statistic_is_matched_by_label(kind):
    assert pdv.power_divergence(kind({"yes": 30, "no": 10}), kind({"no": 30, "yes": 10}), 1) == approx(
        160 / 3
    )


TOSSES = pd.Series(np.repeat([0, 1], [500, 490]), name="side")


@pytest.mark.parametrize(
    "tally",
    [
        TOSSES.value_counts().reset_index(),
        TOSSES.to_frame().value_counts(),
        TOSSES.to_frame().groupby("side").size(),
        TOSSES.to_frame().groupby("side").size().reset_index(),
        TOSSES.to_frame().groupby("side").size().reset_index(name="n"),
        TOSSES.to_frame().groupby("side", as_index=False).size(),
        pd.crosstab(TOSSES, "count").reset_index(),
        pl.Series("side", TOSSES.to_numpy()).value_counts(),
        pl.DataFrame({"side": TOSSES.to_numpy()}).group_by("side").len(),
        pd.DataFrame({"face": [0, 1], "count": [500, 490]}),
        {"face": [0, 1], "count": [500, 490]},
        np.unique(TOSSES, return_counts=True),
        Counter(TOSSES.map({0: "tails", 1: "heads"})).most_common(),
    ],
)
def test_the_values_of_a_tally_are_not_counts(tally):
    result, said = multinomial(tally)
    assert (result.pvalue, said) == (approx(stats.chisquare([500, 490]).pvalue), "")
    assert doubts(pdv.multinomial_test, tally)[0].pvalue == approx(0.775, abs=5e-4)


def test_an_order_of_frequency_is_a_guess():
    tally = pd.Series(np.repeat([0, 1], [52, 948])).value_counts()
    result, said = multinomial(tally, [0.05, 0.95])
    assert result.pvalue < 1e-100 and "is a guess" in said and "as a dict" in said
    for counts, probabilities in (tally, {0: 0.05, 1: 0.95}), (tally.sort_index(), [0.05, 0.95]):
        result, said = multinomial(counts, probabilities)
        assert (result.pvalue, said) == (approx(stats.chisquare([52, 948], [50, 950]).pvalue), "")


def labelled(name, counts=PASTED):
    return pd.DataFrame(counts, ["drug", "placebo", name], ["better", "same", name])


@pytest.mark.parametrize(
    "table",
    [
        PASTED,
        PASTED.tolist(),
        PASTED[::-1, ::-1],
        PASTED[:2],
        PASTED[:, :2],
        labelled("Yhteensä"),
        labelled("Total").iloc[::-1, ::-1],
        labelled("Gesamt").reset_index(),
        labelled("Overall").stack(),
        labelled("x").set_axis(pd.MultiIndex.from_tuples([("a", "drug"), ("a", "placebo"), ("All", "")])),
    ],
)
def test_margins_are_left_out_or_doubted(table):
    result, said = independence(table)
    if "was left out" in said and "counted as data" not in said:
        assert (result.df, result.pvalue) == (1, approx(INNER.pvalue))
    else:
        assert "equals the sum of the others" in said


@pytest.mark.parametrize("name", ["Total", "All", "either"])
def test_margins_in_long_form(name):
    long = labelled(name).rename_axis(index="arm", columns="outcome").stack().reset_index(name="count")
    fit, said = doubts(pdv.fit_loglinear, "count ~ arm + outcome", long)
    assert repr(name) in said
    assert fit.df == (4 if name == "either" else 1)
    assert repr(name) in doubts(pdv.fit_poisson, "count ~ arm + outcome", long)[1]
    assert repr(name) in doubts(pdv.fit_multinomial, "outcome ~ arm", long, weights="count")[1]


def test_a_total_in_a_list():
    result, said = multinomial({"a": 20, "b": 22, "c": 18, "Total": 60})
    assert (result.df, result.statistic) == (2, approx(0.4)) and "'Total'" in said
    assert "sum of the others" in multinomial([20, 22, 18, 60])[1]
    assert multinomial([20, 22, 18, 60], [1, 1, 1, 3])[1] == ""


@pytest.mark.parametrize(
    "table, words",
    [
        ({"events": [30, 18], "Total": [50, 50]}, "may include the other"),
        ({"arm": ["drug", "placebo"], "events": [30, 18], "n": [50, 50]}, "may include the other"),
        ({"face": range(1, 7), "rolls": [80, 120, 90, 110, 100, 100]}, "labels"),
        ({"year": [2019, 2020, 2021], "births": [80, 120, 95]}, "labels"),
        ({"dose": [10, 20, 30, 40], "dead": [11, 14, 19, 25], "alive": [29, 26, 21, 15]}, "labels"),
        ({"sex": [1, 1, 2, 2], "smokes": [1, 2, 1, 2], "people": [30, 20, 18, 32]}, "labels"),
        ({"smokes": [0, 1], 0: [30, 18], 1: [20, 32]}, "labels"),
        ({"observed": [18, 12, 30], "expected": [20, 20, 20]}, "'expected'"),
    ],
)
def test_columns_that_are_not_outcomes_are_doubted(table, words):
    for test in independence, multinomial:
        said = test(pd.DataFrame(table))[1]
        assert words in said or "values of a tally" in said


@pytest.mark.parametrize("columns", [["A", "N"], ["Y", "N"], ["y", "n"], ["some", "all"]])
def test_levels_that_resemble_totals_are_left_alone(columns):
    table = pd.DataFrame([[31, 35], [38, 42]], columns=columns)
    result, said = independence(table)
    assert (result.statistic, said) == (approx(stats.chi2_contingency(table, correction=False).statistic), "")


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"M": [30, 30, 28], "MN": [50, 48, 48], "N": [20, 27, 22]}),
        pd.DataFrame({"s": [12, 15, 9, 20], "n": [10, 12, 11, 14]}),
        pd.DataFrame({"rare": [20, 20, 31], "occ": [8, 9, 9], "freq": [10, 12, 11]}, list("abc")),
        pd.DataFrame({"count": [20, 25, 31], "recount": [22, 24, 30]}),
        pd.DataFrame({"J": [29, 30], "N": [20, 27]}),
        pd.DataFrame({"price": [20, 25, 31], "size": [10, 12, 11]}),
        pd.DataFrame({"A": [40, 40, 39], "B": [11, 11, 14], "AB": [4, 6, 4], "0": [45, 41, 50]}),
        pd.DataFrame({"none": [10, 12], "partial": [20, 8], "total": [25, 25]}),
        (np.array([4, 5]), np.array([48, 52])),
    ],
)
def test_tables_that_resemble_tallies_keep_their_result(table):
    counts = np.asarray(table)
    assert independence(table)[0].statistic == approx(
        stats.chi2_contingency(counts, correction=False).statistic
    )
    assert multinomial(table)[0].statistic == approx(stats.chisquare(counts, axis=1).statistic.sum())


def test_probabilities_that_resemble_tallies_keep_their_result():
    counts = [[12, 8], [9, 11]]
    for stated in (
        pd.DataFrame({"p": [0.25, 0.5], "q": [0.75, 0.5]}),
        (np.array([0.25, 0.75]), np.array([1, 1])),
    ):
        assert multinomial(counts, stated)[0].statistic == approx(49 / 5 + 49 / 15 + 0.2)


@pytest.mark.parametrize("name", ["both", "all", "N", "total"])
def test_a_category_of_the_hypothesis_is_no_total(name):
    counts = {"a": 13, "b": 22, "c": 15, name: 50}
    result, said = multinomial(counts, dict(zip(counts, [0.1, 0.2, 0.2, 0.5])))
    assert (result.statistic, result.df, said) == (approx(0.9 + 0.2 + 1.25), 3, "")
    assert multinomial(counts, [0.1, 0.2, 0.2, 0.5])[0].df == 3
    assert multinomial(counts)[0].df == (2 if name == "total" else 3)


def test_slices_of_one_column_are_matched_in_order():
    column = pd.Series([30, 20, 18, 32])
    result, said = independence([column[:2], column[2:]])
    assert (result.statistic, said) == (approx(INNER.statistic), "")
    assert "only row numbers" in independence([column[:2], column[1:3]])[1]


@pytest.mark.parametrize("levels", [(2, 2), (2, 5), (4, 3)])
@pytest.mark.parametrize("first", [0, 1])
def test_raw_rows_are_doubted_and_counted_on_request(levels, first):
    rows = pd.DataFrame(np.random.default_rng(0).integers(levels, size=(100, 2)) + first, columns=["a", "b"])
    assert "y=y" in independence(rows)[1]
    assert "y=y" in independence(rows.to_numpy())[1]
    peer = stats.chi2_contingency(pd.crosstab(rows.a, rows.b), correction=False)
    result = independence(rows.a, y=rows.b)[0]
    assert (result.statistic, result.df) == (approx(peer.statistic), peer.dof)


@pytest.mark.parametrize("name", ["count", "Freq", "men"])
@pytest.mark.parametrize(
    "fit, formula",
    [
        (pdv.fit_binomial, "disease ~ pressure + cholesterol"),
        (pdv.fit_binomial, "disease ~ pressure"),
        (pdv.fit_multinomial, "pressure ~ disease"),
    ],
)
def test_a_forgotten_count_column_is_named(men, name, fit, formula):
    men = men.rename(columns={"count": name})
    assert f"weights={name!r}" in doubts(fit, formula, men)[1]
    assert doubts(fit, formula, men, weights=name)[1] == ""


def test_a_forgotten_count_column_beside_counts():
    families = pd.DataFrame({"boys": range(4), "children": 3, "count": [10, 32, 35, 12]})
    assert "'count'" in doubts(pdv.fit_binomial, "boys ~ 1", families, trials="children")[1]
    assert "'count'" in doubts(pdv.fit_poisson, "boys ~ 1", families)[1]
    groups = pd.DataFrame({"x": range(3), "dead": [1, 4, 8], "alive": [9, 7, 4], "count": [10, 11, 12]})
    assert doubts(pdv.fit_binomial, "dead + alive ~ x", groups)[1] == ""


def test_measurements_are_no_frequency_table():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.integers(2, size=50), "x": rng.normal(size=50), "n": rng.poisson(3, 50)})
    assert doubts(pdv.fit_binomial, "y ~ x", data)[1] == ""


def test_labels_that_look_alike_are_named():
    data = {"sex": ["Female", "FEMALE", "Female.", "Male"] * 10, "y": [0, 1, 1, 0, 1] * 8}
    said = doubts(pdv.fit_binomial, "y ~ sex", data)[1]
    assert all(repr(label) in said for label in ["Female", "FEMALE", "Female."]) and "Male" not in said
    assert "1 and '1'" in independence([{1: 30, 0: 10}, {0: 30, "1": 10}])[1]
    assert "no label in common" in independence([{1: 30, 0: 10}, {"0": 30, "1": 10}])[1]


def test_estimated_parameters_cost_degrees_of_freedom():
    counts = np.array([22, 53, 58, 39, 20, 8])
    fitted = np.diff([*stats.poisson.cdf(range(-1, 5), 2), 1])
    result = pdv.multinomial_test(counts, fitted, 1, ddof=1)
    peer = stats.chisquare(counts, fitted * counts.sum(), ddof=1)
    assert (result.df, result.pvalue) == (4, approx(peer.pvalue))
    assert "fit_symbolic" in " ".join(result.notes)


@pytest.mark.parametrize(
    "function, keyword, ours",
    [
        (pdv.multinomial_test, "lambda_", "divergence"),
        (pdv.multinomial_test, "f_exp", "probabilities"),
        (pdv.independence_test, "lambda_", "divergence"),
        (pdv.independence_test, "correction", "method"),
    ],
)
def test_scipys_keywords_are_answered_with_ours(function, keyword, ours):
    with pytest.raises(pdv.InputError, match=ours):
        function([[30, 20], [18, 32]], **{keyword: 1})


@st.composite
def tables(draw):
    """A table with words or codes for labels, and a generator to shuffle it with."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = draw(st.integers(2, 4)), draw(st.integers(2, 4))
    kinds = [list("pqrs"), [0, 1, 2, 3], [1, 2, 3, 4], [10, 20, 50, 100]]
    labels = [pd.Index(draw(st.sampled_from(kinds))[:size], name=name) for size, name in zip(shape, "ab")]
    return pd.DataFrame(rng.integers(8, 60, shape), *labels), rng


def shuffled(frame, rng):
    return frame.iloc[rng.permutation(len(frame))]


@settings(max_examples=40)
@given(tables())
def test_no_form_or_order_changes_a_test_of_independence(drawn):
    table, rng = drawn
    long = shuffled(table.stack().reset_index(name="count"), rng)
    rows = shuffled(long.loc[long.index.repeat(long["count"]), ["a", "b"]], rng).reset_index(drop=True)
    tallies = {name: group.b.value_counts() for name, group in rows.groupby("a")}
    forms = [
        table.to_numpy(),
        shuffled(shuffled(table, rng).T, rng),
        long,
        rows.value_counts(),
        rows.groupby(["a", "b"]).size().reset_index(),
        pl.DataFrame(rows.to_dict("list")).group_by("a", "b").len(),
        tallies,
        list(tallies.values()),
        [Counter(group.b) for _, group in rows.groupby("a")],
        [shuffled(row, rng).to_dict() for _, row in table.iterrows()],
    ]
    peer = stats.chi2_contingency(table, correction=False)
    results = [independence(form)[0] for form in forms] + [independence(rows.a, y=rows.b)[0]]
    for fit in (
        doubts(pdv.fit_loglinear, "count ~ a + b", long)[0],
        doubts(pdv.fit_loglinear, "~ a + b", rows)[0],
        doubts(pdv.fit_multinomial, "b ~ 1", rows, groups=["a"])[0],
    ):
        results.append(doubts(pdv.gof, fit, 1, method="chi2")[0])
    assert [(each.statistic, each.df) for each in results] == [(approx(peer.statistic), peer.dof)] * len(
        results
    )
    for form in rows, table.reset_index():  # these may be taken otherwise, but not in silence
        result, said = independence(form)
        assert result.statistic == approx(peer.statistic) or said


@settings(max_examples=40)
@given(tables())
def test_no_form_or_order_changes_a_test_of_known_probabilities(drawn):
    table, rng = drawn
    counts = table.iloc[0].rename(None)
    weights = table.iloc[1].rename(None)
    values = pd.Series(rng.permutation(counts.index.repeat(counts)), name="b")
    peer = stats.chisquare(counts, weights * counts.sum() / weights.sum()).statistic
    forms = [
        shuffled(counts, rng),
        shuffled(counts, rng).to_dict(),
        Counter(values),
        values.value_counts(),
        values.value_counts().reset_index(),
        pl.Series("b", values.tolist()).value_counts(),
    ]
    for form in forms:
        assert multinomial(form, shuffled(weights, rng).to_dict())[0].statistic == approx(peer)
    for form in forms[2:]:
        result, said = multinomial(form, weights.tolist())
        assert result.statistic == approx(peer) or "is a guess" in said


@settings(max_examples=60)
@given(tables(), st.sampled_from(["Total", "All", "Σ", 99, None]), st.sampled_from([0, 1, 2]), st.booleans())
def test_no_margin_changes_a_result_without_a_word(drawn, name, which, first):
    table, _ = drawn
    peer = stats.chi2_contingency(table, correction=False)
    counts = table.set_axis(table.index.astype(object)).set_axis(table.columns.astype(object), axis=1)
    if which != 0:
        counts[name or "x"] = counts.sum(axis=1)
    if which != 1:
        counts.loc[name or "x"] = counts.sum()
    counts = counts.iloc[::-1, ::-1] if first else counts
    try:
        result, said = independence(counts if name else counts.to_numpy())
    except pdv.InputError as error:
        assert "Leave the margins out" in str(error)
    else:
        assert "sum of the others" in said or ("left out" in said and result.df == peer.dof)
