"""Another library's fit is tested as the model that its user meant, or not at all."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from sklearn.linear_model import LogisticRegression
from statsmodels.discrete import truncated_model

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


@pytest.fixture(scope="module")
def visits():
    """Counts with extra variation, and with extra zeros that depend on z."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(400, 2)), columns=["x", "z"])
    data = data.assign(g=rng.choice([*"abc"], 400), t=rng.uniform(1, 3, 400), o=rng.normal(0, 0.3, 400))
    counts = rng.poisson(rng.gamma(2, data.t * np.exp(0.5 + 0.5 * data.x + data.o) / 2))
    return data.assign(y=counts * (rng.logistic(size=400) > data.z - 1), w=rng.integers(0, 4, 400))


def fitted(model, **options):
    with warnings.catch_warnings(action="ignore"):
        return model.fit(**{"maxiter": 1000, "disp": False, **options})


@pytest.mark.parametrize("by_formula", [True, False])
@pytest.mark.parametrize("kind", [sm.NegativeBinomial, sm.NegativeBinomialP])
def test_the_negative_binomial_with_exposure_offset_and_gaps(visits, kind, by_formula):
    data = visits.assign(x=visits.x.mask(visits.index % 17 == 0))
    options = {"exposure": data.t, "offset": data.o, "missing": "drop"}
    if by_formula:
        model = kind.from_formula("y ~ x + z", data, **options)
    else:
        model = kind(data.y.to_numpy(), sm.add_constant(data[["x", "z"]]).to_numpy(), **options)
    theirs = fitted(model, gtol=1e-8)
    fit = pdv.from_model(theirs)
    assert (fit.family, fit.notes, fit.n_groups) == ("negative_binomial", (), theirs.nobs)
    assert [*fit.params, fit.loglik, fit.aic] == approx([*theirs.params, theirs.llf, theirs.aic], rel=1e-5)
    assert fit.title.endswith("y ~ x + z" if by_formula else "y ~ x1 + x2")


@pytest.mark.parametrize("alpha", [0.01, 1, 20])
def test_a_glms_fixed_alpha_is_estimated_with_a_note_and_no_alarm(visits, alpha):
    family = sm.families.NegativeBinomial(alpha=alpha)
    theirs = smf.glm("y ~ x + g", visits, family=family, exposure=visits.t, freq_weights=visits.w).fit()
    fit = pdv.from_model(theirs)
    ours = pdv.fit_negative_binomial("y ~ x + g", visits, exposure="t", weights="w")
    assert fit.params.to_dict() == approx(ours.params.to_dict())
    assert f"held alpha at {alpha}. Here it is estimated" in fit.notes[-1]
    assert not any("differ" in note for note in fit.notes)


def test_a_glm_that_is_off_its_own_optimum_is_still_noticed(visits):
    model = smf.glm("y ~ x", visits, family=sm.families.NegativeBinomial(alpha=1))
    with pytest.warns(pdv.ReliabilityWarning, match="early stop"):
        pdv.from_model(fitted(model, maxiter=1, start_params=[3, 0]))
    with pytest.warns(pdv.ReliabilityWarning, match="penalized"):
        assert "held alpha" in pdv.from_model(model.fit_regularized(alpha=0.2)).notes[0]


def test_a_poisson_glm_with_frequencies(visits):
    theirs = smf.glm("y ~ x", visits, family=sm.families.Poisson(), freq_weights=visits.w).fit()
    fit = pdv.from_model(theirs)
    assert [*fit.params, fit.loglik, fit.df] == approx([*theirs.params, theirs.llf, theirs.df_resid])


@pytest.mark.parametrize("by_formula", [True, False])
@pytest.mark.parametrize("zeros", [None, ["const", "z"], ["const", "x", "z"], ["z"]])
@pytest.mark.parametrize("kind", [sm.ZeroInflatedPoisson, sm.ZeroInflatedNegativeBinomialP])
def test_zero_inflated_results(visits, kind, zeros, by_formula):
    data = sm.add_constant(visits)
    given = (lambda columns: columns) if by_formula else np.asarray
    options = {"exog_infl": zeros and given(data[zeros]), "exposure": given(data.t), "offset": given(data.o)}
    if by_formula:
        model = kind.from_formula("y ~ x", data, **options)
    else:
        model = kind(given(data.y), given(data[["const", "x"]]), **options)
    theirs = fitted(model, gtol=1e-8)
    fit = pdv.from_model(theirs)
    assert fit.params.to_numpy() == approx(np.roll(theirs.params, -model.k_inflate), abs=1e-4)
    assert (fit.loglik, fit.notes) == (approx(theirs.llf, abs=1e-6), ())
    if by_formula:
        names = [f"zero_{name}".replace("const", "Intercept") for name in zeros or ["const"]]
        assert list(fit.params.index[-len(names) :]) == names


