"""Bad channels and moving muscles in the recorded trials."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...analysis.io.attempts import Attempt
from ...analysis.io.recording import Signal
from ...analysis.io.session import Part
from ...analysis.quality import channels as quality
from ...analysis.quality.channels import FAULT_WORDS, name_faults
from ...analysis.quality.emg import emg_active, emg_resting_level, still_span

Trials = Mapping[int, tuple[Part, Attempt]]

BAD_SHARE = 0.1
"""The share of the time for which a channel must be faulty to be named."""
_WINDOW, _MOST_WINDOWS = 2.0, 200


def bad_channels(parts: list[Part]) -> list[str]:
    """The channels that were flat, railed or full of hum, by fault."""
    faults, looks = Counter[tuple[quality.Fault, str]](), Counter[str]()
    for part in parts:
        for signal in part.signals:
            found = signal.electrodes
            for values in _windows(part, signal, [e.column for e in found]):
                looks.update(e.name for e in found)
                judged = zip(found, quality.channel_quality(values, signal.rate), strict=True)
                faults.update((q.fault, e.name) for e, q in judged if q.fault)
    named: dict[quality.Fault, list[str]] = {}
    for (fault, name), count in faults.items():
        if (share := count / looks[name]) >= BAD_SHARE:
            named.setdefault(fault, []).append(
                f"{name} ({share:.0%} of the time)" if share < 0.9 else name
            )
    return [name_faults(fault, named[fault]) for fault in FAULT_WORDS if fault in named]


def covert_movement(parts: list[Part], trials: Trials) -> tuple[int | None, list[int]]:
    """How many trials are covert (None without EMG), and those in which a muscle was active."""
    covert, active, has_emg = set[int](), set[int](), False
    for part in parts:
        for signal in part.signals:
            found = signal.electrodes
            columns = [e.column for e in found if e.kind == "emg"]
            if not (windows := list(_windows(part, signal, columns))):
                continue
            has_emg = True
            resting = np.median([emg_resting_level(w, signal.rate) for w in windows], 0)
            for trial, (owner, attempt) in trials.items():
                for span in _covert_spans(part, attempt) if owner is part else ():
                    covert.add(trial)
                    start, stop = (max(0, signal.timeline.locate(time)[1]) for time in span)
                    values = signal.read_stored(start, stop)[:, columns]
                    if emg_active(values, signal.rate, resting).any():
                        active.add(trial)
    return len(covert) if has_emg else None, sorted(active)


def _covert_spans(part: Part, attempt: Attempt) -> Iterator[tuple[float, float]]:
    conditions = [marker.fields.get("condition") for _, marker in attempt.phases] + [None]
    protocol, spans = part.header.protocol, attempt.phase_spans
    for (_, marker), span, pair in zip(attempt.phases, spans, pairwise(conditions), strict=True):
        if still := still_span(protocol, marker.name, span, pair):
            yield still


def _windows(part: Part, signal: Signal, columns: list[int]) -> Iterator[NDArray]:
    """Stretches spread over the phases that were shown, but for the waits between the trials."""
    spans = [(a.phases[0][0], min(a.ends, a.cut_at)) for a in part.attempts if a.trial]
    if not columns or not spans:
        return
    size, starts = max(16, round(_WINDOW * signal.rate)), []
    for time in (t for begins, ends in spans for t in np.arange(begins, ends, _WINDOW)):
        segment, start = signal.timeline.locate(float(time))
        start = min(start, segment.stop - size)
        if start >= segment.start:
            starts.append(start)
    for start in starts[:: len(starts) // _MOST_WINDOWS + 1]:
        yield signal.read_stored(start, start + size)[:, columns]
