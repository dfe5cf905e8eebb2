"""The simulated participant, on a virtual clock or live over LSL."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Simulation:
    """How the simulated participant behaves."""

    effect: float = 1.0
    """How strongly the classes differ."""
    artefacts: float = 0.0
    """The share of the actions in which one channel is wild."""
    gain_spread: float = 0.0
    """Each channel's gain is drawn within a factor of 1 + this, as on another day."""
    slips: float = 0.0
    """The share of the trials in which the participant's voice does the wrong thing."""
