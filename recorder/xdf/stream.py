"""One stream of an opened file."""

from bisect import bisect_right
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .header import DTYPES, StreamHeader
from .samples import NumberRows


class SampleBlock(NamedTuple):
    """A run of whole samples in the file."""

    first: int
    samples: int
    position: int
    size: int


@dataclass(eq=False)
class XdfStream:
    """A stream's header, stamps and clock offsets. Numeric values stay on disk until read."""

    path: Path
    id: int
    header: StreamHeader
    xml: str
    stamps: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    """Each sample's time on the source's clock, as recorded."""
    offsets: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 2)))
    """Rows of (time on the source's clock, seconds to add for the recorder's clock)."""
    texts: list[list[str]] = field(default_factory=list, repr=False)
    """The samples of a string stream."""
    footer_count: int | None = None
    blocks: list[SampleBlock] = field(default_factory=list, repr=False)

    def __len__(self) -> int:
        return len(self.stamps)

    def read(self, start: int = 0, stop: int | None = None) -> NDArray:
        """Samples ``start`` to ``stop`` as stored, of shape (samples, channels)."""
        start, stop, _ = slice(start, stop).indices(len(self))
        channels = self.header.channel_count
        if self.header.is_text:
            return np.array(self.texts[start:stop], dtype=object).reshape(-1, channels)
        dtype = DTYPES[self.header.format]
        values = np.empty((max(0, stop - start), channels), dtype)
        if not len(values):
            return values
        low = bisect_right(self.blocks, start, key=lambda block: block.first) - 1
        high = bisect_right(self.blocks, stop - 1, key=lambda block: block.first)
        with self.path.open("rb") as file:
            for block in self.blocks[low:high]:
                file.seek(block.position)
                data = file.read(block.size)
                rows = NumberRows.locate(data, channels * dtype.itemsize, block.samples)
                first, last = max(start, block.first), min(stop, block.first + block.samples)
                part = rows.values(dtype, slice(first - block.first, last - block.first))
                values[first - start : last - start] = part
        return values
