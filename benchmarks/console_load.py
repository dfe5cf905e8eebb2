"""The console while 64 channels at 1 kHz are recorded: frames, CPU time and lost samples.

    python benchmarks/console_load.py [--seconds 60]

Needs chromium and chromedriver. POSIX only.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from recorder_rig import private_lsl, recording

from unspoken.analysis.io.labels import standard_name
from unspoken.recorder import read_xdf

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.amplifier import Amplifier, counter, jumps
from support.browser import chromium
from support.console import Operator, console, ending_sessions

RATE = 1000
SIZES = ((1366, 768), (1920, 1080))
PROTOCOL = """\
name: load
items: [yes, no]
order: {repeat: 500}
trial:
  - {phase: fixation, show: cross, for: 1 s}
  - {phase: imagine, show: {text: $word}, for: 2 s, condition: covert}
epochs:
  imagine: {from: 0 s, for: 2 s}
"""
# A frame counts if the traces have moved left in it, and a drawing if every trace was stroked.
COUNT_FRAMES = """
const stroke = CanvasRenderingContext2D.prototype.stroke;
let strokes = 0, before;
CanvasRenderingContext2D.prototype.stroke = function (...path) {
  strokes++;
  return stroke.apply(this, path);
};
Object.assign(window, { moved: [], painted: [] });
(function look(time) {
  if (strokes >= 64) painted.push(time);
  const place = parseFloat(document.getElementById("paper").style.translate);
  if (place < before) moved.push(time);
  [strokes, before] = [0, place];
  requestAnimationFrame(look);
})();
"""


def labels() -> list[str]:
    """A counter, a cap of 64 with two electrodes given over to muscles."""
    import mne

    cap = mne.channels.make_standard_montage("biosemi64").ch_names
    return ["Counter", *map(standard_name, cap[:62]), "EMG jaw", "EMG arm"]


def cpu_seconds(processes: list[psutil.Process]) -> float:
    """User and system time, of all threads."""
    return sum(sum(p.cpu_times()[:2]) for p in processes if p.is_running())


def measure(operator: Operator, groups: dict[str, list[psutil.Process]], seconds: float) -> None:
    """Print one stretch's figures."""
    time.sleep(3)
    operator.browser.execute_script("moved.length = painted.length = 0")
    before, began = {name: cpu_seconds(group) for name, group in groups.items()}, time.monotonic()
    time.sleep(seconds)
    moved, painted = operator.browser.execute_script("return [moved, painted]")
    took = time.monotonic() - began
    share = {name: (cpu_seconds(group) - before[name]) / took for name, group in groups.items()}
    slow = np.percentile(np.diff(moved), 99)
    print(f"  {len(moved) / took:.1f} frames a second (target 20); 99% within {slow:.0f} ms")
    print(f"  {len(painted) / took:.1f} drawings a second")
    print("  of a core: " + ", ".join(f"{name} {value:.1%}" for name, value in share.items()))
    print(f"  server / LabRecorder: {share['server'] / share['LabRecorder']:.1f}")
    print(f"  load average {os.getloadavg()[0]:.1f}", flush=True)


def main() -> None:
    """One session, from the form to the verdict."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="at each size of the page")
    seconds = parser.parse_args().seconds
    with private_lsl() as folder, ending_sessions(study := folder / "study"):
        (protocol := folder / "load.yaml").write_text(PROTOCOL)
        with (
            Amplifier(rate=RATE, labels=labels(), packet=0.01) as amplifier,
            recording("LabRecorder", amplifier.name, folder / "peer.xdf") as peer,
            console(study, protocol) as server,
            chromium() as browser,
        ):
            operator = Operator(browser)
            operator.resize(*SIZES[0])
            browser.get(server.address)
            operator.fit_cap("load.yaml", "01")
            operator.sees("#fit-advice", "passed")
            operator.press("#start")
            operator.sees("#stage", "Recording")
            first = amplifier.pushed
            browser.execute_script(COUNT_FRAMES)
            groups = {
                "server": [psutil.Process(server.process.pid)],
                "LabRecorder": [psutil.Process(peer.pid)],
                "browser": psutil.Process(browser.service.process.pid).children(recursive=True),
            }
            for size in SIZES:
                print("{} x {}".format(*size))
                operator.resize(*size)
                measure(operator, groups, seconds)
            print(f"server's memory: {groups['server'][0].memory_info().rss / 1e6:.0f} MB")
            last = amplifier.pushed
            operator.press("#stop")
            operator.press("#stop-dialog .danger")
            print(operator.sees("#verdict", "Late frames.*")[0].strip())
        (path,) = study.rglob("*.xdf")
        (eeg,) = (s for s in read_xdf(path).streams if s.header.name == amplifier.name)
        lost = len(np.setdiff1d(np.arange(first, last), counter(eeg)))
        print(f"lost: {lost} of {last - first:,} samples; breaks in the file: {len(jumps(eeg))}")


if __name__ == "__main__":
    main()
