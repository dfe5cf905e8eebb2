"""Whom the console's server answers, and with what."""

import json
import shutil
import signal
import sys
from urllib.parse import quote

import psutil
import pytest

from unspoken.lab.console.routes import CALLS, PAGE

from support.cli import finished, unspoken
from support.console import console
from support.protocols import SHORT, write_protocol

SECRET = "nobody-may-read-this"
OWN = "sub-01/ses-01/eeg/own.xdf"
UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec_WebSocket_Version": "13",
    "Sec_WebSocket_Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links and SIGINT")


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """A study with a recording of its own, and links to things outside it."""
    root = tmp_path_factory.mktemp("guards")
    study, outside = root / "study", root / "outside"
    (study / OWN).parent.mkdir(parents=True)
    (outside / "ses-01/eeg").mkdir(parents=True)
    foreign = outside / "ses-01/eeg/foreign.xdf"
    secret = write_protocol(outside, SHORT.replace("short", SECRET))
    unspoken("simulate", secret, "--out", foreign)
    unspoken("simulate", write_protocol(study), "--out", study / OWN)
    write_protocol(study, "name: broken\nitems: [a, b]\ntrail: []\n", "broken.yaml")
    (study / "linked.yaml").symlink_to(secret)
    (study / "sub-02").symlink_to(outside)
    (study / OWN).with_name("linked.xdf").symlink_to(foreign)
    (study / "loop.xdf").symlink_to(study / "loop.xdf")
    (outside / "report.html").write_text(SECRET)
    return root


@pytest.fixture(scope="module")
def server(root):
    with console(root / "study") as server:
        yield server
        server.process.send_signal(signal.SIGINT)
        assert server.token not in finished(server.process).err


def routes(server):
    """Each method and path, with the token in it."""
    rest = ["page/main.js", "page/bokeh.min.js", "storyboard?protocol=study.yaml", "picture"]
    return [
        ("GET", f"/?token={server.token}"),
        *(("GET", f"/{server.token}/{path}") for path in rest),
        ("POST", f"/{server.token}/api/choices"),
    ]


def test_it_listens_on_loopback_alone(server):
    sockets = psutil.Process(server.process.pid).net_connections("tcp")
    assert [tuple(s.laddr) for s in sockets if s.status == "LISTEN"] == [("127.0.0.1", server.port)]


def test_every_route_needs_the_token(server):
    others = [("POST", f"/{server.token}/api/{name}") for name in CALLS]
    others += [("GET", f"/{server.token}/{path}") for path in ("report?recording=x", "live", "x")]
    for method, path in routes(server):
        assert server.request(method, path, "{}", Origin=server.origin)[0] in (200, 204), path
    for method, path in routes(server) + others:
        for wrong in ("", "0" * 32, server.token[:-1], server.token + "0", "%ff%00"):
            altered = path.replace(server.token, wrong)
            status, _, text = server.request(method, altered, "{}", Origin=server.origin)
            assert status == 403, altered
            assert server.token not in text


def test_other_hosts_and_origins_are_refused(server):
    port = server.port
    for method, path in routes(server):
        for host in (f"rebound.test:{port}", f"127.0.0.1.test:{port}", "127.0.0.1:1", "localhost"):
            assert server.request(method, path, "{}", Host=host, Origin=f"http://{host}")[0] == 403
        for origin in ("http://other.test", "null", "http://127.0.0.1:1", f"{server.origin}.test"):
            assert server.request(method, path, "{}", Origin=origin)[0] == 403
    assert server.request("POST", f"/{server.token}/api/choices", "{}")[0] == 403
    assert server.request("GET", f"/?token={server.token}", Host=f"localhost:{port}")[0] == 200


def test_the_socket_has_the_same_guards(server):
    live = f"/{server.token}/live"
    assert server.request("GET", live, Origin=server.origin, **UPGRADE)[0] == 101
    assert server.request("GET", live, Origin="http://other.test", **UPGRADE)[0] == 403
    assert server.request("GET", live, **UPGRADE)[0] == 403
    assert server.request("GET", "/wrong/live", Origin=server.origin, **UPGRADE)[0] == 403


