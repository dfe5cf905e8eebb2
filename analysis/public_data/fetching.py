"""Downloads a participant of a public data set, and saves the epochs."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne

from ..epoching.provenance import Provenance
from ..epoching.storage import save_epochs
from ..errors import AnalysisError
from . import nguyen, nieto
from .catalogue import DATA_SETS, Participant

_PROVIDER = "MOABB_DOWNLOAD_PROVIDER"


def require_moabb() -> None:
    """Refuse, before any work, if MOABB is not installed."""
    if find_spec("moabb") is None:
        raise AnalysisError(
            "Public data sets need MOABB, which is in the extra 'moabb': "
            'pip install "unspoken[moabb]".'
        )


def fetch(participant: Participant) -> Path:
    """The participant's epochs, downloaded and cut unless they are in MNE's data folder."""
    folder = Path(mne.get_config("MNE_DATA") or Path.home() / "mne_data").expanduser()
    name = f"sub-{participant.number:02d}_task-{participant.data_set.replace('_', '')}-epo.fif"
    path = folder / f"unspoken-{version('unspoken')}" / participant.data_set / name
    if not path.exists():
        require_moabb()
        save_epochs(_cut(participant), path)
    return path


def _cut(participant: Participant) -> mne.BaseEpochs:
    provenance, number = Provenance(files=[str(participant)]), participant.number
    if period := DATA_SETS[participant.data_set].period:
        with _moabb(participant) as source:
            raw = source.get_data([number])[number]["0"]["0"]
        return nguyen.cut(raw, period, provenance)
    with _moabb(participant) as source:
        paths = [Path(source.data_path(number, session)) for session in nieto.SESSIONS]
    return nieto.cut(paths, number, provenance)


@contextmanager
def _moabb(participant: Participant) -> Iterator[Any]:
    """MOABB's data set. By default it would ask a mirror even for files that are already here."""
    unset = not mne.get_config(_PROVIDER)
    if unset:
        os.environ[_PROVIDER] = "upstream"
    try:
        with warnings.catch_warnings(), mne.use_log_level("error"):
            warnings.simplefilter("ignore")  # about its own use of MNE, which users cannot change
            from moabb import datasets

            yield getattr(datasets, participant.data_set)()
    except Exception as error:  # a download, an archive and a MATLAB file each fail their own way
        cause = (str(error).strip() or type(error).__name__).splitlines()[0][:300]
        raise AnalysisError(
            f"MOABB could not get {participant} ({cause}). Check the network and the free space. "
            "If a download is damaged, delete it from MNE's data folder."
        ) from error
    finally:
        if unset:
            del os.environ[_PROVIDER]
