"""`run` with the recording left to LabRecorder's own engine, or to a remote-controlled one."""

import contextlib
import importlib.util
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from unspoken.analysis import make_epochs
from unspoken.lab.session.state import ENDED, Command
from unspoken.paradigms.markers import Marker
from unspoken.recorder import read_xdf
from unspoken.recorder.labrecorder.remote import command_recorder

from support.amplifier import Amplifier
from support.cli import finished, started, unspoken
from support.sessions import quick_arguments, running, state_when
from support.xdf import marker_texts

WINDOW = Path(__file__).parents[2] / "support" / "labrecorder.py"
ENGINE = """\
import sys, labrecorder, pylsl
streams = [pylsl.resolve_byprop("source_id", one, 1, 60)[0] for one in sys.argv[2:]]
with labrecorder.Recording(sys.argv[1], streams):
    sys.stdin.read()
"""


@pytest.mark.skipif(not importlib.util.find_spec("labrecorder"), reason="needs labrecorder")
def test_trials_wait_for_labrecorder_and_its_file_epochs_with_no_flags(tmp_path):
    def waits(state):
        return any("No recorder takes the markers" in check.text for check in state.checks)

    path = tmp_path / "theirs.xdf"
    with Amplifier() as amp:
        arguments = [*quick_arguments(tmp_path, amp.name), "--external"]
        with running(tmp_path, arguments) as (process, link):
            markers = state_when(link, waits).marker_source_id
            time.sleep(1)
            assert link.state(watching=False).stage == "checking"
            command = [sys.executable, "-c", ENGINE, path, amp.source_id, markers]
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL):
                state_when(link, lambda s: s.stage in ENDED or "Stop LabRecorder" in str(s.log))
            said = finished(process).out
    assert "8 of 8 trials recorded" in said
    assert "1 part(s), whole" in said
    assert list(tmp_path.rglob("*.xdf")) == [path]
    first = Marker.parse(marker_texts(path)[0])
    assert (first.kind, first.number("n") > 1) == ("probe", True)
    unspoken("epoch", path, "--out", tmp_path / "a-epo.fif")
    assert make_epochs(path).metadata["label"].value_counts().to_dict() == {"yes": 4, "no": 4}
    assert "never overwritten" in unspoken("run", *arguments, ok=False).err
    assert "is complete" in unspoken("run", *arguments, "--resume", ok=False).err


@contextlib.contextmanager
def left_open(study, *streams):
    """LabRecorder's window, which sees only the streams of these names."""
    command = [sys.executable, "-P", WINDOW, study, *streams]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as window:
        try:
            yield window
        finally:
            window.kill()


@pytest.mark.skipif(not importlib.util.find_spec("labrecorder"), reason="needs labrecorder")
def test_a_remote_recorder_is_started_its_death_is_noticed_and_the_session_resumed(tmp_path):
    def remote(recorder):
        return "--remote=" + re.search(r"on (\S+)", recorder.stdout.readline())[1]

    serve = ("record", "--study", tmp_path, "--remote", 0)
    with (
        Amplifier() as amp,
        started(*serve) as first,
        left_open(tmp_path, amp.name, "Unspoken markers") as second,
    ):
        arguments, theirs = quick_arguments(tmp_path, amp.name, repeat=6), remote(second)
        with running(tmp_path, [*arguments, remote(first)]) as (process, link):
            state_when(link, lambda state: state.trials_done >= 2)
            first.kill()
            # It now has a tick on a marker stream that will close.
            command_recorder(("127.0.0.1", int(theirs.split(":")[1])), "update", "select all")
            state = state_when(link, lambda state: state.stage == "paused")
            assert "stopped growing" in state.alarms[0].text
            link.send(Command(kind="stop"))
            assert "INCOMPLETE" in finished(process, ok=False).out
        with started("run", *arguments, theirs, "--resume") as process:
            assert "12 of 12 trials recorded" in finished(process).out
    paths = sorted((tmp_path / "sub-01/ses-01/eeg").glob("*.xdf"))
    assert [path.name.removeprefix("sub-01_ses-01_task-quick_") for path in paths] == [
        "acq-part2_run-001_eeg.xdf",
        "run-001_eeg.xdf",
    ]
    uids = [stream.header.uid for stream in read_xdf(paths[0]).streams]
    assert len(uids) == len(set(uids))
    assert sorted(make_epochs(paths).metadata["trial"]) == list(range(1, 13))


def test_a_remote_control_that_is_off_is_named(tmp_path):
    with Amplifier() as amp, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        arguments = [*quick_arguments(tmp_path, amp.name), f"--remote={closed.getsockname()[1]}"]
        assert "tick 'Enable RCS'" in unspoken("run", *arguments, ok=False).err
