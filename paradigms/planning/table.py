"""The plan as tab-separated text."""

import csv
from typing import TextIO

from ...common.text import spreadsheet_cell
from .plan import Phase, Plan

COLUMNS = "run block trial phase label condition duration until show play".split()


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
