"""``train``: recordings or epochs in; accuracies, models and a report out."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...common.files import require_free, write_text
from ...common.progress import meter, progress
from ..epoching.provenance import Provenance
from ..errors import AnalysisError
from ..execution.cache import Cache, require_writable
from ..execution.executor import Executor
from ..models.saved import Model, model_files, save_models
from ..report.methods import methods
from ..report.page import write_report
from .explanation import MOST_CLASSES, explanation
from .plan import DecodingRequest, plan_decoding
from .results import assemble, describe, plan_notes
from .source import Data, Source
from .validation import CHECKPOINTS, Row, Validation

log = logging.getLogger("unspoken")
RESULTS, REPORT = "results.json", "report.html"
CACHE = ".unspoken-checkpoints"
"""Finished folds are kept in this folder until the results are written."""


def train(
    data: Data,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    epoching: Mapping[str, Any] | None = None,
    explain: bool | None = None,
    **choices: Any,
) -> dict[str, Any]:
    """Run the analyses that the protocol declares; without any, decode every label.

    Parameters
    ----------
    data : path, list of paths, or mne.Epochs
        Recordings, ``-epo.fif`` files or epochs in volts. Only recordings allow every control.
    out : path, optional
        A folder for ``results.json``, ``report.html`` and the fitted models.
    overwrite : bool
        Whether to replace earlier results in ``out``.
    epoching : dict, optional
        Keywords of :func:`make_epochs`.
    explain : bool, optional
        Whether to add the headline's accuracy over time and by band, its patterns and its
        learning curve. By default, only with ``out``.
    pipeline : str or list of str
        A pipeline in place of the declared ones, or several to compare.
    analysis : str or list of str
        The declared analyses to run. By default, all.
    label : str
        A metadata column to decode.
    signals : {"eeg", "emg", "both"}
        What to decode from. By default the EEG, or the EMG if there is no EEG.
    align : {"run", "session", "subject"}
        The unit that is re-centred on its own epochs, without their labels.
    preset : {"paper", "small"}
    settings : dict
        Both as in :func:`make_pipeline`.
    test : {"refit", "held-out"}
    permutations : int
        The permutation test, and the number of label shuffles behind each p-value.
    controls : bool
        Whether to run the controls.
    seed : int
        The seed of every random draw.

    Returns
    -------
    dict
        The content of ``results.json``. ``["results"][0]`` is the headline: the balanced
        accuracy, from 0 to 1, on held-out runs, blocks or stretches of trials.
    """
    request, folder = DecodingRequest(**choices), None if out is None else Path(out)
    if folder:
        require_results_folder(folder, overwrite)
    source = Source(data, epoching)
    plan = plan_decoding(source, request)
    for note in plan_notes(plan):
        log.warning("%s", note)
    validations, cache = plan.flat, Cache(folder / CACHE).create() if folder else None
    _announce_networks(validations)
    with Executor(cache) as executor:
        results = assemble(source, plan, request, _cross_validate(validations, executor))
        headline = validations[0]
        if (folder if explain is None else explain) and len(headline.task.classes) <= MOST_CLASSES:
            results["explanations"] = [explanation(headline, results["results"][0], executor)]
    steps = Provenance.of(headline.task.epochs).steps
    results["methods"] = methods(results, steps, results["versions"])
    if folder and cache:
        models = [
            Model(describe(validation, results), validation.fit(cache.folder / CHECKPOINTS))
            for validation in progress(validations, "Final models")
        ]
        results["models"] = save_models(models, folder)
        write_text(folder / RESULTS, json.dumps(results, indent=1) + "\n")
        write_report(folder / REPORT, headline.task, results)
        cache.discard()
    return json.loads(json.dumps(results))


def _announce_networks(validations: Sequence[Validation]) -> None:
    """Say how long each network will take, before any of the work starts."""
    for name in dict.fromkeys(one.spec.name for one in validations):
        own = [one for one in validations if one.spec.name == name]
        if notice := own[0].time_notice(sum(one.fit_count for one in own)):
            log.warning("%s", notice)


def _cross_validate(validations: Sequence[Validation], executor: Executor) -> list[Row]:
    rows = []
    with meter("Cross-validation", len(validations)) as bar:
        for number, validation in enumerate(validations, 1):
            bar.set_postfix_str(f"{validation.spec.name} ({number} of {len(validations)})", False)
            jobs, results = validation.jobs(), []
            for job in jobs:
                results.append(executor.result(job.submit(executor)))
                bar.update(min(1 / len(jobs), number - bar.n))
            rows += validation.rows(results)
    return rows


def require_results_folder(out: Path, overwrite: bool) -> None:
    """Refuse, before the work, a folder that cannot be written or holds earlier results."""
    require_writable(out)
    fix = "Its folder already holds results. Choose another --out, or add --overwrite."
    files = (out / RESULTS, out / REPORT, *model_files(out))
    require_free(*files, overwrite=overwrite, fix=fix, error=AnalysisError)
