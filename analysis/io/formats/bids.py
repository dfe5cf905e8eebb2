"""Adds what a BIDS data set says about a recording: events, channels, places and participant."""

import json
import re
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....common.problems import Problem
from ....paradigms.errors import ProtocolError
from ....paradigms.markers import SessionHeader
from ...errors import AnalysisError
from ..channels import some_of
from ..labels import kind_of
from ..naming import entity
from ..recording import MarkerTrack, Selection
from .contents import Contents, Event, marks_no_event
from .delimited import Table, read_table
from .event_table import label_column, row_columns

SESSION_KEY = "UnspokenSession"
"""In the sidecar of Unspoken's own export, this holds the header of its markers."""
_NOSE_ALONG_X = ("CTF", "EEGLAB", "EEGLAB-HJ", "4DBti", "KitYokogawa")


def add_sidecars(path: Path, contents: Contents, selection: Selection) -> None:
    """mne-bids finds each sidecar, also one that is inherited from a folder above."""
    datatype = path.stem.rpartition("_")[2]
    about = _json(_sidecar(path, datatype, ".json"))
    contents.subject = entity(path, "sub")
    contents.simulated |= str(about.get("TaskDescription")).lower().startswith("simulated")
    if channels := _sidecar(path, "channels", ".tsv"):
        _add_channels(read_table(channels, has_header=True), contents)
    if electrodes := _sidecar(path, "electrodes", ".tsv"):
        system = _json(_sidecar(path, "coordsystem", ".json"))
        _add_positions(read_table(electrodes, has_header=True), system, contents)
    if (events := _sidecar(path, "events", ".tsv")) and not selection.event_table:
        _add_events(read_table(events, has_header=True), about, contents, selection.markers)
    if about.get("RecordingType") == "discontinuous" and not contents.breaks:
        contents.notes.append("Its sidecar calls it discontinuous. Only marked breaks are known.")
    for people in (folder / "participants.tsv" for folder in path.absolute().parents[2:4]):
        if people.is_file():
            contents.details = _participant(read_table(people, has_header=True), contents.subject)
            break


def _sidecar(path: Path, suffix: str, extension: str) -> Path | None:
    from mne_bids import get_bids_path_from_fname

    beside = path.with_name(f"{path.stem.rpartition('_')[0]}_{suffix}{extension}")
    if beside.is_file():
        return beside
    # A name that breaks the rules of BIDS can have only the sidecars beside it.
    with suppress(ValueError, KeyError, IndexError, RuntimeError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        place = get_bids_path_from_fname(path.absolute(), check=False, verbose="error")
        found = place.find_matching_sidecar(suffix, extension, on_error="ignore")
        if found and _applies(Path(found), path):
            return Path(found)
    return None


def _applies(sidecar: Path, path: Path) -> bool:
    """A sidecar is inherited only if it has no entity that the recording lacks."""
    own = {part for part in sidecar.name.split("_")[:-1] if not part.startswith("space-")}
    return own <= set(path.name.split("_"))


def _json(path: Path | None) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes()) if path else {}
    except (ValueError, RecursionError) as error:
        raise AnalysisError(f"{path} is not valid JSON ({error}). Mend it, or delete it.") from None
    return content if isinstance(content, dict) else {}


def _rows(table: Table, *needed: str) -> list[dict[str, str]]:
    for name in needed:
        table.find(name, "BIDS")
    columns = {name.lower(): table.texts(n) for n, name in enumerate(table.names)}
    return [
        dict(zip(columns, row, strict=True))
        for row in zip(*columns.values(), strict=True)
        if any(row)
    ]


def _add_channels(table: Table, contents: Contents) -> None:
    rows = {row["name"]: row for row in _rows(table, "name")}
    labels = [channel.label for stored in contents.signals for channel in stored.channels]
    if len(rows) == len(labels) and rows.keys().isdisjoint(labels) and len(contents.signals) == 1:
        stored = contents.signals[0]
        stored.channels = [replace(c, label=n) for c, n in zip(stored.channels, rows, strict=True)]
        contents.notes.append(f"The channels get the names in {table.path.name}, in its order.")
    elif odd := sorted(rows.keys() ^ set(labels)):
        text = f"{table.path.name} and the recording differ in the channels {some_of(odd)}."
        contents.problems.append(Problem("channels-differ", text))
    for stored in contents.signals:
        for index, channel in enumerate(stored.channels):
            row = rows.get(channel.label, {})
            kind, unit = row.get("type", "n/a").lower(), row.get("units", "n/a")
            if kind not in ("n/a", ""):
                own = kind if kind == "eeg" else kind_of(kind) or "misc"
                stored.channels[index] = replace(
                    channel, type=own, unit=channel.unit or unit.replace("n/a", "")
                )
    contents.bad_channels |= {
        name for name, row in rows.items() if row.get("status", "").lower() == "bad"
    }


