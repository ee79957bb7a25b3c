"""True models with many parameters: large tables, many-way tables and wide regressions.

Each draws margins or covariates and a data set, and returns a function that fits a formula.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, softmax

import powerdiv_nb as pdv


def table(shape, per_cell, spread, rng):
    """Independent factors, whose levels' log odds have this standard deviation."""
    levels = dict(zip("abcdefgh", np.indices(shape).reshape(len(shape), -1)))
    p = softmax(sum(rng.normal(0, spread, size)[code] for size, code in zip(shape, levels.values())))
    counts = rng.multinomial(round(per_cell * len(p)), p)
    return partial(pdv.fit_loglinear, data={**levels, "count": counts}, factors=list(levels))


def regression(family, rows, size, intercept, rng, skewed=False):
    """Sixty covariates, x0 to x59, of which the first two matter."""
    x = rng.lognormal(0, 0.6, (rows, 60)) - 1.2 if skewed else rng.normal(size=(rows, 60))
    data = pd.DataFrame(x).add_prefix("x")
    eta = intercept + 0.5 * x[:, 0] - 0.4 * x[:, 1]
    if family == "poisson":
        return partial(pdv.fit_poisson, data=data.assign(y=rng.poisson(size * np.exp(eta / 2))))
    if family in ("multinomial", "ordinal"):
        cumulative = expit([-0.7, 0.7] - eta[:, None])
        ordinal = np.diff(cumulative, prepend=0, append=1)
        p = ordinal if family == "ordinal" else softmax(np.outer(eta, [0, 0.5, 1]), axis=1)
        data[["y0", "y1", "y2"]] = rng.multinomial(size, p)
        fit = pdv.fit_ordinal if family == "ordinal" else pdv.fit_multinomial
        return lambda formula: fit(formula.replace("y ~", "y0 + y1 + y2 ~"), data)
    p = {"logit": expit(eta), "probit": ndtr(eta), "cloglog": -np.expm1(-np.exp(eta))}[family]
    return partial(
        pdv.fit_binomial, data=data.assign(y=rng.binomial(size, p), n=size), trials="n", link=family
    )


def covariates(number):
    return "y ~ " + " + ".join(f"x{i}" for i in range(number))


def terms(factors, order):
    return f"count ~ ({' + '.join('abcdefgh'[:factors])})**{order}"


SINGLE = {
    "10 × 10, 2 a cell": (partial(table, (10, 10), 2, 0.2), terms(2, 1)),
    "10 × 10, 5 a cell, uneven": (partial(table, (10, 10), 5, 0.6), terms(2, 1)),
    "10 × 10, 0.5 a cell": (partial(table, (10, 10), 0.5, 0.2), terms(2, 1)),
    "20 × 20, 1 a cell": (partial(table, (20, 20), 1, 0.2), terms(2, 1)),
    "8 × 40, 3 a cell, uneven": (partial(table, (8, 40), 3, 0.5), terms(2, 1)),
    "50 × 50, 0.5 a cell": (partial(table, (50, 50), 0.5, 0.3), terms(2, 1)),
    "100 × 100, 0.3 a cell": (partial(table, (100, 100), 0.3, 0.2), terms(2, 1)),
    "100 × 100, 1 a cell, uneven": (partial(table, (100, 100), 1, 0.6), terms(2, 1)),
    "2⁸, two-way terms, 2 a cell": (partial(table, (2,) * 8, 2, 0.2), terms(8, 2)),
    "4⁴, two-way terms, 5 a cell": (partial(table, (4,) * 4, 5, 0.2), terms(4, 2)),
    "4⁴, two-way terms, 1.5 a cell": (partial(table, (4,) * 4, 1.5, 0.2), terms(4, 2)),
    "5³, two-way terms, 3 a cell": (partial(table, (5,) * 3, 3, 0.2), terms(3, 2)),
    "4⁵, two-way terms, 1 a cell": (partial(table, (4,) * 5, 1, 0.2), terms(5, 2)),
    "Logit, 400 groups of 3, 40 covariates": (partial(regression, "logit", 400, 3, 0), covariates(40)),
    "Logit, 300 groups of 8, rare events, 20 skewed covariates": (
        partial(regression, "logit", 300, 8, -2, skewed=True),
        covariates(20),
    ),
    "Logit, 2,000 single rows, 20 covariates": (partial(regression, "logit", 2000, 1, -0.5), covariates(20)),
    "Probit, 200 groups of 5, 15 covariates": (partial(regression, "probit", 200, 5, 0), covariates(15)),
    "Cloglog, 200 groups of 6, 15 covariates": (partial(regression, "cloglog", 200, 6, -1), covariates(15)),
    "Poisson, 500 rows, means near 1, 50 covariates": (
        partial(regression, "poisson", 500, 1, 0),
        covariates(50),
    ),
    "Multinomial, 150 groups of 4, 10 covariates": (
        partial(regression, "multinomial", 150, 4, 0),
        covariates(10),
    ),
    "Ordinal, 150 groups of 4, 10 covariates": (partial(regression, "ordinal", 150, 4, 0), covariates(10)),
}


