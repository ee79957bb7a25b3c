from collections import Counter
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from powerdiv_nb.core.errors import InputError
from powerdiv_nb.data.samples import read_counts, read_samples


def noted(samples, words):
    return any(words in note for note in samples.notes)


@pytest.mark.parametrize(
    "counts",
    [
        [127, 127, 0],
        (127.0, 127, 0),
        *(np.array([127, 127, 0], kind) for kind in ("i1", "u1", "i4", "u8", "f2", "f4", object)),
        np.array([[127, 127, 0]], "i1"),
        pd.Series([127, 127, 0], dtype="Int8"),
        pd.DataFrame({"n": [127, 127, 0]}),
        {"a": 127, "b": 127, "c": 0},
        {"a": 127, "b": 127, "c": 0}.values(),
        pl.Series([127, 127, 0]),
        pa.array([127, 127, 0]),
        pa.chunked_array([[127], [127, 0]]),
        [Fraction(127), Decimal(127), 0],
    ],
)
def test_one_sample_in_any_container(counts):
    samples = read_samples(counts)
    assert samples.counts.dtype == np.float64
    assert samples.counts.tolist() == [[127, 127, 0]]
    assert samples.probabilities == pytest.approx(np.full((1, 3), 1 / 3))
    assert samples.notes == ()


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_frames_have_a_sample_in_each_row(make):
    samples = read_samples(make({"site": ["x", "y"], "a": [1, 3], "b": [2, 4]}), {"b": 0.75, "a": 0.25})
    assert samples.counts.tolist() == [[2, 1], [4, 3]]
    assert samples.probabilities.tolist() == [[0.75, 0.25]] * 2
    assert (list(samples.groups), list(samples.categories)) == (["x", "y"], ["b", "a"])
    assert noted(samples, "'site'")


def test_ragged_samples_are_padded():
    samples = read_samples([[3, 1, 0], np.array([10, 12]), (2, 0, 1, 4)], [[0.5, 0.3, 0.2], [0.4, 0.6], None])
    assert samples.counts.tolist() == [[3, 1, 0, 0], [10, 12, 0, 0], [2, 0, 1, 4]]
    assert samples.probabilities.tolist() == [[0.5, 0.3, 0.2, 0], [0.4, 0.6, 0, 0], [0.25] * 4]
    assert samples.present.sum(axis=1).tolist() == [3, 2, 4]
    assert read_samples([[1, 2], [1, 2, 3]], [None, None]).probabilities[0].tolist() == [0.5, 0.5, 0]


def test_many_ragged_samples_keep_their_own_probabilities():
    rng = np.random.default_rng(0)
    lengths = rng.integers(2, 7, 2000)
    counts = [rng.integers(1, 9, k).tolist() for k in lengths]
    shares = [rng.dirichlet(np.ones(k)) if k % 2 else None for k in lengths]
    samples = read_samples(counts, shares)
    assert samples.counts[samples.present].tolist() == sum(counts, [])
    wanted = np.concatenate([np.full(k, 1 / k) if p is None else p for k, p in zip(lengths, shares)])
    np.testing.assert_allclose(samples.probabilities[samples.present], wanted, rtol=1e-14)


@pytest.mark.parametrize(
    "given, note",
    [
        ([2, 1, 1], "sum to 4"),
        ([50, 25, 25], "sum to 100"),
        ([1, 0.5, 0.5], "ratio"),
        ([0.4995, 0.24975, 0.24975], "rounded"),
        ([Fraction(1, 2), Decimal("0.25"), 0.25], None),
        (np.array([0.5, 0.25, 0.25], "f4"), None),
    ],
)
def test_probabilities_are_rescaled_with_a_note(given, note):
    samples = read_samples([5, 3, 2], given)
    assert samples.probabilities[0] == pytest.approx([0.5, 0.25, 0.25], rel=1e-14)
    assert noted(samples, note) if note else not samples.notes


@pytest.mark.parametrize("given", [[0.33] * 3, [0.333] * 3, [0.17] * 6, [0.14] * 7, np.full(3, 0.33, "f4")])
def test_rounding_is_forgiven(given):
    assert noted(read_samples([4] * len(given), given), "rounded")


def test_expected_counts_below_one():
    assert read_samples([1, 0, 1, 0], [0.5] * 4).probabilities.tolist() == [[0.25] * 4]


def test_labels_decide_and_an_absent_category_is_zero():
    samples = read_samples(pd.Series(list("ccca")).value_counts(), pd.Series({"a": 0.2, "b": 0.3, "c": 0.5}))
    assert samples.counts.tolist() == [[1, 0, 3]]
    assert noted(samples, "'b'")


def test_samples_find_their_hypotheses_by_name():
    samples = read_samples(
        {"x": Counter("aab"), "y": {"d": 4, "c": 1}}, {"y": {"c": 0.1, "d": 0.9}, "x": {"b": 0.4, "a": 0.6}}
    )
    assert list(samples.categories) == ["b", "a", "c", "d"]
    assert samples.counts.tolist() == [[1, 2, 0, 0], [0, 0, 1, 4]]
    assert samples.probabilities.tolist() == [[0.4, 0.6, 0, 0], [0, 0, 0.1, 0.9]]


