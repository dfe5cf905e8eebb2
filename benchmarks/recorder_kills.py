"""What `kill -9` at a random moment costs, beside LabRecorder's engine.

Every file must open. The loss is the time from the stamp of the last
sample in the file to the kill, so it includes up to 10 ms that the source had not yet sent.
"""

import argparse
import logging
import random
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pyxdf
from recorder_rig import RECORDERS, private_lsl, recording, source

from unspoken.recorder import RecorderError, lsl, read_xdf

AT_ONCE = 3


def kill_once(recorder: str, stream: str, folder: Path, seed: int) -> tuple[float, bool]:
    """The seconds lost, and whether both readers find the same samples with none skipped."""
    path = folder / f"{recorder}-{seed}.xdf"
    with recording(recorder, stream, path) as process:
        began = lsl.local_clock()
        time.sleep(random.Random(seed).uniform(0.3, 3.0))
        killed = lsl.local_clock()
        process.kill()
    try:
        (ours,) = read_xdf(path).streams
    except RecorderError:
        return killed - began, False
    theirs, _ = pyxdf.load_xdf(path, synchronize_clocks=False, dejitter_timestamps=False)
    values = ours.read()
    same = np.array_equal(values, theirs[0]["time_series"]) and (np.diff(values[:, 0]) == 1).all()
    return killed - (ours.stamps[-1] if len(ours) else began), bool(same)


def main() -> None:
    """Kill each recorder in turn."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--peer-kills", type=int, default=20)
    parser.add_argument("--channels", type=int, default=8)
    parser.add_argument("--rate", type=int, default=250)
    args = parser.parse_args()
    logging.disable()
    with (
        private_lsl() as folder,
        source(args.channels, args.rate) as feed,
        ThreadPoolExecutor(AT_ONCE) as pool,
    ):
        feed.begin(86_400)
        for recorder, kills in zip(RECORDERS, (args.kills, args.peer_kills), strict=True):
            if results := list(
                pool.map(partial(kill_once, recorder, feed.name, folder), range(kills))
            ):
                losses, sound = zip(*results, strict=True)
                print(
                    f"{recorder:12} {kills} kills: worst loss {max(losses):.3f} s, median "
                    f"{statistics.median(losses):.3f} s; {sum(sound)} open alike in both readers"
                )


if __name__ == "__main__":
    main()
