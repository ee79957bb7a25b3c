"""How the tests drive the workbench's panels, without a browser."""

import contextlib
import html
import io
import json
import re

import ipywidgets
import matplotlib.pyplot as plt

plt.switch_backend("agg")
PATIENCE = 120


def mistakes(panel):
    assert panel.worker.wait(PATIENCE)
    return {name: message.value for name, message in panel.messages.items() if message.value}


def shown(panel):
    assert not (found := mistakes(panel)), found
    return panel.wait()


def run_code(panel, **scope):
    """Run the code as it stands on the page."""
    shown(panel)
    exec(html.unescape(re.sub("<.*?>", "", panel.code.value.partition("<pre>")[2])), scope)
    plt.close("all")
    return scope


def upload(panel, name, content):
    """Send the button the message that a browser would."""
    button = panel.controls["upload"]
    file = {"name": name, "type": "", "size": len(content)}
    if ipywidgets.__version__.startswith("7."):
        button.set_state({"metadata": [file], "data": [memoryview(content)], "_counter": button._counter + 1})
    else:
        button.set_state({"value": [{**file, "content": memoryview(content), "last_modified": 0}]})
    return panel


def run_notebook(content):
    """The value of `result` after each cell that sets it, and all the names at the end."""
    scope, results = {}, []
    with contextlib.redirect_stdout(io.StringIO()):
        for cell in json.loads(content)["cells"]:
            if cell["cell_type"] == "code":
                exec(code := "".join(cell["source"]), scope)
                results += [scope["result"]] if re.search("^result = ", code, re.MULTILINE) else []
    plt.close("all")
    return results, scope
