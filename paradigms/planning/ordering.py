"""Which item comes in which trial, block and run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import TypeVar

from ...common.problems import Problem, suggest
from ..errors import ProtocolError
from ..schema.order import Order
from ..schema.parts import Item, Part
from .seeded_random import SeededRandom
from .spacing import Limits, mix, space, space_exactly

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


def arrange(part: Part, seed: int, row: int, *, mixed: bool = True) -> list[Run]:
    """Assign a part's items to its blocks and order them. ``row`` is that of `latin_row`.

    Without ``mixed`` it is quicker, and only good for seeing that an order exists.
    """
    order = part.order
    rng = SeededRandom(order.seed or seed, f"order/{part.name}" if part.name else "order")
    counted, runs, blocks = part.counted, list(order.runs), list(order.blocks)
    if order.counterbalance == "items":
        counted = latin_row(counted, row)
    elif order.counterbalance:
        conditions = runs if order.counterbalance == "runs" else blocks
        distinct = list(dict.fromkeys(conditions))
        swap = dict(zip(distinct, latin_row(distinct, row), strict=True))
        conditions[:] = [swap[condition] for condition in conditions]
    count, items = len(runs) * len(blocks), [item for item, _ in counted]
    if order.block_size:
        filled = _one_item_a_block(items, counted[0][1], order, order.block_size, count, rng)
    elif not order.shuffle:
        rounds = sorted(
            (n, index) for index, (_, times) in enumerate(counted) for n in range(times)
        )
        filled = _split([items[index] for _, index in rounds], count)
    elif is_constrained(order):
        filled = _constrained_blocks(part, rng, mixed)
    else:
        filled = _mixed_blocks(rng.shuffled(items) * counted[0][1], limits_of(part), count, rng)
    each = iter(filled)
    return [Run([Block(next(each), inner or outer) for inner in blocks], outer) for outer in runs]


def is_constrained(order: Order) -> bool:
    """Whether the order has weights, a lead-in, balanced fields or limits by label."""
    plain = isinstance(order.repeat, int) and not isinstance(order.max_in_a_row, dict)
    return bool(order.lead_in or order.balance or not plain)


def limits_of(part: Part) -> Limits | None:
    """What ``max_in_a_row`` asks. Raises ProtocolError if it names neither values nor a field."""
    limit = part.order.max_in_a_row
    if not isinstance(limit, dict):
        return Limits(part.label_field, {}, limit) if limit else None
    if field := part.field_with(list(limit)):
        return Limits(field, limit)
    name, *others = limit
    if others or name not in part.counted[0][0]:
        name = next(name for name in limit if name not in part.labels)
        raise ProtocolError(f"no item is labelled '{name}'. {suggest(name, part.labels[:30])}")
    return Limits(name, {}, limit[name])


def practice_items(part: Part, seed: int) -> list[list[Item]]:
    """The trials of each round of practice. Every item comes once before any comes again."""
    rng, practice = SeededRandom(seed, f"practice{part.name}"), part.order.practice
    items, count = [item for item, _ in part.counted], practice.trials * practice.most_rounds
    drawn = (item for _ in range(-(-count // len(items))) for item in rng.shuffled(items))
    return _split(list(islice(drawn, count)), practice.most_rounds) if count else []


def latin_row(values: Sequence[T], row: int) -> list[T]:
    """A row of a Williams square, in which each value follows each other equally often.

    Row 0 has the order as typed.
    """
    size = len(values)
    first = [(-(place // 2) if place % 2 == 0 else place // 2 + 1) % size for place in range(size)]
    names = dict(zip(first, values, strict=True))
    result = [names[(symbol + row) % size] for symbol in first]
    # An odd number of values is balanced only together with its mirror image.
    return result[::-1] if size % 2 and row // size % 2 else result


def _split(trials: list[Item], count: int) -> list[list[Item]]:
    ends = (len(trials) * number // count for number in range(count + 1))
    return [trials[start:stop] for start, stop in pairwise(ends)]


def _mixed_blocks(
    trials: list[Item], limits: Limits | None, count: int, rng: SeededRandom
) -> list[list[Item]]:
    blocks = _split(trials, count)
    if limits is None:
        return [rng.shuffled(block) for block in blocks]
    # If small blocks cannot each keep the limit, give up their balance and keep the limit.
    return _split(space(blocks, limits, rng) or space([trials], limits, rng), count)


def _constrained_blocks(part: Part, rng: SeededRandom, mixed: bool) -> list[list[Item]]:
    """Deal the trials to the blocks like cards from a sorted deck, then order each block."""
    order, limits = part.order, limits_of(part)
    conditions = order.block_conditions
    shuffled = rng.shuffled(part.counted)
    leads, rest = _take_lead_ins(part, shuffled, len(conditions))
    deck, blocks = _sorted_deck(part, rest, limits), [list[Item]() for _ in conditions]
    turns = _dealing_order(conditions)
    for number, item in enumerate(deck):
        blocks[turns[number % len(turns)]].append(item)
    if order.lead_in:
        leads = [[item | {"lead_in": "1"} for item in lead] for lead in leads]
        blocks = [[item | {"lead_in": "0"} for item in block] for block in blocks]
    if limits is None:
        return [lead + rng.shuffled(block) for lead, block in zip(leads, blocks, strict=True)]
    blocks = space_exactly(leads, blocks, limits, rng)
    return mix(blocks, len(order.lead_in), limits, rng) if mixed else blocks


def _take_lead_ins(
    part: Part, counted: list[tuple[Item, int]], blocks: int
) -> tuple[list[list[Item]], list[tuple[Item, int]]]:
    """Each block's first trials, and the items with the counts that remain."""
    wanted = part.order.lead_in
    field = part.field_with(wanted) or part.label_field
    left, supply = [count for _, count in counted], {}
    for value, count in Counter(wanted).items():
        own = [(n, i) for i, (item, _) in enumerate(counted) if item[field] == value
               for n in range(left[i])]  # fmt: skip
        if len(own) < count * blocks:
            text = f"this takes {count * blocks} trials of '{value}', but there are {len(own)}."
            raise ProtocolError(Problem("lead-in", text, "Raise 'repeat'."))
        supply[value] = [index for _, index in sorted(own)[: count * blocks]]
        for index in supply[value]:
            left[index] -= 1
    leads = [[counted[supply[value].pop()][0] for value in wanted] for _ in range(blocks)]
    return leads, [(item, count) for (item, _), count in zip(counted, left, strict=True)]


