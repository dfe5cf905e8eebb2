"""Starts and stops a recording. Sessions, online control and calibration all use `record`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ...common.problems import Problem
from ...paradigms.markers import Marker
from ...paradigms.presentation.marker_sender import MarkerSender
from ...recorder import lsl
from ...recorder.lsl.discovery import ResolvedStream, StreamResolver
from ...recorder.recording.health import STALL, Alarm, RecorderStatus, alarms
from ...recorder.recording.process import RecorderProcess
from ...recorder.xdf import StreamHeader
from ..errors import LabError

CONFIRM_TIMEOUT = 10.0


class MarkerOutlet:
    """A marker stream on LSL. Once this is made, a recorder can find the stream."""

    def __init__(self, header: StreamHeader, resolver: StreamResolver) -> None:
        self.outlet = outlet = lsl.open_outlet(header)
        (self.stream,) = resolver.find_exactly([header.source_id], CONFIRM_TIMEOUT)
        self.sender = MarkerSender(lambda text, at: outlet.push_sample([text], at))


class BuiltinRecorder:
    """Unspoken's own recorder, in a separate process. `record` starts and stops it."""

    process: RecorderProcess

    def __init__(self, path: Path | None, streams: Sequence[ResolvedStream]) -> None:
        self.path, self.streams = path, streams

    def start(self, markers: MarkerOutlet) -> None:
        self.process = RecorderProcess(self.path, [*self.streams, markers.stream])

    def confirm(self, markers: MarkerOutlet) -> None:
        """Return once a probe marker, and samples of every signal, have reached the file."""
        self.process.wait_until_recording()
        probe = markers.sender.send(Marker.event("probe"), lsl.local_clock())

        def flowing(status: RecorderStatus) -> bool:
            return all(stream.written for stream in status.streams if stream.rate)

        if not self.process.wait_for(lambda s: s.streams[-1].last_text == probe, CONFIRM_TIMEOUT):
            raise self._unconfirmed("The recorder does not receive the markers.")
        if not self.process.wait_for(flowing, CONFIRM_TIMEOUT):
            raise self._unconfirmed("The recorder receives no samples.")

    def alarms(self) -> list[Alarm]:
        if not self.process.alive:
            return [Alarm("recorder", "The recorder has died.")]
        if self.process.silent_for > STALL:
            return [Alarm("recorder", "The recorder does not answer. Close other programs.")]
        return alarms(self.process.status)

    def stop(self, until: float) -> RecorderStatus:
        """Finish the file, with all samples up to ``until`` on LSL's clock."""
        return self.process.stop(until)

    def _unconfirmed(self, text: str) -> LabError:
        fix = " ".join(alarm.text for alarm in self.alarms())
        return LabError(Problem("not-recording", text, fix or "Check that no firewall blocks LSL."))


@contextmanager
def record(
    recorder: BuiltinRecorder,
    markers: StreamHeader,
    resolver: StreamResolver,
    *,
    tail: float = 0.5,
    check: bool = True,
) -> Iterator[MarkerSender]:
    """Open the marker stream, start the recorder and confirm that it writes.

    On leaving, ``tail`` more seconds are recorded and the file is finished, even after an error.
    With ``check``, a failure of the recorder then raises LabError.
    """
    outlet = MarkerOutlet(markers, resolver)
    recorder.start(outlet)
    try:
        recorder.confirm(outlet)
        yield outlet.sender
    finally:
        status = recorder.stop(lsl.local_clock() + tail)
    if check and status.failure:
        raise LabError(status.failure)
