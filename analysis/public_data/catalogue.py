"""The data sets by name, and the figures that were published on them."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import AnalysisError


@dataclass(frozen=True)
class DataSet:
    """One of MOABB's data sets. Accuracies are percent, from Singh and Gumaste."""

    participants: int
    period: float = 0.0
    """The seconds between the beeps of Nguyen's protocol."""
    table_5: dict[int, float] = field(default_factory=dict)
    """``tangent-ann`` for each participant that the paper kept, by MOABB's number."""
    table_7: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Each pipeline's mean and standard deviation over participants."""


# fmt: off
DATA_SETS = {
    "Nguyen2017_V": DataSet(
        8, 1.0, {3: 62.0, 4: 61.66, 5: 54.0, 6: 53.78, 7: 58.44, 8: 61.55},
        {"tangent-ann": (57.83, 3.49), "tangent-rvm": (49.0, 2.4), "tangent-elm": (45.5, 1.81),
         "stats-elm": (37.5, 4.71), "csp-svm": (35.5, 3.8), "csp-lda": (35.0, 3.91)},
    ),
    "Nguyen2017_S": DataSet(
        6, 1.0, {1: 57.44, 2: 55.0, 3: 59.77, 5: 63.88, 6: 65.66},
        {"tangent-ann": (60.16, 4.32), "tangent-rvm": (50.1, 3.5), "tangent-elm": (46.66, 4.71),
         "stats-elm": (43.06, 5.86), "csp-svm": (39.1, 2.77), "csp-lda": (34.04, 7.21)},
    ),
    "Nguyen2017_L": DataSet(
        6, 1.4, {1: 74.66, 3: 69.33, 4: 75.33, 5: 64.33, 6: 63.5},
        {"tangent-ann": (69.43, 5.553), "tangent-rvm": (66.2, 4.8)},
    ),
    "Nguyen2017_SL": DataSet(
        6, 1.4, {1: 76.5, 2: 71.33, 3: 77.08, 4: 85.0, 5: 77.83, 6: 83.33},
        {"tangent-ann": (79.3, 5.08), "tangent-rvm": (73.3, 8.86), "tangent-elm": (75.0, 5.25),
         "stats-elm": (56.16, 4.75), "csp-svm": (61.0, 4.64), "csp-lda": (64.83, 10.12)},
    ),
    "Nieto2022": DataSet(10),
}
# fmt: on
_SPELLINGS = {name.lower(): name for name in DATA_SETS}


@dataclass(frozen=True)
class Participant:
    data_set: str
    number: int

    def __str__(self) -> str:
        return f"{self.data_set}:{self.number}"


def is_public(name: str | Path) -> bool:
    """Whether this names a data set, as ``Nieto2022`` or ``Nieto2022:1,3-5`` do, and no file."""
    return _split(name)[0] is not None and not Path(name).exists()


def participants(name: str | Path) -> list[Participant]:
    """Those that a name lists after its colon, or else all of the data set's."""
    data_set, listed = _split(name)
    if data_set is None:
        raise AnalysisError(f"'{name}' is not one of the data sets {', '.join(DATA_SETS)}.")
    count, numbers = DATA_SETS[data_set].participants, set[int]()
    for text in (f"1-{count}" if listed is None else listed).split(","):
        span = re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", text.strip())
        if not (span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= count):
            raise AnalysisError(
                f"{data_set} has the participants 1 to {count}, and not '{text}'. Name them as in "
                f"{data_set}:1 or {data_set}:1,3-5."
            )
        numbers.update(range(int(span[1]), int(span[2] or span[1]) + 1))
    return [Participant(data_set, number) for number in sorted(numbers)]


def _split(name: str | Path) -> tuple[str | None, str | None]:
    typed, colon, listed = str(name).partition(":")
    return _SPELLINGS.get(typed.lower().replace("-", "_")), listed if colon else None
