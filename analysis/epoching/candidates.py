"""Epochs that were asked for, and the data of those that could be cut."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ...paradigms.schema.epochs import EpochRule
from ..io.channels import ChannelInfo
from ..io.recording import Recording
from .cutting import EpochWindow


@dataclass(frozen=True)
class ExpectedBurst:
    """A muscle that was due to move at some time."""

    channel: str
    time: float


@dataclass
class Candidate:
    """One event with its label and its place in the session."""

    recording: Recording
    rule: EpochRule
    time: float
    label: str
    run: int
    block: int | None
    trial: int | None
    more: dict[str, object] = field(default_factory=dict)
    """Further metadata columns."""
    burst: ExpectedBurst | None = None
    """The action whose lateness is added to ``time``."""
    dropped: str | None = None
    """Why there is no epoch for it."""
    ends: float | None = None
    """When its phase ended, if the epoch lasts that long."""

    @property
    def stop(self) -> float:
        """Seconds from time zero to the epoch's end."""
        return self.rule.stop if self.ends is None else self.ends - self.time

    @property
    def onset(self) -> float:
        """Seconds from the recording's first sample."""
        return round(self.time - self.recording.begins, 6)


def by_recording(candidates: Sequence[Candidate]) -> Iterator[list[Candidate]]:
    """Runs of candidates from one file."""
    return (list(group) for _, group in groupby(candidates, lambda c: id(c.recording)))


@dataclass
class Cut:
    """All candidates, and an array with a row for each that is still kept."""

    candidates: Sequence[Candidate]
    channels: list[ChannelInfo]
    window: EpochWindow
    data: NDArray[np.float64]

    @property
    def kept(self) -> list[Candidate]:
        return [candidate for candidate in self.candidates if not candidate.dropped]

    def parts(self) -> Iterator[tuple[Recording, NDArray[np.float64]]]:
        """Each file, with a view of its epochs."""
        done = 0
        for group in by_recording(self.kept):
            yield group[0].recording, self.data[done : done + len(group)]
            done += len(group)

    def drop(self, reasons: Sequence[str | None]) -> None:
        """Drop each kept epoch that is given a reason. The array is not copied."""
        count = 0
        for index, (candidate, reason) in enumerate(zip(self.kept, reasons, strict=True)):
            candidate.dropped = reason
            if not reason and count != index:
                self.data[count] = self.data[index]
            count += not reason
        self.data = self.data[:count]
