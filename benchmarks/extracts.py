"""Files for the reader's benchmark, of the kinds that people have."""

import numpy as np
import pandas as pd


def claims(rows, rng):
    """An identifier, a date, labels, counts, and measurements with gaps."""
    return pd.DataFrame(
        {
            "claim": np.char.mod("C%08d", rng.permutation(rows)),
            "day": (np.datetime64("2015-01-01") + rng.integers(3000, size=rows)).astype(str),
            "region": rng.choice(["North", "South", "East, coastal", "West"], rows),
            "sex": rng.choice(["f", "m"], rows),
            "age": rng.integers(18, 95, rows),
            "visits": rng.poisson(2, rows),
            "bmi": np.where(rng.random(rows) < 0.1, np.nan, rng.normal(27, 4, rows).round(1)),
            "cost": rng.lognormal(6, 1.5, rows).round(2),
            "died": rng.integers(2, size=rows),
        }
    )


def measurements(rows, rng):
    return pd.DataFrame(rng.normal(size=(rows, 10))).add_prefix("x")


def answers(rows, rng):
    return pd.DataFrame(rng.integers(1, 6, size=(rows, 40))).add_prefix("q")


KINDS = {
    "claims": (claims, {}),
    "claims, with `;` and decimal commas": (claims, {"sep": ";", "decimal": ","}),
    "17-digit numbers": (measurements, {}),
    "survey codes": (answers, {}),
}


def write(path, kind, megabytes, rng):
    """Write a file of about this size, and return the options that pandas needs to read it."""
    make, options = KINDS[kind]
    rows = int(megabytes * 1e9 / len(make(1000, rng).to_csv(index=False, na_rep="NA", **options)))
    make(rows, rng).to_csv(path, index=False, na_rep="NA", **options)
    return options
