"""What is said before the first trial, of real LSL streams; and doctor."""

import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from unspoken.lab.session.checks import StreamChecks, WantedStreams, disk_check
from unspoken.lab.session.electrodes import ElectrodeMonitor
from unspoken.paradigms import load_protocol
from unspoken.recorder import lsl
from unspoken.recorder.lsl.discovery import StreamResolver

from support.amplifier import Amplifier
from support.cli import finished, started, unspoken, wait_until
from support.sessions import quick_arguments, side_by_side

EXG = ("ExG 1", "ExG 2", "ExG 3")


def spoil_four_channels(values, times):
    values[:, 1] = 0
    values[:, 2] = np.clip(values[:, 2] * 1e6, -187_500, 187_500)
    values[:, 3] += 80 * np.sin(120 * np.pi * times)
    values[::50, 4] = np.nan


def zero_the_last(values, times):
    values[:, -1] = 0


def test_each_fault_of_a_stream_is_named_and_nothing_else(tmp_path):
    def scenario(quirks, declared, expected):
        def all_as_expected():
            found[:] = [check for check in checks.check() if check.level != "ok"]
            time.sleep(0.2)
            return len(found) == len(expected) and all(
                check.level == "warning" and check.fix and text in check.text
                for check, text in zip(found, expected, strict=True)
            )

        found = []
        with Amplifier(**quirks) as amp:
            (tmp_path / amp.name).mkdir()
            protocol = load_protocol(quick_arguments(tmp_path / amp.name, amp.name, 1, declared)[0])
            controller = SimpleNamespace(update=lambda **changes: None)
            with closing(ElectrodeMonitor(controller, resolver)) as monitor:
                checks = StreamChecks(resolver, WantedStreams(protocol.protocol), monitor)
                wait_until(all_as_expected, about=found)

    resolver = StreamResolver()
    spoilt = ["Not numbers: Pz in", "Railed: C4 in", "Flat: C3 in", "Mains hum: Cz in"]
    cases = [
        ({}, ", rate: 250 Hz, channels: [c3, CZ]", []),
        ({"packet": 1.0, "labels": ("Counter", "", "")}, ", emg: [ch3]", []),
        ({"rate": 200, "true_rate": 110}, "", ["declares 200 Hz but gives 110 Hz"]),
        ({"clock_shift": time.time() - lsl.local_clock()}, "", ["its stamps are Unix time"]),
        ({"clock_shift": -3.0}, "", ["3.0 s behind"]),
        ({}, ", rate: 500 Hz", ["the protocol asks for 500 Hz"]),
        ({}, ", channels: [C3, Oz], emg: [jaw]", ["lacks the protocol's channels Oz, jaw"]),
        ({"spoil": spoil_four_channels}, "", spoilt),
        ({"spoil": zero_the_last, "labels": ("Counter", *EXG)}, "", ["Flat: ExG 3 in"]),
    ]
    side_by_side(scenario, cases)


def test_a_silent_or_absent_stream_starts_nothing_even_with_override(tmp_path):
    with Amplifier(true_rate=1e-9) as amp:
        StreamResolver().find_exactly([amp.name], 30)
        for name, cause in [(amp.name, "sends no samples"), ("absent", "Stream not found")]:
            arguments = [*quick_arguments(tmp_path, name), "--override", "--wait=1"]
            error = unspoken("run", *arguments, ok=False).err
            assert cause in error
            assert f"source id {amp.source_id}" in error
    assert not list(tmp_path.rglob("*.xdf"))


def test_with_no_one_to_ask_a_warning_starts_nothing(tmp_path):
    with Amplifier(rate=200, true_rate=110) as amp:
        error = unspoken("run", *quick_arguments(tmp_path, amp.name), "--wait=2", ok=False).err
    assert "declares 200 Hz but gives" in error
    assert "add --override, which is recorded" in error
    assert not list(tmp_path.rglob("*.xdf"))


def test_the_disk_must_hold_the_planned_length(tmp_path):
    with Amplifier(rate=1000) as amp:
        streams = StreamResolver().find_exactly([amp.name], 30)
    assert disk_check(tmp_path, streams, 60).level == "ok"
    # Five channels and a stamp are 29 bytes.
    check = disk_check(tmp_path, streams, 1e10)
    assert check.level == "warning"
    assert "needs 435,000.10 GB" in check.text


def test_doctor_tries_the_real_things(tmp_path, screen):
    with Amplifier() as amp, started("doctor", "--out", tmp_path / "new") as doctor:
        lines = finished(doctor).out.splitlines()
    rows = {line[6:16].strip(): line for line in lines}
    assert rows["liblsl"].startswith("ok")
    assert amp.name in rows["amplifier"]
    assert "psychopy opens 1280x720" in rows["display"]
    assert "GB free" in rows["disk"]
    assert "sound" in rows
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("screen")
def test_doctor_fails_with_a_fix_for_each_fault(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "absent.cfg"))
    arguments = ("--display", "pygame", "--screen", 7, "--out", tmp_path / "file" / "study")
    with started("doctor", *arguments) as doctor:
        result = finished(doctor, ok=False)
    failed = [line.split()[1] for line in result.out.splitlines() if line.startswith("FAIL")]
    assert failed == ["liblsl", "display", "disk"]
    assert all(fix in result.err for fix in ("unset the variable", "--screen", "another --out"))
