"""The one judge of electrodes. docs/electrodes.md gives its rules.

`judge_window` scores about two seconds of signal. `FaultTracker` turns successive windows into a
steady state for live use, and `recordings.find_bad_channels` does the same for a whole file.
"""

import re
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from ...common.problems import Problem
from ..io.channels import ChannelInfo, some_of
from .measures import Measures, measure

Fault = Literal["not numbers", "railed", "flat", "bridged", "noisy", "loose", "hum"]
FAULTS: tuple[Fault, ...] = get_args(Fault)
NO_SIGNAL: tuple[Fault, ...] = ("not numbers", "railed", "flat")
FAULT_WORDS: dict[Fault, str] = {f: "Mains hum" if f == "hum" else f.capitalize() for f in FAULTS}
FIXES: dict[Fault, str] = {
    "not numbers": "Restart the amplifier's program.",
    "railed": "Check that each touches the skin, then the ground and the reference.",
    "flat": "Check that each is plugged in and switched on in the amplifier's program.",
    "bridged": "Wipe away the gel between them, and dry the hair there.",
    "noisy": "Add gel to each, check its lead, and ask the participant to relax.",
    "loose": "Press each down, add gel, and fix its lead so that it cannot swing.",
    "hum": "Add gel to each, check the ground, and move power cables away.",
}
WINDOW, STEP = 2.0, 0.5
"""Seconds in one window, and between two live windows."""
MIN_RATE = 32.0
CAP_SHARE = 0.8
"""The share of the electrodes that must fail together for the cap to count as lost."""

_NEAR_EYES = re.compile(r"fp|af|f[789]$|f10$|nz", re.I)
_ON_SCALP = re.compile(r"(f|fc|ft|c|t|cp|tp|p|po|o|i)(z|\d\d?h?)$", re.I)
_MOVING = 4.0
_RECOVERED = 0.7
# Of how many recent windows how many must show a fault. One jolt shows in four or five windows.
_CONFIRM: dict[Fault, tuple[int, int]] = {
    "not numbers": (2, 2), "railed": (3, 3), "flat": (2, 2), "bridged": (4, 4), "noisy": (4, 4),
    "loose": (20, 7), "hum": (6, 6),
}  # fmt: skip


@dataclass(frozen=True)
class Judgement:
    """One window. Each array has one value for each channel."""

    scores: dict[Fault, NDArray[np.float64]]
    """1 is the limit of the fault. Only a channel's likeliest fault keeps a score over 1."""
    microvolts: NDArray[np.float64]
    """The RMS, without the offset and a steady drift."""
    partners: NDArray[np.intp]
    """The most similar other channel."""

    @property
    def faults(self) -> list[Fault | None]:
        rows = range(len(self.microvolts))
        return [next((f for f in FAULTS if self.scores[f][row] >= 1), None) for row in rows]


def name_faults(fault: Fault, names: Sequence[str]) -> str:
    """As in ``Flat: C3, C4``."""
    return f"{FAULT_WORDS[fault]}: {some_of(names)}"


def fault_problems(faults: Iterable[tuple[str, Fault | None]]) -> list[Problem]:
    """From names with their faults, one problem for each kind of fault, which is its code."""
    pairs = list(faults)
    names = {fault: [name for name, own in pairs if own == fault] for fault in FAULTS}
    return [Problem(f, f"{name_faults(f, names[f])}.", FIXES[f]) for f in FAULTS if names[f]]


def judge_window(
    microvolts: NDArray,
    rate: float,
    channels: Sequence[ChannelInfo],
    *,
    unit_known: bool = True,
    moving: bool = False,
) -> Judgement:
    """Score each channel for each fault.

    Parameters
    ----------
    microvolts : array of shape (n_samples, n_channels)
        Half a second or more, best `WINDOW` seconds, unfiltered.
    rate : float
        In Hz, at least `MIN_RATE`.
    channels : sequence of ChannelInfo
        The name and kind of each column.
    unit_known : bool
        If not, EEG that is far too large is taken to be in converter counts, and scaled down.
    moving : bool
        Whether the participant is meant to speak or move now. The limits are then wider.
    """
    kinds = np.array([channel.kind for channel in channels])
    eeg, found = kinds == "eeg", measure(microvolts, rate)
    fast, band = _typical(found.fast, eeg), _typical(found.band, eeg)
    size, hum_limit = found.rms, min(max(40.0, 4 * band), 100.0)
    if not unit_known and fast > 40 and band > 1.5 * fast:
        found, hum_limit = found.scaled(4 / fast), 300.0
    railed = _railed(found)
    flat = _flat(found, eeg & ~railed)
    live = ~(found.broken | railed | (flat >= 1))
    peers = eeg & live
    slack = _MOVING if moving else 1.0
    hum_limits = np.where(eeg, np.clip(5 * _typical(found.hum, peers), 25, hum_limit), 50)
    bridged, partners = _bridged(found, peers)
    scores: dict[Fault, NDArray] = {
        "not numbers": 2.0 * found.broken,
        "railed": 2.0 * railed,
        "flat": flat,
        "bridged": bridged,
        "noisy": _noisy(found, kinds, peers) / slack,
        "loose": _loose(found, channels, kinds, peers) / slack,
        "hum": found.hum / hum_limits,
    }
    # One large fault also raises the measures of the others. The largest in µV is the cause.
    sizes: dict[Fault, NDArray] = {
        "noisy": 1.5 * np.maximum(found.fast, found.steady),
        "loose": np.maximum(found.wander, np.maximum(found.swing, found.jump) / 5),
        "hum": found.hum,
    }
    largest = np.max([np.where(scores[f] >= 1, sizes[f], 0) for f in sizes], axis=0)
    taken = np.zeros(len(channels), bool)
    for fault in FAULTS:
        explained = taken | (sizes[fault] < largest if fault in sizes else False)
        scores[fault] = np.where(explained, np.minimum(scores[fault], _RECOVERED), scores[fault])
        taken |= scores[fault] >= 1
    return Judgement(scores, size, partners)


