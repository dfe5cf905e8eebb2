"""What a study starts from: the files of a folder, or of a public data set."""

import itertools
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import AnalysisError
from ..io.discovery import ENDINGS, MAX_FILES, LeftOut, walk
from ..public_data import catalogue

DEFAULT_OUT = "study-results"


@dataclass(frozen=True)
class Inputs:
    """Files that have not been opened yet."""

    folder: Path
    paths: list[Path]
    left_out: LeftOut = field(default_factory=dict)
    broken: LeftOut = field(default_factory=dict)


def default_out(source: Path) -> Path:
    """Within the folder; for a data set, in the current one."""
    if catalogue.is_public(source):
        return Path(f"{catalogue.participants(source)[0].data_set}-results")
    return source / DEFAULT_OUT


def require_source(source: Path) -> None:
    """Refuse what is neither a folder nor a data set's name."""
    if source.is_file():
        raise AnalysisError(f"{source} is a file. Give its folder, or use 'unspoken train'.")
    if not (source.is_dir() or catalogue.is_public(source)):
        raise AnalysisError(
            f"There is no folder {source}. Check the path, or name one of the public data sets "
            f"{', '.join(catalogue.DATA_SETS)}."
        )


def find_inputs(source: Path) -> Inputs:
    """The files in a folder and below it, or those of a data set, downloaded if need be."""
    if catalogue.is_public(source):
        return _fetched(source)
    folder, left_out, broken = source.resolve(), LeftOut(), LeftOut()
    paths = list(itertools.islice(walk(folder, left_out, broken), MAX_FILES + 1))
    if not paths:
        raise AnalysisError(
            f"There is no recording in {source} or below it. Their names end in "
            f"{', '.join(ENDINGS)}. Check the folder."
        )
    if len(paths) > MAX_FILES:
        raise AnalysisError(
            f"{source} holds more than the limit of {MAX_FILES:,} recordings. Give a folder in it."
        )
    return Inputs(folder, paths, left_out, broken)


def _fetched(name: Path) -> Inputs:
    from ..public_data.fetching import fetch

    paths, broken = list[Path](), LeftOut()
    for participant in catalogue.participants(name):
        try:
            paths.append(fetch(participant).absolute())
        except AnalysisError as error:
            broken[str(participant)] = str(error)
    if not paths:
        raise AnalysisError(next(iter(broken.values())))
    return Inputs(paths[0].parent, paths, broken=broken)
