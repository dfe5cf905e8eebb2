"""Makes a whole XDF file from all that can be read of a damaged one."""

from pathlib import Path

from ...common.files import atomic_write
from . import XdfFile, XdfWriter

_CHUNK_VALUES = 250_000


def write_whole_copy(file: XdfFile, path: Path) -> None:
    """Write every header, sample and clock offset that was read, with exact footers."""
    with atomic_write(path) as draft, XdfWriter(draft, when=file.recorded_at or None) as writer:
        ids = [writer.add_stream(stream.xml) for stream in file.streams]
        for number, stream in zip(ids, file.streams, strict=True):
            for time, offset in stream.offsets:
                writer.write_offset(number, time, offset)
            step = max(1, _CHUNK_VALUES // stream.header.channel_count)
            for start in range(0, len(stream), step):
                stamps = stream.stamps[start : start + step]
                writer.write_samples(number, stamps, stream.read(start, start + step))
                writer.write_boundary()