def pair(design, *formulas):
    return design, formulas


NESTED = {
    "10 × 10, 2 a cell, against the saturated": pair(
        partial(table, (10, 10), 2, 0.2), terms(2, 1), terms(2, 2)
    ),
    "20 × 20, 1 a cell, against the saturated": pair(
        partial(table, (20, 20), 1, 0.2), terms(2, 1), terms(2, 2)
    ),
    "12 × 12, 1.5 a cell, `diagonal`": pair(
        partial(table, (12, 12), 1.5, 0.2), terms(2, 1), "count ~ a + b + diagonal(a, b)"
    ),
    "100 × 100, 1 a cell, `uniform`": pair(
        partial(table, (100, 100), 1, 0.3), terms(2, 1), "count ~ a + b + uniform(a, b)"
    ),
    "6 × 6 × 2, 0.7 a cell, one interaction": pair(
        partial(table, (6, 6, 2), 0.7, 0.2), terms(3, 1), "count ~ a*b + c"
    ),
    "10 × 10 × 3, 3 a cell, one interaction": pair(
        partial(table, (10, 10, 3), 3, 0.2), terms(3, 1), "count ~ a*b + c"
    ),
    "4³, 1 a cell, all two-way terms": pair(partial(table, (4,) * 3, 1, 0.2), terms(3, 1), terms(3, 2)),
    "3⁴, 2 a cell, all three-way terms": pair(partial(table, (3,) * 4, 2, 0.2), terms(4, 2), terms(4, 3)),
    "4⁴, 1.5 a cell, all two-way terms": pair(partial(table, (4,) * 4, 1.5, 0.2), terms(4, 1), terms(4, 2)),
    "Logit, 200 single rows, 3 → 4 covariates": pair(
        partial(regression, "logit", 200, 1, -1), covariates(3), covariates(4)
    ),
    "Logit, 300 single rows, 30 → 32 covariates": pair(
        partial(regression, "logit", 300, 1, 0), covariates(30), covariates(32)
    ),
    "Logit, 400 single rows, 10 → 40 covariates": pair(
        partial(regression, "logit", 400, 1, 0), covariates(10), covariates(40)
    ),
    "Logit, 120 single rows, 5 → 25 covariates": pair(
        partial(regression, "logit", 120, 1, -0.5), covariates(5), covariates(25)
    ),
    "Probit, 60 groups of 3, 5 → 20 covariates": pair(
        partial(regression, "probit", 60, 3, 0), covariates(5), covariates(20)
    ),
    "Poisson, 300 rows, means near 1, 10 → 60 skewed covariates": pair(
        partial(regression, "poisson", 300, 1, 0, skewed=True), covariates(10), covariates(60)
    ),
    "Multinomial, 100 groups of 3, 3 → 15 covariates": pair(
        partial(regression, "multinomial", 100, 3, 0), covariates(3), covariates(15)
    ),
}
