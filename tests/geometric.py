"""A law and a family written outside the package, as docs/contributing.md describes."""

import numpy as np
from scipy import special

from powerdiv_nb.models.counts import CountRegression, fit_counts
from powerdiv_nb.sampling.counts import CountLaw


class GeometricLaw(CountLaw):
    name = "geometric"

    def draw(self, expected, size, rng):
        return rng.geometric(1 / (1 + expected), (*expected.shape[:2], size)) - 1.0

    def variance(self, expected):
        return expected * (1 + expected)

    def log_pmf(self, counts, expected):
        return special.xlogy(counts, expected) - (counts + 1) * np.log1p(expected)


class Geometric(CountRegression):
    family = "geometric"
    law = GeometricLaw()


def fit_geometric(formula, data, *, exposure=None):
    return fit_counts(Geometric, formula, data, exposure)
