"""The phases of a protocol: what is shown and played, for how long, and which keys count."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from .base import Name, Settings, Text, listed
from .quantities import Duration, Hertz, ascending, parse_seconds, positive, split_range

Layer = dict[str, str]


@dataclass(frozen=True)
class Length:
    """A phase's seconds: one of ``choices``, or anything between the two if ``between``."""

    choices: tuple[float, ...]
    between: bool = False

    @classmethod
    def parse(cls, value: object) -> "Length":
        """From ``3 s``, ``1 s to 2 s`` or ``[6 s, 12 s]``."""
        between = isinstance(value, str) and " to " in value
        parts = listed(split_range(value) if between else value)
        if not parts:
            raise ValueError("the list is empty. Write it like [6 s, 12 s].")
        seconds = tuple(positive(parse_seconds(part)) for part in parts)
        return cls(ascending((seconds[0], seconds[1])) if between else seconds, between)


def _layers(value: object) -> object:
    return [{layer: ""} if isinstance(layer, str) else layer for layer in listed(value)]


def _keys(value: object) -> object:
    if isinstance(value, str) and (digits := re.fullmatch(r"(\d) to (\d)", value)):
        return [str(digit) for digit in range(int(digits[1]), int(digits[2]) + 1)] or [value]
    return [key.lower() if isinstance(key, str) else key for key in listed(value)]


Keys = Annotated[tuple[Text, ...], BeforeValidator(_keys)]


class Sound(Settings):
    """A tone or a sound file, which starts with its phase."""

    tone: Hertz | None = None
    """The pitch of a tone."""
    sound: Text | None = None
    """A WAV, FLAC, OGG or MP3 file."""
    duration: Duration | None = Field(default=None, alias="for", le=600)
    """The length: by default 100 ms of a tone, or all of a file."""
    volume: float = Field(default=0.5, gt=0, le=1)
    """The loudness, up to 1."""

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

    def __str__(self) -> str:
        return self.sound or f"{self.tone:g} Hz"


class PhaseSpec(Settings):
    """One stretch of time with one thing on the screen."""

    phase: Name
    """The name that markers and epochs use."""
    show: Annotated[tuple[Layer, ...], BeforeValidator(_layers)] = Field(default=(), max_length=50)
    """A scene, or a list of scenes drawn one over the other."""
    play: Sound | None = None
    """A tone such as 440 Hz, or a sound file."""
    length: Annotated[Length, PlainValidator(Length.parse, str)] | None = Field(
        default=None, alias="for"
    )
    """How long the phase lasts: 3 s, anything from 1 s to 2 s, or one of [6 s, 12 s]."""
    until: Keys = ()
    """The keys that end the phase."""
    listen: Keys = ()
    """Keys that are recorded as the answer, without ending the phase."""
    correct: Text | None = None
    """The right key, often an item field such as $answer."""
    extend: Keys = ()
    """Keys that make the phase last as long again, once."""
    repeat: int = Field(default=1, ge=1, le=10_000)
    """How many times in a row the phase is played."""
    label: Text | None = None
    """A label in place of the trial's."""
    condition: Text | None = None
    """How the participant acts, such as covert or overt."""
    code: Text | None = None
    """The trigger code for the serial port, from 1 to 255."""

    @property
    def shortest(self) -> float:
        """The fewest seconds that the phase can last."""
        return 0.0 if self.until or self.length is None else min(self.length.choices)

    @property
    def texts(self) -> list[tuple[str, str]]:
        """Each text that may hold variables, with its key."""
        texts = [("show", text) for layer in self.show for text in layer.values()]
        texts += [(key, getattr(self, key)) for key in ("label", "condition", "correct", "code")]
        texts += [("play", self.play and self.play.sound)]
        return [(key, text) for key, text in texts if text]

    @field_validator("phase")
    @classmethod
    def _not_special_to_mne(cls, name: str) -> str:
        if name.lower().startswith(("bad", "edge")):
            raise ValueError(f"MNE discards events that start like '{name}'. Rename the phase.")
        return name

    @model_validator(mode="before")
    @classmethod
    def _a_rating_waits_for_its_answer(cls, value: Any) -> Any:
        if not isinstance(value, dict) or "until" in value or "listen" in value:
            return value
        for layer in listed(value.get("show", ())):
            if isinstance(layer, dict) and "rating" in layer:
                points = str(layer.get("points"))
                return value | {"until": f"1 to {points if re.fullmatch('[2-9]', points) else 5}"}
        return value

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if self.length is None and not self.until:
            raise ValueError(
                f"the phase '{self.phase}' never ends. Add 'for: 3 s' or 'until: space'."
            )
        return self


Phases = Annotated[tuple[PhaseSpec, ...], BeforeValidator(listed)]
