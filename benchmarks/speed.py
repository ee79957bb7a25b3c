"""How much faster than its peer is each piece of work? One thread, one run, the best of a few repeats."""

import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
import wide_designs
from common import arguments, header, in_turns, row, shown
from designs import SKEWED_MODEL, clumped, markov_data, skewed_data
from scipy import stats
from scipy.special import expit, softmax
from statsmodels.miscmodels.ordinal_model import OrderedModel
from threadpoolctl import threadpool_limits

import powerdiv_nb as pdv
from powerdiv_nb.inference.bootstrap import resample
from powerdiv_nb.inference.nulls import Test, resampled_score


def seconds(work, repeats=5):
    """The least processor time of a few runs, or of one if it is long."""
    times = []
    while len(times) < repeats and sum(times) < 4:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def frame(rows, covariates, rng):
    data = pd.DataFrame(rng.normal(size=(rows, covariates))).add_prefix("x")
    return (
        data,
        " + ".join(data.columns),
        data.to_numpy() @ np.linspace(0.8, -0.8, covariates) / covariates**0.25,
    )


def per_resample(fit, refit, rng):
    """A full bootstrap test with its moments, against the peer's bare refit of one simulated table."""
    tables = fit.simulate(20, rng)
    ours = seconds(lambda: pdv.gof(fit, method="bootstrap", rng=rng)) / 9999
    return ours, seconds(lambda: [refit(table) for table in tables]) / len(tables)


def binomial(groups, parameters, rng):
    data, right, eta = frame(groups, parameters - 1, rng)
    x, sizes = sm.add_constant(data.to_numpy()), 20 if groups == 8 else rng.geometric(0.12, groups)
    fit = pdv.fit_binomial(
        f"y ~ {right}", data.assign(n=sizes, y=rng.binomial(sizes, expit(eta))), trials="n"
    )
    return per_resample(fit, lambda table: sm.GLM(table, x, sm.families.Binomial()).fit(), rng)


def three_categories(ordinal, rng):
    data, right, eta = frame(300, 3, rng)
    x, y = data.to_numpy(), np.digitize(eta + rng.logistic(size=300), [-0.7, 0.7])
    fit = (pdv.fit_ordinal if ordinal else pdv.fit_multinomial)(f"y ~ {right}", data.assign(y=y))
    if ordinal:
        return per_resample(
            fit, lambda t: OrderedModel(t.argmax(1), x, distr="logit").fit(method="bfgs", disp=0), rng
        )
    x = sm.add_constant(x)
    return per_resample(fit, lambda table: sm.MNLogit(table.argmax(1), x).fit(disp=0), rng)


def count_data(rows, covariates, rng, mean=5):
    data, right, eta = frame(rows, covariates, rng)
    return f"y ~ {right}", data.assign(y=clumped(mean * np.exp(eta / 2), 0.5, rng))


def negative_binomial(rng):
    formula, data = count_data(120, 3, rng)
    x = sm.add_constant(data.drop(columns="y").to_numpy())
    fit = pdv.fit_negative_binomial(formula, data)
    return per_resample(fit, lambda table: sm.NegativeBinomial(table[:, 0], x).fit(disp=0), rng)


def large_negative_binomial(rng):
    problem = count_data(1_000_000, 20, rng)
    peer = seconds(lambda: smf.negativebinomial(*problem).fit(disp=0))
    return seconds(lambda: pdv.fit_negative_binomial(*problem).cov_params), peer


def logit_data(rows, rng, square=0.0):
    data, right, eta = frame(rows, 20, rng)
    return f"y ~ {right}", data.assign(y=rng.binomial(1, expit(eta + square * data.x0**2)))


def large_logit(rng):
    problem = logit_data(1_000_000, rng)
    return seconds(lambda: pdv.fit_binomial(*problem)), seconds(lambda: smf.logit(*problem).fit(disp=0))


def check_beside(fit, peer):
    """The fault that is named, the time of `check`, and that of a formula fit of the same model."""
    ours = seconds(lambda: pdv.check(fit, rng=0))
    return pdv.check(fit, rng=0).fault or "none", ours, seconds(lambda: peer().fit(disp=0))