def test_two_frames_are_aligned_both_ways():
    shares = pd.DataFrame({"a": [0.1, 0.3], "b": [0.9, 0.7]}, index=["x", "y"])
    samples = read_samples((10 * shares).round().iloc[::-1, ::-1], shares)
    np.testing.assert_allclose(samples.counts, 10 * samples.probabilities)


def test_assumptions_about_labels_are_stated():
    assert noted(read_samples({"b": 5, "a": 1}, [0.3, 0.7]), "in order to: 'b', 'a'")
    assert noted(read_samples([Counter("aab"), Counter("abc")]), "different categories")
    assert list(read_samples([5, 1], {"b": 0.3, "a": 0.7}).categories) == ["b", "a"]


def test_pairs_as_labels():
    counts = pd.DataFrame({"u": list("aab"), "v": list("xyx")}).value_counts()
    samples = read_samples(counts, {(u, v): 0.25 for u in "ba" for v in "yx"})
    assert samples.counts.tolist() == [[0, 1, 1, 1]]


def test_an_impossible_count_is_kept_and_named():
    assert read_samples([6, 4, 0], [0.5, 0.5, 0]).notes == ()
    samples = read_samples({"a": 6, "b": 3, "c": 1}, {"a": 0.5, "b": 0.5, "c": 0})
    assert samples.counts.tolist() == [[6, 3, 1]]
    assert samples.present.all()
    assert noted(samples, "1 in cell 'c'")


def test_empty_samples_are_dropped_with_a_note():
    samples = read_samples({"w": [0, 0], "x": [1, 2], "y": [], "z": [3, 4]}, [0.4, 0.6])
    assert (list(samples.groups), samples.kept.tolist()) == (["x", "z"], [1, 3])
    assert noted(samples, "'w', 'y'")


def test_the_result_is_frozen_and_the_input_is_not():
    counts = np.array([[1.0, 2.0]])
    samples = read_samples(counts)
    counts[0, 0] = 9
    assert samples.counts[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        samples.counts[0, 0] = 9


def test_counts_alone():
    assert read_counts([[1, 2], [3, 4]]).counts.tolist() == [[1, 2], [3, 4]]
    assert read_counts({"aa": 2, "AA": 1}, ["AA", "Aa", "aa"]).counts.tolist() == [[1, 0, 2]]


@pytest.mark.parametrize(
    "counts, probabilities, message",
    [
        ([0.2, 0.5, 0.3], None, "proportions"),
        ([3, -1, 2], None, "cell 1"),
        ([3, 2, np.nan], None, "cell 2"),
        ([3, None, 2], None, "cell 1"),
        ([np.inf, 2], None, "cell 0"),
        ([3, 2.5], None, "cell 1"),
        ([3, "many"], None, "cell 1"),
        (np.ma.array([3, 4, 5], mask=[0, 1, 0]), None, "cell 1"),
        (pd.Series([3, None], ["a", "b"], dtype="Int64"), None, "category 'b'"),
        ({"x": [1, 2], "y": [], "z": [-3, 1]}, None, "cell 0 of sample 'z'"),
        (pd.DataFrame({"a": [1, 2], "b": [3, None]}), None, "category 'b' of sample 1"),
        ([0, 0], None, "no observations"),
        ([], None, "no observations"),
        (pd.DataFrame(), None, "no observations"),
        ([[0, 0], []], None, "no observations"),
        ([7], None, "one category"),
        ([2**53, 2**53], None, "observations"),
        (7, None, "must be a list"),
        ("1 2 3", None, "must be a list"),
        ({1, 2, 3}, None, "must be a list"),
        ([[1, 2], 3], None, "Sample 1 of counts"),
        (np.ones((2, 2, 2)), None, "3 dimensions"),
        ([[[1, 2], [3, 4]]], None, "cell 0 of sample 0"),
        (pd.Series([1, 2], ["a", "a"]), None, "'a' more than once"),
        ([1, 2], pd.Series([0.5, 0.5], ["a", "a"]), "probabilities has the label 'a'"),
        ([1, 2, 3], [0.4, 0.3, 0.1], "sum to 0.8.*missing"),
        ([1, 2, 3, 4], [0.2] * 4, "missing"),
        ([1, 2], [0.9, 0.08], "missing"),
        ([1, 2], [0.7, 0.6], "mistyped"),
        ([1, 2], [0, 0], "sum to 0"),
        ([1, 2], [], "empty"),
        ([1, 2], [1.5, -0.5], "-0.5 in cell 1"),
        ([1, 2], [0.5, None], "None in cell 1"),
        ([1, 2], [np.inf, 1], "inf in cell 0"),
        ([1, 2], ["half", 0.5], "'half' in cell 0"),
        ([1, 2], [0.2, 0.3, 0.5], "2 cell.*have 3"),
        ([[1, 2], [3, 4]], [[0.5, 0.5], [0.5, 0.3]], "of sample 1 sum to 0.8"),
        ([[1, 2], [3, 4]], [[0.5, 0.5]] * 3, "2 sample.*3 row"),
        ({"a": 1, "B": 2}, {"a": 0.5, "b": 0.5}, "label 'B'"),
        ({"x": [1, 2]}, {"y": [0.5, 0.5]}, "no sample named 'x'"),
        ([{"a": 1, "b": 2}, {"b": 1, "a": 2}], [0.3, 0.7], "ambiguous"),
    ],
)
def test_faults_are_named(counts, probabilities, message):
    with pytest.raises(InputError, match=message):
        read_samples(counts, probabilities)
