"""Chromium, and a real JupyterLab on loopback.

`page` is a blank tab. `run_notebook(source)` opens a notebook in JupyterLab, runs it and returns it as a locator.
Every pytest worker starts its own server, on its own port and in its own folder.
"""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE = 240  # seconds; a first run compiles the kernels, perhaps on a busy machine
COMPILING = re.compile("gabriel_kcv: compiling .*")  # said once on a new machine, and no fault
QUIET_CHROMIUM = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
QUIET_LAB = [
    "--LabApp.extension_manager=readonly",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--ServerApp.jpserver_extensions=jupyter_lsp=False",
    "--ServerApp.terminals_enabled=False",
]
LAB_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "docmanager-extension/plugin": {"autosave": False},
    "notebook-extension/tracker": {"windowingMode": "none"},  # keep cells that are out of view in the page
}


# Not for the whole session: Playwright's event loop would get in the way of other tests that use asyncio.
@pytest.fixture(scope="module")
def browser(unavailable):
    names = [os.environ.get("GABRIEL_KCV_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        unavailable("Chromium is not on PATH, and GABRIEL_KCV_CHROMIUM does not name it")
    expect.set_options(timeout=PATIENCE * 1000 / 4)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=QUIET_CHROMIUM)


@contextmanager
def _offline_tab(browser):
    """A tab that fails the test if the page asks for anything beyond this machine."""
    refused = []

    def is_remote(url):
        return urlsplit(url).scheme in ("http", "https") and urlsplit(url).hostname != "127.0.0.1"

    def refuse(route):
        refused.append(route.request.url)
        route.abort()

    with browser.new_context(viewport={"width": 1200, "height": 1000}) as context:
        context.set_default_timeout(PATIENCE * 1000)
        context.route(is_remote, refuse)
        yield context.new_page()
    assert not refused, "the page needs the network"


@pytest.fixture
def page(browser):
    with _offline_tab(browser) as tab:
        yield tab


@pytest.fixture(scope="session")
def lab_folder(tmp_path_factory):
    """The folder that JupyterLab serves, and the working directory of its notebooks."""
    folder, results = tmp_path_factory.mktemp("notebooks"), Path("library", "studies", "results")
    shutil.copytree(Path(__file__).parents[2] / "nbs" / results, folder / results)  # a chapter may show them
    return folder


@pytest.fixture(scope="module")
def lab_url(lab_folder, tmp_path_factory):
    home = tmp_path_factory.mktemp("jupyter")
    for plugin, settings in LAB_SETTINGS.items():
        file = home / "settings" / "@jupyterlab" / f"{plugin}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(settings))
    token = secrets.token_hex()
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"} | {
        "IN_TEST": "1",  # as under nbdev-test: the largest simulations shrink
        "JUPYTER_TOKEN": token,
        "IPYTHONDIR": str(home / "ipython"),
        "JUPYTER_CONFIG_DIR": str(home / "config"),
        "JUPYTER_DATA_DIR": str(home / "data"),
        "JUPYTER_RUNTIME_DIR": str(home / "runtime"),
        "JUPYTERLAB_SETTINGS_DIR": str(home / "settings"),
        "JUPYTERLAB_WORKSPACES_DIR": str(home / "workspaces"),
    }
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    command += ["--expose-app-in-browser", *QUIET_LAB]
    log = home / "server.log"
    with log.open("w") as output:
        server = subprocess.Popen(command, cwd=lab_folder, env=environment, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + PATIENCE
        # The server writes this page last, once the file that names its port is complete.
        while not any((home / "runtime").glob("jpserver-*-open.html")):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        port = json.loads(next((home / "runtime").glob("jpserver-*.json")).read_text())["port"]
        yield f"http://127.0.0.1:{port}/lab?token={token}"
    finally:
        server.terminate()
        server.wait(PATIENCE)


@pytest.fixture(scope="module")
def lab_page(browser, lab_url):
    """A tab with JupyterLab in it. Loading one is slow, so the tests of a file share it."""
    with _offline_tab(browser) as tab:
        tab.goto(lab_url)
        tab.wait_for_function("window.jupyterapp !== undefined")
        tab.evaluate("async () => { await jupyterapp.restored; jupyterapp.shell.collapseLeft() }")
        yield tab


OPEN = """async ([path, run]) => {
    const panel = await jupyterapp.commands.execute("docmanager:open", {path});
    window.notebookUnderTest = panel;
    await Promise.all([panel.revealed, panel.sessionContext.ready]);
    await panel.sessionContext.session.kernel.info;
    panel.node.dataset.path = path;
    const running = run ? jupyterapp.commands.execute("notebook:run-all-cells") : Promise.resolve();
    running.finally(() => panel.node.dataset.ready = "yes");
}"""
CLOSE = """async () => {
    await window.notebookUnderTest?.sessionContext.shutdown();
    window.notebookUnderTest?.dispose();
    window.notebookUnderTest = undefined;
}"""


def _open(lab_page, name, run):
    lab_page.evaluate(CLOSE)
    lab_page.evaluate(OPEN, [name, run])
    notebook = lab_page.locator(f'[data-path="{name}"][data-ready="yes"]')
    notebook.wait_for()
    return notebook


@pytest.fixture
def run_notebook(lab_page, lab_folder):
    """Call it with a notebook's path, or with a list of code cells. It fails if a cell shows an error or a warning.

    With `run=False` it only opens the notebook, which is then not trusted, as after a fresh clone.
    """

    def run_it(source, run=True):
        if isinstance(source, Path):
            content = nbformat.read(source, as_version=4)
        else:
            content = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in source])
            content.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
        name = f"{secrets.token_hex(4)}.ipynb"
        nbformat.write(content, lab_folder / name)
        notebook = _open(lab_page, name, run)
        complaints = notebook.locator('[data-mime-type="application/vnd.jupyter.stderr"]').all_inner_texts()
        assert [text for text in complaints if not COMPILING.fullmatch(text.strip())] == []
        return notebook

    yield run_it
    lab_page.evaluate(CLOSE)


@pytest.fixture
def reopen(lab_page):
    """Call it with an open notebook, to save it, end its kernel and open it again."""

    def reopen_it(notebook):
        name = notebook.get_attribute("data-path")
        lab_page.evaluate("() => notebookUnderTest.context.save()")
        return _open(lab_page, name, run=False)

    return reopen_it
