"""Files from other programs. Those in data/ were written by the real tools, through data/make.py."""

import bz2
import datetime
import gzip
import io
import lzma
import random
import struct
import sys
import zipfile
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import xlwt
from pyarrow import parquet

from powerdiv_nb import InputError, read_table
from powerdiv_nb.core.parallel import watch
from powerdiv_nb.files import readstat, sources, surveys
from powerdiv_nb.files.reader import read_bytes

DATA = Path(__file__).parent / "data"
CSV = b"dose,dead\n0.5,2\n1.5,9\n"
ANSWERS = ["no", "yes", None, "maybe", None]


def cells(column):
    return [None if pd.isna(value) else value for value in column]


def noted(frame, words):
    return any(words in note for note in frame.attrs["notes"])


def written(write, **options):
    file = io.BytesIO()
    write(file, **options)
    return file.getvalue()


def zipped(content, **others):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, each in {"folder/data": content, **others}.items():
            archive.writestr(name, each)
    return file.getvalue()


PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zip": zipped}


@pytest.fixture
def at_hand(monkeypatch):
    """Run ReadStat in this process, which saves half a second a file. Only for files that cannot crash it."""

    def ask(request, source):
        return readstat.answer(request, source.head(source.size), lambda _: None)

    monkeypatch.setattr(surveys, "_ask_readstat", ask)


# Labels and declared gaps


@pytest.mark.parametrize("ending", [".sav", ".zsav", ".rds", "_ascii.rds", "_2.rds", "_native.rds"])
def test_one_survey_in_every_form(ending, at_hand):
    frame = read_table(DATA / f"survey{ending}")
    assert cells(frame.answer) == ANSWERS
    assert frame.answer.dtype == pd.CategoricalDtype(["no", "maybe", "yes"])
    assert cells(frame.age) == [31, None, 47, 52, None]
    assert cells(frame.sex) == ["female", "male", None, "female", "male"]
    assert frame.pain.dtype == pd.CategoricalDtype(["none", "mild", "severe"], ordered=True)
    assert cells(frame.city) == ["Zürich", None, None, "Rome", "Rome"]
    assert [str(day)[:10] for day in frame.day[:4]] == ["2024-02-01", "1950-06-30", "9999-12-31", "NaT"]
    assert cells(frame.hour.dt.total_seconds()) == [1, 60, 3600, None, 0]
    assert noted(frame, "'age' has 2 gaps where the file declares a value missing: unknown, 901.")
    assert not noted(frame, "no row uses")


@pytest.mark.parametrize("name", ["tagged.dta", "tagged.rds"])
def test_special_missing_values(name):
    frame = read_table(DATA / name)
    assert cells(frame.answer) == ANSWERS
    assert cells(frame.day.dt.day) == [1, 2, None, 3, 4]
    assert noted(frame, "2 gaps where the file declares a value missing: refused, b.")
    assert not noted(frame, "no row uses")


@pytest.mark.parametrize("name", ["coded.sas7bdat.gz", "coded.xpt"])
def test_sas_catalogue(name, tmp_path, at_hand):
    frame = read_table(DATA / name)
    assert cells(frame.answer) == ANSWERS
    assert frame.sex.tolist() == ["female", "male", "male", "female", "male"]
    assert noted(frame, "no row uses, which are not levels: 'refused'")

    (tmp_path / name).write_bytes((DATA / name).read_bytes())
    bare = read_table(tmp_path / name)
    assert cells(bare.answer) == [1, 3, None, 2, None]
    assert noted(bare, "labels of 'answer', 'sex' are in a SAS catalogue")

    (tmp_path / "formats.sas7bcat").write_bytes((DATA / "coded.sas7bcat").read_bytes())
    pd.testing.assert_frame_equal(read_table(tmp_path / name), frame)
    (tmp_path / "formats.sas7bcat").write_bytes(b"damaged")
    with pytest.raises(InputError, match="catalogue formats.sas7bcat"):
        read_table(tmp_path / name)


