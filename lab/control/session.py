"""One control session: the design, the signal, the screen and the recording, put together."""

import json
import sys
import threading
import uuid
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...common.files import write_text
from ...paradigms.displays import VirtualDisplay, Window, open_display
from ...paradigms.displays.base import Display
from ...paradigms.loading.protocol_file import ProtocolFile
from ...paradigms.markers import SessionHeader
from ...paradigms.planning.plan import Plan
from ...paradigms.presentation.clocks import Clock, RealClock, VirtualClock
from ...paradigms.presentation.marker_sender import MarkerSender
from ...paradigms.schema.protocol import Screen
from ...recorder import lsl
from ...recorder.lsl.discovery import ResolvedStream, StreamQuery, StreamResolver
from ...recorder.xdf import XdfWriter
from ..session.header import describe_session, marker_stream
from ..session.recording import CONFIRM_TIMEOUT, BuiltinRecorder, record
from ..simulated import Simulation
from ..simulated.live import live_amplifier
from ..simulated.participant import SimulatedParticipant
from ..simulated.recording import START, VirtualRecording
from ..terminal.output import note
from .choosing import Aids, Chooser, Vocabulary
from .decoder import Decoder
from .description import control_protocol
from .designs.base import Interface
from .designs.maze import MazeGame
from .designs.pointer import Pointer
from .designs.tree import Tree, listing_of, make_practice_tree
from .desktop import Desktop
from .loop import REST_SECONDS, ControlLoop, Devices, Feed, SignalFeed
from .partial import DrawnFeed, HeldOut
from .preprocessing import LiveSignal, SignalWindows
from .summary import SUMMARY_FORMAT, summarise
from .views import BACKGROUND

RECORDING, SUMMARY, PRACTICE = "control.xdf", "summary.json", "practice"
RANDOM_TARGETS = 10
_VIRTUAL_SCREEN = (1920, 1080)
_AFTER = 0.5
# Added to the seed, so that the simulated noise differs from that of the calibration.
_OTHER_NOISE = 1 << 48


@dataclass(frozen=True)
class ControlSettings:
    """What the operator chose."""

    design: str
    out: Path
    targets: tuple[str, ...] = ()
    random_targets: int | None = None
    seed: int = 0
    subject: str = ""
    folder: Path | None = None
    simulation: Simulation | None = None
    """How the participant behaves, if simulated."""
    aids: Aids = field(default_factory=Aids)
    confidence: float | None = None
    pairs: bool | None = None
    """Whether the pointer draws a short and a long word for each step. None lets the model say."""
    live: bool = True
    """Whether time is real, and signals travel over LSL."""
    stream: str | None = None
    unit: str | None = None
    wait: float = 8.0
    display: str = "pygame"
    window: Window = field(default_factory=Window)
    desktop: bool = False


def run_control(
    decoder: Decoder,
    accuracy: float,
    trials: HeldOut | None,
    settings: ControlSettings,
    stop: threading.Event,
) -> dict[str, Any]:
    """Play, and write the recording and the summary. ``trials`` replace the live signal."""
    pairs = settings.pairs if settings.design == Pointer.name else False
    vocabulary = Vocabulary(decoder, pairs=pairs, seed=settings.seed)
    count = len(vocabulary.groups)
    chooser = Chooser(count, settings.aids, confidence=settings.confidence, accuracy=accuracy)
    source = control_protocol(settings.design, decoder, vocabulary, with_signal=trials is None)
    simulated = settings.simulation is not None
    subject = settings.subject or ("simulated" if simulated else "")
    # No trial is planned, because each depends on the decisions before it.
    header = describe_session(source, Plan(source.protocol, settings.seed, ()), uuid.uuid4().hex)
    clock = RealClock(lsl.library().local_clock) if settings.live else VirtualClock(START)
    with ExitStack() as stack:
        feed, streams, resolver = None, [], StreamResolver() if settings.live else None
        if trials:
            feed = DrawnFeed(decoder, trials, clock, settings.seed, settings.simulation)
        elif resolver:
            streams = [_find_signal(stack, source, settings, resolver)]
            signal = LiveSignal(streams[0], resolver)
            windows = SignalWindows(
                decoder.abouts, signal.header, signal.pull, clock, settings.unit
            )
            feed = SignalFeed(decoder, windows, clock)
        display, size, act = _open_screen(stack, settings, clock)
        design = _design(settings, decoder, count, size)
        targets = _targets(design, settings, needed=simulated or design.needs_target)
        header = replace(header, subject=subject, display=display.describe())
        devices = partial(Devices, clock, display, stop=stop, act=act)
        if resolver and feed:
            recorder = BuiltinRecorder(settings.out / RECORDING, streams)
            markers = stack.enter_context(record(recorder, marker_stream(header), resolver))
            loop = ControlLoop(
                design, devices(markers, feed, alarms=recorder.alarms), vocabulary, chooser
            )
        else:
            loop = ControlLoop(
                design,
                devices(*_virtual(stack, header, decoder, feed, clock, settings)),
                vocabulary,
                chooser,
            )
        try:
            loop.play(targets)
        finally:
            summary = _summary(loop, decoder, trials, settings)
            write_text(settings.out / SUMMARY, json.dumps(summary, indent=1) + "\n")
    return summary


