"""Whole sessions on real LSL streams, with things going wrong.

They mostly wait, so each test plays several at once.
"""

import json
import os
import select
import signal
import socket
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest

from unspoken.analysis import make_epochs
from unspoken.lab.errors import LabError
from unspoken.lab.quality.judging import judge, verdict_text
from unspoken.lab.session.ipc import ConnectionFile, find_links, launch
from unspoken.lab.session.state import ENDED, Command
from unspoken.paradigms import load_protocol, make_plan
from unspoken.paradigms.markers import STREAM_NAME, Marker
from unspoken.recorder import lsl, read_xdf
from unspoken.recorder.lsl.discovery import StreamResolver

from support.amplifier import Amplifier, jumps
from support.cli import finished, started, unspoken, wait_until
from support.sessions import events, quick_arguments, running, side_by_side, state_when
from support.xdf import marker_texts

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and terminals")


def recorder_of(process):
    (child,) = psutil.Process(process.pid).children()
    return child


def trials_of(folder, seed):
    """The epochs' metadata, which must hold each planned trial once, with its label."""
    plan = make_plan(load_protocol(folder / "study.yaml").protocol, seed, subject="01")
    table = make_epochs(sorted(folder.rglob("*_eeg.xdf"))).metadata
    planned = [(number, phases[0].label) for number, phases in plan.trials.items()]
    assert sorted(zip(table["trial"], table["label"], strict=True)) == planned
    return table.set_index("trial")


def last_epoch_is_whole(folder):
    with (
        Amplifier(packet=2.0) as amp,
        running(folder, quick_arguments(folder, amp.name)) as (process, link),
    ):
        assert "ALARM" not in finished(process).err
    trials_of(folder, link.state().seed)


def amplifier_dies(folder):
    with Amplifier() as amp, running(folder, quick_arguments(folder, amp.name)) as (process, link):
        seed = state_when(link, lambda state: state.trials_done >= 2).seed
        amp.off()
        assert state_when(link, lambda state: state.stage == "paused").paused_by == "alarm"
        amp.source_id = "another"
        amp.on()
        result = finished(process)
    (path,) = folder.rglob("*.xdf")
    eeg, markers = read_xdf(path).streams
    last_sample = eeg.stamps[np.argmax(np.diff(eeg.stamps))]
    times = dict(zip((Marker.parse(t).kind for (t,) in markers.texts), markers.stamps, strict=True))
    assert last_sample < times["alarm"] <= times["pause"] < last_sample + 2
    assert f"ALARM: '{amp.name}' sends no samples" in result.err
    assert "8 of 8 trials recorded; repeated" in result.out
    assert [gap.stream for gap in judge(path).gaps] == [amp.name]
    assert trials_of(folder, seed)["attempt"].max() == 2
    # The probe is in the file before anything is shown, and no number is missing.
    heard = [Marker.parse(text) for text in marker_texts(path)]
    assert heard[0].kind == "probe"
    assert [marker.number("n") for marker in heard] == list(range(1, len(heard) + 1))


def kills_and_a_power_cut_are_resumed(folder):
    with Amplifier() as amp:
        arguments = quick_arguments(folder, amp.name, repeat=8)
        with running(folder, arguments) as (process, link):
            state = state_when(link, lambda state: state.trials_done >= 2)
            (markers,) = StreamResolver().find_exactly([state.marker_source_id], 30)
            viewer = lsl.library().StreamInlet(markers.info)
            viewer.open_stream(30)
            recorder_of(process).kill()
            result = finished(process, ok=False)
        assert "The recorder ended unexpectedly" in result.err
        assert "INCOMPLETE" in result.out
        with running(folder, [*arguments, "--resume"]) as (process, link):
            done = link.state(watching=False).trials_done
            assert 0 < done < 14
            state_when(link, lambda state: state.trials_done >= done + 2)
            recorder = recorder_of(process)
            process.kill()
            wait_until(lambda: not recorder.is_running() or recorder.status() == "zombie")
        assert link.state().stage == "died"
        (second,) = folder.rglob("*_part-2_eeg.xdf")
        assert read_xdf(second).problems == []
        # After a power cut the end of a file is zeros, and a new file may be empty.
        data = second.read_bytes()
        second.write_bytes(data[:-9000] + bytes(4096))
        second.with_name(second.name.replace("part-2", "part-3")).write_bytes(b"")
        with started("run", *arguments, "--resume") as process:
            assert "16 of 16 trials recorded" in finished(process).out
    next(folder.rglob("*part-3*")).unlink()
    assert trials_of(folder, state.seed)["file"].nunique() >= 2
    assert len(judge(next(folder.rglob("*_part-4_eeg.xdf"))).files) == 3