def test_nothing_outside_the_study_is_reached(server, root):
    assert server.call("recording", name=OWN)[1]["grade"] == "GOOD"
    foreign = "ses-01/eeg/foreign.xdf"
    for name in (
        f"../outside/{foreign}", f"{root}/outside/{foreign}", f"sub-02/{foreign}",
        "sub-01/ses-01/eeg/linked.xdf", f"..\\outside\\{foreign}", "loop.xdf", "a\0b", "x" * 900,
        "study.yaml", ".",
    ):  # fmt: skip
        assert server.call("recording", name=name)[0] == 404, name
        assert server.call("report", name=name)[0] == 404
        assert server.call("resume", recording=name)[0] == 404
        assert server.request("GET", f"/{server.token}/report?recording={quote(name)}")[0] == 404
    for name in ("linked.yaml", "../outside/study.yaml", f"{root}/outside/study.yaml"):
        assert server.call("protocol", name=name)[0] == 409
        assert server.call("start", protocol=name, subject="01")[0] == 409
        assert server.request("GET", f"/{server.token}/storyboard?protocol={name}")[0] == 409
    for name in ("../routes.py", "..%2froutes.py", "%2e%2e", "index.html", "bokeh.js"):
        assert server.request("GET", f"/{server.token}/page/{name}")[0] == 404
    for subject in ("", "01", "02", "*", "../outside"):
        assert SECRET not in json.dumps(server.call("history", subject=subject, session=""))
    (latest,) = server.call("history", subject="", session="")[1]["sessions"]
    assert latest["recording"] == OWN
    assert server.call("choices")[1]["subjects"] == ["01"]


def test_a_linked_report_is_neither_read_nor_written(server, root):
    folder = root / "study/derivatives/console/own"
    folder.mkdir(parents=True)
    (folder / "results").symlink_to(root / "outside")
    address = f"/{server.token}/report?recording={OWN}"
    assert server.request("GET", address)[0] == 404
    assert server.call("report", name=OWN)[0] == 404
    (folder / "results").unlink()
    (folder / "results").mkdir()
    (folder / "results/report.html").write_text("<script>ours</script>")
    status, headers, text = server.request("GET", address)
    assert (status, text) == (200, "<script>ours</script>")
    assert headers["Content-Security-Policy"].startswith("sandbox; default-src 'none'")
    shutil.rmtree(root / "study/derivatives")


def test_bad_input_is_explained(server):
    status, said = server.call("protocol", name="broken.yaml")
    assert status == 409
    assert "Did you mean 'trial'" in said
    assert "cannot be used in a file name" in server.call("start", protocol="words", subject="-")[1]
    assert "has gone" in server.call("start", protocol="words", subject="1", streams=["x"])[1]
    long = {"kind": "note", "text": "x" * 2001}
    assert "at most 2000 characters" in server.call("command", session="", command=long)[1]
    for body in ("", "[" * 50_000, '{"name": 3}', b"\xff"):
        path = f"/{server.token}/api/protocol"
        assert server.request("POST", path, body, Origin=server.origin)[0] == 400


def test_a_session_that_cannot_start_says_why(server):
    assert server.call("start", protocol="study.yaml", subject="09", run=7) == (
        409, "There is no run 7. Choose from 1 to 1.",
    )  # fmt: skip


def test_the_command_refuses_a_taken_port_and_a_wrong_folder(server, root):
    arguments = ("console", "--no-browser", "--out")
    assert "another --port" in unspoken(*arguments, root, "--port", server.port, ok=False).err
    assert "is a file" in unspoken(*arguments, root / "study/study.yaml", ok=False).err
    assert "Did you mean 'words'" in unspoken(*arguments, root, "wrds", ok=False).err


def test_the_page_never_parses_markup_or_calls_out():
    for path in PAGE.glob("*.*"):
        text = path.read_text(encoding="utf-8").replace("http://www.w3.org/2000/svg", "")
        for word in (
            "innerHTML",
            "outerHTML",
            "insertAdjacentHTML",
            "eval(",
            "http://",
            "https://",
        ):
            assert word not in text, path
