import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
from support import Cli, free_port, need, wait_until

from cyclecap.flows.server.embedded import _answers

for name in list(os.environ):
    if name.startswith(("PREFECT_", "FDIC_", "CYCLECAP_")) and not name.startswith("CYCLECAP_TEST"):
        del os.environ[name]
os.environ.update(
    DO_NOT_TRACK="1", PREFECT_SERVER_ANALYTICS_ENABLED="false", NO_PROXY="127.0.0.1", no_proxy="127.0.0.1"
)
# Whatever asks for reference data without a stand-in finds a closed port of this machine.
os.environ.update(dict.fromkeys(("CYCLECAP_FDIC_URL", "CYCLECAP_FRED_URL"), f"http://127.0.0.1:{free_port()}/closed"))


@pytest.fixture(scope="session", autouse=True)
def homes(tmp_path_factory):
    """No test touches the user's own Prefect or cyclecap home."""
    folder = tmp_path_factory.mktemp("homes")
    os.environ.update(CYCLECAP_HOME=str(folder), PREFECT_HOME=str(folder / "client"))
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """The command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Cli(capsys)


@pytest.fixture(scope="session")
def prefect_api(homes):
    """A real server with its scheduler, as a team would already have."""
    port = free_port()
    command = [sys.executable, "-m", "cyclecap.flows.server.process", "127.0.0.1", str(port), "full"]
    settings = {
        "PREFECT_HOME": str(homes / "team"),
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    }
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=os.environ | settings):
        wait_until(lambda: _answers(f"http://127.0.0.1:{port}/api"), "Prefect to start")
        yield f"http://127.0.0.1:{port}/api"


@pytest.fixture(scope="module")
def browser():
    program = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    need(find_spec("playwright"), "playwright")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield driver.chromium.launch(executable_path=program, args=flags)
