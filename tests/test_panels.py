"""Each panel shows the library's answer, and the code that it displays gives that answer again."""

import html
import re
import threading
import warnings

import ipywidgets
import numpy as np
import pandas as pd
import pytest
from panels import PATIENCE, mistakes, run_code, shown, upload

import powerdiv_nb as pdv
from powerdiv_nb.app.controls import control, numbers
from powerdiv_nb.app.data_panel import DataPanel
from powerdiv_nb.app.design_panel import DesignPanel
from powerdiv_nb.app.jobs import Job, Worker
from powerdiv_nb.app.lambda_panel import MARKS, LambdaPanel
from powerdiv_nb.app.modelling import edited
from powerdiv_nb.app.panel import Panel, View
from powerdiv_nb.app.plans import group_sizes
from powerdiv_nb.app.probability_panel import ProbabilityPanel
from powerdiv_nb.app.sheets import MAX_UPLOAD_BYTES, missing_codes
from powerdiv_nb.app.terms import ticked
from powerdiv_nb.app.terms_panel import TermsPanel

pytestmark = pytest.mark.filterwarnings("ignore::powerdiv_nb.ReliabilityWarning")
METHODS = ["chi2", "normal", "auto", "check"]
MICE, MEN = pdv.datasets.load("mice"), pdv.datasets.load("framingham")
FIT = pdv.fit_binomial("tumours ~ dose", MICE, trials="mice")


def test_a_stale_result_is_never_shown():
    worker, results, started, release = Worker(), [], threading.Event(), threading.Event()
    worker.submit(Job(lambda: (started.set(), release.wait(PATIENCE), "old")[-1], results.append))
    assert started.wait(PATIENCE)
    worker.submit(Job(lambda: results.append("ran, though replaced"), results.append))
    worker.submit(Job(lambda: "new", results.append))
    release.set()
    assert worker.wait(PATIENCE) and results == ["new"]


def test_only_the_workbenchs_own_warnings_are_silenced():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "The `ipykernel.comm.Comm` class")  # which ipywidgets 7 uses
        assert shown(LambdaPanel()) and not caught
        pdv.gof(FIT, method="chi2")
    assert [warning.category for warning in caught] == [pdv.ReliabilityWarning]


def test_long_work_shows_progress_stops_and_runs_again():
    sizes, moved = [50_000_000, 99], threading.Event()

    class Slow(Panel):
        def task(self):
            size = sizes.pop(0)
            return lambda: View(pdv.gof(FIT, n_resamples=size, rng=0), "", "")

    panel = Slow({"any": control(ipywidgets.Text, "Any")})
    panel.progress.observe(lambda change: moved.set(), "value")
    panel.refresh()
    assert moved.wait(PATIENCE) and 0 < panel.progress.value < 1
    panel.button.click()
    assert panel.worker.wait(PATIENCE) and (panel.state, panel.view) == ("stopped", None)
    panel.button.click()
    assert shown(panel).value.diagnostics["n_resamples"] == 99


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("9:3:3:1", [9, 3, 3, 1]),
        ("1,2,3", [1, 2, 3]),
        ("1/4, 0.75", [0.25, 0.75]),
        ("−1\t2e1; 3", [-1, 20, 3]),
    ],
)
def test_typed_numbers(text, expected):
    assert numbers(text) == expected


@pytest.mark.parametrize("text", ["0,5 0,5", "0,5;0,5", "1,200\t300", "1/0", "nan", "1e999", "2**3", "1/2/3"])
def test_unclear_numbers_are_refused(text):
    with pytest.raises(pdv.InputError):
        numbers(text)


@pytest.fixture(scope="module")
def bench():
    return pdv.explore()


@pytest.mark.parametrize("name", pdv.datasets.names())
def test_each_bundled_data_set_flows_through_the_tabs(bench, name):
    data = bench.turn_to("data").set(source=name)
    scope = run_code(data)
    assert scope["result"].tests.equals(data.view.value.tests)
    assert html.escape(scope["result"].verdict) in data.text.value
    panel = bench.turn_to("lambda")
    assert tuple(shown(panel).value) == tuple(
        pdv.gof(scope["fit"], method="bootstrap", n_resamples=1999, rng=0)
    )


