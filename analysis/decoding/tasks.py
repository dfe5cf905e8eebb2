"""What an analysis asks of some epochs: which of them, in which classes, over which window."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.problems import suggest
from ...paradigms.schema.analyses import Analysis, Filter
from ..epoching.provenance import Provenance
from ..epoching.storage import trial_table
from ..errors import AnalysisError
from .splits import Design, Indices, Split, leak_free_split, named_split, numbered

MAX_CLASSES = 1000


@dataclass(frozen=True)
class Task:
    """One window of one analysis."""

    name: str
    analysis: Analysis
    epochs: mne.BaseEpochs
    rows: Indices
    """The epochs that take part, in order of time."""
    classes: tuple[str, ...]
    design: Design
    split: Split
    """The leak-free split."""
    samples: slice
    notes: list[str] = field(default_factory=list)

    @property
    def channels(self) -> list[str]:
        """The EEG channels that are not marked bad."""
        picks = mne.pick_types(self.epochs.info, eeg=True, exclude="bads")
        return [self.epochs.ch_names[pick] for pick in picks]

    @property
    def times(self) -> NDArray[np.float64]:
        """The time of each sample of the window."""
        return self.epochs.times[self.samples]

    @property
    def sfreq(self) -> float:
        """The sampling rate."""
        return float(self.epochs.info["sfreq"])

    def data(self, rows: Indices | None = None) -> NDArray[np.float64]:
        """Volts (epochs, channels, samples) of the task's epochs, or of other ``rows``."""
        picks = [self.epochs.ch_names.index(name) for name in self.channels]
        window = self.epochs.get_data(copy=False)[:, :, self.samples]
        return window[np.ix_(self.rows if rows is None else rows, picks)]


def make_tasks(epochs: mne.BaseEpochs, analysis: Analysis) -> list[Task]:
    """A task for each window. Raises AnalysisError if the epochs cannot answer the analysis."""
    if not len(mne.pick_types(epochs.info, eeg=True, exclude="bads")):
        raise AnalysisError("The epochs have no EEG channel. Choose another --stream.")
    table, (rows, names) = trial_table(epochs), select(epochs, analysis, analysis.only)
    present = sorted(set(names))
    classes = tuple(name for name in analysis.classes or present if name in present)
    _require_classes(classes, names, analysis, table)
    notes = [
        f"{analysis.title}: no epoch is of the class '{name}', which is left out."
        for name in analysis.classes
        if name not in classes
    ]
    notes += _on_pooled_conditions(table, rows, names, analysis)
    design = Design.of(table, rows, pd.Index(classes).get_indexer(names))
    if analysis.hold_out:
        split = named_split(design, analysis.hold_out, texts(table, analysis.hold_out)[rows])
    else:
        split = leak_free_split(design)
    windows = dict(_windows(epochs, analysis, notes)) or {analysis.title: slice(None)}
    return [
        Task(name, analysis, epochs, rows, classes, design, split, samples, notes)
        for name, samples in windows.items()
    ]


def _on_pooled_conditions(
    table: pd.DataFrame, rows: Indices, names: NDArray, analysis: Analysis
) -> list[str]:
    """Overt trials would lift an accuracy that is read as one of imagined speech."""
    if "condition" not in table or "condition" in analysis.only:
        return []
    conditions = texts(table, "condition")[rows]
    mixed = max((set(conditions[names == name]) - {""} for name in set(names)), key=len)
    if len(mixed) < 2:
        return []
    return [
        f"{analysis.title}: the conditions {' and '.join(sorted(mixed))} are decoded together. For "
        f"one alone, declare an analysis with 'only: {{condition: {min(mixed)}}}'."
    ]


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
    in_time = np.lexsort((epochs.events[:, 0], numbered(texts(table, "run"))))
    rows = in_time[(keep & (names != ""))[in_time]]
    return rows, names[rows]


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


def _require_classes(
    classes: tuple[str, ...], names: NDArray, analysis: Analysis, table: pd.DataFrame
) -> None:
    if len(classes) < 2:
        cause = f"Every epoch is labelled '{classes[0]}'." if classes else "No epoch fits."
        if absent := [name for name in analysis.classes if name not in classes]:
            cause = f"No epoch is of the class '{absent[0]}'."
        labels = ", ".join(sorted(set(texts(table, "label")))[:12])
        raise AnalysisError(
            f"{cause} Two classes are needed, and the labels are: {labels}. Check the analysis "
            "and the events, or give the recording in place of its epochs."
        )
    if len(classes) > MAX_CLASSES:
        raise AnalysisError(f"That is over the limit of {MAX_CLASSES} classes. Check the label.")
    for name in classes:
        if np.sum(names == name) < 2:
            raise AnalysisError(
                f"Only one epoch is labelled '{name}', which cannot be both learned and tested. "
                "Leave that class out."
            )


def _windows(
    epochs: mne.BaseEpochs, analysis: Analysis, notes: list[str]
) -> Iterator[tuple[str, slice]]:
    for start, stop in analysis.windows:
        first, last = (round((time - epochs.tmin) * epochs.info["sfreq"]) for time in (start, stop))
        name = f"{analysis.title}, {1000 * start:g} to {1000 * stop:g} ms"
        if 0 <= first < min(last, len(epochs.times) - 1) and last <= len(epochs.times):
            yield name if len(analysis.windows) > 1 else analysis.title, slice(first, last + 1)
        else:
            notes.append(
                f"{name}: this window is left out, since the epochs span {epochs.tmin:.3g} to "
                f"{epochs.tmax:.3g} s at {epochs.info['sfreq']:g} Hz."
            )
