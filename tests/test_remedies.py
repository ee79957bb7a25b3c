"""What `check` blames, what it offers, and how large it says that the misfit is."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from scipy.special import expit, softmax

import powerdiv_nb as pdv


def rows(n, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"a": rng.lognormal(0, 1, n), "c": rng.normal(size=n), "w": rng.normal(size=n)})
    data = data.assign(g=rng.choice(list("uvw"), n, p=[0.6, 0.3, 0.1]), id=np.arange(n) // 10)
    return data.assign(u=rng.normal(size=n)[data.id]), rng


def binary(chance, n=2000):
    data, rng = rows(n)
    data["y"] = rng.binomial(1, chance(data))
    return pdv.fit_binomial("y ~ a + g + c", data), data


def counts(mean, n=300):
    data, rng = rows(n)
    data["y"] = rng.poisson(mean(data, rng))
    return pdv.fit_poisson("y ~ g + c", data), data


def litters():
    data, rng = rows(80)
    data = data.assign(n=12, y=rng.binomial(12, expit(0.5 * data.c + rng.normal(size=80))))
    return pdv.fit_binomial("y ~ c", data, trials="n"), data


def unequal_odds():
    data, rng = rows(2000)
    data["y"] = (rng.random((2000, 1)) > expit(np.c_[-2 - 0.7 * data.c, 2 + 0 * data.c])).sum(1)
    return pdv.fit_ordinal("y ~ a + c", data), data


def long_memory():
    data, rng = rows(2000)
    y = [0, 1]
    for _ in range(1998):
        y.append(y[-2] if rng.random() < 0.2 else rng.integers(3))
    data["y"] = y
    return pdv.fit_multinomial("y ~ lag(y)", data), data


def mobility():
    father, son = np.indices((5, 5)).reshape(2, -1)
    data = pd.DataFrame({"father": father, "son": son}).map("class {}".format)
    data["n"] = np.random.default_rng(0).multinomial(2000, softmax(0.1 * son - 0.8 * abs(father - son)))
    return pdv.fit_loglinear("n ~ father + son", data), data


def slip(curve=0.0, fit=pdv.fit_poisson, index=None):
    _, data = counts(lambda d, rng: np.exp(1 + 0.3 * d.c + curve * d.c**2))
    data.loc[17, "y"] = 300
    data.index = [f"p{i}" for i in range(300)] if index is None else index
    return fit("y ~ g + c", data), data


def wild_cell():
    a, b, c = np.indices((4, 4, 3)).reshape(3, -1)
    data = pd.DataFrame({"a": a, "b": b, "c": c, "n": np.random.default_rng(0).poisson(8 + 2 * a)})
    data.loc[20, "n"] *= 100
    return pdv.fit_loglinear("n ~ a + b + c", data), data


def through_the_origin():
    _, data = binary(lambda d: expit(d.c - 1))
    return pdv.fit_binomial("y ~ 0 + c", data), data


def wild_covariate():
    _, data = binary(lambda d: expit(d.c))
    data.loc[5, ["c", "y"]] = 999, 0
    return pdv.fit_binomial("y ~ a + g + c", data), data


PLANTED = {
    "square": (lambda: binary(lambda d: expit(0.4 * d.c**2 - 1)), "shape", "c"),
    "logarithm": (lambda: binary(lambda d: expit(np.log(d.a) + d.c)), "shape", "a"),
    "interaction": (lambda: binary(lambda d: expit(d.c * (d.g == "v"))), "interaction", "g:c"),
    "link": (lambda: binary(lambda d: 0.5 + np.arctan(3 * d.c + d.a - 2) / np.pi), "link", "link"),
    "spread": (lambda: counts(lambda d, rng: rng.gamma(2, np.exp(1 + d.c))), "dispersion", "dispersion"),
    "bend that looks like spread": (lambda: counts(lambda d, rng: np.exp(3 + 0.3 * d.c**2)), "shape", "c"),
    "litters": (litters, "dispersion", "dispersion"),
    "zeros": (lambda: counts(lambda d, rng: 5 * (rng.random(300) > 0.15)), "zeros", "zeros"),
    "odds": (unequal_odds, "odds", "c"),
    "memory": (long_memory, "memory", "lag(y, 2)"),
    "square table": (mobility, "association", "father:son"),
    "omitted": (lambda: binary(lambda d: expit(d.c + 0.4 * d.w)), "omitted", "w"),
    "clustering": (lambda: binary(lambda d: expit(d.c + d.u)), "clustering", "id"),
    "slip": (slip, "outlier", "p17"),
    "slip under extra variation": (lambda: slip(fit=pdv.fit_negative_binomial), "outlier", "p17"),
    "wild cell": (wild_cell, "outlier", "20"),
    "no intercept": (through_the_origin, "omitted", "intercept"),
    "wild covariate": (wild_covariate, "outlier", "5"),
}
PICTURES = {"dispersion": "rootogram", "zeros": "rootogram", "link": "link", "association": "Mosaic"}


def checked(fit, **options):
    return pdv.check(fit, n_resamples=199 if fit.n_groups < 1000 else None, rng=0, **options)


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_fault_is_named_drawn_and_mended_by_code_that_runs(name):
    plant, fault, target = PLANTED[name]
    fit, data = plant()
    report = checked(fit, against=["w", "id"] if fault in ("omitted", "clustering") else None)
    assert (report.fault, report.target) == (fault, target)
    remedies = report.remedies
    assert (
        list(remedies) == ["remedy", "fault", "target", "gain", "df", "code"] and remedies.fault[0] == fault
    )
    assert remedies.remedy[0] in report.verdict and report.verdict.count("optimistic") == 1
    for remedy in remedies.itertuples():
        mended = eval(remedy.code, {"pdv": pdv, "data": data})
        assert mended.aic < fit.aic and mended.df > 0
        if fault not in ("outlier", "memory") and remedy.fault != "outlier":  # those lose rows
            assert remedy.gain - 2 * remedy.df == approx(fit.aic - mended.aic)
    assert eval(remedies.code[0], {"pdv": pdv, "data": data}).aic == report.mended.aic
    low, high = report.misfit_interval
    assert 0 <= low <= report.misfit <= high <= 1
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["remedies"][0]["fault"] == fault
    first = report.plot().axes[0]
    plt.close("all")
    words = " ".join([first.get_title(), first.get_xlabel(), *(text.get_text() for text in first.texts)])
    assert (
        name in ("clustering", "interaction", "wild cell", "no intercept")
        or PICTURES.get(fault, target) in words
    )


def test_following_the_advice_ends_and_lowers_the_aic_at_each_step():
    fit, _ = counts(lambda d, rng: rng.gamma(3, np.exp(np.sin(2 * d.c) + 0.5 * d.c * (d.g == "v"))), 600)
    steps = []
    while (report := checked(fit)).mended is not None:
        assert report.mended.aic < fit.aic and len(steps) < 6
        steps.append(report.remedies.remedy[0])
        fit = report.mended
    assert len(set(steps)) == len(steps) >= 3 and fit.family == "negative_binomial"


def test_under_extra_variation_a_term_must_earn_its_place_again():
    _, data = counts(lambda d, rng: rng.gamma(1, np.exp(3 + 0.3 * d.c)))
    report = checked(pdv.fit_poisson("y ~ g + c + w", data))
    assert (report.tests.query("test == 'interaction'").adjusted_pvalue <= 0.05).any()
    assert set(report.remedies.fault) <= {"dispersion", "zeros"}


def test_the_saturated_model_is_named_as_the_fault_and_not_offered():
    cells = {"a": list("xxyy"), "b": list("pqpq"), "yes": [80, 20, 25, 75], "no": [20, 80, 75, 25]}
    report = checked(pdv.fit_binomial("yes + no ~ a + b", cells))
    assert (report.fault, report.target, report.mended, report.formula) == ("interaction", "a:b", None, None)
    assert report.remedies.empty and "saturated" in report.verdict


def test_groups_made_by_pooling_have_no_dispersion_of_their_own():
    data, rng = rows(3000)
    data = data.assign(age=rng.integers(20, 70, 300)[data.id], late=data.index % 2)
    data["y"] = rng.binomial(1, expit(1.5 * data.u - data.late))
    fit = pdv.fit_binomial("y ~ age + late", data)
    blind = checked(fit)
    assert (
        blind.fault == "clustering"
        and "may not be independent" in blind.verdict
        and "against=" in blind.verdict
    )
    assert (checked(fit, against="id").target, "dispersion" in set(blind.remedies.fault)) == ("id", False)


def test_too_little_variation_has_no_remedy_and_says_so():
    data, rng = rows(300)
    report = checked(pdv.fit_poisson("y ~ c", data.assign(y=rng.binomial(8, 0.6, 300))))
    assert (report.fault, report.mended) == ("dispersion", None) and "vary less" in report.verdict


def test_a_wild_row_does_not_hide_the_rest():
    report = checked(slip(curve=0.15)[0])
    assert report.remedies[["fault", "target"]][:2].values.tolist() == [["outlier", "p17"], ["shape", "c"]]
    assert "still misfit" in report.verdict and "Without it no misfit" in checked(slip()[0]).verdict


def test_a_long_tail_is_not_deleted_row_by_row():
    data, rng = rows(3000)
    fit = pdv.fit_negative_binomial("y ~ c", data.assign(y=rng.poisson(np.exp(1.3 * rng.normal(size=3000)))))
    report = checked(fit)
    assert report.pvalue < 0.01 and "outlier" not in {report.fault, *report.remedies.fault}


@pytest.mark.parametrize("index", [np.zeros(300, int), pd.date_range("2020-01-01", periods=300)])
def test_the_code_drops_just_that_row_whatever_the_labels(index):
    fit, data = slip(index=index)
    assert (
        eval(checked(fit).remedies.code[0]).observed.y.tolist() == np.delete(data.y.to_numpy(), 17).tolist()
    )


def test_the_interval_holds_the_true_share_found_or_not():
    for curve, found in [(0.4, True), (0.03, False)]:
        fit, data = binary(lambda d, curve=curve: expit(curve * d.c**2 - 1))
        report = checked(fit)
        share = np.abs(expit(curve * data.c**2 - 1) - fit.predict()[1]).mean()
        low, high = report.misfit_interval
        assert (report.fault is not None) == found and low <= share <= high < share + 0.05
    assert "could still be misplaced" in report.verdict and "nearest" in report.verdict
    assert report.remedies.empty and report.mended is None


def test_a_misfit_of_rare_events_is_not_called_slight():
    fit, data = binary(lambda d: expit(-3 - 1.2 * np.log(d.a)), 20_000)
    report = checked(fit)
    share = np.abs(expit(-3 - 1.2 * np.log(data.a)) - fit.predict()[1]).mean()
    assert report.misfit == approx(share, rel=0.15) and "base rate" in report.verdict
    assert "too little" not in report.verdict


def test_remedies_keep_a_statsmodels_exposure_and_run_on_the_users_frame():
    data, rng = rows(300)
    data["y"] = rng.poisson(data.a * np.exp(1 + 0.3 * data.c**2))
    theirs = smf.glm("y ~ c", data, exposure=data.a, family=sm.families.Poisson()).fit()
    report = pdv.check(theirs, n_resamples=199, rng=0)
    expected = pdv.fit_poisson(report.formula.removesuffix(" + offset(log(a))"), data, exposure="a").aic
    assert [report.mended.aic, eval(report.remedies.code[0]).aic] == approx([expected] * 2)


def test_remedies_see_the_names_and_data_that_the_fit_saw():
    def fitted():
        edge = 0.5  # noqa: F841
        _, data = binary(lambda d: expit(0.4 * d.c**2 - 1))
        fit = pdv.fit_binomial("y ~ I(a > edge) + c", data)
        data["y"] = 0
        return pickle.loads(pickle.dumps(fit))

    assert checked(fitted()).formula == "y ~ I(a > edge) + c + I(c**2)"


def test_gaps_in_a_column_to_look_in_drop_no_row():
    _, data = binary(lambda d: expit(d.c + 0.5 * d.w + (d.g == "v")))
    data.loc[:99, ["w", "g"]] = None
    data = data.rename(columns={"w": "self"})
    report = checked(fit := pdv.fit_binomial("y ~ c", data), against=["self", "g"])
    assert set(report.remedies.target) == {"self", "g"} and "missing in 100 rows" in " ".join(report.notes)
    assert {eval(code, {"pdv": pdv, "data": data}).batch.size[0] for code in report.remedies.code} == {2000}
    assert report.fit is fit


def test_clustering_may_be_the_only_test():
    _, data = binary(lambda d: expit(d.u), 400)
    report = checked(pdv.fit_binomial("y ~ 1", data.assign(id=data.id.astype(str))), against="id")
    assert report.fault == "clustering" and len(report.tests) == 1


@pytest.mark.parametrize(
    ("against", "words"), [("smoker", "not a column"), (3, "name of a column"), ("empty", "no value")]
)
def test_a_bad_column_to_look_in_is_refused(against, words):
    _, data = binary(lambda d: expit(d.c), 100)
    with pytest.raises(pdv.InputError, match=words):
        pdv.check(pdv.fit_binomial("y ~ c", data.assign(empty=np.nan)), against=against)


def test_a_table_has_no_columns_to_spare():
    with pytest.raises(pdv.InputError, match="factors="):
        pdv.check(mobility()[0], against="n")


def test_a_columns_name_is_never_run_as_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "c` + I(open('mark', 'w').close() or c) + `c"
    _, data = binary(lambda d: expit(d.w**2 + d.w - 1), 500)
    data = data[["y", "c", "w"]].rename(columns={"w": name})
    table = {"c": [0, 0, 1, 1, 2, 2], name: [0, 1] * 3, "n": [90, 10, 80, 20, 70, 10]}
    reports = [
        checked(pdv.fit_binomial("y ~ c", data), against=name),
        checked(pdv.fit_binomial("y ~ .", data)),
        checked(pdv.fit_loglinear("n ~ c", table)),
    ]
    assert all(report.fault for report in reports) and not list(tmp_path.iterdir())


def test_a_stray_value_is_noted_even_if_no_test_objects():
    _, data = binary(lambda d: expit(0.2 * d.c), 80)
    assert not any("far from" in note for note in checked(pdv.fit_binomial("y ~ c", data)).notes)
    data.loc[3, "c"] = 999
    assert "c is 999 in row 3, far from all" in " ".join(checked(pdv.fit_binomial("y ~ c", data)).notes)


def test_survival_times_as_exposures_draw_a_warning():
    data, rng = rows(300)
    lives = rng.exponential(np.exp(0.3 * data.c))
    fit = pdv.fit_poisson("y ~ c", data.assign(y=1 * (lives < 2), t=np.minimum(lives, 2)), exposure="t")
    with pytest.warns(pdv.ReliabilityWarning, match="survival"):
        checked(fit)


def test_code_after_an_outlier_still_runs_on_the_first_frame():
    fit, data = slip(curve=0.15)
    report = checked(checked(fit).mended)
    assert report.data.equals(data) and eval(report.remedies.code[0]).aic == report.mended.aic
