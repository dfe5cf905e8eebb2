"""The sound device."""

import operator
import statistics
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...common.problems import Problem
from ..errors import DisplayError
from ..presentation.clocks import Clock
from ..schema.phases import Sound
from .devices import SoundChoice, SoundDevice, matching_devices, portaudio

BUFFER = 0.1
"""Seconds of sound that the device holds, enough to outlast a busy moment of the runner."""
_BLOCK = 512
_STEADY_BLOCKS = 64
_START_TIMEOUT, _LOOK_EVERY, _STALL = 5.0, 0.2, 1.0
_PLAUSIBLE = 0.5, 2.0
"""The least and most delay that a driver is believed, as a share of the stream's latency."""


class Speaker:
    """The interface of a sound device. This base class is silent."""

    lead = 0.0
    """How many seconds ahead a sound must be scheduled to start on time."""

    @property
    def failure(self) -> str | None:
        """Why nothing can be heard any more."""
        return None

    def describe(self) -> dict[str, str]:
        """What the recording should say about the device."""
        return {"sound": "none"}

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
    """One stream that stays open. Each sound is mixed in at the sample that is due at its onset.

    If the device stops, the same one is opened again as soon as it is back.
    """

    def __init__(
        self, device: SoundDevice, sounds: list[Sound], folder: Path, clock: Clock
    ) -> None:
        self._sounds, self._folder, self._clock = sounds, folder, clock
        self._waves: dict[Sound, Any] = {}
        self._playing: list[_Playing] = []
        self._delay, self._stopped = 0.0, False
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._open(device)
        self._reopener = threading.Thread(target=self._keep_open, name="sound", daemon=True)
        self._reopener.start()

    @property
    def failure(self) -> str | None:
        text = f"The sound device stopped. Check the cable of '{self.device.name}'."
        return text if self._stopped else None

    def describe(self) -> dict[str, str]:
        return {
            "sound": self.device.name,
            "sound_api": self.device.api,
            "sound_latency": f"{self._timing.latency:.4f}",
            "sound_clock": "device" if self._timing.trusted else "latency",
        }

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
        self._closing.set()
        self._reopener.join()
        self._stream.close()

    def _open(self, device: SoundDevice) -> None:
        from .waves import render

        library, channels = portaudio(), min(2, device.channels)
        self._waves = {s: render(s, self._folder, device.rate, channels) for s in self._sounds}
        self._stream = library.OutputStream(
            device.rate, _BLOCK, device.index, channels, latency=BUFFER, callback=self._fill
        )
        self._timing = timing = _OutputTiming(device.rate, self._stream.latency or BUFFER)
        try:
            self._stream.start()
            if not timing.steady.wait(_START_TIMEOUT):
                raise library.PortAudioError("it takes no samples")
        except library.PortAudioError:
            self._stream.close()
            raise
        self.stop()  # what was scheduled while the device was away would sound now
        self.device, self.lead = device, max(timing.latency, timing.ahead) + 0.1

    def _keep_open(self) -> None:
        library, written, since = portaudio(), -1, time.monotonic()
        while not self._closing.wait(_STALL if self._stopped else _LOOK_EVERY):
            if self._timing.written != written:
                written, since = self._timing.written, time.monotonic()
            # Some drivers end the stream when the device goes, and others just stop asking.
            if self._stopped or time.monotonic() > since + _STALL or not self._is_active():
                self._stopped = True
                with suppress(library.PortAudioError, ValueError):
                    self._stream.close()
                    # PortAudio lists the devices only when it starts.
                    library._terminate()
                    library._initialize()
                    self._open(matching_devices(SoundChoice(self.device.name, self.device.api))[0])
                    self._stopped, written = False, -1

    def _is_active(self) -> bool:
        with suppress(portaudio().PortAudioError):
            return self._stream.active
        return False

    def _fill(self, out: Any, count: int, times: Any, status: Any) -> None:
        reported = times.outputBufferDacTime - times.currentTime
        heard_at = self._timing.block(self._clock.now(), count, reported, status.output_underflow)
        out.fill(0)
        with self._lock:
            for playing in self._playing:
                self._mix(playing, out, round((playing.onset - heard_at) * self._timing.rate))
            self._playing = [p for p in self._playing if (p.position or 0) < len(p.wave)]
        out.clip(-1, 1, out=out)

    def _mix(self, playing: _Playing, out: Any, due: int) -> None:
        if playing.position is None:
            if due >= len(out):
                return
            self._delay = max(self._delay, -due / self._timing.rate)
            playing.position, out = 0, out[max(0, due) :]
        part = playing.wave[playing.position : playing.position + len(out)]
        out[: len(part)] += part
        playing.position += len(part)


class _OutputTiming:
    """When each block of samples will leave the device."""

    def __init__(self, rate: int, latency: float) -> None:
        self.rate, self.latency, self.ahead = rate, latency, latency
        self.written, self.trusted, self.steady = 0, True, threading.Event()
        self._reported = deque[float](maxlen=_STEADY_BLOCKS)
        self._origins = deque[float](maxlen=_STEADY_BLOCKS)
        """For each recent block, the time of its callback less the duration of all before it."""

    def block(self, now: float, count: int, reported: float, underflow: bool) -> float:
        """The time of a block's first sample. ``reported`` is the driver's word for its delay."""
        if underflow:
            self._origins.clear()
            self._reported.clear()
        position = self.written / self.rate
        self._origins.append(now - position)
        self._reported.append(reported)
        self.written += count
        # The queue is nearly full whenever a block is asked for. A driver that reports much less
        # or much more is wrong: MME's time wraps round with its buffer, and some drivers give none.
        typical = statistics.median(self._reported)
        if not self.steady.is_set():  # decided once, so that no onset differs from the others
            self.trusted = _PLAUSIBLE[0] <= typical / self.latency <= _PLAUSIBLE[1]
            self.ahead = typical if self.trusted else self.latency
            if self.written >= 2 * _STEADY_BLOCKS * _BLOCK:
                self.steady.set()
        # Each call's own estimate jitters with the scheduler. The count of samples does not.
        if self.trusted:
            return statistics.median(map(operator.add, self._origins, self._reported)) + position
        return statistics.median(self._origins) + self.latency + position


def open_speaker(
    sounds: Iterable[Sound], folder: Path, clock: Clock, choice: SoundChoice | None = None
) -> DeviceSpeaker:
    """The chosen output, or else the system's, with every sound converted for it in advance."""
    library, sounds, cause = portaudio(), list(dict.fromkeys(sounds)), None
    try:
        for device in matching_devices(choice or SoundChoice()):
            try:
                return DeviceSpeaker(device, sounds, folder, clock)
            except library.PortAudioError as error:
                cause = cause or f"'{device.name}' with {device.api}: {error}"
    except ValueError as error:
        cause = error
    text = f"Sounds cannot be played: no sound device works ({cause})."
    fix = "Connect one, choose it with --sound-device and --sound-api, or add --mute."
    raise DisplayError(Problem("no-sound-device", text, fix))
