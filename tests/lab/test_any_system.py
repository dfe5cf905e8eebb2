"""A lab's day, with no tool or signal that only one operating system has. CI runs it on Windows."""

import json

import psutil

from unspoken.analysis import make_epochs
from unspoken.lab.session.state import Command
from unspoken.recorder import read_xdf

from support.cli import finished, started, unspoken, wait_until
from support.console import console
from support.protocols import write_protocol
from support.sessions import running, state_when

PROTOCOL = """\
name: day
items: [sí, no]
order: {repeat: 12, blocks: 4}
streams: {type: EEG, rate: 250 Hz, channels: [F3, F4, C3, Cz, C4, P3, P4, Oz]}
trial:
  - {phase: cross, show: cross, for: 0.15 s}
  - {phase: imagine, show: {text: $word}, for: 0.45 s, condition: covert}
epochs:
  imagine: {from: 0 s, to: 0.4 s}
"""
FOLDER = "Étude Müller 李"


def test_a_session_is_stopped_killed_resumed_and_decoded(tmp_path, screen):
    (study := tmp_path / FOLDER).mkdir()
    protocol = write_protocol(study, PROTOCOL)
    arguments = [protocol, "--subject=01", f"--out={study}", "--simulate", "--wait=60"]

    with running(study, [*arguments, "--display=psychopy"]) as (process, link):
        state_when(link, lambda state: state.trials_done >= 2)
        link.send(Command(kind="stop"))
        assert "Stopped early" in finished(process).out
    (first,) = study.rglob("*.xdf")
    assert read_xdf(first).problems == []

    with running(study, [*arguments, "--display=pygame", "--resume"]) as (process, link):
        before = state_when(link, lambda state: state.stage == "running").trials_done
        state_when(link, lambda state: state.trials_done >= before + 2)
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        assert children
        # The recorder must close its file and end by itself.
        wait_until(lambda: not any(map(is_running, children)), 60)

    with started("run", *arguments, "--display=psychopy", "--resume") as process:
        assert "24 of 24 trials" in finished(process).out
    parts = sorted(study.rglob("*.xdf"))
    assert len(parts) == 3
    trials = make_epochs(parts).metadata
    assert sorted(trials["trial"]) == list(range(1, 25))
    assert trials["label"].value_counts().to_dict() == {"sí": 12, "no": 12}

    out = study / "résultats"
    quick = ("--pipeline", "tangent-logistic", "--test", "held-out")
    with started("train", *parts, *quick, "--out", out) as process:
        assert "résultats" in finished(process).out
    assert json.loads((out / "results.json").read_text(encoding="utf-8"))["simulated"]
    assert "sí" in (out / "report.html").read_text(encoding="utf-8")
    unspoken("export", *parts, "--out", tmp_path / "données")
    assert list((tmp_path / "données" / "sub-01").rglob("*_events.tsv"))


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_console_serves_its_page_to_its_own_token(tmp_path):
    (study := tmp_path / FOLDER).mkdir()
    with console(study) as server:
        status, _, page = server.request("GET", f"/?token={server.token}")
        assert status == 200
        assert "page/main.js" in page
        # On Windows the registry decides types, and a browser refuses a module of a wrong one.
        _, headers, _ = server.request("GET", f"/{server.token}/page/main.js")
        assert "javascript" in headers["Content-Type"]
        assert server.request("GET", "/?token=wrong")[0] == 403
