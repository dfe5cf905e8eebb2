"""The runner beside a bare PsychoPy loop that draws the same scenes in the same window.

python benchmarks/presentation.py        (without a screen: xvfb-run python ...)
"""

import statistics
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from unspoken.paradigms import load_protocol, make_plan
from unspoken.paradigms.displays import Window
from unspoken.paradigms.displays.psychopy_window import PsychoPyDisplay
from unspoken.paradigms.loading.shipped import ASSETS
from unspoken.paradigms.planning.plan import Phase, Plan
from unspoken.paradigms.presentation.clocks import RealClock
from unspoken.paradigms.presentation.marker_sender import MarkerSender
from unspoken.paradigms.presentation.runner import Outputs, Runner
from unspoken.paradigms.scenes import Moment, build_scene

SIZE = (1280, 720)
ROUNDS, SECONDS = 15, 0.25
PHASES, PHASE_SECONDS = 1000, 0.05

Draw = Callable[[float], object]


class Bench:
    """One window, whose every flip is timed as it returns."""

    def __init__(self) -> None:
        self.words = make_plan(load_protocol("words").protocol)
        self.clock = RealClock()
        self.display = PsychoPyDisplay(
            Window(size=SIZE), self.words.protocol.screen, Path(), self.clock
        )
        self.window: Any = self.display._window
        self.returns: list[float] = []
        flip = self.window.flip

        def timed_flip() -> None:
            flip()
            self.returns.append(time.perf_counter())

        self.window.flip = timed_flip

    def play(self, plan: Plan, sink: Callable[[str, float], None]) -> None:
        Runner(plan, Outputs(self.display), clock=self.clock, markers=MarkerSender(sink)).play()

    def ours(self, phase: Phase) -> float:
        """Seconds per frame when the runner redraws every frame, as it does under vsync."""
        before, self.display.vsync = self.display.vsync, True
        self.returns.clear()
        self.play(replace(self.words, phases=(replace(phase, duration=SECONDS),)), lambda *_: None)
        self.display.vsync = before
        return float(np.median(np.diff(self.returns)))

    def bare(self, draw: Draw) -> float:
        from psychopy import event

        self.returns.clear()
        start = time.perf_counter()
        while (elapsed := time.perf_counter() - start) < SECONDS and not event.getKeys(["escape"]):
            draw(elapsed)
            self.window.flip()
        return float(np.median(np.diff(self.returns)))


def scenes(bench: Bench) -> dict[str, tuple[Phase, Draw]]:
    """Each scene as a planned phase, and as a script would draw it."""
    from psychopy import visual

    window, height = bench.window, SIZE[1]
    fixation, imagine, rest = bench.words.trials[1]
    cross = visual.ShapeStim(window, vertices="cross", size=0.08 * height, fillColor="white")
    word = visual.TextStim(window, imagine.label, height=0.12 * height)
    palm = visual.ImageStim(window, ASSETS / "palm.png", size=0.5 * height, interpolate=True)
    covert = make_plan(load_protocol("clock").protocol).trials[1][0]
    marks = [[(x, y), (0.9 * x, 0.9 * y)] for x, y in _circle(12, 0.19 * height)]
    face = [
        visual.Circle(window, 0.2 * height, edges=128, lineColor="white", fillColor=None),
        *(visual.Line(window, start, end, lineColor="white") for start, end in marks),
        visual.TextStim(window, covert.item["prompt"], height=36, pos=(0, 0.32 * height)),
        visual.TextStim(window, "in your mind", height=29, pos=(0, -0.27 * height)),
    ]
    dial = visual.BufferImageStim(window, stim=face, rect=(-0.3, 0.75, 0.3, -0.75))
    hand = visual.Line(window, (0, 0), (0, 0.17 * height), lineColor="orange", lineWidth=4)

    def clock(elapsed: float) -> None:
        hand.ori = 60 * elapsed
        dial.draw()
        hand.draw()

    act = make_plan(load_protocol("maze").protocol).trials[12][-1]
    placed = build_scene(act.show[0]).draw(bench.display.stage, Moment(act, act.duration / 2))
    pictures = [visual.ImageStim(window, p.sprite.image, size=p.sprite.image.size) for p in placed]

    def maze(elapsed: float) -> None:
        for picture, p in zip(pictures, placed, strict=True):
            picture.pos = (p.x * height, round((p.y - elapsed / 10) * height))
            picture.draw()

    return {
        "cross": (fixation, lambda _: cross.draw()),
        "word": (imagine, lambda _: word.draw()),
        "picture": (rest, lambda _: palm.draw()),
        "clock": (covert, clock),
        "maze": (act, maze),
    }


def _circle(count: int, radius: float) -> list[tuple[float, float]]:
    return [(radius * np.sin(a), radius * np.cos(a)) for a in np.arange(count) * 2 * np.pi / count]


def frame_times(bench: Bench) -> None:
    print("scene     ours (ms)  bare (ms)  ratio")
    for name, (phase, draw) in scenes(bench).items():
        pairs = [(bench.ours(phase), bench.bare(draw)) for _ in range(ROUNDS + 1)][1:]
        ours, bare = (1e3 * statistics.median(times) for times in zip(*pairs, strict=True))
        ratio = statistics.median(a / b for a, b in pairs)
        print(f"{name:9} {ours:9.2f}  {bare:9.2f}  {ratio:5.2f}")


def long_session(bench: Bench) -> None:
    trials = [phase for phase in bench.words.phases if phase.trial] * 3
    phases = tuple(replace(phase, duration=PHASE_SECONDS) for phase in trials[:PHASES])
    stamps, lags, memory = [], [], []

    def sink(text: str, stamp: float) -> None:
        if not text.startswith("event:"):
            stamps.append(stamp)
            lags.append(bench.returns[-1] - stamp)
            bench.returns.clear()
            memory.extend([psutil.Process().memory_info().rss / 1e6] * (len(stamps) % 100 == 0))

    bench.play(replace(bench.words, phases=phases), sink)
    drift = np.array(stamps) - stamps[0] - PHASE_SECONDS * np.arange(PHASES)
    print(f"stamp to flip's return, 99th percentile: {np.quantile(lags, 0.99) * 1e3:.3f} ms")
    print(f"drift at phase {PHASES}: {drift[-1] * 1e3:.2f} ms")
    print(f"memory at phase 100 and {PHASES}: {memory[0]:.1f} and {memory[-1]:.1f} MB")


if __name__ == "__main__":
    bench = Bench()
    print("Software times.", bench.display.describe())
    with bench.display:
        frame_times(bench)
        long_session(bench)