def _sorted_deck(part: Part, counted: list[tuple[Item, int]], limits: Limits | None) -> list[Item]:
    """The trials, with those together that must be spread evenly over the blocks.

    Frequent values are sorted, so that their numbers in each block are the same for every
    seed, and ``check`` can tell whether the limits can be kept. Rare values keep their
    random order, so that the seed decides their blocks.
    """
    fields = [*part.order.balance, *([limits.field] if limits else []), part.label_field]
    fields = ["condition", *fields] if part.repeats_by_condition else fields
    totals = Counter[tuple[str, str]]()
    for item, count in counted:
        totals.update({(name, item[name]): count for name in fields})
    firsts = {pair: place for place, pair in enumerate(totals)}
    frequent = len(part.order.block_conditions)

    def rank(entry: tuple[Item, int]) -> list[tuple[str, int]]:
        pairs = [(name, entry[0][name]) for name in fields]
        return [(p[1], -1) if totals[p] >= frequent else ("", firsts[p]) for p in pairs]

    return [item for item, count in sorted(counted, key=rank) for _ in range(count)]


def _dealing_order(conditions: Sequence[str]) -> list[int]:
    """The blocks in an order that alternates conditions, and jumps far in time within each."""
    by_condition: dict[str, list[int]] = {}
    for block, condition in enumerate(conditions):
        by_condition.setdefault(condition, []).append(block)
    turns = []
    for blocks in by_condition.values():
        # Multiples of the golden ratio spread any run of turns evenly over the blocks.
        spread = sorted(range(len(blocks)), key=lambda turn: turn * 0.6180339887 % 1)
        turns += [((t + 0.5) / len(blocks), block) for t, block in zip(spread, blocks, strict=True)]
    return [block for _, block in sorted(turns)]


def _one_item_a_block(
    items: list[Item],
    repeat: int,
    order: Order,
    sizes: tuple[int, int],
    count: int,
    rng: SeededRandom,
) -> list[list[Item]]:
    turns: list[int] = []
    while len(turns) < count:
        one_round = rng.shuffled(range(len(items))) if order.shuffle else [*range(len(items))]
        turns += one_round[::-1] if one_round[:1] == turns[-1:] else one_round
    del turns[count:]
    lengths = {i: _block_sizes(repeat, n, sizes, rng) for i, n in sorted(Counter(turns).items())}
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
