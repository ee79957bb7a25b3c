"""How long does reading a file take, and how much memory? And how soon is one that is too large refused?"""

import bz2
import gzip
import json
import lzma
import shutil
import subprocess
import sys
import tempfile
import warnings
import zipfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import extracts
import numpy as np
import pandas as pd
import pyreadstat
from common import arguments, header, in_turns, row, shown
from odf import opendocument, table
from threadpoolctl import threadpool_limits

import powerdiv_nb as pdv

FRESH = """
import json, re, sys, time, pyarrow.parquet, pyreadstat, python_calamine, powerdiv_nb as pdv
def resident(name):
    return 1024 * int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
pdv.read_table(sys.argv[2])
before = resident("VmRSS")
start = time.perf_counter()
try:
    frame = pdv.read_table(sys.argv[1])
except pdv.InputError:
    frame = None
found = {"seconds": time.perf_counter() - start, "peak": resident("VmHWM") - before}
if frame is not None:
    found |= {"rows": len(frame), "size": int(frame.memory_usage(deep=True).sum())}
print(json.dumps(found))
"""


def read_afresh(path):
    """The time and the rise in resident memory in a new process, and the frame's size. This needs Linux."""
    small = path.with_name("small.csv")  # to load the libraries first
    small.write_text("a,b\nx,1.5\n")
    return json.loads(subprocess.check_output([sys.executable, "-c", FRESH, path, small]))


def beside_pandas(kind, megabytes, path):
    options = extracts.write(path, kind, megabytes, np.random.default_rng(0))
    readers = partial(pdv.read_table, path), partial(pd.read_csv, path, **options)
    pd.testing.assert_frame_equal(*(read() for read in readers))
    ours, theirs = in_turns(readers)
    with pd.option_context("mode.max_threads", 1):
        alone = np.divide(*in_turns(readers))
    fresh = read_afresh(path)
    ratios = ours / theirs, alone, fresh["peak"] / fresh["size"]
    return shown(ours), shown(theirs), *(f"{ratio:.1f}" for ratio in ratios)


def near_the_limit(path):
    """The same 100 MB of claims, 19 times over."""
    extracts.write(path, "claims", 100, np.random.default_rng(0))
    body = path.read_bytes().partition(b"\n")[2]
    with path.open("ab") as file:
        for _ in range(18):
            file.write(body)


def to_rds(frame, path):
    frame.to_csv(path, index=False)
    script = "path <- commandArgs(TRUE); saveRDS(read.csv(path), path)"
    subprocess.run(["Rscript", "-e", script, path], check=True)


WRITERS = {
    "Parquet": pd.DataFrame.to_parquet,
    "Stata": partial(pd.DataFrame.to_stata, write_index=False),
    "SPSS": pyreadstat.write_sav,
    "SAS transport": pyreadstat.write_xport,
}
if shutil.which("Rscript"):
    WRITERS["`.rds`"] = to_rds


def million_rows(write, path):
    claims = extracts.claims(1_000_000, np.random.default_rng(0))
    write(claims[["region", "age", "visits", "bmi", "cost"]], str(path))


@contextmanager
def zipped(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("extract.csv", "w", force_zip64=True) as file,
    ):
        yield file


OPENERS = {
    "plain text": partial(open, mode="wb"),
    "zip": zipped,
    "gzip": partial(gzip.open, mode="wb", compresslevel=1),
    "xz": partial(lzma.open, mode="wb", preset=0),
}
LINES = b"0.5,20,3\n1.5,20,11\n2,9,8\n" * 400_000  # 10 MB


def too_large(opener, path):
    with opener(path) as file:
        for _ in range(300):
            file.write(LINES)


def too_large_bzip2(path):
    """In many streams, as pbzip2 writes it. One stream would take many minutes to pack."""
    path.write_bytes(bz2.compress(LINES) * 300)


def stray_cell(rows, columns, path):
    """An `.ods` with a number in its first cell, and another so far away."""
    sheet = table.Table(name="data")
    for gap in (0, columns - 1):
        line = table.TableRow()
        if gap:
            sheet.addElement(table.TableRow(numberrowsrepeated=rows - 2))
            sheet.lastChild.addElement(table.TableCell())
            line.addElement(table.TableCell(numbercolumnsrepeated=gap))
        line.addElement(table.TableCell(valuetype="float", value=1))
        sheet.addElement(line)
    document = opendocument.OpenDocumentSpreadsheet()
    document.spreadsheet.addElement(sheet)
    document.save(str(path))


LARGE = {
    "1.9 GB of claims": near_the_limit,
    **{f"Five columns, {name}": partial(million_rows, write) for name, write in WRITERS.items()},
    **{f"3 GB unpacked, {name}": partial(too_large, opener) for name, opener in OPENERS.items()},
    "3 GB unpacked, bzip2": too_large_bzip2,
    "`.ods`, a stray cell in row 1,000,000, column 99": partial(stray_cell, 1_000_000, 99),
    "`.ods`, a stray cell in row 1,000,000, column 16,000": partial(stray_cell, 1_000_000, 16_000),
}


def single_run(write, path):
    write(path)
    found = read_afresh(path)
    outcome = f"{found['rows']:,} rows, in {found['size'] / 1e6:,.0f} MB" if "rows" in found else "refused"
    return outcome, shown(found["seconds"]), f"{found['peak'] / 1e6:,.0f}"


def main(only, path):
    ratios = "Times as long", "On one thread each", "Peak memory ÷ frame"
    header("File", "`read_table`", "`pandas.read_csv`", *ratios)
    for kind in extracts.KINDS:
        for megabytes in (10, 100):
            name = f"{megabytes} MB, {kind}"
            if only in f"text {name}":
                row(name, *beside_pandas(kind, megabytes, path))
    print()
    header("File", "Outcome", "Time", "Peak memory, MB")
    for name, write in LARGE.items():
        if only in f"large {name}":
            row(name, *single_run(write, path))


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore"),
    ):
        main(arguments(__doc__).only, Path(folder, "extract"))
