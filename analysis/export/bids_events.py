"""The ``events.tsv`` of a BIDS data set."""

import csv
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import mne
import pandas as pd

from ...common.files import write_text
from ...common.text import spreadsheet_cell
from ...paradigms.markers import Marker
from ..io.recording import Recording
from ..io.session import sessions_in
from .tables import write_table

_COLUMNS = {
    "marker": "The marker's whole text.",
    "run": "The run of the protocol.",
    "block": "The block within the run.",
    "trial": "The trial's number in the whole protocol.",
    "condition": "How the participant acts, such as covert or overt.",
    "superseded": "1 if the trial was shown again, here or in a later part. Leave those out.",
}
_LEFT_OUT = {"n", "step", "for"}
_RESERVED = {
    *"onset duration sample value trial_type stim_file response_time hed channel".split(),
    *("marker", "superseded"),
}
"""BIDS or this table gives these columns a meaning, so an item's field gets the prefix item_."""


Markers = set[tuple[int | None, int | None]]
"""Markers, each identified by its number and step."""


class Codes:
    """One ``value`` for each ``trial_type`` in the whole data set, with its earlier exports."""

    def __init__(self, root: Path) -> None:
        self._known: dict[str, int] = {}
        for path in sorted(root.glob("sub-*/**/*_events.tsv")):
            with (
                path.open(encoding="utf-8-sig", errors="replace", newline="") as file,
                suppress(csv.Error),
            ):
                for row in csv.DictReader(file, delimiter="\t"):
                    if (value := row.get("value") or "").isdecimal():
                        self._known.setdefault(row.get("trial_type") or "", int(value))

    def of(self, types: Iterable[str]) -> dict[str, int]:
        """The code of each trial type. A new type gets the next free number."""
        codes, last = {}, max(self._known.values(), default=0)
        for name in sorted(set(types)):
            codes[name] = self._known.setdefault(spreadsheet_cell(name), last + 1)
            last = max(last, codes[name])
        return codes


def superseded(recordings: Sequence[Recording]) -> list[Markers]:
    """For each recording, the phases of trials that were shown again, and so do not count."""
    found = {id(recording): Markers() for recording in recordings}
    for session in sessions_in(recordings):
        for part, attempt in session.attempts:
            if session.is_superseded(attempt):
                phases = {(m.number("n"), m.number("step")) for _, m in attempt.phases}
                found[id(part.recording)] |= phases
    return list(found.values())


def events_table(raw: mne.io.RawArray, own: bool, outdated: Markers) -> pd.DataFrame:
    """Unspoken's markers are taken apart, so that ``trial_type`` has only a few values."""
    rows, rate = [], raw.info["sfreq"]
    for mark in raw.annotations:
        text = str(mark["description"])
        onset, duration = (round(mark[key] * rate) / rate for key in ("onset", "duration"))
        row = {"onset": onset, "duration": duration, "trial_type": text}
        row |= {"value": 0, "sample": round(onset * rate)}
        if own and (marker := Marker.parse(text)):
            planned = float(pd.to_numeric(marker.fields.get("for", 0), errors="coerce"))
            row["duration"] = min(planned, raw.n_times / rate - onset) if planned > 0 else 0.0
            row["trial_type"] = "/".join(tag for tag in text.split("/") if "=" not in tag)
            row |= {
                f"item_{key}" if key.lower() in _RESERVED else key: value
                for key, value in marker.fields.items()
                if key not in _LEFT_OUT
            }
            if not marker.kind and "trial" in marker.fields:
                row["superseded"] = int((marker.number("n"), marker.number("step")) in outdated)
            row["marker"] = text
        rows.append(row)
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["trial_type"])


def write_events(events: pd.DataFrame, path: Path) -> None:
    """Replace the table that mne-bids wrote, and describe its further columns."""
    write_table(events, path)
    sidecar = path.with_suffix(".json")
    described = json.loads(sidecar.read_text(encoding="utf-8-sig"))
    for column in events.columns.difference(list(described)):
        described[column] = {"Description": _COLUMNS.get(column, f"The marker's '{column}'.")}
    write_text(sidecar, json.dumps(described, indent=2) + "\n")