def logit_check(formula, data):
    return check_beside(pdv.fit_binomial(formula, data), lambda: smf.logit(formula, data))


def skewed_check(rows, planted, rng):
    data = skewed_data(
        rows, rng, lambda d: planted * (0.4 * d.c**2 - 0.8 * d.c * (d.g == 1) + 0.5 * np.log(d.a))
    )
    return logit_check(SKEWED_MODEL, data)


def large_check(planted, rng):
    formula, data = logit_data(1_000_000, rng, square=0.05 * planted)
    return logit_check(formula, data)


def parties_check(rng):
    formula, data = "PID ~ logpopul + selfLR + age + educ + income", sm.datasets.anes96.load_pandas().data
    return check_beside(pdv.fit_multinomial(formula, data), lambda: smf.mnlogit(formula, data))


def series_check(rng):
    data = markov_data(4000, rng)
    lagged = data.assign(last=data.y.shift()).dropna()
    fit = pdv.fit_multinomial("y ~ lag(y) + x", data)
    return check_beside(fit, lambda: smf.mnlogit("y ~ C(last) + x", lagged))


def prediction_data(rows, planted, rng):
    """Outcomes, predictions and ten columns. The misfit is a wrong slope, and a curve in one column."""
    data, right, eta = frame(rows, 10, rng)
    truth = eta + planted * (0.05 * data.x0**2 - 0.1 * eta)
    return rng.binomial(1, expit(truth)), expit(eta), data


def validated(y, p, data):
    return pdv.check(pdv.from_predictions(y, p, data=data), rng=0)


def predictions_beside_logit(planted, rng):
    y, p, data = prediction_data(1_000_000, planted, rng)
    x = sm.add_constant(data.to_numpy())
    formula = "y ~ " + " + ".join(data.columns)
    work = partial(validated, y, p, data)
    ours, *peers = in_turns(
        [work, lambda: sm.Logit(y, x).fit(disp=0), lambda: smf.logit(formula, data.assign(y=y)).fit(disp=0)],
        5,
    )
    ratios = (f"{ours / peer:.1f}" for peer in peers)
    return work().fault or "none", shown(ours), *ratios, peak_megabytes(work)