def no_part_is_forgotten(folder):
    first, *_, last = parts = sorted(folder.rglob("*.xdf"), key=lambda p: (len(p.name), p))
    found = json.loads(unspoken("inspect", first, "--json").out)
    assert "16 of 16 trials recorded" in found["verdict"]
    assert all(part.name in found["command"] for part in parts)
    for part, advice in ((first, "give all its parts"), (last, "Give part 1")):
        assert advice in unspoken("epoch", part, "--out", folder / "a-epo.fif", "--overwrite").err
    assert "part 4 of a resumed session" in unspoken("export", *parts, "--out", folder / "set").err
    table = pd.concat(pd.read_csv(path, sep="\t") for path in folder.glob("set/**/*_events.tsv"))
    shown = table[table["trial_type"].str.startswith("imagine/")]
    assert sorted(shown[shown["superseded"] == 0]["trial"]) == [*range(1, 17)]
    assert table["superseded"].sum() > 0


def disk_fills_and_recorder_freezes(folder):
    with Amplifier(rate=2000) as amp:
        arguments = quick_arguments(folder, amp.name, repeat=6)
        with running(folder, arguments) as (process, link):
            seed = state_when(link, lambda state: state.trials_done >= 1).seed
            recorder, most = recorder_of(process), psutil.RLIM_INFINITY
            recorder.rlimit(psutil.RLIMIT_FSIZE, (1000, most))
            state = state_when(link, lambda state: state.stage == "paused", watching=True)
            assert "The disk refuses to write" in state.alarms[0].text
            with pytest.raises(LabError, match="Not yet: The disk"):
                link.send(Command(kind="continue"))
            recorder.rlimit(psutil.RLIMIT_FSIZE, (most, most))
            state_when(link, lambda state: state.waits_for_operator, watching=True)
            recorder.suspend()
            state = state_when(link, lambda state: state.alarms, watching=True)
            recorder.resume()
            assert (state.stage, state.alarms[0].cause) == ("paused", "recorder")
            finished(process)
    (path,) = folder.rglob("*.xdf")
    assert jumps(read_xdf(path).streams[0]) == []
    trials_of(folder, seed)


