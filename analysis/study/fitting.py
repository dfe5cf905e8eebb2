"""The steps from one participant's cached epochs to the rows that ``train`` would give."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..decoding import SESSION
from ..errors import AnalysisError
from ..execution.cache import Cache, DamagedError
from ..execution.executor import Executor

if TYPE_CHECKING:
    from ..decoding.validation import Job, Result, Row, Validation


@dataclass(frozen=True)
class Question:
    """One analysis of one participant's cached epochs."""

    epochs: str
    """Their key in the cache."""
    analysis: dict[str, Any]
    choices: Mapping[str, Any]
    """Keywords of ``DecodingRequest``."""
    across_sessions: bool = False

    @property
    def is_transfer(self) -> bool:
        """Whether the analysis trains on other epochs first."""
        return "transfer" in self.analysis

    def validations(self, cache: Cache) -> "list[Validation]":
        """One for each window and pipeline. Across sessions, only the first pipeline runs."""
        from ..decoding.plan import DecodingRequest, plan_decoding
        from ..decoding.source import Source
        from ..epoching.recipe import Recipe
        from .cached_epochs import get_epochs

        changes = {"hold_out": SESSION, "shuffled_folds": 0} if self.across_sessions else {}
        recipe = Recipe.model_validate({"analyses": [self.analysis | changes]})
        source = Source(get_epochs(cache, self.epochs), {"recipe": recipe})
        found = plan_decoding(source, DecodingRequest(**self.choices)).flat
        return [v for v in found if v.spec.name == found[0].spec.name or not self.across_sessions]


def check_choices(choices: Mapping[str, Any]) -> bool:
    """Refuse choices that could work for no recording."""
    from ..decoding.plan import DecodingRequest
    from ..models.pipelines import make_pipeline

    for name in DecodingRequest(**choices).pipeline:
        make_pipeline(name, sfreq=256)
    return True


def list_validations(cache: Cache, question: Question) -> dict[str, Any]:
    """Each validation's task, pipeline, number of folds and whether it is slow; and notes."""
    try:
        found = question.validations(cache)
    except AnalysisError as error:
        if isinstance(error, DamagedError) or not question.across_sessions:
            raise
        # For example, a class was recorded on one day only.
        reason = error.problem.text.replace(SESSION, "session")
        return {"validations": [], "notes": [f"No training across sessions. {reason}"]}
    return {
        "validations": [
            (one.task.name, one.spec.name, one.fold_count, one.is_network) for one in found
        ],
        "notes": list(dict.fromkeys(note for one in found for note in one.spec.notices())),
    }


def time_notice(cache: Cache, question: Question, index: int) -> str | None:
    """For a network, how long one worker takes for the validation."""
    validation = question.validations(cache)[index]
    return validation.time_notice(validation.fit_count - 1)


def fit(cache: Cache, question: Question, index: int, share: int, shares: int) -> dict[str, Any]:
    """Run one of ``shares`` equal parts of a validation's jobs. Results are by job number."""
    jobs = list(enumerate(question.validations(cache)[index].jobs()))[share::shares]
    executor = Executor(cache)
    results = {number: run_in_worker(executor, job) for number, job in jobs}
    return {"results": results, "fitted": executor.submitted.total()}


def run_in_worker(executor: Executor, job: "Job") -> "Result":
    """The job's result, from the cache if it is there."""
    from ..models.pipelines import PIPELINES

    if PIPELINES[job.spec.name].small:
        # The number of threads changes the last digits, and the workers already fill the cores.
        importlib.import_module("torch").set_num_threads(1)
    return executor.result(job.submit(executor))


def score(
    cache: Cache, question: Question, index: int, results: "Mapping[int, Result]"
) -> "list[Row]":
    """A validation's rows, from the results of all its jobs."""
    rows = question.validations(cache)[index].rows([results[n] for n in sorted(results)])
    return [row | {"split": row["split"].replace(SESSION, "session")} for row in rows]