def test_an_upload_with_menus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    odd = MICE.set_axis(["Dosis (mg)", "Mäuse", "krank"], axis=1)
    odd.to_csv("Versuch.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    panel = upload(DataPanel(), "Versuch.csv", (tmp_path / "Versuch.csv").read_bytes())
    assert list(mistakes(panel)) == ["response"]
    panel.set(response="krank", covariates=["Dosis (mg)"], trials="Mäuse", link="probit", seed=5)
    assert panel.values["layout"] == "trials"
    expected = pdv.check(pdv.fit_binomial("tumours ~ dose", MICE, trials="mice", link="probit"), rng=5)
    assert shown(panel).value.pvalue == expected.pvalue == run_code(panel)["result"].pvalue
    assert "binomial family was taken" in panel.footer.value


def test_pasted_series_with_lags_and_levels():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"sleep": rng.choice(["deep", "light", "awake"], 80), "noise": rng.integers(0, 9, 80)}
    )
    panel = DataPanel().set(paste=data.to_csv(sep="\t", index=False), family="ordinal", response="sleep")
    assert "order of sleep is unknown" in str(mistakes(panel))
    panel.set(covariates=["noise"], lags=1, levels="deep, light, awake")
    fit = pdv.fit_ordinal("sleep ~ noise + lag(sleep)", data, levels=["deep", "light", "awake"])
    assert shown(panel).value.fit.params.equals(fit.params)
    assert run_code(panel)["result"].pvalue == panel.view.value.pvalue


def test_mistakes_stand_beside_their_control_and_lose_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel = DataPanel()
    for text, words in [("tumours ~ dos", "Did you mean"), ("tumours ~ open('mark', 'w')", "not allowed")]:
        assert words in mistakes(panel.set(formula=text))["formula"]
        assert panel.values["formula"] == text and panel.wait() is None
    assert not list(tmp_path.iterdir())
    assert "empty.csv" in mistakes(upload(panel, "empty.csv", b""))["upload"]


def test_reading_options_settle_an_ambiguous_file():
    panel = DataPanel().set(paste="1\t10\t2\n2\t10\t5\n3\t10\t9")
    assert "“Header line” to 1 if it names the columns, or to none" in mistakes(panel)["paste"]
    assert panel.reading.opened
    panel.set(header_line=0, formula="column_3 ~ column_1", trials="column_2")
    assert run_code(panel)["fit"].n_groups == 3


def test_an_upload_over_the_limit_is_refused_with_its_cure():
    panel = DataPanel()
    assert "50 MB" in panel.fields["upload"].children[-1].value
    message = mistakes(upload(panel, "large.csv", bytes(MAX_UPLOAD_BYTES + 1)))["upload"]
    assert re.search("large.csv.*50 MB.*from a notebook", message)
    assert "An upload" not in mistakes(upload(panel, "full.csv", bytes(MAX_UPLOAD_BYTES)))["upload"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((text, ["-99", "999"]) for text in ["-99, 999", "-99;999", " -99 ; 999, ", "-99 999"]),
        ("-99,-98", ["-99", "-98"]),
        ("97,98,99", ["97", "98", "99"]),
        ("not known, don't know,n/a;.", ["not known", "don't know", "n/a", "."]),
        ("code 9, -9.9", ["code 9", "-9.9"]),
        ('"-9,9"; "9 999" "no; never"', ["-9,9", "9 999", "no; never"]),
        ("-99 “-9,9”, '-8,8'", ["-99", "-9,9", "-8,8"]),
        (" , ", []),
    ],
)
def test_typed_missing_codes(text, expected):
    assert missing_codes(text) == expected


