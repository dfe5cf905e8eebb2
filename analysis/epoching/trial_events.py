"""Answers, flags, notes and pauses, as metadata columns of the trial that they belong to."""

import math
from collections import Counter
from collections.abc import Sequence

from ...paradigms.markers import Marker
from ..io.attempts import Attempt

Columns = dict[str, object]
_REMARKS = {"flag": "reason", "note": "text"}


def trial_columns(attempts: Sequence[Attempt]) -> list[Columns]:
    """The same columns for each of a session's attempts, which come in order of time.

    A remark goes to the latest attempt of the trial that it names, or else to the latest trial.
    A note also holds for later attempts; a flag does not.
    ``paused`` marks the first trial after a pause.
    """
    rows: list[Columns] = []
    latest: dict[int | None, Columns] = {}
    shown = Counter[int | None]()
    for attempt in attempts:
        shown[attempt.trial] += 1
        count = shown[attempt.trial] if attempt.trial else 1
        rows.append({"attempt": count, "paused": False, "flag": "", "note": ""})
    first_trial = next((row for row, a in zip(rows, attempts, strict=True) if a.trial), None)
    paused = False
    for row, attempt in zip(rows, attempts, strict=True):
        if attempt.trial:
            row["note"] = latest.get(attempt.trial, row)["note"]
            latest[attempt.trial] = latest[None] = row
            row["paused"], paused = paused, False
        for _, event in attempt.events:
            about = latest.get(event.number("trial")) or latest.get(None) or first_trial or row
            if event.kind in _REMARKS:
                text = event.fields.get(_REMARKS[event.kind]) or event.kind
                about[event.kind] = "; ".join(filter(None, [str(about[event.kind]), text]))
            elif event.kind == "key" and attempt.trial:
                row.update(_answer(attempt, event) | row)
            paused |= event.kind == "pause"
    blank = {
        name: "" if isinstance(value, str) else math.nan
        for row in rows
        for name, value in row.items()
    }
    return [blank | row for row in rows]


def _answer(attempt: Attempt, event: Marker) -> Columns:
    step = event.number("step")
    phase = next((m.name for _, m in attempt.phases if m.number("step") == step), "response")
    columns: Columns = {f"{phase}_key": event.fields.get("key", "")}
    for name in ("rt", "correct"):
        if event.fields.get(name, "").replace(".", "", 1).isdecimal():
            columns[f"{phase}_{name}"] = float(event.fields[name])
    return columns
