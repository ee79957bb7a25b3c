"""The `powerdiv` command gives the library's answer, or status 2 and one line."""

import io
import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import powerdiv_nb as pdv
from powerdiv_nb.app import serve
from powerdiv_nb.app.cli import main
from powerdiv_nb.app.console import advice_in_flags
from powerdiv_nb.report.check import check

MICE = ["mice.csv", "tumours ~ dose", "--trials", "mice"]
VISITS = ["people.csv", "visits ~ x"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in pdv.datasets.names():
        pdv.datasets.load(name).to_csv(f"{name}.csv", index=False)
    rng = np.random.default_rng(0)
    columns = {
        "y": rng.integers(0, 2, 90),
        "grade": rng.integers(1, 4, 90),
        "pain": rng.choice(["none", "mild", "bad, very"], 90),
        "x": rng.integers(0, 5, 90),
        "time": rng.uniform(1, 2, 90),
        "who": np.repeat(["a", "b", "c"], 30),
    }
    columns["visits"] = rng.negative_binomial(2, 0.3, 90) * (rng.random(90) > 0.3)
    columns["born"] = rng.integers(5, 12, 90)
    columns["alive"] = rng.binomial(columns["born"], rng.beta(3, 2, 90))
    pd.DataFrame(columns).to_csv("people.csv", index=False)


@pytest.fixture
def run(capsys):
    return lambda *arguments: (main(arguments), *capsys.readouterr())


@pytest.mark.parametrize(
    ("file", "formula", "flags", "family", "options"),
    [
        (
            "mice",
            "tumours ~ dose",
            "--trials mice --link probit",
            "binomial",
            {"trials": "mice", "link": "probit"},
        ),
        ("mice", "tumours + I(mice - tumours) ~ dose", "", "binomial", {}),
        ("people", "y ~ x", "--groups who", "binomial", {"groups": ["who"]}),
        ("people", "y ~ x", "--groups rows", "binomial", {"groups": "rows"}),
        ("people", "y ~ lag(y) + x", "--series who", "binomial", {"series": "who"}),
        ("people", "pain ~ x", "", "multinomial", {}),
        ("people", "grade ~ x", "--levels 2,1,3", "ordinal", {"levels": [2, 1, 3]}),
        (
            "people",
            "pain ~ x",
            '--levels none,mild,"bad,_very"',
            "ordinal",
            {"levels": ["none", "mild", "bad, very"]},
        ),
        ("people", "grade ~ x", "--exposure time", "poisson", {"exposure": "time"}),
        ("people", "visits ~ x", "--family poisson --weights grade", "poisson", {"weights": "grade"}),
        ("people", "visits ~ x", "--zeros 1", "poisson", {"zeros": "~ 1"}),
        ("people", "visits ~ x", "--family Negative-Binomial", "negative_binomial", {}),
        (
            "people",
            "visits ~ x",
            "--family negative-binomial --zeros ~_log(time) --exposure time --weights grade",
            "negative_binomial",
            {"zeros": "~ log(time)", "exposure": "time", "weights": "grade"},
        ),
        (
            "people",
            "alive ~ x",
            "--family beta-binomial --trials born --link probit",
            "beta_binomial",
            {"trials": "born", "link": "probit"},
        ),
        ("people", "grade ~ x + who", "--nonparallel who,x", "ordinal", {"nonparallel": ["x", "who"]}),
        ("people", "grade ~ lag(y, 2)", "--nonparallel lag(y,_2)", "ordinal", {"nonparallel": "lag(y, 2)"}),
        ("people", "~ pain + who", "", "loglinear", {}),
        (
            "framingham",
            "disease ~ 1",
            "--groups pressure --weights count",
            "binomial",
            {"weights": "count", "groups": ["pressure"]},
        ),
        ("framingham", "count ~ disease*pressure + cholesterol", "--family loglinear", "loglinear", {}),
    ],
)
def test_the_answer_is_the_librarys(run, file, formula, flags, family, options):
    words = [word.replace("_", " ") for word in flags.split()]
    status, out, err = run(
        "check", f"{file}.csv", formula, *words, "--json", "--seed", "3", "--resamples", "199"
    )
    fit = getattr(pdv, f"fit_{family}")(formula, pd.read_csv(f"{file}.csv"), **options)
    expected, found = check(fit, n_resamples=199, rng=3), json.loads(out)
    assert (status, found["family"], found["pvalue"]) == (0, family, expected.pvalue)
    assert [test["statistic"] for test in found["tests"]] == pytest.approx(list(expected.tests["statistic"]))
    assert (found["aic"], found["bic"]) == pytest.approx((fit.aic, fit.bic))
    assert (f"took --family {family}" in err) == ("--family" not in flags)


def test_known_probabilities(run):
    found = json.loads(run("check", "peas.csv", "count ~ ratio", "--family", "fixed", "--json")[1])
    assert found["pvalue"] == check(pdv.fit_fixed([315, 108, 101, 32], [9, 3, 3, 1]), rng=0).pvalue


def test_the_advice_is_a_flag_and_the_criteria_are_shown(run, tmp_path):
    out = " ".join(
        run("check", *VISITS, "--family", "poisson", "--resamples", "199", "--html", "out.html")[1].split()
    )
    fit = pdv.fit_poisson("visits ~ x", pd.read_csv("people.csv"))
    criteria = f"AIC {fit.aic:.1f}, BIC {fit.bic:.1f}."
    assert "Try --family negative_binomial" in out and criteria in out
    assert criteria in (tmp_path / "out.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("advice", "words"),
    [
        ("zeros='~ a + `b c`'", ["--zeros", "~ a + `b c`"]),
        ('zeros="~ `it\'s`"', ["--zeros", "~ `it's`"]),
        ("nonparallel=['a', 'b, c']", ["--nonparallel", 'a,"b, c"']),
        ("link='cloglog'", ["--link", "cloglog"]),
        ("I(weights==1)", ["I(weights==1)"]),
    ],
)
def test_advice_can_be_pasted_into_a_shell(advice, words):
    assert shlex.split(advice_in_flags(advice)) == words


def faulty(rows=400):
    """A response for each kind of fault."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, rows)
    z = rng.normal(size=rows)
    site = rng.integers(0, 20, rows)
    columns = {
        "x": x,
        "z": z,
        "n": 200,
        "site": [f"s{at}" for at in site],
        "omitted": (2 * z + rng.logistic(size=rows) > 0).astype(int),
        "clustered": (2 * rng.normal(size=20)[site] + rng.logistic(size=rows) > 0).astype(int),
        "bent": rng.poisson(np.exp(1 + np.sin(2 * x))),
        "skewed": rng.binomial(200, -np.expm1(-np.exp(x))),
        "holed": rng.poisson(8, rows) * (rng.random(rows) > 0.3),
        "fanned": np.digitize(np.exp(0.8 * x) * rng.logistic(size=rows), [-1, 1]),
        "wild": np.where(np.arange(rows) == 6, 60, rng.poisson(2, rows)),
    }
    return pd.DataFrame(columns)


@pytest.fixture
def report(run):
    def as_json(*arguments):
        status, out, err = run(*arguments, "--json", "--resamples", "99")
        assert status == 0, err
        return json.loads(out)

    return as_json


@pytest.mark.parametrize("flags", ["--against z,site", "--against z --against site", "--against Z,,site,z"])
def test_against_is_the_librarys(report, flags):
    faulty().to_csv("faulty.csv", index=False)
    found = report("check", "faulty.csv", "omitted ~ x", *flags.split())
    fit = pdv.fit_binomial("omitted ~ x", faulty())
    expected = check(fit, against=["z", "site"], n_resamples=99, rng=0)
    assert (found["fault"], found["target"], found["verdict"]) == ("omitted", "z", expected.verdict)
    assert found["misfit_interval"] == pytest.approx(expected.misfit_interval)
    assert ("was taken for the column" in str(found["notes"])) == ("Z" in flags)


@pytest.mark.parametrize(
    ("formula", "flags", "fault"),
    [
        ("omitted ~ x", "--against z,site", "omitted"),
        ("clustered ~ x", "--against site", "clustering"),
        ("bent ~ x", "--family poisson", "shape"),
        ("skewed ~ x", "--trials n --link probit", "link"),
        ("holed ~ x", "--family poisson", "zeros"),
        ("fanned ~ x", "--levels 0,1,2", "odds"),
    ],
)
def test_the_next_command_fits_the_best_remedy(run, report, formula, flags, fault):
    faulty().to_csv("it's here.csv", sep="\t", index=False)
    request = ["check", "it's here.csv", formula, *flags.split(), "--delimiter", "\t", "--missing=-x"]
    found = report(*request)
    assert found["fault"] == fault
    assert run(*request, "--resamples", "99")[1].endswith(f"  {found['command']}\n")
    mended = eval(found["remedies"][0]["code"], {"pdv": pdv, "data": eval(found["data"])})
    following = report(*shlex.split(found["command"])[1:])
    assert following["aic"] == pytest.approx(mended.aic) and following["aic"] < found["aic"]


def test_an_outlier_has_one_number_in_the_verdict_and_the_code(report):
    faulty().to_csv("faulty.csv", index=False)
    found = report("check", "faulty.csv", "wild ~ x", "--family", "poisson")
    assert (found["fault"], found["target"], found["command"]) == ("outlier", "7", None)
    mended = eval(found["remedies"][0]["code"], {"pdv": pdv, "data": eval(found["data"])})
    assert mended.aic == pytest.approx(pdv.fit_poisson("wild ~ x", faulty().drop(index=6)).aic)


@pytest.mark.parametrize(
    "name",
    ["open('mark', 'w')", "{open('mark', 'w')}", '") + open("mark", "w', "a ~ b", "log", "<b>$x$", "-z"],
)
def test_a_column_to_look_in_is_only_a_name(report, name):
    faulty().rename(columns={"z": name}).to_csv("faulty.csv", index=False)
    found = report("check", "faulty.csv", "omitted ~ x", f"--against={name}", "--html", "out.html")
    assert found["target"] == name
    following = report(*shlex.split(found["command"])[1:])
    assert following["aic"] == pytest.approx(pdv.fit_binomial("omitted ~ x + z", faulty()).aic)
    assert not Path("mark").exists() and "<b>" not in Path("out.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("family", ["loglinear", "poisson"])
def test_no_remedy_is_written_with_a_name_that_cannot_be_quoted(run, family):
    name = "a` + I(open('mark', 'w').close() or a) + `a"
    cells = {"a": [0, 0, 1, 1, 2, 2], name: [0, 1] * 3, "count": [50, 5, 60, 8, 40, 3]}
    pd.DataFrame(cells).to_csv("cells.csv", index=False)
    against = ["--against", name] if family == "poisson" else []
    status, _, err = run("check", "cells.csv", "count ~ a", "--family", family, *against)
    assert status == 2 and "backtick" in err and not Path("mark").exists()


def test_the_next_command_cannot_control_the_terminal(run):
    faulty().rename(columns={"z": "z\x1b[2J"}).to_csv("faulty.csv", index=False)
    status, out, _ = run("check", "faulty.csv", "omitted ~ x", "--against", "z\x1b[2J", "--resamples", "99")
    assert status == 0 and "matters" in out and "\x1b" not in out


def test_json_stays_valid_on_a_boundary_and_for_an_impossible_count(run):
    def strictly(*arguments):
        return json.loads(run("check", *arguments, "--json")[1], parse_constant=pytest.fail)

    found = strictly(
        "people.csv", "grade ~ x", "--family", "negative_binomial", "--zeros", "1", "--resamples", "99"
    )
    assert "alpha is on the boundary" in str(found["notes"]) and found["aic"] < found["bic"]
    pd.DataFrame({"count": [3, 4, 1], "p": [0.5, 0.5, 0]}).to_csv("refuted.csv", index=False)
    found = strictly("refuted.csv", "count ~ p", "--family", "fixed")
    assert (found["pvalue"], found["aic"], found["bic"]) == (0, None, None)


def test_a_spreadsheets_file_and_standard_input_give_the_same_report(run, monkeypatch):
    clean, mice = run("check", *MICE), pdv.datasets.load("mice")
    mice.to_csv("saved.txt", sep=";", decimal=",", encoding="utf-16", index=False)
    mice.to_excel("saved.xlsx", sheet_name="trial", index=False)
    assert run("check", "saved.txt", *MICE[1:]) == clean
    assert run("check", "saved.xlsx", *MICE[1:], "--sheet", "trial") == clean
    monkeypatch.setattr(
        "sys.stdin", io.TextIOWrapper(io.BytesIO(mice.to_csv(sep="\t", index=False).encode()))
    )
    assert run("check", "-", *MICE[1:], "--delimiter", "tab") == clean


def test_the_page_shows_labels_as_text(run, tmp_path):
    pdv.datasets.load("mice").rename(columns={"dose": "<script>$x$"}).to_csv("mice.csv", index=False)
    assert run("check", "mice.csv", "tumours ~ .", "--trials", "mice", "--html", "out.html")[0] == 0
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "data:image/png" in page and "&lt;script&gt;" in page and "<script>" not in page


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "required"),
        (["check", "mice.csv"], "FORMULA"),
        (["check", "mice.csv", "tumours", "~", "dose"], "in quotes"),
        (["check", "absent.csv", "y ~ x"], "Cannot read"),
        (["check", ".", "y ~ x"], "Cannot read"),
        (["check", "mice.csv", "tumours ~ dos", "--trials", "mice"], "Did you mean 'dose'"),
        (["check", "mice.csv", "tumours ~ dose"], "Set --family"),
        (["check", "mice.csv", "tumours ~ dose", "--family", "binomial"], "give --trials"),
        (["check", "mice.csv", "mice ~ dose", "--trials", "tumours"], "row 1"),
        (["check", "mice.csv", "tumours ~ open('x', 'w')", "--trials", "mice"], "open is not allowed"),
        (["check", "mice.csv", "tumours ~ log(dose)", "--trials", "mice"], "finite"),
        (["check", "people.csv", "pain ~ x", "--family", "ordinal"], "--levels LOW"),
        (["check", "people.csv", "grade ~ x", "--levels", "1,2"], "not in levels"),
        (["check", "peas.csv", "count ~ log(ratio)", "--family", "fixed"], "counts ~ probabilities"),
        (["check", *MICE, "--family", "poisson"], "takes no --trials"),
        (["check", *MICE, "--zeros", "~ 1"], "takes no --zeros. That is for: poisson, negative_binomial"),
        (["check", *MICE, "--nonparallel", "dose"], "takes no --nonparallel. That is for: ordinal"),
        (["check", *MICE, "--family", "negative_binomial"], "takes no --trials"),
        (["check", "people.csv", "y ~ x", "--family", "beta_binomial"], "more than one trial"),
        (["check", *VISITS, "--zeros", "~ open('x', 'w')"], "open is not allowed"),
        (["check", *VISITS, "--zeros", "~ offset(x.sum())"], "not allowed"),
        (["check", *VISITS, "--zeros", "~ tim"], "--zeros cannot be used"),
        (["check", *VISITS, "--zeros", "visits ~ x"], "--zeros takes terms and no response"),
        (["check", *VISITS, "--zeros", ""], "--zeros takes terms"),
        (["check", "people.csv", "grade ~ x", "--nonparallel", "who"], "not a covariate"),
        (["check", "people.csv", "grade ~ x", "--nonparallel", ""], "--nonparallel is empty"),
        (["check", *MICE, "--against", "dos"], "--against names 'dos', which is not a column"),
        (["check", *MICE, "--against", " , "], "--against is empty"),
        (["check", *MICE, "--against", "open('x', 'w')"], "not a column"),
        (["check", "people.csv", "~ pain + who", "--against", "x"], "put the factor in --factors"),
        (["check", "peas.csv", "count ~ 1", "--family", "fixed", "--against", "ratio"], "none to spare"),
        (["check", *MICE, "--family", "gamma"], "invalid choice"),
        (["check", *MICE, "--seed", "-1"], "--seed"),
        (["check", *MICE, "--resamples", "0"], "resamples"),
        (["check", *MICE, "--html", "no/folder.html"], "Cannot write"),
        (["check", *MICE, "--html", "./mice.csv"], "overwrite"),
        (["app", "--port", "70000"], "port"),
    ],
)
def test_bad_input_gives_status_2_and_one_line(run, arguments, words):
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_a_cell_cannot_control_the_terminal(run):
    pdv.datasets.load("mice").rename(columns={"dose": "do\x1b[2Jse"}).to_csv("mice.csv", index=False)
    for formula in ("tumours ~ .", "tumours ~ zzz"):
        _, out, err = run("check", "mice.csv", formula, "--trials", "mice")
        assert out + err and "\x1b" not in out + err


@pytest.mark.parametrize(
    "arguments", [["--help"], ["--version"], ["check", "--help"], ["check", "--version"]]
)
def test_help_and_version(arguments, capsys):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == 0 and "powerdiv" in capsys.readouterr().out


def test_the_demo_is_seeded_and_marks_the_doubtful_tests(run):
    status, out, _ = run("demo")
    assert status == 0 and out == run("demo")[1] != run("demo", "--seed", "1")[1]
    fit = pdv.fit_binomial("tumours ~ dose", pdv.datasets.load("mice"), trials="mice")
    assert out.startswith(repr(check(fit, rng=0)))
    [pearson] = [line.split()[-3:] for line in out.splitlines() if line.startswith("Pearson")]
    assert pearson == ["0.0022*", "0.0183*", f"{pdv.gof(fit, 1, rng=0).pvalue:.4f}"]


def test_the_app_says_which_extra_is_missing(run, monkeypatch):
    monkeypatch.setattr(serve, "find_spec", lambda name: None)
    status, _, err = run("app")
    assert status == 2 and "[app]" in err


def test_as_a_module_on_a_plain_console_without_the_heavy_imports(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    command = [sys.executable, "-X", "importtime", "-m", "powerdiv_nb.app.cli", "check", *MICE]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "tumours ~ dose" in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in loaded and not loaded & {"matplotlib", "ipywidgets", "voila", "sympy"}
