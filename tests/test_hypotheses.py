"""Known probabilities: single and compound hypotheses."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import powerdiv_nb as pdv

SAMPLES, PROBABILITIES = [[3, 1, 0], [10, 12], [2, 0, 1, 4]], [[0.5, 0.3, 0.2], [0.4, 0.6], None]


@pytest.mark.parametrize(
    ("lam", "wanted"),
    [
        (0, (8.365693, 0.31466407, -0.149508, -0.403244, 0.353590)),
        (2 / 3, (6.809549, 0.34653536, -0.516294, -0.539794, 0.227036)),
        (1, (6.606061, 0.35522227, -0.564257, -0.558988, 0.187996)),
    ],
)
def test_the_compound_example(lam, wanted):
    exact = pdv.compound_test(SAMPLES, PROBABILITIES, lam)
    with pytest.warns(pdv.ReliabilityWarning, match="does not suit Case"):
        cases = [pdv.compound_test(SAMPLES, PROBABILITIES, lam, case=case).z for case in "BCD"]
    assert [*exact, *cases] == approx(wanted, abs=1e-6) and (exact.method, exact.df) == ("exact", 6)


@pytest.mark.parametrize(
    ("counts", "p", "pvalue"),
    [([4, 0, 1], [0.9, 0.08, 0.02], 0.100414), ([0, 0, 60], [0.5, 0.3, 0.2], 1.1529215e-42)],
)
def test_exact_tails(counts, p, pvalue):
    assert pdv.multinomial_test(counts, p, 1).pvalue == approx(pvalue, rel=5e-6, abs=0)


@pytest.mark.parametrize("method", ["auto", "chi2", "normal", "bootstrap"])
def test_cells_of_probability_zero(method, quiet):
    harmless = pdv.multinomial_test([6, 4, 0], [0.5, 0.5, 0], 1, method=method, rng=0)
    assert (harmless.statistic, harmless.df) == (approx(0.4), 1)
    refuted = pdv.multinomial_test(
        {"a": 6, "b": 3, "c": 1}, {"a": 0.5, "b": 0.5, "c": 0}, -0.5, method=method
    )
    assert refuted.pvalue == 0 and "c" in refuted.notes[-1] and refuted.contributions.category[0] == "c"


def test_an_infinite_statistic_still_has_a_pvalue():
    chance = 3 * (2 / 3) ** 12 - 3 * (1 / 3) ** 12
    exact, drawn = (pdv.multinomial_test([0, 4, 8], None, -1, method=m, rng=0) for m in ("auto", "bootstrap"))
    assert exact.statistic == np.inf and exact.pvalue == approx(chance) and "infinite" in exact.notes[0]
    assert drawn.pvalue == approx(chance, abs=0.006)


@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
def test_the_bootstrap_meets_the_exact_test(alternative):
    exact, drawn = (
        pdv.compound_test(
            SAMPLES,
            PROBABILITIES,
            pdv.Bounded(),
            method=m,
            alternative=alternative,
            n_resamples=99_999,
            rng=0,
        )
        for m in ("exact", "bootstrap")
    )
    assert drawn.pvalue == approx(exact.pvalue, abs=0.01)


def test_exact_refuses_what_auto_passes_on():
    counts = np.random.default_rng(0).multinomial(300, p := np.arange(1, 41) / 820)
    assert pdv.multinomial_test(counts, p, rng=0).method == "bootstrap"
    with pytest.raises(pdv.InputError, match="bootstrap"):
        pdv.multinomial_test(counts, p, method="exact")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("case", "k", "r", "n"), [("A", 3, 5, 500), ("B", 2, 100, 5000), ("C", 2, 200, 200), ("D", 300, 3, 4)]
)
def test_the_automatic_case(case, k, r, n):
    result = pdv.compound_test(np.random.default_rng(0).multinomial(n, np.ones(r) / r, k), case="auto")
    assert result.diagnostics["case"] == case and f"Case {case} was chosen" in result.notes[0]


@pytest.mark.parametrize("divergence", [-1, -2, pdv.Phi(lambda t: np.expm1((t - 1) ** 2))])
@pytest.mark.parametrize("case", "CD")
def test_condition_3_20(divergence, case):
    with pytest.raises(pdv.InputError, match="3.20"):
        pdv.compound_test(SAMPLES, PROBABILITIES, divergence, case=case)


def test_the_result_names_the_worst_sample_and_cell():
    frame = pd.DataFrame([[10, 10, 10], [2, 3, 25], [9, 11, 10]], ["north", "south", "west"], list("abc"))
    result = pdv.compound_test(frame)
    assert result.group_contributions.index[0] == "south" and "south" in repr(result)
    assert result.contributions.loc[0, ["group", "category"]].tolist() == ["south", "c"]
