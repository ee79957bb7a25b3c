"""Does the working tree give the same seeded results as an earlier commit, to the last bit?

Numbers, notes, warnings, refusals and the pixels of figures are all compared. The calls are in seeded.py.
"""

import argparse
import dataclasses
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from seeded import calls

import powerdiv_nb as pdv

ROOT = Path(__file__).resolve().parents[1]
OF_A_FIT = ["params", "cov_params", "observed", "expected", "df", "loglik", "converged", "notes", "family"]
INTERNAL = {"fit", "breakdown", "cutoff", "rows", "left_out", "variables"}


def digest(content):
    return hashlib.sha256(content).hexdigest()


def plain(value):
    """A result as JSON. Floats keep every digit, and what is long is hashed."""
    if isinstance(value, pdv.Fit):
        return {"text": repr(value), **{name: outcome(getattr, value, name) for name in OF_A_FIT}}
    if isinstance(value, pdv.Report):
        return {"text": repr(value), **plain(value.to_dict())}
    if isinstance(value, plt.Axes):
        value.figure.canvas.draw()
        pixels = digest(value.figure.canvas.buffer_rgba())
        plt.close("all")
        return pixels
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name not in INTERNAL]
        return {"text": repr(value), **{name: plain(getattr(value, name)) for name in names}}
    if isinstance(value, pd.DataFrame):
        return plain({"index": value.index.tolist(), "attrs": value.attrs, **value.to_dict("list")})
    if isinstance(value, pd.Series):
        return plain(value.to_frame())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return digest(repr(value).encode()) if len(value) > 1000 else [plain(item) for item in value]
    return digest(value.encode()) if isinstance(value, str) and len(value) > 10_000 else repr(value)


def outcome(call, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = plain(call(*arguments))
        except pdv.InputError as error:
            found = f"refused: {error}"
    said = [str(each.message) for each in caught if each.category is pdv.ReliabilityWarning]
    return {"value": found, "warnings": said}


def start_recording(package, path):
    """Record in another process, which imports the package from the folder `package`."""
    settings = {"PYTHONPATH": str(package), "MPLBACKEND": "Agg", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen([sys.executable, __file__, "--record", path], env={**os.environ, **settings})


def differences(before, after, place):
    if isinstance(before, dict) and isinstance(after, dict):
        for key in {**before, **after}:
            yield from differences(before.get(key), after.get(key), f"{place} / {key}")
    elif before != after:
        yield f"{place}\n  before: {before!s:.300}\n  after:  {after!s:.300}"


def report(before, after):
    """Print what differs between two records, and return whether anything does."""
    changed = [name for name in before if before[name] != after[name]]
    for name in changed:
        print(next(differences(before[name], after[name], name)))
    refusals = sum(str(found["value"]).startswith("refused") for found in before.values())
    print(f"{len(before):,} calls, of which {refusals:,} are refusals: {len(changed):,} changed.")
    return bool(changed)


def compare_with(commit):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "powerdiv_nb"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        paths = [Path(folder, "before.json"), Path(folder, "after.json")]
        runs = [start_recording(package, path) for package, path in zip([folder, ROOT], paths)]
        statuses = [run.wait() for run in runs]
        return any(statuses) or report(*(json.loads(path.read_text()) for path in paths))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="HEAD")
    parser.add_argument("--record", type=Path, help="only write this process's results to a file")
    options = parser.parse_args()
    if options.record:
        options.record.write_text(json.dumps({name: outcome(call) for name, call in calls()}))
    else:
        sys.exit(compare_with(options.commit))
