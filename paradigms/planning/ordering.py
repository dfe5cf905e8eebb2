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
    """Deal the items to the blocks and order them."""
    order, dice = protocol.order, SeededRandom(seed, "order")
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
        dealt = iter(_one_item_a_block(items, order, order.block_size, count, dice))
    else:
        dealt = iter(_mixed_blocks(items, order, protocol.label_field, count, dice))
    return [Run([Block(next(dealt), inner or outer) for inner in blocks], outer) for outer in runs]


def practice_items(protocol: Protocol, seed: int) -> list[Item]:
    """The practice trials: every item once before any comes again."""
    dice, count = SeededRandom(seed, "practice"), protocol.order.practice
    rounds = range(-(-count // len(protocol.items)))
    return list(islice((item for _ in rounds for item in dice.shuffled(protocol.items)), count))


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
    items: list[Item], order: Order, field: str, count: int, dice: SeededRandom
) -> list[list[Item]]:
    trials = (dice.shuffled(items) if order.shuffle else items) * order.repeat
    spans = list(pairwise(len(trials) * number // count for number in range(count + 1)))
    blocks = [trials[start:stop] for start, stop in spans]
    if not order.shuffle:
        return blocks
    if order.max_in_a_row is None:
        return [dice.shuffled(block) for block in blocks]
    # Where tiny blocks cannot each be spaced, the limit counts for more than their balance.
    spaced = _spaced(blocks, field, order.max_in_a_row, dice)
    spaced = spaced or _spaced([trials], field, order.max_in_a_row, dice)
    return [spaced[start:stop] for start, stop in spans]


def _spaced(blocks: list[list[Item]], field: str, limit: int, dice: SeededRandom) -> list[Item]:
    """The blocks' trials, each drawn at random from those that leave the rest possible."""
    result: list[Item] = []
    last, streak = "", 0
    for block in blocks:
        left, counts = list(block), Counter(item[field] for item in block)
        if not can_space(counts, limit, last, streak):
            return []
        most = max(counts.values())
        while left:
            index = dice.below(len(left))
            label = left[index][field]
            longer = streak + 1 if label == last else 1
            counts[label] -= 1
            roomy = longer <= limit and len(left) > 2 * most + 1
            if roomy or can_space(counts, limit, label, longer):
                left[index], left[-1] = left[-1], left[index]
                result.append(left.pop())
                last, streak = label, longer
            else:
                counts[label] += 1
    return result


def _one_item_a_block(
    items: list[Item], order: Order, sizes: tuple[int, int], count: int, dice: SeededRandom
) -> list[list[Item]]:
    turns: list[int] = []
    while len(turns) < count:
        one_round = dice.shuffled(range(len(items))) if order.shuffle else [*range(len(items))]
        turns += one_round[::-1] if one_round[:1] == turns[-1:] else one_round
    del turns[count:]
    shares = {i: _shares(order.repeat, n, sizes, dice) for i, n in sorted(Counter(turns).items())}
    return [[items[index]] * shares[index].pop() for index in turns]


def _shares(total: int, parts: int, sizes: tuple[int, int], dice: SeededRandom) -> list[int]:
    """``parts`` numbers within ``sizes`` that add up to ``total``."""
    shares = []
    for after in reversed(range(parts)):
        low = max(sizes[0], total - after * sizes[1])
        high = min(sizes[1], total - after * sizes[0])
        shares.append(low + dice.below(high - low + 1))
        total -= shares[-1]
    return dice.shuffled(shares)
