"""The figures of the four papers, drawn from the content of ``results.json``."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .figures import COLORS

Entry = Mapping[str, Any]
ALPHA = 0.05
_SPLITS = {True: ("held out", COLORS[0]), False: ("paper's shuffled split", "0.7")}
_MOST_WAVEFORMS = 6


def _accuracy_axes(chance: float, width: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, 3.1))
    axes = figure.subplots()
    axes.axhline(chance, color="0.2", linestyle="--", linewidth=1, label="chance")
    axes.set(ylim=(0, 1.03), ylabel="Balanced accuracy")
    return figure, axes


def _positions(rows: Sequence[Entry], key: str) -> tuple[list[str], list[float]]:
    """The values of ``key``, and a place for each row: the two splits stand side by side."""
    names = list(dict.fromkeys(row[key] for row in rows))
    shift = 0 if all(row["leak_free"] for row in rows) else 0.2
    return names, [names.index(r[key]) + (-shift if r["leak_free"] else shift) for r in rows]


def _split_legend(figure: Figure, axes: Axes, rows: Sequence[Entry]) -> None:
    shown = [_SPLITS[kind] for kind in dict.fromkeys(row["leak_free"] for row in rows)]
    patches = [Patch(color=color, label=label) for label, color in shown]
    figure.legend(handles=[*patches, axes.lines[0]], loc="outside lower center", ncols=3)


def windows_figure(rows: Sequence[Entry]) -> Figure:
    """A box of the folds' accuracies for each window."""
    names, places = _positions(rows, "task")
    figure, axes = _accuracy_axes(rows[0]["chance"], min(9, 2.5 + 1.3 * len(names)))
    for row, place in zip(rows, places, strict=True):
        axes.boxplot(
            row["fold_accuracies"], positions=[place], widths=0.3, whis=(0, 100), patch_artist=True,
            showmeans=True, boxprops={"facecolor": _SPLITS[row["leak_free"]][1]},
            meanprops={"marker": "o", "markerfacecolor": "white", "markeredgecolor": "black"},
            medianprops={"color": "black"},
        )  # fmt: skip
    labels = [name.rpartition(", ")[2] for name in names]
    axes.set_xticks(range(len(names)), labels, rotation=90 if len(names) > 6 else 0)
    _split_legend(figure, axes, rows)
    return figure


def pipelines_figure(rows: Sequence[Entry]) -> Figure:
    """A bar for each pipeline: the mean of its folds, with the standard error."""
    names, places = _positions(rows, "pipeline")
    figure, axes = _accuracy_axes(rows[0]["chance"], min(9, 2.5 + 1.1 * len(names)))
    for row, place in zip(rows, places, strict=True):
        folds = np.array(row["fold_accuracies"])
        error, color = folds.std(ddof=1) / len(folds) ** 0.5, _SPLITS[row["leak_free"]][1]
        axes.bar(place, folds.mean(), 0.38, yerr=error, color=color, capsize=3)
    axes.set_xticks(range(len(names)), names, rotation=45 if len(names) > 7 else 0)
    _split_legend(figure, axes, rows)
    return figure


def transfer_figure(row: Entry) -> Figure:
    """Accuracy against the share adapted to, with and without the transfer."""
    figure, axes = _accuracy_axes(row["chance"], 6)
    curve = row["transfer"]["curve"]
    for label, color, shift, points in (
        ("transfer", COLORS[0], -0.2, [(p["share"], p) for p in curve]),
        ("from scratch", COLORS[1], 0.2, [(p["share"], p["scratch"]) for p in curve[1:]]),
    ):
        axes.errorbar(
            [100 * share + shift for share, _ in points],
            [score["accuracy"] for _, score in points],
            [np.std(score["fold_accuracies"], ddof=1) for _, score in points],
            color=color, marker="o", capsize=3, label=label,
        )  # fmt: skip
    axes.set(xlabel="Share adapted to (%)", xticks=[round(100 * p["share"], 1) for p in curve])
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def waveforms_figure(row: Entry) -> Figure:
    """Each class's mean envelope and fine structure, on both sides of a transfer."""
    shown, (start, stop) = row["transfer"]["waveforms"][:_MOST_WAVEFORMS], row["window"]
    figure = Figure(figsize=(9, 3.8))
    axes = figure.subplots(2, len(shown), sharex=True, sharey="row", squeeze=False)
    for column, entry in zip(axes.T, shown, strict=True):
        for panel, key in zip(column, ("envelope", "fine_structure"), strict=True):
            for side, color in zip(("source", "own"), (COLORS[1], COLORS[0]), strict=True):
                values = entry[side][key]
                panel.plot(np.linspace(start, stop, len(values)), values, color=color, lw=1)
        column[0].set_title(f"{entry['class'][:20]}, r = {entry['correlation']:.2f}", fontsize=9)
        column[1].set(xlabel="Time (s)", xmargin=0)
    axes[0, 0].set_ylabel("Envelope (µV)")
    axes[1, 0].set_ylabel("Fine structure")
    labels = ["epochs transferred from", "epochs tested"]
    figure.legend(axes[0, 0].lines, labels, loc="outside lower center", ncols=2)
    return figure


def difference_figure(entry: Entry) -> Figure:
    """The channels and times at which the classes differ, with and without the correction."""
    channels, times = entry["channels"], 1000 * np.array(entry["times"])
    level = np.where(
        np.less_equal(entry["p_corrected"], ALPHA), 2, np.less(entry["p_values"], ALPHA)
    )
    colors, half = ["#f4f6f9", "#9cc9e6", "#08306b"], np.diff(times[:2]).sum() / 2 or 1
    figure = Figure(figsize=(9, min(12, 1.5 + 0.13 * len(channels))))
    axes = figure.subplots()
    axes.imshow(
        level, ListedColormap(colors), vmin=0, vmax=2, aspect="auto", interpolation="none",
        extent=(times[0] - half, times[-1] + half, len(channels) - 0.5, -0.5),
    )  # fmt: skip
    if times[0] < 0 < times[-1]:
        axes.axvline(0, color="0.3", linewidth=0.8)
    every = 1 + len(channels) // 80
    axes.set_yticks(range(0, len(channels), every), channels[::every], fontsize=7)
    axes.set_xlabel("Time (ms)")
    labels = (f"p < {ALPHA}, uncorrected", "also after correction for all channels and times")
    patches = [Patch(color=c, label=label) for c, label in zip(colors[1:], labels, strict=True)]
    figure.legend(handles=patches, loc="outside lower center", ncols=2)
    return figure