@pytest.mark.parametrize("source", ["paste", "upload"])
def test_every_missing_code_is_applied_and_shown(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = "x;y;z\n0,5;2;-99\n1,5;3;999\n2,5;4;-9,9\n3,5;7;not known\n4,5;9;9\n"
    (tmp_path / "codes.csv").write_text(cells)
    panel = DataPanel()
    if source == "paste":
        panel.set(paste=cells)
    else:
        upload(panel, "codes.csv", cells.encode())
    panel.set(family="poisson", formula="y ~ x", missing='-99, 999; not known, "-9,9"')
    data = run_code(panel)["data"]
    np.testing.assert_array_equal(data["z"], [np.nan] * 4 + [9])
    assert data.equals(panel.sheet.data)
    assert "-9, 9 for two codes" in mistakes(panel.set(missing="-9,9"))[source]


def test_code_with_one_missing_code_as_text_still_runs():
    scope = {}
    exec("from powerdiv_nb.data.files import read_text", scope)
    exec(r'data = read_text("x;z\n1;-9,9\n2;9", missing="-9,9")', scope)
    np.testing.assert_array_equal(scope["data"]["z"], [np.nan, 9])


def test_tabs_and_folds_have_titles_and_no_widget_is_given_an_unknown_option():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bench = pdv.explore()
        assert all(shown(bench.turn_to(name)) for name in bench.places)
    assert not [warning for warning in caught if "unrecognized arguments" in str(warning.message)]
    titles = ["Data and model", "λ", "Sample design", "Hypothesis", "Save"]
    assert [bench.get_title(i) for i in range(5)] == titles
    assert not bench.panels["data"].reading.opened


@pytest.mark.parametrize(
    ("before", "covariates", "lags", "after"),
    [
        ("y ~ a", [], 0, "y ~ 1"),
        ("y ~ typo", ["a"], 0, "y ~ typo + a"),
        ("y ~ 1", ["a", "b c"], 0, "y ~ a + `b c`"),
        ("y ~ log(a + 1) - 1", ["a", "b c"], 0, "y ~ log(a + 1) - 1 + `b c`"),
        ("y ~ a*`b c` + {a**2}", ["a"], 0, "y ~ {a**2}"),
        ("y ~ lag(a) + lag(y) + lag(y, 2)", ["a"], 1, "y ~ lag(a) + lag(y)"),
        ("y ~ a", ["y"], 2, "y ~ lag(y) + lag(y, 2)"),
    ],
)
def test_menus_edit_the_formula_and_keep_typed_terms(before, covariates, lags, after):
    assert edited(before, ["y", "a", "b c"], "y", covariates, lags) == after


def test_text_from_a_file_is_never_markup():
    names = {"disease": "<img src=x>", "pressure": "$a$ \\(b\\)"}
    data = MEN.rename(columns=names).astype(str).replace({"present": "<img src=y>", "<127": "$\\bad{$"})
    bench = pdv.explore()
    panel = bench.turn_to("data").set(paste=data.to_csv(index=False), family="loglinear", formula="count ~ .")
    shown(panel)
    panels = [panel, bench.turn_to("lambda"), bench.turn_to("terms")]
    assert all(shown(each) for each in panels)
    widgets = [panel.preview, *(w for each in panels for w in (each.text, each.footer, each.code))]
    page = "".join(str(w.value) for w in [*widgets, *panels[2].grid.children])
    assert "&lt;img src=x&gt;" in page and not re.search(r"<img src=[xy]|\$a\$|\\\(b", page)


@pytest.fixture(scope="module")
def slider():
    return LambdaPanel()


@pytest.mark.parametrize(
    ("settings", "divergence"),
    [
        *(({"kind": "Power", "lambda_": round(value, 4)}, value) for value in MARKS.values()),
        ({"kind": "Bounded"}, pdv.Bounded()),
        ({"kind": "Gaussian", "a": "1/2"}, pdv.Gaussian(0.5)),
        ({"kind": "Rényi", "r": "2"}, pdv.Renyi(2)),
        ({"kind": "Sharma–Mittal", "r": "2", "s": "3"}, pdv.SharmaMittal(2, 3)),
        ({"kind": "Bhattacharyya"}, pdv.Bhattacharyya()),
        ({"kind": "Your own φ", "phi": "(sqrt(t) - 1)^2"}, pdv.Phi(lambda t: (np.sqrt(t) - 1) ** 2)),
    ],
)
def test_each_divergence_gives_the_librarys_test(slider, settings, divergence):
    expected = pdv.gof(FIT, divergence, method="bootstrap", n_resamples=1999, rng=0)
    assert tuple(shown(slider.set(**settings)).value) == tuple(expected) == tuple(run_code(slider)["result"])
    assert f"{expected.pvalue:.3g} by the bootstrap" in slider.text.value


def test_the_slider_redraws_every_figure_and_refits_nothing(slider):
    before, misses = shown(slider.set(kind="Power", lambda_=0)), slider._refits.cache_info().misses
    slider.marks.children[list(MARKS).index("Pearson")].click()
    after = shown(slider)
    assert after.value.statistic == pytest.approx(20.585125)
    assert len(after.images) == 3 and all(old != new for old, new in zip(before.images, after.images))
    assert shown(slider.set(lambda_=0)).images == before.images
    assert slider._refits.cache_info().misses == misses


def test_sampling_seed_and_limit_laws_on_a_fit_passed_in():
    panel = LambdaPanel(FIT).set(sampling="poisson", resamples=199, seed=4)
    expected = pdv.gof(FIT, method="bootstrap", sampling="poisson", n_resamples=199, rng=4)
    assert shown(panel).value.pvalue == expected.pvalue == run_code(panel, fit=FIT)["result"].pvalue
    assert run_code(panel.set(resamples=0), fit=FIT)["result"].pvalue == pdv.gof(FIT, method="chi2").pvalue
    assert "not allowed" in mistakes(panel.set(kind="Your own φ", phi="open('x')"))["phi"]
    assert "φ(1) must be 0" in mistakes(panel.set(phi="t**2"))["phi"]
    assert list(mistakes(panel.set(kind="Gaussian", a="-1"))) == ["a"]


def test_no_menu_is_blank():
    for panel in (DataPanel().set(paste="a,b\n1,2\n3,4"), LambdaPanel()):
        menus = [each for each in panel.controls.values() if isinstance(each, ipywidgets.Dropdown)]
        assert panel.worker.wait(PATIENCE) and all(menu.label for menu in menus if menu.options)


def test_a_saturated_model_says_so_in_each_tab():
    bench = pdv.explore(pdv.fit_loglinear("count ~ disease*pressure*cholesterol", MEN))
    for name in ("data", "lambda"):
        view = shown(bench.turn_to(name))
        assert "nothing to test" in view.html + view.footer


def test_the_workbench_opens_on_a_fit():
    fit = pdv.fit_fixed([[3, 1, 0], [10, 12]], [[0.5, 0.3, 0.2], [0.4, 0.6]])
    bench = pdv.explore(fit)
    assert run_code(bench.turn_to("data"), fit=fit)["result"].pvalue == bench.panels["data"].view.value.pvalue
    assert shown(bench.turn_to("probabilities")).value.pvalue == pytest.approx(pdv.gof(fit).pvalue)
    with pytest.raises(pdv.InputError):
        pdv.explore("mice")


def test_known_probabilities():
    panel = ProbabilityPanel().set(counts="3 1 0\n10 12\n2 0 1 4", probabilities="0.5 0.3 0.2\n2:3\nequal")
    assert shown(panel).value.pvalue == pytest.approx(0.346535, abs=1e-6)
    assert "exact" in panel.text.value and "Case A was chosen" in panel.text.value
    scope = run_code(panel.set(case="D", lambda_="1"))
    assert scope["result"].pvalue == panel.view.value.pvalue and scope["limit"].diagnostics["case"] == "D"
    assert f"{scope['limit'].pvalue:.4g}" in panel.text.value
    assert "condition 3.20" in shown(panel.set(lambda_="-1")).html
    assert list(mistakes(panel.set(counts="3 1 0\n10 12"))) == ["probabilities"]
    assert list(mistakes(panel.set(counts="3 -1", probabilities="equal"))) == ["counts"]
    assert shown(panel.set(counts="3 1", probabilities="1 0", lambda_="0")).value.pvalue == 0


def test_no_clicks_break_the_hierarchy():
    rng, models = np.random.default_rng(0), (frozenset(), frozenset())
    terms = [tuple(t) for t in ["ab", "ac", "ad", "bc", "bd", "cd", "abc", "abd", "acd", "bcd", "abcd"]]
    for which, index, on in rng.integers([2, len(terms), 2], size=(500, 3)):
        models = ticked(models, which, terms[index], on, terms)
        assert (terms[index] in models[which]) == on and models[0] <= models[1]
        assert all(t in model for model in models for term in model for t in terms if set(t) < set(term))


def test_ticking_terms_gives_the_nested_test():
    panel, top = TermsPanel(), ("disease", "pressure", "cholesterol")
    before = shown(panel)
    assert before.value.statistic == pytest.approx(19.5902, abs=1e-4)
    panel.boxes[0, top].value = True
    assert all(box.value for box in panel.boxes.values())
    panel.boxes[0, top[:2]].value = False
    assert not panel.boxes[0, top].value and panel.boxes[1, top].value
    smaller = pdv.fit_loglinear("count ~ cholesterol*(disease + pressure)", MEN)
    larger = pdv.fit_loglinear("count ~ disease*pressure*cholesterol", MEN)
    view = shown(panel.set(statistic="T", lambda_="2/3", seed=1))
    assert tuple(view.value) == pytest.approx(
        tuple(pdv.compare(smaller, larger, 2 / 3, statistic="T", rng=1))
    )
    assert view.images != before.images
    assert run_code(panel.set(method="bootstrap", seed=2))["result"].pvalue == panel.view.value.pvalue


def test_structural_zeros_stay_excluded():
    counts = np.random.default_rng(0).poisson(9, 16)
    moves = pd.DataFrame({"old": np.repeat([*"abcd"], 4), "count": [*"abcd"] * 4, "n": counts})
    fit = pdv.fit_loglinear("n ~ old + count", moves, exclude=moves["old"] == moves["count"])
    panel = TermsPanel(fit)
    panel.boxes[1, ("old", "count")].value = False
    assert shown(panel.set(method="chi2")).value.df == 5
    assert run_code(panel, fit=fit)["result"].pvalue == pytest.approx(pdv.gof(fit, 0, method="chi2").pvalue)


@pytest.fixture
def planner():
    return DesignPanel().set(simulations=500)


@pytest.mark.parametrize(
    ("allocation", "sizes"),
    [
        ("equal", [10] * 8),
        ("B: second half doubled", [10] * 4 + [20] * 4),
        ("C: 5 more each quarter", [10, 10, 15, 15, 20, 20, 25, 25]),
        ("uneven: doubled each quarter", [10, 10, 20, 20, 40, 40, 80, 80]),
        ("typed", [2, 5, 30, 2, 5, 30, 2, 5]),
    ],
)
def test_allocations_and_their_code(allocation, sizes):
    values = {"allocation": allocation, "size": 10, "sizes": "2 5 30"}
    assert group_sizes({**values, "groups": 8})[0].tolist() == sizes
    for groups in (8, 30):
        found, code = group_sizes({**values, "groups": groups})
        assert np.array_equal(eval(code), found)


def test_size_and_power_of_a_design(planner):
    planner.set(
        groups=8, size=10, allocation="B: second half doubled", slope="1", amount="1/2", alpha=0.1, seed=3
    )
    data, sizes = {"x": np.linspace(-1, 1, 8)}, [10] * 4 + [20] * 4
    fit = pdv.design("binomial", "~ x", data, params=[-0.5, 1], sizes=sizes)
    truth = pdv.design("binomial", "~ x + I(x**2)", data, params=[-0.5, 1, 0.5], sizes=sizes)
    options = {"methods": METHODS, "alpha": 0.1, "n_simulations": 500, "rng": 3}
    expected = {"size": pdv.simulate_size(fit, **options), "power": pdv.simulate_power(fit, truth, **options)}
    scope = run_code(planner)
    for kind, frame in expected.items():
        assert frame.equals(planner.view.value[kind]) and frame.equals(scope[kind])
        assert all(f"{rate:.3f}" in planner.text.value for rate in frame["rate"])


@pytest.mark.parametrize(
    "settings",
    [
        {"study": "series", "length": 60, "misfit": "a second lag"},
        {"misfit": "zigzag between rows", "allocation": "typed", "link": "probit"},
        {"misfit": "the link is cloglog"},
    ],
)
def test_other_studies_and_misfits(planner, settings):
    assert run_code(planner.set(**settings))["power"].equals(planner.view.value["power"])


def test_the_searches(planner):
    scope = run_code(planner.set(question="Sample size", power="0.9", lambda_="1"))
    assert scope["result"].n == planner.view.value.n and scope["result"].power >= 0.9
    assert f"n = {scope['result'].n:,}" in planner.text.value
    scope = run_code(planner.set(question="Best λ", alternatives=3))
    assert scope["result"].table.equals(planner.view.value.table)


def test_the_size_on_the_current_fit_and_design_mistakes(planner):
    assert list(mistakes(planner.set(slope="steep", seed=1))) == ["slope"]
    assert list(mistakes(planner.set(slope="1", misfit="a second lag", seed=0))) == ["misfit"]
    expected = pdv.simulate_size(FIT, methods=METHODS, n_simulations=500, rng=0)
    assert run_code(planner.set(study="fit"))["size"].equals(expected)
    assert list(mistakes(planner.set(question="Sample size"))) == ["truth"]


@pytest.fixture(scope="module")
def clinic():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"x": rng.integers(0, 5, 60), "z": rng.integers(0, 2, 60), "n": rng.integers(1, 3, 60)}
    )
    data["visits"] = rng.negative_binomial(2, 0.3, 60) * (rng.random(60) > 0.3)
    data["born"] = rng.integers(5, 12, 60)
    data["alive"] = rng.binomial(data.born, rng.beta(3, 2, 60))
    data["grade"] = rng.integers(1, 4, 60)
    return data


