"""What the benchmarks share: one thread, a command line, repeated seeded trials, and timing."""

import argparse
import timeit
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits


def arguments(description, datasets=None):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("only", nargs="?", default="", help="run only the rows whose name contains this")
    if datasets:
        parser.add_argument("--datasets", type=int, default=datasets, help="simulated data sets a row")
        parser.add_argument("--jobs", type=int, default=-1)
    return parser.parse_args()


def scaled(options, factor):
    """The same options, with so many times the data sets."""
    return argparse.Namespace(**vars(options) | {"datasets": max(1, round(factor * options.datasets))})


def _trials(trial, seeds):
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return [trial(np.random.default_rng(seed)) for seed in seeds]


def repeat(trial, options):
    """A frame with one row for each call of `trial(rng)`, which returns a dict."""
    seeds = np.random.SeedSequence(0).spawn(options.datasets)
    parts = Parallel(options.jobs)(
        delayed(_trials)(trial, seeds[i : i + 10]) for i in range(0, len(seeds), 10)
    )
    return pd.DataFrame([row for part in parts for row in part])


def row(*cells):
    """Print one line of a Markdown table."""
    print("| " + " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells) + " |", flush=True)


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def shown(duration):
    scale, unit = (1, "s") if duration >= 1 else (1e3, "ms") if duration >= 1e-3 else (1e6, "µs")
    return f"{duration * scale:.3g} {unit}"


def in_turns(works, turns=9):
    """The median time of each, by the clock. They take turns, so that a busy machine slows all alike."""
    return np.median([[timeit.timeit(work, number=1) for work in works] for _ in range(turns)], axis=0)
