"""From a stream's raw samples to the very window that a model was trained on."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...analysis.epoching.causal import CausalWindow
from ...analysis.epoching.cutting import EpochWindow
from ...analysis.io import resampling
from ...analysis.io.channels import ChannelInfo, amplitudes, make_unique, name_channels, some_of
from ...analysis.io.timeline import Timeline
from ...analysis.io.units import implausible, scale_to_volts
from ...analysis.io.xdf_source import RATE_TOLERANCE
from ...analysis.models.saved import Description
from ...paradigms.schema.epochs import EpochRule, Preprocessing
from ...recorder.xdf import StreamHeader
from ..errors import LabError
from ..terminal.output import note

_STEADY = 6.0
"""Seconds of stamps before a window, from which the sampling clock is read."""


def causal_recipe(about: Description) -> tuple[EpochRule, Preprocessing]:
    """The model's epochs and preprocessing. Raises LabError if they cannot be made live."""
    if about.recipe is None:
        raise LabError(
            "The model was trained on epochs made elsewhere, so their preprocessing is unknown. "
            "Train it on the recordings, with --causal."
        )
    steps = about.recipe.preprocessing or Preprocessing()
    resampled = any(rate != about.sfreq for rate in about.recorded_rates)
    if not steps.causal and (steps.band or steps.notch or steps.ica or resampled):
        raise LabError(
            f"The model '{about.task}' was trained on epochs whose preprocessing looks into the "
            "future, which a live decoder cannot do. Train it again with --causal."
        )
    return next(iter(about.recipe.epochs.values())), steps


def stream_channels(header: StreamHeader, probe: NDArray, unit: str | None) -> list[ChannelInfo]:
    """Names and factors to volts, worked out as they are for a recording of this stream."""
    channels, _ = name_channels(header.channels, header.type, [probe])
    sizes = amplitudes([probe])
    channels, notes = scale_to_volts(make_unique(channels, set())[0], sizes, unit)
    note(*(f"'{header.name}': {text}" for text in notes + implausible(channels, sizes)))
    return channels


class OnlinePreprocessor:
    """One model's window, from the samples ``low`` up to ``high`` around a prompt."""

    def __init__(
        self, about: Description, header: StreamHeader, channels: Sequence[ChannelInfo]
    ) -> None:
        by_name = {channel.name.lower(): channel for channel in channels}
        _require_fit(about, header, by_name)
        own = [by_name[name.lower()] for name in about.channels]
        self._columns = [channel.column for channel in own]
        self._scales = np.array([[channel.scale] for channel in own])
        rule, steps = causal_recipe(about)
        rate, sfreq = _trained_rate(about, header.rate) or header.rate, about.sfreq
        epoch = EpochWindow.of(rule, sfreq)
        first = round(about.tmin * sfreq)
        wanted = EpochWindow(first, first + about.samples - 1, sfreq)
        # The rest of the epoch need not be waited for, except what the resampler reaches into.
        reach = math.ceil(resampling.reach(rate, sfreq) * sfreq / rate) + 1 if rate != sfreq else 0
        epoch = EpochWindow(epoch.first, min(epoch.last, wanted.last + reach), sfreq)
        self._cut = CausalWindow(["eeg"] * len(own), rate, epoch, steps)
        self._wanted = epoch.columns(wanted)
        self.low, self.high = self._cut.low, self._cut.high

    def __call__(self, stored: NDArray, zero: int) -> NDArray[np.float64]:
        """``stored`` is (samples, columns) as the stream gives it, with the prompt at ``zero``."""
        stretch = stored[zero + self.low : zero + self.high, self._columns].T
        with np.errstate(invalid="ignore"):
            return self._cut(np.multiply(stretch, self._scales, order="C"))[:, self._wanted]


def _trained_rate(about: Description, rate: float) -> float | None:
    trained = about.recorded_rates or (about.sfreq,)
    return next((one for one in trained if abs(rate - one) <= RATE_TOLERANCE * one), None)


def _require_fit(about: Description, header: StreamHeader, by_name: dict[str, ChannelInfo]) -> None:
    differences = []
    if missing := [name for name in about.channels if name.lower() not in by_name]:
        differences.append(
            f"It lacks {len(missing)} of the model's {len(about.channels)} channels: "
            f"{some_of(missing)}. It has {some_of([c.name for c in by_name.values()])}."
        )
    if _trained_rate(about, header.rate) is None:
        trained = " or ".join(f"{rate:g}" for rate in about.recorded_rates or (about.sfreq,))
        differences.append(f"It runs at {header.rate:g} Hz; the model was trained at {trained} Hz.")
    if differences:
        raise LabError(
            f"The stream '{header.name}' does not fit the model. {' '.join(differences)} Set the "
            "amplifier as it was for the calibration, or calibrate again."
        )


class Recent:
    """The last seconds of a stream, and the models' windows in them."""

    def __init__(self, rate: float, preprocessors: Sequence[OnlinePreprocessor]) -> None:
        self._rate, self._preprocessors = rate, preprocessors
        self._low, self._high = (
            min(i.low for i in preprocessors),
            max(i.high for i in preprocessors),
        )
        self._pieces = deque[tuple[NDArray[np.float64], NDArray]]()
        self._held = 0

    @property
    def lead(self) -> float:
        """The seconds before a prompt that its windows need."""
        return max(0, -self._low) / self._rate

    def add(self, stamps: NDArray[np.float64], stored: NDArray) -> None:
        """Keep a piece, with stamps on the clock of the prompts."""
        self._pieces.append((stamps, stored))
        self._held += len(stamps)

    def forget_before(self, time: float) -> None:
        """Drop what no prompt at this time or later needs."""
        while self._pieces and self._pieces[0][0][-1] < time - self.lead - _STEADY:
            self._held -= len(self._pieces.popleft()[0])

    def windows(self, prompt: float) -> list[NDArray[np.float64]] | None:
        """Each model's window; none at all if samples were lost in one; None if it is too soon."""
        ends = prompt + (self._high - 2) / self._rate
        if self._held < 2 or self._pieces[-1][0][-1] < ends:
            return None
        stamps = np.concatenate([stamps for stamps, _ in self._pieces])
        if not np.isfinite(stamps).all() or stamps.max() <= stamps.min():
            return []
        timeline = Timeline.from_stamps(stamps, self._rate)
        segment, zero = timeline.locate(prompt)
        if zero + self._high > segment.stop:
            return None if segment is timeline.segments[-1] else []
        if zero + self._low < segment.start or timeline.is_ambiguous(prompt):
            return []
        stored, first = [], len(stamps)
        for _, values in reversed(self._pieces):
            if first <= zero + self._low:
                break
            stored.append(values)
            first -= len(values)
        joined = np.concatenate(stored[::-1])
        return [preprocess(joined, zero - first) for preprocess in self._preprocessors]