@pytest.mark.parametrize(
    ("family", "formula", "options"),
    [
        ("negative_binomial", "visits ~ x", {"weights": "n"}),
        ("negative_binomial", "visits ~ x", {"zeros": "~ z", "exposure": "born"}),
        ("poisson", "visits ~ x", {"zeros": "~ 1"}),
        ("beta_binomial", "alive ~ x", {"trials": "born", "link": "probit"}),
        ("ordinal", "grade ~ x + z", {"nonparallel": ["z"]}),
    ],
)
def test_each_wider_family_flows_through_the_tabs(clinic, family, formula, options):
    fit = getattr(pdv, f"fit_{family}")(formula, clinic, **options)
    bench = pdv.explore()
    data = bench.turn_to("data").set(
        paste=clinic.to_csv(index=False), family=family, formula=formula, **options
    )
    scope = run_code(data)
    assert scope["fit"].params.equals(fit.params) and scope["result"].tests.equals(data.view.value.tests)
    assert f"AIC {fit.aic:.1f}" in data.footer.value
    slider = bench.turn_to("lambda").set(resamples=199)
    assert tuple(run_code(slider)["result"]) == tuple(slider.view.value) and len(slider.view.images) == 3
    assert ("no normal limit" in slider.footer.value) == fit.batch.law.by_frequency
    planner = bench.turn_to("design").set(simulations=500, study="fit")
    assert shown(planner) and "nan" not in planner.text.value
    assert shown(bench.turn_to("probabilities")) and shown(bench.turn_to("terms"))