def test_portable_file():
    frame = read_table(DATA / "survey.por")
    assert cells(frame.ANSWER) == ANSWERS[:4]
    assert noted(frame, "declares missing")


def test_partial_repeated_and_blank_labels(tmp_path, at_hand):
    codes = pd.DataFrame({name: [1.0, 2, 3] for name in ("ends", "alike", "blank")})
    labels = {"ends": {1: "low", 3: "high"}, "alike": {1: "a", 2: "a", 3: "b"}, "blank": {1: " "}}
    pyreadstat.write_sav(codes, str(tmp_path / "x"), variable_value_labels=labels)
    frame = read_table(tmp_path / "x")
    assert frame.ends.tolist() == frame.blank.tolist() == [1, 2, 3]
    assert frame.alike.tolist() == ["a (1)", "a (2)", "b"]
    assert noted(frame, "1 = 'low', 3 = 'high'")


def test_old_stata_states_no_encoding(at_hand):
    content = written(pd.DataFrame({"city": ["Zürich"]}).to_stata, version=114)
    assert noted(read_bytes(content, "x"), "'Zürich' is misspelt")
    assert read_bytes(content, "x", encoding="latin-1").attrs["notes"] == ()
    assert read_bytes(content, "x", encoding="cp1251").city[0] == "Zьrich"


@pytest.mark.parametrize("name", ["survey.sav", "survey.rds"])
def test_missing_by_code_label_text_or_date(name, at_hand):
    frame = read_table(DATA / name, missing=[47, "yes", "Rome", "mild", "9999-12-31"])
    assert cells(frame.age) == [31, None, None, 52, None]
    assert list(frame.answer.cat.categories) == ["no", "maybe"]
    assert list(frame.pain.cat.categories) == ["none", "severe"]
    assert (frame.city.count(), frame.day.count()) == (1, 3)


# R


@pytest.mark.parametrize("name", ["session.RData", "session_ascii.RData", "warpbreaks.dta", "warpbreaks.txt"])
def test_warpbreaks(name, at_hand):
    frame = read_table(DATA / name)
    assert list(frame) == ["breaks", "wool", "tension"]
    assert frame.groupby("tension", observed=True).breaks.sum().to_dict() == {"L": 655, "M": 475, "H": 390}


def test_tables_in_a_workspace():
    assert noted(read_table(DATA / "session.RData"), "of 'warpbreaks', 'UCBAdmissions', 'unnamed'")
    admissions = read_table(DATA / "session.RData", sheet="UCBAdmissions")
    assert admissions.set_index(["Admit", "Gender", "Dept"]).Freq["Rejected", "Female", "C"] == 391
    assert read_table(DATA / "session.RData", sheet=2).to_dict("list") == {
        "Var1": ["1", "2", "<NA>"] * 2,
        "Var2": ["a"] * 3 + ["b"] * 3,
        "Freq": [1, 0, 1, 1, 1, 0],
    }


def test_kinds_of_r_column():
    frame = read_table(DATA / "kinds.rds")
    moments = frame.pop("moment")
    assert {name: cells(column) for name, column in frame.items()} == {
        "row_names": ["p", "q", "r"],
        "sequence": [3, 2, 1],
        "deferred": ["1", None, "20"],
        "sorted": [1, 2.5, 3],
        "truth": [True, None, False],
        "big": [2**53 + 1, None, 1],
        "wait": [1, 2, 3],
        "unused": ["b", "a", "b"],
        "na_level": ["NA", "<NA>", "x"],
        "latin": ["é", "ö", "a"],
        "twice": [1, 2, 3],
        "twice_13": [4, 5, 6],
        "y.dead": [1, 2, 3],
        "y.alive": [4, 5, 6],
        "inner.u": [7, 8, 9],
    }
    assert str(moments[2]) == "2024-02-01 00:30:00.500000+01:00"
    assert list(frame.unused.cat.categories) == ["b", "z", "a"]
    assert noted(frame, "'ragged' holds neither") and noted(frame, "in weeks")


