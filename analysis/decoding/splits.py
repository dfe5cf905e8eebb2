"""Folds that keep runs, blocks and trials whole."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import connected_components

from ...common.problems import Problem
from ..errors import AnalysisError
from .design import Design, Indices, majority, numbered, one_label_each

MAX_FOLDS = 10
STRETCHES = 5
INSEPARABLE = "Label and block cannot be separated"
_ONE_STRETCH = Problem(
    "confounded",
    f"{INSEPARABLE}: a class occurs in only one run, block or stretch of trials, so a classifier "
    "could learn the time instead of the class.",
    "Record each class in several blocks, with others between them, or leave that class out.",
)


def overlapping(positions: NDArray, others: NDArray) -> NDArray[np.bool_]:
    """Which of the epochs at ``positions`` share samples with one of the ``others``."""
    others = np.sort(others)
    return np.searchsorted(others, positions + 1) > np.searchsorted(others, positions - 1, "right")


@dataclass(frozen=True)
class Split:
    """Which fold tests each epoch."""

    name: str
    folds: Indices
    leak_free: bool = True
    positions: NDArray[np.float64] | None = None
    """From `sample_positions`. Epochs that overlap a test epoch are not trained on."""

    def subset(self, keep: Indices) -> "Split":
        """The split of some of the epochs."""
        positions = None if self.positions is None else self.positions[keep]
        return replace(self, folds=self.folds[keep], positions=positions)

    def pairs(self) -> list[tuple[Indices, Indices]]:
        """The training and test epochs of each fold."""
        pairs = []
        for fold in np.unique(self.folds):
            unseen = tested = self.folds == fold
            if self.positions is not None:
                unseen = overlapping(self.positions, self.positions[tested])
            pairs.append((np.flatnonzero(~unseen), np.flatnonzero(tested)))
        return pairs

    def trains_on_all(self, labels: Indices) -> bool:
        """Whether every fold has every class to learn from."""
        return all(set(labels[train]) == set(labels) for train, _ in self.pairs())


def leak_free_split(
    design: Design, folds: int | None = None, positions: NDArray | None = None
) -> Split:
    """Hold out whole runs if there are several, else blocks, else stretches of whole trials.

    With ``folds``, it is the largest of these groups that there are enough of.
    """
    if design.blocked and _has_class_in_one_stretch(design):
        raise AnalysisError(_ONE_STRETCH)
    for name, groups, most in (
        ("runs held out", design.runs, MAX_FOLDS),
        ("blocks held out", design.blocks, MAX_FOLDS),
        ("stretches of trials held out", design.trials, STRETCHES),
    ):
        count, apart = groups.max() + 1, _keep_classes_apart(design.labels, groups)
        size = min(folds or most, count)
        # Neighbours share a fold. If that gives one fold a whole class, they are dealt out in turn.
        assignments = [groups * size // count]
        if groups is not design.trials:
            assignments.append(groups % size)
        if count >= (folds or 2) or apart:
            for split in (Split(name, one, True, positions) for one in assignments):
                if split.trains_on_all(design.labels):
                    return split
        if apart:
            break
    raise AnalysisError(_ONE_STRETCH)


def _has_class_in_one_stretch(design: Design) -> bool:
    """Neighbouring blocks of one class share their drift, and so count as one."""
    labels, runs = design.block_labels, majority(design.runs, design.blocks)
    starts = (np.diff(labels, prepend=-1) != 0) | (np.diff(runs, prepend=-1) != 0)
    return bool(np.bincount(labels[starts]).min() < 2)


def _keep_classes_apart(labels: Indices, groups: Indices) -> bool:
    """Whether some classes never share a group with the others."""
    occurs = pd.crosstab(groups, labels).to_numpy()
    return connected_components(occurs.T @ occurs, directed=False)[0] > 1


def named_split(design: Design, column: str, values: ArrayLike, positions: NDArray) -> Split:
    """Hold out each value of a metadata column in turn."""
    split = Split(f"each {column} held out", numbered(values), True, positions)
    if not split.trains_on_all(design.labels):
        text = f"Label and {column} cannot be separated: a class occurs in only one {column}."
        fix = "Hold out something else, or leave that class out."
        raise AnalysisError(Problem("confounded", text, fix))
    if not one_label_each(split.folds, design.units):
        unit = "block" if design.blocked else "trial"
        text = f"Holding out each {column} would put epochs of one {unit} on both sides."
        raise AnalysisError(Problem("leak", text, "Hold out something else."))
    return split


def shuffled_split(labels: Indices, folds: int, seed: int) -> Split:
    """The usual stratified split of single epochs, which ignores runs, blocks and trials."""
    folds = min(folds, len(labels))
    order = np.lexsort((np.random.default_rng(seed).random(len(labels)), labels))
    return Split(f"paper's shuffled {folds}-fold", np.argsort(order) % folds, leak_free=False)
