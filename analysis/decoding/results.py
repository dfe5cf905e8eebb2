"""The content of ``results.json``, and the descriptions of the models beside it."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import numpy as np

from ...common.progress import progress
from ...paradigms.markers import PASSIVE_LABELS
from ..epoching.provenance import Provenance
from ..epoching.storage import trial_table
from ..errors import AnalysisError
from ..execution.cache import digest
from ..models.alignment import mean_covariance
from ..models.pipelines import settings_of
from ..models.saved import Description
from ..voice.contamination import microphonic_control
from .controls import run_controls
from .difference_map import difference_map
from .limits import limits
from .metadata import texts
from .plan import DecodingPlan, DecodingRequest
from .scoring import compare_pipelines
from .source import Source
from .tasks import Task
from .validation import Row, Validation

log = logging.getLogger("unspoken")
RESULTS_FORMAT = 1
_MOST_MEMBERS = 50
_LIBRARIES = ("unspoken", "mne", "numpy", "scipy", "scikit-learn")


def plan_notes(plan: DecodingPlan) -> list[str]:
    """What the user should know about the tasks and pipelines, each said once."""
    notes = (note for one in plan.flat for note in (*one.task.notes, *one.spec.notices()))
    return list(dict.fromkeys(notes))


def assemble(
    source: Source, plan: DecodingPlan, request: DecodingRequest, rows: Sequence[Row]
) -> dict[str, Any]:
    """The rows, with everything that stands beside them. The controls and maps are run here."""
    controls, maps, notes = [], [], plan_notes(plan)
    for validations in progress(plan.validations.values(), "Controls"):
        task = _over_all_windows([validation.task for validation in validations])
        if request.controls:
            controls += run_controls(task, source.recut(task.epochs), request.seed)
        if task.analysis.difference_map:
            try:
                maps.append(difference_map(task, task.analysis.difference_map, request.seed))
            except AnalysisError as error:
                notes.append(f"{task.analysis.title}: {error}")
                log.warning("%s", notes[-1])
    if request.controls and (sound := microphonic_control(source.recordings(), request.seed)):
        controls.append({"analysis": next(iter(plan.validations))} | sound)
    return {
        "format": RESULTS_FORMAT,
        "results": list(rows),
        "controls": controls,
        "comparisons": compare_pipelines(rows),
        "difference_maps": maps,
        "explanations": [],
        "skipped": [{"analysis": name, "reason": str(why)} for name, why in plan.skipped.items()],
        "notes": notes,
        "limits": [
            *dict.fromkeys(n for one in plan.flat for n in one.task.notes),
            *limits(rows, controls),
        ],
        "models": [],
        "files": Provenance.of(source.epochs).files,
        "epochs_sha256": digest(source.epochs.get_data(copy=False)),
        **origin(source, request.seed),
    }


def origin(source: Source, seed: int) -> dict[str, Any]:
    """Where results and models came from, and what it takes to repeat them."""
    libraries = (*_LIBRARIES, "torch") if find_spec("torch") else _LIBRARIES
    return {
        "simulated": Provenance.of(source.epochs).simulated,
        "inputs": source.inputs(),
        "seed": seed,
        "versions": {name: version(name) for name in libraries},
    }


def _over_all_windows(tasks: Sequence[Task]) -> Task:
    spans = [range(len(task.epochs.times))[task.samples] for task in tasks]
    return replace(tasks[0], samples=slice(min(s.start for s in spans), max(s.stop for s in spans)))


def describe(validation: Validation, results: dict[str, Any]) -> Description:
    """What is saved with the validation's model. ``results`` has the keys of :func:`origin`."""
    task, spec = validation.task, validation.spec
    provenance = Provenance.of(task.epochs)
    recipe = provenance.recipe
    steps = recipe and recipe.preprocessing
    resampled = any(rate != task.sfreq for rate in provenance.rates)
    if recipe and steps and steps.causal and resampled and task.times[-1] < task.epochs.tmax:
        # A live decoder would otherwise wait for the resampler to see past the window's end.
        end = {"end": float(task.times[-1]), "length": None}
        rules = {name: rule.model_copy(update=end) for name, rule in recipe.epochs.items()}
        recipe = recipe.model_copy(update={"epochs": rules})
    data, labels = task.aligned_data(), texts(trial_table(task.epochs), "label")[task.rows]
    at_rest = np.isin(labels, PASSIVE_LABELS)
    return Description.model_validate(
        {
            "task": task.name,
            "pipeline": spec.name,
            "settings": settings_of(spec.make()),
            "classes": task.classes,
            "channels": task.channels,
            "sfreq": task.sfreq,
            "recorded_rates": provenance.rates,
            "tmin": task.times[0],
            "samples": len(task.times),
            "analysis": task.analysis,
            "align": task.analysis.align,
            "kinds": task.kinds,
            "covariance": mean_covariance(data).tolist(),
            "rest_covariance": mean_covariance(data[at_rest]).tolist() if at_rest.any() else None,
            "members": {
                name: sorted(own)
                for code, name in enumerate(task.classes)
                if 1 < len(own := set(labels[task.design.labels == code])) <= _MOST_MEMBERS
            },
            "recipe": recipe and recipe.model_copy(update={"analyses": ()}),
            **{key: results[key] for key in ("simulated", "seed", "inputs", "versions")},
        }
    )
