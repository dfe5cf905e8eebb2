"""Which streams of an XDF file are signals, and which are markers."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...paradigms.markers import HEADER_ELEMENT
from ...paradigms.schema.protocol import Stream
from ...recorder.xdf import XdfFile, XdfStream, synchronized_stamps
from ..errors import AnalysisError
from .channels import some_of
from .labels import kind_of

_BODY_SIGNALS = ("emg", "eog")
_LISTED = 50


def is_markers(stream: XdfStream) -> bool:
    """Whether a stream holds events. If its header does not say, a sparse stream does."""
    if stream.header.is_markers or stream.header.is_signal:
        return stream.header.is_markers
    return len(stream) < 100 or len(stream) / max(float(np.ptp(stream.stamps)), 1e-9) < 30


def has_signal(stream: XdfStream) -> bool:
    """Whether a stream has numbers, and enough of them to say when each was taken."""
    return not stream.header.is_text and len(stream) >= (1 if stream.header.rate else 2)


def recorded_twice(file: XdfFile) -> dict[XdfStream, XdfStream]:
    """Each second copy of a stream, with the longer copy.

    LabRecorder records a stream twice if it was left open since an earlier stream of that name.
    """
    copies, by_source = {}, dict[object, list[XdfStream]]()
    for stream in sorted(file.streams, key=len, reverse=True):
        earlier = by_source.setdefault(stream.header, [])
        if original := next((other for other in earlier if _is_copy(stream, other)), None):
            copies[stream] = original
        else:
            earlier.append(stream)
    return copies


def _is_copy(stream: XdfStream, other: XdfStream) -> bool:
    """Whether two streams with equal headers hold the same sample with the same stamp."""
    if (own := stream.header.desc.findtext(f"{HEADER_ELEMENT}/session")) is not None:
        return own == other.header.desc.findtext(f"{HEADER_ELEMENT}/session")
    if not len(stream) or stream.header.is_audio:
        return False
    middle = len(stream) // 2
    same_time = np.flatnonzero(np.abs(other.stamps - stream.stamps[middle]) < 1e-6)
    sample = stream.read(middle, middle + 1)
    return any(np.array_equal(sample, other.read(at, at + 1)) for at in same_time[:100].tolist())


def continuations(file: XdfFile) -> dict[XdfStream, list[XdfStream]]:
    """Each stream with those that carry it on, as when an amplifier is switched off and on.

    These are alike in name, host and channels, and each begins after the one before has ended.
    """
    alike: dict[object, list[XdfStream]] = {}
    for stream in file.streams:
        h = stream.header
        key = (h.name, h.type, h.hostname, h.channel_count, h.rate, h.format, *h.channels)
        separate = h.is_audio or not len(stream) or h.desc.find(HEADER_ELEMENT) is not None
        alike.setdefault(stream if separate else key, []).append(stream)
    chains = {}
    for group in alike.values():
        spans = {s: synchronized_stamps(s)[0][[0, -1]].tolist() for s in group if len(group) > 1}
        chain = sorted(spans, key=lambda stream: spans[stream])
        if chain and all(spans[a][1] < spans[b][0] for a, b in pairwise(chain)):
            chains[chain[0]] = chain
        else:
            chains |= {stream: [stream] for stream in group}
    return chains


def choice_for(stream: XdfStream, file: XdfFile) -> str:
    """The shortest way to name a stream: its name if that is unique, or else its id."""
    same = [other for other in file.streams if other.header.name == stream.header.name]
    return stream.header.name if len(same) == 1 else str(stream.id)


def listing(streams: Sequence[XdfStream], file: XdfFile, flag: str) -> str:
    return "".join(
        f"\n  {flag} \"{choice_for(s, file)}\"  for '{s.header.name}', "
        f"type {s.header.type or 'none'}, "
        f"{s.header.channel_count} channels at {s.header.rate:g} Hz, {len(s):,} samples"
        for s in streams[:_LISTED]
    )


def named(file: XdfFile, streams: Sequence[XdfStream], text: str, flag: str) -> XdfStream:
    """The one stream with this name, id, source id or type."""
    ways = (
        lambda s: s.header.name == text,
        lambda s: str(s.id) == text,
        lambda s: s.header.source_id == text,
        lambda s: s.header.type.lower() == text.lower(),
    )
    matches = next(filter(None, ([s for s in streams if way(s)] for way in ways)), [])
    if len(matches) == 1:
        return matches[0]
    cause = f"{len(matches)} streams that are" if matches else "no stream that fits"
    raise AnalysisError(
        f"{file.path.name} has {cause} {flag} '{text}'. Choose from:"
        + (listing(matches or streams, file, flag) or " none")
    )


def choose_signals(
    file: XdfFile, names: Sequence[str], declared: Sequence[Stream]
) -> list[XdfStream]:
    """The streams named; otherwise the one EEG stream, then every EMG and EOG stream."""
    if names:
        numeric = [stream for stream in file.streams if not stream.header.is_text]
        chosen = list(dict.fromkeys(named(file, numeric, name, "--stream") for name in names))
        if empty := [stream for stream in chosen if not has_signal(stream)]:
            raise AnalysisError(f"'{empty[0].header.name}' holds no signal. Choose another stream.")
        return chosen
    main, extra = likely_signals(file, declared)
    if not main:
        listed = [f"'{s.header.name}' ({len(s):,} samples)" for s in file.streams]
        raise AnalysisError(
            f"{file.path.name} holds no signal. Its streams are empty or hold only markers: "
            f"{some_of(listed)}. Check that it is the right file."
        )
    if len(main) > 1:
        raise AnalysisError(
            f"{file.path.name} has {len(main)} streams that could be the EEG. Choose one:"
            + listing(main, file, "--stream")
        )
    return list(dict.fromkeys([*main, *extra]))


def likely_signals(
    file: XdfFile, declared: Sequence[Stream]
) -> tuple[list[XdfStream], list[XdfStream]]:
    """The streams that could be the EEG, and those of EMG and EOG."""
    signals = [stream for stream in file.streams if has_signal(stream) and not is_markers(stream)]
    signals = [stream for stream in signals if not stream.header.is_audio]
    extra = [stream for stream in signals if kind_of(stream.header.type) in _BODY_SIGNALS]
    wanted = {stream.name for stream in declared}
    eeg = [stream for stream in signals if stream.header.type.lower() == "eeg"]
    rest = [s for s in signals if s not in extra and kind_of(s.header.type) is None]
    main = eeg or rest or extra[:1] or signals
    return [stream for stream in main if stream.header.name in wanted] or main, extra
