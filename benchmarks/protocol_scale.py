"""How loading and planning grow with the trials, and the runner at 200 ms a word.

python benchmarks/protocol_scale.py            the plans
python benchmarks/protocol_scale.py words      the words (without a screen: xvfb-run python ...)
"""

import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from unspoken.paradigms import load_protocol, make_plan
from unspoken.paradigms.planning.plan import Plan

SIZES = (10_000, 100_000)
WORDS, WORD_SECONDS, ROUNDS = 10, 0.2, 15
TRIAL = "trial: [{phase: cue, show: {text: $word}, for: 1 s to 2 s}, {phase: act, for: 2 s}]"
DESIGNS = {
    "four words": "items: [a, b, c, d]\norder: {{repeat: {quarter}, max_in_a_row: 2}}\n{trial}",
    "oddball": "items: [{{word: s, n: {most}}}, {{word: d, n: {fifth}}}]\n"
    "order: {{repeat: $n, blocks: 10, lead_in: {{s: 15}}, max_in_a_row: {{d: 1}}}}\n{trial}",
    "corpus": "items: list.csv\norder: {{runs: 45, balance: topic, max_in_a_row: {{topic: 1}}}}\n"
    "trial: [{{each: $word, phase: word, show: {{text: $each}}, for: $time}},\n"
    "  {{phase: ask, share: 25%, until: [f, j], correct: f}}, {{phase: no, after: wrong, for: 1}}]",
}


def write(folder: Path, design: str, trials: int) -> Path:
    """One of the designs with this many trials."""
    rows = (f"w{n} x{n},t{n % 39},{200 + n % 50} ms" for n in range(trials))
    (folder / "list.csv").write_text("\n".join(["word,topic,time", *rows]), encoding="utf-8")
    counts = {"quarter": trials // 4, "fifth": trials // 5, "most": trials // 5 * 4}
    text = f"name: a\n{DESIGNS[design].format(trial=TRIAL, **counts)}"
    (folder / "a.yaml").write_text(text, encoding="utf-8")
    return folder / "a.yaml"


def measure(path: Path) -> tuple[float, float, int]:
    """CPU seconds to load and to plan, and the bytes that both add to the process."""
    load_protocol("words")  # for the imports
    before, start = psutil.Process().memory_info().rss, time.process_time()
    protocol, loaded = load_protocol(path).protocol, time.process_time()
    _plan = make_plan(protocol)
    return loaded - start, time.process_time() - loaded, psutil.Process().memory_info().rss - before


def plans(folder: Path) -> None:
    """Each design at each size, in a process of its own. The figures are per trial."""
    print("design       trials  load (µs)  plan (µs)  memory (kB)")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for design, trials in product(DESIGNS, SIZES):
            totals = pool.submit(measure, write(folder, design, trials)).result()
            load, plan, memory = (1e6 * total / trials for total in totals)
            print(
                f"{design:11} {trials:7} {load:10.0f} {plan:10.0f} {memory / 1e9:12.2f}", flush=True
            )


def words(folder: Path) -> None:
    """Frames of the runner and of a bare PsychoPy loop, each with a new word every 200 ms."""
    from presentation import SIZE, Bench
    from psychopy import event, visual

    bench = Bench()
    bench.display.vsync = True  # so that the runner redraws every frame
    stimulus = visual.TextStim(bench.window, "", height=0.12 * SIZE[1])

    def plan_of(sentence: list[str]) -> Plan:
        trial = f"{{phase: w, each: $word, show: {{text: $each}}, for: {WORD_SECONDS}}}"
        path = folder / "a.yaml"
        path.write_text(f"name: a\nitems: [{' '.join(sentence)}]\ntrial: {trial}", encoding="utf-8")
        return make_plan(load_protocol(path).protocol)

    def bare(sentence: list[str]) -> None:
        start = time.perf_counter()
        for number, word in enumerate(sentence, 1):
            stimulus.text = word
            while time.perf_counter() - start < number * WORD_SECONDS:
                event.getKeys(["escape"])
                stimulus.draw()
                bench.window.flip()

    def timed(loop: Callable[..., None], *arguments: object) -> tuple[float, float, float]:
        bench.returns.clear()
        start = time.process_time()
        loop(*arguments)
        cpu, times = 1e3 * (time.process_time() - start), 1e3 * np.diff(bench.returns)
        return cpu / len(times), float(np.median(times)), float(np.quantile(times, 0.99))

    frames: dict[str, list[tuple[float, ...]]] = {"ours": [], "bare": []}
    with bench.display:
        for number in range(ROUNDS + 1):
            sentence = [f"word{number}n{n}" for n in range(WORDS)]  # new, so none is cached
            frames["ours"].append(timed(bench.play, plan_of(sentence), lambda *_: None))
            frames["bare"].append(timed(bare, sentence))
    for column, name in enumerate(("CPU time a frame", "median frame", "99th percentile")):
        own, peer = ([row[column] for row in frames[key][1:]] for key in frames)
        ratio = statistics.median(a / b for a, b in zip(own, peer, strict=True))
        own, peer = statistics.median(own), statistics.median(peer)
        print(f"{name}: ours {own:.2f} ms, bare {peer:.2f} ms, ratio {ratio:.2f}")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        (words if sys.argv[1:] == ["words"] else plans)(Path(scratch))