def test_the_tabs_say_what_a_test_of_frequencies_lacks(clinic):
    fit = pdv.fit_negative_binomial("visits ~ x", clinic)
    bench = pdv.explore(fit)
    slider = bench.turn_to("lambda").set(sampling="poisson", resamples=0)
    assert slider.fields["sampling"].layout.display == "none"
    assert run_code(slider, fit=fit)["result"].pvalue == pdv.gof(fit, method="chi2").pvalue
    planner = bench.turn_to("design").set(study="fit", question="Best λ")
    assert "no χ² or normal limit" in mistakes(planner)["question"]


def test_costly_refits_start_with_fewer_resamples(clinic):
    for copies, resamples in (1, 1999), (5, 199), (40, 0):
        panel = LambdaPanel(pdv.fit_negative_binomial("visits ~ x", clinic.assign(n=copies), weights="n"))
        assert panel.values["resamples"] == resamples and shown(panel)


def test_a_poisson_fit_gets_a_rootogram():
    panel = DataPanel().set(source="horse_kicks")
    assert len(shown(panel).images) == 2 and panel.view.code.endswith("pdv.plots.rootogram(fit)")
    for name in "mice", "framingham", "peas":
        assert len(shown(panel.set(source=name)).images) == 1


def test_no_second_rootogram_and_none_for_binomial_groups(clinic):
    panel = DataPanel().set(paste=clinic.to_csv(index=False), family="poisson", formula="visits ~ x")
    assert shown(panel).value.fault in ("dispersion", "zeros")
    assert len(panel.view.images) == 1 and "rootogram" not in panel.view.code
    assert html.escape(panel.view.value.remedies.remedy[0]) in panel.text.value
    even = clinic.assign(alive=np.random.default_rng(0).binomial(clinic.born, 0.5))
    panel.set(paste=even.to_csv(index=False), family="binomial", formula="alive ~ x", trials="born")
    assert shown(panel).value.fault is None and len(panel.view.images) == 1


