"""What a protocol file may say. docs/protocol-reference.md describes each key."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from .analyses import Analysis
from .base import Color, Name, Settings, Text, listed
from .epochs import EpochRule, Preprocessing
from .phases import Phases, PhaseSpec
from .quantities import Hertz

PROTOCOL_VERSION = 1
MAX_TRIALS = 100_000
CAUSAL_REACH = 2.0
"""Seconds before an epoch that causal filters read."""
SECTIONS = (
    "start before_run before_block trial between_blocks after_practice after_run between_runs end"
).split()

Item = dict[Name, Text]


def _items(value: object) -> object:
    if not isinstance(value, list | tuple):
        return value
    return [{"word": item} if isinstance(item, str) else item for item in value]


def _conditions(value: Any) -> tuple[str, ...]:
    """A count of runs or blocks, or the condition of each."""
    if isinstance(value, list | tuple) and value and all(isinstance(v, str) for v in value):
        return tuple(value)
    if re.fullmatch(r"\d{1,6}", text := str(value).strip()) and 1 <= int(text) <= MAX_TRIALS:
        return ("",) * int(text)
    raise ValueError(
        f"give a whole number from 1 to {MAX_TRIALS:,}, or a list like [overt, covert]."
    )


def _sizes(value: Any) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,6})(?: +to +(\d{1,6}))?", str(value).strip())
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
        raise ValueError(f"'{value}' is not a number of trials. Write it like 6, or 4 to 8.")
    return int(match[1]), int(match[2] or match[1])


Conditions = Annotated[tuple[str, ...], BeforeValidator(_conditions)]


class Order(Settings):
    """How many trials there are, and in what order."""

    repeat: int = Field(default=1, ge=1)
    """Trials of each item in the whole protocol."""
    runs: Conditions = ("",)
    """The number of runs, or a list with the condition of each."""
    blocks: Conditions = ("",)
    """The number of blocks in each run, or a list with the condition of each."""
    shuffle: bool = True
    """Whether the seed orders the trials."""
    max_in_a_row: int | None = Field(default=None, ge=1)
    """The most trials of one label that may follow each other."""
    block_size: Annotated[tuple[int, int], BeforeValidator(_sizes)] | None = None
    """Makes each block repeat one item this many times, such as 4 to 8."""
    counterbalance: Literal["runs", "blocks", "items"] | None = None
    """What takes another order for each subject, by a balanced Latin square."""
    practice: int = Field(default=0, ge=0, le=1000)
    """Trials before the first run, which are marked but never become epochs."""


class Stream(Settings):
    """An LSL stream that must be there before the first trial."""

    type: Text = "EEG"
    """The stream's LSL type."""
    name: Text | None = None
    """The stream's LSL name, where several share the type."""
    rate: Hertz | None = None
    """The sampling rate."""
    channels: tuple[Text, ...] = ()
    """The EEG channels."""
    emg: tuple[Text, ...] = ()
    """The EMG channels."""
    eog: tuple[Text, ...] = ()
    """The EOG channels."""

    @model_validator(mode="after")
    def _distinct_channels(self) -> Self:
        names = [name.lower() for name in (*self.channels, *self.emg, *self.eog)]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"the channel {twice[0]} is listed twice. List it once.")
        return self


class Screen(Settings):
    """The look of every scene."""

    background: Color = "black"
    """The colour behind everything."""
    color: Color = "white"
    """The colour of text and crosses."""
    font: Text | None = None
    """A TTF or OTF file, used before any other font."""
    paused: Text = "A short pause. Please keep still."
    """What the participant reads during a pause."""
    photodiode: Literal["top-left", "top-right", "bottom-left", "bottom-right"] | None = None
    """The corner of a patch that flashes at the onset of every phase."""


class Protocol(Settings):
    """A whole study: what is shown, what is recorded and how it is analysed."""

    version: int = Field(default=PROTOCOL_VERSION, ge=1)
    """The version of the protocol language."""
    name: Text
    """The task's name in file names and reports."""
    about: str = ""
    """A description for people."""
    values: dict[Name, Text] = Field(default_factory=dict)
    """Named values, which $name stands for anywhere in the file."""
    items: Annotated[tuple[Item, ...], BeforeValidator(_items)] = Field(min_length=1)
    """What the trials are about: words, entries with several fields, or a CSV file."""
    label: Name | None = None
    """The item field that labels a trial: by default 'label' or 'word', or else the first."""
    order: Order = Order()
    """How many trials there are, and in what order."""
    screen: Screen = Screen()
    """Colours, font and photodiode patch."""
    start: Phases = ()
    """Phases at the start of the session."""
    after_practice: Phases = ()
    """Phases after the practice trials."""
    before_run: Phases = ()
    """Phases at the start of every run."""
    before_block: Phases = ()
    """Phases at the start of every block, and again after a pause."""
    trial: Phases = Field(min_length=1)
    """The phases of every trial."""
    between_blocks: Phases = ()
    """Phases between two blocks of a run."""
    after_run: Phases = ()
    """Phases at the end of every run."""
    between_runs: Phases = ()
    """Phases between two runs."""
    end: Phases = ()
    """Phases after the last run."""
    streams: Annotated[tuple[Stream, ...], BeforeValidator(listed)] = (Stream(),)
    """The signals to record."""
    mains: Hertz = 50
    """The frequency of the power line."""
    epochs: dict[Name, EpochRule] = Field(default_factory=dict)
    """The epochs to cut, by name."""
    preprocessing: Preprocessing = Preprocessing()
    """What is done to the signal when epochs are cut."""
    analyses: Annotated[tuple[Analysis, ...], BeforeValidator(listed)] = ()
    """What ``train`` runs when no pipeline is named."""

    @field_validator("version")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version > PROTOCOL_VERSION:
            raise ValueError(f"this Unspoken reads up to version {PROTOCOL_VERSION}. Upgrade it.")
        return version

    @property
    def label_field(self) -> str:
        """The item field that labels a trial."""
        fields = list(self.items[0])
        named = [self.label, "label", *(rule.label for rule in self.epochs.values()), "word"]
        return next((name for name in named if name in fields), fields[0])

    @property
    def sections(self) -> dict[str, tuple[PhaseSpec, ...]]:
        """Every list of phases, by its key."""
        return {key: getattr(self, key) for key in SECTIONS}

    @property
    def specs(self) -> list[PhaseSpec]:
        """The phases of all sections."""
        return [spec for specs in self.sections.values() for spec in specs]

    def has_item(self, section: str) -> bool:
        """Whether the phases of a section belong to one item, and so can use its fields."""
        return section == "trial" or (section == "before_block" and bool(self.order.block_size))

    @property
    def labels(self) -> list[str]:
        """The labels of the trials, in the order of the items."""
        field = self.label_field
        return list(dict.fromkeys(item[field] for item in self.items))

    def epoch_phase(self, name: str) -> str:
        """The phase whose onset is time zero of the named epochs."""
        return self.epochs[name].anchor(name)

    @property
    def epoch_reach(self) -> tuple[float, float]:
        """Seconds that an epoch can reach before the first phase, and after the last."""
        shortest = {spec.phase: spec.shortest for spec in self.specs}
        before, after = [0.0], [0.0]
        for name, rule in self.epochs.items():
            if not rule.every:
                early, late = rule.onset.within if rule.onset else (0.0, 0.0)
                start = min(rule.start, *self.preprocessing.baseline or [rule.start])
                before.append((CAUSAL_REACH if self.preprocessing.causal else 0) - start - early)
                after.append(rule.stop + late - shortest[self.epoch_phase(name)])
        return max(before), max(after)
