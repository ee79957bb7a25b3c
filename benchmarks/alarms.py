"""How often do the doubts about an input fall on an honest table?"""

import numpy as np
import pandas as pd
from common import arguments, header, repeat, row

import powerdiv_nb as pdv
from powerdiv_nb.core.errors import Doubt
from powerdiv_nb.data.crosstabs import crosstab_table
from powerdiv_nb.data.responses import binary_response
from powerdiv_nb.data.samples import read_samples
from powerdiv_nb.data.tables import regression_table

NAMES = np.array([f"level {number}" for number in range(100)])
ROWS = [2, 2, 3, 3, 4, 5, 6, 8, 12, 25, 60]  # most tables are small


def counts(rng, *shape):
    """Poisson counts, whose typical mean is from 1 to 300, with uneven margins and some association."""
    means = 10 ** rng.uniform(0, 2.5) * rng.lognormal(0, 0.3, shape)
    for axis, size in enumerate(shape):
        means *= np.moveaxis(rng.gamma(3, 1 / 3, (size, *[1] * (len(shape) - 1))), 0, axis)
    return rng.poisson(means)


def array(rng):
    return counts(rng, rng.choice(ROWS), rng.integers(2, 6))


def frame(rng):
    table = array(rng)
    return pd.DataFrame(table, columns=NAMES[: table.shape[1]])


def long(rng):
    table = counts(rng, *rng.integers(2, 5, rng.integers(2, 4)))
    cells = pd.MultiIndex.from_product([NAMES[:size] for size in table.shape], names=[*"abc"][: table.ndim])
    return pd.Series(table.ravel(), cells, name="count").reset_index()


def groups(rng):
    table = counts(rng, rng.choice(ROWS), 2)
    return pd.DataFrame({"x": np.arange(len(table)), "dead": table[:, 0], "alive": table[:, 1]})


def people(rng):
    size = rng.choice([8, 12, 20, 50, 200])
    columns = {"y": 2, "x": rng.integers(2, 7), "visits": 10, "age": 80}
    return pd.DataFrame({name: rng.integers(top, size=size) for name, top in columns.items()})


def measured(rng):
    table = people(rng).rename(columns={"visits": "n"})
    return table.assign(x=rng.normal(size=len(table)))


READINGS = {
    "one list of counts": lambda rng: read_samples(counts(rng, rng.choice(ROWS))),
    "several samples, in an array": lambda rng: read_samples(array(rng)),
    "several samples, in a frame": lambda rng: read_samples(frame(rng)),
    "a two-way array": lambda rng: crosstab_table(array(rng)),
    "a two-way frame": lambda rng: crosstab_table(frame(rng)),
    "a loglinear frame": lambda rng: pdv.fit_loglinear("count ~ a + b", long(rng)),
    "a Poisson regression on factors": lambda rng: pdv.fit_poisson("count ~ a + b", long(rng)),
    "binomial groups": lambda rng: regression_table("dead + alive ~ x", groups(rng), binary_response),
    "single outcomes, with spare columns": lambda rng: regression_table(
        "y ~ x", people(rng), binary_response
    ),
    "the same, with a measurement and a spare `n`": lambda rng: regression_table(
        "y ~ x", measured(rng), binary_response
    ),
}


def alarms(rng):
    """For each kind of input, whether it was doubted. One that is too empty to test is left out."""
    found = {}
    for name, read in READINGS.items():
        try:
            found[name] = any(isinstance(note, Doubt) for note in read(rng).notes)
        except pdv.InputError:
            found[name] = np.nan
    return found


if __name__ == "__main__":
    results = repeat(alarms, arguments(__doc__, datasets=5000)).astype(float)
    header("Input", "Tables", "Doubted", "In 1,000")
    for name, column in results.items():
        row(name, f"{column.count():,}", int(column.sum()), f"{1000 * column.mean():.1f}")