def _typical(values: NDArray, among: NDArray[np.bool_]) -> float:
    """A little below the median, so that it holds when half of the electrodes are bad."""
    chosen = np.sort(values[among])
    return float(chosen[int(0.4 * (len(chosen) - 1))]) if len(chosen) else 0.0


def _railed(found: Measures) -> NDArray[np.bool_]:
    """A saturated converter clips a large signal, or holds the stream's most extreme value."""
    extreme = found.peak >= max(500, 0.99 * found.peak.max())
    return np.where(found.range > 0, (found.clipped > 0.1) & (found.range > 50), extreme)


def _flat(found: Measures, eeg: NDArray[np.bool_]) -> NDArray:
    """An input with no electrode shows only the amplifier's own noise, which is white."""
    limit = np.where(eeg & found.white, 3.0, 1.3)
    limit = np.where(eeg, np.maximum(limit, min(5, 0.12 * _typical(found.total, eeg))), limit)
    return limit / np.maximum(found.total, 1e-3)


def _bridged(found: Measures, peers: NDArray[np.bool_]) -> tuple[NDArray, NDArray[np.intp]]:
    """Bridged electrodes differ far less than neighbours do (Alschuler et al. 2014)."""
    distances = np.where(peers & peers[:, np.newaxis], found.distances, np.inf)
    np.fill_diagonal(distances, np.inf)
    nearest = np.sort(distances, axis=1)
    # The second nearest, because the nearest may be a bridge.
    usual = np.median(nearest[peers, 1]) if peers.sum() > 2 else 0.3 * found.band
    limit = np.maximum(np.minimum(0.25 * usual, 3), np.minimum(0.08 * found.band, 1))
    return limit / np.maximum(nearest[:, 0], 1e-3), distances.argmin(axis=1)


def _noisy(found: Measures, kinds: NDArray, peers: NDArray[np.bool_]) -> NDArray:
    # A bad reference makes all electrodes noisy alike, and their spectra white.
    most = 25 if 2 * (found.white & peers).sum() > peers.sum() else 50
    fast = np.where(kinds == "eeg", np.clip(3 * _typical(found.fast, peers), 18, most), 60)
    steady = np.where(kinds == "eeg", np.clip(3 * _typical(found.steady, peers), 60, 200), 400)
    return np.maximum(found.fast / fast, found.steady / steady) * (kinds != "ecg")


def _loose(
    found: Measures, channels: Sequence[ChannelInfo], kinds: NDArray, peers: NDArray[np.bool_]
) -> NDArray:
    """Blinks reach hundreds of µV, so only electrodes far from the eyes get narrow limits."""
    far = [bool(_ON_SCALP.match(c.name)) and not _NEAR_EYES.match(c.name) for c in channels]
    narrow = (kinds == "eeg") & np.array(far)
    wander = np.clip(3 * _typical(found.wander, peers), np.where(narrow, 50, 150), 400)
    swing = np.clip(3 * _typical(found.swing, peers), np.where(narrow, 300, 700), 5000)
    # A contracting muscle also moves its lead.
    wander = np.where(kinds == "eeg", wander, np.maximum(150, 2 * found.burst))
    swing = np.where(kinds == "eeg", swing, np.maximum(600, 10 * found.burst))
    # Lost packets make every channel jump at once.
    pops = (kinds == "eeg") * found.jump / max(200, 3 * _typical(found.jump, peers))
    return np.max([found.wander / wander, found.swing / swing, pops], axis=0)


class FaultTracker:
    """The state of live electrodes. Give it a judgement every `STEP` seconds.

    A fault begins once several windows show it, and ends only after the signal has been well
    within the limit for three seconds. So a steady state never flickers.
    """

    def __init__(self, count: int) -> None:
        self.faults: list[Fault | None] = [None] * count
        self._history = deque[NDArray](maxlen=max(span for span, _ in _CONFIRM.values()))

    def add(self, judgement: Judgement) -> None:
        self._history.append(np.array([judgement.scores[fault] for fault in FAULTS]))
        history = np.array(self._history)
        confirmed, lasting = {}, {}
        for row, fault in enumerate(FAULTS):
            span, needed = _CONFIRM[fault]
            over = history[-span:, row] >= 1
            confirmed[fault] = over.sum(axis=0) >= needed
            lasting[fault] = (history[-max(6, span // 2) :, row] > _RECOVERED).any(axis=0)
        # A bad electrode may show now one fault and now another.
        always = (history[-7:].max(axis=1) >= 1).sum(axis=0) == 7
        for channel, (old, now) in enumerate(zip(self.faults, judgement.faults, strict=True)):
            if not (old and lasting[old][channel]):
                sure = now and (confirmed[now][channel] or always[channel])
                self.faults[channel] = now if sure else None
