"""How much faster is a long study on two workers than on one?

The times include starting the workers. Run it on an idle machine with two free cores.
"""

import argparse
import os
import platform
import time

import numpy as np
from joblib.externals.loky import get_reusable_executor

import powerdiv_nb as pdv

TARGET = 1.6


def timed(plan, simulations, n_jobs):
    start = time.perf_counter()
    frame = pdv.simulate_size(plan, n_simulations=simulations, rng=0, n_jobs=n_jobs)
    seconds = time.perf_counter() - start
    get_reusable_executor().shutdown()  # so that every repeat pays for its own workers
    return seconds, frame


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=500_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    plan = pdv.design("binomial", "~ x", {"x": np.linspace(-2, 2, 200)}, params=[0, 1], sizes=3)
    runs = [[timed(plan, options.simulations, n_jobs) for n_jobs in (1, 2)] for _ in range(options.repeats)]
    one, two = np.median([[seconds for seconds, _ in pair] for pair in runs], axis=0)
    same = all(frame.equals(runs[0][0][1]) for pair in runs for _, frame in pair)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"200 groups of 3, nine tests, {options.simulations:,} data sets; median of {options.repeats}\n")
    print("| One worker | Two workers | Speed-up | Target | Identical frames |\n|---|---|---|---|---|")
    print(f"| {one:.1f} s | {two:.1f} s | {one / two:.2f} | {TARGET} | {'yes' if same else 'no'} |")
    return 0 if same and one / two >= TARGET else 1


if __name__ == "__main__":
    raise SystemExit(main())
