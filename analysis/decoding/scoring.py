"""Balanced accuracy, its interval and p-value, paired tests, and the information transfer rate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from ..errors import AnalysisError
from .design import Design, Indices

ALPHA = 0.05
OVERLAP = 2.0
"""The variance of a cross-validated accuracy, relative to that of independent tests. Any two
epochs in different folds affect each other twice: each trains the model that tests the other."""
_Z = 1.959964


def class_counts(labels: NDArray, counted: NDArray | bool, classes: int) -> Indices:
    """For each row of labels, how many of each class are ``counted``."""
    return np.stack([((labels == code) & counted).sum(axis=-1) for code in range(classes)], -1)


def mean_recall(hits: NDArray, totals: NDArray) -> NDArray[np.float64]:
    """The balanced accuracy from counts by class. Classes that do not occur are left out."""
    return (hits / np.maximum(totals, 1)).sum(axis=-1) / (totals > 0).sum(axis=-1)


def balanced_accuracy(labels: NDArray, predicted: NDArray) -> NDArray[np.float64]:
    """The mean of the classes' recalls, for one row of labels or each of several."""
    classes = int(labels.max()) + 1
    hits = class_counts(labels, labels == predicted, classes)
    return mean_recall(hits, class_counts(labels, True, classes))


def confusion(labels: Indices, predicted: Indices) -> Indices:
    """Counts, with a row per true class and a column per predicted class."""
    counts = np.zeros((labels.max() + 1,) * 2, np.intp)
    np.add.at(counts, (labels, predicted), 1)
    return counts


def p_value(accuracy: float, null: NDArray) -> float:
    """The share of labellings, the true one included, that score at least as well."""
    return float((1 + np.sum(null >= accuracy - 1e-12)) / (1 + len(null)))


def null_of_predictions(shuffles: NDArray, predicted: Indices) -> NDArray[np.float64]:
    """The accuracies of fixed predictions on shuffled labels, as widely spread as with refits."""
    null = balanced_accuracy(shuffles, predicted)
    return np.clip(null.mean() + OVERLAP**0.5 * (null - null.mean()), 0, 1)


def interval(design: Design, predicted: Indices) -> tuple[float, float]:
    """Wilson's 95% interval, with the effective number of independent trials or blocks."""
    labels, hits = design.labels, design.labels == predicted
    counts, units = np.bincount(labels), design.units.max() + 1
    recalls, weights = np.bincount(labels, hits) / counts, 1 / (len(counts) * counts[labels])
    accuracy = float(recalls.mean())
    deviations = np.bincount(design.units, weights * (hits - recalls[labels]))
    variance = np.sum(deviations**2) * units / max(1, units - len(counts))
    effective = 1 / np.sum(np.bincount(design.units, weights) ** 2)
    if variance > 1e-12:
        effective = min(accuracy * (1 - accuracy) / variance, 1 / np.sum(weights**2))
    slack = _Z**2 * OVERLAP / effective
    half = math.sqrt(slack * accuracy * (1 - accuracy) + slack**2 / 4)
    low, high = ((accuracy + slack / 2 + side * half) / (1 + slack) for side in (-1, 1))
    return max(0.0, min(low, accuracy)), min(1.0, max(high, accuracy))


def information_transfer_rate(accuracy: float, classes: int, seconds: float) -> float:
    """Bits a minute, by Wolpaw's formula, for one decision every ``seconds``.

    Parameters
    ----------
    accuracy : float
        The share of correct decisions, from 0 to 1.
    classes : int
        The number of classes, two or more.
    seconds : float
        The time that one decision takes.

    Returns
    -------
    float
        0 at or below chance. An accuracy of 0.95 on two classes every 2 s gives 21.4.
    """
    if not (0 <= accuracy <= 1 and classes >= 2 and seconds > 0):
        raise AnalysisError("Give an accuracy from 0 to 1, two or more classes and a time over 0.")
    if accuracy <= 1 / classes:
        return 0.0
    bits = math.log2(classes) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (classes - 1))
    return 60 * bits / seconds


def paired_test(
    first: Sequence[float], second: Sequence[float], tests: int, *, shared_training: bool = True
) -> dict[str, Any]:
    """The two-sided paired t-test. Its values are None if the differences do not vary.

    ``p_corrected`` has Bonferroni's correction for ``tests`` tests. Folds share training data,
    and get Nadeau and Bengio's (2003) correction too. Participants do not.
    """
    differences = np.subtract(first, second)
    n, mean = len(differences), float(differences.mean()) if len(differences) else None
    result = {"difference": mean, "t": None, "p_value": None, "p_corrected": None}
    if n > 1 and (deviation := differences.std(ddof=1)) > 1e-12:
        t = float(mean / deviation * n**0.5)
        corrected = t / (1 + n / (n - 1)) ** 0.5 if shared_training else t
        result["t"], result["p_value"] = t, float(2 * stats.t.sf(abs(t), n - 1))
        result["p_corrected"] = min(1.0, float(2 * tests * stats.t.sf(abs(corrected), n - 1)))
    return result


def compare_pipelines(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """The first pipeline of each task against each other one, on each split that they share."""
    groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for row in rows:
        groups.setdefault((row["task"], row["split"]), []).append(row)
    return [
        {"task": task, "split": split, "first": first["pipeline"], "second": other["pipeline"]}
        | paired_test(first["fold_accuracies"], other["fold_accuracies"], len(others))
        for (task, split), (first, *others) in groups.items()
        for other in others
    ]
