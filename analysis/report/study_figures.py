"""The plots that only a group has. The others are those of one participant's report."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .figures import COLORS

Entry = Mapping[str, Any]
_MARKERS = {"within": "o", "shuffled": "x", "sessions": "s", "participants": "^"}
_COLORS = {
    "within": COLORS[0],
    "shuffled": "0.55",
    "sessions": COLORS[2],
    "participants": COLORS[1],
}


def participants_figure(rows: Sequence[Entry], labels: Mapping[str, str]) -> Figure:
    """Each participant's accuracy under each scheme, and the mean with its standard deviation."""
    names = list(dict.fromkeys(name for row in rows for name in row["accuracies"]))
    figure = Figure(figsize=(min(9, 5.5 + 0.3 * len(names)), 3.1))
    axes = figure.subplots()
    axes.axhline(rows[0]["chance"], color="0.2", linestyle="--", linewidth=1, label="chance")
    for number, row in enumerate(rows):
        shift = 0.16 * (number - (len(rows) - 1) / 2)
        style = {"color": _COLORS[row["scheme"]], "marker": _MARKERS[row["scheme"]], "ms": 5}
        places = [names.index(name) + shift for name in row["accuracies"]]
        values = list(row["accuracies"].values())
        axes.plot(places, values, linestyle="", label=labels[row["scheme"]].lower(), **style)
        axes.errorbar(len(names) + 0.5 + shift, row["mean"], row["sd"], capsize=2, **style)
    shown = [name if len(name) < 16 else f"…{name[-14:]}" for name in names]
    angle = 90 if len(names) * (2 + max(map(len, shown))) > 90 else 0
    axes.set_xticks([*range(len(names)), len(names) + 0.5], [*shown, "mean"], rotation=angle)
    axes.set(ylim=(0, 1.03), xlim=(-0.6, len(names) + 1.1), ylabel="Balanced accuracy")
    figure.legend(loc="outside lower center", ncols=3 if len(rows) > 3 else 4)
    return figure


def count_figure(entry: Entry) -> Figure:
    """How many participants' classes differ at each channel and time."""
    channels, times, most = (
        entry["channels"],
        1000 * np.array(entry["times"]),
        entry["participants"],
    )
    half, every = np.diff(times[:2]).sum() / 2 or 1, 1 + len(channels) // 80
    figure = Figure(figsize=(9, min(12, 1.7 + 0.13 * len(channels))))
    panels = figure.subplots(1, 2, sharey=True)
    titles = {"significant": "Uncorrected", "significant_corrected": "Corrected"}
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        axes.imshow(
            entry[key], mpl.colormaps["Blues"].resampled(most + 1), vmin=-0.5, vmax=most + 0.5,
            aspect="auto", interpolation="none",
            extent=(times[0] - half, times[-1] + half, len(channels) - 0.5, -0.5),
        )  # fmt: skip
        if times[0] < 0 < times[-1]:
            axes.axvline(0, color="0.3", linewidth=0.8)
        axes.set(xlabel="Time (ms)", title=title)
    labels = [
        name if tested == most else f"{name} (of {tested})"
        for name, tested in zip(channels, entry["tested"], strict=True)
    ]
    panels[0].set_yticks(range(0, len(labels), every), labels[::every], fontsize=7)
    ticks = MaxNLocator(integer=True)
    figure.colorbar(panels[0].images[0], ax=panels, label="Participants", ticks=ticks, aspect=30)
    return figure
