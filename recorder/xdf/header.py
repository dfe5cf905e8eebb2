"""What a stream says about itself, as LSL and XDF write it in XML."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element, ParseError, SubElement, tostring

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ..errors import XdfError

MAX_CHANNELS = 100_000
MAX_XML_BYTES = 32_000_000
MAX_XML_ELEMENTS = 1_000_000
MAX_XML_DEPTH = 64
DTYPES = {
    "float32": np.dtype("<f4"),
    "double64": np.dtype("<f8"),
    "int8": np.dtype("i1"),
    "int16": np.dtype("<i2"),
    "int32": np.dtype("<i4"),
    "int64": np.dtype("<i8"),
}
EVENT_WORDS = r"(^|[^a-z])(trig|stim?($|[^a-z])|stimulus|status|event|ttl|mrk)|marker"
"""A pattern for the types of streams, and the labels of channels, that hold events."""
_SIGNAL_TYPES = ("eeg", "emg", "eog", "exg", "signal")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class Channel:
    """One channel's description. What the stream does not say is empty."""

    label: str = ""
    type: str = ""
    unit: str = ""
    scale: float = 1.0
    """The factor from a stored value to ``unit``."""
    position: tuple[float, float, float] | None = None
    """Metres to the right, the front and the top of the head."""


@dataclass(frozen=True)
class StreamHeader:
    """A stream's name, shape and description."""

    name: str
    type: str
    channel_count: int
    rate: float
    """The declared samples per second, or 0 for a stream of events."""
    format: str
    source_id: str = ""
    hostname: str = ""
    uid: str = ""
    desc: Element = field(default_factory=lambda: Element("desc"), compare=False, repr=False)

    @property
    def is_text(self) -> bool:
        return self.format == "string"

    @property
    def is_markers(self) -> bool:
        """Whether the stream says that it holds events. A trigger line with a rate does too."""
        return self.is_text or bool(re.search(EVENT_WORDS, self.type.lower()))

    @property
    def is_signal(self) -> bool:
        """Whether measurements arrive all the time. Some amplifiers declare a rate of 0.

        A numeric stream with no rate and an unknown type is neither a signal nor markers.
        """
        return not self.is_markers and (self.rate > 0 or self.type.lower() in _SIGNAL_TYPES)

    @property
    def is_audio(self) -> bool:
        """Whether it is sound, which may hold a voice."""
        return self.type.lower() == "audio" and self.rate > 0 and not self.is_text

    @property
    def channels(self) -> list[Channel]:
        """The described channels, which may be more or fewer than ``channel_count``."""
        elements = self.desc.findall("channels/channel") or self.desc.findall("channel")
        return [_channel(element) for element in elements]

    @property
    def delay(self) -> float:
        """The seconds by which the stream says that its stamps are late."""
        return _number(self.desc, "synchronization/offset_mean") or 0.0

    @property
    def simulated(self) -> bool:
        """Whether the signal comes from the simulated amplifier."""
        return _text(self.desc, "simulated") == "true"

    def to_xml(self) -> str:
        fields = {
            "name": self.name,
            "type": self.type,
            "channel_count": self.channel_count,
            "nominal_srate": float(self.rate),
            "channel_format": self.format,
            "source_id": self.source_id,
            "version": 1.1,
            "created_at": 0.0,
            "uid": self.uid,
            "session_id": "default",
            "hostname": self.hostname,
        }
        info = element("info", fields)
        info.append(self.desc)
        return xml_text(info)

    @classmethod
    def from_xml(cls, xml: str) -> "StreamHeader":
        """Read a header. Raises XdfError if it cannot describe a stream."""
        info = parse_xml(xml)
        name, kind = info.findtext("name") or "", _text(info, "channel_format")
        try:
            count, rate = (
                int(_text(info, "channel_count")),
                float(_text(info, "nominal_srate") or 0),
            )
        except ValueError:
            raise XdfError(f"the stream '{name}' has no readable channel count or rate") from None
        if not 1 <= count <= MAX_CHANNELS:
            raise XdfError(f"'{name}' claims {count:,} channels; the limit is {MAX_CHANNELS:,}")
        if not math.isfinite(rate) or rate < 0 or 0 < rate < 1e-9:
            raise XdfError(f"the stream '{name}' claims a rate of {rate}")
        if kind not in (*DTYPES, "string"):
            raise XdfError(f"the stream '{name}' has the unknown channel format '{kind}'")
        desc = info.find("desc")
        source = (_text(info, key) for key in ("source_id", "hostname", "uid"))
        return cls(
            name, _text(info, "type"), count, rate, kind, *source,
            desc=Element("desc") if desc is None else desc,
        )  # fmt: skip


def describe(channels: Sequence[Channel], **more: Any) -> Element:
    """A ``desc`` element that lists channels, followed by further elements."""
    listing = {"channel": [_channel_fields(channel) for channel in channels]}
    return element("desc", {"channels": listing, **more} if channels else more)


def _channel(element: Element) -> Channel:
    x, y, z = (_number(element, f"location/{axis}") for axis in "XYZ")
    return Channel(
        _text(element, "label") or _text(element, "name"),
        _text(element, "type"),
        _text(element, "unit"),
        _number(element, "scaling_factor") or 1.0,
        None if x is None or y is None or z is None else (x / 1e3, y / 1e3, z / 1e3),
    )


def _channel_fields(channel: Channel) -> dict[str, Any]:
    fields: dict[str, Any] = {"label": channel.label, "type": channel.type, "unit": channel.unit}
    if channel.scale != 1:
        fields["scaling_factor"] = channel.scale
    if channel.position:
        fields["location"] = dict(zip("XYZ", (1e3 * v for v in channel.position), strict=True))
    return fields


def element(tag: str, content: Mapping[str, Any]) -> Element:
    """Nested dicts as XML. A list repeats its tag."""
    parent = Element(tag)
    for key, value in content.items():
        for entry in value if isinstance(value, list) else [value]:
            if isinstance(entry, Mapping):
                parent.append(element(key, entry))
            else:
                SubElement(parent, key).text = _NOT_IN_XML.sub(" ", str(entry))
    return parent


def xml_text(root: Element) -> str:
    return '<?xml version="1.0"?>' + tostring(root, encoding="unicode")


def parse_xml(xml: str) -> Element:
    """Parse XML from a file or the network, with no entities and within limits."""
    if len(xml) > MAX_XML_BYTES or xml.count("<") > 2 * MAX_XML_ELEMENTS:
        raise XdfError(f"a header is over {MAX_XML_ELEMENTS:,} elements or 32 MB")
    try:
        root = fromstring(_NOT_IN_XML.sub("", xml), forbid_dtd=True)
    except DefusedXmlException:
        raise XdfError("a header declares XML entities, which no recorder writes") from None
    except ParseError as error:
        raise XdfError(f"a header is not valid XML ({error})") from None
    level = [root]
    for _ in range(MAX_XML_DEPTH):
        level = [child for parent in level for child in parent]
    if level:
        raise XdfError(f"a header nests deeper than {MAX_XML_DEPTH} levels")
    return root


def _number(parent: Element, tag: str) -> float | None:
    try:
        number = float(_text(parent, tag).replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _text(parent: Element, tag: str) -> str:
    return (parent.findtext(tag) or "").strip()
