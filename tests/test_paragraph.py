"""The paragraph for a paper states what was run and found, and cites just what it names."""

import re

import numpy as np
import pytest

import powerdiv_nb as pdv

pytestmark = pytest.mark.filterwarnings("ignore::powerdiv_nb.ReliabilityWarning")
MICE, MEN = pdv.datasets.load("mice"), pdv.datasets.load("framingham")
RISKS = np.linspace(0.05, 0.95, 200)
OUTCOMES = np.random.default_rng(0).binomial(1, RISKS)
FITS = {
    "regression": lambda: pdv.fit_binomial("tumours ~ dose", MICE, trials="mice"),
    "misfit": lambda: pdv.fit_binomial("tumours ~ 1", MICE, trials="mice"),
    "table": lambda: pdv.fit_loglinear("count ~ disease + pressure + cholesterol", MEN),
    "saturated": lambda: pdv.fit_loglinear("count ~ disease*pressure*cholesterol", MEN),
    "impossible": lambda: pdv.fit_fixed([3, 1], [1, 0]),
    "predictions": lambda: pdv.from_predictions(OUTCOMES, RISKS),
    "simulations": lambda: pdv.from_simulations(
        OUTCOMES, np.random.default_rng(1).binomial(1, RISKS, (250, 200))
    ),
}


@pytest.mark.parametrize("name", FITS)
def test_it_has_the_reports_figures_and_each_reference_that_it_cites(name):
    report = pdv.check(FITS[name](), rng=7)
    text, *references = report.paragraph().split("\n\n")
    assert report.fit.title in text and "powerdiv-nb" in text
    assert ("Misfit was found" in text) == (report.fault is not None)
    assert all(pvalue in text for pvalue in re.findall(r"p [=≤<] [\d.e-]*\d", report.verdict)[:1])
    assert ("seed 7" in text) == (report.diagnosis is not None and name != "simulations")
    cited = re.findall(r"\((\w+)[\w ]*, (\d{4})\)", text)
    assert sorted(cited) == [re.match(r"(\w+),.*?\((\d{4})\)", work).groups() for work in references]


def test_it_discloses_a_missing_seed_and_a_search():
    text = pdv.check(FITS["regression"](), n_resamples=99).paragraph(tried=4)
    assert "no fixed seed" in text and "one of 4 tried" in text and "99 resamples" in text


def test_a_recalibration_is_reported_by_its_own_estimates():
    fit = pdv.recalibrate(pdv.from_predictions(OUTCOMES, RISKS**2))
    text = pdv.check(fit, rng=0).paragraph()
    assert (
        all(f"{name} {value:.2f}" in text for name, value in fit.params.items()) and "slope 1.00" not in text
    )
