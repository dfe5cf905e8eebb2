"""The phases of a protocol: what is shown and played, for how long, and which keys count."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from .base import Name, Settings, Text, listed
from .quantities import (
    Duration,
    Hertz,
    Seconds,
    ascending,
    parse_quantity,
    parse_seconds,
    positive,
    split_range,
)
from .variables import FieldName, Values, fill, names_in, texts_in

Layer = dict[str, str]
TONE_SECONDS = 0.1
FILLED = "*"
"""In ``only``: any value but an empty cell."""
_PARSED_KEYS = ("for", "repeat", "play", "until", "listen", "extend", "redo", "within")
"""Their values are no plain text, so a variable in one is filled in before it is read."""
_LOOP_KEYS = ("phases", "repeat", "each", "only", "share")
_MAIN_KEYS = ("text", "image", "arrow", "shape", "rating", "sound", "tone")


@dataclass(frozen=True)
class Length:
    """A phase's seconds: one of ``choices``, or anything between the two if ``between``."""

    choices: tuple[float, ...]
    between: bool = False
    per_letter: float = 0.0
    """Seconds to add for each character of the text that is shown."""
    sound: bool = False
    """Whether to add the time until the phase's sounds have ended."""

    @classmethod
    def parse(cls, value: object) -> "Length":
        """From ``3 s``, ``1 s to 2 s``, ``[6 s, 12 s]`` or ``sound + 20 ms per letter + 1 s``."""
        if not isinstance(value, str):
            if not (choices := listed(value)):
                raise ValueError("the list is empty. Write it like [6 s, 12 s].")
            return cls(tuple(positive(parse_seconds(choice)) for choice in choices))
        times, per_letter, sound = [], 0.0, False
        for term in re.split(r"(?<=[^eE\s])\s*\+\s*", value.strip()):
            if rate := re.fullmatch(r"(.*?)\s*(?:per |a |/ ?)(?:letter|character)", term):
                per_letter += positive(parse_seconds(rate[1]))
            elif term == "sound":
                sound = True
            else:
                times.append(term)
        if len(times) > 1:
            raise ValueError(f"'{value}' adds two times. Write their sum, or use two phases.")
        between = bool(times) and " to " in times[0]
        ends = listed(split_range(times[0])) if between else times
        seconds = tuple(positive(parse_seconds(end)) for end in ends) or (0.0,)
        if between:
            ascending((seconds[0], seconds[-1]))
        return cls(seconds, between, per_letter, sound)


def _layers(value: object) -> object:
    return [{layer: ""} if isinstance(layer, str) else layer for layer in listed(value)]


def _keys(value: object) -> object:
    if not isinstance(value, str):
        return [key.lower() if isinstance(key, str) else key for key in listed(value)]
    if digits := re.fullmatch(r"(\d) to (\d)", value):
        return [str(digit) for digit in range(int(digits[1]), int(digits[2]) + 1)] or [value]
    # A spreadsheet's cell lists keys as "f, j", or as PsychoPy does: "['f', 'j']".
    several = re.search(r"\w\W*[,;]|^\[", value)
    return re.findall(r"\w+", value.lower()) if several else [value.lower()]


def _volume(value: object) -> float:
    form = "a volume. Write it like 0.5, 50% or -10 dB"
    if str(value).strip().lower().endswith("db"):
        return 10 ** (min(parse_quantity(value, {"db": 1}, form), 1) / 20)
    return parse_quantity(value, {"": 1, "%": 0.01}, form)


def _share(value: object) -> float:
    share = parse_quantity(value, {"": 1, "%": 0.01}, "a share. Write it like 25%")
    if not 0 < share <= 1:
        raise ValueError(f"'{value}' must be above 0% and at most 100%. Write it like 25%.")
    return share


def _only(value: object) -> object:
    return {value.removeprefix("$"): FILLED} if isinstance(value, str) else value


Keys = Annotated[tuple[Text, ...], BeforeValidator(_keys)]
Share = Annotated[float, BeforeValidator(_share)]
Only = Annotated[
    dict[FieldName, Annotated[tuple[str, ...], BeforeValidator(listed)]], BeforeValidator(_only)
]


def matches(only: Only, values: Values) -> bool:
    """Whether these values meet every condition of an ``only``."""
    for name, allowed in only.items():
        value = values.get(name, "")
        if not (value and FILLED in allowed) and plain(value) not in map(plain, allowed):
            return False
    return True


def plain(value: str) -> str:
    """A whole number without the ``.0`` that pandas writes; any other text as it is."""
    return value[:-2] if value.endswith(".0") and value[:-2].lstrip("-").isdecimal() else value


