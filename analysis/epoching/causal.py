"""Epochs that use nothing after their end, so that a live decoder can make the very same."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...common.progress import progress
from ...paradigms.schema.epochs import Preprocessing
from ..errors import AnalysisError
from ..io import resampling
from ..io.channels import ChannelInfo
from ..io.recording import Signal
from .cleaning import subtract_baseline
from .cutting import EpochWindow
from .filters import Filters
from .spatial import filter_kinds, named_rows, reference_rows

LEAD_IN = 2.0
"""The most seconds before an epoch that its filters get to settle in."""


class CausalWindow:
    """A pure function from a fixed stretch of raw samples to one epoch.

    With ``zero`` the sample nearest to the event, the stretch is ``zero + low`` up to but not
    including ``zero + high``. ``kinds`` are MNE's channel types, and ``rate`` is the signal's.
    """

    def __init__(
        self, kinds: Sequence[str], rate: float, window: EpochWindow, steps: Preprocessing
    ) -> None:
        self._kinds, self._window, self._baseline = kinds, window, steps.baseline
        self._wide = window.around(steps.baseline)
        self._filters = Filters(kinds, rate, steps)
        positions = self._wide.positions(rate)
        lead = min(self._filters.settling, round(LEAD_IN * rate))
        lead += resampling.reach(rate, window.rate) if rate != window.rate else 0
        self.low, self.high = math.floor(positions[0]) - lead, math.floor(positions[-1]) + 1
        self._resampler = None
        if rate != window.rate:
            self._resampler = resampling.Resampler(
                positions - self.low, self.high - self.low, rate / window.rate, kinds
            )

    def __call__(self, stretch: NDArray) -> NDArray[np.float64]:
        """The finished epoch, from volts of shape (channels, high - low)."""
        if stretch.shape != (shape := (len(self._kinds), self.high - self.low)):
            raise ValueError(f"the stretch has the shape {stretch.shape}, not {shape}")
        values = self._filters.forward(np.array(stretch, np.float64))
        values = self._resampler(values) if self._resampler else values[:, -len(self._wide) :]
        if self._baseline:
            subtract_baseline(values, self._kinds, self._wide, self._baseline)
        return values[:, self._wide.columns(self._window)]


class LiveWindow:
    """A `CausalWindow` with the reference, for some channels of a live stream.

    ``channels`` are those that the recipe keeps, and ``wanted`` the names of the result's rows.
    A stretch has one row for each of ``inputs``. Raises AnalysisError for what cannot be live.
    """

    def __init__(
        self,
        channels: Sequence[ChannelInfo],
        wanted: Sequence[str],
        rate: float,
        window: EpochWindow,
        steps: Preprocessing,
    ) -> None:
        if steps.interpolate:
            raise AnalysisError(
                "The model was trained with interpolated channels, which a live decoder does not "
                "make. Train it again without --interpolate; bad channels are then left out."
            )
        by_name = {channel.name.lower(): row for row, channel in enumerate(channels)}
        bad = named_rows(channels, steps.bad_channels) if steps.reference else []
        own, reference = (
            [by_name[name.lower()] for name in wanted],
            reference_rows(channels, steps, bad),
        )
        rows = list(dict.fromkeys([*own, *reference]))
        self.inputs = [channels[row] for row in rows]
        self._count, self._reference = len(own), [rows.index(row) for row in reference]
        self._eeg = [row for row, c in enumerate(self.inputs) if c.kind == "eeg"]
        kinds = filter_kinds(channels, steps)
        self._window = CausalWindow([kinds[c.name] for c in self.inputs], rate, window, steps)
        self.low, self.high = self._window.low, self._window.high

    def __call__(self, stretch: NDArray) -> NDArray[np.float64]:
        """The epoch of the wanted channels, from volts of shape (inputs, high - low)."""
        values = self._window(stretch)
        if self._reference:
            values[self._eeg] -= values[self._reference].mean(axis=0)
        return values[: self._count]


class CausalCutter:
    """Cuts one signal's epochs, each from its own stretch."""

    def __init__(self, signal: Signal, window: EpochWindow, steps: Preprocessing) -> None:
        # The baseline is subtracted later, from the epochs of all signals together.
        unbased = steps.model_copy(update={"baseline": None})
        self._signal, self._one = signal, CausalWindow(signal.kinds, signal.rate, window, unbased)
        self.low, self.high = self._one.low, self._one.high

    def cut(self, times: Sequence[float], out: NDArray[np.float64]) -> None:
        """Fill ``out`` (epochs, channels, samples) for times whose samples are all there."""
        for index, time in enumerate(progress(times, f"Cutting {self._signal.name}")):
            zero = self._signal.timeline.locate(time)[1]
            out[index] = self._one(self._signal.read(zero + self.low, zero + self.high))
