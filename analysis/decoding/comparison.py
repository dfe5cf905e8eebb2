"""Paired t-tests between accuracies on the same folds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats


def paired_test(first: Sequence[float], second: Sequence[float], tests: int) -> dict[str, Any]:
    """The papers' two-sided test, and the same corrected for ``tests`` tests and for the folds'
    shared training data (Bonferroni; Nadeau and Bengio 2003).

    Differences that do not vary leave the test undefined, and its values None.
    """
    differences = np.subtract(first, second)
    folds, mean, deviation = len(differences), differences.mean(), differences.std(ddof=1)
    result = {"difference": float(mean), "t": None, "p_value": None, "p_corrected": None}
    if deviation > 1e-12:
        plain, wary = (
            mean / deviation / (1 / folds + extra) ** 0.5 for extra in (0, 1 / (folds - 1))
        )
        result["t"], result["p_value"] = float(plain), float(2 * stats.t.sf(abs(plain), folds - 1))
        result["p_corrected"] = min(1.0, float(2 * tests * stats.t.sf(abs(wary), folds - 1)))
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
