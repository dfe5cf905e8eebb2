"""The sources of the loop's decisions: a live or a simulated signal, decoded as it arrives."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ...analysis.io.channels import stream_channels
from ...paradigms.presentation.clocks import Clock
from ...recorder.lsl.buffer import StreamBuffer
from ...recorder.lsl.discovery import ResolvedStream, StreamResolver
from ...recorder.lsl.inlet import Inlet, Piece
from ...recorder.lsl.restart import RestartFinder
from ...recorder.xdf import StreamHeader
from ..errors import LabError
from ..simulated.offline import VirtualRecording
from ..terminal.output import note
from .decoder import Decision, Decoder
from .preprocessing import LiveWindows, OnlinePreprocessor

_PROBE, _PROBE_TIMEOUT = 1.0, 10.0
_GIVE_UP = 1.5
"""Timeout in seconds for a window's missing samples, counted from the window's end."""


@dataclass(frozen=True)
class Reading:
    """A decision, with what is known about its window."""

    decision: Decision
    intended: int | None = None
    """The word that was meant, where that is known."""
    fields: dict[str, object] = field(default_factory=dict)
    """More fields for the decision's marker."""
    repeated: bool = False
    """Whether this very window has been decoded before."""


class Feed(ABC):
    """Answers each prompt with a reading."""

    decoder: Decoder
    simulated: bool
    """Whether the signals are simulated."""
    intent_known: bool
    """Whether the participant is known to intend the word that the target needs."""
    keyed = False
    """Whether a key chooses the word."""
    lead = 0.0
    """Seconds that must pass before the first prompt."""

    def poll(self) -> None:  # noqa: B027  stored trials have nothing to read
        """Read the samples that arrive between two prompts."""

    @abstractmethod
    def read(self, prompt: float, needed: int | None, keys: Sequence[str]) -> Reading | None:
        """The reading for the prompt at this time, or None if it is too soon. Never waits."""


class DecodingFeed(Feed):
    """Decodes the samples after each prompt."""

    def __init__(
        self, decoder: Decoder, header: StreamHeader, clock: Clock, unit: str | None
    ) -> None:
        self.decoder, self._clock = decoder, clock
        self.simulated = self.intent_known = header.simulated
        probe, recipe = self._probe(header), decoder.models[0].about.recipe
        unit = unit or (recipe.unit if recipe else None)
        found = stream_channels(header, probes=[probe[1]], unit=unit)
        note(*(f"'{header.name}': {problem}" for problem in (*found.notes, *found.problems)))
        preprocessors = [
            OnlinePreprocessor(model.about, header, found.channels) for model in decoder.models
        ]
        self._windows = LiveWindows(header.rate, preprocessors)
        self._windows.buffer.add(*probe)
        self.lead = self._windows.lead

    @abstractmethod
    def _arrived(self) -> Iterator[Piece]:
        """The samples since the last call, with stamps on the prompts' clock."""

    def poll(self) -> None:
        for piece in self._arrived():
            self._windows.buffer.add(*piece)

    def read(self, prompt: float, needed: int | None, keys: Sequence[str]) -> Reading | None:
        before = self._windows.buffer.count
        self.poll()
        windows = self._windows.at(prompt) if self._windows.buffer.count > before else None
        if windows is None and self._clock.now() < prompt + self.decoder.seconds + _GIVE_UP:
            return None
        decision = self.decoder.decide(windows) if windows else Decision("noisy")
        return Reading(decision, needed if self.intent_known else None)

    def _probe(self, header: StreamHeader) -> Piece:
        """The first second of samples, which shows the channels' kinds and unit."""
        probe = StreamBuffer(header.rate, _PROBE_TIMEOUT)
        deadline = self._clock.now() + _PROBE_TIMEOUT
        while len(probe) < max(2, _PROBE * header.rate):
            if self._clock.now() > deadline:
                raise LabError(
                    f"'{header.name}' sends no samples, or does not answer clock queries. Check "
                    "the amplifier's power, cable and LSL program."
                )
            self._clock.wait_until(self._clock.now() + 0.05)
            for piece in self._arrived():
                probe.add(*piece)
        return probe.read()


class LiveFeed(DecodingFeed):
    """A stream on LSL. It follows an amplifier that is restarted."""

    def __init__(
        self,
        decoder: Decoder,
        found: ResolvedStream,
        resolver: StreamResolver,
        clock: Clock,
        unit: str | None,
    ) -> None:
        self._inlet, self._restarts = Inlet(found), RestartFinder(resolver)
        super().__init__(decoder, self._inlet.header, clock, unit)

    def _arrived(self) -> Iterator[Piece]:
        self._inlet = inlet = self._restarts.follow(self._inlet)
        inlet.measure_clock()
        if inlet.offset is not None:
            yield from ((stamps + inlet.offset, values) for stamps, values in inlet.pull(0))


class VirtualFeed(DecodingFeed):
    """The simulated amplifier on a virtual clock."""

    def __init__(self, decoder: Decoder, recording: VirtualRecording, clock: Clock) -> None:
        self._recording = recording
        super().__init__(decoder, recording.headers[0], clock, "uV")

    def _arrived(self) -> Iterator[Piece]:
        stamps, values = self._recording.record_until(self._clock.now())[0]
        if len(stamps):
            yield stamps, values
