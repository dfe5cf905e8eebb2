import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile
from scipy.signal import hilbert

from unspoken.paradigms import ProtocolError
from unspoken.paradigms.schema.phases import Sound
from unspoken.paradigms.sound import devices
from unspoken.paradigms.sound.waves import render

from support.cli import finished, started, unspoken, wait_until
from support.protocols import SHORT, plan_of, write_protocol
from support.pulse import RATE, listening, pulse_server


def pitch(wave):
    return np.abs(np.fft.rfft(wave, RATE)).argmax()


@pytest.mark.parametrize(("rate", "channels"), [(16_000, 1), (44_100, 2)])
def test_sound_files_are_converted_for_the_device(tmp_path, rate, channels):
    tone = np.sin(2 * np.pi * 500 * np.arange(rate // 2) / rate)
    soundfile.write(tmp_path / "a.wav", np.tile(0.9 * tone[:, None], channels), rate)
    wave = render(Sound(sound="a.wav"), tmp_path, RATE, 2)
    assert wave.shape == (RATE // 2, 2)
    assert pitch(wave[:, 1]) == 500


@pytest.mark.parametrize(("name", "message"), [("b.wav", "no file"), ("a.wav", "not a sound")])
def test_a_missing_or_broken_sound_file_is_refused(tmp_path, name, message):
    (tmp_path / "a.wav").write_text("RIFF nonsense")
    with pytest.raises(ProtocolError, match=f":5: .*{message}"):
        plan_of(tmp_path, SHORT.replace("show: cross", f"play: {name}"))


@pytest.fixture
def sound_server(monkeypatch):
    with pulse_server(monkeypatch) as started_and_start:
        yield started_and_start


def test_beeps_really_sound_one_period_apart(tmp_path, sound_server):
    text = "extends: beeps-vowels\nitems: [a]\norder: {}\nstart: []\nbefore_block: []\nend: []\n"
    path = write_protocol(tmp_path, text + "values: {period: 0.5 s}\nanalyses: []")
    with listening(tmp_path / "heard"):
        with started("run", path, "--rehearse", "--display", "offscreen") as rehearsal:
            result = finished(rehearsal)
        time.sleep(0.2)
    assert "silent" not in result.err
    heard = np.fromfile(tmp_path / "heard", "<f4")
    loud = np.flatnonzero(np.abs(hilbert(heard)) > 0.25)
    onsets = loud[np.diff(loud, prepend=-RATE) > RATE // 10]
    marked = [float(line.split()[0]) for line in result.out.splitlines() if "event:sound" in line]
    assert len(onsets) == len(marked) == 4
    assert np.median(np.abs(np.diff(onsets) / RATE - np.diff(marked))) < 0.01
    assert pitch(heard[onsets[1] :][: RATE // 10]) == pytest.approx(1000, abs=2)


FOLLOW = """\
import sys, time
from pathlib import Path
from unspoken.paradigms.presentation.clocks import RealClock
from unspoken.paradigms.schema.phases import Sound
from unspoken.paradigms.sound import SoundChoice, open_speaker
tone, clock = Sound(tone="500 Hz"), RealClock()
speaker = open_speaker([tone], Path(), clock, SoundChoice("default", "alsa"))
print(speaker.describe()["sound_api"], flush=True)
for failed in (True, False):
    while bool(speaker.failure) != failed:
        time.sleep(0.02)
    print(speaker.failure, flush=True)
input()
speaker.schedule(tone, clock.now() + speaker.lead)
time.sleep(0.8)
speaker.close()
"""


def test_a_device_that_comes_back_clears_its_alarm_and_sounds_again(tmp_path, sound_server):
    server, start_again = sound_server
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", FOLLOW], **pipes) as player:
        try:
            assert player.stdout.readline() == "ALSA\n"
            server.terminate()
            assert "The sound device stopped" in player.stdout.readline()
            server.wait()
            start_again()
            assert player.stdout.readline() == "None\n"
            with listening(tmp_path / "heard"):
                wait_until((tmp_path / "heard").read_bytes)
                player.communicate("\n", timeout=30)
        finally:
            player.kill()
    assert pitch(np.trim_zeros(np.fromfile(tmp_path / "heard", "<f4"))) == pytest.approx(500, abs=2)


def test_without_a_sound_device_nothing_starts(tmp_path, monkeypatch):
    monkeypatch.setattr(devices, "sound_devices", lambda direction: [])
    path = write_protocol(tmp_path, SHORT.replace("show: cross", "play: 440 Hz"))
    with started("simulate", path, "--live") as amplifier:
        amplifier.stdout.readline()
        options = ("--subject", "1", "--out", tmp_path, "--display", "offscreen")
        error = unspoken("run", path, *options, ok=False).err
    assert "no sound device works" in error
    assert "--mute" in error
    assert not list(tmp_path.rglob("*.xdf"))
