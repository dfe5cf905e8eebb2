"""The folder that a study writes."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...common.files import atomic_write, require_free
from ..errors import AnalysisError
from ..execution.cache import require_writable

STUDY_FORMAT = 1
RESULTS, TABLE, REPORT = "study.json", "participants.tsv", "report.html"
CACHE = ".unspoken-cache"


def read_results(path: Path) -> dict[str, Any]:
    """The content of a ``study.json``."""
    try:
        results = json.loads(path.read_bytes())
        newer = results["format"] > STUDY_FORMAT
        _ = results["protocols"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise AnalysisError(f"{path} is damaged, or does not hold a study's results.") from None
    if newer:
        raise AnalysisError(f"{path} is from a newer Unspoken. Upgrade Unspoken.")
    return results


def require_study_folder(out: Path, overwrite: bool) -> None:
    """Refuse, before the work, a folder in which something other than a study would be replaced."""
    require_writable(out)
    fix = "Choose another --out, or add --overwrite."
    if not (out / RESULTS).exists():
        require_free(out / TABLE, out / REPORT, overwrite=overwrite, fix=fix, error=AnalysisError)
    elif not overwrite:
        try:
            read_results(out / RESULTS)
        except AnalysisError as error:
            raise AnalysisError(f"{error} {fix}") from None


def render_files(study: dict[str, Any]) -> dict[str, str]:
    """The text of each file, from a study whose protocols hold only their participants."""
    from ..report.methods import group_methods
    from ..report.study import participants_table, report_page
    from .summary import summarise

    results = study | {"protocols": [summarise(protocol) for protocol in study["protocols"]]}
    for protocol in results["protocols"]:
        protocol["methods"] = group_methods(protocol, study["versions"])
    return {
        RESULTS: json.dumps(results, indent=1) + "\n",
        TABLE: participants_table(results),
        REPORT: report_page(results),
    }


def write_files(out: Path, texts: Mapping[str, str]) -> None:
    """Replace each file in one step. ``study.json`` is first: it marks the folder as a study's."""
    for name in (RESULTS, REPORT, TABLE):
        try:
            with atomic_write(out / name) as draft:
                draft.write_bytes(texts[name].encode(errors="replace"))
        except PermissionError:
            raise AnalysisError(
                f"{out / name} cannot be replaced. Close the program that has it open, and run "
                "the command again: the work is kept."
            ) from None
