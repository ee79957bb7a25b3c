"""Is the power that is planned for `check` the power that it has? And how quickly does the λ slider answer?

The planned rate pools one resample from each simulated data set. The other runs `check` itself on each.
"""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import arguments, header, repeat, row

import powerdiv_nb as pdv
from powerdiv_nb.app.lambda_panel import LambdaPanel, lambda_view
from powerdiv_nb.app.source import as_source

PLANNED = 10_000  # simulations


def along(doses, each=1):
    return pd.DataFrame({"x": np.repeat(np.linspace(-1, 1, doses), each)})


def of_events(family, data, counts):
    data = data.assign(y=counts[:, 0], n=counts.sum(1))
    return getattr(pdv, f"fit_{family}")("y ~ x", data, trials="n")


def of_counts(family, data, counts):
    return getattr(pdv, f"fit_{family}")("y ~ x", data.assign(y=counts[:, 0]))


def of_categories(family, data, counts):
    data = data.assign(a=counts[:, 0], b=counts[:, 1], c=counts[:, 2])
    return getattr(pdv, f"fit_{family}")("a + b + c ~ x", data)


def of_cells(family, data, counts):
    return pdv.fit_loglinear("n ~ a + b", data.assign(n=counts[0]))


CURVED = "y ~ x + I(x**2)"
CELLS = pd.MultiIndex.from_product([range(4)] * 2, names=["a", "b"]).to_frame(index=False)
STUDIES = {  # how counts are fitted, the design, and how the truth differs from it
    "Binomial, 20 doses of 7, curved": (
        of_events,
        {"family": "binomial", "data": along(20), "sizes": 7, "params": [-0.5, 1.5]},
        {"formula": CURVED, "params": [-0.5, 1.5, 2]},
    ),
    "Binomial, 24 litters of 8, extra variation": (
        of_events,
        {"family": "binomial", "data": along(4, 6), "sizes": 8, "params": [-0.5, 1]},
        {"family": "beta_binomial", "params": [-0.5, 1, 0.1]},
    ),
    "Poisson, 50 counts, extra zeros": (
        of_counts,
        {"family": "poisson", "data": along(5, 10), "sizes": 1, "params": [1, 0.5]},
        {"zeros": "~ 1", "params": [1, 0.5, -2]},
    ),
    "Negative binomial, 60 counts, curved": (
        of_counts,
        {"family": "negative_binomial", "data": along(6, 10), "sizes": 1, "params": [1.5, 0.5, 0.3]},
        {"formula": CURVED, "params": [1.2, 0.5, 0.7, 0.3]},
    ),
    "Ordinal, 6 doses of 20, curved": (
        of_categories,
        {"family": "ordinal", "data": along(6), "sizes": 20, "params": [-0.5, 1, 1], "levels": list("abc")},
        {"formula": CURVED, "params": [0, 1.5, 1, 1.2]},
    ),
    "Independence, 4 × 4, n = 80, associated": (
        of_cells,
        {"family": "loglinear", "formula": "~ a + b", "data": CELLS, "sizes": 80, "params": [0] * 6},
        {"formula": "~ a + b + uniform(a, b)", "params": [0] * 6 + [0.2]},
    ),
}


def checked(truth, fitted, rng):
    fit = fitted(truth.simulate(rng=rng)[0])
    return {"rejected": pdv.check(fit, n_resamples=499, rng=rng).pvalue <= 0.05}


def powers(name, options):
    fitter, design, change = STUDIES[name]
    plan = pdv.design(**{"formula": "y ~ x", **design})
    truth = pdv.design(**{"formula": "y ~ x", **design, **change})
    fitted = partial(fitter, design["family"], design["data"])
    planned = pdv.simulate_power(plan, truth, methods="check", n_simulations=PLANNED, rng=0).iloc[0]
    real = repeat(partial(checked, truth, fitted), options).rejected
    error = np.hypot(real.sem(), (planned.high - planned.low) / 2 / 1.96)
    return float(planned.rate), float(real.mean()), f"{(planned.rate - real.mean()) / error:+.1f}"


def redraws(name):
    """The median and the longest time of a move by the clock, beside that of starting afresh."""
    panel = LambdaPanel(as_source(None, name))
    panel.wait()
    times = []
    for twelfths in range(-24, 25, 2):
        start = time.perf_counter()
        panel.set(lambda_=twelfths / 12).wait()
        times.append(time.perf_counter() - start)
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        lambda_view(panel.source, panel.values)
    afresh = time.perf_counter() - start
    return (
        f"{np.median(times) * 1000:.0f} ms",
        f"{max(times) * 1000:.0f} ms",
        f"{afresh / np.median(times):.1f}",
    )


if __name__ == "__main__":
    options = arguments(__doc__, datasets=1000)
    if names := [name for name in STUDIES if options.only in f"power {name}"]:
        header("Study, and its truth", "Planned power", "`check` itself", "Difference, in standard errors")
        for name in names:
            row(name, *powers(name, options))
        print()
    if names := [name for name in pdv.datasets.names() if options.only in f"slider {name}"]:
        header("Data", "A move of λ", "The slowest of 25", "Times faster than starting afresh")
        for name in names:
            row(name, *redraws(name))
