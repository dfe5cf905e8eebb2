"""Filters a signal for display, and reduces it to the points that a screen can show."""

import math
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field
from scipy import signal

from ...recorder.lsl.listener import BREAK
from .cap import Cap

EMG_HIGH_PASS = 20.0
_NOTCH_QUALITY = 15


class View(BaseModel):
    """The controls above the traces. A filter at 0 Hz is off."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    seconds: Literal[2, 5, 10] = 5
    buckets: int = Field(default=300, ge=50, le=500)
    """Across the plot. Each gives its lowest and highest value, so that no spike is missed."""
    high_pass: float = Field(default=1, ge=0, le=100)
    low_pass: float = Field(default=0, ge=0, le=1000)
    notch: Literal[0, 50, 60] = 0


class _Filter:
    """A causal filter that goes on from one piece to the next."""

    def __init__(self, rate: float, high_pass: float, low_pass: float, notch: float) -> None:
        sections = [
            signal.butter(order, hertz, kind, fs=rate, output="sos")
            for order, hertz, kind in ((2, high_pass, "highpass"), (4, low_pass, "lowpass"))
            if 1e-6 < hertz / rate < 0.49
        ]
        if 0 < notch / rate < 0.49:
            sections.append(np.concatenate(signal.iirnotch(notch, _NOTCH_QUALITY, fs=rate)))
        self._sections = np.vstack([*sections, [1, 0, 0, 1, 0, 0]])

    def restart(self, values: NDArray) -> None:
        """Take the level at the start as zero, or an electrode's offset would ring for seconds."""
        self._level = values.mean(axis=0)
        self._state = np.zeros((len(self._sections), 2, values.shape[1]))

    def __call__(self, values: NDArray) -> NDArray:
        out, self._state = signal.sosfilt(self._sections, values - self._level, 0, self._state)
        return out


class Scope:
    """One page's view of one stream. It begins with all that the feed holds."""

    def __init__(self, cap: Cap, view: View) -> None:
        self._cap, rate = cap, cap.feed.rate
        self._size = max(1, round(rate * view.seconds / view.buckets))
        brain = sum(electrode.kind != "emg" for electrode in cap.electrodes)
        groups = [
            (slice(0, brain), view.high_pass, view.low_pass),
            (slice(brain, len(cap.columns)), min(EMG_HIGH_PASS, rate / 5), 0),
        ]
        self._filters = [
            (rows, _Filter(rate, high_pass, low_pass, view.notch))
            for rows, high_pass, low_pass in groups
            if rows.start < rows.stop
        ]
        self._next, self._end = 0, -math.inf

    def advance(self) -> tuple[NDArray[np.float64], NDArray]:
        """The new points' times, and µV of shape (points, electrodes). NaN breaks a trace."""
        cap = self._cap
        first, times, values = cap.feed.buffer.since(self._next)
        values = values[:, cap.columns].astype(np.float64)
        values[~np.isfinite(values)] = 0
        steps = np.diff(times, prepend=self._end)
        breaks = np.flatnonzero(np.abs(steps - 1 / cap.feed.rate) > 0.8 * BREAK).tolist()
        points = [(times[:0], values[:0])]
        for start, stop in pairwise(sorted({0, *breaks, len(times)})):
            stop -= (stop - start) % self._size  # noqa: PLW2901  the rest waits for its bucket
            if start == stop:
                continue
            piece = values[start:stop]
            if start in breaks:
                points.append((times[start : start + 1], np.full_like(piece[:1], np.nan)))
                for rows, filter_ in self._filters:
                    filter_.restart(piece[: round(cap.feed.rate / 10) + 1, rows])
            filtered = np.hstack([filter_(piece[:, rows]) for rows, filter_ in self._filters])
            points.append(_extremes(times[start:stop], filtered * cap.to_microvolts, self._size))
            self._next, self._end = first + stop, times[stop - 1]
        return np.concatenate([t for t, _ in points]), np.concatenate([v for _, v in points])


def _extremes(times: NDArray, values: NDArray, size: int) -> tuple[NDArray, NDArray]:
    """The lowest and highest value of each bucket, in the order in which they came."""
    if size <= 2:
        return times, values
    buckets = values.reshape(-1, size, values.shape[1])
    places = np.sort(np.stack([buckets.argmin(axis=1), buckets.argmax(axis=1)], axis=1), axis=1)
    quarters = times.reshape(-1, size)[:, [size // 4, 3 * size // 4]]
    return quarters.ravel(), np.take_along_axis(buckets, places, 1).reshape(-1, values.shape[1])
