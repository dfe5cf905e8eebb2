"""Transfer: train on other epochs, adapt to a share of the task's own, test on untouched ones.

A network keeps its layers and trains its last one further. Any other pipeline is fitted on the
other epochs and the share together.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import correlate
from sklearn.pipeline import Pipeline

from ...paradigms.schema.analyses import Transfer
from ..epoching.storage import trial_table
from ..errors import AnalysisError
from ..models.features import EnvelopeAndFineStructure, segment_means
from ..models.pipelines import fit_steps, learners, predict_steps
from .design import Design, Indices
from .metadata import select
from .scoring import balanced_accuracy, interval, paired_test
from .splits import Split, leak_free_split, overlapping
from .validation import Fold, Job, Result, Row, Validation, fold_accuracies, joined, one_thread

_WAVEFORM_POINTS = 200


@dataclass(frozen=True)
class Adaptation(Job):
    """Fit on ``source``. Then for each case, adapt to its first epochs and predict its second."""

    source: Indices
    cases: tuple[tuple[Indices, Indices], ...]

    def _run(self, steps: list[Any]) -> Result:
        return {"predicted": [guesses.tolist() for guesses in self._predictions(steps)]}

    def _predictions(self, steps: list[Any]) -> Iterator[NDArray]:
        if not _is_network(steps):
            for own, test in self.cases:
                both = np.r_[self.source, own]
                fit_steps(steps, self.features[both], self.labels[both])
                yield predict_steps(steps, self.features[test])
            return
        network = steps[0].fit(self.features[self.source], self.labels[self.source])
        # The frozen layers see each of the task's epochs once, however many cases there are.
        frozen = network.embed(self.features[: max(np.r_[case].max() for case in self.cases) + 1])
        for own, test in self.cases:
            head = network.with_head(frozen[own], self.labels[own]) if len(own) else network
            yield head.predict_embedded(frozen[test])


def _is_network(steps: Sequence[Any]) -> bool:
    return hasattr(steps[0], "with_head")


@dataclass(frozen=True)
class TransferValidation(Validation):
    """Its one row is for the largest share, and holds the whole curve under ``transfer``."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if missing := set(range(len(self.task.classes))) - set(self._source[1]):
            raise AnalysisError(
                f"No epoch to transfer from is of the class '{self.task.classes[min(missing)]}'. "
                "Check 'from', or add the recordings that have those epochs."
            )
        if np.isin(self._source[0], self.task.rows).any():
            raise AnalysisError(
                "The epochs to transfer from are among those to be tested. Use 'only' to name the "
                "latter, as in only: {condition: covert}."
            )

    def jobs(self) -> list[Job]:
        """The transfers, then training from scratch on each share of each fold."""
        features, labels = self._everything()
        cases = [list(self._cases(fold)) for fold in range(len(self.splits[0].pairs()))]
        sources = [self._source_for(test) for _, test in self.splits[0].pairs()]
        if all(np.array_equal(source, sources[0]) for source in sources):
            plan = [(sources[0], [case for fold in cases for case in fold])]
        else:
            plan = list(zip(sources, cases, strict=True))
        jobs: list[Job] = [Adaptation(self.spec, features, labels, s, tuple(c)) for s, c in plan]
        return jobs + [
            Fold(self.spec, features, labels, *case) for fold in cases for case in fold[1:]
        ]

    def rows(self, results: Sequence[Result]) -> list[Row]:
        """The row, from the results of :meth:`jobs` in their order."""
        split, shares = self.splits[0], self._shares
        folds = len(split.pairs())
        cut = len(results) - folds * (len(shares) - 1)
        adapted = [guesses for result in results[:cut] for guesses in result["predicted"]]
        scratch = [result["predicted"] for result in results[cut:]]
        predicted = [joined(split, adapted[i :: len(shares)]) for i in range(len(shares))]
        curve = []
        for index, share in enumerate(shares):
            used = np.mean([len(list(self._cases(fold))[index][0]) for fold in range(folds)])
            point = {"share": share, "epochs": float(used), **self._score(predicted[index])}
            if index:
                alone = self._score(joined(split, scratch[index - 1 :: len(shares) - 1]))
                pair = (point["fold_accuracies"], alone["fold_accuracies"])
                point |= {"scratch": alone, "against_scratch": paired_test(*pair, len(shares) - 1)}
            curve.append(point)
        pairs = list(combinations(curve[1:], 2))
        row = self._row(split, predicted[-1])
        row["split"] = f"{split.name}, adapted to {shares[-1]:.0%}"
        row["transfer"] = {
            "method": "last layer" if _is_network(learners(self.spec.make())) else "pooled",
            "source_epochs": len(self._source[0]),
            "curve": curve,
            "between_shares": [
                {"first": more["share"], "second": less["share"]}
                | paired_test(more["fold_accuracies"], less["fold_accuracies"], len(pairs))
                for less, more in pairs
            ],
            "waveforms": self._waveforms(),
        }
        return [row]

    def fit(self, checkpoints: Path | None = None) -> Pipeline:
        """The pipeline, trained on the other epochs and adapted to all of the task's."""
        pipeline, (features, labels) = self.spec.make(checkpoints), self._everything()
        steps, own = learners(pipeline), len(self.task.rows)
        with one_thread():
            if not _is_network(steps):
                fit_steps(steps, features, labels)
                return pipeline
            network = steps[0].fit(features[own:], labels[own:])
            adapted = network.with_head(network.embed(features[:own]), labels[:own])
        return Pipeline([*pipeline.steps[:-1], (pipeline.steps[-1][0], adapted)])

    @property
    def _transfer(self) -> Transfer:
        assert self.task.analysis.transfer
        return self.task.analysis.transfer

    @property
    def _shares(self) -> list[float]:
        return [0.0, *sorted(set(self._transfer.shares))]

    @cached_property
    def _source(self) -> tuple[Indices, Indices]:
        """The rows and labels of the epochs to transfer from."""
        analysis = self.task.analysis
        if "epoch" in self._transfer.source:
            analysis = analysis.model_copy(update={"epochs": self._transfer.source["epoch"]})
        rows, names = select(self.task.epochs, analysis, analysis.only | self._transfer.source)
        labels = pd.Index(self.task.classes).get_indexer(names)
        return rows[labels >= 0], labels[labels >= 0]

    def _splits(self) -> list[Split]:
        if self.task.analysis.hold_out:
            return [self.task.split]
        folds, positions = round(1 / self._transfer.test), self.task.split.positions
        return [leak_free_split(self.task.design, folds, positions)]

    def _everything(self) -> tuple[NDArray, Indices]:
        """The features and labels of the task's epochs, then of those to transfer from."""
        data = self.task.aligned_data(np.r_[self.task.rows, self._source[0]])
        return self.spec.features(data), np.r_[self.task.design.labels, self._source[1]]

    def _source_for(self, test: Indices) -> Indices:
        """The epochs to transfer from that share no trial, block or sample with the test."""
        rows, labels = np.r_[self.task.rows, self._source[0]], self.task.design.labels
        both = Design.of(trial_table(self.task.epochs), rows, np.r_[labels, self._source[1]])
        units = both.blocks if self.task.design.blocked else both.trials
        positions = self.task.positions[rows]
        close = np.isin(units, units[test]) | overlapping(positions, positions[test])
        return len(labels) + np.flatnonzero(~close[len(labels) :])

    def _cases(self, fold: int) -> Iterator[tuple[Indices, Indices]]:
        """For each share, whole trials with equal parts of each class. Larger hold the smaller."""
        design, (train, test) = self.task.design, self.splits[0].pairs()[fold]
        rng = np.random.default_rng([self.spec.seed, fold])
        drawn = [
            rng.permutation(np.unique(design.trials[train][design.labels[train] == code]))
            for code in range(len(self.task.classes))
        ]
        for share in self._shares:
            totals = (len(np.unique(design.trials[design.labels == c])) for c in range(len(drawn)))
            counts = (max(share > 0, round(share * total)) for total in totals)
            chosen = np.concatenate([some[:n] for some, n in zip(drawn, counts, strict=True)])
            yield train[np.isin(design.trials[train], chosen)], test

    def _score(self, predicted: Indices) -> dict[str, Any]:
        design = self.task.design
        return {
            "accuracy": float(balanced_accuracy(design.labels, predicted)),
            "interval": list(interval(design, predicted)),
            "fold_accuracies": fold_accuracies(self.splits[0], design.labels, predicted),
        }

    def _waveforms(self) -> list[dict[str, Any]]:
        """Per class, the mean envelope and fine structure on both sides, and how alike they are."""
        sides = {"source": self._source, "own": (self.task.rows, self.task.design.labels)}
        waveforms = []
        for code, name in enumerate(self.task.classes):
            entry: dict[str, Any] = {"class": name}
            for side, (rows, labels) in sides.items():
                both = EnvelopeAndFineStructure().transform(self.task.data(rows[labels == code]))
                means = both.reshape(len(both), 2, -1, both.shape[2]).mean(axis=(0, 2), dtype=float)
                envelope, fine = segment_means(means, _WAVEFORM_POINTS).round(4).tolist()
                entry[side] = {"envelope": envelope, "fine_structure": fine}
            first, second = (np.array(entry[side]["envelope"]) for side in sides)
            products = correlate(first - first.mean(), second - second.mean())
            scale = len(first) * first.std() * second.std()
            waveforms.append(entry | {"correlation": float(products.max() / (scale or 1.0))})
        return waveforms
