"""Tab-separated tables, and epochs as NumPy arrays beside one."""

import csv
import io
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ...common.files import atomic_write
from ...common.text import spreadsheet_cell
from ..epoching.provenance import Provenance
from ..epoching.storage import trial_table

ARRAYS_FORMAT = 1


def table_text(table: pd.DataFrame) -> str:
    """Tab-separated text, with ``n/a`` for what is missing. No cell can pass for a formula."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(map(_cell, table.columns))
    writer.writerows(map(_cell, row) for row in table.itertuples(index=False))
    return text.getvalue()


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write `table_text` as UTF-8."""
    with atomic_write(path) as draft:
        draft.write_bytes(table_text(table).encode())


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