def _find_signal(
    stack: ExitStack, source: ProtocolFile, settings: ControlSettings, resolver: StreamResolver
) -> ResolvedStream:
    if not settings.simulation:
        wanted = StreamQuery(settings.stream) if settings.stream else StreamQuery(type="EEG")
        return resolver.find([wanted], settings.wait)[0]
    amplifier = live_amplifier(
        source, seed=settings.seed + _OTHER_NOISE, **asdict(settings.simulation)
    )
    return resolver.find_exactly(stack.enter_context(amplifier), CONFIRM_TIMEOUT)[0]


def _open_screen(
    stack: ExitStack, settings: ControlSettings, clock: Clock
) -> tuple[Display, tuple[int, int], Any]:
    look = Screen(background=BACKGROUND)
    if not settings.live:
        unseen = VirtualDisplay(clock)
        unseen.key_poll = REST_SECONDS  # no keys to poll, and each poll would write a chunk
        return unseen, settings.window.size or _VIRTUAL_SCREEN, None
    if not settings.desktop:
        display = open_display(
            settings.display, window=settings.window, look=look, folder=Path(), clock=clock
        )
        return stack.enter_context(display), display.stage.size, None
    desktop = stack.enter_context(closing(Desktop()))
    from ...paradigms.displays.overlay import Overlay

    print("Decisions now move the real mouse and press real keys. Escape stops.", file=sys.stderr)
    overlay = stack.enter_context(Overlay(look, clock, desktop.keys))
    return overlay, overlay.stage.size, partial(desktop.act, overlay=overlay)


def _design(
    settings: ControlSettings, decoder: Decoder, choices: int, size: tuple[int, int]
) -> Interface[Any, Any]:
    if settings.design == Pointer.name:
        return Pointer(size, choices)
    if settings.design == MazeGame.name:
        return MazeGame(decoder.words)
    if len(decoder.words) > 2:
        note("The tree needs two words, so it uses '{}' and '{}'.".format(*decoder.words))
    if not settings.folder:
        make_practice_tree(settings.out / PRACTICE)
    return Tree(listing_of(settings.folder or settings.out / PRACTICE))


def _targets(design: Interface[Any, Any], settings: ControlSettings, *, needed: bool) -> list[Any]:
    rng, count = np.random.default_rng([settings.seed, 1]), settings.random_targets
    if count is None:
        count = RANDOM_TARGETS if needed and not settings.targets else 0
    return [*map(design.find, settings.targets), *(design.draw_target(rng) for _ in range(count))]


def _virtual(
    stack: ExitStack,
    header: SessionHeader,
    decoder: Decoder,
    feed: Feed | None,
    clock: Clock,
    settings: ControlSettings,
) -> tuple[MarkerSender, Feed]:
    participant = (
        None
        if feed
        else SimulatedParticipant(
            header.protocol,
            settings.simulation or Simulation(),
            seed=settings.seed + _OTHER_NOISE,
            start=START,
        )
    )
    writer = stack.enter_context(XdfWriter(settings.out / RECORDING))
    recording = VirtualRecording(writer, header, participant)
    stack.callback(lambda: recording.record_until(clock.now() + _AFTER))
    if feed:
        return recording.markers, feed
    windows = SignalWindows(
        decoder.abouts,
        recording.headers[0],
        recording.follow(0, clock),
        clock,
        "uV",
    )
    return recording.markers, SignalFeed(decoder, windows, clock)


def _summary(
    loop: ControlLoop, decoder: Decoder, trials: HeldOut | None, settings: ControlSettings
) -> dict[str, Any]:
    roles = zip(("words", "gate"), decoder.abouts, strict=False)
    scripted = settings.simulation is not None
    return {
        "format": SUMMARY_FORMAT,
        "design": settings.design,
        "simulated": loop.simulated,
        **summarise(loop.attempts, len(loop.vocabulary.groups)),
        "stopped_by": loop.stopped_by,
        "words": decoder.words,
        "window": decoder.seconds,
        "pairs": [[one.word for one in group] for group in loop.vocabulary.groups]
        if loop.vocabulary.has_pairs
        else None,
        "confidence": loop.chooser.confidence,
        "aids": asdict(settings.aids),
        "artefacts": settings.simulation.artefacts if settings.simulation else 0,
        "models": {
            role: {"task": about.task, "pipeline": about.pipeline, "inputs": about.inputs}
            for role, about in roles
        },
        "partial": trials
        and {"trained": trials.trained, "held_out": trials.held_out, "scripted": scripted},
        "seed": settings.seed,
        "recording": RECORDING,
    }
