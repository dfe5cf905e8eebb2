"""Checks a protocol's use of the decoder."""

from ..schema.feedback import DECISION, TRAIN, TRAINED
from ..schema.protocol import Protocol


def uses_decoder(protocol: Protocol) -> bool:
    """Whether some phase may run or train the decoder."""
    return any(spec.decoder for spec in protocol.specs)


def check_feedback(protocol: Protocol) -> None:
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
