"""Finds the recordings in a folder, and never counts one twice."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from .recording import Recording

log = logging.getLogger("unspoken")
REPAIRED = "-repaired"
_PIECE_VALUES = 1 << 20


def recordings_in(folder: Path) -> list[Path]:
    """The XDF files below a folder, but not hidden ones or the repaired copy of another."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files = [Path(parent, n) for n in names if n.lower().endswith(".xdf") and n[0] != "."]
        copies = {f"{file.stem}{REPAIRED}" for file in files}
        found += [file for file in files if file.stem not in copies]
    return sorted(found)


def without_copies(recordings: Iterable[Recording]) -> list[Recording]:
    """Leave out, and say so, each that has the same markers and samples as an earlier one."""
    kept: list[Recording] = []
    for recording in recordings:
        if twin := next((other for other in kept if _same(other, recording)), None):
            log.warning(
                "%s is the same recording as %s, and is left out.", recording.path, twin.path
            )
        else:
            kept.append(recording)
    return kept


def _same(one: Recording, other: Recording) -> bool:
    first, second = one.signals[0], other.signals[0]
    if first.timeline.span != second.timeline.span or first.channels != second.channels:
        return False
    if [track.values for track in one.tracks] != [track.values for track in other.tracks]:
        return False
    step = _PIECE_VALUES // len(first.channels) + 1
    return all(
        np.array_equal(first.read(at, at + step), second.read(at, at + step), equal_nan=True)
        for at in range(0, first.timeline.segments[-1].stop, step)
    )
