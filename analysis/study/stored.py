"""Epochs and jobs as plain values, so that any worker can take them up without a pickle."""

from dataclasses import asdict, fields
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..decoding.jobs import Fold, Job
from ..decoding.transfer import Adaptation
from ..epoching.provenance import Provenance
from ..epoching.storage import trial_table
from ..models.pipelines import Spec
from .store import Store, key_of

_JOBS: dict[str, type[Job]] = {kind.__name__: kind for kind in (Fold, Adaptation)}
_LISTED_UP_TO = 4096


def put_epochs(store: Store, epochs: mne.BaseEpochs) -> dict[str, Any]:
    """Store all that decoding reads, to the last digit. Returns its ``key`` and ``arrays``."""
    table, arrays = trial_table(epochs), [store.put_array(epochs.get_data(copy=False))]
    entry = {
        "arrays": arrays,
        "channels": epochs.ch_names,
        "types": epochs.get_channel_types(),
        "bads": epochs.info["bads"],
        "rate": float(epochs.info["sfreq"]),
        "tmin": float(epochs.tmin),
        "samples": epochs.events[:, 0].tolist(),
        "table": {str(column): list(map(_plain, table[column])) for column in table},
        "description": Provenance(recipe_tree=Provenance.of(epochs).recipe_tree).to_text(),
    }
    store.put(key := key_of("epochs", entry), entry)
    return {"key": key, "arrays": arrays}


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) is True:
        return None
    return value if isinstance(value, str | int | float) else str(value)


def get_epochs(store: Store, key: str) -> mne.BaseEpochs:
    """The epochs that ``put_epochs`` stored."""
    entry = store.require(key)
    info = mne.create_info(entry["channels"], entry["rate"], entry["types"], verbose="error")
    info["bads"], info["description"] = entry["bads"], entry["description"]
    return mne.EpochsArray(
        store.array(entry["arrays"][0]),
        info,
        events=np.array([(sample, 0, 1) for sample in entry["samples"]]),
        tmin=entry["tmin"],
        metadata=pd.DataFrame(entry["table"]),
        verbose="error",
    )


def put_jobs(store: Store, jobs: dict[str, Job]) -> None:
    """Store jobs under their keys. An array that they share is stored once."""
    names: dict[int, str] = {}

    def encode(value: object) -> object:
        if isinstance(value, Spec):
            return {"spec": asdict(value)}
        if isinstance(value, tuple):
            return [encode(member) for member in value]
        if not isinstance(value, np.ndarray):
            return value
        if value.ndim == 1 and value.size <= _LISTED_UP_TO:
            return {"values": value.tolist(), "type": value.dtype.name}
        if id(value) not in names:
            names[id(value)] = store.put_array(value)
        return {"array": names[id(value)]}

    for key, job in jobs.items():
        values = {field.name: encode(getattr(job, field.name)) for field in fields(job)}
        store.put(key, {"kind": type(job).__name__, "fields": values})


def get_job(store: Store, key: str) -> Job:
    """A job that ``put_jobs`` stored."""

    def decode(value: Any) -> Any:
        match value:
            case {"spec": spec}:
                return Spec(**spec)
            case {"values": values, "type": kind}:
                return np.array(values, kind)
            case {"array": name}:
                return store.array(name)
            case list():
                return tuple(map(decode, value))
        return value

    entry = store.require(key)
    return _JOBS[entry["kind"]](**{name: decode(v) for name, v in entry["fields"].items()})
