"""Another library's fit is tested as the model that its user meant, or not at all."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from sklearn.linear_model import LogisticRegression

import powerdiv_nb as pdv


def deviance(fit):
    result = pdv.gof(fit, 0, method="chi2")
    return result.statistic, result.df


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("kind", ["var_weights", "freq_weights"])
def test_whole_weights_on_single_outcomes_are_frequencies(base, kind):
    rows = pd.concat([base.assign(w=base.y, y=1), base.assign(w=base.n - base.y, y=0)], ignore_index=True)
    theirs = smf.glm("y ~ x", rows, family=sm.families.Binomial(), **{kind: rows.w}).fit()
    grouped = smf.glm("y + I(n - y) ~ x", base, family=sm.families.Binomial()).fit()
    assert deviance(pdv.from_model(theirs)) == (approx(grouped.deviance), 2)


@pytest.mark.usefixtures("quiet")
def test_rates_and_proportions_with_variance_weights(base):
    base = base.assign(n=[20, 30, 25, 40], rate=base.y / [20, 30, 25, 40])
    for family in sm.families.Poisson(), sm.families.Binomial():
        theirs = smf.glm("rate ~ x", base, family=family, var_weights=base.n).fit()
        assert deviance(pdv.from_model(theirs)) == (approx(theirs.deviance), 2)


def test_two_count_columns_keep_their_names(base):
    counts = base.assign(dead=base.y, alive=base.n - base.y)
    fit = pdv.from_model(smf.glm("dead + alive ~ x", counts, family=sm.families.Binomial()).fit())
    assert "dead + alive ~ x" in fit.title
    assert list(fit.observed.columns) == ["dead", "alive"]


@pytest.mark.parametrize("mistake", ["weights", "mild weights", "y", "test set"])
@pytest.mark.parametrize("penalty", [1, np.inf])
def test_other_data_than_it_was_trained_on_always_warn(anes, mistake, penalty):
    X = anes[["selfLR", "age", "educ"]]
    model = LogisticRegression(C=penalty, max_iter=1000)
    y = anes.vote
    if "weights" in mistake:
        model.fit(X, y, sample_weight=1 + (4 * y if mistake == "weights" else np.arange(len(y)) % 3))
    elif mistake == "y":
        model.fit(X, 1 * (anes.PID > 2))
    else:
        model.fit(X[::2], y[::2])
        X = X[1::2]
        y = y[1::2]
    with pytest.warns(pdv.ReliabilityWarning, match="no penalty explains"):
        pdv.from_model(model, X, y)


@pytest.mark.parametrize("solver", ["lbfgs", "liblinear", "newton-cg"])
@pytest.mark.parametrize("penalty", [1, 1e4])
def test_the_data_that_it_was_trained_on_do_not_warn(anes, solver, penalty):
    X = anes[["selfLR", "age", "educ"]]
    weights = 1 + anes.vote
    model = LogisticRegression(C=penalty, solver=solver, max_iter=1000).fit(
        X, anes.vote, sample_weight=weights
    )
    fit = pdv.from_model(model, X, anes.vote, sample_weight=weights)
    peer = sm.GLM(anes.vote, sm.add_constant(X), sm.families.Binomial(), freq_weights=weights).fit()
    assert fit.params.to_numpy() == approx(peer.params.to_numpy(), rel=1e-5)
    assert "no penalty explains" not in " ".join(fit.notes)


def test_a_caret_that_statsmodels_took_for_exclusive_or(anes):
    theirs = smf.logit("vote ~ age + I(age^2)", anes.astype({"age": int})).fit(disp=False)
    with pytest.warns(pdv.ReliabilityWarning, match=r"I\(age\*\*2\)"):
        assert pdv.from_model(theirs).params.to_numpy() == approx(theirs.params.to_numpy(), rel=1e-5)


def test_shares_are_refused():
    rng = np.random.default_rng(0)
    theirs = sm.MNLogit(rng.dirichlet([2, 2, 2], 50), sm.add_constant(rng.normal(size=50))).fit(disp=False)
    with pytest.raises(pdv.InputError, match="shares"):
        pdv.from_model(theirs)


@pytest.mark.parametrize("model", [smf.logit, smf.poisson, smf.mnlogit])
def test_results_without_their_data_are_refused(anes, model):
    theirs = model("vote ~ age", anes).fit(disp=False)
    theirs.remove_data()
    with pytest.raises(pdv.InputError, match="remove_data"):
        pdv.from_model(theirs)


def test_a_refusal_names_no_column_of_ours(anes):
    theirs = smf.glm("vote ~ age", anes, family=sm.families.Binomial(), freq_weights=anes.age / 7).fit()
    with pytest.raises(pdv.InputError, match=r"^(?!.*\b_weights).*weights"):
        pdv.from_model(theirs)


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("names", [[0, 1], ["y", "y"]])
def test_count_columns_without_usable_names(base, names):
    counts = pd.DataFrame(np.column_stack([base.y, base.n - base.y]), columns=names)
    theirs = sm.GLM(counts, sm.add_constant(base.x), sm.families.Binomial()).fit()
    assert deviance(pdv.from_model(theirs)) == (approx(theirs.deviance), 2)


def test_a_sparse_model_and_renamed_outcomes(anes):
    X = anes[["selfLR", "age"]]
    model = LogisticRegression().fit(X, anes.vote)
    plain = pdv.from_model(model, X, anes.vote)
    renamed = pdv.from_model(model.sparsify(), X, anes.vote.map({0: "no", 1: "yes"}))
    assert renamed.params.to_numpy() == approx(plain.params.to_numpy())
