"""Electrode faults planted in real recordings: what Unspoken names, beside PyPREP.

python benchmarks/electrodes.py [--data ../shared/data] [--seed 0] [--no-peer]
"""

import argparse
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import mne
import numpy as np

from unspoken.analysis.io.channels import make_info
from unspoken.analysis.io.opening import open_recording
from unspoken.analysis.io.recording import Selection, Signal
from unspoken.analysis.quality.electrodes import judge_window
from unspoken.analysis.quality.recordings import bad_channels

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.faults import PLANTED, signal_of

SECONDS = 60
RECORDINGS = (
    "eeg/S001R04.edf", "eeg/S001R09.edf", "eeg/S001R14.edf", "xdf/gusbamp_csv_markers_nofooter.xdf",
    "erp/n170_run1.csv", "erp/n170_run4.csv",
)  # fmt: skip


def load(path: Path) -> tuple[np.ndarray, float, list[str]]:
    """The first minute of the EEG, in µV."""
    if path.suffix == ".csv":
        table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 5))
        return table[: 256 * SECONDS], 256.0, ["TP9", "AF7", "AF8", "TP10"]
    signal = open_recording(path, Selection()).signals[0]
    eeg = [row for row, kind in enumerate(signal.kinds) if kind == "eeg"]
    values = signal.read(0, round(SECONDS * signal.rate))[eeg].T * 1e6
    return values, signal.rate, [signal.channels[row].name for row in eeg]


def by_pyprep(signal: Signal, seed: int) -> dict[str, str]:
    """With its defaults. RANSAC needs 16 good channels with positions."""
    from pyprep import NoisyChannels

    data = signal.read(0, signal.timeline.segments[-1].stop)
    raw = mne.io.RawArray(data, make_info(signal.channels, signal.rate))
    finder = NoisyChannels(raw, random_state=seed, ransac=len(signal.channels) > 24)
    finder.find_all_bads()
    return dict.fromkeys(map(str, finder.get_bads()), "")


def by_unspoken(signal: Signal, _: int) -> dict[str, str]:
    return {channel.name: channel.fault for channel in bad_channels(signal)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-peer", action="store_true")
    args = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    tools = {"Unspoken": by_unspoken} | ({} if args.no_peer else {"PyPREP": by_pyprep})
    rng, count, others = np.random.default_rng(args.seed), Counter(), Counter()
    for name in RECORDINGS:
        clean, rate, names = load(args.data / name)
        order, at_once = rng.permutation(len(PLANTED)), max(1, len(names) // 8)
        for first in range(0, len(order), at_once):
            values, columns, touched = clean.copy(), list(rng.permutation(len(names))), set()
            planted = {}
            for plant in (PLANTED[index] for index in order[first : first + at_once]):
                column, partner = columns.pop(), columns.pop()
                plant.apply(values, rate, column, rng, partner)
                planted[names[column]] = plant
                touched |= {names[column], names[partner if plant.shape == "bridge" else column]}
            count["untouched"] += len(names) - len(touched)
            for tool, find in tools.items():
                began = time.process_time()
                found = find(signal_of(values, rate, names), args.seed)
                count[tool, "seconds"] += time.process_time() - began
                count[tool, "untouched"] += len(found.keys() - touched)
                others.update(
                    (tool, Path(name).stem[:7], c, found[c]) for c in found.keys() - touched
                )
                for channel, plant in planted.items():
                    count[tool, plant] += channel in found
                    count[tool, "kind"] += plant.plain and found.get(channel) == plant.fault
    print("| Fault, µV | Plain |", " | ".join(tools), "|")
    for plant in PLANTED:
        cells = [str(count[tool, plant]) for tool in tools]
        print(f"| {plant} | {'yes' if plant.plain else ''} |", " | ".join(cells), "|")
    plain = [plant for plant in PLANTED if plant.plain]
    for tool in tools:
        print(
            f"{tool}: {sum(count[tool, p] for p in plain)} of {len(plain) * len(RECORDINGS)} plain "
            f"faults ({count[tool, 'kind']} by their kind); {count[tool, 'untouched']} of "
            f"{count['untouched']} untouched channels; {count[tool, 'seconds']:.1f} s of CPU"
        )
    values, rate, names = load(args.data / RECORDINGS[0])
    info = make_info(signal_of(values, rate, names).channels, rate)
    pairs, _ = mne.preprocessing.compute_bridged_electrodes(mne.io.RawArray(values.T * 1e-6, info))
    print(f"MNE's bridges in {RECORDINGS[0]}:", [(names[a], names[b]) for a, b in pairs])
    noise, began = rng.normal(0, 10, (2000, 64)), time.process_time()
    channels = signal_of(noise, 1000, names).channels
    for _ in range(100):
        judge_window(noise, 1000, channels)
    print(f"One window of 64 channels at 1 kHz: {10 * (time.process_time() - began):.1f} ms of CPU")
    print("Untouched, by Unspoken:", {k[1:]: n for k, n in others.items() if k[0] == "Unspoken"})


if __name__ == "__main__":
    main()
