"""The package leaves the process as it found it, and copes with the streams and backends that it is given."""

import io
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import powerdiv_nb as pdv


def pvalue(fit, n_jobs=2, rng=0):
    return pdv.gof(fit, method="bootstrap", n_resamples=4999, rng=rng, n_jobs=n_jobs).pvalue


def state():
    return [pool["num_threads"] for pool in threadpool_info()], list(warnings.filters)


def test_threads_leave_the_process_as_it_was(mice):
    pvalue(mice, 1)
    with threadpool_limits(2):
        before = state()
        with joblib.parallel_config(backend="threading"):
            pvalue(mice)
        assert state() == before
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(lambda rng: pvalue(mice, 1, rng), range(8)))
        assert state() == before
    assert together == [pvalue(mice, 1, rng) for rng in range(8)]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "sequential"])
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_every_backend_gives_the_same_result(mice, backend, n_jobs):
    alone = pvalue(mice, 1)
    with joblib.parallel_config(backend=backend):
        assert pvalue(mice, n_jobs) == alone


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp437"])
def test_printing_to_a_console_without_greek(mice, monkeypatch, encoding):
    shown = [mice, pdv.gof(mice, rng=0), pdv.check(mice, n_resamples=99, rng=0)]
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console)
        print(*shown, flush=True)
    text = console.buffer.getvalue().decode(encoding)
    assert "lambda" in text and "?" not in text and "\\u" not in text


def test_printing_to_a_file_without_greek(mice, tmp_path):
    with open(tmp_path / "report.txt", "w", encoding="cp1252") as file:
        print(mice, pdv.gof(mice, rng=0), pdv.check(mice, n_resamples=99, rng=0), file=file)
    assert "tumours ~ dose" in (tmp_path / "report.txt").read_text("cp1252")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux")
@pytest.mark.parametrize("redirection", [">&-", ">/dev/full"])
def test_the_command_without_its_output(redirection):
    command = f'"{sys.executable}" -m powerdiv_nb.app.cli --version {redirection}'
    done = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.count("\n") == 1 and "cannot write to standard output" in done.stderr
