"""A recording of any format, opened but not loaded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...common.problems import Problem
from ...paradigms.markers import SessionHeader
from ...recorder.xdf import StreamHeader, XdfFile
from ..errors import AnalysisError
from .channels import VOLTAGE_KINDS, ChannelInfo, pick_channels
from .timeline import Timeline

MAX_BYTES = 16e9


@dataclass(frozen=True)
class Signal:
    """Channels that were sampled together."""

    name: str
    rate: float
    channels: tuple[ChannelInfo, ...]
    timeline: Timeline
    read_stored: Callable[[int, int], NDArray]
    """Takes a range of samples and gives all stored columns, of shape (samples, columns)."""
    header: StreamHeader | None = None
    """The header of its stream, in an XDF file."""

    @property
    def electrodes(self) -> list[ChannelInfo]:
        return [channel for channel in self.channels if channel.kind in VOLTAGE_KINDS]

    @property
    def kinds(self) -> list[str]:
        return [channel.kind for channel in self.channels]

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        """Samples in volts, of shape (channels, samples)."""
        stored = self.read_stored(start, stop)
        columns = [channel.column for channel in self.channels]
        if columns != list(range(stored.shape[1])):
            stored = stored[:, columns]
        scales = np.array([channel.scale for channel in self.channels])
        with np.errstate(invalid="ignore"):
            return np.multiply(stored.T, scales[:, np.newaxis], order="C")


@dataclass(frozen=True)
class MarkerTrack:
    """The events of one marker stream. Their times are never smoothed."""

    name: str
    choice: str
    """What to give ``--markers`` to choose this one."""
    times: NDArray[np.float64]
    values: list[list[str]]
    """Each event's text, one per channel."""
    session: SessionHeader | None = None
    durations: list[float] | None = None

    @property
    def texts(self) -> list[str]:
        """Each event's channels as one text."""
        return ["/".join(row) for row in self.values]


@dataclass(frozen=True)
class BadSpan:
    """A stretch that the file itself marks as not to be used."""

    start: float
    seconds: float
    text: str


@dataclass
class Recording:
    """Signals and events on one clock. The first signal is the main one."""

    path: Path
    signals: list[Signal]
    tracks: list[MarkerTrack]
    simulated: bool = False
    notes: list[str] = field(default_factory=list)
    """What was assumed."""
    bad_spans: list[BadSpan] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    """What is wrong with the file or its signals."""
    xdf: XdfFile | None = None

    @property
    def messages(self) -> list[str]:
        return [*map(str, self.problems), *self.notes]

    @property
    def channels(self) -> list[ChannelInfo]:
        return [channel for signal in self.signals for channel in signal.channels]

    def copy(self) -> "Recording":
        """A copy whose lists can be changed. The file is not read again."""
        lists = {key: list(value) for key, value in vars(self).items() if isinstance(value, list)}
        return replace(self, **lists)

    @property
    def begins(self) -> float:
        """The time of the main signal's first sample."""
        return self.signals[0].timeline.segments[0].begins


@dataclass(frozen=True)
class Selection:
    """What the user says about a recording that does not say it itself."""

    streams: tuple[str, ...] = ()
    markers: str | None = None
    unit: str | None = None


def keep_channels(recording: Recording, wanted: Sequence[str]) -> None:
    """Leave only these channels, if any are named. Numbers count on from signal to signal."""
    if wanted:
        kept = pick_channels(recording.channels, wanted)
        narrowed = [
            replace(signal, channels=tuple(c for c in signal.channels if c.name in kept))
            for signal in recording.signals
        ]
        recording.signals = [signal for signal in narrowed if signal.channels]


def require_room(values: int, what: str) -> None:
    """Refuse an array that only a mistake would ask for."""
    if 8 * values > MAX_BYTES:
        raise AnalysisError(
            f"{what} would take {8 * values / 1e9:,.0f} GB of memory; the limit is "
            f"{MAX_BYTES / 1e9:.0f} GB. Use fewer files, channels or seconds."
        )
