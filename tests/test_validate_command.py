"""`powerdiv validate`, on a file of outcomes and predictions."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import powerdiv_nb as pdv
from powerdiv_nb.app.cli import main


@pytest.fixture(scope="module")
def patients():
    rng = np.random.default_rng(0)
    odds, ward = rng.normal(-1, 1, 1500), rng.choice(["<b>east</b>", "west"], 1500)
    died = rng.random(1500) < expit(odds + np.where(ward == "west", 0.6, -0.6))
    risk = expit(odds).round(4)
    fate = np.where(died, "died", "lived")
    return pd.DataFrame({"fate": fate, "risk": risk, "safe": 1 - risk, "percent": 100 * risk, "ward": ward})


@pytest.fixture
def validate(patients, tmp_path, capsys):
    patients.to_csv(path := tmp_path / "patients.csv", index=False)
    return lambda *arguments: (main(["validate", str(path), *arguments]), *capsys.readouterr())


@pytest.mark.parametrize(
    "columns",
    [
        ("risk", "--event", "died"),
        ("percent", "--percent", "--event", "died"),
        ("safe", "risk", "--classes", "lived,died"),
    ],
)
def test_the_command_reports_what_the_library_does(validate, patients, columns):
    status, out, _ = validate("fate", *columns, "--against", "ward", "--json", "--seed", "1")
    fit = pdv.from_predictions(patients.fate, patients.risk, data=patients[["ward"]], classes=["died"])
    report, found = pdv.check(fit, rng=1), json.loads(out)
    assert (status, found["fault"], found["target"]) == (0, "omitted", "ward")
    assert found["pvalue"] == pytest.approx(report.pvalue, rel=1e-3)
    assert found["calibration"] == pytest.approx(report.calibration)


def test_the_page_keeps_labels_as_text(validate, tmp_path):
    page = tmp_path / "report.html"
    _, out, _ = validate("fate", "risk", "--event", "died", "--against", "ward", "--html", str(page))
    assert "fate = died" in out
    assert "<b>east" not in page.read_text(encoding="utf-8")
    assert "&lt;b&gt;east" in page.read_text(encoding="utf-8")


def test_a_drift_is_found_in_a_column_of_dates(patients, tmp_path, capsys):
    by_ward = patients.sort_values("ward").assign(seen=pd.date_range("2020-01-01", periods=len(patients)))
    by_ward.to_csv(path := tmp_path / "dated.csv", index=False)
    main(["validate", str(path), "fate", "risk", "--event", "died", "--against", "seen", "--json"])
    assert json.loads(capsys.readouterr().out)["target"] == "seen"


def test_it_says_when_no_subgroups_were_looked_for(validate):
    assert "No subgroups were looked for" in validate("fate", "risk", "--event", "died")[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("fate", "percent"), "--percent"),
        (("fate", "risk", "--percent"), "Leave out --percent"),
        (("fate", "rsk"), "risk"),
        (("fate", "risk", "risk"), "named twice"),
        (("fate", "safe", "risk", "--event", "died"), "--event is for one column"),
        (("fate", "risk", "--event", "dead"), "dead"),
    ],
)
def test_a_mistake_gets_one_line(validate, arguments, cause):
    status, out, err = validate(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
