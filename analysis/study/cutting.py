"""The first step for each participant: epochs, and all that needs the recordings themselves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..decoding import SESSION
from ..execution.cache import Cache
from .learning import online_scores

if TYPE_CHECKING:
    import mne

    from ..decoding.source import Source


def try_cutting(paths: Sequence[Path], epoching: Mapping[str, Any]) -> bool:
    """Raise AnalysisError unless these files give epochs together."""
    from ..decoding.source import Source, without_notes

    with without_notes():
        return bool(Source(paths, epoching).epochs)


def cut_epochs(
    cache: Cache,
    paths: Sequence[Path],
    sessions: Sequence[str],
    epoching: Mapping[str, Any],
    choices: Mapping[str, Any],
) -> dict[str, Any]:
    """Store the epochs of each analysis, and run its controls and its difference map.

    None of that depends on the pipeline, so trying another one does not repeat it.
    """
    from ..decoding.plan import DecodingRequest, choose_analyses, plan_decoding
    from ..decoding.results import assemble
    from ..decoding.source import Source, without_notes
    from ..epoching.provenance import Provenance
    from ..epoching.storage import trial_table
    from .cached_epochs import put_epochs

    # The notes on each recording go into the report, under their participant.
    with without_notes():
        source = Source(paths, epoching)
    request = DecodingRequest(**choices)
    # In a folder of several protocols, each has only some of the analyses that were named.
    declared = {analysis.title for analysis in source.analyses}
    request = replace(
        request, analysis=[n for n in request.analysis if n in declared] or request.analysis
    )
    quick = replace(request, pipeline="tangent-logistic")
    with without_notes():
        plan = plan_decoding(source, quick)
        beside = assemble(source, plan, quick, [])
    stored: dict[int, dict[str, Any]] = {}
    analyses = []
    for analysis in choose_analyses(source, request):
        if analysis.title not in plan.validations:
            continue
        epochs = source.epochs_for(analysis)
        if id(epochs) not in stored:
            _mark_sessions(epochs, source, sessions)
            stored[id(epochs)] = put_epochs(cache, epochs)
        task = plan.validations[analysis.title][0].task
        held = trial_table(epochs)[SESSION].to_numpy()[task.rows]
        analyses.append(
            {
                "title": analysis.title,
                "analysis": analysis.model_dump(mode="json", by_alias=True, exclude_defaults=True),
                "epochs": stored[id(epochs)]["key"],
                "sessions": list(dict.fromkeys(held)),
            }
        )
    provenance = Provenance.of(source.epochs)
    return {
        "arrays": [name for entry in stored.values() for name in entry["arrays"]],
        "analyses": analyses,
        "sources": provenance.files,
        "by_session": list(
            online_scores(source.recordings(), dict(zip(paths, sessions, strict=True)))
        ),
        "kept": len(source.epochs),
        "dropped": len(provenance.dropped),
        "bad_channels": source.epochs.info["bads"],
        "preprocessing": provenance.steps,
        "notes": [*provenance.notes, *beside["notes"]],
        **{
            key: beside[key]
            for key in ("simulated", "controls", "difference_maps", "skipped", "limits")
        },
    }


def _mark_sessions(epochs: "mne.BaseEpochs", source: "Source", sessions: Sequence[str]) -> None:
    """Give each epoch its file's session. If that cannot be told, all are of one.

    The epochs' overlaps are stored too, so that later steps need not search for them again.
    """
    import mne
    import numpy as np

    from ..decoding.overlap import POSITION
    from ..epoching.storage import load_epochs, trial_table

    table, names = trial_table(epochs), [path.name for path in source.paths]
    marks: Any = sessions[0]
    if len(set(sessions)) == 1:
        pass
    elif not source.has_recordings:
        marks = np.repeat(sessions, [len(load_epochs([path])) for path in source.paths])
    elif len(set(names)) == len(names):
        marks = table["file"].map(dict(zip(names, sessions, strict=True)))
    else:
        # As in day1/rec.xdf and day2/rec.xdf. The epochs are in the files' order, then in time's.
        again = (table["onset"].diff() < 0) & (table["run"].diff() != 0)
        numbers = ((table["file"] != table["file"].shift()) | again).cumsum().to_numpy() - 1
        if numbers[-1] == len(names) - 1:
            marks = np.array(sessions)[numbers]
    with mne.use_log_level("error"):
        epochs.metadata = table.assign(**{SESSION: marks, POSITION: source.positions(epochs)})
