"""The processor time of a default `unspoken train` on 200 simulated trials of 64 channels.

It runs as a whole process: auto with its p-value, tangent-logistic, both splits, the controls,
the saved models and the report.
"""

import argparse
import tempfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from costs import measure

TRIALS, RATE, SECONDS = 200, 250, 2


def simulated_epochs() -> mne.EpochsArray:
    """Four classes in five runs, each with more power on one channel."""
    rng, names = np.random.default_rng(0), mne.channels.make_standard_montage("biosemi64").ch_names
    labels = np.concatenate([rng.permutation(np.arange(TRIALS // 5) % 4) for _ in range(5)])
    data = 1e-5 * rng.normal(size=(TRIALS, len(names), (SECONDS + 1) * RATE))
    data[np.arange(TRIALS), labels, RATE:] *= 1.1
    info = mne.create_info(names, RATE, "eeg").set_montage("biosemi64")
    info["description"] = "Simulated"
    table = pd.DataFrame({"label": labels, "run": np.arange(TRIALS) * 5 // TRIALS})
    return mne.EpochsArray(data, info, tmin=-1, metadata=table, verbose="error")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        simulated_epochs().save(path := Path(scratch, "simulated-epo.fif"), verbose="error")
        for flags in (["--no-explain"], []):
            command = ("train", path, "--out", Path(scratch, "out"), "--overwrite", *flags)
            print(f"train {' '.join(flags)}: {measure('-m', 'unspoken.lab', *command)}", flush=True)


if __name__ == "__main__":
    main()
