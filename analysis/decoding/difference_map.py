"""Where and when the classes differ: a rank test at every channel and time."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.signal import resample_poly

from ...paradigms.schema.analyses import DifferenceMap
from ..errors import AnalysisError
from .design import shuffled_labels
from .tasks import Task

PERMUTATIONS = 999


def difference_map(task: Task, settings: DifferenceMap, seed: int) -> dict[str, Any]:
    """Wilcoxon's rank-sum test; with more than two classes, Kruskal and Wallis's.

    ``p_corrected`` holds the family-wise error: it sets each point against the largest statistic
    of the whole map, under shuffles that keep trials and blocks whole.
    """
    data, times = _resampled(replace(task, samples=slice(None)), settings)
    ranks = stats.rankdata(data.reshape(len(data), -1), axis=0) - (len(data) + 1) / 2
    observed = _statistic(ranks, task.design.labels)
    shuffles = shuffled_labels(task.design, task.split.folds, PERMUTATIONS, seed)
    largest = np.sort([_statistic(ranks, labels).max() for labels in shuffles])
    reached = len(largest) - np.searchsorted(largest, observed - 1e-9)
    maps = {
        "p_values": stats.chi2.sf(observed, len(task.classes) - 1),
        "p_corrected": (1 + reached) / (1 + len(largest)),
    }
    return {
        "analysis": task.analysis.title,
        "test": "Wilcoxon rank-sum" if len(task.classes) == 2 else "Kruskal-Wallis",
        "channels": task.channels,
        "times": times.round(6).tolist(),
        **{
            key: [[float(f"{p:.4g}") for p in line] for line in values.reshape(data.shape[1:])]
            for key, values in maps.items()
        },
    }


def _resampled(task: Task, settings: DifferenceMap) -> tuple[NDArray, NDArray]:
    ratio = Fraction(min(1.0, max(1e-3, settings.rate / task.sfreq))).limit_denominator(1000)
    data = resample_poly(task.data(), ratio.numerator, ratio.denominator, axis=2, padtype="line")
    times = task.times[0] + np.arange(data.shape[2]) / (task.sfreq * float(ratio))
    start, stop = settings.window or (times[0], times[-1])
    inside = (times > start - 1e-9) & (times < stop + 1e-9)
    if not inside.any():
        raise AnalysisError("The difference map's window is outside the epochs. Move it.")
    return data[:, :, inside], times[inside]


def _statistic(ranks: NDArray, labels: NDArray) -> NDArray[np.float64]:
    """H, which for two classes is the square of the rank-sum test's z."""
    members = np.eye(labels.max() + 1)[:, labels]
    squares = (members @ ranks) ** 2 / np.maximum(members.sum(axis=1, keepdims=True), 1)
    return 12 / (len(labels) * (len(labels) + 1)) * squares.sum(axis=0)
