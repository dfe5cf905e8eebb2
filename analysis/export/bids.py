"""Recordings as a BIDS-EEG data set."""

from importlib.metadata import version
from pathlib import Path

import mne

from ..errors import AnalysisError
from ..io.recording import Recording
from .bids_events import Codes, Markers, events_table, write_events
from .continuous import as_brainvision
from .placing import Place, session_of


def require_data_set(root: Path) -> None:
    """Refuse a place where other files would end up inside the data set."""
    if root.is_file():
        raise AnalysisError(f"{root} is a file. Give --out a folder.")
    if root.is_dir() and any(root.iterdir()) and not (root / "dataset_description.json").exists():
        raise AnalysisError(f"{root} is neither empty nor a BIDS data set. Choose a new folder.")


def write_bids(
    recording: Recording,
    raw: mne.io.RawArray,
    place: Place,
    root: Path,
    codes: Codes,
    outdated: Markers,
) -> Path:
    """Add one recording to the data set, or replace it there. Changes ``raw``."""
    from mne_bids import make_dataset_description, update_sidecar_json, write_raw_bids

    if "eeg" not in raw:
        raise AnalysisError(
            f"{recording.path.name} has no EEG channel, so it is not BIDS-EEG. Choose another "
            "--stream or --format."
        )
    own, path, simulated = session_of(recording), place.path(root), recording.simulated
    if not (root / "dataset_description.json").exists():
        root.mkdir(parents=True, exist_ok=True)
        make_dataset_description(
            path=root,
            name=f"{place.task} (simulated data)" if simulated else place.task,
            generated_by=[{"Name": "Unspoken", "Version": version("unspoken")}],
            verbose="error",
        )
    raw.set_montage(None)  # BIDS wants measured positions, and these come from a template
    raw.info["line_freq"] = own.protocol.mains if own else None
    with as_brainvision(raw, recording.notes):
        events = events_table(raw, own is not None, outdated)
        event_id = codes.of(events["trial_type"])
        events["value"] = events["trial_type"].map(event_id)
        types = zip(raw.annotations.description, events["trial_type"], strict=True)
        raw.annotations.rename(dict(types))
        write_raw_bids(
            raw,
            path,
            event_id=event_id or None,
            allow_preload=True,
            format="BrainVision",
            overwrite=True,
            verbose="error",
        )
    about = ("Simulated data. " if simulated else "") + (own.protocol.about if own else "")
    sidecar = {"TaskDescription": about.strip() or "n/a", "Manufacturer": "n/a"}
    update_sidecar_json(path.copy().update(extension=".json"), sidecar, verbose="error")
    if len(events):
        write_events(events, path.copy().update(suffix="events", extension=".tsv").fpath)
    return path.fpath
