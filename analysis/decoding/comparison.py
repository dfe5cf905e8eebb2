"""Paired t-tests between accuracies of the same folds or participants."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats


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
