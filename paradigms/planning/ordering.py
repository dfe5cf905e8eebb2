"""Which item comes in which trial, block and run."""

import re
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import TypeVar

from ..schema.protocol import Item, Order, Protocol
from .seeded_random import SeededRandom

T = TypeVar("T")


@dataclass(frozen=True)
class Block:
    """The items of one block, in order."""

    items: list[Item]
    condition: str = ""


@dataclass(frozen=True)
class Run:
    """The blocks of one run."""

    blocks: list[Block]
    condition: str


def arrange(protocol: Protocol, seed: int, subject: str) -> list[Run]:
    """Assign the items to the blocks and order them."""
    order, rng = protocol.order, SeededRandom(seed, "order")
    items, runs, blocks = list(protocol.items), list(order.runs), list(order.blocks)
    if order.counterbalance == "items":
        items = latin_row(items, subject)
    elif order.counterbalance:
        conditions = runs if order.counterbalance == "runs" else blocks
        distinct = list(dict.fromkeys(conditions))
        swap = dict(zip(distinct, latin_row(distinct, subject), strict=True))
        conditions[:] = [swap[condition] for condition in conditions]
    count = len(runs) * len(blocks)
    if order.block_size:
        filled = iter(_one_item_a_block(items, order, order.block_size, count, rng))
    else:
        filled = iter(_mixed_blocks(items, order, protocol.label_field, count, rng))
    return [Run([Block(next(filled), inner or outer) for inner in blocks], outer) for outer in runs]


def practice_items(protocol: Protocol, seed: int) -> list[Item]:
    """The practice trials: every item once before any comes again."""
    rng, count = SeededRandom(seed, "practice"), protocol.order.practice
    rounds = range(-(-count // len(protocol.items)))
    return list(islice((item for _ in rounds for item in rng.shuffled(protocol.items)), count))


def latin_row(values: Sequence[T], subject: str) -> list[T]:
    """The subject's row of a Williams square, where each value follows each other equally often.

    The last number in the subject's code chooses the row, and subject 1 gets the order as typed.
    """
    numbers = re.findall(r"\d{1,18}", subject or "1")
    row = int(numbers[-1]) - 1 if numbers else zlib.crc32(subject.encode())
    size = len(values)
    first = [(-(place // 2) if place % 2 == 0 else place // 2 + 1) % size for place in range(size)]
    names = dict(zip(first, values, strict=True))
    result = [names[(symbol + row) % size] for symbol in first]
    # An odd number of values is balanced only together with its mirror image.
    return result[::-1] if size % 2 and row // size % 2 else result


def can_space(counts: Counter[str], limit: int, last: str = "", streak: int = 0) -> bool:
    """Whether these trials can follow ``streak`` of ``last`` with at most ``limit`` in a row."""
    total = counts.total()
    return streak <= limit and all(
        count + streak * (label == last) <= limit * (total - count + 1)
        for label, count in counts.items()
    )


def _mixed_blocks(
    items: list[Item], order: Order, field: str, count: int, rng: SeededRandom
) -> list[list[Item]]:
    trials = (rng.shuffled(items) if order.shuffle else items) * order.repeat
    spans = list(pairwise(len(trials) * number // count for number in range(count + 1)))
    blocks = [trials[start:stop] for start, stop in spans]
    if not order.shuffle:
        return blocks
    if order.max_in_a_row is None:
        return [rng.shuffled(block) for block in blocks]
    # If small blocks cannot each keep the limit, give up their balance and keep the limit.
    spaced = _spaced(blocks, field, order.max_in_a_row, rng)
    spaced = spaced or _spaced([trials], field, order.max_in_a_row, rng)
    return [spaced[start:stop] for start, stop in spans]


def _spaced(blocks: list[list[Item]], field: str, limit: int, rng: SeededRandom) -> list[Item]:
    """The blocks' trials, in a random order with at most ``limit`` of one label in a row."""
    result: list[Item] = []
    last, streak = "", 0
    for block in blocks:
        left, counts = list(block), Counter(item[field] for item in block)
        if not can_space(counts, limit, last, streak):
            return []
        most = max(counts.values())
        while left:
            index = rng.below(len(left))
            label = left[index][field]
            longer = streak + 1 if label == last else 1
            counts[label] -= 1
            safe = longer <= limit and len(left) > 2 * most + 1
            if safe or can_space(counts, limit, label, longer):
                left[index], left[-1] = left[-1], left[index]
                result.append(left.pop())
                last, streak = label, longer
            else:
                counts[label] += 1
    return result


def _one_item_a_block(
    items: list[Item], order: Order, sizes: tuple[int, int], count: int, rng: SeededRandom
) -> list[list[Item]]:
    turns: list[int] = []
    while len(turns) < count:
        one_round = rng.shuffled(range(len(items))) if order.shuffle else [*range(len(items))]
        turns += one_round[::-1] if one_round[:1] == turns[-1:] else one_round
    del turns[count:]
    lengths = {
        i: _block_sizes(order.repeat, n, sizes, rng) for i, n in sorted(Counter(turns).items())
    }
    return [[items[index]] * lengths[index].pop() for index in turns]


def _block_sizes(total: int, parts: int, sizes: tuple[int, int], rng: SeededRandom) -> list[int]:
    """``parts`` numbers within ``sizes`` that add up to ``total``."""
    lengths = []
    for after in reversed(range(parts)):
        low = max(sizes[0], total - after * sizes[1])
        high = min(sizes[1], total - after * sizes[0])
        lengths.append(low + rng.below(high - low + 1))
        total -= lengths[-1]
    return rng.shuffled(lengths)
