"""The sources of the loop's decisions: a live or a simulated signal, decoded as it arrives."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...paradigms.presentation.clocks import Clock
from ...recorder.errors import RecorderError
from ...recorder.lsl.discovery import ResolvedStream, StreamQuery, StreamResolver
from ...recorder.lsl.inlet import Inlet, Piece
from ...recorder.xdf import StreamHeader
from ..errors import LabError
from ..simulated.offline import VirtualRecording
from .decoder import Decision, Decoder
from .preprocessing import OnlinePreprocessor, Recent, stream_channels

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
        pieces, recipe = self._probe(header), decoder.models[0].about.recipe
        probe = np.concatenate([values for _, values in pieces])
        channels = stream_channels(header, probe, unit or (recipe.unit if recipe else None))
        preprocessors = [
            OnlinePreprocessor(model.about, header, channels) for model in decoder.models
        ]
        self._recent = Recent(header.rate, preprocessors)
        self.lead = self._recent.lead
        for piece in pieces:
            self._recent.add(*piece)

    @abstractmethod
    def _arrived(self) -> Iterator[Piece]:
        """The samples since the last call, with stamps on the prompts' clock."""

    def poll(self) -> None:
        self._take(self._clock.now())

    def read(self, prompt: float, needed: int | None, keys: Sequence[str]) -> Reading | None:
        windows = self._recent.windows(prompt) if self._take(prompt) else None
        if windows is None and self._clock.now() < prompt + self.decoder.seconds + _GIVE_UP:
            return None
        decision = self.decoder.decide(windows) if windows else Decision("noisy")
        return Reading(decision, needed if self.intent_known else None)

    def _take(self, next_prompt: float) -> bool:
        self._recent.forget_before(next_prompt)
        pieces = list(self._arrived())
        for piece in pieces:
            self._recent.add(*piece)
        return bool(pieces)

    def _probe(self, header: StreamHeader) -> list[Piece]:
        pieces, deadline = [], self._clock.now() + _PROBE_TIMEOUT
        while sum(len(stamps) for stamps, _ in pieces) < max(2, _PROBE * header.rate):
            if self._clock.now() > deadline:
                raise LabError(
                    f"'{header.name}' sends no samples, or does not answer clock queries. Check "
                    "the amplifier's power, cable and LSL program."
                )
            self._clock.wait_until(self._clock.now() + 0.05)
            pieces += self._arrived()
        return pieces


class LiveFeed(DecodingFeed):
    """A stream on LSL. One that is restarted is taken up again."""

    def __init__(
        self,
        decoder: Decoder,
        found: ResolvedStream,
        resolver: StreamResolver,
        clock: Clock,
        unit: str | None,
    ) -> None:
        self._source, self._resolver = Inlet(found), resolver
        self.header = self._source.header
        super().__init__(decoder, self.header, clock, unit)

    def _arrived(self) -> Iterator[Piece]:
        if self._source.lost:
            self._reconnect()
        source = self._source
        source.measure_clock()
        if source.offset is not None:
            yield from (
                (stamps + source.offset, values.copy()) for stamps, values in source.pull(0)
            )

    def _reconnect(self) -> None:
        wanted, old = StreamQuery(self.header.source_id or self.header.name), self._source.header
        for found in self._resolver.streams():
            if found.header.uid != old.uid and wanted.matches(found.header):
                try:
                    source = Inlet(found)
                except RecorderError:
                    continue
                if (source.header.channels, source.header.rate) == (old.channels, old.rate):
                    self._source = source
                    return


class VirtualFeed(DecodingFeed):
    """The simulated amplifier on a virtual clock."""

    def __init__(self, decoder: Decoder, recording: VirtualRecording, clock: Clock) -> None:
        self._recording = recording
        super().__init__(decoder, recording.headers[0], clock, "uV")

    def _arrived(self) -> Iterator[Piece]:
        stamps, values = self._recording.record_until(self._clock.now())[0]
        if len(stamps):
            yield stamps, values
