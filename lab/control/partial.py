"""The paper's partial-online mode: a choice draws a held-out trial, which is then decoded."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.decoding.plan import DecodingRequest, plan_decoding
from ...analysis.decoding.results import describe, origin
from ...analysis.decoding.source import Source
from ...analysis.decoding.splits import Indices, numbered
from ...analysis.decoding.tasks import Task, texts
from ...analysis.decoding.validation import Validation
from ...analysis.epoching.provenance import Provenance
from ...analysis.epoching.storage import trial_table
from ...analysis.models.saved import Model
from ...paradigms.presentation.clocks import Clock
from ..errors import LabError
from ..terminal.output import note
from .decoder import Decoder, ModelOption, choose
from .loop import Feed, Reading

TRAINING_SHARE = 0.6


class HeldOut:
    """Models fitted on the first 60% of a recording's trials, and the trials after those."""

    def __init__(self, source: Source, request: DecodingRequest, task: str | None) -> None:
        found = plan_decoding(source, request).flat
        options = {
            key: ModelOption(
                v.task.name, v.spec.name, v.task.classes, len(v.task.times) / v.task.sfreq
            )
            for key, v in enumerate(found)
            if not v.task.analysis.transfer
        }
        word_key, rest_key = choose(options, task)
        word, rest_detector = found[word_key], None if rest_key is None else found[rest_key]
        if rest_detector and rest_detector.task.epochs is not word.task.epochs:
            note("The rest detector is left out: its epochs have another window than the words'.")
            rest_detector = None
        self._tasks = [one.task for one in (word, rest_detector) if one]
        self._table = table = trial_table(word.task.epochs)
        trials = word.task.design.trials
        self.trained = round(TRAINING_SHARE * (trials.max() + 1))
        """The number of training trials."""
        self.held_out = int(trials.max()) + 1 - self.trained
        self.simulated = Provenance.of(word.task.epochs).simulated
        self._late = trials >= self.trained
        # Both models may learn only from epochs before the first held-out one.
        time = np.lexsort((word.task.epochs.events[:, 0], numbered(texts(table, "run")))).argsort()
        early = time < time[word.task.rows[self._late]].min(initial=len(time))
        known = origin(source, request.seed)
        self.model = _fitted(word, early, known)
        self.rest_detector = _fitted(rest_detector, early, known) if rest_detector else None

    def rows_of(self, word: str) -> Indices:
        """The held-out epochs of a word. Raises LabError if it has none."""
        task = self._tasks[0]
        rows = task.rows[self._late & (task.design.labels == task.classes.index(word))]
        if not len(rows):
            raise _too_few(word, "last 40%")
        return rows

    def windows(self, row: int) -> list[np.ndarray]:
        """The epoch's window for each model."""
        return [task.data(np.array([row]))[0] for task in self._tasks]

    def origin_of(self, row: int) -> dict[str, object]:
        """Where an epoch comes from, for its marker."""
        columns = [column for column in ("file", "trial") if column in self._table]
        return {f"drawn_{column}": texts(self._table, column)[row] for column in columns}


def _fitted(validation: Validation, early: np.ndarray, known: dict[str, object]) -> Model:
    task: Task = validation.task
    keep = early[task.rows]
    for code, name in enumerate(task.classes):
        if np.sum(task.design.labels[keep] == code) < 2:
            raise _too_few(name, "first 60%")
    design = replace(task.design, labels=task.design.labels[keep])
    part = replace(validation, task=replace(task, rows=task.rows[keep], design=design))
    return Model(describe(validation, known), part.fit())


def _too_few(word: str, where: str) -> LabError:
    return LabError(
        f"The {where} of the trials hold too few of '{word}'. Give recordings in which the words "
        "take turns."
    )


class DrawnFeed(Feed):
    """The keys 1, 2, ... choose the word. If ``scripted``, it is the word that the target needs.

    A trial is drawn again only when all held-out trials of its word have been drawn.
    """

    def __init__(
        self, decoder: Decoder, trials: HeldOut, clock: Clock, *, seed: int, scripted: bool
    ) -> None:
        self.decoder, self.simulated, self.intent_known = decoder, trials.simulated, scripted
        self.keyed = not scripted
        self._trials, self._clock, self._rng = trials, clock, np.random.default_rng([seed, 2])
        self._rows = [trials.rows_of(word) for word in decoder.words]
        self._left: list[list[int]] = [[] for _ in self._rows]
        self._seen: set[int] = set()

    def read(self, prompt: float, needed: int | None, keys: Sequence[str]) -> Reading | None:
        if self.intent_known:
            choice = needed if self._clock.now() >= prompt + self.decoder.seconds else None
        else:
            offered = [str(number + 1) for number in range(len(self._rows))]
            choice = next((offered.index(key) for key in keys if key in offered), None)
        if choice is None:
            return None
        if not self._left[choice]:
            self._left[choice] = self._rng.permutation(self._rows[choice]).tolist()
        row = self._left[choice].pop()
        repeated = row in self._seen
        self._seen.add(row)
        decision = self.decoder.decide(self._trials.windows(row)[: len(self.decoder.models)])
        return Reading(decision, choice, self._trials.origin_of(row), repeated)
