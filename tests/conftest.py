import os
import shutil
import signal
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

from support.cli import unspoken

# The same examples on every run, and no time limit that a busy machine could miss.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

LOOPBACK = """\
[ports]
IPv6 = disable
BasePort = {port}
PortRange = 96
[multicast]
ResolveScope = machine
Interfaces = {{127.0.0.1}}
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -3
"""


def pytest_configure(config):
    """Keep LSL on loopback, and apart from other test runs, in this process and its children."""
    folder = tempfile.TemporaryDirectory(prefix="unspoken-lsl-")
    config.add_cleanup(folder.cleanup)
    path = Path(folder.name) / "lsl_api.cfg"
    # On loopback a stream is found only within the port range, which inlets use up too.
    port = 23_000 + os.getpid() % 100 * 96
    path.write_text(LOOPBACK.format(session=uuid.uuid4().hex, port=port))
    os.environ["LSLAPICFG"] = str(path)
    # One thread each, so that a test that computes leaves a core to one that runs in real time.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ["PYGAME_HIDE_SUPPORT_PROMPT"] = "1"
    # A shell starts background jobs deaf to Ctrl-C, and the commands under test would inherit that.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public recordings beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public recordings are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def _xvfb():
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb is not installed")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x720x24", "-nolisten", "tcp"]
    with subprocess.Popen(
        [*command, "-noreset"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()


@pytest.fixture
def screen(request, monkeypatch):
    """A virtual screen of 1280 x 720 for child processes. Windows uses its own desktop."""
    if sys.platform == "win32":
        return None
    monkeypatch.setenv("DISPLAY", display := request.getfixturevalue("_xvfb"))
    return display


@pytest.fixture(scope="session")
def browser():
    """Headless Chromium, driven by Selenium."""
    from support.browser import chromium

    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("chromium and chromedriver are not on PATH")
    with chromium() as chrome:
        yield chrome


@pytest.fixture(scope="session")
def demo_recording(tmp_path_factory):
    """A minute of simulated data: 40 trials of four words, with a strong effect."""
    path = tmp_path_factory.mktemp("demo") / "demo.xdf"
    unspoken("simulate", "demo", "--out", path, "--effect", 3)
    return path
