"""The checks of streams and disk before the first trial, each with its fix."""

import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ...analysis.io.channels import declared_kinds, some_of, stream_channels
from ...analysis.quality.channels import FAULT_WORDS, Fault, channel_quality, name_faults
from ...paradigms.schema.protocol import Protocol, Stream
from ...recorder import lsl
from ...recorder.errors import RecorderError
from ...recorder.lsl.discovery import ResolvedStream, StreamQuery, StreamResolver
from ...recorder.lsl.listener import SignalListener
from ...recorder.recording.health import off_rate
from ...recorder.xdf import StreamHeader
from ...recorder.xdf.header import DTYPES
from .state import Check

QUALITY_WINDOW = 2.0
MAX_DELAY = 0.5
"""Seconds by which a stamp may differ from its sample's arrival."""
SPARE_TIME, SPARE_BYTES = 1.5, 100_000_000
"""Room is asked for this many times the planned length, and this much more."""
CONFIRMED = Check(name="recorder", level="ok", text="The recorder has written a probe marker.")
_CLOCK_TIMEOUT = 4.0
_FIXES: dict[Fault, str] = {
    "flat": "Check that each is plugged in and switched on in the amplifier's program.",
    "railed": "Check that each touches the skin, then the ground and the reference.",
    "mains": "Add gel to each, check the ground, and move power cables away.",
    "not numbers": "Restart the amplifier's program.",
}


class StreamChecks:
    """Finds the session's streams and checks their latest samples. It records nothing."""

    def __init__(self, resolver: StreamResolver, protocol: Protocol, names: Sequence[str]) -> None:
        self.streams: list[ResolvedStream] = []
        """Those that were chosen in the latest round."""
        self.headers: list[StreamHeader] = []
        """The whole headers of the signals among them."""
        self._resolver, self._protocol, self._names = resolver, protocol, names
        self._listeners: dict[str, SignalListener] = {}

    def check(self) -> list[Check]:
        try:
            self.streams = self._choose()
            self._listen([found for found in self.streams if found.header.is_signal])
        except RecorderError as error:
            self.streams = []
            self.close()
            problem = error.problem
            return [Check(name=problem.code, level="failure", text=problem.text, fix=problem.fix)]
        listed = ", ".join(f"'{found.header.name}'" for found in self.streams)
        checks = [Check(name="streams", level="ok", text=f"Found {listed}.")]
        self.headers = [listener.header for listener in self._listeners.values()]
        for listener in self._listeners.values():
            declared = [s for s in self._protocol.streams if _wanted(s).matches(listener.header)]
            for check in _of_signal(listener, declared, self.headers, self._seen):
                checks.append(check.model_copy(update={"stream": listener.header.name}))
        return checks

    def close(self) -> None:
        self._listen([])

    def _seen(self) -> str:
        return ", ".join(map(str, self._resolver.streams()))

    def _choose(self) -> list[ResolvedStream]:
        """The streams named, and one for each of the protocol's that they do not cover."""
        chosen = self._resolver.find([StreamQuery(name) for name in self._names], 0)
        wanted = [_wanted(stream) for stream in self._protocol.streams]
        wanted = [want for want in wanted if not any(want.matches(f.header) for f in chosen)]
        return chosen + self._resolver.find(wanted, 0)

    def _listen(self, signals: Sequence[ResolvedStream]) -> None:
        by_uid = {found.header.uid: found for found in signals}
        for uid in [uid for uid, listener in self._listeners.items() if uid not in by_uid]:
            self._listeners.pop(uid).close()
        for uid, found in by_uid.items():
            if uid not in self._listeners:
                self._listeners[uid] = SignalListener(found, QUALITY_WINDOW)
            self._listeners[uid].require_connection()


def _wanted(stream: Stream) -> StreamQuery:
    return StreamQuery(stream.name, stream.type)


def _of_signal(
    listener: SignalListener,
    declared: Sequence[Stream],
    all_headers: Sequence[StreamHeader],
    seen: Callable[[], str],
) -> Iterator[Check]:
    name, flow = listener.header.name, listener.flow
    if lsl.local_clock() - flow.latest > flow.patience:
        text = f"'{name}' is there but sends no samples."
        fix = f"Start the acquisition in its program. These were seen: {seen()}."
        yield Check(name="flow", level="failure", text=text, fix=fix)
        return
    if not flow.count:
        yield Check(name="flow", level="pending", text=f"Waiting for samples of '{name}'.")
        return
    yield _rate(listener, declared)
    yield _clock(listener)
    if wanted := declared_kinds(declared):
        yield _channels(name, list(wanted), all_headers)
    if declared or listener.header.type.lower() in ("eeg", "emg", "eog"):
        yield from _quality(listener, declared)


