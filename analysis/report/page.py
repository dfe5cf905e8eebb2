"""Fills the report's template."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...common.files import write_text
from ..decoding.scoring import ALPHA
from ..decoding.tasks import Task
from ..epoching.provenance import Provenance
from ..epoching.storage import trial_table
from ..public_data.published import beside_paper
from . import figures
from .explanation_figures import bands_figure, learning_figure, patterns_figure, time_figure
from .figures import embed, plot_style
from .preprocessing import preprocessing_section
from .templates import TEMPLATES

Entry = dict[str, Any]


def write_report(path: Path, headline: Task, results: Entry) -> None:
    """Write one HTML file that needs no other file and no network."""
    epochs = headline.epochs
    provenance, labels = Provenance.of(epochs), trial_table(epochs)["label"].astype(str)

    def draw(figure: Figure) -> str:
        return embed(figure, results["simulated"])

    with plot_style():
        evoked = draw(figures.evoked_figure(headline))
        names = dict.fromkeys(row["analysis"] for row in results["results"])
        sections = [_section(name, results, draw) for name in names]
        for entry in results["explanations"]:
            sections[0]["explanation"] = entry, _explanation_figures(entry, headline, draw)
    page = TEMPLATES.get_template("report.html").render(
        results=results,
        sections=sections,
        published=beside_paper([results]),
        provenance=provenance,
        kept=Counter(labels),
        dropped=Counter(entry.label for entry in provenance.dropped),
        headline=headline,
        evoked=evoked,
        preprocessing=preprocessing_section(epochs),
    )
    write_text(path, page)


def _section(name: str, results: Entry, draw: Callable[[Figure], str]) -> Entry:
    """All that is shown for one analysis."""
    rows, controls, maps = (
        [entry for entry in results[key] if entry["analysis"] == name]
        for key in ("results", "controls", "difference_maps")
    )
    main = [row for row in rows if row["pipeline"] == rows[0]["pipeline"]]
    tasks = [_task(row, rows, results, draw) for row in main if row["leak_free"]]
    return {
        "name": name,
        "pairs": [(row, _shuffled(row, rows)) for row in rows if row["leak_free"]],
        "tasks": tasks,
        "windows": len(tasks) > 1 and draw(figures.windows_figure(main)),
        "controls": controls,
        "maps": [_map(entry, draw) for entry in maps],
    }


def _explanation_figures(entry: Entry, task: Task, draw: Callable[[Figure], str]) -> Entry:
    return {
        "time": entry["over_time"] and draw(time_figure(entry)),
        "bands": entry["bands"] and draw(bands_figure(entry)),
        "learning": entry["learning_curve"] and draw(learning_figure(entry)),
        "patterns": entry["patterns"]
        and draw(patterns_figure(entry["patterns"], task.epochs.info)),
    }


def _shuffled(row: Entry, rows: list[Entry]) -> Entry | None:
    twins = (r for r in rows if (r["task"], r["pipeline"]) == (row["task"], row["pipeline"]))
    return next((twin for twin in twins if not twin["leak_free"]), None)


def _task(row: Entry, rows: list[Entry], results: Entry, draw: Callable[[Figure], str]) -> Entry:
    own = [other for other in rows if other["task"] == row["task"]]
    tests = {
        (t["split"], t["second"]): t for t in results["comparisons"] if t["task"] == row["task"]
    }
    return {
        "row": row,
        "shuffled": _shuffled(row, rows),
        "chance": draw(figures.chance_figure(row)),
        "bars": bool(tests) and draw(figures.pipelines_figure(own)),
        "folds": [
            {
                "row": other,
                "mean": np.mean(other["fold_accuracies"]),
                "deviation": np.std(other["fold_accuracies"], ddof=1),
                "test": tests.get((other["split"], other["pipeline"])),
            }
            for other in sorted(own, key=lambda other: not other["leak_free"])
        ],
        "transfers": [
            (other, draw(figures.transfer_figure(other))) for other in own if "transfer" in other
        ],
        "waveforms": "transfer" in row and draw(figures.waveforms_figure(row)),
    }


def _map(entry: Entry, draw: Callable[[Figure], str]) -> Entry:
    return {
        "test": entry["test"],
        "points": np.size(entry["p_values"]),
        "uncorrected": np.less(entry["p_values"], ALPHA).sum(),
        "corrected": np.less_equal(entry["p_corrected"], ALPHA).sum(),
        "figure": draw(figures.difference_figure(entry)),
    }