class Sound(Settings):
    """A tone or a sound file."""

    tone: Hertz | None = None
    """The pitch of a tone."""
    sound: Text | None = None
    """A WAV, FLAC, OGG or MP3 file."""
    duration: Duration | None = Field(default=None, alias="for", le=600)
    """The length: by default 100 ms of a tone, or all of a file."""
    volume: Annotated[float, BeforeValidator(_volume)] = Field(default=0.5, ge=0, le=1)
    """The amplitude: up to 1, 100% or 0 dB."""
    at: Annotated[tuple[Annotated[Seconds, Field(ge=0)], ...], BeforeValidator(listed)] = Field(
        default=(0.0,), min_length=1, max_length=1000
    )
    """When it starts after the phase's onset. A list plays it several times."""

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return {"tone" if re.fullmatch(r"[\d.,]+\s*k?hz", value, re.I) else "sound": value}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.tone is None) == (self.sound is None):
            raise ValueError("give either 'tone: 440 Hz' or 'sound: file.wav'.")
        if self.tone and not 20 <= self.tone <= 20_000:
            raise ValueError("that tone cannot be heard. Use 20 Hz to 20 kHz.")
        return self

    def seconds(self, file_lengths: dict[str, float]) -> float:
        """How long it sounds. A file of unknown length counts as zero."""
        if self.sound is None:
            return self.duration or TONE_SECONDS
        whole = file_lengths.get(self.sound, 0.0)
        return min(whole, self.duration or whole)

    def __str__(self) -> str:
        return self.sound or f"{self.tone:g} Hz"


