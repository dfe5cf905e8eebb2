"""Events in Unspoken's own recordings, as their protocol defines them."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from ...paradigms.markers import RESERVED_FIELDS, Marker, SessionHeader
from ...paradigms.schema.epochs import EmgOnset, EpochRule
from ...paradigms.schema.protocol import Protocol
from ..errors import AnalysisError
from ..io.recording import Recording
from ..io.session_log import Attempt, SessionLog, own_tracks, read_log
from .candidates import Candidate, ExpectedBurst, zeros
from .recipe import Recipe, Rules, anchor
from .trial_events import trial_columns

INTERRUPTED = "the session stopped or paused during it"
REPEATED = "the trial was shown again later"
NO_ACTION = "the trial ended before the action that times it"

Part = tuple[Recording, SessionLog]


def read_parts(recordings: Sequence[Recording], recipe: Recipe) -> list[Part]:
    """Each file with its log, if Unspoken ran them all and the recipe speaks of their phases."""
    parts = []
    for recording in recordings:
        if not (tracks := own_tracks(recording)):
            return []
        parts += [(recording, read_log(track)) for track in tracks]
    if not all(_fits(recipe.epochs, log.header.protocol) for _, log in parts):
        return []
    for recording, log in parts:
        recording.notes += log.notes
    return parts


def _fits(rules: Rules, protocol: Protocol) -> bool:
    phases = {spec.phase for specs in protocol.sections.values() for spec in specs}
    return all(anchor(name, rule) in phases for name, rule in rules.items())


def completed(recipe: Recipe, parts: Sequence[Part]) -> Recipe:
    """The recipe, with what it leaves out taken from the recorded protocol."""
    protocol = parts[0][1].header.protocol
    missing = [key for key in ("epochs", "preprocessing") if not getattr(recipe, key)]
    for recording, log in parts[1:]:
        if any(getattr(log.header.protocol, key) != getattr(protocol, key) for key in missing):
            raise AnalysisError(
                f"The protocols of {parts[0][0].path.name} and {recording.path.name} define "
                "different epochs. Epoch the files apart, or give both one --recipe."
            )
    missing += [] if recipe.analyses else ["analyses"]
    recipe = recipe.model_copy(update={key: getattr(protocol, key) for key in missing})
    if not recipe.epochs:
        raise AnalysisError(
            f"The protocol '{protocol.name}' declares no epochs. Name the markers instead, as in "
            f"--event {protocol.trial[0].phase}=trial --tmin 0 --tmax 1, or give a --recipe."
        )
    fields = list(protocol.items[0])
    if unknown := [r.label for r in recipe.epochs.values() if r.label not in (None, *fields)]:
        raise AnalysisError(
            f"The recorded items have no field '{unknown[0]}' to label by. They have: "
            f"{', '.join(fields)}."
        )
    return recipe


def find_trials(parts: Sequence[Part], rules: Rules) -> tuple[list[Candidate], Counter[str]]:
    """The candidates of one or more sessions, and the planned number of epochs per label.

    Files with one session id are parts of one session. A further session keeps its run numbers
    unless one is taken; then they are numbered on, so that no two runs share a number.
    """
    sessions: dict[str, list[Part]] = {}
    for recording, log in parts:
        sessions.setdefault(log.header.id, []).append((recording, log))
    candidates: list[Candidate] = []
    planned = Counter[str]()
    for session in sessions.values():
        session.sort(key=lambda part: part[1].header.part)
        found = list(_in_session(session, rules))
        session[0][0].notes += _on_missing_parts(session)
        taken, runs = {c.run for c in candidates}, {c.run for c in found}
        if taken & runs:
            shift = max(taken) + 1 - min(runs)
            for candidate in found:
                candidate.run += shift
            session[0][0].notes.append(f"Its runs are numbered on from {max(taken) + 1}.")
        candidates += found
        header = session[0][1].header
        # Online control has no plan: it goes on until it is stopped.
        planned.update(_planned(header, rules) if header.trials else (c.label for c in found))
    if len(subjects := dict.fromkeys(log.header.subject for _, log in parts)) > 1:
        parts[-1][0].notes.append(
            f"The subjects {', '.join(subjects)} are joined as if they were one person. To keep "
            "them apart, give each one's files alone, or use 'unspoken study'."
        )
    return candidates, planned


def _on_missing_parts(session: Sequence[Part]) -> Iterator[str]:
    numbers, header = {log.header.part for _, log in session}, session[0][1].header
    shown = {attempt.trial for _, log in session for attempt in log.attempts}
    if unseen := sum(trial.trial not in shown for trial in header.trials):
        earlier = [
            str(number) for number in range(1, min(max(numbers), 100)) if number not in numbers
        ]
        way = (
            f"Give part {' and '.join(earlier)} too"
            if earlier
            else "If it was resumed, give all its parts"
        )
        yield f"{unseen} of its session's {len(header.trials)} trials are missing. {way}."


def _in_session(session: Sequence[Part], rules: Rules) -> Iterator[Candidate]:
    latest = {attempt.trial: attempt for _, log in session for attempt in log.attempts}
    shown = [(recording, log, attempt) for recording, log in session for attempt in log.attempts]
    rows = trial_columns([attempt for *_, attempt in shown])
    for (recording, log, attempt), row in zip(shown, rows, strict=True):
        for candidate in _in_attempt(recording, attempt, log.header.protocol, rules):
            candidate.more |= row
            if attempt.trial is not None and latest[attempt.trial] is not attempt:
                candidate.dropped = REPEATED
            elif candidate.time + candidate.rule.stop > attempt.cut_at:
                candidate.dropped = INTERRUPTED
            yield candidate


def _in_attempt(
    recording: Recording, attempt: Attempt, protocol: Protocol, rules: Rules
) -> Iterator[Candidate]:
    ends = [*(time for time, _ in attempt.phases[1:]), attempt.ends]
    for (time, marker), end in zip(attempt.phases, ends, strict=True):
        for name, rule in rules.items():
            if anchor(name, rule) != marker.name:
                continue
            place = (marker.number("run") or 1, marker.number("block"), attempt.trial)
            burst = rule.onset and _burst(rule.onset, time, marker, attempt)
            duration = min(end - time, float(marker.fields.get("for", math.inf)))
            for zero in zeros(rule, time, duration):
                more = {"epoch": name, **_columns(marker, protocol), "late": attempt.late}
                dropped = NO_ACTION if rule.onset and not burst else None
                label = _label(marker, rule)
                yield Candidate(recording, rule, zero, label, *place, more, burst, dropped)


def _columns(marker: Marker, protocol: Protocol) -> dict[str, object]:
    keys = dict.fromkeys(["condition", *protocol.items[0], *marker.fields])
    columns: dict[str, object] = {
        key: marker.fields.get(key, "") for key in keys if key not in {*RESERVED_FIELDS, "label"}
    }
    return columns | {"repetition": marker.number("repetition") or 1}


def _burst(onset: EmgOnset, time: float, marker: Marker, attempt: Attempt) -> ExpectedBurst | None:
    channel = marker.fields.get(onset.emg[1:], "") if onset.emg.startswith("$") else onset.emg
    due = [t for t, other in attempt.phases if other.name == (onset.phase or marker.name)]
    return ExpectedBurst(channel, min(due, key=lambda t: abs(t - time))) if due else None


def _label(marker: Marker, rule: EpochRule) -> str:
    return marker.fields.get(rule.label or "", marker.label) or marker.name


def _planned(header: SessionHeader, rules: Rules) -> Counter[str]:
    planned = Counter[str]()
    for group in header.phases:
        for name, rule in rules.items():
            if anchor(name, rule) == group.phase:
                label = _label(Marker(group.phase, group.label, group.item), rule)
                planned[label] += group.count * len(zeros(rule, 0, group.duration or 0))
    return planned
