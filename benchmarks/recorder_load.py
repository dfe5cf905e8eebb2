"""CPU time and memory at 256 channels and 8 kHz beside LabRecorder's engine, and the top load.

Needs the `labrecorder` package.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from recorder_rig import RECORDERS, TUNED_PEER, missing, private_lsl, recording, source, stop

CHANNELS, RATE = 256, 8000
CATCH_UP = 1.0
"""Seconds after the last sample by which a recorder that holds a load has written it all."""


@dataclass(frozen=True)
class Result:
    """One recorder at one load."""

    cpu: float
    """Seconds, from the first sample until a second after the last."""
    start_cpu: float
    memory: float
    """The peak resident megabytes."""
    lost: int
    behind: float
    """Seconds of signal that were not yet written after ``CATCH_UP``."""
    source_late: float


def measure(recorders: Sequence[str], rate: int, seconds: float, folder: Path) -> list[Result]:
    """Have some recorders take one source at once, from its first sample to its last."""
    paths = [folder / f"{recorder}.xdf" for recorder in recorders]
    with source(CHANNELS, rate) as feed, ExitStack() as stack:
        processes = [
            stack.enter_context(recording(recorder, feed.name, path))
            for recorder, path in zip(recorders, paths, strict=True)
        ]
        watched = [psutil.Process(process.pid) for process in processes]
        start, memory, end = cpu_seconds(watched), 0, time.monotonic() + seconds
        feed.begin(seconds)
        while time.monotonic() < end:
            time.sleep(0.1)
            memory = np.maximum(memory, [one.memory_info().rss / 1e6 for one in watched])
        sent, late = feed.end()
        time.sleep(CATCH_UP)
        cpu, sizes = cpu_seconds(watched) - start, np.array([p.stat().st_size for p in paths])
        for process in processes:
            stop(process)
    behind = np.maximum(0.0, seconds - sizes / (rate * (4 * CHANNELS + 9)))
    lost = [missing(path, sent) for path in paths]
    for path in paths:
        path.unlink()
    return [Result(*row, late) for row in zip(cpu, start, memory, lost, behind, strict=True)]


def cpu_seconds(processes: Sequence[psutil.Process]) -> np.ndarray:
    """User and system time so far."""
    return np.array([sum(process.cpu_times()[:2]) for process in processes])


def compare(rounds: int, seconds: float, folder: Path) -> None:
    """256 channels at 8 kHz. The recorders run at once, so that they meet the same machine."""
    recorders, results = [*RECORDERS, TUNED_PEER], defaultdict(list)
    for _ in range(rounds):
        for name, run in zip(recorders, measure(recorders, RATE, seconds, folder), strict=True):
            results[name].append(run)
        recorders.append(recorders.pop(0))  # the first to subscribe is served first
    print(f"{CHANNELS} channels at {RATE} Hz for {seconds:g} s, the median of {rounds} rounds:")
    for name, runs in results.items():
        cpu, start, memory = np.median([(r.cpu, r.start_cpu, r.memory) for r in runs], axis=0)
        lost = sum(run.lost for run in runs)
        print(f"  {name:20} CPU {cpu:.2f} s, {start:.2f} s to start, {memory:.0f} MB, {lost} lost")
    ours = results.pop("Unspoken")
    for name, runs in results.items():
        ratios = [(a.cpu / b.cpu, a.memory / b.memory) for a, b in zip(ours, runs, strict=True)]
        (cpu, memory), each = np.median(ratios, axis=0), ", ".join(f"{r[0]:.2f}" for r in ratios)
        print(f"  Ratios to {name}: CPU {cpu:.2f} ({each}), memory {memory:.2f}")


def climb(seconds: float, folder: Path) -> None:
    """Raise the rate until neither recorder holds it."""
    print(f"{CHANNELS} channels at rising rates, {seconds:g} s each:")
    left = list(RECORDERS)
    for kilohertz in (16, 32, 64, 96, 128, 192, 256, 384):
        for recorder in list(left):
            (run,) = measure([recorder], kilohertz * 1000, seconds, folder)
            held = not run.lost and run.behind < 0.1 and run.source_late < CATCH_UP
            print(
                f"  {kilohertz:3} kHz {recorder:12} {'held' if held else 'NOT held'}: {run.lost} "
                f"lost, {run.behind:.1f} s behind, source {run.source_late:.1f} s late, "
                f"CPU {run.cpu:.1f} s, {run.memory:.0f} MB",
                flush=True,
            )
            if not held:
                left.remove(recorder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--climb", action="store_true", help="find the highest load instead")
    args = parser.parse_args()
    with private_lsl() as scratch:
        climb(args.seconds, scratch) if args.climb else compare(args.rounds, args.seconds, scratch)