def test_a_column_of_the_zeros_is_not_taken_for_its_namesake(visits):
    other = pd.DataFrame({"const": 1.0, "x": visits.z**2, "y": visits.o + 1})
    theirs = fitted(sm.ZeroInflatedPoisson.from_formula("y ~ x", visits, exog_infl=other), gtol=1e-8)
    fit = pdv.from_model(theirs)
    assert fit.title.endswith("zeros ~ inflate_x + inflate_y") and fit.loglik == approx(theirs.llf)


@pytest.mark.parametrize("kind", [sm.NegativeBinomial, sm.ZeroInflatedNegativeBinomialP])
def test_an_optimizer_that_stopped_short_is_named(visits, kind):
    model = kind.from_formula("y ~ x", visits)
    best = fitted(model, gtol=1e-8)
    with pytest.warns(pdv.ReliabilityWarning, match="optimizer stopped short.*maxiter"):
        fit = pdv.from_model(fitted(model, maxiter=1, start_params=np.ones(len(best.params))))
    assert fit.loglik >= best.llf - 1e-6 and "penalty" not in " ".join(fit.notes)


def test_the_tests_take_these_results_as_they_are(visits):
    smaller, larger = (fitted(model("y ~ x", visits)) for model in (smf.poisson, smf.negativebinomial))
    ours = pdv.fit_negative_binomial("y ~ x", visits)
    for test in pdv.gof, pdv.check:
        assert test(larger, n_resamples=99, rng=0).pvalue == test(ours, n_resamples=99, rng=0).pvalue
    assert pdv.compare(smaller, larger).statistic == approx(2 * (larger.llf - smaller.llf))


def _glm(link=None, **options):
    return lambda y, x: sm.GLM(y, x, sm.families.NegativeBinomial(link, alpha=1), **options)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda y, x: sm.NegativeBinomial(y, x, "nb1"), "'nb1'.*'nb2'"),
        (lambda y, x: sm.NegativeBinomial(y, x, "geometric"), "'geometric'.*'nb2'"),
        (lambda y, x: sm.NegativeBinomialP(y, x, p=1), "p=1.*p=2"),
        (lambda y, x: sm.ZeroInflatedNegativeBinomialP(y, x, p=1), "p=1.*p=2"),
        (lambda y, x: sm.ZeroInflatedPoisson(y, x, inflation="probit"), "'probit'.*'logit'"),
        (_glm(sm.families.links.Sqrt()), "Sqrt link.*log link"),
        (_glm(var_weights=np.full(400, 1.5)), "var_weights.*exposure="),
        (sm.GeneralizedPoisson, "GeneralizedPoisson.*fit_negative_binomial"),
        (sm.ZeroInflatedGeneralizedPoisson, "ZeroInflatedGeneralizedPoisson.*zeros="),
        (truncated_model.HurdleCountModel, "Hurdle.*zeros="),
        (truncated_model.TruncatedLFPoisson, "TruncatedLFPoisson.*fit_negative_binomial"),
    ],
)
def test_other_laws_for_counts_are_refused_with_a_cure(visits, model, words):
    with warnings.catch_warnings(action="ignore"):
        theirs = fitted(model(visits.y, sm.add_constant(visits.x)), maxiter=5)
    with pytest.raises(pdv.InputError, match=words):
        pdv.from_model(theirs)


@pytest.mark.parametrize(
    ("dropped", "zeros"),
    [([], "g + C(w) + z"), (["g[T.b]"], "`g[T.c]` + C(w) + z")],
)
def test_indicators_among_the_zeros_go_back_to_their_factor(visits, dropped, zeros):
    columns = smf.poisson("y ~ g + C(w) + z", visits).data.orig_exog.drop(columns=dropped)
    theirs = fitted(sm.ZeroInflatedPoisson.from_formula("y ~ x", visits, exog_infl=columns), gtol=1e-8)
    fit = pdv.from_model(theirs)
    assert fit.title.endswith(f"zeros ~ {zeros}") and fit.loglik == approx(theirs.llf)
    if not dropped:
        assert fit.predict(visits[:5]).squeeze().to_numpy() == approx(theirs.predict()[:5], rel=1e-4)
