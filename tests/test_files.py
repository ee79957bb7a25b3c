import datetime
import io
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from powerdiv_nb.core.errors import InputError
from powerdiv_nb.files.reader import read_bytes, read_table, read_text
from powerdiv_nb.files.sources import MAX_BYTES

CLEAN = "site,drug,dose,n\nZürich,placebo,0,1040\nZürich,A,0.5,998\nSão Paulo,B,-1.25,12500\n"
TABLE = pd.DataFrame(
    {
        "site": ["Zürich", "Zürich", "São Paulo"],
        "drug": ["placebo", "A", "B"],
        "dose": [0, 0.5, -1.25],
        "n": [1040, 998, 12500],
    }
)
ROWS = [list(TABLE), *TABLE.to_numpy().tolist()]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def noted(frame, words):
    return any(words in note for note in frame.attrs["notes"])


def check(frame, note):
    pd.testing.assert_frame_equal(frame, TABLE)
    assert noted(frame, note) if note else frame.attrs["notes"] == ()


def workbook(change=None, **sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1"]
)
def test_encodings(encoding, tmp_path):
    (tmp_path / "data.xls").write_bytes(CLEAN.encode(encoding))
    check(read_table(tmp_path / "data.xls"), None if "utf" in encoding else "'Zürich' is misspelt")


@pytest.mark.parametrize("encoding, label", [("cp1251", "зелёный"), ("cp1253", "πράσινο"), ("cp932", "男性")])
def test_other_code_pages(encoding, label):
    content = f"colour,n\n{label},3\n{label},4\n".encode(encoding)
    assert noted(read_bytes(content, "x"), "encoding=")
    assert read_bytes(content, "x").colour.nunique() == 1
    assert read_bytes(content, "x", encoding=encoding).colour.tolist() == [label] * 2


@pytest.mark.parametrize(
    "text, note",
    [
        (CLEAN.replace("\n", "\r\n"), None),
        (CLEAN.replace("\n", "\r"), None),
        (CLEAN.replace(",", "\t"), None),
        (CLEAN.replace(",", " | "), None),
        (CLEAN.replace("\n", ",,\n") + ",,,,,\n\n\x1a", None),
        ("".join(f",{line}\n" for line in CLEAN.splitlines()), None),
        (CLEAN.replace("São Paulo", ' "São\xa0Paulo" ').replace("placebo", ' "placebo" '), None),
        (unicodedata.normalize("NFD", CLEAN), None),
        (CLEAN.replace("-", "−").replace("998", "９９８").replace("12500", "1.25E+04"), None),
        (EUROPEAN, None),
        ("sep=;\n" + EUROPEAN, None),
        (EUROPEAN.replace("1040", "1 040").replace("12500", "12'500"), None),
        (EUROPEAN.replace("1040", "1.040").replace("12500", "12.500"), "read as 1040"),
        (CLEAN.replace("1040", '"1,040"'), "read as 1040"),
        (CLEAN.replace("0.5", '"0,5"').replace("-1.25", '"-1,25"'), None),
        (CLEAN.replace("São Paulo", '"São Paulo"').replace(",", "   "), "Spaces"),
        ("Trial 7\n\n" + CLEAN, "'Trial 7'"),
        ("Trial 7, second run\nExported,3 May,by,hand\n\n" + CLEAN, "2 line(s) above"),
        ("Trial 7, second run;;;\n" + EUROPEAN, "header on line 2"),
        ("Design,,Dose,Result\n" + CLEAN, "header on line 2"),
        (CLEAN.replace(",n\n", ",n\n,,mg/kg,(count)\n"), "units"),
        (CLEAN.replace("998\n", "998\n\n,,,\n"), "2 blank line(s)"),
        (CLEAN.replace("998\n", "998\n\ufeffsite,drug,dose,n\n"), "repeat the header"),
        (CLEAN + "Total,,,14538\n", "totals"),
        (CLEAN + "Source: laboratory book,,,\n", "footnote"),
        ("```\n" + CLEAN + "```\n", "footnote"),
        (CLEAN.replace("Zürich,A", "Zürich ,A"), "read as one label"),
    ],
)
def test_forms_of_one_table(text, note):
    check(read_text(text), note)


