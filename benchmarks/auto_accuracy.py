"""`auto` and the single families on real recordings, and the transfer from overt to covert speech.

DATA has the folders speech_emg, erp and eeg that docs/benchmarks/decoding.md describes.
"""

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from decoding_real import TASKS

from unspoken.analysis import Recipe, make_epochs, train

PIPELINES = (
    "auto",
    "tangent-logistic",
    "filterbank-tangent",
    "waveform-lda",
    "emg-features",
    "xdawn",
)
SPEECH = ("overt", "whispered", "mouthed", "covert", "covert_later")


def speech(data: Path, *names: str) -> mne.BaseEpochs:
    """These sets of speech EMG, each as one run."""
    parts = [mne.read_epochs(data / "speech_emg" / f"{name}-epo.fif") for name in names]
    for run, (name, part) in enumerate(zip(names, parts, strict=True)):
        words = pd.Series(part.events[:, 2]).map({code: w for w, code in part.event_id.items()})
        trials = 1000 * run + np.arange(len(part))
        part.metadata = pd.DataFrame(
            {"label": words, "condition": name, "run": run, "trial": trials}
        )
    return mne.concatenate_epochs(parts)


def n170(data: Path) -> mne.BaseEpochs:
    """Faces and houses: 1-30 Hz, 0-0.8 s."""
    parts = []
    for run, path in enumerate(sorted((data / "erp").glob("n170_run*.csv")), 1):
        table = pd.read_csv(path)
        info = mne.create_info(list(table.columns[1:5]), 256, "eeg")
        raw = mne.io.RawArray(1e-6 * table[info.ch_names].to_numpy().T, info).filter(
            1, 30, method="iir"
        )
        onsets = np.flatnonzero(table["Marker0"])
        events = np.c_[onsets, 0 * onsets, table["Marker0"][onsets]].astype(int)
        rows = pd.DataFrame({"label": events[:, 2].astype(str), "run": run, "trial": onsets})
        parts.append(mne.Epochs(raw, events, None, 0, 0.8, None, metadata=rows, preload=True))
    return mne.concatenate_epochs(parts)


def all_sets(data: Path) -> Iterator[tuple[str, mne.BaseEpochs]]:
    for name in SPEECH:
        yield f"speech EMG, {name}", speech(data, name)
    yield "N170", n170(data)
    for name, (files, epoching, transfer) in TASKS.items():
        if not transfer:
            yield name, make_epochs([data / "eeg" / file for file in files], **epoching)


def rows_of(epochs: mne.BaseEpochs, **analysis: object) -> list[dict]:
    recipe = Recipe.model_validate({"analyses": [{"shuffled_folds": 0, **analysis}]})
    options = {"preset": "small", "controls": False, "explain": False}
    return train(epochs, epoching={"recipe": recipe}, **options)["results"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", default="../shared/data", metavar="DATA")
    data = parser.parse_args().data
    logging.disable(logging.WARNING)
    mne.set_log_level("error")
    print("data | n |", " | ".join(PIPELINES))
    for name, epochs in all_sets(data):
        rows = rows_of(epochs, pipeline=PIPELINES[0], baselines=PIPELINES[1:])
        figures = " | ".join(f"{row['accuracy']:.3f}" for row in rows)
        print(f"{name} | {len(epochs)} | {figures} | {rows[0]['split']}", flush=True)
    for source in ("overt", "mouthed"):
        for row in rows_of(
            speech(data, source, "covert"),
            pipeline="bilstm",
            baselines=["auto"],
            only={"condition": "covert"},
            transfer={"from": {"condition": source}, "shares": [0.15, 0.3]},
        ):
            unadapted, *adapted = row["transfer"]["curve"]
            line = f"{source} to covert | {row['pipeline']} | unadapted {unadapted['accuracy']:.2f}"
            for point in adapted:
                line += f" | {point['share']:.0%}: {point['accuracy']:.2f}, from scratch "
                line += f"{point['scratch']['accuracy']:.2f}"
            print(f"{line} | p {row['p_value']:.3f}", flush=True)


if __name__ == "__main__":
    main()