def _rate(listener: SignalListener, declared: Sequence[Stream]) -> Check:
    name, rate, measured = listener.header.name, listener.header.rate, listener.flow.measured_rate()
    if rate and measured is None:
        return Check(name="rate", level="pending", text=f"Measuring the rate of '{name}'.")
    if rate and off_rate(rate, measured):
        text = f"'{name}' declares {rate:g} Hz but gives {measured:.0f} Hz."
        fix = "Set the same rate in the amplifier and its LSL program, and check a wireless link."
        return Check(name="rate", level="warning", text=text, fix=fix)
    if other := next((s.rate for s in declared if s.rate and abs(rate / s.rate - 1) > 1e-3), None):
        text = f"'{name}' declares {rate:g} Hz, and the protocol asks for {other:g} Hz."
        fix = "Change the rate in the amplifier's program, or under 'streams' in the protocol."
        return Check(name="rate", level="warning", text=text, fix=fix)
    text = f"'{name}' flows at {rate:g} Hz." if rate else f"'{name}' flows."
    return Check(name="rate", level="ok", text=text)


def _clock(listener: SignalListener) -> Check:
    name, delay = listener.header.name, listener.delay
    if delay is None and lsl.local_clock() < listener.opened + _CLOCK_TIMEOUT:
        return Check(name="clock", level="pending", text=f"Asking for the clock of '{name}'.")
    if delay is None:
        text = f"'{name}' does not answer clock queries, so its time cannot be corrected."
        return Check(name="clock", level="warning", text=text, fix="Let UDP through the firewall.")
    if abs(delay) <= MAX_DELAY:
        return Check(name="clock", level="ok", text=f"'{name}' is on LSL's clock.")
    unix = abs(lsl.local_clock() - delay - time.time()) < 86_400
    wrong = "Unix time" if unix else f"{abs(delay):,.1f} s {'behind' if delay > 0 else 'ahead'}"
    text = f"'{name}' is not on LSL's clock: its stamps are {wrong}. Markers will not line up."
    fix = "Have its program stamp with LSL's local_clock(), or leave the stamps to LSL."
    return Check(name="clock", level="warning", text=text, fix=fix)


def _channels(name: str, wanted: Sequence[str], headers: Sequence[StreamHeader]) -> Check:
    """Looks in all the streams, because the EMG may have a stream of its own."""
    labels = [c.name for header in headers for c in stream_channels(header).channels]
    present = {label.lower() for label in labels}
    if not (missing := [label for label in wanted if label.lower() not in present]):
        return Check(name="channels", level="ok", text=f"'{name}' has the protocol's channels.")
    text = f"'{name}' lacks the protocol's channels {some_of(missing)}. It has {some_of(labels)}."
    fix = "Name the channels in the amplifier's program, or list yours under 'streams'."
    return Check(name="channels", level="warning", text=text, fix=fix)


def _quality(listener: SignalListener, declared: Sequence[Stream]) -> Iterator[Check]:
    name, rate = listener.header.name, listener.rate
    stamps, values = listener.latest(QUALITY_WINDOW)
    found = stream_channels(listener.header, declared, [values]).electrodes
    if not found or 0 < listener.header.rate < 16:
        return
    if len(stamps) < max(16, rate) or not rate:
        yield Check(name="quality", level="pending", text=f"Looking at the channels of '{name}'.")
        return
    judged = channel_quality(values[:, [electrode.column for electrode in found]], rate)
    for fault in FAULT_WORDS:
        if names := [e.name for e, q in zip(found, judged, strict=True) if q.fault == fault]:
            text = f"{name_faults(fault, names)} in '{name}'."
            yield Check(name=fault, level="warning", text=text, fix=_FIXES[fault])
    if not any(quality.fault for quality in judged):
        text = f"None of the {len(found)} electrodes of '{name}' is flat, railed or full of hum."
        yield Check(name="quality", level="ok", text=text)


def bytes_per_second(header: StreamHeader) -> float:
    """How fast a stream fills a file. Each sample has a stamp of nine bytes."""
    if header.is_text:
        return 0.0
    return header.rate * (9 + header.channel_count * DTYPES[header.format].itemsize)


def disk_check(study: Path, streams: Sequence[ResolvedStream], seconds: float) -> Check:
    """Whether the planned length fits, with room for pauses and repeats."""
    need = sum(bytes_per_second(f.header) for f in streams) * seconds * SPARE_TIME + SPARE_BYTES
    free = shutil.disk_usage(study).free
    text = f"The disk has {free / 1e9:,.2f} GB free, and the session needs {need / 1e9:,.2f} GB."
    if free >= need:
        return Check(name="disk", level="ok", text=text)
    return Check(name="disk", level="warning", text=text, fix="Free some space, or change --out.")
