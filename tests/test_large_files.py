"""A file that is read in many blocks, by the quick way, gives the frame and notes of the plain way."""

import csv
import io
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import powerdiv_nb as pdv
from powerdiv_nb.core.parallel import watch
from powerdiv_nb.files import assembly, delimited, text, words
from powerdiv_nb.files.reader import read_bytes

KINDS = [
    lambda rng, i: str(rng.integers(50)),
    lambda rng, i: f"{rng.normal(0, 9):.2f}",
    lambda rng, i: f"{rng.uniform(1, 900):.3f}",
    lambda rng, i: repr(rng.random()),
    lambda rng, i: "abc"[rng.integers(3)],
    lambda rng, i: f"C{i:04}",
    lambda rng, i: f"{rng.integers(300):05}",
    lambda rng, i: f"Lee, Ann {rng.integers(30)}",
    lambda rng, i: f"{rng.integers(99)}%",
    lambda rng, i: ["TRUE", "FALSE"][i % 2],
    lambda rng, i: "" if i % 4 else "3",
]
ODDITIES = [
    *[
        "",
        "NA",
        "n/a",
        ".",
        "-",
        "#N/A",
        "None",
        "nan",
        "inf",
        "1e400",
        "-99",
        "+3",
        "-0",
        "1.",
        " 5 ",
        "1e3",
    ],
    *[
        "007",
        " 07",
        "1,234",
        "1.234",
        "1,5",
        "1 234",
        "1_000",
        "0x1A",
        "−3",
        "5%",
        "$4",
        "12345678901234567890",
    ],
    *["x", "A", "a ", "c0001", "é", 'a"b', "a\nb", "true", "2024-01-02"],
]


def outcome(content, **options):
    try:
        frame = read_bytes(content, "file", **options)
    except pdv.InputError as error:
        return str(error)
    return frame.dtypes.to_dict(), frame.map(repr).to_dict("list"), frame.attrs


def plainly(content, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "survey", lambda *arguments: None)
        return outcome(content, **options)


def in_small_blocks(content, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BLOCK", 600)
        patch.setattr(text, "FEWEST_LINES", 10)
        patch.setattr(words, "FEW_LABELS", 2)
        patch.setattr(assembly, "WORTH_A_THREAD", 1)
        patch.setattr(assembly, "LONG_COLUMN", 1)
        return outcome(content, **options)


@settings(max_examples=200)
@given(
    st.integers(0, 2**32),
    st.lists(st.sampled_from(KINDS), min_size=2, max_size=4),
    st.lists(st.sampled_from(ODDITIES), max_size=3),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_the_quick_way_is_the_plain_way(seed, kinds, oddities, delimiter, ending, encoding):
    rng = np.random.default_rng(seed)
    header = [f"v{i}" for i in range(len(kinds))]
    rows = [[kind(rng, i) for kind in kinds] for i in range(150)]
    for oddity in oddities:
        rows[rng.choice([-1, rng.integers(len(rows))])][rng.integers(len(kinds))] = oddity
    if rng.random() < 0.5:
        odd_rows = [[], header, rows[0][:-1], [*rows[0], ""], [*rows[0], "z"], ["Source: a book"]]
        rows.insert(
            rng.choice([len(rows), rng.integers(20, len(rows))]), odd_rows[rng.integers(len(odd_rows))]
        )
    file = io.StringIO()
    quoting = csv.QUOTE_ALL if ending == "\r" or rng.random() < 0.3 else csv.QUOTE_MINIMAL
    csv.writer(file, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows([header, *rows])
    content = file.getvalue().encode(encoding)
    options = {"missing": ["-99", "a"]} if rng.random() < 0.2 else {}
    assert in_small_blocks(content, **options) == plainly(content, **options)


@pytest.fixture(scope="module")
def large():
    rng = np.random.default_rng(0)
    size = 200_000
    columns = {"id": np.char.mod("C%06d", np.arange(size)), "dose": rng.random(size).round(2), "n": 2}
    return pd.DataFrame(columns).to_csv(index=False).encode()


@pytest.mark.parametrize(
    "last, note",
    [
        ("Total,,400000", "Skipped line 200002, which holds the totals"),
        ("X,NA,2", "'NA' on line 200002"),
        ("X,<0.01,2", "'<0.01' on line 200002, which is not a number"),
        ("c000017,0.5,2", "'c000017' on line 200002, which differs from 'C000017'"),
        ("X,0.5", "from line 200002, are short"),
        ("Source: a registry", "footnote from line 200002"),
    ],
)
def test_an_oddity_on_the_last_line(large, last, note):
    [found] = read_bytes(large + last.encode(), "file").attrs["notes"]
    assert note in found


def test_a_fault_on_the_last_line(large):
    with pytest.raises(pdv.InputError, match="Line 200002 has 4 cells"):
        read_bytes(large + b"X,0,5,2", "file")


def test_a_long_read_reports_progress_and_leaves_nothing_behind(large, monkeypatch):
    reports = []
    enter = warnings.catch_warnings.__enter__
    filtering = set()

    def recorded(self):
        filtering.add(threading.current_thread())
        return enter(self)

    before = threading.active_count()
    monkeypatch.setattr(assembly, "LONG_COLUMN", 1)
    monkeypatch.setattr(warnings.catch_warnings, "__enter__", recorded)
    with watch(lambda done, total: reports.append(done / total)):
        frame = read_bytes(large, "file")
    assert len(reports) > 1 and reports == sorted(reports) and reports[-1] == 1
    assert threading.active_count() == before
    assert filtering <= {threading.current_thread()}  # Python's filters cannot be shared between threads
    pd.testing.assert_frame_equal(frame, pd.read_csv(io.BytesIO(large)))
