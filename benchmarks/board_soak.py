"""Whether a board's samples all reach the file in half an hour of `unspoken record --board`.

BrainFlow's synthetic board is checked by its counter. Its playback board, at the same time, plays
a simulated Cyton whose first channel numbers the samples, so that any loss is proved.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from recorder_rig import private_lsl

from unspoken.recorder import read_xdf

RATE, CYTON_ROWS, CYTON_TIME_ROW = 250, 24, 22
SPARE = 60.0


def write_playback(path: Path, seconds: float) -> None:
    """A file as BrainFlow writes it."""
    index = np.arange(round(seconds * RATE))
    rows = np.zeros((len(index), CYTON_ROWS))
    rows[:, 0], rows[:, 1], rows[:, CYTON_TIME_ROW] = index % 256, index, 1.7e9 + index / RATE
    np.savetxt(path, rows, "%.15g", "\t")


def start(folder: Path, board: str, seconds: float, *options: str) -> subprocess.Popen[bytes]:
    """Record one board."""
    command = [sys.executable, "-m", "unspoken.lab", "record", str(folder / f"{board}.xdf")]
    command += ["--board", board, "--stream", f"BrainFlow {board}", "--duration", str(seconds)]
    command += [f"--board-option={option}" for option in options]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL)


def main() -> None:
    """Record both boards, then count."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30.0)
    seconds = 60 * parser.parse_args().minutes
    with private_lsl() as folder:
        write_playback(file := folder / "cyton.tsv", seconds + SPARE)
        recorders = {
            "synthetic": start(folder, "synthetic", seconds),
            "playback": start(folder, "playback", seconds, "master_board=cyton", f"file={file}"),
        }
        time.sleep(warm_up := min(SPARE, seconds / 2))
        boards = [psutil.Process(recorder.pid).children()[0] for recorder in recorders.values()]
        early = [(sum(board.cpu_times()[:2]), board.memory_info().rss) for board in boards]
        time.sleep(watched := seconds - warm_up - 1)
        late = [(sum(board.cpu_times()[:2]), board.memory_info().rss) for board in boards]
        for (name, recorder), before, after in zip(recorders.items(), early, late, strict=True):
            recorder.wait()
            (stream,) = read_xdf(folder / f"{name}.xdf").streams
            values = stream.read()
            steps = np.diff(values[:, 0]) if name == "playback" else np.diff(values[:, -1]) % 256
            gaps = np.sum(np.rint(np.diff(stream.stamps) * RATE) != 1)
            print(
                f"{name}: {len(stream):,} samples, {np.abs(steps - 1).sum():.0f} lost, {gaps} gaps "
                f"in the stamps; the board's process took {(after[0] - before[0]) / watched:.1%} "
                f"of a core, and went from {before[1] / 1e6:.0f} to {after[1] / 1e6:.0f} MB"
            )


if __name__ == "__main__":
    main()
