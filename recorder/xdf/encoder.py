"""Encodes a stream's samples for the file, in buffers that are reused."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from .samples import STAMPED, encode_texts

Bytes = NDArray[np.uint8]


class Encoder:
    """Reuses its buffers, because allocation costs CPU time at high rates."""

    def __init__(self) -> None:
        self._spare = deque[Bytes](maxlen=4)

    def encode(self, stamps: NDArray[np.float64], values: NDArray) -> Bytes:
        """The samples as a flat array of bytes, to be given back once it is written."""
        if values.dtype == object:
            return np.frombuffer(encode_texts(stamps, values), np.uint8)
        count, width = len(stamps), 1 + STAMPED + values[0].nbytes
        memory = self._spare.pop() if self._spare else None
        if memory is None or len(memory) < count * width:
            memory = np.empty(count * width * 5 // 4, np.uint8)
        content = memory[: count * width]
        rows = content.reshape(count, width)
        rows[:, 0] = STAMPED
        rows[:, 1 : 1 + STAMPED] = stamps.view(np.uint8).reshape(count, STAMPED)
        rows[:, 1 + STAMPED :] = values.view(np.uint8)
        return content

    def give_back(self, content: Bytes) -> None:
        """Let the memory of an encoded chunk be used for another."""
        if isinstance(content.base, np.ndarray):
            self._spare.append(content.base)