def _add_positions(table: Table, system: dict[str, Any], contents: Contents) -> None:
    names = table.texts(table.find("name", "BIDS"))
    places = np.column_stack([table.numbers(table.find(axis, "BIDS")) for axis in "xyz"])
    known = np.asarray(np.isfinite(places).all(axis=1) & places.any(axis=1))
    if not known.any():
        return
    # Data sets often state the wrong unit. A head's size leaves no doubt.
    radius = np.median(np.linalg.norm(places[known], axis=1))
    factor = next((f for f in (1, 1e-2, 1e-3) if 0.04 < radius * f < 0.2), 0.095 / radius)
    frame = str(system.get("EEGCoordinateSystem", "not stated"))
    if frame in _NOSE_ALONG_X:
        places = np.column_stack([-places[:, 1], places[:, 0], places[:, 2]])
    elif frame != "CapTrak":
        contents.notes.append(
            f"The electrodes' coordinate system is {frame}. x is taken to point right, and y to "
            "the nose."
        )
    by_name = {
        n: tuple((p * factor).tolist()) for n, p, ok in zip(names, places, known, strict=True) if ok
    }
    for stored in contents.signals:
        stored.channels = [replace(c, position=by_name.get(c.label)) for c in stored.channels]


def _add_events(
    table: Table, about: dict[str, Any], contents: Contents, wanted: str | None
) -> None:
    names = [name.lower() for name in table.names]
    onsets = table.numbers(table.find("onset", "BIDS"))
    if not np.isfinite(onsets).any():
        return
    durations = (
        np.nan_to_num(table.numbers(names.index("duration"))) if "duration" in names else 0 * onsets
    )
    chosen = wanted if wanted and wanted.lower() in names else None
    try:
        label = label_column(table, chosen)
    except AnalysisError as error:
        contents.notes.append(str(error))
        return
    texts = table.texts(label)
    types = table.texts(names.index("trial_type")) if "trial_type" in names else texts
    codes = table.texts(names.index("value")) if "value" in names and not chosen else texts
    rows, events = [], {}
    for row in np.argsort(onsets, kind="stable")[: np.isfinite(onsets).sum()].tolist():
        text = texts[row] if texts[row] not in ("", "n/a") else codes[row]
        marks = [
            Event(float(onsets[row]), [t], float(durations[row])) for t in (types[row], codes[row])
        ]
        if found := [mark for mark in marks if marks_no_event(mark)]:
            contents.events.append(found[0])
        elif text not in ("", "n/a"):
            rows.append(row)
            events[row] = text.removeprefix("marker/")
    if lost := int(np.sum(np.isnan(onsets) & (np.array(texts) != ""))):
        contents.notes.append(f"{lost} rows of {table.path.name} have no onset, and are left out.")
    session = None if chosen or "marker" not in names else _session(about, contents)
    if session:
        whole = table.texts(names.index("marker"))
        events = {row: whole[row] if whole[row] != "n/a" else events[row] for row in rows}
    own = {names.index(name) for name in ("onset", "duration", "sample", "value") if name in names}
    track = MarkerTrack(
        table.names[label],
        wanted if chosen and wanted else table.names[label],
        onsets[rows],
        [[events[row]] for row in rows],
        session,
        durations[rows].tolist(),
        [[codes[row]] for row in rows],
        None if session else row_columns(table, rows, {label, *own}),
    )
    contents.tracks.insert(0, track)


def _session(about: dict[str, Any], contents: Contents) -> SessionHeader | None:
    if not isinstance(own := about.get(SESSION_KEY), dict):
        return None
    try:
        header = SessionHeader.from_desc(str(own.get("format")), json.dumps(own.get("session")))
        _ = header.protocol  # validates it
    except ProtocolError as error:
        contents.problems.append(Problem("unreadable-session", str(error)))
        return None
    return header


def _participant(table: Table, subject: str) -> dict[str, str]:
    for row in _rows(table):
        if re.sub("^sub-", "", row.pop("participant_id", "")) == subject:
            return {key: value for key, value in row.items() if key and value not in ("", "n/a")}
    return {}
