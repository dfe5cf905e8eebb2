"""Turns a plan into markers and sends them, numbered, to a sink."""

from collections.abc import Callable, Mapping

from ..markers import Marker, PlannedPhases, PlannedTrial, column_name
from ..planning.plan import PRACTICE, Phase, Plan

MarkerSink = Callable[[str, float], None]
"""Takes a marker's text and its time stamp."""


class MarkerSender:
    """Numbers the markers, so that a lost one can be told from one never sent."""

    def __init__(self, sink: MarkerSink) -> None:
        self._sink = sink
        self.count = 0

    def send(self, marker: Marker, stamp: float) -> str:
        """Send a marker and return its text."""
        self.count += 1
        text = marker.text(self.count)
        self._sink(text, stamp)
        return text


def phase_marker(phase: Phase, late: float | None = None) -> Marker:
    """The marker for a phase's onset. ``late`` is how long after its deadline it came."""
    fields = {
        "run": phase.run,
        "block": phase.block,
        "trial": phase.trial,
        **_columns(phase.item),
        "condition": phase.condition or None,
        "repetition": phase.repetition,
        "for": phase.duration and f"{phase.duration:.9g}",
        "step": phase.step,
        "code": phase.code,
        **({"decoder": phase.decoder} if phase.decoder else {}),
        "late": late and f"{late:.3f}",
    }
    return Marker(phase.name, phase.label, _texts(fields))


def phase_event(kind: str, phase: Phase, **fields: object) -> Marker:
    """The marker for something that happens during a phase."""
    return Marker.event(kind, **_texts(fields | {"trial": phase.trial, "step": phase.step}))


def _columns(item: Mapping[str, str]) -> dict[str, str]:
    return {column_name(name): value for name, value in item.items()}


def _texts(fields: Mapping[str, object]) -> dict[str, str]:
    return {key: str(value) for key, value in fields.items() if value is not None}


def planned_trials(plan: Plan) -> list[PlannedTrial]:
    """The trial table for the marker stream's header."""
    return [
        PlannedTrial(p[0].run or 0, p[0].block or 0, n, p[0].trial_label, p[0].step, p[-1].step)
        for n, p in plan.trials.items()
    ]


def planned_phases(plan: Plan) -> list[PlannedPhases]:
    """How many of each labelled phase are planned, for the marker stream's header."""
    groups: dict[tuple[str, ...], list[Phase]] = {}
    for phase in plan.phases:
        if phase.label and phase.section != PRACTICE:
            groups.setdefault((phase.name, phase.label, *phase.item.values()), []).append(phase)
    planned = []
    for (name, label, *_), same in groups.items():
        shortest = min((phase.duration for phase in same if phase.duration), default=None)
        item, optional = _columns(same[0].item), any(phase.branch for phase in same)
        planned.append(PlannedPhases(name, label, item, shortest, len(same), optional))
    return planned
