"""Opens a recording of any format."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from threading import Lock

import numpy as np
from numpy.typing import NDArray

from ...recorder.errors import RecorderError
from ...recorder.mne_files import read_mne_file, read_samples
from ...recorder.xdf.chunks import MAGIC
from ..errors import AnalysisError
from .channels import VOLTAGE_KINDS, ChannelInfo, kind_of, make_unique, some_of, standard_name
from .discovery import without_copies
from .recording import BadSpan, MarkerTrack, Recording, Selection, Signal
from .timeline import Timeline
from .xdf_source import XdfSource

Paths = str | Path | Sequence[str | Path]


class OpenRecordings:
    """Files that are parsed once, however often epochs are cut from them."""

    def __init__(self, paths: Paths) -> None:
        self.paths = distinct_paths(paths)
        self._opened: dict[Selection, list[Recording]] = {}

    def select(self, selection: Selection) -> list[Recording]:
        """The recordings, each only once. The caller may change them."""
        if selection not in self._opened:
            opened = (open_recording(path, selection) for path in self.paths)
            self._opened[selection] = without_copies(opened)
        return [recording.copy() for recording in self._opened[selection]]


def distinct_paths(paths: Paths) -> list[Path]:
    """One or several paths as a list. Refuses a file that is given twice."""
    listed = [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]
    counts = Counter(path.resolve() for path in listed)
    if not listed:
        raise AnalysisError("No recording was given. Name at least one file.")
    if twice := [path for path, count in counts.items() if count > 1]:
        raise AnalysisError(
            f"{twice[0].name} is given twice, which would double its trials. Give it once."
        )
    return listed


def is_xdf(path: Path) -> bool:
    """Whether a file is named like XDF, or starts like it."""
    if path.name.lower().endswith((".xdf", ".xdfz", ".xdf.gz")):
        return True
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC
    return False


def open_recording(path: Path, selection: Selection) -> Recording:
    """An XDF file, or any file that MNE reads."""
    try:
        if is_xdf(path):
            return XdfSource(path).recording(selection)
        return _open_with_mne(path, selection)
    except RecorderError as error:
        raise AnalysisError(error.problem) from None


def _open_with_mne(path: Path, selection: Selection) -> Recording:
    raw, times, texts = read_mne_file(path)
    channels = []
    for column, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        # EDF and BDF have no channel types, so MNE calls nearly everything EEG.
        known = kind if kind in (*VOLTAGE_KINDS, "stim") else "misc"
        guessed = kind_of(name) if kind == "eeg" else None
        channels.append(
            ChannelInfo(column, standard_name(name), guessed or known, bad=name in raw.info["bads"])
        )
    channels, renamed = make_unique(channels, set())
    notes = list(map(str, renamed))
    if others := [f"{c.name} ({c.kind})" for c in channels if c.kind != "eeg"]:
        notes.append(f"Not counted as EEG: {some_of(others)}.")
    if selection.unit or selection.streams or selection.markers:
        notes.append("--unit, --stream and --markers apply to XDF only; this file has its own.")
    rate = float(raw.info["sfreq"])
    timeline, one_at_a_time = Timeline.regular(int(raw.n_times), rate), Lock()

    def read(start: int, stop: int) -> NDArray:
        with one_at_a_time:
            return read_samples(raw, start, stop).T

    signal = Signal(path.name, rate, tuple(channels), timeline, read)
    # BrainVision's markers have a type before their text, and either may be named.
    typed = path.suffix.lower() in (".vhdr", ".ahdr")
    lengths = dict(
        zip(
            zip(raw.annotations.onset - raw.first_time, raw.annotations.description, strict=True),
            raw.annotations.duration.tolist(),
            strict=True,
        )
    )
    events, bad_spans = [], []
    for time, text in zip(times.tolist(), texts, strict=True):
        row, seconds = text.split("/", 1) if typed else [text], lengths.get((time, text), 0.0)
        if row[-1].startswith("BAD_"):
            bad_spans.append(BadSpan(time, seconds, row[-1]))
        else:
            events.append((time, row, seconds))
    simulated = (raw.info["description"] or "").lower().startswith("simulated")
    onsets, rows, durations = map(list, zip(*events, strict=True)) if events else ([], [], [])
    track = MarkerTrack(path.name, path.name, np.array(onsets), rows, durations=durations)
    return Recording(path, [signal], [track], simulated, notes, bad_spans)
