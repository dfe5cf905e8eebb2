"""Every pipeline on public motor imagery recordings, with transfer and the muscle control.

DATA holds subject 1 of PhysioNet's EEG Motor Movement/Imagery data set (S001R04.edf, ...) and
openbci_motor_imagery.xdf of the bci4als project. Nothing is tuned to these files.
"""

import argparse
import logging
from pathlib import Path

from unspoken.analysis import Recipe, train
from unspoken.analysis.models.pipelines import PIPELINES

PHYSIONET = {"events": {"T1": "T1", "T2": "T2"}, "tmin": 0.5, "tmax": 3.5, "band": (8, 30)}
OPENBCI = {
    "events": {"1": "1", "2": "2", "3": "3"}, "tmin": 0.5, "tmax": 4, "band": (8, 30),
    "channels": ["1-13"],
}  # fmt: skip
IMAGINED, EXECUTED = ([f"S001R{run:02d}.edf" for run in runs] for runs in ((6, 10, 14), (5, 9, 13)))
TRANSFER = {"only": {"file": IMAGINED}, "transfer": {"from": {"file": EXECUTED}, "shares": [0.3]}}
TASKS = {
    "imagined left/right": (["S001R04.edf", "S001R08.edf", "S001R12.edf"], PHYSIONET, {}),
    "imagined fists/feet": (IMAGINED, PHYSIONET, {}),
    "executed fists/feet": (EXECUTED, PHYSIONET, {}),
    "OpenBCI": (["openbci_motor_imagery.xdf"], OPENBCI, {}),
    "executed to imagined": (IMAGINED + EXECUTED, PHYSIONET, TRANSFER),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", default="../shared/data/eeg", metavar="DATA")
    parser.add_argument("--pipeline", action="append", choices=PIPELINES)
    parser.add_argument("--preset", default="small", choices=("small", "paper"))
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    pipeline, *baselines = args.pipeline or PIPELINES
    for task, (files, epoching, more) in TASKS.items():
        analysis = {"pipeline": pipeline, "baselines": baselines, "shuffled_folds": 0, **more}
        recipe = Recipe.model_validate({"analyses": [analysis]})
        results = train(
            [args.data / name for name in files],
            epoching={**epoching, "recipe": recipe},
            preset=args.preset,
            test="held-out",
            explain=False,
        )
        for row in results["results"]:
            line = f"{task} | {row['pipeline']} | {row['split']} | n {row['n']} | "
            line += f"{row['accuracy']:.2f} | p {row['p_value']:.3f}"
            if "transfer" in row:
                unadapted, adapted = row["transfer"]["curve"]
                line += f" | unadapted {unadapted['accuracy']:.2f}"
                line += f" | from scratch {adapted['scratch']['accuracy']:.2f}"
            print(line)
        for row in (row for row in results["controls"] if row["accuracy"] is not None):
            figures = f"{row['accuracy']:.2f} | p {row['p_value']:.3f} | fired: {row['fired']}"
            print(f"{task} | {row['control']} | {figures}", flush=True)


if __name__ == "__main__":
    main()
