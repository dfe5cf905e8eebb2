"""Works out the verdict from the recorded files, and from nothing else."""

import logging
import struct
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
from numpy.typing import NDArray

from ...analysis.io.attempts import Attempt
from ...analysis.io.recording import Signal
from ...analysis.io.session import Part, read_session
from ...analysis.quality import channels as quality
from ...analysis.quality.channels import FAULT_WORDS, name_faults
from ...analysis.quality.emg import emg_active, emg_resting_level, still_span
from ...recorder.xdf import XdfFile
from .verdict import Gap, LabelCount, Verdict

_REPORTED_ELSEWHERE = {
    "no-footer", "stopped-early", "gaps", "stamps-step-back", "wrong-rate", "clock", "restarted",
    "implausible-amplitude",
}  # fmt: skip
_PYXDF_FAULTS = (
    struct.error, ParseError, ValueError, LookupError, RuntimeError, EOFError, OSError,
    TypeError, MemoryError, OverflowError,
)  # fmt: skip
Trials = Mapping[int, tuple[Part, Attempt]]

BAD_SHARE = 0.1
"""The share of the time for which a channel must be faulty to be named."""
_WINDOW, _MOST_WINDOWS = 2.0, 200


def verdict_text(path: Path) -> str | None:
    """The verdict on an XDF file, as saved or else worked out now. None if it is not ours."""
    verdict = Verdict.saved_for(path) or judge(path)
    return verdict.text if verdict else None


def judge(path: Path) -> Verdict | None:
    """The verdict on a file together with the earlier parts that lie beside it."""
    if not (session := read_session(path, later_parts=False)):
        return None
    header, parts, trials = session.header, session.parts, session.complete_trials
    labels = {trial.label: LabelCount(planned=0, recorded=0) for trial in header.trials}
    for trial in header.trials:
        labels[trial.label].planned += 1
        labels[trial.label].recorded += trial.trial in trials
    attempts = [attempt for part in parts for attempt in part.attempts]
    shown = Counter(attempt.trial for attempt in attempts if attempt.trial)
    events = [marker for part in parts for marker in part.events]
    late = {trial: attempt.late for trial, (_, attempt) in trials.items() if attempt.late}
    covert, moved = covert_movement(parts, trials)

    def texts(kind: str) -> list[str]:
        said = Counter(event.fields.get("text", "") for event in events if event.kind == kind)
        return [
            f"{text.rstrip('.')}{f' ({n} times)' if n > 1 else ''}." for text, n in said.items()
        ]

    return Verdict(
        files={file.name: file.stat().st_size for file in session.paths},
        protocol=header.protocol.name,
        subject=header.subject,
        session=header.session,
        simulated=session.simulated,
        labels=dict(sorted(labels.items())),
        missing=[trial.trial for trial in header.trials if trial.trial not in trials],
        repeated=sorted(trial for trial, count in shown.items() if count > 1),
        flagged=sorted({n for e in events if e.kind == "flag" and (n := e.number("trial"))}),
        late=sorted(late),
        worst_late=max(late.values(), default=0.0),
        gaps=[gap for part in parts for gap in _gaps(part)],
        bad_channels=bad_channels(parts),
        covert_trials=covert,
        covert_with_emg=moved,
        alarms=texts("alarm"),
        overridden=texts("override"),
        problems=[problem for part in parts for problem in _problems(part, len(parts) > 1)],
        pyxdf=[text for part in parts for text in _pyxdf_differences(part.recording.xdf)],
    )


def _gaps(part: Part) -> list[Gap]:
    gaps = []
    for signal in part.signals:
        begins, ends = signal.timeline.segments[0].begins, signal.timeline.segments[-1].ends
        lost = list(signal.timeline.gaps)
        # A signal that never came back leaves no gap between samples.
        if part.attempts and (short := part.attempts[-1].ends - ends) > 0.25:
            lost.append((ends, short))
        gaps += [
            Gap(stream=signal.name, part=part.header.part, at=at - begins, seconds=seconds)
            for at, seconds in lost
        ]
    return gaps


def _problems(part: Part, numbered: bool) -> list[str]:
    problems = [str(p) for p in part.problems if p.code not in _REPORTED_ELSEWHERE]
    if any(problem.code == "no-footer" for problem in part.problems):
        problems.append("Its recorder did not close it; 'unspoken repair' makes a whole copy.")
    return [f"Part {part.header.part}: {text}" for text in problems] if numbered else problems


def _pyxdf_differences(file: XdfFile | None) -> list[str]:
    import pyxdf

    assert file

    def without_values(values: Any, stamps: Any, header: Any, _: int) -> tuple[Any, Any, Any]:
        """Two hours of EEG need not be in memory to be counted."""
        return values if isinstance(values, list) else np.empty((len(values), 0)), stamps, header

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.disabled = True  # it reports damage with a traceback
    try:
        # It synchronizes the clocks by default, and may drop samples in doing so.
        streams, _ = pyxdf.load_xdf(file.path, on_chunk=without_values, dejitter_timestamps=False)
    except _PYXDF_FAULTS:
        return [f"It cannot open {file.path.name}; 'unspoken repair' makes a copy that it can."]
    finally:
        logger.disabled = False
    theirs = {stream["info"]["stream_id"]: len(stream["time_stamps"]) for stream in streams}
    return [
        f"It reads {theirs.get(s.id, 0):,} of the {len(s):,} samples of '{s.header.name}'."
        for s in file.streams
        if theirs.get(s.id, 0) != len(s)
    ]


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
