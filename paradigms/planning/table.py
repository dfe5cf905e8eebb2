"""The plan as tab-separated text."""

import csv
from typing import TextIO

from ...common.text import spreadsheet_cell
from ..markers import column_name
from .plan import Phase, Plan

COLUMNS = "run block trial phase label condition duration until show play".split()


def write_plan(plan: Plan, out: TextIO) -> None:
    """Write a header and a row per phase.

    Further columns follow for each item field, and for what the protocol uses of loops,
    response windows and branches.
    """
    names = {name: None for phase in plan.phases for name in phase.item}
    fields = [name for name in names if column_name(name) not in COLUMNS]
    more = {
        "within": lambda phase: f"{phase.within:g}" if phase.within else "",
        "only_after": describe_branch,
    }
    more = {name: cell for name, cell in more.items() if any(map(cell, plan.phases))}
    if any(spec.phases or spec.each for _, spec in plan.protocol.entries):
        more["repetition"] = lambda phase: str(phase.repetition or "")
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    writer.writerow([*COLUMNS, *map(column_name, fields), *more])
    for phase in plan.phases:
        duration = "" if phase.duration is None else f"{phase.duration:.9g}"
        texts = [phase.name, phase.label, phase.condition, duration, " ".join(phase.until)]
        texts += [_shown(phase), describe_sounds(phase)]
        texts += [phase.item.get(name, "") for name in fields]
        texts += [cell(phase) for cell in more.values()]
        writer.writerow([phase.run, phase.block, phase.trial, *map(spreadsheet_cell, texts)])


def describe_sounds(phase: Phase) -> str:
    """A phase's sounds, with the offset of each that does not start with it."""
    return " + ".join(f"{sound} at {at:g} s" if at else str(sound) for at, sound in phase.sounds)


def describe_branch(phase: Phase) -> str:
    """The answers after which a phase is played; empty if it always is."""
    if branch := phase.branch:
        return f"a round below {branch.below:.0%}" if branch.below else " or ".join(branch.after)
    return ""


def _shown(phase: Phase) -> str:
    return " + ".join(
        ", ".join(f"{key}: {value}" if value else key for key, value in layer.items())
        for layer in phase.show
    )
