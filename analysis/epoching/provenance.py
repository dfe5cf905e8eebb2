"""The record of how epochs were made. It is stored in their ``info["description"]``."""

import json
from dataclasses import asdict, dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import mne
from pydantic import TypeAdapter, ValidationError

from ...paradigms.schema.epochs import Filtering, Preprocessing, Rejection
from ...paradigms.schema.protocol import Protocol
from ..errors import AnalysisError
from .recipe import Recipe

EPOCHS_FORMAT = 1
_KEY = "unspoken_epochs"


@dataclass(frozen=True)
class Dropped:
    file: str
    trial: int | None
    label: str
    onset: float
    reason: str


@dataclass(frozen=True)
class RemovedChannel:
    name: str
    reason: str


@dataclass(frozen=True)
class Component:
    file: str
    number: int
    kind: str
    reason: str
    weights: dict[str, float]
    """Its root mean square at each channel, in signed microvolts."""
    example: list[float]
    """Its microvolts at its strongest channel, around its largest excursion."""
    example_rate: float


@dataclass(frozen=True)
class Trace:
    """The EMG envelope of one action, in microvolts, evenly spaced over the search window."""

    action: int
    envelope: list[float]


@dataclass(frozen=True)
class MuscleOnsets:
    """The bursts of one muscle in one file."""

    file: str
    channel: str
    within: tuple[float, float]
    threshold: float
    """In microvolts."""
    latencies: list[float | None]
    """Seconds from each marker to its burst, or None where there was none."""
    traces: list[Trace]
    used: bool
    """False if so few bursts were found that the markers were used."""


@dataclass
class Provenance:
    """What was planned, what was lost, and what was assumed."""

    files: list[str] = field(default_factory=list)
    simulated: bool = False
    rates: list[float] = field(default_factory=list)
    """The distinct sampling rates of the recordings, before any resampling."""
    order_known: bool = True
    """False if the source does not say in which order its trials came."""
    planned: dict[str, int] = field(default_factory=dict)
    """Epochs per label that the protocol planned, or that the markers asked for."""
    dropped: list[Dropped] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)
    """The preprocessing, in words."""
    notes: list[str] = field(default_factory=list)
    protocol_tree: dict[str, Any] | None = None
    recipe_tree: dict[str, Any] | None = None
    removed_channels: list[RemovedChannel] = field(default_factory=list)
    components: list[Component] = field(default_factory=list)
    onsets: list[MuscleOnsets] = field(default_factory=list)

    @cached_property
    def recipe(self) -> Recipe | None:
        """What makes the same epochs from another recording, with the declared analyses."""
        return None if self.recipe_tree is None else Recipe.model_validate(self.recipe_tree)

    @cached_property
    def protocol(self) -> Protocol | None:
        """The protocol that was recorded, if Unspoken ran it."""
        return None if self.protocol_tree is None else Protocol.model_validate(self.protocol_tree)

    def to_text(self) -> str:
        """JSON in ASCII, which FIF stores unchanged."""
        return json.dumps({_KEY: EPOCHS_FORMAT, **asdict(self)})

    @classmethod
    def of(cls, epochs: mne.BaseEpochs) -> "Provenance":
        """What the epochs say about themselves; nothing, if they were made elsewhere.

        The result is shared between callers, and must not be changed.
        """
        return cls._parse(epochs.info["description"] or "")

    @classmethod
    @lru_cache(maxsize=8)
    def _parse(cls, text: str) -> "Provenance":
        if not text.startswith(f'{{"{_KEY}":'):
            return cls(simulated=text.lower().startswith("simulated"))
        try:
            if text.startswith(f'{{"{_KEY}": {EPOCHS_FORMAT},'):
                provenance = TypeAdapter(cls).validate_json(text)
                _ = provenance.recipe, provenance.protocol
                return provenance
        except ValidationError:
            pass
        raise AnalysisError(
            "The description in these epochs is damaged or from a newer Unspoken. Upgrade "
            "Unspoken, or make the epochs again."
        )


def in_words(steps: Preprocessing) -> list[str]:
    way = "forward-only" if steps.causal else "zero-phase"
    words = _filters_in_words(steps, way)
    if steps.emg:
        words += [f"EMG: {text}" for text in _filters_in_words(steps.emg, way)]
    if steps.resample:
        words.append(f"resampled to {steps.resample:g} Hz")
    if steps.noisy_channels:
        words.append(f"up to {steps.noisy_channels} noisy channels removed")
    if steps.ica:
        words.append("ICA components of eyes, muscles and movement removed")
    if steps.interpolate:
        words.append("bad channels interpolated by spherical splines")
    if steps.reference:
        reference = "the average" if steps.average_reference else " and ".join(steps.reference)
        words.append(f"referenced to {reference}")
    if steps.reject:
        words.append(f"epochs dropped at {spell_rejection(steps.reject)}")
    if steps.baseline:
        words.append("baseline {:g} to {:g} s".format(*steps.baseline))
    return words


def _filters_in_words(steps: Filtering, way: str) -> list[str]:
    words, (low, high) = [f"{hertz:g} Hz {way} notch" for hertz in steps.notch], steps.edges
    if low and high:
        words.append(f"{low:g}-{high:g} Hz {way} Butterworth filter of order {steps.filter_order}")
    elif low or high:
        kind, order = "high-pass" if low else "low-pass", steps.filter_order // 2
        words.append(f"{low or high:g} Hz {way} Butterworth {kind} filter of order {order}")
    return words


def spell_rejection(limits: Rejection) -> str:
    named = {"peak to peak": limits.peak_to_peak, "standard deviation": limits.deviation}
    joint = " and " if limits.when == "both" else " or "
    return joint.join(f"{limit:g} µV {name}" for name, limit in named.items() if limit)
