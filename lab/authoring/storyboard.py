"""A protocol as a page: its frames, a trial's timeline and the session's."""

import base64
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby
from pathlib import Path

from ...common.pages import page_templates
from ...paradigms.displays.stills import Stills
from ...paradigms.loading.protocol_file import ProtocolFile
from ...paradigms.planning.plan import Phase, Plan, make_plan
from ...paradigms.scenes import Moment, phase_scenes
from ...paradigms.schema.phases import PhaseSpec
from ...paradigms.schema.quantities import spell_duration
from .review import review

MAX_VARIANTS = 24
KEY_WAIT = 1.5
"""Seconds that a timeline draws for a phase that waits for a key."""
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#7f7f2a")


@dataclass(frozen=True)
class _Frame:
    image: str
    title: str
    details: str


@dataclass(frozen=True)
class _Bar:
    left: float
    width: float
    text: str
    color: str = ""


def storyboard(source: ProtocolFile, seed: int = 0) -> str:
    """One HTML page that needs no other file."""
    plan = make_plan(source.protocol, seed)
    stills = Stills(source.protocol.screen, source.path.parent)
    labels = plan.protocol.labels
    colors = {label: COLORS[number % len(COLORS)] for number, label in enumerate(labels)}
    return (
        page_templates(Path(__file__).parent)
        .get_template("storyboard.html")
        .render(
            protocol=source.protocol,
            seed=seed,
            review=review(plan),
            sections=dict(_sections(plan, stills)),
            variants=_variants(plan, stills),
            trial=_trial_timeline(plan),
            runs=list(_session_timeline(plan, colors)),
            legend=list(colors.items())[: len(COLORS)],
        )
    )


def _frame(stills: Stills, plan: Plan, phase: Phase, title: str, details: str = "") -> _Frame:
    """A phase that moves is shown once it is under way."""
    moves = any(scene.animated for scene in phase_scenes(phase, plan.protocol.screen))
    upcoming = plan.phases[phase.step] if phase.step < len(plan.phases) else None
    elapsed = 0.3 * (phase.duration or 0) if moves else 0
    picture = io.BytesIO()
    stills.frame(Moment(phase, elapsed, upcoming=upcoming)).save(picture, "png")
    address = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    return _Frame(address, title, details)


def _sections(plan: Plan, stills: Stills) -> Iterator[tuple[str, list[_Frame]]]:
    """The first occurrence of every phase, in the order of the session."""
    first: dict[str, list[Phase]] = {}
    for section, phases in groupby(plan.phases, lambda phase: phase.section):
        first.setdefault(section, list(phases))
    for section, phases in first.items():
        if specs := plan.protocol.sections.get(section):
            places = accumulate((spec.repeat for spec in specs), initial=0)
            frames = [
                _frame(stills, plan, phases[place], spec.phase, _details(spec, phases[place]))
                for spec, place in zip(specs, places, strict=False)
            ]
            yield section.replace("_", " ").capitalize(), frames


def _details(spec: PhaseSpec, phase: Phase) -> str:
    parts = []
    if spec.length:
        joint = " to " if spec.length.between else " or "
        parts.append(joint.join(map(spell_duration, spec.length.choices)))
    keys = {"until": spec.until, "listens for": spec.listen, "extended by": spec.extend}
    parts += [f"{role} {', '.join(names)}" for role, names in keys.items() if names]
    if spec.repeat > 1:
        parts.append(f"{spec.repeat} times")
    if phase.play:
        parts.append(f"plays {phase.play}")
    return " · ".join([*parts, *filter(None, [phase.condition])])


def _variants(plan: Plan, stills: Stills) -> list[_Frame]:
    """For each item, the first phase of the trial that looks different from item to item."""
    by_item = {tuple(p[0].item.values()): p for p in reversed(plan.trials.values())}
    trials = [by_item[tuple(item.values())] for item in plan.protocol.items[:MAX_VARIANTS]]
    for phases in zip(*trials, strict=True):
        if phases[0].show and phases[0].repetition in (None, 1):
            frames = [
                _frame(stills, plan, phase, phase.trial_label, phase.name) for phase in phases
            ]
            if len({frame.image for frame in frames}) > 1:
                return frames
    return []


def _onsets(phases: Sequence[Phase]) -> list[float]:
    return list(accumulate((phase.duration or KEY_WAIT for phase in phases), initial=0.0))


def _trial_timeline(plan: Plan) -> list[list[_Bar]]:
    """A row of phases, then a row for each kind of epoch."""
    protocol, phases = plan.protocol, next(iter(plan.trials.values()))
    onsets = _onsets(phases)
    spans, rows = list(zip(phases, onsets, onsets[1:], strict=False)), [[]]
    for phase, start, stop in spans:
        length = spell_duration(phase.duration) if phase.duration else "(key)"
        rows[0].append((start, stop, f"{phase.name} {length}"))
    for name, rule in protocol.epochs.items():
        zeros = [start for phase, start, _ in spans if phase.name == rule.anchor(name)]
        rows += [[(zero + rule.start, zero + rule.stop, f"epoch {name}") for zero in zeros]]
    low = min(start for row in rows for start, _, _ in row)
    span = max(stop for row in rows for _, stop, _ in row) - low
    return [
        [_Bar(100 * (a - low) / span, 100 * (b - a) / span, text) for a, b, text in row]
        for row in rows
        if row
    ]


def _session_timeline(plan: Plan, colors: dict[str, str]) -> Iterator[tuple[str, list[_Bar]]]:
    """For each of the first runs, a bar for each trial in its label's colour."""
    in_runs = (p for p in plan.phases if p.run and p.run <= 20 and p.section != "between_runs")
    for run, group in groupby(in_runs, lambda phase: phase.run):
        phases = list(group)
        onsets, bars, index = _onsets(phases), [], 0
        for trial, own in groupby(phases, lambda phase: phase.trial):
            first, count = phases[index], len(list(own))
            left, right = (100 * onsets[at] / onsets[-1] for at in (index, index + count))
            if trial and len(bars) < 1000:
                label = first.trial_label
                bars.append(_Bar(left, right - left, f"trial {trial}: {label}", colors[label]))
            index += count
        condition = plan.protocol.order.runs[(run or 1) - 1]
        seconds = sum(phase.duration or 0 for phase in phases)
        yield ", ".join(filter(None, [f"Run {run}", condition, spell_duration(seconds)])), bars
