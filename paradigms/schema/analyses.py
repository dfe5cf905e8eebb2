"""The analyses that a protocol declares. docs/decoding-reference.md describes each key."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...common.problems import suggest
from .base import Name, Settings, Text, listed
from .document import Location, Mistake
from .pipelines import PipelineName, Preset
from .quantities import Duration, Hertz, Interval, parse_quantity

DEFAULT_PIPELINES: tuple[PipelineName, ...] = ("auto", "tangent-logistic")
Signals = Literal["eeg", "emg", "both"]
Unit = Literal["run", "session", "subject"]


def _texts(value: object) -> object:
    values = value if isinstance(value, list | tuple) else [value]
    return [str(one) if isinstance(one, int | float) else one for one in values]


def _share(value: object) -> float:
    share = parse_quantity(value, {"": 1, "%": 0.01}, "a share. Write it like 20%")
    if not 0 < share < 1:
        raise ValueError(f"'{value}' is not between 0% and 100%. Write it like 20%.")
    return share


def _classes(value: object) -> object:
    """A list of labels is short for classes of one label each."""
    if isinstance(value, list | tuple) and all(isinstance(label, str) for label in value):
        return {label: [label] for label in value}
    if not isinstance(value, Mapping):
        raise ValueError("list the labels like [yes, no], or name each class: {answer: [yes, no]}.")
    return value


def _members(value: object) -> object:
    return value if isinstance(value, Mapping) else {_DECODED: value}


def _windows(value: object) -> object:
    one_pair = isinstance(value, list | tuple) and all(isinstance(v, int | float) for v in value)
    return [value] if one_pair and value else listed(value)


_DECODED = "label"
Values = Annotated[tuple[Text, ...], BeforeValidator(_texts), Field(min_length=1)]
Filter = dict[Name, Values]
"""Metadata columns, each with the values that an epoch may have there."""
Share = Annotated[float, BeforeValidator(_share)]


class Transfer(Settings):
    """Train on other epochs first, then adapt to a share of the analysis's own."""

    source: Filter = Field(alias="from", min_length=1)
    """The epochs to train on first. These values replace those under ``only``."""
    shares: Annotated[tuple[Share, ...], BeforeValidator(listed)] = Field(
        default=(0.15, 0.2, 0.25, 0.3), min_length=1, max_length=20
    )
    """How much of the analysis's own epochs the model adapts to."""
    test: Share = 0.2
    """How much of them is left untouched for each test."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if not 0.05 <= self.test <= 0.5:
            raise ValueError("'test' must be from 5% to 50%.")
        if max(self.shares) + self.test > 1:
            raise ValueError("the largest share and 'test' add up to over 100%. Lower one.")
        return self


class DifferenceMap(Settings):
    """A rank-sum test between the classes at every channel and time."""

    window: Interval | None = None
    """The stretch to test. By default, the whole epoch."""
    rate: Hertz = 80
    """How many times a second to test."""


class Analysis(Settings):
    """One decoding question: which epochs, which classes, and which classifier."""

    name: Text | None = None
    """The task's name in results and reports. By default, the column that is decoded."""
    pipeline: PipelineName | None = None
    """The classifier. By default ``auto``, with ``tangent-logistic`` as a baseline."""
    baselines: Annotated[tuple[PipelineName, ...], BeforeValidator(listed)] = ()
    """Further classifiers, which are compared with the first on the same folds."""
    signals: Signals | None = None
    """What to decode from. By default the EEG, or the EMG if there is no EEG."""
    align: Unit | None = None
    """The unit that is re-centred on its own epochs, without their labels."""
    epochs: Annotated[tuple[Name, ...], BeforeValidator(listed)] = ()
    """The entries of the protocol's ``epochs`` to use. By default, all."""
    only: Filter = Field(default_factory=dict)
    """Keeps the epochs that have these values, such as ``{condition: covert}``."""
    label: Name = _DECODED
    """The item field or metadata column to decode."""
    classes: Annotated[
        dict[Text, Annotated[Filter, BeforeValidator(_members)]], BeforeValidator(_classes)
    ] = Field(default_factory=dict)
    """The labels to tell apart, or classes that each name their labels. By default, all labels."""
    windows: Annotated[tuple[Interval, ...], BeforeValidator(_windows)] = Field(
        default=(), max_length=100
    )
    """The stretches of the epoch to decode, each on its own. By default, the whole epoch."""
    hold_out: Name | None = None
    """A column whose groups are held out, in place of runs, blocks or stretches of trials."""
    shuffled_folds: int | None = Field(default=None, ge=0, le=100)
    """Folds of the paper's shuffled split; 0 leaves it out. By default, as in that paper."""
    cue: Name | None = None
    """The phase in which the participant learns the label. By default, the epoch's time zero."""
    transfer: Transfer | None = None
    """Training on other epochs first."""
    difference_map: DifferenceMap | None = None
    """A map of where and when the classes differ."""
    decision_time: Duration | None = None
    """How long one decision takes in use, for the information transfer rate."""
    preset: Preset = "paper"
    """The size of networks: as in the paper, or small enough for a laptop."""
    settings: dict[Name, Values] = Field(default_factory=dict)
    """Values in place of the pipelines' own, such as ``{trees: 256}``."""

    @property
    def title(self) -> str:
        """The name, given or not."""
        return self.name or self.label

    @property
    def pipelines(self) -> tuple[PipelineName, ...]:
        """The classifier, then its baselines."""
        first: tuple[PipelineName, ...] = (self.pipeline,) if self.pipeline else DEFAULT_PIPELINES
        return tuple(dict.fromkeys((*first, *self.baselines)))

    @property
    def class_filters(self) -> dict[str, Filter]:
        """Each declared class, with the metadata values of its epochs."""
        return {
            name: {self.label if key == _DECODED else key: values for key, values in rule.items()}
            for name, rule in self.classes.items()
        }

    @model_validator(mode="after")
    def _is_a_question(self) -> Self:
        if len(self.classes) == 1:
            raise ValueError("one class cannot be told from anything. List two or more.")
        if self.shuffled_folds == 1:
            raise ValueError("'shuffled_folds' must be 2 or more, or 0 for no shuffled split.")
        return self


