"""A recipe: everything that it takes to make the same epochs from another recording."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field, ValidationError

from ...common.problems import suggest
from ...paradigms.errors import ProtocolError
from ...paradigms.schema.analyses import Analysis
from ...paradigms.schema.base import Settings, Text, explain, listed
from ...paradigms.schema.document import parse_yaml
from ...paradigms.schema.epochs import MAX_EPOCH_SECONDS, EpochRule, Preprocessing
from ...paradigms.schema.protocol import PROTOCOL_VERSION, Protocol
from ...paradigms.text_files import read_text
from ..errors import AnalysisError
from ..io.recording import Selection

ALL = "*"
DEFAULT_SECONDS = 1.0

Rules = Mapping[str, EpochRule]
Model = TypeVar("Model", bound=Settings)


def _comma_list(value: object) -> object:
    return [part for part in value.split(",") if part.strip()] if isinstance(value, str) else value


class Recipe(Settings):
    """Epochs and analyses in a protocol's syntax. The recorded protocol fills in the rest.

    Read one from YAML with `Recipe.load`. Its attributes are the keys in
    docs/epochs-reference.md. Times are in seconds, frequencies in Hz and amplitudes in µV.
    """

    version: int = Field(default=PROTOCOL_VERSION, ge=1, le=PROTOCOL_VERSION)
    """The version of the protocol language."""
    name: str = ""
    """A name for people."""
    about: str = ""
    """A description for people."""
    stream: Annotated[tuple[Text, ...], BeforeValidator(listed)] = ()
    """The signal streams, by name or id."""
    markers: Text | None = None
    """The marker stream, by name or id."""
    unit: Text | None = None
    """The signal's unit, where the file has none or a wrong one."""
    channels: Annotated[tuple[Text, ...], BeforeValidator(_comma_list)] = ()
    """The channels to keep, by name or as numbers like 1-8."""
    epochs: dict[Text, EpochRule] = Field(default_factory=dict)
    """The epochs to cut, by name."""
    preprocessing: Preprocessing | None = None
    """What is done to the signal."""
    analyses: Annotated[tuple[Analysis, ...], BeforeValidator(listed)] = ()
    """What ``train`` runs when no pipeline is named."""

    @classmethod
    def load(cls, path: str | Path) -> "Recipe":
        """Read a YAML file. Raises AnalysisError with the line of every mistake."""
        try:
            document = parse_yaml(read_text(Path(path)).text, str(path))
        except ProtocolError as error:
            if error.problem.code != "not-a-mapping":
                raise AnalysisError(error.problem) from None
            raise AnalysisError(
                f"{path}:1: this is not a recipe. It needs 'epochs:', 'preprocessing:' or "
                "'analyses:'."
            ) from None
        try:
            recipe = cls.model_validate(document.tree)
        except ValidationError as error:
            mistakes = document.mistakes + explain(error, cls)
            raise AnalysisError(str(document.error(mistakes))) from None
        if document.mistakes:
            raise AnalysisError(str(document.error(document.mistakes)))
        return recipe

    @classmethod
    def of(cls, protocol: Protocol) -> "Recipe":
        keys = ("epochs", "preprocessing", "analyses")
        return cls().model_copy(update={key: getattr(protocol, key) for key in keys})

    def to_tree(self) -> dict[str, Any]:
        """Plain values, from which ``model_validate`` makes the same recipe."""
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)

    @property
    def selection(self) -> Selection:
        return Selection(self.stream, self.markers, self.unit)


def overridden(settings: Model, **options: object) -> Model:
    """A copy with the options that were given, each checked as its key would be."""
    given = {key: value for key, value in options.items() if value is not None}
    try:
        checked = type(settings).model_validate(given)
    except ValidationError as error:
        message = explain(error, type(settings))[0].message
        raise AnalysisError(f"An option is wrong. {message}") from None
    return settings.model_copy(update={key: getattr(checked, key) for key in given})


def choose_rules(rules: Rules, names: Sequence[str], notes: list[str]) -> dict[str, EpochRule]:
    """The named rules; by default, all with the first one's window that are not extra."""
    if unknown := [name for name in names if name not in (*rules, ALL)]:
        raise AnalysisError(f"There are no epochs '{unknown[0]}'. {suggest(unknown[0], rules)}")
    named = bool(names) and ALL not in names
    usual = [name for name, rule in rules.items() if names or not rule.extra]
    chosen = {name: rules[name] for name in (names if named else usual or rules)}
    windows = {name: (rule.start, rule.end, rule.length) for name, rule in chosen.items()}
    first = next(iter(windows.values()))
    if others := [name for name, window in windows.items() if window != first]:
        if named:
            raise AnalysisError("These epochs differ in their window. Cut them one at a time.")
        notes.append(f"With another window, and cut only with --epochs: {', '.join(others)}.")
    return {name: rule for name, rule in chosen.items() if name not in others}


def rules_for_events(events: Mapping[str, str], like: EpochRule | None) -> dict[str, EpochRule]:
    """A rule for each marker and its label, with the window of ``like`` or the default one."""
    window = like or EpochRule.model_validate({"from": 0, "to": DEFAULT_SECONDS})
    rules: dict[str, EpochRule] = {}
    for marker, typed in events.items():
        name = label = str(typed).strip()
        if not label:
            raise AnalysisError(f"The marker '{marker}' has an empty label. Give it one.")
        while name in rules:
            name += "+"
        plain = {"every": None, "onset": None, "extra": False}
        rules[name] = window.model_copy(update={"at": str(marker), "label": label, **plain})
    return rules


def with_window(rule: EpochRule, tmin: float | None, tmax: float | None) -> EpochRule:
    if tmin is None and tmax is None:
        return rule
    start = rule.start if tmin is None else float(tmin)
    stop = rule.stop if tmax is None else float(tmax)
    if not (0 < stop - start <= MAX_EPOCH_SECONDS and abs(start) <= MAX_EPOCH_SECONDS):
        raise AnalysisError(
            f"An epoch from {start:g} to {stop:g} s cannot be cut. Give --tmin below --tmax, in "
            "seconds, at most an hour apart and from the marker."
        )
    return rule.model_copy(update={"start": start, "end": stop, "length": None})
