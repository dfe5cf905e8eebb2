"""Reads the metadata: which epochs an analysis takes, in which order, and whose they are."""

import math

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.problems import suggest
from ...paradigms.schema.analyses import Analysis, Filter
from ..epoching.provenance import Provenance
from ..epoching.storage import trial_table
from ..errors import AnalysisError
from ..io.naming import in_order
from . import SESSION
from .design import Indices, numbered

_COLUMNS = {
    "run": ("run",),
    "session": (SESSION, "session", "session_id", "ses"),
    "subject": ("subject", "participant", "participant_id", "subject_id", "sub"),
}
"""The metadata columns that may name each unit."""


def select(epochs: mne.BaseEpochs, analysis: Analysis, only: Filter) -> tuple[Indices, NDArray]:
    """The analysis's epochs that pass ``only``, in order of time, and the class of each."""
    table, recipe = trial_table(epochs), Provenance.of(epochs).recipe
    wanted = analysis.epochs
    if recipe and not (wanted or analysis.classes) and "epoch" in table:
        wanted = tuple(name for name, rule in recipe.epochs.items() if not rule.extra)
    keep = matches(table, only) & matches(table, {"epoch": wanted} if wanted else {})
    names = np.full(len(table), "", object) if analysis.classes else texts(table, analysis.label)
    for name, rule in analysis.class_filters.items():
        members = matches(table, rule) & keep
        if taken := set(names[members]) - {""}:
            raise AnalysisError(
                f"Some epochs are in both '{taken.pop()}' and '{name}'. Make the classes distinct."
            )
        names[members] = name
    in_time = _time_order(table, epochs.events[:, 0])
    rows = in_time[(keep & (names != ""))[in_time]]
    return rows, names[rows]


def _time_order(table: pd.DataFrame, samples: NDArray) -> Indices:
    """Also of epochs that were saved shuffled, as far as the metadata tells it."""

    def ranks(column: str) -> Indices:
        values = texts(table, column)
        if np.all(np.diff(as_given := numbered(values)) >= 0):
            return as_given
        return pd.Index(sorted(set(values), key=in_order)).get_indexer(values)

    if np.any(np.diff(samples) != 1):
        return np.lexsort((samples, ranks("run")))
    # MNE numbers events 0, 1, 2 if it is given none, which says nothing about their time.
    timed = "onset" in table and pd.api.types.is_numeric_dtype(table["onset"])
    if timed and "file" in table and not table[["run", "file", "onset"]].duplicated().any():
        return np.lexsort((table["onset"], ranks("file"), ranks("run")))
    shuffled = np.mean(np.diff(numbered(ranks("run"), ranks("block"))) != 0) > 0.5
    return np.lexsort((ranks("block") if shuffled else samples, ranks("run")))


def matches(table: pd.DataFrame, rule: Filter) -> NDArray[np.bool_]:
    """Which rows have one of the rule's values in each of its columns."""
    keep = np.ones(len(table), bool)
    for column, values in rule.items():
        keep &= np.isin(texts(table, column), values)
    return keep


def texts(table: pd.DataFrame, column: str) -> NDArray:
    """A column as a protocol would spell it: 1.0 is "1", and a missing value is ""."""
    if column not in table:
        hint = suggest(column, map(str, table.columns))
        raise AnalysisError(f"The epochs have no column '{column}'. {hint}")
    return np.array([_text(value) for value in table[column]], object)


def _text(value: object) -> str:
    if isinstance(value, float) and math.isfinite(value):
        return str(value).removesuffix(".0")
    return "" if pd.isna(value) is True else str(value)


def alignment_units(table: pd.DataFrame, unit: str) -> Indices:
    """The run, session or subject of each epoch. If no column names it, each file is one."""
    subject = column_for(table, "subject")
    own = column_for(table, unit) or ("file" if "file" in table else None)
    if unit == "subject" and SESSION in table:  # a study analyses one subject at a time
        own = None
    columns = [texts(table, column) for column in (subject, own) if column]
    return numbered(*columns) if columns else np.zeros(len(table), np.intp)


def column_for(table: pd.DataFrame, unit: str) -> str | None:
    """The column that names the run, session or subject, if there is one."""
    by_lower_case = {str(column).lower(): column for column in table}
    return next((by_lower_case[name] for name in _COLUMNS[unit] if name in by_lower_case), None)


def mixed_conditions(table: pd.DataFrame, rows: Indices, names: NDArray) -> list[str]:
    """The conditions in which one class occurs, if there are several."""
    if "condition" not in table or not len(rows):
        return []
    conditions = texts(table, "condition")[rows]
    mixed = max(
        (sorted(set(conditions[names == name]) - {""}) for name in sorted(set(names))), key=len
    )
    return mixed if len(mixed) > 1 else []