# Parquet


def test_parquet_from_pandas():
    stored = pd.DataFrame(
        {
            "pain": pd.Categorical(["b", "a", None], ["b", "z", "a"], ordered=True),
            "cage": pd.Categorical([7, None, 3]),
            "count": pd.array([1, None, -99], "Int64"),
            "byte": np.array([200, 100, 0], np.uint8),
            "truth": pd.array([True, None, False]),
            "price": [Decimal("1.5"), None, Decimal("0.1234567890123456789")],
            "day": [datetime.date(2024, 2, 1), None, datetime.date(9999, 12, 31)],
            "month": pd.period_range("2024-01", periods=3, freq="M"),
        },
        index=pd.RangeIndex(2020, 2023, name="year"),
    )
    frame = read_bytes(stored.to_parquet(), "x", missing=[-99, "a"])
    assert frame.year.tolist() == [2020, 2021, 2022]
    assert frame.pain.dtype == pd.CategoricalDtype(["b", "z"], ordered=True)
    assert (cells(frame.cage), frame.cage.dtype.name) == ([7, None, 3], "category")
    assert (cells(frame["count"]), frame["count"].dtype) == ([1, None, None], float)
    assert (frame.byte + frame.byte).tolist() == [400, 200, 0]
    assert cells(frame.truth) == [True, None, False]
    assert frame.price.dtype == float and noted(frame, "rounded")
    assert cells(frame.day.dt.year) == [2024, None, 9999]
    assert frame.month.tolist() == stored.month.tolist()
    assert cells(read_bytes(stored.to_parquet(), "x", missing=0).truth) == [True, None, False]


def test_parquet_index():
    stored = pd.DataFrame({"g": ["a", "b"], "n": [1, 2]})
    assert list(read_bytes(stored.to_parquet(), "x")) == ["g", "n"]
    assert list(read_bytes(stored.set_index("g", drop=False).to_parquet(), "x")) == ["g", "g_2", "n"]
    assert read_bytes(stored.set_axis([1990, 2000]).to_parquet(), "x").row_names.tolist() == [1990, 2000]
    assert read_bytes(stored.set_index(["g", "n"]).to_parquet(), "x").to_dict() == stored.to_dict()


def test_parquet_from_polars():
    columns = {
        "list": [[1], [2, 3]],
        "record": [{"a": 1}, {"a": 2}],
        "id": [2**53 + 1, None],
        "bytes": [b"a", b"b"],
        "blob": [b"\xff", b""],
        "enum": pl.Series(["b", "a"], dtype=pl.Enum(["b", "a"])),
    }
    frame = read_bytes(written(pl.DataFrame(columns).write_parquet), "x")
    assert {name: cells(column) for name, column in frame.items()} == {
        "record.a": [1, 2],
        "id": [2**53 + 1, None],
        "bytes": ["a", "b"],
        "enum": ["b", "a"],
    }
    assert noted(frame, "'list' holds neither") and noted(frame, "'blob' holds neither")


def test_parquet_with_repeated_names():
    table = pa.table([[1], [2]], names=["n", "n"])
    frame = read_bytes(written(lambda file: parquet.write_table(table, file)), "x")
    assert frame.to_dict("list") == {"n": [1], "n_2": [2]}


# Workbooks


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_workbook_from_libreoffice(kind):
    frame = read_table(DATA / f"trial.{kind}")
    assert frame.sex.tolist() == ["f", "f", "m", "m"]
    assert cells(frame.dead) == [1, None, 3, None]
    assert frame.day.tolist() == [pd.Timestamp("2024-02-01")] * 4
    assert frame.start[0] == pd.Timestamp("2024-02-01 03:04")
    assert frame.wait[0] == pd.Timedelta(hours=30)
    assert cells(frame.share) == [0.5, None, None, 0.25]
    assert noted(frame, "read as blank: B4:B5.") and noted(frame, "read as blank: B3, F4.")


