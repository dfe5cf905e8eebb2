"""Turns a sampled trigger line into events: one for each code that was sent."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SETTLING, _BOUNCE = 0.001, 0.005
"""Seconds in which the bits of one code may change apart, and in which a contact may bounce."""
_SPLITS = (8, 16, 7, 6, 5, 4)
"""Where the code's bits may end, and those of buttons or status flags begin."""


class Trigger(NamedTuple):
    """A code, with its first sample and its length in samples."""

    sample: int
    length: int
    code: str
    stored: str
    """The line's whole value, with the bits that are no part of the code."""


@dataclass
class TriggerLine:
    """The events on a line, and what was assumed to find them."""

    triggers: list[Trigger] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    analog: bool = False
    """Whether the line changes all the time, like a voltage or a counter."""


def decode_triggers(
    line: NDArray, rate: float, *, mask: int | None = None, threshold: bool = False
) -> TriggerLine:
    """The events on a line of shape (n_samples,), sampled at ``rate`` Hz.

    Only the bits in ``mask`` count. An analog line has no events, unless ``threshold`` is set:
    then each pulse that stands clear of the noise has the code 1.
    """
    values = np.nan_to_num(np.asarray(line, np.float64), posinf=0, neginf=0)
    if not len(values):
        return TriggerLine()
    rounded = np.rint(values.clip(-(2**62), 2**62))
    # A file that scales its samples gives 0.99998 for the code 1.
    whole = np.abs(values - rounded).max() < 0.05 and (rounded.any() or not values.any())
    if whole or mask is not None:
        values = rounded.astype(np.int64) & (-1 if mask is None else mask)
    found = TriggerLine(analog=_is_analog(values, rate))
    if found.analog:
        values = _pulses(values) if threshold else np.zeros(1, np.int64)
    for part in _separate_lines(values, found.notes):
        found.triggers += [
            Trigger(start, length, code_text(code), code_text(values[start + length // 2]))
            for start, length, code in _events(part, rate, found.notes)
        ]
    found.triggers.sort()
    return found


def code_text(value: float) -> str:
    """``3`` for 3.0, and ``0.25`` for 0.25."""
    return str(int(value)) if value == int(value) else f"{value:.6g}"


def _runs(values: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The start, value and length of each stretch of equal values."""
    starts = np.r_[0, np.flatnonzero(values[1:] != values[:-1]) + 1]
    return starts, values[starts], np.diff(starts, append=len(values))


def _is_analog(values: NDArray, rate: float) -> bool:
    _, states, lengths = _runs(values)
    if len(states) < 50 or np.median(lengths) > max(2, 0.01 * rate):
        return False
    levels, index, counts = np.unique(states, return_inverse=True, return_counts=True)
    # Short pulses are as quick, but their line mostly rests at one value, and often returns to it.
    resting = lengths[index == counts.argmax()].sum() / len(values)
    return bool(counts.max() < len(states) / 4 or resting < 0.7 or len(levels) > 4096)


def _pulses(values: NDArray) -> NDArray[np.int64]:
    """1 where the line is far from its usual level. Two thresholds keep noise from adding edges."""
    distance = np.abs(values - np.median(values))
    height = float(np.median(distance[distance >= distance.max() / 2]))
    if height < 15 * np.median(distance):
        return np.zeros(1, np.int64)
    decided = (distance > 0.6 * height) | (distance < 0.4 * height)
    latest = np.maximum.accumulate(np.where(decided, np.arange(len(values)), 0))
    return (distance[latest] > height / 2).astype(np.int64)


def _rest(values: NDArray) -> float:
    """The value between codes. It is 0, unless the line keeps returning to another one."""
    _, states, lengths = _runs(values)
    levels, index, counts = np.unique(states, return_inverse=True, return_counts=True)
    time = np.bincount(index, lengths) / len(values)
    usual = int(np.argmax(counts + time))
    if counts[levels == 0].sum() >= 0.8 * counts[usual] or counts[usual] < 0.4 * len(states):
        return 0
    around = len(levels) > 2 and levels[usual] == states[0] == states[-1]
    return levels[usual].item() if time[usual] > 0.75 or around else 0


def _separate_lines(values: NDArray, notes: list[str]) -> list[NDArray]:
    """The code's bits apart from those of buttons and status flags, which change on their own."""
    if values.dtype.kind != "i" or values.min() < 0:
        return [values]
    if (rest := int(_rest(values))) and (values & rest == rest).all():
        if (values != rest).any():
            notes.append(f"It rests at {rest}; these bits are left out of its codes.")
        values = values & ~rest
    states = _runs(values)[1]
    for bits in _SPLITS:
        low = states & ((1 << bits) - 1)
        high = states - low
        alone = [(side == low[1:-1]) | (side == high[1:-1]) for side in (states[:-2], states[2:])]
        overlap = (low[1:-1] > 0) & (high[1:-1] > 0) & alone[0] & alone[1]
        if overlap.any() and np.mean(low == 0) > 0.25:
            notes.append(
                f"Its bits from {1 << bits} up change during codes, so they are events of their "
                "own. If that is wrong, give --mask."
            )
            return [values & ((1 << bits) - 1), *_separate_lines(values >> bits << bits, [])]
    return [values]


def _events(values: NDArray, rate: float, notes: list[str]) -> list[tuple[int, int, float]]:
    if (rest := _rest(values)) and (values != rest).any():
        notes.append(f"It rests at {code_text(rest)}, which is no event.")
    if values.dtype.kind == "i":
        values = _settled(values, max(1, round(_SETTLING * rate)), notes)
    events: list[tuple[int, int, float]] = []
    brief, before = max(1, round(_BOUNCE * rate)), 0
    for start, code, length in zip(*(part.tolist() for part in _runs(values)), strict=True):
        if code in (rest, 0):
            continue
        first, lasted, last_code = events[-1] if events else (0, 0, None)
        if code == last_code and start - first - lasted <= brief and min(length, before) <= brief:
            events[-1] = (first, start + length - first, code)
        else:
            events.append((start, length, code))
        before = length
    return events


def _settled(values: NDArray, brief: int, notes: list[str]) -> NDArray:
    """Give the samples in which the bits were still changing the value that they came to."""
    starts, states, lengths = _runs(values)
    short, mended, settled = np.flatnonzero(lengths <= brief), 0, values.copy()
    for _, group in groupby(enumerate(short.tolist()), lambda pair: pair[1] - pair[0]):
        runs = [run for _, run in group]
        left, right = runs[0] - 1, runs[-1] + 1
        if len(runs) > 3 or left < 0 or right == len(states):
            continue
        changing = states[left] ^ states[right]
        if all((states[run] ^ states[left]) & ~changing == 0 for run in runs):
            settled[starts[runs[0]] : starts[right]] = states[right]
            mended += 1
    if mended:
        notes.append(f"Its bits change a moment apart {mended} times; the settled codes are used.")
    return settled
