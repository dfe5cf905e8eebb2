"""Judges each pair of classes: could a classifier tell them apart by file, run or time alone?

Two classes are compared by where their trials lie. The share of one class that comes before the
other is Kolmogorov and Smirnov's statistic. The share that lies in a stretch without the other
is Kuiper's. Both are 1 if the classes are fully separated, and a stray trial changes them little.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.problems import Problem
from ..errors import AnalysisError
from .design import MOSTLY, Design, Indices, numbered
from .splits import INSEPARABLE

Pairs = NDArray[np.bool_]
"""A value for each pair of classes."""
_BY_CHANCE = 0.01
"""A separation is ignored if a random order would give it to some pair more often than this."""
_TIME_POINTS = 200


def check_confounds(
    design: Design, classes: Sequence[str], *, order_known: bool, aligned_by_run: bool
) -> list[str]:
    """Notes on the pairs that are partly confounded. Raises AnalysisError if one is wholly so."""
    first = np.unique(numbered(design.trials, design.labels), return_index=True)[1]
    labels, runs, counts = (
        design.labels[first],
        design.runs[first],
        np.bincount(design.labels[first]),
    )
    in_run = _shares(labels, runs)
    apart = np.array([np.minimum(one, in_run).sum(axis=1) for one in in_run]) < 1 - MOSTLY
    in_one_run = in_run.max(axis=1) > MOSTLY
    present = (in_run > 0).astype(int)
    share_runs = (present @ present.T > 1) & ~apart

    def separated(size: NDArray) -> Pairs:
        return (size > MOSTLY) & order_known & (design.blocked | _unlikely(size, counts))

    lead = _lead(labels, np.arange(len(labels)) / len(labels))
    before, in_stretch = separated(lead), separated(lead + lead.T) & ~share_runs
    fatal = before
    if design.blocked:
        # Among many classes in a random order of few blocks, some pairs are separated by chance.
        blocks = np.bincount(design.block_labels, minlength=len(classes))
        common = before.sum() >= len(classes) * (len(classes) - 1) / 4
        fatal = before & (apart | common | _unlikely(lead, blocks))
        in_stretch &= apart & (in_one_run | in_one_run[:, np.newaxis])
    if fatal.any():
        _refuse("nearly every trial of {} comes before those of {}", fatal, classes)
    if in_stretch.any():
        _refuse("{} and {} lie in separate files or stretches of time", in_stretch, classes)
    place = pd.Series(runs).groupby(runs).rank(method="first", pct=True).to_numpy()
    fixed_order = separated(_lead(labels, place)) & share_runs
    if aligned_by_run and fixed_order.any():
        _refuse("{} comes before {} in every run, and the runs are aligned", fixed_order, classes)
    findings = {
        "nearly every trial of {} comes before those of {}": before,
        "{} comes before {} in every run": fixed_order,
        "{} and {} never share a run or file": apart & _unlikely(np.ones_like(lead), counts),
    }
    return [
        f"{_describe(text, pairs, classes)}, so drift alone can tell them apart."
        for text, pairs in findings.items()
        if pairs.any()
    ]


def _shares(labels: Indices, groups: Indices) -> NDArray[np.float64]:
    """The share of each class's trials (rows) that lies in each group (columns)."""
    counts = np.zeros((labels.max() + 1, groups.max() + 1))
    np.add.at(counts, (labels, groups), 1)
    return counts / counts.sum(axis=1, keepdims=True)


def _lead(labels: Indices, times: NDArray) -> NDArray[np.float64]:
    """How far, at most, the share of one class (row) that is done runs ahead of another's."""
    done = _shares(labels, (times * _TIME_POINTS).astype(np.intp)).cumsum(axis=1)
    return np.array([(one - done).max(axis=1) for one in done])


def _unlikely(size: NDArray, counts: Indices) -> Pairs:
    """By the tail of Kuiper's statistic, with Bonferroni's correction for the number of pairs."""
    square = size**2 * np.outer(counts, counts) / np.maximum(np.add.outer(counts, counts), 1)
    pairs = len(counts) * (len(counts) - 1) / 2
    return (square > 1) & (8 * square * np.exp(-2 * square) * pairs < _BY_CHANCE)


def _describe(text: str, pairs: Pairs, classes: Sequence[str]) -> str:
    first, second = np.argwhere(pairs)[0]
    text, more = text.format(f"'{classes[first]}'", f"'{classes[second]}'"), (pairs | pairs.T).sum()
    return f"{text} (and likewise {more // 2 - 1} more pairs of classes)" if more > 2 else text


def _refuse(text: str, pairs: Pairs, classes: Sequence[str]) -> None:
    cause = f"{INSEPARABLE}: {_describe(text, pairs, classes)}."
    fix = (
        "A classifier could learn the time instead of the class. Give the files in the order in "
        "which they were recorded, record the classes in turns, or leave one of them out."
    )
    raise AnalysisError(Problem("confounded", cause, fix))
