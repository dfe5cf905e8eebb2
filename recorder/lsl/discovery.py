"""Finds LSL streams and picks those that were asked for."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...common.problems import Problem
from .. import lsl
from ..errors import RecorderError, XdfError
from ..xdf import StreamHeader

SETTLE = 1.0
"""Seconds in which every stream answers, so that a second match is not missed."""
FORGET = 2.0
"""Seconds for which a stream that has stopped answering is still listed."""


@dataclass(frozen=True)
class ResolvedStream:
    """A stream that answered. Its header has no description yet."""

    header: StreamHeader
    info: Any

    def __str__(self) -> str:
        h = self.header
        kind, source = h.type or "none", h.source_id or "none"
        return f"'{h.name}' (type {kind}, host {h.hostname}, source id {source})"


@dataclass(frozen=True)
class StreamQuery:
    """A description of one stream."""

    name: str | None = None
    """The stream's name, source id or unique id."""
    type: str | None = None

    def matches(self, header: StreamHeader) -> bool:
        named = self.name in (None, header.name, header.source_id, header.uid)
        return named and (self.type is None or self.type.lower() == header.type.lower())

    def __str__(self) -> str:
        parts = [self.name and f"named '{self.name}'", self.type and f"of type {self.type}"]
        return " and ".join(filter(None, parts))


class StreamResolver:
    """Keeps a list of the LSL streams. Names are compared here, not in an LSL query."""

    def __init__(self) -> None:
        self._resolver = lsl.library().ContinuousResolver(forget_after=FORGET)
        self._since = time.monotonic()
        self._known: dict[str, ResolvedStream] = {}

    def streams(self) -> list[ResolvedStream]:
        """The streams that answered recently, sorted by name."""
        known, found = self._known, {}
        for info in self._resolver.results():
            uid = info.uid()
            # A stream with no channels or no format has nothing to record.
            with suppress(XdfError, UnicodeDecodeError):
                found[uid] = known.get(uid) or ResolvedStream(
                    StreamHeader.from_xml(info.as_xml()), info
                )
        self._known = found
        return sorted(found.values(), key=lambda s: (s.header.name, s.header.type, s.header.uid))

    def settled(self, seconds: float = SETTLE) -> list[ResolvedStream]:
        """The streams, once the search has run for this long."""
        time.sleep(max(0.0, self._since + seconds - time.monotonic()))
        return self.streams()

    def find_all(self, timeout: float) -> list[ResolvedStream]:
        """Every stream, as soon as there is one. Raises RecorderError if none comes."""
        deadline = time.monotonic() + timeout
        while not (seen := self.settled()):
            if time.monotonic() > deadline:
                raise _not_found("to record", seen)
            time.sleep(0.05)
        return seen

    def find_exactly(self, ids: Sequence[str], timeout: float) -> list[ResolvedStream]:
        """The streams with these unique or source ids, as soon as all have answered."""
        return self.find([StreamQuery(one) for one in ids], timeout, settle=0.0)

    def find(
        self, wanted: Sequence[StreamQuery], timeout: float, *, settle: float = SETTLE
    ) -> list[ResolvedStream]:
        """The one stream for each description. Raises RecorderError for none or several."""
        deadline = time.monotonic() + timeout
        while True:
            seen = self.settled(settle)
            matches = [[found for found in seen if want.matches(found.header)] for want in wanted]
            if all(matches) or time.monotonic() > deadline:
                break
            time.sleep(0.05)
        if missing := [str(want) for want, found in zip(wanted, matches, strict=True) if not found]:
            raise _not_found(" or ".join(missing), seen)
        for want, found in zip(wanted, matches, strict=True):
            if len(found) > 1:
                raise _ambiguous(want, found)
        return list({found[0].header.uid: found[0] for found in matches}.values())


def _not_found(what: str, seen: Sequence[ResolvedStream]) -> RecorderError:
    text = f"Stream not found: there is no LSL stream {what}. "
    text += f"These were seen: {', '.join(map(str, seen))}." if seen else "None was seen."
    fix = f"Start the amplifier's LSL program. {lsl.search_hint()}"
    return RecorderError(Problem("stream-not-found", text, fix))


def _ambiguous(want: StreamQuery, found: list[ResolvedStream]) -> RecorderError:
    values = {key: {getattr(one.header, key) for one in found} for key in ("name", "source_id")}
    key = next((key for key in values if len(values[key] - {""}) == len(found)), "uid")
    choices = "".join(f'\n  --stream "{getattr(one.header, key)}"  for {one}' for one in found)
    text = f"{len(found)} streams are {want}: {', '.join(map(str, found))}."
    fix = f"Stop the wrong ones, or choose:{choices}"
    return RecorderError(Problem("stream-ambiguous", text, fix))
