"""A stream's electrodes: where they sit, how good each is, and its spectrum."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis.io.channels import ChannelInfo
from ...analysis.io.labels import standard_montage
from ...analysis.quality.electrodes import WINDOW
from ...analysis.quality.measures import spectrum
from ...recorder import lsl
from ...recorder.lsl.listener import SignalListener
from ..session.state import StreamElectrodes

KEEP = 12.0
"""Seconds of signal that the console holds."""
TOP_FREQUENCY = 70.0
_STALE = 3.0
_FEWEST_SAMPLES = 16


class Cap:
    """The electrodes of one feed, as the session names and judges them. Muscles come last."""

    def __init__(self, feed: SignalListener, state: StreamElectrodes) -> None:
        self.feed, self.state = feed, state
        self.electrodes = _channels(state)
        self.columns = [electrode.column for electrode in self.electrodes]
        self.to_microvolts = np.array([electrode.scale * 1e6 for electrode in self.electrodes])
        self.spectrum: tuple[NDArray, NDArray] | None = None
        """Hertz, and dB of 1 µV²/Hz (hertz, electrodes). None while no samples come."""

    def fits(self, feed: SignalListener, state: StreamElectrodes) -> bool:
        return feed is self.feed and _channels(state) == self.electrodes

    def layout(self) -> dict[str, Any]:
        channels = [
            {"name": e.name, "kind": e.kind, "place": _places().get(e.name)}
            for e in self.electrodes
        ]
        return {"name": self.state.name, "note": self.state.note, "channels": channels}

    def readings(self) -> list[dict[str, Any]] | None:
        """Each electrode's fault, µV and impedance. Old ones must not pass for a good cap."""
        by_column = {electrode.column: electrode for electrode in self.state.electrodes}
        keys = {"fault", "microvolts", "impedance"}
        if not (self.spectrum and self.state.settled):
            return None
        return [by_column[c].model_dump(include=keys) for c in self.columns]

    def update_spectrum(self) -> None:
        rate = self.feed.rate
        times, values = self.feed.latest(WINDOW)
        if len(times) < max(_FEWEST_SAMPLES, rate) or times[-1] < lsl.local_clock() - _STALE:
            self.spectrum = None
            return
        hertz, power = spectrum(np.nan_to_num(values[:, self.columns], posinf=0, neginf=0), rate)
        shown = (hertz > 0) & (hertz <= TOP_FREQUENCY)
        decibels = 10 * np.log10(np.maximum(power[shown] * self.to_microvolts**2, 1e-6))
        self.spectrum = hertz[shown], decibels


def _channels(state: StreamElectrodes) -> list[ChannelInfo]:
    ordered = sorted(state.electrodes, key=lambda electrode: electrode.kind == "emg")
    return [ChannelInfo(e.column, e.name, e.kind, scale=e.scale) for e in ordered]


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
