"""Awkward data for the regression families."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import powerdiv_nb as pdv

pytestmark = pytest.mark.usefixtures("quiet")


def weighted(frame):
    return pd.concat(
        [frame.assign(w=frame.y, y=1), frame.assign(w=frame.n - frame.y, y=0)], ignore_index=True
    )


def single(frame):
    rows = weighted(frame)
    return rows.loc[rows.index.repeat(rows.w), ["x", "y"]].reset_index(drop=True)


def summary(fit):
    return [pdv.gof(fit, lam, method="chi2").statistic for lam in (0, 1)] + [fit.df]


BASE = approx([4.604579, 4.671234, 2])


def test_every_layout_gives_one_result(base):
    fits = [
        pdv.fit_binomial("y ~ x", base, trials="n"),
        pdv.fit_binomial("y + I(n - y) ~ x", base),
        pdv.fit_binomial("y ~ x", single(base).sample(frac=1, random_state=0)),
        pdv.fit_binomial("y ~ x", weighted(base), weights="w"),
        pdv.fit_binomial("y ~ .", base, trials="n"),
    ]
    for fit in fits:
        assert summary(fit) == BASE
        assert pdv.gof(fit, rng=0, n_resamples=199).pvalue == pdv.gof(fits[0], rng=0, n_resamples=199).pvalue


@pytest.mark.parametrize(("labels", "success"), [((False, True), True), (("no", "yes"), "yes"), ((1, 2), 2)])
def test_response_codings(base, labels, success):
    rows = single(base)
    fit = pdv.fit_binomial("y ~ x", rows.assign(y=np.array(labels)[rows.y]))
    assert summary(fit) == BASE
    assert fit.observed.columns[0] == success and fit.params["x"] > 0


def test_other_frames_and_dtypes(base):
    import polars
    import pyarrow

    for data in (
        base.to_dict("list"),
        polars.from_pandas(base),
        pyarrow.table(base),
        base.convert_dtypes(),
        base.astype("int8"),
        base.astype(object),
    ):
        assert summary(pdv.fit_binomial("y ~ x", data, trials="n")) == BASE


@pytest.mark.parametrize("right", ["x + I(2*x + 1)", "I(x + 1.7e9) + x", "x + I(0*x)"])
def test_collinear_columns(base, right):
    fit = pdv.fit_binomial(f"y ~ {right}", base, trials="n")
    assert summary(fit) == BASE and "collinear" in fit.notes[0]


def test_units_and_dates(base):
    for x in (base.x + 1.7e9, base.x * 1e-9, base.x * 1e12, pd.date_range("2020-01-01", periods=4)):
        assert summary(pdv.fit_binomial("y ~ x", base.assign(x=x), trials="n")) == BASE


def test_rows_that_are_dropped_are_noted(base):
    more = pd.concat(
        [base, pd.DataFrame({"x": [4, np.nan, 6], "y": [0, 1, None], "n": [0, 5, 5]})], ignore_index=True
    )
    fit = pdv.fit_binomial("y ~ x", more.assign(unused=np.nan), trials="n")
    assert summary(fit) == BASE
    assert fit.notes == ("Dropped 2 rows with missing values in y, x.", "Dropped 1 row with n = 0.")


def test_unused_levels(men):
    data = men.assign(
        disease=men.disease.cat.add_categories("unknown"), pressure=men.pressure.cat.add_categories("other")
    )
    fit = pdv.fit_multinomial("pressure ~ disease + cholesterol", data, weights="count")
    assert fit.df == 9 and "unknown" in str(fit.notes) and "other" in str(fit.notes)


def test_groups(men):
    def n_groups(groups):
        return pdv.fit_binomial("disease ~ pressure", men, weights="count", groups=groups).n_groups

    assert [n_groups(None), n_groups(["cholesterol"]), n_groups("rows")] == [4, 16, 1329]


@pytest.mark.parametrize(
    "name", ["birth weight", "class", "größe", "<b>$x_1", "C", "log", "a.b", "1st", "__import__('os')"]
)
def test_odd_column_names(base, name):
    for term in (f"`{name}`", f"I(2*`{name}`)"):
        fit = pdv.fit_binomial(f"y ~ {term}", base.rename(columns={"x": name}), trials="n")
        assert summary(fit) == BASE and name in fit.params.index[1]
        assert "<b>" not in fit._repr_html_()


def test_the_callers_functions_are_available_but_not_their_columns(base):
    def double(x):
        return 2 * x

    stale = np.arange(4)  # noqa: F841
    assert summary(pdv.fit_binomial("y ~ double(x)", base, trials="n")) == BASE
    with pytest.raises(pdv.InputError, match="stale"):
        pdv.fit_binomial("y ~ I(stale)", base, trials="n")


@pytest.mark.parametrize(
    ("formula", "change", "options", "message"),
    [
        ("y ~ x", {"y": [2, 21, 8, 17]}, {"trials": "n"}, "21 at row 1.*more successes than trials"),
        ("y ~ x", {"y": [0, 1, 0, 1], "n": [1, 2.5, 1, 1]}, {"weights": "n"}, "2.5 at row 1"),
        ("y ~ x", {"y": [0.1, 0.4, 0.4, 0.8]}, {"trials": "n"}, "proportions"),
        ("y ~ x", {"x": [0, np.inf, 1, 2]}, {"trials": "n"}, "inf at row 1"),
        ("y ~ x", {}, {}, "give trials="),
        ("y ~ z", {}, {"trials": "n"}, "'z'"),
        ("y ~ x", {}, {"trials": "m"}, "'m'"),
        ("y ~ x", {}, {"trials": "n", "link": "log"}, "link"),
        ("~ x", {}, {}, "response"),
        ("y ~ x + y", {}, {"trials": "n"}, "both sides"),
        ("y ~ lag(y)", {}, {"trials": "n"}, "one observation a row"),
        ("y ~ x", {"x": np.nan}, {"trials": "n"}, "Every row"),
    ],
)
def test_refusals(base, formula, change, options, message):
    with pytest.raises(pdv.InputError, match=message):
        pdv.fit_binomial(formula, base.assign(**change), **options)


def test_runaway_sizes_are_refused_at_once():
    data = {"x": np.arange(200_000) / 7, "y": np.arange(200_000) % 2}
    for fit in (
        lambda: pdv.fit_binomial("y ~ C(x)", data),
        lambda: pdv.fit_multinomial("x ~ y", data),
        lambda: pdv.fit_ordinal("x ~ y", pd.DataFrame(data).head(60)),
        lambda: pdv.fit_loglinear("y ~ x + z", {**data, "z": data["x"]}),
    ):
        with pytest.raises(pdv.InputError, match="continuous column"):
            fit()


def test_unordered_text_is_not_ordinal():
    with pytest.raises(pdv.InputError, match="levels"):
        pdv.fit_ordinal("y ~ 1", {"y": ["low", "high", "middle"]})


def test_a_fit_is_immutable_and_leaves_the_data_alone(base):
    before, fit = base.copy(), pdv.fit_binomial("y ~ x", base, trials="n")
    pd.testing.assert_frame_equal(base, before)
    expected = fit.expected
    expected.iloc[0, 0] = base.loc[0, "y"] = 99
    assert summary(fit) == BASE
    with pytest.raises(AttributeError):
        fit.df = 3


@given(
    st.integers(0, 10**6),
    st.sampled_from([pdv.fit_binomial, pdv.fit_multinomial, pdv.fit_ordinal]),
    st.floats(-6, 6),
)
def test_order_layout_labels_and_scale_change_nothing(seed, fit, log_scale):
    rng, k = np.random.default_rng(seed), 2 if fit is pdv.fit_binomial else 3
    rows = pd.DataFrame(
        {"x": rng.integers(8, size=150), "g": rng.choice(list("abc"), 150), "y": rng.integers(k, size=150)}
    )
    changed = rows.assign(
        x=(rows.x - 40) * 10**log_scale, y=5 - rows.y, g=rows.g.map({"a": "z", "b": "y", "c": "x"})
    )
    fits = [
        fit("y ~ x + g", rows),
        fit("y ~ g + x", changed.sample(frac=1, random_state=seed)),
        fit("y ~ x + g", rows.value_counts().reset_index(), weights="count"),
    ]
    first, *others = ([*summary(f), f.loglik, pdv.gof(f, method="normal").z, pdv.stukel(f).df] for f in fits)
    assert others == [approx(first, rel=1e-7, abs=1e-9)] * 2
