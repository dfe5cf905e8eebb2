"""``train``: recordings or epochs in; accuracies, models and a report out."""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...common.progress import meter, progress
from ..errors import AnalysisError
from ..models.saved import Model, model_files, save_models
from ..report.page import write_report
from .checkpoints import Checkpoints
from .plan import DecodingRequest, plan_decoding
from .results import assemble, describe, plan_notes
from .source import Data, Source
from .validation import Row, Validation

log = logging.getLogger("unspoken")
RESULTS, REPORT = "results.json", "report.html"


def train(
    data: Data,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    epoching: Mapping[str, Any] | None = None,
    **choices: Any,
) -> dict[str, Any]:
    """Run the analyses that the protocol declares; without any, decode every label.

    Parameters
    ----------
    data : recordings, ``-epo.fif`` files or MNE epochs. Only recordings allow every control.
    out : a folder for ``results.json``, ``report.html`` and the fitted models.
    epoching : keywords of :func:`make_epochs`.
    pipeline : a name in place of the declared ones, or several to compare.
    analysis : the name of a declared analysis, or several. By default, all.
    label : a metadata column to decode.
    preset, settings : as in :func:`make_pipeline`.
    test, permutations : ``refit`` or ``held-out``, and the shuffles behind each p-value.
    controls : False leaves the controls out.
    seed : of every random draw.

    Returns
    -------
    The content of ``results.json``. Its first result is the headline: the balanced accuracy on
    held-out runs, blocks or stretches of trials.
    """
    request, folder = DecodingRequest(**choices), None if out is None else Path(out)
    if folder:
        require_free(folder, overwrite)
    source = Source(data, epoching)
    plan, checkpoints = plan_decoding(source, request), Checkpoints(folder)
    for note in plan_notes(plan):
        log.warning("%s", note)
    validations = plan.flat
    results = assemble(source, plan, request, _cross_validate(validations, checkpoints))
    if folder:
        models = [
            Model(describe(validation, results), validation.fit(checkpoints.folder))
            for validation in progress(validations, "Final models")
        ]
        results["models"] = save_models(models, folder)
        (folder / RESULTS).write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8")
        write_report(folder / REPORT, validations[0].task, results)
        checkpoints.discard()
    return json.loads(json.dumps(results))


def _cross_validate(validations: Sequence[Validation], checkpoints: Checkpoints) -> list[Row]:
    rows = []
    with meter("Cross-validation", len(validations)) as bar:
        for number, validation in enumerate(validations, 1):
            bar.set_postfix_str(f"{validation.spec.name} ({number} of {len(validations)})", False)
            jobs, results = validation.jobs(), []
            for job in jobs:
                results.append(checkpoints.run(job))
                bar.update(min(1 / len(jobs), number - bar.n))
            rows += validation.rows(results)
    return rows


def require_free(out: Path, overwrite: bool) -> None:
    """Refuse, before the work, a folder that cannot be written or holds earlier results."""
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise AnalysisError(f"{nearest} is a file. Give --out a folder.")
    if not os.access(nearest, os.W_OK):
        raise AnalysisError(f"Nothing may be written to {nearest}. Choose another --out.")
    if not overwrite and (model_files(out) or any((out / n).exists() for n in (RESULTS, REPORT))):
        raise AnalysisError(
            f"{out} already holds results. Choose another folder, or add --overwrite."
        )
