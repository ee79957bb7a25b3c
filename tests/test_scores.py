"""Score tests, Hosmer–Lemeshow, and fits from other libraries."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats
from sklearn.linear_model import LogisticRegression
from statsmodels.miscmodels.ordinal_model import OrderedModel

import powerdiv_nb as pdv

pytestmark = pytest.mark.usefixtures("quiet")
BINOMIAL, LINKS = sm.families.Binomial, sm.families.links


@pytest.mark.parametrize(("link", "theirs"), [("logit", LINKS.Logit), ("cloglog", LINKS.CLogLog)])
def test_stukel_against_statsmodels(anes, link, theirs):
    peer = smf.glm("vote ~ selfLR + age", anes, family=BINOMIAL(theirs())).fit(tol=1e-13)
    eta = peer.model.exog @ peer.params
    wanted = peer.score_test(
        exog_extra=np.column_stack([eta**2 * (eta >= 0), eta**2 * (eta < 0)]), observed=False
    )
    assert tuple(pdv.stukel(pdv.fit_binomial("vote ~ selfLR + age", anes, link=link))) == approx(
        np.ravel(wanted[:2]), rel=1e-5
    )


def test_the_partition_test_is_the_score_test_of_a_factor(anes):
    cells = pd.Series(np.where(anes.educ > 5, None, anes.educ > 3))
    fit = pdv.fit_multinomial("PID ~ selfLR", anes)
    x = np.column_stack([np.ones(944), anes.selfLR, cells.eq(True), cells.eq(False)]).astype(float)
    peer, theta = (
        sm.MNLogit(anes.PID, x),
        np.c_[fit.params.to_numpy().reshape(6, 2), np.zeros((6, 2))].ravel(),
    )
    wanted = -peer.score(theta) @ np.linalg.solve(peer.hessian(theta), peer.score(theta))
    result = pdv.partition_test(fit, cells)
    assert (result.statistic, result.df) == (approx(wanted), 12)


def test_the_partition_bootstrap_meets_chi2_on_large_cells(anes):
    fit, cells = pdv.fit_binomial("vote ~ selfLR + income", anes), pd.qcut(anes.age, 4)
    limit, drawn = (
        pdv.partition_test(fit, cells, method=m, n_resamples=1999, rng=0) for m in ("chi2", "bootstrap")
    )
    assert drawn.statistic == limit.statistic and drawn.pvalue == approx(limit.pvalue, abs=0.04)


def test_partitions_that_cannot_be_used(anes):
    fit = pdv.fit_binomial("vote ~ C(selfLR) + age", anes)
    for cells, message in ((anes.selfLR, "nothing to test"), ([1, 2], "944 rows"), ([None] * 944, "None")):
        with pytest.raises(pdv.InputError, match=message):
            pdv.partition_test(fit, cells)


def test_sum_of_squares_by_weighted_regression(anes):
    peer = smf.logit("vote ~ selfLR + age", anes).fit(disp=0)
    p = peer.predict()
    spread = sm.WLS(1 - 2 * p, peer.model.exog, p * (1 - p)).fit().ssr ** 0.5
    assert pdv.sum_of_squares(peer).z == approx(((anes.vote - p) ** 2 - p * (1 - p)).sum() / spread)


@pytest.mark.parametrize(
    ("fit", "y", "df"),
    [(pdv.fit_binomial, "vote", 8), (pdv.fit_multinomial, "PID", 48), (pdv.fit_ordinal, "PID", 53)],
)
def test_hosmer_lemeshow_by_hand(anes, fit, y, df):
    rows = fit(f"{y} ~ selfLR + income", anes, groups="rows")
    p = rows.expected
    score = {8: p[1], 48: 1 - p[0], 53: p @ p.columns.to_numpy(float)}[df].round(12)
    bins = pd.qcut(score, 10, labels=False)
    wanted = stats.chisquare(rows.observed.groupby(bins).sum(), p.groupby(bins).sum(), axis=None).statistic
    for data in (anes, anes.sample(frac=1, random_state=0)):
        result = pdv.hosmer_lemeshow(fit(f"{y} ~ selfLR + income", data))
        assert (result.statistic, result.df) == (approx(wanted), df)


def test_tests_that_a_family_lacks():
    fit = pdv.fit_fixed([3, 4, 5])
    for test, cause in ((pdv.stukel, "fixed model"), (pdv.hosmer_lemeshow, "fall into 1 bin")):
        with pytest.raises(pdv.InputError, match=cause):
            test(fit)


def foreign(anes):
    x, small, w = sm.add_constant(anes[["selfLR", "age"]]), anes.educ / 10, anes.educ.astype(int)
    grouped = anes.groupby("selfLR", as_index=False).vote.agg(yes="sum", n="size").eval("no = n - yes")
    gaps = anes.assign(age=anes.age.where(anes.index % 9 > 0))
    return {
        "logit": lambda: smf.logit("vote ~ C(educ) + np.log(age)", gaps).fit(disp=0),
        "arrays": lambda: sm.Logit(anes.vote.to_numpy(), x.to_numpy()).fit(disp=0),
        "no intercept": lambda: sm.Probit(anes.vote, x[["selfLR", "age"]], offset=small.to_numpy()).fit(
            disp=0
        ),
        "frequencies": lambda: sm.GLM(
            anes.vote, x, BINOMIAL(LINKS.CLogLog()), freq_weights=w, offset=small
        ).fit(),
        "counts": lambda: smf.glm("yes + no ~ selfLR", grouped, family=BINOMIAL()).fit(),
        "proportions": lambda: smf.glm(
            "I(yes/n) ~ selfLR", grouped, family=BINOMIAL(), var_weights=grouped.n
        ).fit(),
        "poisson": lambda: sm.Poisson(anes.TVnews, x, exposure=anes.educ, offset=small).fit(disp=0),
        "poisson glm": lambda: smf.glm(
            "TVnews ~ age", anes, family=sm.families.Poisson(), freq_weights=w, exposure=anes.educ
        ).fit(),
        "multinomial": lambda: smf.mnlogit("PID ~ selfLR", anes).fit(disp=0),
        "ordinal": lambda: OrderedModel(anes.PID, x[["selfLR"]], distr="probit").fit(method="newton", disp=0),
        "ordinal offset": lambda: OrderedModel(anes.PID, x[["selfLR"]], offset=small, distr="logit").fit(
            method="newton", disp=0
        ),
        "ordinal formula": lambda: OrderedModel.from_formula("PID ~ selfLR", anes, distr="logit").fit(
            method="newton", disp=0
        ),
    }


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", list(foreign(sm.datasets.anes96.load_pandas().data)))
def test_statsmodels_results(anes, name):
    theirs = foreign(anes)[name]()
    fit = pdv.from_model(theirs)
    assert len(fit.params) == np.size(theirs.params) and not any("refitted" in note for note in fit.notes)
    if name in ("counts", "proportions"):
        assert pdv.gof(theirs, 0, method="chi2").statistic == approx(theirs.deviance)
    else:
        assert fit.loglik == approx(theirs.llf, rel=1e-8)


@pytest.mark.filterwarnings("ignore")
def test_penalized_fits_are_refitted_with_a_note(anes):
    x = anes[["selfLR", "age"]]
    plain = sm.Logit(anes.vote, sm.add_constant(x))
    for fit in (
        pdv.from_model(plain.fit_regularized(alpha=5, disp=0)),
        pdv.from_model(sm.GLM(anes.vote, sm.add_constant(x), BINOMIAL()).fit_regularized(alpha=0.01)),
        pdv.from_model(LogisticRegression(C=0.01).fit(x, anes.vote), x, anes.vote),
    ):
        assert fit.loglik == approx(plain.fit(disp=0).llf) and "penalty" in fit.notes[-1]
    several = LogisticRegression(C=np.inf, tol=1e-9, max_iter=5000).fit(x.to_numpy(), anes.PID)
    assert pdv.from_model(several, x.to_numpy(), anes.PID).notes == ()


@pytest.mark.filterwarnings("ignore")
def test_what_is_not_supported_is_named(anes):
    x = sm.add_constant(anes.age)
    for fitted, name in (
        (sm.NegativeBinomial(anes.TVnews, x, "nb1").fit(disp=0), "nb1"),
        (sm.GLM(anes.age, x, sm.families.Gamma()).fit(), "Gamma"),
        (sm.GLM(anes.TVnews, x, sm.families.Poisson(LINKS.Sqrt())).fit(), "Sqrt"),
        (sm.Logit(anes.vote, x), "not been fitted"),
        (LogisticRegression().fit(x, anes.vote), "X, y"),
        ([1, 2, 3], "list"),
    ):
        with pytest.raises(pdv.InputError, match=name):
            pdv.gof(fitted)


def test_a_partition_is_matched_by_its_index(anes):
    fit = pdv.fit_binomial("vote ~ age", anes)
    assert tuple(pdv.partition_test(fit, anes.educ.sort_values())) == approx(
        tuple(pdv.partition_test(fit, anes.educ))
    )
