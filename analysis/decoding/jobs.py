"""Units of work. Each is pure and picklable, and gives a small result that JSON can hold."""

import shutil
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, fields
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ...common.progress import progress
from ..execution.cache import digest
from ..execution.executor import Executor
from ..models.pipelines import Spec, fit_steps, learners, predict_steps
from .scoring import class_counts
from .splits import Indices

Result = dict[str, Any]
CHECKPOINTS = "checkpoints"
"""The folder in the cache where networks keep their unfinished training."""


def one_thread() -> Any:
    """Limit BLAS to one thread. More are slower on small matrices, and change the last digits."""
    return threadpool_limits(1, user_api="blas")


@dataclass(frozen=True)
class Job:
    """One piece of fitting and predicting. Jobs with equal keys give equal results."""

    spec: Spec
    features: NDArray
    """From :meth:`Spec.features`. Jobs of one task and pipeline share this array."""
    labels: Indices

    def key(self) -> str:
        """A hash of everything that the result depends on."""
        content = (getattr(self, field.name) for field in fields(self))
        return digest(type(self).__name__, *content)

    def submit(self, executor: Executor) -> Future[Result]:
        """Start the job, unless its result is in the executor's cache."""
        if executor.cache is None:
            return executor.submit(_run_job, self, None)
        key, checkpoints = self.key(), executor.cache.folder / CHECKPOINTS
        own = checkpoints / key[:20] if isinstance(self, Fold) else checkpoints
        return executor.submit(_run_job, self, own, key=key)

    def run(self, checkpoints: Path | None = None) -> Result:
        """Do the work. A network keeps its unfinished training in the folder ``checkpoints``."""
        with one_thread():
            return self._run(learners(self.spec.make(checkpoints)))

    def _run(self, steps: list[Any]) -> Result:
        raise NotImplementedError


@dataclass(frozen=True)
class Fold(Job):
    """Fit on ``train`` and predict ``test``, with the true labels and each row of ``shuffles``."""

    train: Indices
    test: Indices
    shuffles: NDArray[np.int16] | None = None

    def _run(self, steps: list[Any]) -> Result:
        seen, unseen = self.features[self.train], self.features[self.test]
        unsupervised = list(takewhile(lambda step: not step.uses_labels, steps))
        for step in unsupervised:
            seen, unseen = step.fit_transform(seen), step.transform(unseen)

        def predict(labels: NDArray) -> NDArray:
            return _fit_and_predict(steps[len(unsupervised) :], seen, labels[self.train], unseen)

        result = {"predicted": predict(self.labels).tolist()}
        if self.shuffles is not None:
            guesses = [predict(labels) for labels in progress(self.shuffles, "Permutations")]
            truths = self.shuffles[:, self.test]
            hits = class_counts(truths, truths == guesses, int(self.labels.max()) + 1)
            result["shuffled_hits"] = hits.tolist()
        return result


def _run_job(job: Job, checkpoints: Path | None) -> Result:
    result = job.run(checkpoints)
    # A fold's network is not needed again. A transfer's is also the start of the saved model.
    if checkpoints and isinstance(job, Fold):
        shutil.rmtree(checkpoints, ignore_errors=True)
    return result


def _fit_and_predict(
    steps: Sequence[Any], seen: NDArray, labels: NDArray, unseen: NDArray
) -> NDArray:
    if (labels == labels[0]).all():  # a shuffle of whole blocks can leave one class
        return np.full(len(unseen), labels[0])
    fit_steps(steps, seen, labels)
    return predict_steps(steps, unseen)
