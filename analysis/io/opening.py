"""Opens a recording of any format."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...recorder.errors import RecorderError
from ...recorder.xdf.chunks import MAGIC
from ..errors import AnalysisError
from .channels import pick_channels
from .discovery import without_copies
from .formats.contents import Contents, build_recording
from .recording import Recording, Selection
from .tracks import choose_track
from .xdf_source import MAX_DELAY, XdfSource

Paths = str | Path | Sequence[str | Path]
_MAIN_FILES = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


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
    """A recording in any format, with the user's choices applied."""
    try:
        if is_xdf(path):
            recording = XdfSource(path).recording(selection)
        else:
            recording = build_recording(path, _read(path, selection), selection)
    except RecorderError as error:
        raise AnalysisError(error.problem) from None
    except OSError as error:
        raise AnalysisError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    return apply_selection(recording, selection)


def apply_selection(recording: Recording, selection: Selection) -> Recording:
    """Check the channels that the user named, and choose and shift the events."""
    pick_channels(recording.channels, [key for key, _ in (*selection.rename, *selection.retype)])
    if selection.markers is not None:
        choose_track(recording, selection.markers)
    if delay := selection.delay:
        if abs(delay) > MAX_DELAY and not selection.event_table:
            raise AnalysisError(
                f"A delay of {delay:g} s is over the limit of {MAX_DELAY:g} s. Give it in seconds, "
                f"or with its unit, as in --delay {delay:g}ms."
            )
        recording.tracks = [replace(t, times=t.times + delay) for t in recording.tracks]
        recording.notes.append(f"{delay * 1e3:g} ms are added to the time of every event.")
    return recording


def _read(path: Path, selection: Selection) -> Contents:
    """Each reader is imported only when it is needed."""
    suffix = path.suffix.lower()
    if not path.exists():
        raise AnalysisError(f"There is no file {path}. Check the path.")
    if suffix in _MAIN_FILES and (main := path.with_suffix(_MAIN_FILES[suffix])).exists():
        return _read(main, selection)
    if suffix in (".edf", ".bdf", ".rec"):
        from .formats.edf import read_edf

        contents = read_edf(path)
    else:
        from .formats.mne_formats import read_with_mne

        contents = read_with_mne(path)
    if selection.streams:
        contents.notes.append("--stream applies to XDF only; this file has one signal.")
    return contents
