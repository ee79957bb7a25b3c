"""`from_model(refit=False)`: any model, on rows that it never saw."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from statsmodels.miscmodels.ordinal_model import OrderedModel

import powerdiv_nb as pdv


@pytest.fixture(scope="module")
def halves():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=1600), "site": rng.choice(["north", "south"], 1600)})
    data["y"] = rng.binomial(1, expit(data.x + 1.5 * (data.site == "south") - 1))
    data["answer"] = np.where(data.y, "yes", "no")
    data["grade"] = np.digitize(data.x + rng.logistic(size=1600), [-1, 1])
    data["visits"] = rng.poisson(np.exp(1 + 0.4 * data.x) * rng.gamma(2, 0.5, 1600))
    return data[:800], data[800:]


def test_a_pipeline_is_judged_in_the_columns_that_it_ignores(halves):
    old, new = halves
    steps = make_column_transformer((StandardScaler(), ["x"])), LogisticRegression()
    model = make_pipeline(*steps).fit(old[["x", "site"]], old.answer)
    fit = pdv.from_model(model, new[["x", "site"]], new.answer, refit=False)
    assert "answer = yes" in fit.title
    assert fit.loglik == pytest.approx(-log_loss(new.answer, model.predict_proba(new), normalize=False))
    report = pdv.check(fit, rng=0)
    assert (report.fault, report.target) == ("omitted", "site")


def test_classes_are_matched_by_their_labels_even_if_one_is_absent(halves):
    class Backwards:
        classes_ = (2, 1, 0)

        def predict_proba(self, X):
            return np.tile([0.5, 0.3, 0.2], (len(X), 1))

    new = halves[1].query("grade != 1")
    fit = pdv.from_model(Backwards(), new[["x"]], new.grade, refit=False)
    assert fit.loglik == pytest.approx(np.log(np.where(new.grade == 2, 0.5, 0.2)).sum())


@pytest.mark.parametrize(
    "fitted",
    [
        lambda old: smf.logit("y ~ x + site", old).fit(disp=0),
        lambda old: smf.probit("y ~ x + site", old).fit(disp=0),
        lambda old: smf.glm("y ~ x + site", old, family=sm.families.Binomial()).fit(),
    ],
)
def test_statsmodels_binary_models_take_the_outcome_from_the_formula(halves, fitted):
    old, new = halves
    result = fitted(old)
    fit = pdv.from_model(result, new[["y", "x", "site"]], refit=False)
    assert fit.loglik == pytest.approx(-log_loss(new.y, result.predict(new), normalize=False))


def test_a_glm_of_text_predicts_its_first_level(halves):
    old, new = halves
    result = smf.glm("answer ~ x", old, family=sm.families.Binomial()).fit()
    fit = pdv.from_model(result, new[["x"]], new.answer, refit=False)
    assert "answer = no" in fit.title
    assert fit.loglik == pytest.approx(-log_loss(new.answer == "no", result.predict(new), normalize=False))


@pytest.mark.parametrize("model", [sm.MNLogit, OrderedModel])
def test_statsmodels_models_of_several_classes(halves, model):
    old, new = halves
    result = model(old.grade, old[["x"]]).fit(disp=0, method="bfgs")
    fit = pdv.from_model(result, new[["x"]], new.grade, refit=False)
    assert fit.loglik == pytest.approx(-log_loss(new.grade, result.predict(new[["x"]]), normalize=False))


def test_our_own_fit_gives_what_statsmodels_does(halves):
    old, new = halves
    ours, theirs = pdv.fit_binomial("y ~ x", old), smf.logit("y ~ x", old).fit(disp=0)
    fits = [pdv.from_model(each, new[["x", "y"]], refit=False) for each in (ours, theirs)]
    assert fits[0].title == fits[1].title
    assert fits[0].loglik == pytest.approx(fits[1].loglik)


@pytest.mark.parametrize(
    ("fitted", "variance"),
    [
        (lambda old: smf.poisson("visits ~ x", old).fit(disp=0), lambda mean, alpha: mean),
        (
            lambda old: smf.glm("visits ~ x", old, family=sm.families.Poisson()).fit(),
            lambda mean, alpha: mean,
        ),
        (
            lambda old: smf.glm("visits ~ x", old, family=sm.families.NegativeBinomial(alpha=0.5)).fit(),
            lambda mean, alpha: mean + 0.5 * mean**2,
        ),
        (
            lambda old: smf.negativebinomial("visits ~ x", old).fit(disp=0),
            lambda mean, alpha: mean + alpha * mean**2,
        ),
        (
            lambda old: smf.negativebinomial("visits ~ x", old, loglike_method="nb1").fit(disp=0),
            lambda mean, alpha: mean + alpha * mean,
        ),
    ],
)
def test_models_of_counts_are_simulated_with_their_own_mean_and_variance(halves, fitted, variance):
    old, new = halves
    result = fitted(old)
    draws = pdv.from_model(result, new[["x"]], new.visits, refit=False).batch.model.simulations.simulated
    mean = np.asarray(result.predict(new))
    assert (draws.mean(0) / mean).mean() == pytest.approx(1, abs=0.005)
    assert (draws.var(0) / variance(mean, result.params.iloc[-1])).mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("form", [lambda X: X, lambda X: X.to_numpy(), lambda X: X.set_axis([5, 7], axis=1)])
def test_the_mended_model_predicts_from_x(halves, form):
    old, new = (form(half[["x", "visits"]]) for half in halves)
    model = RandomForestClassifier(20, min_samples_leaf=30, random_state=0).fit(old, halves[0].answer)
    fit = pdv.from_model(model, new, halves[1].answer, refit=False)
    mended = pdv.recalibrate(fit, by=pdv.check(fit, rng=0).tests.query("test == 'trend'").target.iloc[0])
    assert mended.predict(new[:5]).to_numpy() == pytest.approx(mended.predict()[:5].to_numpy())


def test_weights_repeat_rows(halves):
    old, new = halves
    model = LogisticRegression().fit(old[["x"]], old.y)
    weights = np.arange(len(new)) % 3
    fit = pdv.from_model(model, new[["x"]], new.y, sample_weight=weights, refit=False)
    loss = log_loss(new.y, model.predict_proba(new[["x"]]), normalize=False, sample_weight=weights)
    assert fit.loglik == pytest.approx(-loss)


def test_what_cannot_be_done_is_named(halves):
    old, new = halves
    forest = RandomForestClassifier(5, random_state=0).fit(old[["x"]], old.y)
    exposed = smf.poisson("visits ~ x", old, exposure=np.full(len(old), 2)).fit(disp=0)
    for cause, arguments, refit in [
        ("refit=False", (forest, old[["x"]], old.y), True),
        ("needs rows", (forest,), False),
        ("does not match", (forest, new[["x"]], old.y), False),
        ("could not predict", (forest, new[["site"]], new.y), False),
        ("no predict_proba", (LinearSVC().fit(old[["x"]], old.y), new[["x"]], new.y), False),
        ("exposure", (exposed, new), False),
    ]:
        with pytest.raises(pdv.InputError, match=cause):
            pdv.from_model(*arguments, refit=refit)