class PhaseSpec(Settings):
    """One stretch of time with one thing on the screen, or a loop over further ``phases``."""

    phase: Name = ""
    """The name that markers and epochs use."""
    show: Annotated[tuple[Layer, ...], BeforeValidator(_layers)] = Field(default=(), max_length=50)
    """A scene, or a list of scenes drawn one over the other."""
    play: Annotated[tuple[Sound, ...], BeforeValidator(listed)] = Field(default=(), max_length=50)
    """A tone such as 440 Hz, a sound file, or a list of sounds."""
    length: Annotated[Length, PlainValidator(Length.parse, str)] | None = Field(
        default=None, alias="for"
    )
    """How long the phase lasts: 3 s, anything from 1 s to 2 s, one of [6 s, 12 s], or sound."""
    until: Keys = ()
    """The keys that end the phase."""
    listen: Keys = ()
    """Keys that are recorded as the answer, without ending the phase."""
    within: Duration | None = None
    """For how long after the onset the answer counts, even if later phases have begun."""
    correct: Text | None = None
    """The right key or typed answer, often an item field such as $answer."""
    extend: Keys = ()
    """Keys that make the phase last as long again, once."""
    redo: Keys = ()
    """Keys that start the trial over."""
    label: Text | None = None
    """A label in place of the trial's."""
    condition: Text | None = None
    """How the participant acts, such as covert or overt."""
    code: Text | None = None
    """The trigger code, from 1 to 255."""
    decoder: Text | None = None
    """What the online decoder does in this phase."""
    only: Only = Field(default_factory=dict)
    """Plays it only with these values, such as {condition: covert}, or where a field is filled."""
    share: Share | None = None
    """Plays it in this share of the trials, such as 25%."""
    after: Keys = ()
    """Plays it only after this answer: correct, wrong, none, or a key."""
    repeat: int = Field(default=1, ge=0, le=10_000)
    """How many times in a row it is played."""
    each: Annotated[tuple[Text, ...], BeforeValidator(listed)] = Field(default=(), max_length=5000)
    """Plays it for each word of a text, or each entry of a list. $each is the word."""
    phases: Annotated[tuple["PhaseSpec", ...], BeforeValidator(listed)] = ()
    """In place of 'phase': the phases that repeat, each, only and share apply to together."""
    source: SkipJsonSchema[dict[str, Any]] = Field(default_factory=dict, repr=False, alias="$")
    """The entry as it was typed, if some of its keys wait for `resolve`."""

    @cached_property
    def templates(self) -> dict[str, Any]:
        """The keys that wait for `resolve`, as they were typed. Their fields hold the defaults."""
        return _templates(self.source)

    @cached_property
    def texts(self) -> dict[str, Any]:
        """Everything that may hold variables, by its key."""
        keys = ("show", "label", "condition", "correct", "code", "decoder", "each")
        return {key: getattr(self, key) for key in keys if getattr(self, key)} | self.templates

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The variables that this entry uses, without those of its inner phases."""
        return tuple(dict.fromkeys(names_in(self.texts)))

    @cached_property
    def typed(self) -> bool:
        """Whether the answer is typed text."""
        return any("typed" in layer for layer in self.show)

    @property
    def shortest(self) -> float:
        """The fewest seconds that the phase can last, whatever its item is."""
        keyed = self.until or "until" in self.templates
        return 0.0 if keyed or self.length is None else min(self.length.choices)

    @cached_property
    def _resolved(self) -> tuple[list[str], dict[tuple[str, ...], "PhaseSpec"]]:
        return names_in(self.templates), {}

    def resolve(self, values: Values) -> "PhaseSpec":
        """The spec with its templates filled in and read. Raises ValidationError."""
        if not self.templates:
            return self
        names, cache = self._resolved
        if (key := tuple(values[name] for name in names)) not in cache:
            tree = self.source | ({"phases": self.phases} if self.phases else {})
            for name, template in self.templates.items():
                if not (filled := fill_tree(template, values)):
                    del tree[name]
                else:
                    tree[name] = filled
            cache[key] = PhaseSpec.model_validate(tree, context={"filled": True})
        return cache[key]

    def words(self, values: Values) -> list[str]:
        """What ``each`` goes through. One text is split at '|' if it has one, or else at spaces."""
        words = [fill(text, values) for text in self.each]
        if len(words) == 1:
            words = words[0].split("|" if "|" in words[0] else None)
        return [word.strip() for word in words if word.strip()]

    @field_validator("phase")
    @classmethod
    def _not_special_to_mne(cls, name: str) -> str:
        if name.lower().startswith(("bad", "edge")):
            raise ValueError(f"MNE discards events that start like '{name}'. Rename the phase.")
        return name

    @model_validator(mode="before")
    @classmethod
    def _set_templates_aside(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, dict) or isinstance(value.get("$"), dict):
            return value
        value = _with_implied_keys(value)
        if (info.context and "filled" in info.context) or not (waiting := _templates(value)):
            return value
        return {key: entry for key, entry in value.items() if key not in waiting} | {"$": value}

    @model_validator(mode="after")
    def _is_a_phase_or_a_loop(self) -> Self:
        if self.phases:
            given = self.source or [
                type(self).model_fields[name].alias or name for name in self.model_fields_set
            ]
            if stray := sorted(set(given).difference(_LOOP_KEYS)):
                raise ValueError(f"'{stray[0]}' cannot stand beside 'phases'. Give it to a phase.")
        elif not self.phase:
            raise ValueError("'phase' is missing. Add it.")
        elif not (self.length or self.until or self.templates.keys() & {"for", "until"}):
            raise ValueError(
                f"the phase '{self.phase}' never ends. Add 'for: 3 s' or 'until: space'."
            )
        return self


def _templates(tree: dict[str, Any]) -> dict[str, Any]:
    return {
        key: tree[key] for key in _PARSED_KEYS if any("$" in t for t in texts_in(tree.get(key)))
    }


def _with_implied_keys(tree: dict[str, Any]) -> dict[str, Any]:
    """A rating, a typed answer and the decoder's training each end their phase."""
    if "until" in tree or "listen" in tree:
        return tree
    for layer in listed(tree.get("show", ())):
        if isinstance(layer, dict) and "rating" in layer:
            points = str(layer.get("points"))
            last = points if re.fullmatch(r"[2-9]|\$.+", points) else 5
            return tree | {"until": f"1 to {last}"}
        if layer == "typed" or (isinstance(layer, dict) and "typed" in layer):
            return tree | {"until": "return"}
    return tree | {"until": "trained"} if tree.get("decoder") == "train" else tree


def fill_tree(tree: Any, values: Values) -> Any:
    """Fill in a key's value. An empty cell leaves out its option, or its whole scene or sound."""
    if isinstance(tree, str):
        return fill(tree, values)
    if isinstance(tree, list | tuple):
        return [filled for entry in tree if (filled := fill_tree(entry, values))]
    if not isinstance(tree, dict):
        return tree
    filled = {}
    for key, entry in tree.items():
        if (value := fill_tree(entry, values)) or not entry:
            filled[key] = value
        elif key in _MAIN_KEYS:
            return {}
    return filled


def nested(specs: Iterable[PhaseSpec]) -> Iterator[PhaseSpec]:
    """Every entry, each loop before its own phases."""
    for spec in specs:
        yield spec
        yield from nested(spec.phases)


Phases = Annotated[tuple[PhaseSpec, ...], BeforeValidator(listed)]