def test_a_factors_name_does_not_become_code_in_a_remedy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "a` + I(open('mark', 'w').close() or a) + `a"
    cells = pd.DataFrame({"a": [0, 0, 1, 1, 2, 2], name: [0, 1] * 3, "count": [50, 5, 60, 8, 40, 3]})
    panel = DataPanel().set(paste=cells.to_csv(index=False), family="loglinear", formula="count ~ a")
    assert "backtick" in str(mistakes(panel)) and not list(tmp_path.iterdir())


def test_the_zeros_pass_the_allow_list_and_follow_the_family(clinic, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel = DataPanel().set(paste=clinic.to_csv(index=False), family="poisson", formula="visits ~ x")
    for text, words in [
        ("~ open('mark', 'w')", "not allowed"),
        ("~ zz", "not a column"),
        ("y ~ z", "no response"),
    ]:
        assert words in mistakes(panel.set(zeros=text, seed=len(text)))["zeros"]
    assert not list(tmp_path.iterdir())
    assert 'zeros="~ z"' in shown(panel.set(zeros="z")).code
    assert "zeros" not in shown(panel.set(family="ordinal", formula="grade ~ x")).code
    assert shown(panel.set(source="horse_kicks")).value.fit.family == "poisson"


def test_nonparallel_offers_the_formulas_variables(clinic):
    panel = DataPanel().set(paste=clinic.to_csv(index=False), family="ordinal", formula="grade ~ x + z")
    panel.set(nonparallel=["x", "z"], formula="grade ~ z + log(born)")
    assert (list(panel.controls["nonparallel"].options), panel.values["nonparallel"]) == (
        ["z", "born"],
        ("z",),
    )
    assert 'nonparallel=["z"]' in shown(panel).code
    assert "nonparallel" not in shown(panel.set(covariates=["born"])).code
