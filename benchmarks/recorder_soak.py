"""The recorder's memory over half an hour of 64 channels at 1 kHz."""

import argparse
import time

import numpy as np
import psutil
from recorder_rig import missing, private_lsl, recording, source, stop

CHANNELS, RATE = 64, 1000
WARM_UP = 60.0


def main() -> None:
    """Record, and look at the memory every few seconds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30.0)
    seconds = 60 * parser.parse_args().minutes
    with private_lsl() as folder, source(CHANNELS, RATE) as feed:
        path, looks = folder / "soak.xdf", []
        with recording("Unspoken", feed.name, path) as process:
            watched, began = psutil.Process(process.pid), time.monotonic()
            feed.begin(seconds)
            while (elapsed := time.monotonic() - began) < seconds:
                looks.append((elapsed, watched.memory_info().rss / 1e6))
                time.sleep(5)
            sent, _ = feed.end()
            cpu = sum(watched.cpu_times()[:2])
            stop(process)
        lost, size = missing(path, sent), path.stat().st_size
    times, memory = np.array([look for look in looks if look[0] >= min(WARM_UP, seconds / 2)]).T
    print(f"{sent:,} samples, {lost} lost, {size / 1e6:.0f} MB, {cpu / seconds:.1%} of a core")
    print(
        f"Memory after the first minute: {memory[0]:.1f} MB; at the end: {memory[-1]:.1f} MB; at "
        f"most: {memory.max():.1f} MB; trend: {np.polyfit(times, memory, 1)[0] * 3600:+.2f} MB/hour"
    )


if __name__ == "__main__":
    main()
