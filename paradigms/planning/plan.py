"""Protocol and seed, compiled by a pure function to a flat list of phases."""

import csv
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TextIO

from ...common.text import spreadsheet_cell
from ..errors import ProtocolError
from ..schema.phases import Layer, Length, PhaseSpec, Sound
from ..schema.protocol import Protocol
from ..schema.variables import fill
from .ordering import Block, Run, arrange, practice_items
from .seeded_random import SeededRandom

PRACTICE = "practice"
COLUMNS = "run block trial phase label condition duration until show play".split()


@dataclass(frozen=True, slots=True)
class Phase:
    """One row of the plan. ``run``, ``block`` and ``trial`` count from 1; None is outside one."""

    step: int
    name: str
    duration: float | None
    """Seconds, or None if only a key ends the phase."""
    show: tuple[Layer, ...] = ()
    section: str = "trial"
    """The protocol's key that the phase stands under, or ``practice``."""
    run: int | None = None
    block: int | None = None
    trial: int | None = None
    label: str = ""
    condition: str = ""
    item: Mapping[str, str] = field(default_factory=dict)
    repetition: int | None = None
    """The number of this repetition, from 1, or None if the phase does not repeat."""
    play: Sound | None = None
    until: tuple[str, ...] = ()
    listen: tuple[str, ...] = ()
    extend: tuple[str, ...] = ()
    correct: str = ""
    code: int | None = None
    series: tuple[str, ...] = ()
    """The labels of all trials in the block."""
    place: int = 0
    """How many of them come before this phase's trial, or before the phase itself."""

    @property
    def trial_label(self) -> str:
        """The label of the phase's trial, even if the phase has a label of its own."""
        return self.series[self.place]


@dataclass(frozen=True)
class Plan:
    """Everything that a session will do, in order."""

    protocol: Protocol
    seed: int
    phases: tuple[Phase, ...]

    @cached_property
    def trials(self) -> dict[int, tuple[Phase, ...]]:
        """The phases of each trial, by its number."""
        grouped: dict[int, list[Phase]] = {}
        for phase in self.phases:
            if phase.trial is not None:
                grouped.setdefault(phase.trial, []).append(phase)
        return {number: tuple(phases) for number, phases in grouped.items()}

    @property
    def duration(self) -> float:
        """Seconds in all, without the waits for a key."""
        return sum(phase.duration or 0 for phase in self.phases)


@dataclass(frozen=True)
class _Position:
    section: str
    run: int | None = None
    block: int | None = None
    trial: int | None = None
    condition: str = ""
    item: Mapping[str, str] = field(default_factory=dict)
    series: tuple[str, ...] = ()
    place: int = 0


def make_plan(
    protocol: Protocol, seed: int = 0, *, subject: str = "", runs: Collection[int] = ()
) -> Plan:
    """List every phase of a session. The same arguments always give the same plan.

    Parameters
    ----------
    protocol : Protocol
        ``load_protocol(...).protocol``.
    seed : int
        Orders the trials and draws the jittered durations.
    subject : str
        The participant's code. Its last number chooses the counterbalanced order.
    runs : collection of int
        Keep only these runs, counted from 1. They keep the numbers and the order that they
        have in the whole plan. By default, all.

    Returns
    -------
    Plan
        ``phases`` lists the phases in order, ``trials`` groups them by trial number, and
        ``duration`` is in seconds.
    """
    arranged = arrange(protocol, seed, subject)
    if unknown := [run for run in runs if not 1 <= run <= len(arranged)]:
        raise ProtocolError(f"There is no run {unknown[0]}. Choose from 1 to {len(arranged)}.")
    chosen = set(runs or range(1, len(arranged) + 1))
    counters = {"run": "1", "block": "1", "trial": "1", "runs": str(len(arranged))}
    counters["blocks"] = str(len(protocol.order.blocks))
    counters["trials"] = str(len(protocol.items) * protocol.order.repeat)
    rng, label_field = SeededRandom(seed, "durations"), protocol.label_field
    phases: list[Phase] = []
    for at in _walk(protocol, arranged, Block(practice_items(protocol, seed))):
        # Outside their run, block or trial, counters keep their last value.
        numbers = {"run": at.run, "block": at.block, "trial": at.trial}
        counters |= {key: str(number) for key, number in numbers.items() if number}
        values = {**counters, "condition": at.condition, **at.item}
        for spec in getattr(protocol, "trial" if at.section == PRACTICE else at.section):
            phase = _phase(spec, at, values, label_field)
            for repetition in range(1, spec.repeat + 1) if spec.repeat > 1 else [None]:
                step, seconds = len(phases) + 1, spec.length and _draw(spec.length, rng)
                phases.append(replace(phase, step=step, duration=seconds, repetition=repetition))
    kept = [p for p in phases if p.run is None or p.run in chosen]
    kept = [p for p in kept if p.section != "between_runs" or p.run != max(chosen)]
    return Plan(protocol, seed, tuple(kept))


