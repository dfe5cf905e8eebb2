"""Works out the verdict from the recorded files, and from nothing else."""

import logging
import struct
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from ...analysis.io.session import Part, read_session
from ...recorder.xdf import XdfFile
from .signals import bad_channels, covert_movement
from .verdict import Gap, LabelCount, Verdict

_REPORTED_ELSEWHERE = {
    "no-footer", "stopped-early", "gaps", "stamps-step-back", "wrong-rate", "clock", "restarted",
    "implausible-amplitude",
}  # fmt: skip
_PYXDF_FAULTS = (
    struct.error, ParseError, ValueError, LookupError, RuntimeError, EOFError, OSError,
    TypeError, MemoryError, OverflowError,
)  # fmt: skip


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