@pytest.mark.parametrize(
    "text, options, wanted",
    [
        ("x\n1,5\n2,25\n3", {}, [1.5, 2.25, 3]),
        ("x,y\n1.691,1\n950,2", {}, [1.691, 950]),
        ("x\ty\n1.691\t1\n1.724\t2", {}, [1.691, 1.724]),
        ("x;y\n1,691;1\n1,724;2", {}, [1.691, 1.724]),
        ("x;y\n0,691;1\n1,724;2\n3;3", {}, [0.691, 1.724, 3]),
        ("x;y\n1.234;1\n950;2", {"decimal": ","}, [1234, 950]),
        ("x;y\n1.234;1\n950;2", {"decimal": "."}, [1.234, 950]),
        ("x\ty\n1,234,567\t1\n12,34,567\t2\n1,234\t3", {}, [1234567, 1234567, 1234]),
        ("x,y\n12.5%,1\n50 %,2", {}, [0.125, 0.5]),
        ("x,y\n$5,1\n-$2.50,2", {}, [5, -2.5]),
        ("x,y\nNA,a\n#DIV/0!,b\n,c\n4,d", {}, [np.nan, np.nan, np.nan, 4]),
        ("x,y\n3,a\n-99,b", {"missing": [-99]}, [3, np.nan]),
        ("x,y\n9007199254740992,a\n1,b", {}, [2**53, 1]),
    ],
)
def test_numbers(text, options, wanted):
    np.testing.assert_array_equal(read_text(text, **options).x, wanted)


@pytest.mark.parametrize(
    "cells, note",
    [
        (["None", "Aspirin", "NA"], "kept as a label"),
        (["None", "NA", "null"], "kept as a label"),
        (["AA", "Aa", "aa"], "kept as different labels"),
        (["New York", "New  York", "Rome"], "kept as different labels"),
        (["007", "7", "12"], "code"),
        (["12345678901234567891", "12345678901234567892", "1"], "code"),
        (["3", "<5", "8"], "'<5' on line 3, which is not a number"),
        (["01/02/2024", "01.02.2024", "2024-02-01"], None),
        (["=1+1", "__import__('os')", "<b>$x_1"], None),
    ],
)
def test_text_stays_as_it_is(cells, note):
    frame = read_text("x,y\n" + "".join(f"{cell},1\n" for cell in cells))
    assert frame.x.tolist() == cells
    assert noted(frame, note) if note else frame.attrs["notes"] == ()


def test_labels_are_missing_only_on_request():
    assert read_text("x,y\nNA,1\nEU,2\n,3", missing="NA").x.isna().tolist() == [True, False, True]


def test_truth_values():
    assert read_text("x,y\nTRUE,1\nfalse,2").x.dtype == bool
    assert read_text("x,y\nTRUE,1\nNA,2\nFALSE,3").x.dropna().tolist() == [True, False]


def test_headers():
    assert list(read_text('"",n\na,1\nb,2')) == ["column_1", "n"]
    assert list(read_text("n,n,n_2\n1,2,3")) == ["n", "n_2_", "n_2"]
    assert list(read_text('"birth\nweight",class\n1,2')) == ["birth weight", "class"]
    assert list(read_text("2020\t2021\n1\t2", header_line=1)) == ["2020", "2021"]
    assert read_text("315\t108\n101\t32", header_line=0).to_numpy().tolist() == [[315, 108], [101, 32]]
    assert noted(read_text("a,1\nb,2"), "looks like data")
    assert noted(read_text("f,yes\nm,no\nf,no"), "looks like data")


@pytest.mark.parametrize(
    "text, note",
    [
        ("g,n\na,1\nb,2\nTotal,9", "not the sum"),
        ("g,n\na,1\nb,2\nc,", None),
        ("g,n\na,1\nb\nc,3", "short of cells"),
        ("g,n\nNA,NA\n1,2\n3,4", "read as missing"),
        ("g,n\na,unknown\nb,2\nc,3", "not a number"),
        ("g,,i\na,,1\nb,late,2\nc,,3", "has no name"),
    ],
)
def test_doubtful_rows_are_kept(text, note):
    frame = read_text(text)
    assert len(frame) == 3
    assert noted(frame, note) if note else frame.attrs["notes"] == ()


def test_workbooks():
    check(read_bytes(memoryview(workbook(data=ROWS)), "x"), None)
    check(read_bytes(workbook(data=[["Trial 7"], [], *([None, *row] for row in ROWS)]), "x"), "line 3")
    content = workbook(empty=[], cover=[["Trial 7"], ["May"]], data=ROWS, other=[["x"], [1.234], [950]])
    check(read_bytes(content, "x"), "Read the sheet 'data'")
    assert read_bytes(content, "x", sheet="other").x.tolist() == [1.234, 950]
    assert read_bytes(content, "x", sheet=3, decimal=",").x.tolist() == [1.234, 950]


