"""The decoder in a protocol's phases. docs/feedback.md describes each key."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pydantic import Field

from .analyses import Share
from .base import Settings, Text
from .quantities import Duration

if TYPE_CHECKING:
    from .protocol import Protocol

CALIBRATION, FEEDBACK, SHAM, TRAIN, OFF = DECODER_MODES = (
    "calibration", "feedback", "sham", "train", "off",
)  # fmt: skip
DECISION, TRAINED = "decision", "trained"
"""What ``until`` can wait for, in place of a key."""


class FeedbackSettings(Settings):
    """How the decoder runs in the phases that have a ``decoder`` key."""

    analysis: Text | None = None
    """The analysis whose model is used. By default, the first."""
    every: Duration = Field(default=0.25, ge=0.05, le=60)
    """The time between two outputs."""
    error_rate: Share = Field(default=0.05, lt=0.5)
    """The evidence is enough when the best word is this unlikely to be wrong."""
    sham_accuracy: Share | None = None
    """The share of sham outputs that point to the label. By default, the model's accuracy."""
    repair: bool = False
    """Whether a window with a few bad channels is rebuilt from the others."""


@dataclass(frozen=True)
class Feedback:
    """What the participant may see of the decoder now."""

    levels: Mapping[str, float] = field(default_factory=dict)
    """The evidence for each word: 0 at the start, 1 when it is enough, -1 when enough against."""
    word: str | None = None
    """The decoded word. None until the decision, and empty if no window could be decoded."""


def uses_decoder(protocol: "Protocol") -> bool:
    """Whether some phase may run or train the decoder."""
    return any(spec.decoder for spec in protocol.specs)


def check_feedback(protocol: "Protocol") -> None:
    """Raise ValueError if the protocol's use of the decoder cannot work."""
    for spec in protocol.specs:
        if DECISION in spec.until and not spec.decoder:
            raise ValueError(
                f"the phase '{spec.phase}' waits for a decision, but decodes nothing. Add "
                "'decoder: feedback'."
            )
        if DECISION in spec.until and spec.length is None:
            raise ValueError(
                f"the evidence may never be enough to end the phase '{spec.phase}'. Add its "
                "longest time, as in 'for: 5 s'."
            )
        if TRAINED in spec.until and spec.decoder != TRAIN:
            raise ValueError(f"the phase '{spec.phase}' trains nothing. Add 'decoder: train'.")
        shown = {"bar", "decoded"} & {key for layer in spec.show for key in layer}
        if shown and not uses_decoder(protocol):
            raise ValueError(
                f"the phase '{spec.phase}' shows '{shown.pop()}', but no phase decodes. Add "
                "'decoder: feedback' to the phase in which the participant imagines."
            )
    if any(spec.decoder == TRAIN for spec in protocol.specs) and not protocol.epochs:
        raise ValueError("'decoder: train' needs epochs to learn from. Add 'epochs:'.")
    titles = [analysis.title for analysis in protocol.analyses]
    if protocol.feedback.analysis not in (None, *titles):
        raise ValueError(
            f"feedback: there is no analysis '{protocol.feedback.analysis}'. Give the 'name' of "
            "one under 'analyses'."
        )
