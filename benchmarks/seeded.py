"""Seeded calls of every public function, on the guides' data and on their awkward neighbours."""

import contextlib
import io
import itertools
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from statsmodels.miscmodels.ordinal_model import OrderedModel

import powerdiv_nb as pdv
from powerdiv_nb.app.cli import main

MICE = pdv.datasets.load("mice")
MEN = pdv.datasets.load("framingham")
ANES = sm.datasets.anes96.load_pandas().data.astype({"PID": int})
VISITS = sm.datasets.randhie.load_pandas().data
X = {"x": np.linspace(-1, 1, 12)}
DAYS = {"x": np.sin(np.arange(80.0)), "id": np.arange(80) // 20}
CELLS = pd.DataFrame(itertools.product("abc", "uvw"), columns=["a", "b"])
LITTERS = np.random.default_rng(0).multinomial(np.arange(60) % 5 + 4, [0.25, 0.5, 0.25])
METHODS = ["auto", "chi2", "normal", "bartlett", "edgeworth", "exact", "bootstrap"]


def sea():
    monthly = sm.datasets.elnino.load_pandas().data.set_index("YEAR")
    anomaly = (monthly - monthly.mean()).to_numpy().ravel()
    return pd.DataFrame({"state": pd.cut(anomaly, [-9, -0.5, 0.5, 9], labels=["cold", "neutral", "warm"])})


def simulated(rows):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a": rng.uniform(-2, 2, rows), "d": rng.integers(2, size=rows), "n": 40})
    data["y"] = rng.binomial(1, expit(data.a + data.d + 0.1 * data.a**2))
    data["hits"] = rng.binomial(40, expit(data.a + rng.normal(0, 0.2, rows)))
    data["years"] = rng.uniform(1, 4, rows)
    data["events"] = rng.poisson(data.years * np.exp(1 + 0.3 * data.a))
    return data


def fits():
    small = simulated(150)
    large = simulated(30_000)
    risk = "c + (1 - c)/(1 + exp(-a - b*dose))"
    mice = pdv.fit_binomial("tumours ~ dose", MICE, trials="mice")
    voters = ANES[["selfLR", "age"]]
    found = {
        "mice": mice,
        "cloglog": pdv.fit_binomial("tumours ~ dose", MICE, trials="mice", link="cloglog"),
        "cauchit": pdv.fit_binomial("tumours ~ dose", MICE, trials="mice", link="cauchit"),
        "background": pdv.fit_symbolic(mice.observed, [risk, f"1 - ({risk})"], data=MICE),
        "vote": smf.logit("vote ~ selfLR + ClinLR + age + income", ANES).fit(disp=False),
        "vote by rows": pdv.fit_binomial("vote ~ selfLR + age", ANES[:300], groups="rows", link="probit"),
        "kicks": pdv.fit_poisson("deaths ~ 1", pdv.datasets.load("horse_kicks")),
        "visits": pdv.fit_poisson("mdvis ~ lncoins + physlm + disea", VISITS[::25]),
        "exposure": pdv.fit_poisson("events ~ a + I(2*a)", small, exposure="years"),
        "ordinal": pdv.fit_ordinal("PID ~ selfLR + age + income", ANES),
        "multinomial": pdv.fit_multinomial("PID ~ selfLR + age", ANES[:400]),
        "weighted": pdv.fit_ordinal("pressure ~ 0 + disease", MEN, weights="count", link="probit"),
        "ordinal chain": pdv.fit_ordinal("state ~ lag(state)", sea()),
        "multinomial chain": pdv.fit_multinomial("state ~ lag(state)", sea()),
        "binary chains": pdv.fit_binomial("y ~ lag(y) + a", small, series="d"),
        "independent": pdv.fit_loglinear("count ~ disease + pressure + cholesterol", MEN),
        "two-way": pdv.fit_loglinear("count ~ (disease + pressure + cholesterol)**2", MEN, divergence=1),
        "empty margin": pdv.fit_loglinear("n ~ a + b", CELLS.assign(n=[0, 0, 0, 3, 1, 4, 2, 5, 1])),
        "peas": pdv.fit_fixed([315, 108, 101, 32], [9, 3, 3, 1]),
        "litters": pdv.fit_fixed(LITTERS, [1, 2, 1]),
        "impossible": pdv.fit_fixed([4, 1, 2], [1, 1, 0]),
        "genotypes": pdv.fit_symbolic([31, 40, 29], ["p**2", "2*p*(1 - p)", "(1 - p)**2"]),
        "separated": pdv.fit_binomial("y ~ x", {"x": range(4), "y": [0, 0, 8, 8], "n": 8}, trials="n"),
        "saturated": pdv.fit_binomial("tumours ~ C(dose)", MICE[4:], trials="mice"),
        "outlier": pdv.fit_binomial(
            "y ~ x", {"x": [0, 1, 2, 400], "y": [99, 5000, 9900, 0], "n": [1e4] * 3 + [1]}, trials="n"
        ),
        "extra variation": pdv.fit_binomial("hits ~ a", small, trials="n"),
        "offset": smf.glm("y ~ a", small, family=sm.families.Binomial(), offset=0.3 * small.d).fit(),
        "their poisson": smf.poisson("events ~ a", small, exposure=small.years).fit(disp=False),
        "their ordinal": OrderedModel(ANES.PID[:200], voters[:200]).fit(method="bfgs", disp=False),
        "scikit-learn": pdv.from_model(LogisticRegression().fit(voters, ANES.vote), voters, ANES.vote),
        "large rows": pdv.fit_binomial("y ~ a + d", large),
        "large groups": pdv.fit_binomial("hits ~ a + d", large, trials="n"),
        "large counts": pdv.fit_poisson("events ~ a + d", large, exposure="years"),
    }
    return {name: pdv.from_model(fit) for name, fit in found.items()}


def of_a_fit(fit):
    yield "fit", lambda: fit
    yield "simulate", partial(fit.simulate, 3, rng=0)
    for kind in ("standardized", "pearson", "deviance"):
        yield kind, partial(fit.residuals, kind)
    yield "check", partial(pdv.check, fit, rng=0)
    for test in (pdv.hosmer_lemeshow, pdv.stukel, pdv.sum_of_squares):
        yield test.__name__, partial(test, fit)
    parts = np.arange(fit.n_groups) % 3
    for method in ("chi2", "bootstrap"):
        yield (
            f"partition {method}",
            partial(pdv.partition_test, fit, parts, method=method, n_resamples=19, rng=0),
        )
    yield "observed_vs_fitted", partial(pdv.plots.observed_vs_fitted, fit)
    gof = partial(pdv.gof, fit, n_resamples=49, rng=0)
    for method, divergence, sampling in itertools.product(METHODS, (0, 2 / 3), (None, "poisson")):
        yield (
            f"gof {method} {divergence} {sampling}",
            partial(gof, divergence, method=method, sampling=sampling),
        )
    if fit.n_groups > 1000:
        return
    if fit.expected.size < 500:
        yield "cov_probabilities", lambda: fit.cov_probabilities
    for divergence in (1, -2, pdv.Bounded(), pdv.Renyi(2)):
        yield f"gof {divergence}", partial(gof, divergence)
    for options in ({"alternative": "less"}, {"standardize": False}, {"sampling": "multinomial"}):
        yield f"gof {options}", partial(gof, **options)
    yield "page", lambda: pdv.check(fit, n_resamples=99, rng=0).to_html()
    yield "size", partial(pdv.simulate_size, fit, [0, 1], METHODS, n_simulations=40, rng=0)


def designs():
    return {
        "doses": partial(pdv.design, "binomial", "tumours ~ x", X, params=[-1, 2], sizes=50),
        "probit": partial(pdv.design, "binomial", "a + b ~ x", X, params=[0, 1], sizes=3, link="probit"),
        "sparse": partial(pdv.design, "binomial", "~ x", X, params=[0, 6], sizes=2),
        "ample": partial(pdv.design, "binomial", "~ x", X, params=[0, 1], sizes=100_000),
        "rows": partial(pdv.design, "binomial", "~ x", DAYS, params=[0, 2], sizes=1),
        "collinear": partial(pdv.design, "binomial", "~ x + I(2*x)", X, params=[0, 1], sizes=5),
        "saturated": partial(pdv.design, "binomial", "~ x", {"x": [0, 1]}, params=[0, 1], sizes=5),
        "multinomial": partial(pdv.design, "multinomial", "~ x", X, params=[[0, 1], [0.5, -1]], sizes=5),
        "flat": partial(pdv.design, "multinomial", "~ x", X, params=[0, 1, 0.5, -1, 0, 0], sizes=5),
        "named": partial(pdv.design, "multinomial", "~ 1", X, params={"b: Intercept": 1}, sizes=5),
        "ordinal": partial(pdv.design, "ordinal", "~ x", X, params=[-1, 0, 1, 1], sizes=5),
        "cuts": partial(pdv.design, "ordinal", "~ x", X, params={"a|b": 0, "b|c": 1, "x": 1}, sizes=9),
        "exposure": partial(pdv.design, "poisson", "~ x", X, params=[0, 1], sizes=2.5),
        "counts": partial(pdv.design, "poisson", "n ~ x", X, params=[0, 1], sizes=1, link="log"),
        "table": partial(pdv.design, "loglinear", "~ a + b", CELLS, params=[0.5, 0, 0.3, 0], sizes=12),
        "die": partial(pdv.design, "fixed", params=[1] * 6, sizes=60),
        "large die": partial(pdv.design, "fixed", params=[1] * 3, sizes=9000),
        "samples": partial(pdv.design, "fixed", params=[0.5, 0.3, 0.2], sizes=[4] * 40),
        "singles": partial(pdv.design, "fixed", params=[0.5, 0.3, 0.2], sizes=[1] * 40),
        "chain": partial(pdv.design, "binomial", "y ~ lag(y) + x", DAYS, params=[-1, 1, 1.5], sizes=1),
        "chains": partial(
            pdv.design, "ordinal", "y ~ lag(y) + x", DAYS, params=[0, 1, 0.5, 1, 1.5], sizes=1, series="id"
        ),
        "too few": partial(pdv.design, "ordinal", "~ x", X, params=[1], sizes=5),
        "falling cuts": partial(pdv.design, "ordinal", "~ x", X, params=[1, 0, 1], sizes=5),
        "stray link": partial(pdv.design, "poisson", "~ x", X, params=[0, 1], sizes=1, link="probit"),
        "unknown": partial(pdv.design, "gamma", "~ x", X, params=[0, 1], sizes=1),
    }


def tilted(plan):
    """A truth near a design, as a table."""
    table = plan.expected.to_numpy()
    table = table * np.exp(0.5 * np.sin(np.arange(table.size) ** 2).reshape(table.shape))
    return table if table.shape[1] == 1 else table / table.sum(1, keepdims=True)


def of_a_design(make):
    few = {"n_simulations": 200, "rng": 0}
    yield "design", make
    yield "simulate", lambda: make().simulate(3, rng=0)
    yield "size", lambda: pdv.simulate_size(make(), [0, 2 / 3, -2], METHODS, alpha=[0.01, 0.1], **few)
    yield "poisson", lambda: pdv.simulate_size(make(), [0, 1], METHODS, sampling="poisson", **few)
    yield "less", lambda: pdv.simulate_size(make(), 0, METHODS, alternative="less", **few)
    yield "power", lambda: pdv.simulate_power(make(), tilted(make()), **few)
    yield "adjusted", lambda: pdv.simulate_power(make(), make(), adjust=True, **few)
    yield "random totals", lambda: pdv.simulate_power(make(), make(), sampling="poisson", **few)
    yield "sample_size", lambda: pdv.sample_size(make(), tilted(make()), max_n=600, **few)
    yield "optimal", lambda: pdv.optimal_divergence(make(), [-2, 0, 1], n_alternatives=3, **few)


def pairs():
    loglinear = partial(pdv.fit_loglinear, data=MEN)
    small = simulated(150)
    return {
        "tables": (loglinear("count ~ disease + pressure"), loglinear("count ~ disease*pressure")),
        "pooled": (pdv.fit_binomial("vote ~ selfLR", ANES), pdv.fit_binomial("vote ~ selfLR + educ", ANES)),
        "counts": (pdv.fit_poisson("events ~ 1", small), pdv.fit_poisson("events ~ a", small)),
        "orders": (
            pdv.fit_ordinal("state ~ lag(state)", sea()[1:]),
            pdv.fit_ordinal("state ~ lag(state) + lag(state, 2)", sea()),
        ),
        "memory": (pdv.fit_binomial("y ~ d", small[1:]), pdv.fit_binomial("y ~ d + lag(y)", small)),
        "longer memory": (
            pdv.fit_binomial("y ~ lag(y)", small, series="d"),
            pdv.fit_binomial("y ~ lag(y) + lag(y, 2)", small, series="d"),
        ),
        "forgetful": (pdv.fit_binomial("y ~ d", small), pdv.fit_binomial("y ~ d + lag(y)", small)),
    }


def of_a_pair(smaller, larger):
    for statistic, method in itertools.product(("T", "T_reversed", "S"), ("chi2", "bootstrap")):
        options = {"statistic": statistic, "method": method, "n_resamples": 99, "rng": 0}
        yield f"{statistic} {method}", partial(pdv.compare, smaller, larger, **options)
    few = {"n_simulations": 100, "rng": 0}
    yield "reversed", partial(pdv.compare, larger, smaller)
    yield "select", partial(pdv.select, [larger, smaller], 2 / 3)
    yield "power", partial(pdv.simulate_power, smaller, larger, **few)
    yield "random totals", partial(pdv.simulate_power, smaller, larger, sampling="poisson", **few)
    yield "sample_size", partial(pdv.sample_size, smaller, larger, max_n=900, **few)


def on_file(text, use):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("doses.csv").write_text(text, encoding="utf-8")
        return use("doses.csv")


def command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(printed):
        return main(list(arguments)), printed.getvalue()


def the_rest(fits):
    crosstab = pd.crosstab(MEN.disease, MEN.pressure, MEN["count"], aggfunc="sum")
    for method, table in itertools.product(METHODS, (crosstab, 1000 * crosstab)):
        label = f"independence {method} {table.iloc[0, 0]}"
        yield label, partial(pdv.independence_test, table, method=method, n_resamples=99, rng=0)
    yield "independence poisson", partial(pdv.independence_test, crosstab, sampling="poisson", rng=0)
    for side in ("greater", "less", "two-sided"):
        yield (
            f"peas {side}",
            partial(pdv.multinomial_test, [315, 108, 101, 32], [9, 3, 3, 1], alternative=side),
        )
    for case in (None, "auto", *"ABCD"):
        yield f"case {case}", partial(pdv.compound_test, LITTERS, [1, 2, 1], case=case, rng=0)
        options = {"case": case or "auto", "n_alternatives": 2, "n_simulations": 99, "rng": 0}
        yield f"optimal {case}", partial(pdv.optimal_divergence, fits["litters"], **options)
    measures = [pdv.Power(3), pdv.Gaussian(1), pdv.SharmaMittal(2, 0.5), pdv.Bhattacharyya()]
    for measure in [*measures, pdv.Phi(lambda t: (t - 1) ** 2 / (t + 1))]:
        yield f"statistic {type(measure)}", partial(pdv.power_divergence, [0, 4, 8], [4, 4, 4], measure)
    text = "Trial 7\n\ndose;n;dead\n0,5;20;2\n1;20;9\n2;20;n/a\n3;20;17\n4;20;16\nTotal;100;44\n"
    yield "read_table", partial(on_file, text, pdv.read_table)
    yield (
        "command",
        partial(on_file, text, lambda path: command("check", path, "dead ~ dose", "--trials", "n")),
    )
    yield "demo", partial(command, "demo")
    mice = fits["mice"]
    plan = designs()["doses"]()
    yield "contributions", lambda: pdv.plots.contributions(pdv.gof(mice, rng=0))
    yield "null_distribution", lambda: pdv.plots.null_distribution(pdv.gof(mice, rng=0))
    yield "pvalue_curve", partial(pdv.plots.pvalue_curve, mice)
    yield "mosaic", partial(pdv.plots.mosaic, fits["independent"])
    yield "residuals", partial(pdv.plots.residuals, fits["ordinal"], "age", by="selfLR")
    yield "rates", lambda: pdv.plots.rates(pdv.simulate_size(mice, rng=0))
    yield "power_curve", lambda: pdv.plots.power_curve(pdv.sample_size(plan, tilted(plan), rng=0))
    yield "explore", lambda: pdv.explore(mice).titles
    for name in pdv.datasets.names():
        yield name, partial(pdv.datasets.load, name)
    for name in pdv.symbolic.__all__:
        thing = getattr(pdv.symbolic, name)
        arguments = [pdv.symbolic.bounded_phi()] if name in ("cell_series", "curvature") else []
        yield f"symbolic {name}", partial(derived, thing, arguments)


def derived(thing, arguments):
    return str(thing(*arguments) if hasattr(thing, "__name__") else thing)


def calls():
    """Pairs of a name and a function of no arguments."""
    fitted = fits()
    groups = {
        **{f"fit {name}": of_a_fit(fit) for name, fit in fitted.items()},
        **{f"design {name}": of_a_design(make) for name, make in designs().items()},
        **{f"pair {name}": of_a_pair(*pair) for name, pair in pairs().items()},
        "other": the_rest(fitted),
    }
    for group, members in groups.items():
        for name, call in members:
            yield f"{group}: {name}", call