def test_only_the_filled_cells_of_the_chosen_sheet_count():
    book = openpyxl.Workbook()
    book.active.append(["dose", "dead"])
    book.active.append([1, 2])
    book.active["XFD1048576"].number_format = "0.00"
    book.create_sheet("other")["XFD1048576"] = 1
    content = written(book.save)
    assert read_bytes(content, "x").shape == (1, 2)
    with pytest.raises(InputError, match="XFD1048576"):
        read_bytes(content, "x", sheet="other")


def test_errors_are_found_across_stretches(monkeypatch):
    monkeypatch.setattr("powerdiv_nb.files.workbooks.BLOCK", 500)
    book = openpyxl.Workbook()
    for row in [["n", "ratio"], *([i, "#DIV/0!"] for i in range(200))]:
        book.active.append(row)
    assert noted(read_bytes(written(book.save), "x"), "B6 and 195 more")


def test_xls_that_claims_billions_of_cells():
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, value in enumerate(["n", 1, 2]):
        sheet.write(row, 0, value)
    content = written(book.save)
    extent = content.index(struct.pack("<HHII", 0x200, 14, 0, 3)) + 8
    with suppress(InputError):  # some versions of calamine abort the process
        read_bytes(content[:extent] + b"\x7f" * 4 + content[extent + 4 :], "x")


# Wrappings, limits and progress


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_compressed(pack):
    assert read_bytes(pack(CSV), "x").to_dict("list") == {"dose": [0.5, 1.5], "dead": [2, 9]}
    for name in "survey.rds", "trial.xlsx":
        pd.testing.assert_frame_equal(
            read_bytes(pack((DATA / name).read_bytes()), "x"), read_table(DATA / name)
        )
    assert read_bytes(pack(pd.DataFrame({"n": [1]}).to_parquet()), "x").n.tolist() == [1]
    for cut in range(10, len(pack(CSV))):
        with pytest.raises(InputError, match="cut short"):
            read_bytes(pack(CSV)[:cut], "x")


@pytest.mark.parametrize("kind", PACKERS)
def test_too_large_is_refused_before_it_is_unpacked(kind, monkeypatch):
    content = np.random.default_rng(0).integers(48, 58, 2_000_000, np.uint8).tobytes()
    options = {"bz2": {"compresslevel": 1}, "gz": {"compresslevel": 1}, "xz": {"preset": 0}, "zip": {}}
    packed = sources.in_memory(PACKERS[kind](content, **options[kind]))
    monkeypatch.setattr(sources, "BLOCK", 200_000)
    monkeypatch.setattr(sources, "FAIR_SAMPLE", 200_000)
    monkeypatch.setattr(sources, "MAX_BYTES", len(content))
    assert sources.unpacked(packed).size == len(content)

    monkeypatch.setattr(sources, "MAX_BYTES", 1_300_000)
    reports = []
    with watch(lambda *report: reports.append(report)), pytest.raises(InputError, match="the limit"):
        sources.unpacked(packed)
    assert not reports


def test_limit_on_what_a_format_packs_itself(monkeypatch, tmp_path, at_hand):
    zeros = pd.DataFrame({"x": np.zeros(20_000)})
    zeros.to_parquet(tmp_path / "a")
    pd.DataFrame({"x": ["long" * 100] * 1000}).to_parquet(tmp_path / "b")
    pyreadstat.write_sav(zeros, str(tmp_path / "c"), compress=True)
    monkeypatch.setattr(sources, "MAX_BYTES", 100_000)
    for path in tmp_path.iterdir():
        assert path.stat().st_size < 10_000
        with pytest.raises(InputError, match="the limit"):
            read_table(path)


def test_progress():
    table = pd.DataFrame({"x": np.random.default_rng(0).random(300_000)})
    for content in (
        written(table.to_stata),
        table.to_parquet(),
        gzip.compress(b"x\n" + b"1\n" * 10**6),
        (DATA / "survey_native.rds").read_bytes(),
        (DATA / "trial.ods").read_bytes(),
    ):
        reports = []
        with watch(lambda done, total, seen=reports: seen.append(done / total)):
            read_bytes(content, "x")
        assert reports and min(reports) > 0 and max(reports) <= 1


