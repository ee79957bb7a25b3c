"""The workbench in a real Chromium, under Voilà and under JupyterLab.

These skip if there is no browser, unless POWERDIV_REQUIRE_BROWSER=1, when they fail.
"""

import json
import os
import queue
import re
import shlex
import shutil
import socket
import subprocess
import sys
import threading
import urllib.error
import urllib.request
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

import powerdiv_nb as pdv
from powerdiv_nb.app.serve import write_app

PATIENCE = 120  # seconds, for any one condition
FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
TRIAL = {"Dosis": [0.5, 1, 1.5, 2, 2.5, 3], "Tiere": [40] * 6, "tot": [9, 8, 11, 17, 29, 37]}
FIT = pdv.fit_binomial("tot ~ Dosis", TRIAL, trials="Tiere")
MARKUP = "<img src=x id=injected> $a$"


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    missing = [name for name in ("playwright", "voila", "jupyterlab") if find_spec(name) is None]
    if missing := missing + ["chromium (on PATH)"] * (path is None):
        give_up = pytest.fail if os.environ.get("POWERDIV_REQUIRE_BROWSER") == "1" else pytest.skip
        give_up(f"The browser tests need {' and '.join(missing)}.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1366, "height": 900})
    page.set_default_timeout(1000 * PATIENCE)
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
    yield page
    page.close()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def server(folder, *arguments, wanted=r"(http://127\.0\.0\.1:\d+\S*token=\w+)"):
    """Run a module that serves pages, with private Jupyter settings. Give the address that it prints."""
    private = {f"JUPYTER_{name}_DIR": str(folder / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    env = {**os.environ, **private, "IPYTHONDIR": str(folder / "ipython"), "JUPYTER_PATH": str(folder)}
    env["BROWSER"] = shlex.join([sys.executable, "-c", "import sys; print('opened', sys.argv[1])", "%s"])
    command = [sys.executable, "-m", *arguments, f"--port={free_port()}"]
    process = subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    addresses, log = queue.Queue(), []

    def listen():
        with process.stdout:
            for line in process.stdout:
                log.append(line.decode(errors="replace"))
                if found := re.search(wanted, log[-1]):
                    addresses.put(found[1])
        addresses.put(None)

    threading.Thread(target=listen, daemon=True).start()
    try:
        assert (address := addresses.get(timeout=PATIENCE)), "".join(log)
        yield address
    finally:
        process.terminate()
        try:
            process.wait(PATIENCE)
        finally:
            process.kill()


@pytest.fixture(scope="module")
def voila(browser, tmp_path_factory):
    """The file that `powerdiv app` asks the user's browser to open."""
    folder = tmp_path_factory.mktemp("voila")
    with server(folder, "powerdiv_nb.app.cli", "app", wanted=r"opened (\S+)") as address:
        yield address


def see(page, text, state="ready"):
    page.locator(f".pdv-{state}:visible").filter(has_text=text).wait_for()


def field(page, label):
    return page.get_by_label(label, exact=True).locator("visible=true")


def open_tab(page, name):
    page.locator(".jupyter-widget-tab").get_by_role("tab", name=name, exact=True).click()


def upload(page, content):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Upload a CSV").click()
    chooser.value.set_files({"name": "trial.csv", "mimeType": "text/csv", "buffer": content})


def upload_and_slide(page):
    see(page, "tumours ~ dose")
    rows = [f"{dose};{n};{dead};{MARKUP}".replace(".", ",") for dose, n, dead in zip(*TRIAL.values())]
    upload(page, "\r\n".join([f"Dosis;Tiere;tot;{MARKUP}", *rows]).encode("utf-16"))
    see(page, "Choose the response", "failed")
    assert page.get_by_role("columnheader", name=MARKUP).count() == 1
    assert page.locator("#injected, .pdv-panel mjx-container").count() == 0
    field(page, "Response").select_option(label="tot")
    field(page, "Covariates").select_option(label="Dosis")
    field(page, "Trials").select_option(label="Tiere")
    see(page, pdv.check(FIT, rng=0).verdict)

    open_tab(page, "λ")
    see(page, "λ = 2/3. Binomial model, logit link: tot ~ Dosis")
    figure = page.locator(".pdv-figures:visible img").first
    before, track = figure.screenshot(), page.locator(".pdv-slider .noUi-base").bounding_box()
    page.locator(".pdv-slider .noUi-handle").hover()
    page.mouse.down()
    page.mouse.move(track["x"] + track["width"] / 2, track["y"] + track["height"] / 2, steps=8)
    page.mouse.up()
    expected = pdv.gof(FIT, 0, method="bootstrap", n_resamples=1999, rng=0)
    see(page, re.compile(rf"λ = 0\..*p = {expected.pvalue:.3g} by the bootstrap"))
    figure.evaluate("image => image.decode()")
    assert figure.screenshot() != before


def test_voila(page, voila):
    page.goto(voila)
    upload_and_slide(page)


def test_jupyterlab(page, tmp_path):
    notebook = json.loads((path := write_app(tmp_path)).read_text())
    notebook["cells"][0]["source"] = "import powerdiv_nb as pdv\npdv.explore()"
    path.write_text(json.dumps(notebook))
    offline = ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    offline += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with server(
        tmp_path, "jupyterlab", "--ip=127.0.0.1", "--allow-root", "--no-browser", *offline
    ) as address:
        page.goto(address.replace("/lab?", f"/lab/tree/{path.name}?"))
        page.get_by_text("powerdiv | Idle").wait_for()
        page.locator(".jp-Notebook .cm-content").first.click()
        page.keyboard.press("Control+Enter")
        upload_and_slide(page)
        assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0


def test_mistakes_stopping_and_the_other_tabs(page, voila):
    page.goto(voila)
    see(page, "tumours ~ dose")
    field(page, "Formula").fill("tumours ~ dos")
    page.keyboard.press("Enter")
    see(page, "Did you mean 'dose'?", "failed")
    assert field(page, "Formula").input_value() == "tumours ~ dos"
    upload(page, b"\0" * 12_000_000)  # beyond a websocket's usual limit
    see(page, "trial.csv:", "failed")

    open_tab(page, "Hypothesis")
    field(page, "Probabilities").fill("8 3 3 1")
    page.keyboard.press("Tab")
    see(page, f"{pdv.multinomial_test([315, 108, 101, 32], [8, 3, 3, 1]).pvalue:.4g}")
    page.get_by_role("button", name="Loglinear terms").click()
    page.get_by_role("checkbox").last.check()
    see(page, "count ~ disease*pressure*cholesterol")

    open_tab(page, "Sample design")
    see(page, "100 observations in 20 groups")
    field(page, "Groups").fill("5000")
    page.keyboard.press("Tab")
    field(page, "Simulations").select_option(label="100,000")
    see(page, "", "busy")
    page.get_by_role("button", name="Stop", exact=True).click()
    see(page, "Run again", "stopped")


def test_the_app_wants_its_token(voila):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(voila) as page:
        [address] = re.findall(r"http://127\.0\.0\.1:\d+/", page.read().decode())
    try:
        with opener.open(address, timeout=PATIENCE) as reply:
            assert "/login" in reply.url
    except urllib.error.HTTPError as error:
        assert error.code in (403, 404)