def simulation_data(draws, rows, rng, dtype=np.int64):
    """Counts with extra zeros, and draws that lack them, with a random effect and five columns."""
    data, _, eta = frame(rows, 4, rng)
    group = rng.integers(rows // 50, size=rows)
    simulations = np.empty((draws + 1, rows), dtype)
    for each in simulations:
        each[:] = rng.poisson(np.exp(1 + eta / 2 + rng.normal(0, 0.3, rows // 50)[group]))
    observed = simulations[0] * (rng.random(rows) > 0.05)
    return observed, simulations[1:], data.assign(group=pd.Categorical(group))


def compared(observed, simulations, data):
    return pdv.check(pdv.from_simulations(observed, simulations, data=data))


def simulations_memory(dtype, rng):
    problem = simulation_data(1000, 100_000, rng, dtype)
    size = problem[1].nbytes / 1e6
    work = partial(compared, *problem)
    more = float(peak_megabytes(work).replace(",", ""))
    return shown(seconds(work, 1)), f"{size:,.0f}", f"{more:,.0f}", f"{1 + more / size:.2f}"


def table_data(levels, rng):
    codes = np.indices((levels,) * 6).reshape(6, -1)
    data = pd.DataFrame({name: np.array(list("pqrstuvwxy"))[code] for name, code in zip("abcdef", codes)})
    p = softmax(sum(rng.normal(0, 0.2, (levels, levels))[codes[i], codes[i - 1]] for i in range(6)))
    return "count ~ (a + b + c + d + e + f)**2", data.assign(count=rng.multinomial(10 * len(p), p))


def loglinear(rng):
    problem = table_data(5, rng)
    ours = seconds(lambda: pdv.gof(pdv.fit_loglinear(*problem), 0, method="chi2").statistic)
    return ours, seconds(lambda: smf.glm(*problem, family=sm.families.Poisson()).fit().deviance)


def statistic(rng):
    counts, expected = rng.multinomial(1000, np.full(50, 0.02), 100_000), np.full((100_000, 50), 20.0)
    peer = seconds(lambda: stats.power_divergence(counts, expected, axis=-1, lambda_=2 / 3))
    return seconds(lambda: pdv.power_divergence(counts, expected)), peer


def benford(rng):
    counts, p = [28, 29, 11, 17, 6, 12, 4, 9, 8], np.log10(1 + 1 / np.arange(1, 10))
    peer = seconds(
        lambda: stats.power_divergence(rng.multinomial(124, p, 10**6), 124 * p, axis=-1, lambda_=2 / 3)
    )
    return seconds(lambda: pdv.multinomial_test(counts, p, method="exact")), peer


def sparse_table(columns, rng):
    return wide_designs.table((100, columns), 1, 0.3, rng)("count ~ a + b")


def default_test(rng):
    fit = sparse_table(100, rng)
    return seconds(lambda: pdv.gof(fit)), seconds(lambda: pdv.gof(fit, method="bootstrap", rng=rng))


def gene(rng):
    """As long as the BNRF1 gene of the Epstein–Barr virus."""
    fit = pdv.fit_multinomial("y ~ lag(y) + lag(y, 2)", markov_data(3954, rng))
    return seconds(lambda: pdv.gof(fit, rng=rng)), seconds(lambda: by_rows(fit, rng))


def by_rows(fit, rng):
    return resample(fit.batch, partial(resampled_score, Test(pdv.Power(2 / 3), "bootstrap")), 9999, rng, 1)


RATIOS = {
    "Default `gof`, 100 × 100, 1 a cell": ("its bootstrap", default_test),
    "Bootstrap, a series of 3,954 in 4 states, 2 lags": ("refits row by row", gene),
    "Bootstrap, 8 groups × 2 parameters": ("GLM refit", lambda rng: binomial(8, 2, rng)),
    "Bootstrap, 345 groups × 6 parameters": ("GLM refit", lambda rng: binomial(345, 6, rng)),
    "Bootstrap, multinomial, 300 rows": ("MNLogit refit", lambda rng: three_categories(False, rng)),
    "Bootstrap, ordinal, 300 rows": ("OrderedModel refit", lambda rng: three_categories(True, rng)),
    "Bootstrap, negative binomial, 120 rows": ("NegativeBinomial refit", negative_binomial),
    "Fit of a negative binomial, 1,000,000 × 20": ("formula `negativebinomial`", large_negative_binomial),
    "Logit fit from a frame, 1,000,000 × 20": ("formula `logit`", large_logit),
    "Loglinear, 5⁶ cells, two-way terms": ("Poisson GLM", loglinear),
    "`power_divergence`, 100,000 × 50": ("scipy", statistic),
    "Exact test, Benford, n = 124": ("10⁶ draws, numpy and scipy", benford),
}


OUTCOMES = {"true model": False, "with misfit": True}
CHECKS = {
    **{
        f"Skewed design, {rows:,} rows, {outcome}": partial(skewed_check, rows, planted)
        for rows in (2000, 6000, 40_000, 200_000)
        for outcome, planted in OUTCOMES.items()
    },
    **{
        f"Logit, 1,000,000 × 20, {outcome}": partial(large_check, planted)
        for outcome, planted in OUTCOMES.items()
    },
    "anes96 multinomial": parties_check,
    "Series of 4 states, T = 4,000, true model": series_check,
}


def with_rows(size, rng):
    problem = logit_data(100_000 * size, rng)
    return lambda: pdv.check(pdv.fit_binomial(*problem), rng=0)


def with_new_rows(size, rng):
    formula, data = logit_data(100_000 * size, rng)
    return partial(pdv.fit_binomial(formula, data).predict, data.head())


def with_counts(rows, mean, rng):
    problem = count_data(rows, 20 if rows > 1000 else 3, rng, mean)
    return lambda: pdv.gof(pdv.fit_negative_binomial(*problem), n_resamples=999, rng=0)


def with_groups(groups, size, rng, **options):
    data, right, eta = frame(groups, 3, rng)
    fit = pdv.fit_binomial(f"y ~ {right}", data.assign(n=size, y=rng.binomial(size, expit(eta))), trials="n")
    return lambda: pdv.gof(fit, 0, rng=0, **{"method": "bootstrap", **options})


def with_cells(size, rng):
    problem = table_data(7 if size == 1 else 10, rng)
    return lambda: pdv.fit_loglinear(*problem)


def with_samples(size, rng):
    counts = rng.multinomial(8, [0.4, 0.3, 0.2, 0.1], 10_000 * size)
    p = rng.dirichlet([400, 300, 200, 100], len(counts))
    return lambda: pdv.compound_test(counts, p, case="D")


GROWTH = {
    "Fit and `check`, 10⁵ → 10⁶ rows × 20": with_rows,
    "`predict` for five rows, from a fit of 10⁵ → 10⁶ rows × 20": with_new_rows,
    "Fit and `gof`, negative binomial, 10⁵ → 10⁶ rows × 20": lambda size, rng: with_counts(
        100_000 * size, 5, rng
    ),
    "Bootstrap, negative binomial, means of 5 → 5 million": lambda size, rng: with_counts(
        120, 5 if size == 1 else 5e6, rng
    ),
    "Bootstrap, 500 → 5,000 groups": lambda size, rng: with_groups(500 * size, 5, rng, n_resamples=999),
    "Bootstrap, 10⁵ → 10⁶ resamples": lambda size, rng: with_groups(8, 20, rng, n_resamples=100_000 * size),
    "Bootstrap, groups of 50 → 5 billion": lambda size, rng: with_groups(
        100, 5 * 10 ** (1 if size == 1 else 9), rng
    ),
    "Bartlett, 10⁴ → 10⁵ groups": lambda size, rng: with_groups(10_000 * size, 40, rng, method="bartlett"),
    "Default `gof`, 100 × 100 → 100 × 1,000 cells": lambda size, rng: partial(
        pdv.gof, sparse_table(100 * size, rng)
    ),
    "Case D, 10⁴ → 10⁵ samples": with_samples,
    "Loglinear fit, 7⁶ → 10⁶ cells": with_cells,
    "Predictions, 10⁵ → 10⁶ rows × 10, with misfit": lambda size, rng: partial(
        validated, *prediction_data(100_000 * size, True, rng)
    ),
    "Simulations, 1,000 draws of 10⁴ → 10⁵ rows": lambda size, rng: partial(
        compared, *simulation_data(1000, 10_000 * size, rng)
    ),
    "Simulations, 1,000 → 10,000 draws of 10⁴ rows": lambda size, rng: partial(
        compared, *simulation_data(1000 * size, 10_000, rng)
    ),
}


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:,.0f}"


def main(only):
    header("Work", "Ours", "Peer", "Its time", "Times faster")
    for name, (peer, measure) in RATIOS.items():
        if only in f"ratio {name}":
            ours, theirs = measure(np.random.default_rng(0))
            row(name, shown(ours), peer, shown(theirs), f"{float(f'{theirs / ours:.3g}'):,g}")
    print()
    header("Fit", "Fault named", "`check`", "One formula fit", "In such fits")
    for name, measure in CHECKS.items():
        if only in f"checking {name}":
            fault, ours, theirs = measure(np.random.default_rng(0))
            row(name, fault, shown(ours), shown(theirs), f"{ours / theirs:.1f}")
    print()
    columns = "Fault named", "Time", "In `Logit` fits of an array", "In formula fits", "Peak memory, MB"
    header("1,000,000 predictions × 10 columns", *columns)
    for name, planted in OUTCOMES.items():
        if only in f"predictions {name}":
            row(name.capitalize(), *predictions_beside_logit(planted, np.random.default_rng(0)))
    print()
    header("1,000 draws of 100,000 rows", "Time", "The draws, MB", "Peak beyond them, MB", "Total ÷ draws")
    for dtype in ("int64", "int32", "uint8"):
        if only in f"simulations {dtype}":
            row(dtype, *simulations_memory(dtype, np.random.default_rng(0)))
    print()
    header("Growth", "Time", "Peak memory, MB")
    for name, prepare in GROWTH.items():
        if only in f"growth {name}":
            works = [prepare(size, np.random.default_rng(0)) for size in (1, 10)]
            row(
                name,
                " → ".join(shown(seconds(work, 3)) for work in works),
                " → ".join(map(peak_megabytes, works)),
            )


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main(arguments(__doc__).only)
