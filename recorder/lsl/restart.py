"""The one rule for whether a new stream is a known source that was restarted.

It is a restart if the old outlet is gone, the new one comes from the same source, and the old
header is still true of its samples. A stream that lives beside the old one is a twin.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol, TypeVar

from ..errors import RecorderError
from ..xdf import StreamHeader
from ..xdf.header import xml_text
from .discovery import FORGET, StreamResolver
from .inlet import Inlet

LOOK_EVERY = 0.4
"""Seconds between two looks at the list of streams."""
TWIN_AFTER = FORGET + 2
"""Seconds for which a stream must be listed beside the old one to count as its twin."""


class _HasHeader(Protocol):
    header: StreamHeader


T = TypeVar("T", bound=_HasHeader)


def same_source(old: StreamHeader, new: StreamHeader) -> bool:
    """Whether two streams have one name and type, and one computer or source id."""
    same_origin = old.hostname == new.hostname or "" != old.source_id == new.source_id
    return (old.name, old.type) == (new.name, new.type) and same_origin


def continues(old: StreamHeader, new: StreamHeader) -> bool:
    """Whether ``new`` can go on as ``old``. Both headers must include their description."""
    if (old.channel_count, old.rate, old.format) != (new.channel_count, new.rate, new.format):
        return False
    # An amplifier may also describe its battery or start time, so only its channels count.
    if old.is_signal:
        return same_source(old, new) and old.channels == new.channels
    return same_source(old, new) and xml_text(old.desc) == xml_text(new.desc)


def restart_of(header: StreamHeader, others: Sequence[T]) -> T | None:
    """The only one of ``others`` that is the same stream before or after a restart.

    Of several that fit, the one with the same source id is taken.
    """
    fitting = [other for other in others if continues(other.header, header)]
    fitting = [other for other in fitting if other.header.source_id == header.source_id] or fitting
    return fitting[0] if len(fitting) == 1 else None


class RestartFinder:
    """Applies the rule for a program that reads one stream through its own inlet."""

    def __init__(self, resolver: StreamResolver) -> None:
        self._resolver, self._due = resolver, 0.0
        self._ruled_out = {found.header.uid for found in resolver.streams()}
        self._first_seen: dict[str, float] = {}

    def follow(self, inlet: Inlet) -> Inlet:
        """``inlet``, or a new one if its source was restarted; the old one is then closed.

        Call this before each pull. It is cheap, except at the moment of connecting.
        """
        if (now := time.monotonic()) < self._due:
            return inlet
        self._due, old = now + LOOK_EVERY, inlet.header
        listed = {f.header.uid: f for f in self._resolver.streams() if same_source(old, f.header)}
        if old.uid in listed and not inlet.lost:
            seen = self._first_seen
            self._ruled_out |= {u for u in listed if now - seen.setdefault(u, now) > TWIN_AFTER}
            return inlet
        candidates: list[Inlet] = []
        # The old outlet is tried too, because only the connection to it may have broken.
        for uid in listed.keys() - (self._ruled_out - {old.uid}):
            with suppress(RecorderError):
                candidates.append(Inlet(listed[uid]))
        chosen = restart_of(old, candidates) or inlet
        for other in [*candidates, inlet]:
            if other is not chosen:
                self._ruled_out.add(other.header.uid)
                other.close()
        return chosen
