"""The decoder of a simulated session on a virtual clock, where waiting for it costs nothing."""

from collections.abc import Sequence

from ...analysis.models.saved import Description
from ...paradigms.planning.plan import Phase
from ...paradigms.presentation.clocks import Clock
from ...paradigms.presentation.supervisor import Supervisor
from ...paradigms.schema.protocol import Protocol
from ..control.preprocessing import SignalWindows, best_fit
from ..simulated.recording import VirtualRecording
from .engine import FeedbackEngine
from .supervisor import Cue, DecoderJob, FeedbackSupervisor

_SETTLE = 1.0


class VirtualDecoder(FeedbackSupervisor):
    """``hand`` presses the simulated participant's keys."""

    def __init__(
        self,
        protocol: Protocol,
        job: DecoderJob,
        recording: VirtualRecording,
        clock: Clock,
        hand: Supervisor,
    ) -> None:
        super().__init__()

        def open_signal(abouts: Sequence[Description]) -> SignalWindows:
            index = best_fit(recording.headers, abouts)
            pull = recording.follow(index, clock)
            return SignalWindows(abouts, recording.headers[index], pull, clock, None)

        def flush() -> None:
            clock.wait_until(clock.now() + _SETTLE)
            recording.record_until(clock.now())

        self._hand = hand
        self._engine = FeedbackEngine(protocol, job, clock, open_signal, flush, self.receive)

    def tell(self, number: int, cue: Cue | None) -> None:
        assert cue, "a simulation is never paused"
        self._engine.phase_started(number, cue)

    def phase_started(self, phase: Phase, onset: float) -> None:
        self._hand.phase_started(phase, onset)
        super().phase_started(phase, onset)

    def keys(self, phase: Phase, elapsed: float) -> Sequence[str]:
        self._engine.advance()
        return [*super().keys(phase, elapsed), *self._hand.keys(phase, elapsed)]