def _walk(protocol: Protocol, runs: list[Run], practice: Block) -> Iterator[_Position]:
    label_field, trial = protocol.label_field, 0
    yield _Position("start")
    if practice.items:
        series = tuple(item[label_field] for item in practice.items)
        for place, item in enumerate(practice.items):
            yield _Position(PRACTICE, item=item, series=series, place=place)
        yield _Position("after_practice")
    for number, run in enumerate(runs, 1):
        yield _Position("before_run", number, condition=run.condition)
        for count, block in enumerate(run.blocks, 1):
            series = tuple(item[label_field] for item in block.items)
            here = _Position("before_block", number, count, None, block.condition, series=series)
            yield replace(here, item=block.items[0] if protocol.has_item(here.section) else {})
            for place, item in enumerate(block.items):
                trial += 1
                yield replace(here, section="trial", trial=trial, item=item, place=place)
            if count < len(run.blocks):
                yield replace(here, section="between_blocks", place=len(series))
        yield _Position("after_run", number, condition=run.condition)
        if number < len(runs):
            yield _Position("between_runs", number)
    yield _Position("end")


def _draw(length: Length, rng: SeededRandom) -> float:
    if length.between:
        low, high = length.choices
        return min(max(round(rng.uniform(low, high), 3), low), high)
    return length.choices[0] if len(length.choices) == 1 else rng.choice(length.choices)


def _phase(spec: PhaseSpec, at: _Position, values: Mapping[str, str], label_field: str) -> Phase:
    play = spec.play
    if play and play.sound:
        play = play.model_copy(update={"sound": fill(play.sound, values)})
    in_trial = at.section in ("trial", PRACTICE)
    return Phase(
        step=0,
        # Practice phases get another name, so that no analysis script takes them for trials.
        name=f"{PRACTICE}-{spec.phase}" if at.section == PRACTICE else spec.phase,
        duration=None,
        show=tuple({key: fill(text, values) for key, text in layer.items()} for layer in spec.show),
        section=at.section,
        run=at.run,
        block=at.block,
        trial=at.trial,
        label=fill(spec.label, values) if spec.label else at.item[label_field] if in_trial else "",
        condition=fill(spec.condition, values) if spec.condition else values["condition"],
        item=at.item,
        play=play,
        until=spec.until,
        listen=spec.listen,
        extend=spec.extend,
        correct=fill(spec.correct or "", values).lower(),
        code=int(fill(spec.code, values)) if spec.code and at.section != PRACTICE else None,
        series=at.series,
        place=at.place,
    )


def write_plan(plan: Plan, out: TextIO) -> None:
    """Write a header and a row per phase, with a further column for each item field."""
    fields = [name for name in plan.protocol.items[0] if name not in COLUMNS]
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    writer.writerow([*COLUMNS, *fields])
    for phase in plan.phases:
        duration = "" if phase.duration is None else f"{phase.duration:.9g}"
        texts = [phase.name, phase.label, phase.condition, duration, " ".join(phase.until)]
        texts += [_shown(phase), str(phase.play or "")]
        texts += [phase.item.get(name, "") for name in fields]
        writer.writerow([phase.run, phase.block, phase.trial, *map(spreadsheet_cell, texts)])


def _shown(phase: Phase) -> str:
    return " + ".join(
        ", ".join(f"{key}: {value}" if value else key for key, value in layer.items())
        for layer in phase.show
    )
