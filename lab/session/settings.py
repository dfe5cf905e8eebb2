"""What the operator chose for a session."""

from dataclasses import dataclass, field
from pathlib import Path

from ...analysis.io.lab_setup import LabSetup
from ...recorder.bids_path import SessionPath
from ...recorder.boards.catalogue import Board
from ...recorder.labrecorder.remote import Address
from ..hardware.outputs import Presentation


@dataclass(frozen=True)
class LabRecorderSettings:
    remote: Address | None = None
    """Its remote control, if it is to be started and stopped from here."""


@dataclass(frozen=True)
class StartCondition:
    wait: float = 8.0
    """Seconds that the checks get to pass when no user interface is connected."""
    override: bool = False
    """Whether warnings are overridden in advance."""
    attended: bool = False
    """Whether to wait for the operator's start, even if no user interface is connected yet."""


@dataclass(frozen=True)
class SessionSettings:
    place: SessionPath
    seed: int | None
    """By default, one made of subject and session."""
    presentation: Presentation
    streams: tuple[str, ...] = ()
    simulated_effect: float | None = None
    """The planted effect, if the participant and the amplifier are simulated."""
    simulated_slips: float = 0.0
    runs: tuple[int, ...] = ()
    """The protocol's runs to play; by default, all."""
    resume: bool = False
    start: StartCondition = StartCondition()
    external: LabRecorderSettings | None = None
    board: Board | None = None
    model: Path | None = None
    """The decoder, for a protocol that gives feedback."""
    setup: LabSetup = field(default_factory=LabSetup)
    details: dict[str, str] = field(default_factory=dict)
    """About the participant, such as the age."""
    copy_to: Path | None = None
    """A second folder, which gets a copy of the finished session."""

    @property
    def simulated(self) -> bool:
        return self.simulated_effect is not None
