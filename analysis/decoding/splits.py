"""Folds that keep runs, blocks and trials whole, and label shuffles that respect them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import connected_components

from ...common.problems import Problem
from ..errors import AnalysisError

Indices = NDArray[np.intp]
MAX_FOLDS = 10
STRETCHES = 5
_INSEPARABLE = (
    "Label and block cannot be separated: a class occurs in only one run, block or stretch of "
    "trials, so a classifier could learn the time instead of the class. Record each class in "
    "several blocks, with other classes between them, or leave that class out."
)


def numbered(*columns: ArrayLike) -> Indices:
    """A number for each combination of values, counting up as they first occur."""
    return pd.MultiIndex.from_arrays(columns).factorize()[0]


def one_label_each(labels: Indices, groups: Indices) -> bool:
    """Whether no group holds two classes."""
    return len(np.unique(groups * (labels.max() + 1) + labels)) == len(np.unique(groups))


@dataclass(frozen=True)
class Design:
    """Each epoch's class, and its run, block and trial as numbers in order of time."""

    labels: Indices
    runs: Indices
    blocks: Indices
    trials: Indices

    @classmethod
    def of(cls, table: pd.DataFrame, rows: Indices, labels: Indices) -> "Design":
        """For these rows of the metadata, which are in order of time.

        Outside the trials, an epoch is a trial of its own, and each unbroken row of them a block.
        Labels that come in long streaks are in blocks, whether or not the metadata says so.
        """
        outside = table["trial"].isna().to_numpy()
        run, block, trial = (table[key].astype(str).fillna("") for key in ("run", "block", "trial"))
        period = np.where(outside, np.cumsum(~outside), -1)
        alone = np.where(outside, np.arange(len(table)), -1)
        runs = numbered(run.to_numpy()[rows])
        blocks = numbered(runs, block.to_numpy()[rows], period[rows])
        trials = numbered(blocks, trial.to_numpy()[rows], alone[rows])
        if one_label_each(labels, trials) and not one_label_each(labels, blocks):
            first = np.unique(trials, return_index=True)[1]
            blocks = _streaks_or_blocks(labels[first], blocks[first])[trials]
        return cls(labels, runs, blocks, trials)

    def subset(self, keep: Indices) -> "Design":
        """The design of some of the epochs. Classes that none of them has are left out."""
        groups = (numbered(group[keep]) for group in (self.runs, self.blocks, self.trials))
        return Design(np.unique(self.labels[keep], return_inverse=True)[1], *groups)

    @property
    def blocked(self) -> bool:
        """Whether each block has one label."""
        return one_label_each(self.labels, self.blocks)

    @property
    def units(self) -> Indices:
        """The groups of epochs that count as one observation."""
        return self.blocks if self.blocked else self.trials


def _streaks_or_blocks(labels: Indices, blocks: Indices) -> Indices:
    """The streaks of one label, if labels change far less often than in a random order."""
    same_block, changes = np.diff(blocks) == 0, np.diff(labels) != 0
    counts = pd.crosstab(blocks, labels).to_numpy()
    sizes = counts.sum(axis=1)
    expected = np.sum(sizes - (counts**2).sum(axis=1) / sizes)
    seen, spread = np.sum(changes & same_block), np.sqrt(same_block.sum()) / 2
    if seen < min(0.6 * expected, expected - 2.5 * spread):
        return np.r_[0, np.cumsum(changes | ~same_block)]
    return blocks


@dataclass(frozen=True)
class Split:
    """Which fold tests each epoch."""

    name: str
    folds: Indices
    leak_free: bool = True

    def pairs(self) -> list[tuple[Indices, Indices]]:
        """The training and test epochs of each fold."""
        return [
            (np.flatnonzero(self.folds != fold), np.flatnonzero(self.folds == fold))
            for fold in np.unique(self.folds)
        ]

    def trains_on_all(self, labels: Indices) -> bool:
        """Whether every fold has every class to learn from."""
        return all(set(labels[train]) == set(labels) for train, _ in self.pairs())


def leak_free_split(design: Design, folds: int | None = None) -> Split:
    """Hold out whole runs if there are several, else blocks, else stretches of whole trials.

    With ``folds``, it is the largest of these groups that there are enough of.
    """
    if design.blocked and _has_class_in_one_stretch(design):
        raise AnalysisError(_INSEPARABLE)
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
            for split in (Split(name, assignment) for assignment in assignments):
                if split.trains_on_all(design.labels):
                    return split
        if apart:
            break
    raise AnalysisError(_INSEPARABLE)


def _has_class_in_one_stretch(design: Design) -> bool:
    """Neighbouring blocks of one class share their drift, and so count as one."""
    starts = (np.diff(design.labels, prepend=-1) != 0) | (np.diff(design.runs, prepend=-1) != 0)
    return bool(np.bincount(design.labels[starts]).min() < 2)


def _keep_classes_apart(labels: Indices, groups: Indices) -> bool:
    """Whether some classes never share a group with the others."""
    occurs = pd.crosstab(groups, labels).to_numpy()
    return connected_components(occurs.T @ occurs, directed=False)[0] > 1


def named_split(design: Design, column: str, values: ArrayLike) -> Split:
    """Hold out each value of a metadata column in turn."""
    split = Split(f"each {column} held out", numbered(values))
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


def shuffled_labels(design: Design, split: Split, count: int, seed: int) -> NDArray[np.int16]:
    """Rows of labels shuffled in ways that the design could have produced by chance.

    Whole trials swap labels within their block and fold. Where a block has one label, whole
    blocks swap within their run.
    """
    units, strata = design.units, numbered(design.blocks, split.folds)
    if design.blocked:
        one_per_run = one_label_each(design.labels, design.runs)
        strata = np.zeros_like(units) if one_per_run else design.runs
    if not one_label_each(design.labels, units):
        # A trial holds several classes, such as speech and rest, which swap within it.
        strata, units = units, numbered(units, design.labels)
    first = np.unique(units, return_index=True)[1]
    draws = np.random.default_rng(seed).random((count, len(first)))
    in_place = np.argsort(strata[first], kind="stable")
    unit_labels = np.empty(draws.shape, np.int16)
    unit_labels[:, in_place] = design.labels[first][np.argsort(strata[first] + draws, axis=1)]
    return unit_labels[:, units]