def test_hidden_sheets_merged_labels_and_dates():
    def change(book):
        book["old"].sheet_state = "hidden"
        book["data"].merge_cells("A2:A3")

    check(read_bytes(workbook(change, old=[["a", "b"], [1, 2]], data=ROWS), "x"), "merged")
    frame = read_bytes(workbook(data=[["day", "sum", "ok"], [datetime.date(2024, 2, 1), "=1+1", True]]), "x")
    assert (frame.day[0], frame["sum"].isna()[0], frame.ok[0]) == (pd.Timestamp("2024-02-01"), True, True)


@pytest.mark.parametrize(
    "content, options, message",
    [
        (b"", {}, "no data"),
        (b"a,b\n", {}, "header, but no data"),
        (b"x;y\n950;1\n1.234;2", {}, "'1.234' on line 3.*decimal="),
        (b"x\ty\n1,234\t1\n2,345\t2", {}, "'1,234' on line 2.*decimal="),
        (b"x;y\n1.5;1\n2,5;2", {}, "'2,5' on line 3"),
        (b"x;y\n1,5;1", {"decimal": "."}, "'1,5' on line 2"),
        (b"x,y\n0.5,20\n1,5,20", {}, "Line 3 has 3 cells"),
        (b'x,y\n"a,1\nb,2\n"c",3', {}, "Line 2.*quotation"),
        (b"1,2\n3,4", {}, "header_line=0"),
        (b"x,y\n1,2", {"header_line": 5}, "past the end"),
        (b"x,y\n1,2", {"decimal": ";"}, "decimal must be"),
        (b"x,y\n1,2", {"delimiter": "tab"}, "delimiter must be"),
        (b"x,y\n1,2", {"encoding": "klingon"}, "encoding must"),
        (b"x,y\n1,2", {"sheet": "a"}, "not a workbook"),
        (b"x,y\n1,\x002", {}, "Line 2 has a NUL"),
        ("x,y\nö,1\n".encode() + "ö,2".encode("cp1252"), {}, "Line 3.*encoding="),
        (b"\x1f\x8b\x08\x00\xff\xfe\xfd", {}, "cannot be unpacked"),
        (b"\x89PNG\x00\xff\xfe\xfd", {}, "neither text nor a workbook"),
        (b"<html><table></table></html>", {}, "save it as CSV"),
        (workbook(data=ROWS)[:900], {}, "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), {}, "damaged"),
        (workbook(data=ROWS), {"sheet": "Data"}, "one of 'data'"),
        (workbook(lambda book: book["data"].cell(1048576, 16384, 1), data=ROWS), {}, "XFD1048576"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_named(content, options, message):
    with pytest.raises(InputError, match=f"^upload: .*{message}"):
        read_bytes(content, "upload", **options)


def test_paths(tmp_path):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    for path, message in [
        (tmp_path / "large.csv", "2 GB"),
        (tmp_path / "absent", "Cannot read"),
        (3, "path"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(path)


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(st.lists(st.sampled_from([*'ab01,,;\t\n\n\r" .%-é', "NA", "Total", "1.234", "TRUE"]), max_size=30))
def test_any_text_gives_a_frame_or_a_message(pieces):
    try:
        frame = read_text("".join(pieces))
    except InputError as error:
        assert str(error).endswith(".")
    else:
        assert frame.size and frame.columns.is_unique


def test_rs_escaped_quotation_marks():
    frame = read_text('"nail" "n"\n"1" "5\\" steel" 3\n"2" "a \\"b\\" c" 4\n')
    assert frame.to_dict("list") == {"nail": ['5" steel', 'a "b" c'], "n": [3, 4]}


def test_a_missing_code_is_matched_by_its_value():
    assert read_text("x,y\n-99.0,1\n2.5,-99", missing=[-99]).isna().sum().tolist() == [1, 1]


def test_a_column_may_be_called_inf():
    assert read_text("age,inf\n30,0\n41,1").attrs["notes"] == ()


@settings(max_examples=400)
@given(
    st.sampled_from(
        [b"", b"a,b\n1,2\n", b"\xff\xfe", b"PK\x03\x04", b"\x1f\x8b", b"X\n\0\0\0\x03", b"PAR1\0"]
    ),
    st.binary(max_size=60),
)
def test_any_bytes_give_a_frame_or_a_message(start, content):
    try:
        frame = read_bytes(start + content, "upload")
    except InputError as error:
        assert str(error).startswith("upload: ")
    else:
        assert not frame.empty


def test_a_number_that_floating_point_would_change_is_text():
    assert read_text(f"id,n\n1,2\n{2**53 + 1},3").id.tolist() == ["1", str(2**53 + 1)]
    assert read_text(f"id,n\n1,2\n{2**53},3").id.tolist() == [1, 2**53]
