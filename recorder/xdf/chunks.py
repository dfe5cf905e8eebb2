"""The bytes that frame every chunk."""

import struct
from enum import IntEnum

MAGIC = b"XDF:"
BOUNDARY = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
STREAM_ID = struct.Struct("<I")
CLOCK_OFFSET = struct.Struct("<dd")
MAX_LENGTH_BYTES = 9


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


class DamageError(Exception):
    """These bytes are not what the format allows here."""


class CutShortError(DamageError):
    """The bytes end in the middle of something."""


def encode_length(length: int) -> bytes:
    """A count, led by the number of its bytes."""
    size = 1 if length < 1 << 8 else 4 if length < 1 << 32 else 8
    return bytes([size]) + length.to_bytes(size, "little")


def decode_length(data: bytes, position: int) -> tuple[int, int]:
    """The count at ``position``, and the position after it."""
    if position >= len(data):
        raise CutShortError
    size = data[position]
    if size not in (1, 4, 8):
        raise DamageError
    end = position + 1 + size
    if end > len(data):
        raise CutShortError
    return int.from_bytes(data[position + 1 : end], "little"), end


def frame(tag: Tag, *parts: bytes | memoryview) -> bytes:
    length = 2 + sum(len(part) for part in parts)
    return b"".join([encode_length(length), tag.to_bytes(2, "little"), *parts])
