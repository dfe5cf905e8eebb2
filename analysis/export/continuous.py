"""A whole recording as FIF, BrainVision, EDF or EEGLAB, with every marker as an event."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from ...paradigms.markers import Marker
from ..epoching.external_events import Matcher, describe_markers
from ..epoching.filters import bridge_holes
from ..epoching.recipe import rules_for_events
from ..epoching.storage import fif_text, strip_machine_id
from ..errors import AnalysisError
from ..io.channels import some_of
from ..io.raw import to_raw
from ..io.recording import Recording

SUFFIXES = {"fif": ".fif", "brainvision": ".vhdr", "edf": ".edf", "eeglab": ".set"}
_ABOUT_DEVICES = ("alarm", "clear", "override")
_EDF_LABEL = 16
_EEGLAB_BYTES = 2**31


def exportable(recording: Recording, events: Mapping[str, str]) -> mne.io.RawArray:
    """The recording with markers that are fit to share, and those in ``events`` renamed."""
    matcher = Matcher(rules_for_events(events, None))
    for index, track in enumerate(recording.tracks):
        values = []
        for row, text, rule in zip(track.values, track.texts, matcher.rules_of(track), strict=True):
            shared = (
                matcher.label(rule, row) if rule else _anonymous(text) if track.session else text
            )
            values.append([re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]", " ", shared).strip()])
        recording.tracks[index] = replace(track, values=values)
    if events and not matcher.used:
        raise AnalysisError(f"No marker matches --event. {describe_markers(recording.tracks)}")
    return to_raw(recording)


def _anonymous(text: str) -> str:
    """An alarm's words name streams and hosts."""
    marker = Marker.parse(text)
    if marker is None or marker.kind not in _ABOUT_DEVICES:
        return text
    return Marker(marker.name).text(marker.number("n") or 0)


def write_raw(raw: mne.io.RawArray, path: Path, notes: list[str]) -> None:
    """Write the format that the suffix names. Changes ``raw``, and adds to ``notes``."""
    if path.suffix == ".fif":
        _write_fif(raw, path)
    elif path.suffix == ".vhdr":
        _retext(raw, lambda text: text.replace(",", r"\1"))  # the format's own escape
        with as_brainvision(raw, notes):
            raw.export(path, verbose="error")
    elif path.suffix == ".edf":
        _fit_for_edf(raw, notes)
        raw.export(path, physical_range="channelwise", verbose="error")
    elif raw.n_times * len(raw.ch_names) * 4 < _EEGLAB_BYTES:
        raw.export(path, verbose="error")
    else:
        raise AnalysisError("An EEGLAB file holds 2 GB at most. Use --channels, or another format.")


@contextmanager
def as_brainvision(raw: mne.io.RawArray, notes: list[str]) -> Iterator[None]:
    """Prepare ``raw`` for a block that writes it as BrainVision."""
    _bridge(raw, notes)
    # MNE rounds events down to a sample, so that a rounding error would move them by one.
    nudge = 1e-3 / raw.info["sfreq"]
    raw.annotations.onset += nudge
    raw.annotations.duration += nudge * (raw.annotations.duration > 0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered unsupported non-voltage units")
        yield


def _bridge(raw: mne.io.RawArray, notes: list[str]) -> None:
    def bridged(values: np.ndarray) -> np.ndarray:
        holes = bridge_holes(values)
        partly = holes[~holes.all(axis=1)].any(axis=0)
        edges = np.flatnonzero(np.diff(np.r_[False, partly, False])) / raw.info["sfreq"]
        raw.annotations.append(edges[::2], edges[1::2] - edges[::2], ["BAD_nan"] * len(edges[::2]))
        if holes.any():
            notes.append("Values that are not numbers are bridged and marked BAD_nan, or zeroed.")
        return values

    raw.apply_function(bridged, picks="all", channel_wise=False, verbose="error")


def _write_fif(raw: mne.io.RawArray, path: Path) -> None:
    _retext(raw, fif_text)
    raw.rename_channels(fif_text, verbose="error")
    for part in raw.save(path, verbose="error"):
        strip_machine_id(Path(part))


def _retext(raw: mne.io.RawArray, change: Callable[[str], str]) -> None:
    raw.annotations.rename({text: change(text) for text in set(raw.annotations.description)})


def _fit_for_edf(raw: mne.io.RawArray, notes: list[str]) -> None:
    names: dict[str, str] = {}
    for number, name in enumerate(raw.ch_names, 1):
        plain = re.sub(r"[^ -~]", "", unicodedata.normalize("NFKD", name))[:_EDF_LABEL].strip()
        if plain != name and (not plain or plain in (*raw.ch_names, *names.values())):
            plain = f"{plain[:9]}#{number}"
        names[name] = plain
    if changed := [f"{old} is {new}" for old, new in names.items() if old != new]:
        notes.append(f"EDF allows 16 ASCII letters in a label: {some_of(changed)}.")
        raw.rename_channels(names, verbose="error")
    _bridge(raw, notes)
    eeg = mne.pick_types(raw.info, eeg=True)
    if (step := max((np.ptp(raw.get_data([row])) / 65534 * 1e6 for row in eeg), default=0)) > 0.5:
        notes.append(f"EDF has 16 bits, so steps of up to {step:.2g} µV. Other formats keep more.")
    if raw.n_times % raw.info["sfreq"]:
        notes.append("EDF holds whole blocks. The last is filled up, and marked BAD_ACQ_SKIP.")
