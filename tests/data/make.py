"""Write the fixtures in this folder with the real tools: R and LibreOffice, which CI does not have.

Run `python tests/data/make.py` on Linux. The tables are our own, apart from those in R's datasets package.
"""

import ctypes
import datetime
import gzip
import os
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
STRING = 0  # ReadStat's types
DOUBLE = 5


def workbooks() -> None:
    """One workbook, as LibreOffice computes and saves it in three formats."""
    import openpyxl

    day = datetime.date(2024, 2, 1)
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["sex", "dead", "day", "start", "wait", "share"])
    sheet.append(["f", 1, day, datetime.datetime(2024, 2, 1, 3, 4), datetime.timedelta(hours=30), "=1/2"])
    sheet.append([None, "=1/0", day, day, datetime.timedelta(hours=1), '=""'])
    sheet.append(["m", 3, day, None, None, "=NA()"])
    sheet.append(["m", None, day, None, None, 0.25])
    sheet.merge_cells("A2:A3")
    sheet.merge_cells("B4:B5")
    book.create_sheet("other")["D4"] = "=1/0"
    with tempfile.TemporaryDirectory() as folder:
        book.save(f"{folder}/trial.xlsx")
        for kind in "xlsx", "xls", "ods":
            office = ["soffice", f"-env:UserInstallation=file://{folder}/profile", "--headless"]
            subprocess.run(
                [*office, "--convert-to", kind, "--outdir", HERE, f"{folder}/trial.xlsx"], check=True
            )


def call(name: str, *arguments: object) -> ctypes.c_void_p:
    """Call ReadStat itself, which can write more than haven and pyreadstat ask of it."""
    from pyreadstat import _readstat_writer

    function = getattr(ctypes.CDLL(_readstat_writer.__file__), f"readstat_{name}")
    function.restype = ctypes.c_void_p
    return ctypes.c_void_p(function(*(ctypes.c_double(x) if type(x) is float else x for x in arguments)))


def with_readstat(kind: str, name: str) -> None:
    """A SAS catalogue, or a portable file with labels and a declared missing value."""
    written = bytearray()

    @ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p)
    def keep(data: int, size: int, _: int) -> int:
        written.extend(ctypes.string_at(data, size))
        return size

    writer = call("writer_init")
    call("set_data_writer", writer, keep)
    answers = call("add_label_set", writer, DOUBLE, b"ANSWER")
    for code, label in {1.0: b"no", 2.0: b"maybe", 3.0: b"yes", 9.0: b"refused"}.items():
        call("label_double_value", answers, code, label)
    if kind == "sas7bcat":
        sexes = call("add_label_set", writer, STRING, b"$SEX")
        call("label_string_value", sexes, b"f", b"female")
        call("label_string_value", sexes, b"m", b"male")
        call("begin_writing_sas7bcat", writer, None)
    else:
        variable = call("add_variable", writer, b"ANSWER", DOUBLE, ctypes.c_size_t(8))
        call("variable_set_label_set", variable, answers)
        call("variable_add_missing_double_value", variable, 9.0)
        call("begin_writing_por", writer, None, ctypes.c_long(4))
        for code in 1.0, 3.0, 9.0, 2.0:
            call("begin_row", writer)
            call("insert_double_value", writer, variable, code)
            call("end_row", writer)
    call("end_writing", writer)
    (HERE / name).write_bytes(written)


if __name__ == "__main__":
    subprocess.run(["Rscript", "make.R"], cwd=HERE, env={**os.environ, "LC_ALL": "C.UTF-8"}, check=True)
    padded = HERE / "coded.sas7bdat"
    (HERE / "coded.sas7bdat.gz").write_bytes(gzip.compress(padded.read_bytes(), mtime=0))
    padded.unlink()
    with_readstat("sas7bcat", "coded.sas7bcat")
    with_readstat("por", "survey.por")
    workbooks()
