"""Orders in which a label comes only so often in a row. They are built, never tried for luck."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise

from ..errors import ProtocolError
from ..schema.order import MAX_TRIALS
from ..schema.parts import Item
from .seeded_random import SeededRandom

Streak = tuple[str | None, int]
"""A value, and how many trials of it stand in a row."""
_NO_STREAK: Streak = (None, 0)
_SWAPS_PER_TRIAL = 12


@dataclass(frozen=True)
class Limits:
    """The most trials in a row for each value of an item field."""

    field: str
    by_value: Mapping[str, int]
    otherwise: int = 2 * MAX_TRIALS

    def __getitem__(self, value: str) -> int:
        return self.by_value.get(value, self.otherwise)

    def room(self, value: str, count: int, total: int) -> int:
        """How many more of a value would fit among ``total`` trials of which it has ``count``."""
        return self[value] * (total - count + 1) - count

    def crowded(self, counts: Counter[str], *ends: Streak) -> str | None:
        """A value that cannot keep its limit among these trials, with ``ends`` next to them."""
        total = counts.total()
        for value, count in counts.items():
            if self.room(value, count, total) < sum(n for own, n in ends if own == value):
                return value
        return None


def space(blocks: Sequence[list[Item]], limits: Limits, rng: SeededRandom) -> list[Item]:
    """All blocks' trials in an order that keeps the limits, or none if a block cannot."""
    result: list[Item] = []
    for block in blocks:
        before = _last_streak(result, limits)
        if limits.crowded(Counter(item[limits.field] for item in block), before):
            return []
        result += _draw(block, limits, before, _NO_STREAK, rng)
    return result


def space_exactly(
    leads: Sequence[list[Item]], blocks: Sequence[list[Item]], limits: Limits, rng: SeededRandom
) -> list[list[Item]]:
    """Each block after its lead-in, ending so that the next block can keep the limits too.

    Raises ProtocolError if no order does.
    """
    counts = [Counter(item[limits.field] for item in block) for block in blocks]
    # From the last block backwards: the streak that the block after each has to start with.
    afters = [_NO_STREAK]
    for lead, own in zip(leads[:0:-1], counts[:0:-1], strict=True):
        lead_streak = _last_streak(lead[::-1], limits)
        afters.append(lead_streak if lead else _first_streak(own, afters[-1], limits))
    done: list[Item] = []
    for lead, block, own, after in zip(leads, blocks, counts, afters[::-1], strict=True):
        for value, same in groupby(item[limits.field] for item in lead):
            if sum(1 for _ in same) > limits[value]:
                raise ProtocolError(
                    f"the lead-in has more of '{value}' in a row than this allows. Shorten it, or "
                    "limit only other labels, as in {deviant: 1}."
                )
        done += lead
        before = _last_streak(done, limits)
        if (value := limits.crowded(own, before, after)) is not None:
            raise _too_crowded(value)
        done += _draw(block, limits, before, after, rng)
    for value, same in groupby(item[limits.field] for item in done):
        if sum(1 for _ in same) > limits[value]:  # where a block meets a lead-in
            raise _too_crowded(value)
    ends = accumulate((len(a) + len(b) for a, b in zip(leads, blocks, strict=True)), initial=0)
    return [done[start:stop] for start, stop in pairwise(ends)]


def _first_streak(counts: Counter[str], after: Streak, limits: Limits) -> Streak:
    """The streak that these trials have to start with, to keep the limits before ``after``."""
    total = counts.total()
    for value, count in counts.items():
        room = limits.room(value, count, total) - (after[1] if after[0] == value else 0)
        if room < limits[value]:
            return value, limits[value] - room
    return _NO_STREAK


def _too_crowded(value: str) -> ProtocolError:
    return ProtocolError(
        f"too few other trials can come between those of '{value}'. Raise 'max_in_a_row', add "
        "other trials, or use fewer blocks."
    )


def _last_streak(trials: Sequence[Item], limits: Limits) -> Streak:
    for value, same in groupby(item[limits.field] for item in reversed(trials)):
        return value, sum(1 for _ in same)
    return _NO_STREAK


def _draw(
    block: list[Item], limits: Limits, before: Streak, after: Streak, rng: SeededRandom
) -> list[Item]:
    """Draw each trial at random from those that leave the rest possible."""
    result, left, (last, streak) = [], list(block), before
    counts = Counter(item[limits.field] for item in block)
    # A value can only be crowded once it makes up about half of the trials that are left.
    waiting, watched = counts.most_common()[::-1], list[str]()
    while left:
        while waiting and len(left) <= 2 * waiting[-1][1] + 3:
            watched.append(waiting.pop()[0])
        index = rng.below(len(left))
        value = left[index][limits.field]
        longer = streak + 1 if value == last else 1
        counts[value] -= 1
        if longer <= limits[value] and all(
            limits.room(other, counts[other], len(left) - 1)
            >= (longer if other == value else 0) + (after[1] if other == after[0] else 0)
            for other in watched
        ):
            left[index], left[-1] = left[-1], left[index]
            result.append(left.pop())
            last, streak = value, longer
        else:
            counts[value] += 1
    return result


def mix(
    blocks: list[list[Item]], fixed: int, limits: Limits, rng: SeededRandom
) -> list[list[Item]]:
    """Swap trials at random within each block, after its first ``fixed``, where the limits allow.

    Drawing trials one by one leaves a limited label too rare at first and too frequent at
    the end, which would confound it with time. The swaps remove that trend.
    """
    trials = [item for block in blocks for item in block]
    values = [item[limits.field] for item in trials]
    spans = list(pairwise(accumulate(map(len, blocks), initial=0)))

    def too_long(at: int) -> bool:
        value, low, high = values[at], at, at + 1
        if (limit := limits[value]) > MAX_TRIALS:
            return False
        while low and values[low - 1] == value:
            low -= 1
        while high < len(values) and values[high] == value:
            high += 1
        return high - low > limit

    for start, stop in spans:
        first, count = start + fixed, stop - start - fixed
        for _ in range(_SWAPS_PER_TRIAL * count):
            a, b = first + rng.below(count), first + rng.below(count)
            if values[a] != values[b]:
                values[a], values[b] = values[b], values[a]
                if too_long(a) or too_long(b):
                    values[a], values[b] = values[b], values[a]
                    continue
            trials[a], trials[b] = trials[b], trials[a]
    return [trials[start:stop] for start, stop in spans]
