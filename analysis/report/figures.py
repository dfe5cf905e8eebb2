"""The report's plots, as SVG images to embed."""

import base64
import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from ..decoding.tasks import Task

# Okabe and Ito's colours, which stay apart with colour blindness.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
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