def from_a_console(folder):
    def spoil(values, times):
        values[:, 2] = 0
        if burst:
            values[:, 4] *= 20

    def send(kind, text="", **more):
        return find_links(folder)[0].send(Command(kind=kind, text=text, **more))

    burst = False
    with Amplifier(labels=("Counter", "C3", "C4", "Cz", "jaw"), spoil=spoil) as amp:
        arguments = quick_arguments(folder, amp.name, repeat=5, more=", emg: [jaw]")
        with (folder / "study.yaml").open("a") as protocol:
            protocol.write("start: {phase: ready, until: space}\n")
        link = launch(folder, arguments)
        connection = ConnectionFile.model_validate_json(
            next(folder.glob(".unspoken/*.json")).read_bytes()
        )
        try:
            state = state_when(link, lambda state: any(c.name == "flat" for c in state.checks))
            assert (state.waits_for_operator, list(folder.rglob("*.xdf"))) == (True, [])
            with pytest.raises(LabError, match="Not yet: Flat: C4"):
                send("start")
            with socket.create_connection(("127.0.0.1", connection.port)) as stranger:
                stranger.sendall(b'{"token": "guess", "command": {"kind": "stop"}}\n')
                assert stranger.recv(100) == b""
            send("note", "cap/size=58")
            send("override")
            send("start")
            state_when(link, lambda state: state.showing and state.showing.until)
            send("key", "space")
            state_when(link, lambda state: state.trials_done >= 3)
            send("repeat", trial=1)
            send("flag", "sneezed", trial=2)
            with pytest.raises(LabError, match="Trial 99 has not been shown"):
                send("flag", trial=99)
            state_when(link, lambda state: state.trials_done >= 6)
            burst = True
            time.sleep(0.6)
            burst = False
            send("pause")
            left = state_when(link, lambda state: state.stage == "paused").seconds_left
            assert 0 < left < 3
            send("continue")
            state = state_when(link, lambda state: state.stage in ENDED)
        finally:
            if link.state().stage not in ENDED:
                os.kill(connection.pid, signal.SIGKILL)
    (path,) = folder.rglob("*.xdf")
    assert (state.stage, state.file) == ("finished", str(path))
    assert state.verdict.bad_channels == ["Flat: C4"]
    assert 0 < len(state.verdict.covert_with_emg) <= 3
    assert [event["check"] for event in events(path, "override")] == ["flat"]
    assert verdict_text(path) + "\n" == path.with_suffix(".verdict.txt").read_text()
    assert judge(path) == state.verdict
    table = trials_of(folder, state.seed)
    assert (table["attempt"][1], table["flag"][2]) == (2, "sneezed")
    assert table["paused"].any()
    assert "cap/size=58" in table["note"].tolist()


def from_the_terminal(folder):
    import pty

    def shown(text):
        def appeared():
            nonlocal screen
            if select.select([terminal], [], [], 0)[0]:
                screen += os.read(terminal, 65536).decode(errors="replace")
            else:
                assert process.poll() is None, screen
            return text in screen

        screen = ""
        wait_until(appeared, 90)

    def hum(values, times):
        values[:, 1] += 90 * np.sin(100 * np.pi * times)

    terminal, program = pty.openpty()
    with Amplifier(spoil=hum) as amp:
        arguments = quick_arguments(folder, amp.name, repeat=50)
        ends = {"stdin": program, "stderr": program, "env": os.environ | {"TERM": "xterm"}}
        with running(folder, arguments, **ends) as (process, link):
            shown("WARN Mains hum: C3")
            os.write(terminal, b"\n")
            shown("Not yet: Mains hum")
            os.write(terminal, b"o")
            shown("flowing at")
            shown("left")
            state_when(link, lambda state: state.trials_done >= 1)
            os.write(terminal, "fjaw\x7fw ñ\nnlights off\np".encode())
            shown("PAUSED")
            os.write(terminal, b"qnqy")
            assert "Stopped early" in finished(process).out
    os.close(terminal)
    os.close(program)
    (path,) = folder.rglob("*.xdf")
    assert [event["reason"] for event in events(path, "flag")] == ["jaw ñ"]
    assert [event["text"] for event in events(path, "note")] == ["lights off"]
    assert "operator" in [event["by"] for event in events(path, "pause")]
    assert marker_texts(path, STREAM_NAME)[-1].startswith("event:abort/by=operator")


def together(tmp_path_factory, *scenarios):
    cases = [(play, tmp_path_factory.mktemp(play.__name__[:12])) for play in scenarios]
    side_by_side(lambda play, folder: play(folder), cases)
    return dict(cases)


def test_no_fault_of_amplifier_disk_or_process_costs_a_trial(tmp_path_factory):
    faults = [last_epoch_is_whole, amplifier_dies, kills_and_a_power_cut_are_resumed]
    can_limit_file_size = hasattr(psutil.Process, "rlimit")
    if can_limit_file_size:
        faults.append(disk_fills_and_recorder_freezes)
    folders = together(tmp_path_factory, *faults)
    no_part_is_forgotten(folders[kills_and_a_power_cut_are_resumed])


def test_the_operator_steers_from_a_console_or_the_terminal(tmp_path_factory):
    together(tmp_path_factory, from_a_console, from_the_terminal)