def analysis_mistakes(
    analyses: Sequence[Analysis],
    *,
    epochs: Collection[str],
    phases: Collection[str],
    columns: Mapping[str, Collection[str] | None],
) -> Iterator[Mistake]:
    """What the analyses name that the protocol lacks.

    ``columns`` has each metadata column with its possible values, or None where any will do.
    """
    for index, analysis in enumerate(analyses):
        at = ("analyses", index)
        if analysis.title in (other.title for other in analyses[:index]):
            yield Mistake(at, f"two analyses are called '{analysis.title}'. Give each a 'name'.")
        for key, kind, names, known in (
            ("epochs", "epochs", analysis.epochs, epochs),
            ("cue", "phase", [analysis.cue], phases),
            ("label", "field", [analysis.label], columns),
            ("hold_out", "field", [analysis.hold_out], columns),
        ):
            for name in names:
                if name is not None and name not in known:
                    hint = suggest(name, known)
                    yield Mistake((*at, key), f"the protocol has no {kind} '{name}'. {hint}")
        yield from _in_filter(analysis.only, columns, (*at, "only"))
        if analysis.transfer:
            yield from _in_filter(analysis.transfer.source, columns, (*at, "transfer", "from"))
        if analysis.label in columns:
            for name, rule in analysis.class_filters.items():
                yield from _in_filter(rule, columns, (*at, "classes", name))


def _in_filter(
    rule: Filter, columns: Mapping[str, Collection[str] | None], at: Location
) -> Iterator[Mistake]:
    for column, values in rule.items():
        if column not in columns:
            yield Mistake(at, f"the protocol has no field '{column}'. {suggest(column, columns)}")
        elif (known := columns[column]) is not None:
            for value in values:
                if value not in known:
                    hint = suggest(value, sorted(known))
                    yield Mistake(at, f"no epoch has the {column} '{value}'. {hint}")
