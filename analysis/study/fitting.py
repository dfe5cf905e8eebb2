"""The steps from one participant's stored epochs to the rows that ``train`` would give."""

import importlib
from collections.abc import Mapping, Sequence
from typing import Any

from ..decoding.jobs import Job, Result
from ..decoding.plan import DecodingRequest, plan_decoding
from ..decoding.source import Source
from ..decoding.validation import Row, Validation
from ..epoching.recipe import Recipe
from ..errors import AnalysisError
from ..models.pipelines import PIPELINES, make_pipeline
from .cutting import SESSION
from .store import DamagedError, Store, key_of
from .stored import get_epochs, get_job, put_jobs

Question = Mapping[str, Any]
"""The key of stored ``epochs``, an ``analysis`` of them, and the ``choices`` of a Request."""


def check(choices: Mapping[str, Any]) -> bool:
    """Refuse choices that could work for no recording."""
    for name in DecodingRequest(**choices).pipeline:
        make_pipeline(name, sfreq=256)
    return True


def validations(store: Store, question: Question, *, first_only: bool = False) -> list[Validation]:
    """One for each window and pipeline; with ``first_only``, without the baselines."""
    analysis, first_only = question["analysis"], first_only or "across_sessions" in question
    if "across_sessions" in question:
        analysis = analysis | {"hold_out": SESSION, "shuffled_folds": 0}
    recipe = Recipe.model_validate({"analyses": [analysis]})
    source = Source(get_epochs(store, question["epochs"]), {"recipe": recipe})
    (found,) = plan_decoding(source, DecodingRequest(**question["choices"])).validations.values()
    return [one for one in found if one.spec.name == found[0].spec.name or not first_only]


def outline(store: Store, question: Question) -> dict[str, Any]:
    """The task and pipeline of each validation, and what the user should know about them."""
    try:
        found = validations(store, question)
    except DamagedError:
        raise
    except AnalysisError as error:
        if "across_sessions" not in question:
            raise
        # Such as a class that was recorded on one day only.
        reason = str(error).replace(SESSION, "session").partition(" Hold out")[0]
        return {"validations": [], "notes": [f"No training across sessions. {reason}"]}
    return {
        "validations": [(one.task.name, one.spec.name) for one in found],
        "notes": list(dict.fromkeys(note for one in found for note in one.spec.notices())),
    }


def stage(store: Store, scratch: Store, question: Question, index: int) -> list[str]:
    """The keys of a validation's jobs. Those without a result are laid out in ``scratch``."""
    jobs = [(key_of(job.key()), job) for job in validations(store, question)[index].jobs()]
    put_jobs(scratch, {key: job for key, job in jobs if store.get(key) is None})
    return [key for key, _ in jobs]


def fit(store: Store, scratch: Store, key: str) -> Result:
    """The result of a job that was laid out."""
    return run_job(store, get_job(scratch, key), key)


def run_job(store: Store, job: Job, key: str) -> Result:
    """The job's result. A network that is broken off goes on from its checkpoint next time."""
    if (result := store.get(key)) is None:
        if PIPELINES[job.spec.name].small:
            # The number of threads changes the last digits, and the workers fill the cores.
            importlib.import_module("torch").set_num_threads(1)
        result = store.put(key, job.run(store.scratch(key).folder))
        store.scratch(key).discard()
    return result


def score(store: Store, question: Question, index: int, keys: Sequence[str]) -> list[Row]:
    """A validation's rows, once its jobs are done."""
    rows = validations(store, question)[index].rows([store.require(key) for key in keys])
    return [row | {"split": row["split"].replace(SESSION, "session")} for row in rows]
