"""The reports' plots, as SVG images to embed."""

import base64
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..decoding.scoring import ALPHA
from ..decoding.tasks import Task

# Okabe and Ito's colours, which stay apart with colour blindness.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
Entry = Mapping[str, Any]
_SPLITS = {True: ("held out", COLORS[0]), False: ("paper's shuffled split", "0.7")}
_SCHEME_STYLES = {
    "within": {"color": COLORS[0], "marker": "o"},
    "shuffled": {"color": "0.55", "marker": "x"},
    "sessions": {"color": COLORS[2], "marker": "s"},
    "participants": {"color": COLORS[1], "marker": "^"},
}
_MOST_WAVEFORMS = 6
_STYLE = {
    # Labels are the user's text: no maths in them, and the browser finds their glyphs.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "unspoken",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


@contextmanager
def plot_style() -> Iterator[None]:
    """The settings under which every figure is made and saved."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # pyright: ignore[reportArgumentType]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def embed(figure: Figure, simulated: bool) -> str:
    """A figure as a data URL. A simulated one says so, wherever it is copied to."""
    if simulated:
        figure.suptitle("Simulated data", x=0.99, ha="right", color="#a33", fontsize=8)
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def evoked_figure(task: Task) -> Figure:
    """Each class's mean at the three channels where the classes differ most."""
    whole = replace(task, samples=slice(None))
    data, labels, classes = whole.data() * 1e6, task.design.labels, task.classes
    if task.epochs.baseline is None:
        data -= data.mean(axis=2, keepdims=True)
    means = np.array([data[labels == code].mean(axis=0) for code in range(len(classes))])
    contrast = means.var(axis=0).mean(axis=1) / (data.var(axis=(0, 2)) + 1e-12)
    shown = np.argsort(-contrast)[:3]
    figure = Figure(figsize=(9, 2.8))
    axes = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for panel, channel in zip(axes, shown, strict=True):
        if whole.times[0] < 0:
            panel.axvline(0, color="0.75", linewidth=0.8)
        for number, mean in enumerate(means):
            style = ("-", "--", ":")[number // len(COLORS) % 3]
            panel.plot(whole.times, mean[channel], style, color=COLORS[number % len(COLORS)], lw=1)
        panel.set(title=task.channels[channel], xlabel="Time (s)", xmargin=0)
    axes[0].set_ylabel("µV")
    figure.legend(axes[0].lines[-len(classes) :][:12], classes[:12], loc="outside right center")
    return figure


def chance_figure(row: Mapping[str, Any]) -> Figure:
    """A result's accuracy beside those that shuffled labels reach."""
    figure, counts = Figure(figsize=(3.9, 2.5)), row["null_histogram"]
    axes = figure.subplots()
    edges = np.linspace(0, 1, len(counts) + 1)
    axes.stairs(counts, edges, fill=True, color="0.72", label="shuffled")
    axes.axvline(row["chance"], color="0.2", linestyle="--", linewidth=1, label="chance")
    axes.axvspan(*row["interval"], color=COLORS[1], alpha=0.15, linewidth=0)
    axes.axvline(row["accuracy"], color=COLORS[1], linewidth=2.5, label="true labels")
    axes.set(xlim=(0, 1.01), xlabel="Balanced accuracy", ylabel="Shuffles")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def accuracy_axes(chance: float, width: float) -> tuple[Figure, Axes]:
    """A figure whose axes show accuracies, with a line at chance."""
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
    figure, axes = accuracy_axes(rows[0]["chance"], min(9, 2.5 + 1.3 * len(names)))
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
    figure, axes = accuracy_axes(rows[0]["chance"], min(9, 2.5 + 1.1 * len(names)))
    for row, place in zip(rows, places, strict=True):
        folds = np.array(row["fold_accuracies"])
        error, color = folds.std(ddof=1) / len(folds) ** 0.5, _SPLITS[row["leak_free"]][1]
        axes.bar(place, folds.mean(), 0.38, yerr=error, color=color, capsize=3)
    axes.set_xticks(range(len(names)), names, rotation=45 if len(names) > 7 else 0)
    _split_legend(figure, axes, rows)
    return figure


def transfer_figure(row: Entry) -> Figure:
    """Accuracy against the share adapted to, with and without the transfer."""
    figure, axes = accuracy_axes(row["chance"], 6)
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


def _draw_map(axes: Axes, values: Any, colors: Colormap, entry: Entry, names: list[str]) -> None:
    """An image of whole numbers, with a row for each channel and a column for each time."""
    times, every = 1000 * np.array(entry["times"]), 1 + len(names) // 80
    half = np.diff(times[:2]).sum() / 2 or 1
    axes.imshow(
        values, colors, vmin=-0.5, vmax=colors.N - 0.5, aspect="auto", interpolation="none",
        extent=(times[0] - half, times[-1] + half, len(names) - 0.5, -0.5),
    )  # fmt: skip
    if times[0] < 0 < times[-1]:
        axes.axvline(0, color="0.3", linewidth=0.8)
    axes.set_yticks(range(0, len(names), every), names[::every], fontsize=7)
    axes.set_xlabel("Time (ms)")


def difference_figure(entry: Entry) -> Figure:
    """The channels and times at which the classes differ, with and without the correction."""
    corrected, colors = (
        np.less_equal(entry["p_corrected"], ALPHA),
        ["#f4f6f9", "#9cc9e6", "#08306b"],
    )
    level = np.where(corrected, 2, np.less(entry["p_values"], ALPHA))
    figure = Figure(figsize=(9, min(12, 1.5 + 0.13 * len(level))))
    _draw_map(figure.subplots(), level, ListedColormap(colors), entry, entry["channels"])
    labels = (f"p < {ALPHA}, uncorrected", "also after correction for all channels and times")
    patches = [Patch(color=c, label=label) for c, label in zip(colors[1:], labels, strict=True)]
    figure.legend(handles=patches, loc="outside lower center", ncols=2)
    return figure


def participants_figure(rows: Sequence[Entry], labels: Mapping[str, str]) -> Figure:
    """Each participant's accuracy under each scheme, and the mean with its standard deviation."""
    names = list(dict.fromkeys(name for row in rows for name in row["accuracies"]))
    figure, axes = accuracy_axes(rows[0]["chance"], min(9, 5.5 + 0.3 * len(names)))
    for number, row in enumerate(rows):
        shift = 0.16 * (number - (len(rows) - 1) / 2)
        style = {**_SCHEME_STYLES[row["scheme"]], "ms": 5}
        places = [names.index(name) + shift for name in row["accuracies"]]
        values = list(row["accuracies"].values())
        axes.plot(places, values, linestyle="", label=labels[row["scheme"]].lower(), **style)
        axes.errorbar(len(names) + 0.5 + shift, row["mean"], row["sd"], capsize=2, **style)
    shown = [name if len(name) < 16 else f"…{name[-14:]}" for name in names]
    angle = 90 if len(names) * (2 + max(map(len, shown))) > 90 else 0
    axes.set_xticks([*range(len(names)), len(names) + 0.5], [*shown, "mean"], rotation=angle)
    axes.set(xlim=(-0.6, len(names) + 1.1))
    figure.legend(loc="outside lower center", ncols=3 if len(rows) > 3 else 4)
    return figure


def count_figure(entry: Entry) -> Figure:
    """How many participants' classes differ at each channel and time."""
    most = entry["participants"]
    names = [
        name if tested == most else f"{name} (of {tested})"
        for name, tested in zip(entry["channels"], entry["tested"], strict=True)
    ]
    figure = Figure(figsize=(9, min(12, 1.7 + 0.13 * len(names))))
    panels = figure.subplots(1, 2, sharey=True)
    titles = {"significant": "Uncorrected", "significant_corrected": "Corrected"}
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        _draw_map(axes, entry[key], mpl.colormaps["Blues"].resampled(most + 1), entry, names)
        axes.set_title(title)
    ticks = MaxNLocator(integer=True)
    figure.colorbar(panels[0].images[0], ax=panels, label="Participants", ticks=ticks, aspect=30)
    return figure
