"""A stream's electrodes: where they sit, how good each is, and its spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis.io.channels import standard_montage, stream_channels
from ...analysis.quality.channels import channel_quality, spectrum
from ...paradigms.schema.protocol import Stream
from ...recorder import lsl
from ...recorder.lsl.listener import SignalListener
from ..session.checks import QUALITY_WINDOW

KEEP = 12.0
"""Seconds of signal that the console holds."""
TOP_FREQUENCY = 70.0
_STALE = 3.0
_FEWEST_SAMPLES = 16


@dataclass(frozen=True)
class ElectrodeSnapshot:
    """One stream's electrodes over the last two seconds."""

    faults: list[str | None]
    microvolts: list[float]
    """The root mean square above 1 Hz."""
    hertz: NDArray[np.float64]
    decibels: NDArray[np.float64]
    """Of 1 µV²/Hz, with the shape (frequencies, electrodes)."""


class Cap:
    """The electrodes of one feed. Muscles come last, as on the page."""

    def __init__(self, feed: SignalListener, declared: Sequence[Stream]) -> None:
        self.feed, self.name = feed, feed.header.name
        found = stream_channels(feed.header, declared, [feed.latest(1.0)[1]])
        self.electrodes = sorted(found.electrodes, key=lambda e: e.kind == "emg")
        self.columns = [electrode.column for electrode in self.electrodes]
        self.to_microvolts = np.array([electrode.scale * 1e6 for electrode in self.electrodes])
        self._note = " ".join(note.text for note in found.notes if note.code == "unit-assumed")
        self.snapshot: ElectrodeSnapshot | None = None
        """None while no samples come."""

    def layout(self) -> dict[str, Any]:
        channels = [
            {"name": e.name, "kind": e.kind, "place": _places().get(e.name)}
            for e in self.electrodes
        ]
        return {"name": self.name, "note": self._note, "channels": channels}

    def update_snapshot(self) -> None:
        rate = self.feed.rate
        times, values = self.feed.latest(QUALITY_WINDOW)
        if len(times) < max(_FEWEST_SAMPLES, rate) or times[-1] < lsl.local_clock() - _STALE:
            self.snapshot = None
            return
        values = values[:, self.columns]
        judged = channel_quality(values, rate)
        sizes = np.array([quality.amplitude for quality in judged]) * self.to_microvolts
        hertz, power = spectrum(np.nan_to_num(values, posinf=0, neginf=0), rate)
        shown = (hertz > 0) & (hertz <= TOP_FREQUENCY)
        hertz, power = hertz[shown], power[shown]
        decibels = 10 * np.log10(np.maximum(power * self.to_microvolts**2, 1e-6))
        self.snapshot = ElectrodeSnapshot(
            [q.fault for q in judged], sizes.round(1).tolist(), hertz, decibels
        )


@cache
def _places() -> dict[str, tuple[float, float]]:
    """The 10-05 system from above, nose up and right ear right. T7 and Oz are about 1 from Cz."""
    known = standard_montage().get_positions()["ch_pos"]
    ring = np.array([known[name] for name in ("Fpz", "T8", "Oz", "T7")])
    centre = ring.mean(axis=0)
    axes = np.array([ring[1] - ring[3], ring[0] - ring[2], 2 * (known["Cz"] - centre)]).T / 2
    x, y, z = np.linalg.solve(axes, (np.array(list(known.values())) - centre).T)
    flat = np.hypot(x, y)
    reach = np.arctan2(flat, z) / (np.pi / 2) / np.maximum(flat, 1e-9)
    places = np.column_stack([x * reach, y * reach]).round(3).tolist()
    return {name: (right, front) for name, (right, front) in zip(known, places, strict=True)}
