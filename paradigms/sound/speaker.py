"""The sound device."""

import statistics
import threading
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...common.problems import Problem
from ..errors import DisplayError
from ..presentation.clocks import Clock
from ..schema.phases import Sound

BUFFER = 0.1
"""Seconds of sound that the device holds, enough to outlast a busy moment of the runner."""
_BLOCK = 512
_STEADY_BLOCKS = 64
_START_TIMEOUT = 5.0


class Speaker:
    """The interface of a sound device. This base class is silent."""

    lead = 0.0
    """How many seconds ahead a sound must be scheduled to start on time."""
    name = "none"

    @property
    def failure(self) -> str | None:
        """Why nothing can be heard any more."""
        return None

    def schedule(self, sound: Sound, onset: float) -> None:
        """Start a sound at this time on the runner's clock."""

    def withdraw(self) -> None:
        """Take back the sound that was scheduled last."""

    def stop(self) -> None:
        """End every sound."""

    def delay(self) -> float:
        """The most seconds by which a sound started late since the last call."""
        return 0.0

    def close(self) -> None:
        """Close the device."""


@dataclass
class _Playing:
    wave: Any
    onset: float
    position: int | None = None


class DeviceSpeaker(Speaker):
    """One stream that stays open. Each sound is mixed in at the sample that is due at its onset."""

    def __init__(self, device: Any, sounds: Iterable[Sound], folder: Path, clock: Clock) -> None:
        from .waves import render

        info = device.query_devices(kind="output")
        self.name, self._rate = str(info["name"]), round(info["default_samplerate"])
        channels = min(2, info["max_output_channels"])
        self._waves = {s: render(s, folder, self._rate, channels) for s in dict.fromkeys(sounds)}
        self._clock, self._delay, self._written = clock, 0.0, 0
        self._playing: list[_Playing] = []
        self._origins = deque[float](maxlen=_STEADY_BLOCKS)
        self._lock, self._steady = threading.Lock(), threading.Event()
        self._stream = device.OutputStream(
            self._rate, _BLOCK, channels=channels, latency=BUFFER, callback=self._fill
        )
        self._stream.start()
        if not self._steady.wait(_START_TIMEOUT):
            self.close()
            raise device.PortAudioError("it takes no samples")
        self.lead = self._stream.latency + 0.1

    @property
    def failure(self) -> str | None:
        return None if self._stream.active else "The sound device stopped. Check its cable."

    def schedule(self, sound: Sound, onset: float) -> None:
        with self._lock:
            self._playing.append(_Playing(self._waves[sound], onset))

    def withdraw(self) -> None:
        with self._lock:
            del self._playing[-1:]

    def stop(self) -> None:
        with self._lock:
            self._playing.clear()

    def delay(self) -> float:
        delay, self._delay = self._delay, 0.0
        return delay

    def close(self) -> None:
        self._stream.close()

    def _fill(self, out: Any, count: int, times: Any, status: Any) -> None:
        # Some drivers give no time at all; their nominal latency is the next best thing.
        ahead = times.outputBufferDacTime - times.currentTime if times.currentTime else BUFFER
        if status.output_underflow:
            self._origins.clear()
        # Each call's own estimate jitters with the scheduler. The count of samples does not.
        self._origins.append(self._clock.now() + ahead - self._written / self._rate)
        heard_at = statistics.median(self._origins) + self._written / self._rate
        self._written += count
        if self._written >= _STEADY_BLOCKS * _BLOCK:
            self._steady.set()
        out.fill(0)
        with self._lock:
            for playing in self._playing:
                self._mix(playing, out, round((playing.onset - heard_at) * self._rate))
            self._playing = [p for p in self._playing if (p.position or 0) < len(p.wave)]
        out.clip(-1, 1, out=out)

    def _mix(self, playing: _Playing, out: Any, due: int) -> None:
        if playing.position is None:
            if due >= len(out):
                return
            self._delay = max(self._delay, -due / self._rate)
            playing.position, out = 0, out[max(0, due) :]
        part = playing.wave[playing.position : playing.position + len(out)]
        out[: len(part)] += part
        playing.position += len(part)


def open_speaker(sounds: Iterable[Sound], folder: Path, clock: Clock) -> Speaker:
    """The system's default output, with every sound converted for it in advance."""
    try:
        import sounddevice
    except OSError:
        text = "Sounds cannot be played, because PortAudio is missing."
        fix = "On Debian run: sudo apt-get install libportaudio2"
        raise DisplayError(Problem("no-portaudio", text, fix)) from None
    try:
        return DeviceSpeaker(sounddevice, sounds, folder, clock)
    except sounddevice.PortAudioError as error:
        text = f"Sounds cannot be played: no sound device works ({error})."
        fix = "Connect one and make it the system's default output, or add --mute."
        raise DisplayError(Problem("no-sound-device", text, fix)) from None