# Faults


@pytest.mark.parametrize("library, start", [("pyreadstat", b"$FL2@"), ("pyarrow", b"PAR1\x15")])
def test_missing_extra_is_named(library, start, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=f"'formats' extra, and {library} is not installed"):
        read_bytes(start, "x")


@pytest.mark.parametrize(
    "name, options, message",
    [
        ("matrix.rds", {}, "no data frame or table"),
        ("billion.rds", {}, "over 2 GB"),
        ("session.RData", {"sheet": "model"}, "one of 'warpbreaks'"),
        ("survey.sav", {"encoding": "klingon"}, "encoding must"),
        ("survey.por", {"encoding": "utf-8"}, "Leave encoding out"),
    ],
)
def test_faults_are_named(name, options, message):
    with pytest.raises(InputError, match=message):
        read_table(DATA / name, **options)


def test_several_tables_in_one_wrapping():
    with pytest.raises(InputError, match="2 files: folder/data, other"):
        read_bytes(zipped(CSV, other=CSV), "x")
    assert len(read_bytes(zipped(CSV, **{"__MACOSX/._data": b"", "folder/.DS_Store": b""}), "x")) == 2
    transport = (DATA / "coded.xpt").read_bytes()
    with pytest.raises(InputError, match="2 data sets"):
        read_bytes(transport + transport[240:], "x")


def test_a_crash_is_a_message(monkeypatch, tmp_path):
    (tmp_path / "crash.py").write_text("import os\nos._exit(139)")
    monkeypatch.setattr(readstat, "__file__", str(tmp_path / "crash.py"))
    with pytest.raises(InputError, match="its reader crashed"):
        read_table(DATA / "survey.sav")


def unpacked(name):
    if name == "parquet":
        return pd.DataFrame({"g": pd.Categorical(["a", "b"]), "n": [1, 2], "s": ["x", None]}).to_parquet()
    return b"".join(sources.unpacked(sources.in_memory((DATA / name).read_bytes())).blocks())


@pytest.mark.parametrize(
    "name",
    [
        *("survey.sav", "survey.zsav", "survey.por", "tagged.dta", "warpbreaks.dta", "coded.sas7bdat.gz"),
        *("coded.xpt", "survey.rds", "survey_ascii.rds", "parquet", "trial.xlsx", "trial.xls", "trial.ods"),
    ],
)
def test_a_file_cut_short_loses_nothing_silently(name, at_hand):
    content = unpacked(name)
    whole = read_bytes(content, "x")
    for lost in range(1, 500, 13):
        with suppress(InputError):
            frame = read_bytes(content[:-lost], "x")
            assert frame.equals(whole) or noted(frame, "not in the file"), lost


def mutated(content, rng):
    changed = bytearray(content)
    for _ in range(rng.choice([1, 2, 8])):
        changed[rng.randrange(len(changed))] = rng.choice([0, 57, 127, 255, rng.randrange(256)])
    return bytes(changed)


@pytest.mark.parametrize(
    "name, times",
    [
        *((name, 100) for name in ("kinds.rds", "survey.rds", "survey_ascii.rds", "parquet")),
        *((name, 100) for name in ("trial.xls", "trial.xlsx", "trial.ods")),
        *((name, 2) for name in ("survey.sav", "tagged.dta", "coded.xpt")),  # each starts a process
    ],
)
def test_a_damaged_file_gives_a_frame_or_a_message(name, times):
    content = unpacked(name)
    rng = random.Random(0)
    for _ in range(times):
        with suppress(InputError):
            assert read_bytes(mutated(content, rng), "x").size


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_a_damaged_wrapping_gives_a_frame_or_a_message(pack):
    rng = random.Random(0)
    for _ in range(200):
        with suppress(InputError):
            assert read_bytes(mutated(pack(CSV), rng), "x").size
