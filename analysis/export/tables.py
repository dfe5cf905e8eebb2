"""Tab-separated tables, and epochs as NumPy arrays beside one."""

import csv
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ...common.text import spreadsheet_cell
from ..epoching.provenance import Provenance
from ..epoching.storage import trial_table

ARRAYS_FORMAT = 1


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with ``n/a`` for what is missing. No text can pass for a formula."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(map(_cell, table.columns))
        writer.writerows(map(_cell, row) for row in table.itertuples(index=False))


def _cell(value: object) -> str:
    if isinstance(value, str):
        return spreadsheet_cell(value) or "n/a"
    if value is None or value is pd.NA or value != value:
        return "n/a"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def write_arrays(epochs: mne.BaseEpochs, path: Path) -> None:
    """Write an ``.npz`` that loads without pickle, and a ``.tsv`` with a row for each epoch."""
    table = trial_table(epochs)
    with path.open("wb") as file:
        np.savez(
            file,
            format=ARRAYS_FORMAT,
            data=epochs.get_data(copy=False),
            labels=np.array(table["label"].astype(str).tolist()),
            times=epochs.times,
            rate=epochs.info["sfreq"],
            channels=np.array(epochs.ch_names),
            types=np.array(epochs.get_channel_types()),
            bad=np.isin(epochs.ch_names, epochs.info["bads"]),
            simulated=Provenance.of(epochs).simulated,
        )
    write_table(table, path.with_suffix(".tsv"))
