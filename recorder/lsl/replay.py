"""Sends a recording out as live LSL streams."""

import math
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .. import lsl
from ..errors import RecorderError
from ..mne_files import read_mne_file
from ..xdf import Channel, StreamHeader, read_xdf, synchronized_stamps
from ..xdf.header import describe

_TICK = 0.02
_OTHERS_ATTACH = 3.0
_CLOSE_DELAY = 2.0


@dataclass(frozen=True)
class Track:
    """One stream of a recording."""

    header: StreamHeader
    times: NDArray[np.float64]
    read: Callable[[int, int], NDArray]


def load_tracks(path: Path) -> list[Track]:
    """The streams of an XDF file, or the signal and events of any file that MNE reads."""
    tracks = _xdf_tracks(path) if path.suffix.lower() == ".xdf" else _mne_tracks(path)
    if not any(len(track.times) for track in tracks):
        raise RecorderError(f"{path} holds no samples, so there is nothing to replay.")
    return tracks


def _xdf_tracks(path: Path) -> list[Track]:
    streams = read_xdf(path).streams
    return [Track(s.header, synchronized_stamps(s)[0], s.read) for s in streams]


def _mne_tracks(path: Path) -> list[Track]:
    raw, event_times, event_texts = read_mne_file(path)
    types = raw.get_channel_types()
    in_volts = np.isin(types, ("eeg", "emg", "eog", "ecg", "seeg", "ecog", "dbs"))
    channels = [
        Channel(name, kind.upper(), "microvolts" if volts else "")
        for name, kind, volts in zip(raw.ch_names, types, in_volts, strict=True)
    ]
    rate, scale = raw.info["sfreq"], np.where(in_volts, 1e6, 1.0)
    signal = StreamHeader(
        path.stem, "EEG", len(channels), rate, "double64", desc=describe(channels)
    )
    markers = StreamHeader(f"{path.stem} markers", "Markers", 1, 0, "string")
    texts = np.array(event_texts, dtype=object).reshape(-1, 1)
    return [
        Track(
            signal, raw.times, lambda a, b: raw.get_data(start=a, stop=b, verbose=False).T * scale
        ),
        Track(markers, event_times, lambda a, b: texts[a:b]),
    ]


class Replay:
    """Outlets for a recording's streams. Stamps keep their spacing at any speed."""

    def __init__(self, tracks: list[Track]) -> None:
        self.tracks = tracks
        # A new source id, so that no inlet takes a replay for its amplifier coming back.
        self._outlets = [
            lsl.open_outlet(replace(track.header, source_id=f"replay-{uuid.uuid4()}"))
            for track in tracks
        ]
        self._start = min(float(track.times.min()) for track in tracks if len(track.times))
        last = max(float(track.times.max()) for track in tracks if len(track.times))
        self.duration = last - self._start

    def wait_for_listener(self) -> None:
        """Wait until something listens, then briefly for it to take the other streams too."""
        deadline = math.inf
        while time.monotonic() < deadline:
            listening = [outlet.have_consumers() for outlet in self._outlets]
            if all(listening):
                return
            if any(listening):
                deadline = min(deadline, time.monotonic() + _OTHERS_ATTACH)
            time.sleep(_TICK)

    def play(self, speed: float = 1.0) -> Iterator[float]:
        """Send every sample when it is due, and yield the seconds of recording sent."""
        due = [np.maximum.accumulate(track.times) - self._start for track in self.tracks]
        sent = [0] * len(self.tracks)
        began, position = lsl.local_clock(), -1.0
        while position < self.duration:
            time.sleep(_TICK)
            # At most a few seconds at once, or a late tick could overflow the outlet's buffer.
            position = min((lsl.local_clock() - began) * speed, position + 5)
            for number, (track, outlet) in enumerate(zip(self.tracks, self._outlets, strict=True)):
                start, stop = sent[number], int(np.searchsorted(due[number], position, "right"))
                if stop > start:
                    values = track.read(start, stop)
                    stamps = track.times[start:stop] - self._start + began
                    rows = values.tolist() if track.header.is_text else values
                    outlet.push_chunk(rows, stamps.tolist())
                    sent[number] = stop
            yield min(position, self.duration)
        # A closing outlet drops what it has not yet sent.
        time.sleep(_CLOSE_DELAY)
