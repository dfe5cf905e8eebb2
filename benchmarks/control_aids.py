"""Bits per minute in the partial-online mode on real speech EMG, with and without each aid.

Give the folder with the -epo.fif files. The models learn from the first 60% of a file's trials,
and a script steers the pointer to random targets with trials drawn from the others.
"""

import argparse
import json
import tempfile
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np

from unspoken.analysis.decoding.plan import DecodingRequest
from unspoken.analysis.decoding.source import Source
from unspoken.lab.control.choosing import Aids
from unspoken.lab.control.decoder import Decoder
from unspoken.lab.control.partial import HeldOut
from unspoken.lab.control.session import SUMMARY, ControlSession, ControlSettings
from unspoken.lab.simulated import Simulation

PLAIN = Aids(recentre=False)
CASES = {
    "no aid": (PLAIN, Simulation()),
    "--repair": (replace(PLAIN, repair=True), Simulation()),
    "--predict": (replace(PLAIN, predict=True), Simulation()),
    "--error-rate 0.1": (replace(PLAIN, error_rate=0.1), Simulation()),
    "--recentre": (Aids(recentre=True), Simulation()),
    "--gain-spread 2": (PLAIN, Simulation(gain_spread=2)),
    "--gain-spread 2, default re-centring": (Aids(), Simulation(gain_spread=2)),
}


def measure(
    trials: HeldOut, accuracy: float, aids: Aids, simulation: Simulation, targets: int
) -> list[float]:
    decoder = Decoder(trials.model, rebuild=aids.repair or aids.predict, recentre=aids.recentre)
    with tempfile.TemporaryDirectory() as folder:
        settings = ControlSettings(
            "pointer", Path(folder), random_targets=targets, simulation=simulation, aids=aids
        )
        ControlSession(decoder, accuracy, trials, settings).rehearse(threading.Event())
        summary = json.loads((settings.out / SUMMARY).read_text())
    return [summary[key] or 0 for key in ("bits_per_minute", "accuracy", "reached")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--targets", type=int, default=10)
    args, results = parser.parse_args(), {name: [] for name in CASES}
    files = sorted(args.folder.glob("*-epo.fif"))
    for file in files:
        trials = HeldOut(Source([file]), DecodingRequest(), None)
        accuracy = trials.accuracy()
        for name, case in CASES.items():
            results[name].append(measure(trials, accuracy, *case, args.targets))
    print("Options", *(file.name[:-8] for file in files), "Accuracy", "Reached", sep=" | ")
    for name, rows in results.items():
        rates, accuracies, reached = np.array(rows).T
        cells = (*(f"{rate:.1f}" for rate in rates), f"{accuracies.mean():.2f}", int(reached.sum()))
        print(name, *cells, sep=" | ")


if __name__ == "__main__":
    main()
