"""What the reader assumed reaches every fit, result and report that is made from its frame."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import powerdiv_nb as pdv
from powerdiv_nb.app.cli import main

pytestmark = pytest.mark.usefixtures("quiet")
FILE = "arm;dose;dead;alive\na;0;120;980\na;1;190;910\nb;0;180;920\nb;1;270;830\nTotal;;760;3640\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "trial.csv").write_text(FILE)
    return tmp_path / "trial.csv"


@pytest.mark.parametrize(
    "make",
    [
        lambda data: pdv.fit_binomial("dead + alive ~ dose", data),
        lambda data: pdv.fit_binomial("dead ~ dose", data.assign(n=1100).query("dose >= 0"), trials="n"),
        lambda data: pdv.fit_multinomial("arm ~ 1", data, weights="dead"),
        lambda data: pdv.fit_ordinal("dose ~ 1", data, weights="dead"),
        lambda data: pdv.fit_poisson("dead ~ dose", data),
        lambda data: pdv.fit_loglinear("dead ~ arm + dose", data, factors=["arm", "dose"]),
        lambda data: pdv.fit_fixed(data.dead, None),
        lambda data: pdv.multinomial_test(data.dead, method="chi2"),
        lambda data: pdv.independence_test(data[["dead", "alive"]], method="chi2"),
        lambda data: pdv.from_model(smf.poisson("dead ~ dose", data).fit(disp=False)),
        lambda data: pdv.gof(pdv.fit_poisson("dead ~ dose", data), method="chi2"),
        lambda data: pdv.compare(*(pdv.fit_poisson(f"dead ~ {right}", data) for right in ("1", "dose"))),
        lambda data: pdv.check(pdv.fit_poisson("dead ~ dose", data), n_resamples=99, rng=0),
    ],
)
def test_a_note_reaches_the_result(path, make):
    data = pdv.read_table(path)
    [note] = data.attrs["notes"]
    made = make(data)
    assert "totals" in note and note in made.notes
    assert note in " ".join(str(made).split())


def test_a_note_reaches_the_command_its_json_and_its_page(path, capsys):
    request = ["check", str(path), "dead + alive ~ dose", "--resamples", "99"]
    page = path.with_suffix(".html")
    assert main([*request, "--html", str(page)]) == 0
    assert "Skipped line 6" in capsys.readouterr().out and "Skipped line 6" in page.read_text("utf-8")
    main([*request, "--json"])
    assert any("Skipped line 6" in note for note in json.loads(capsys.readouterr().out)["notes"])


def test_na_in_a_response_is_doubted(tmp_path):
    (tmp_path / "a.csv").write_text("y,x\n" + "yes,1\nno,2\nNA,2\nno,1\nyes,2\n" * 4)
    with pytest.warns(pdv.ReliabilityWarning, match="'NA'"):
        pdv.fit_multinomial("y ~ x", pdv.read_table(tmp_path / "a.csv"))
    fit = pdv.fit_binomial("y ~ x", pdv.read_table(tmp_path / "a.csv", missing="NA"))
    assert fit.observed.to_numpy().sum() == 16


def test_dates_in_a_workbook_are_numbers(tmp_path):
    days = np.array([0, 3, 4, 10, 17, 30])
    dates = [datetime.date(2024, 2, 1) + datetime.timedelta(int(day)) for day in days]
    data = pd.DataFrame({"day": dates, "cases": [3, 5, 4, 9, 12, 30]})
    data.to_excel(tmp_path / "cases.xlsx", index=False)
    fit = pdv.fit_poisson("cases ~ day", pdv.read_table(tmp_path / "cases.xlsx"))
    peer = smf.poisson("cases ~ day", data.assign(day=days)).fit(disp=False)
    assert fit.params.to_numpy() == approx(peer.params.to_numpy())
    assert "counted in days" in " ".join(fit.notes)


def test_a_doubt_stands_out_where_no_warning_is_seen(men, tmp_path, capsys):
    men.to_csv(tmp_path / "men.csv", index=False)
    page = tmp_path / "men.html"
    main(["check", str(tmp_path / "men.csv"), "disease ~ pressure", "--resamples", "19", "--html", str(page)])
    for shown in capsys.readouterr().out, page.read_text("utf-8"):
        assert "Warning: Each row was counted once" in shown
