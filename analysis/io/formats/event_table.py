"""Events in a table of their own, such as a PsychoPy log or the events.tsv of BIDS."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import AnalysisError
from ..channels import some_of
from ..naming import stem
from ..recording import MarkerTrack, Recording, Selection
from .delimited import MISSING, Table, read_table
from .table_times import clock_times, stated_unit

_TIME = re.compile(
    r"(onset|time.?stamp|time|latency|seconds|start)(\W.*|_\w{1,7})?|.*\.started|sample", re.I
)
_LABELS = (
    "trial_type label marker marker_value event condition word class type message stimulus "
    "value code"
).split()
_SAME_EVENT = 0.1
"""Seconds by which a table's times may differ from the markers that they belong to."""


def find_event_table(recording: Path, pattern: str) -> Path:
    """The table that a pattern names: in the current folder, or else beside the recording."""
    names = [pattern.replace("{stem}", text) for text in (recording.stem, stem(recording))]
    for path in (folder / name for name in names for folder in (Path(), recording.parent)):
        if path.is_file():
            return path
    raise AnalysisError(
        f"There is no table of events {names[0]} for {recording.name}. Check the path."
    )


def table_track(recording: Recording, selection: Selection) -> MarkerTrack:
    """The rows of the table that ``--event-table`` names, on the recording's clock."""
    path = find_event_table(recording.path, selection.event_table or "")
    table = read_table(path, has_header=path.suffix.lower() != ".log")
    table.names = (
        table.names
        or ["time", "level", "message", *[""] * table.cells.shape[1]][: table.cells.shape[1]]
    )
    recording.notes += table.notes
    label = label_column(table, selection.markers)
    texts, time = table.texts(label), _time_column(table, selection.event_time)
    rows = np.flatnonzero([text not in ("", "n/a") for text in texts])
    seconds = None if time is None else _seconds(table, time, recording)[rows]
    if seconds is not None:
        if not (timed := np.isfinite(seconds)).any():
            raise AnalysisError(
                f"{path.name} has no row with both a time in '{table.names[time or 0]}' and a text "
                f"in '{table.names[label]}'. Name the columns with --event-time and --markers."
            )
        if lines := [str(row + table.first_line) for row in rows[~timed]]:
            recording.notes.append(
                f"In {path.name}, line {some_of(lines)} has no time, and is left out."
            )
        rows, seconds = rows[timed], seconds[timed]
    times = _on_recording(recording, table, len(rows), seconds, selection.delay is not None)
    order = np.argsort(times, kind="stable")
    columns = row_columns(table, rows[order].tolist(), leave_out={label, time})
    name = table.names[label]
    values = [[texts[row]] for row in rows[order]]
    return MarkerTrack(name, selection.markers or name, times[order], values, columns=columns)


def label_column(table: Table, wanted: str | None) -> int:
    """The column that ``--markers`` names, or else the first filled one with a label's name."""
    if wanted:
        return table.find(wanted, "--markers")
    names = [name.lower() for name in table.names]
    for column in (names.index(name) for name in _LABELS if name in names):
        if set(table.texts(column)) - {"", "n/a"}:
            return column
    raise AnalysisError(
        f"Say with --markers which column of {table.path.name} labels the events. It has: "
        f"{some_of(table.names)}."
    )


def row_columns(
    table: Table, rows: list[int], leave_out: set[int | None]
) -> list[dict[str, object]]:
    """The other cells of some rows, as metadata."""
    columns: dict[str, list] = {}
    for column, name in enumerate(table.names):
        texts, numbers = table.texts(column), table.numbers(column)
        filled = [row for row in rows if texts[row].lower() not in MISSING]
        if name and filled and column not in leave_out:
            plain = np.isfinite(numbers[filled]).all()
            columns[name] = numbers[rows].tolist() if plain else [texts[row] for row in rows]
    return [{name: cells[index] for name, cells in columns.items()} for index in range(len(rows))]


def _time_column(table: Table, wanted: str | None) -> int | None:
    if wanted:
        return None if wanted.lower() == "none" else table.find(wanted, "--event-time")
    timed = [column for column, name in enumerate(table.names) if _TIME.fullmatch(name)]
    plain = [column for column in timed if not table.names[column].endswith(".started")]
    if len(timed) > 1 and not plain:
        raise AnalysisError(
            f"{table.path.name} has several columns of times. Give --event-time the one that is "
            f"time zero: {some_of([table.names[column] for column in timed])}."
        )
    return next(iter(plain or timed), None)


def _seconds(table: Table, column: int, recording: Recording) -> NDArray[np.float64]:
    values, name = table.numbers(column), table.names[column]
    if not np.isfinite(values).any():
        return clock_times(table.texts(column))
    if re.search("sample", name, re.I):
        seconds = recording.signals[0].timeline.times_of(values) - recording.begins
        return np.where(values < recording.signals[0].timeline.samples, seconds, np.nan)
    return values * {"ms": 1e-3, "µs": 1e-6, "ns": 1e-9}.get(stated_unit(name, values) or "", 1.0)


def _on_recording(
    recording: Recording, table: Table, count: int, seconds: NDArray | None, shifted: bool
) -> NDArray[np.float64]:
    """A table has a clock of its own. Markers for the same events show best how the two relate."""
    name, (begins, ends) = table.path.name, recording.signals[0].timeline.span
    fitting = [
        (title, times)
        for track in recording.tracks
        for title, times in _subsets(track)
        if len(times) == count and (seconds is None or _same_intervals(times, np.sort(seconds)))
    ]
    if fitting and (seconds is not None or len(fitting) == 1):
        title, times = fitting[0]
        recording.notes.append(f"The {count} rows of {name} get the times of the markers {title}.")
        return times if seconds is None else times[np.argsort(np.argsort(seconds, kind="stable"))]
    if seconds is None:
        raise AnalysisError(
            f"{name} has no column of times, and the recording has no one set of {count} markers "
            "to go with its rows. Name the column with --event-time."
        )
    origin = recording.clock_origin
    if (
        origin is not None
        and abs(origin + begins) > ends - begins
        and begins <= np.median(seconds) - origin <= ends
    ):
        recording.notes.append(f"The times in {name} are taken to be on the recording's own clock.")
        return seconds - origin
    if not shifted:
        if not 0 <= np.median(seconds) <= ends - begins:
            raise AnalysisError(
                f"The times in {name} span {seconds.min():g} to {seconds.max():g}, and the "
                f"recording lasts {ends - begins:.1f} s. Give them in seconds, and the difference "
                "of the two clocks with --delay."
            )
        recording.notes.append(
            f"The times in {name} are taken as seconds from the first sample. If its clock started "
            "at another moment, give the difference with --delay."
        )
    return seconds + begins


def _subsets(track: MarkerTrack) -> list[tuple[str, NDArray]]:
    texts = np.array(track.texts)
    kinds = sorted(set(track.texts))
    each = [(f"'{text}'", track.times[texts == text]) for text in kinds if 1 < len(kinds) <= 200]
    return [(f"of '{track.name}'", track.times), *each]


def _same_intervals(times: NDArray, seconds: NDArray) -> bool:
    """Two clocks may drift apart by a thousandth."""
    drift = 1e-3 * np.diff(times)
    return len(times) > 2 and bool((np.abs(np.diff(times - seconds)) < _SAME_EVENT + drift).all())
