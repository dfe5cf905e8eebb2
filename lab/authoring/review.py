"""What a valid protocol would give, and what could mislead in its design."""

import math
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, product

from ...paradigms.planning.plan import Phase, Plan
from ...paradigms.schema.quantities import spell_duration
from ...paradigms.schema.variables import COUNTERS, names_in

ALPHA = 0.05
FEW_TRIALS = 20
LONG_STRETCH = 30 * 60
_TREND = 0.15
"""The share of variance in a trial's position that its label may explain."""
_TOUCH = 1e-6
_SHORTEST_SHOWN, _LONGEST_IN_TRIAL = 0.008, 120.0
_PLAIN_SCENES = ("cross", "text", "image", "arrow", "rating", "clock")
"""Others, such as the maze, may show the item without being told to."""


@dataclass(frozen=True)
class Review:
    """A design in figures, with its weak points."""

    facts: dict[str, str]
    warnings: list[str]


def review(plan: Plan) -> Review:
    """Summarise a plan, and warn of confounds and likely slips."""
    trials = [phases[0] for phases in plan.trials.values()]
    counts = Counter(trial.trial_label for trial in trials)
    order = plan.protocol.order
    waits = sum(phase.duration is None for phase in plan.phases)
    listed = ", ".join(f"{label}: {count}" for label, count in sorted(counts.items())[:30])
    facts = {
        "Duration": spell_duration(plan.duration)
        + (f", and {_count(waits, 'wait')} for a key" if waits else ""),
        "Trials": f"{len(trials)} ({listed}{', ...' if len(counts) > 30 else ''})",
        "Structure": f"{_count(len(order.runs), 'run')} of {_count(len(order.blocks), 'block')}",
    }
    if len(counts) > 1:
        facts["Significance"] = _significance(trials, len(counts))
    warnings = [*_on_counts(counts, plan), *_on_confounds(trials, plan), *_on_epochs(plan)]
    warnings += [*_on_spelling(plan), *_on_cues(plan), *_on_conditions(plan)]
    return Review(facts, [*warnings, *_on_fatigue(plan)])


def _count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def needed_accuracy(trials: int, classes: int) -> float | None:
    """The lowest accuracy that guessing reaches with a probability below ``ALPHA``."""
    chance, tail = 1 / classes, 0.0
    for right in range(trials, -1, -1):
        ways = math.lgamma(trials + 1) - math.lgamma(right + 1) - math.lgamma(trials - right + 1)
        tail += math.exp(ways + right * math.log(chance) + (trials - right) * math.log1p(-chance))
        if tail >= ALPHA:
            return (right + 1) / trials if right < trials else None
    return None


def _significance(trials: Sequence[Phase], classes: int) -> str:
    conditions = Counter(trial.condition for trial in trials)
    count = min(conditions.values())
    what = "trials of one condition" if len(conditions) > 1 else "trials"
    needed = needed_accuracy(count, classes)
    if needed is None:
        return f"no accuracy can reach p < {ALPHA} with {count} {what}"
    return f"p < {ALPHA} needs {needed:.1%} accuracy on {count} {what}; chance is {1 / classes:.1%}"


def _on_counts(counts: Counter[str], plan: Plan) -> Iterator[str]:
    (most, many), (rarest, few) = counts.most_common()[0], counts.most_common()[-1]
    if len(counts) == 1 and not any(spec.label for spec in plan.protocol.trial):
        yield f"Every trial is labelled '{most}', so there is nothing to tell apart. Add an item."
    elif few < FEW_TRIALS:
        yield (
            f"'{rarest}' has only {few} trials, too few to train on. Raise 'repeat' until every "
            f"label has {FEW_TRIALS} or more."
        )
    if many > 1.5 * few:
        yield f"The labels are unbalanced: '{most}' has {many} trials and '{rarest}' {few}."


def _on_spelling(plan: Plan) -> Iterator[str]:
    for field in plan.protocol.items[0]:
        spelt: dict[str, str] = {}
        for value in dict.fromkeys(item[field] for item in plan.protocol.items):
            plain = unicodedata.normalize("NFKC", value).casefold().rstrip(".")
            if spelt.setdefault(plain, value) != value:
                yield f"'{spelt[plain]}' and '{value}' count as two values of '{field}'."


def _on_cues(plan: Plan) -> Iterator[str]:
    protocol, field = plan.protocol, plan.protocol.label_field
    used = (names_in(t) for s in protocol.specs for key, t in s.texts if key in ("show", "play"))
    plain = all(next(iter(layer)) in _PLAIN_SCENES for s in protocol.specs for layer in s.show)
    cued = any(protocol.items[0].keys() & names for names in used)
    if plain and len(protocol.items) > 1 and not cued:
        yield (
            "Nothing shows or plays the item, so the participant cannot know it. Write it with a "
            f"dollar sign, as in 'show: {{text: ${field}}}'."
        )
    for spec in protocol.trial:
        if spec.show and 0 < spec.shortest < _SHORTEST_SHOWN:
            yield f"'{spec.phase}' lasts less than a frame, so it may never show. Check the unit."
        elif spec.shortest > _LONGEST_IN_TRIAL:
            yield (
                f"'{spec.phase}' lasts {spell_duration(spec.shortest)} in every trial. A bare "
                f"number means seconds; if you meant milliseconds, write '{spec.shortest:g} ms'."
            )


def _on_conditions(plan: Plan) -> Iterator[str]:
    protocol = plan.protocol
    conditions = dict.fromkeys(p.condition for p in plan.phases if p.trial and p.condition)
    has_emg = any(stream.emg or stream.type.lower() == "emg" for stream in protocol.streams)
    if has_emg and "covert" not in conditions and set(conditions) != {"overt"}:
        yield "Without 'condition: covert', spelt so, the EMG is never checked for movement."
    anchors = {protocol.epoch_phase(name) for name in protocol.epochs}
    cut = {p.condition for p in plan.phases if p.name in anchors}
    if {"overt", "covert"} <= cut and not protocol.analyses:
        yield (
            "'train' would decode overt and covert trials together. Add 'analyses: [{pipeline: "
            "tangent-logistic, only: {condition: covert}}]'."
        )


def _on_confounds(trials: Sequence[Phase], plan: Plan) -> Iterator[str]:
    blocks: dict[str, set[object]] = defaultdict(set)
    for trial in trials:
        blocks[trial.trial_label].add((trial.run, trial.block))
    if len(blocks) < 2:
        return
    total = len({(trial.run, trial.block) for trial in trials})
    label, fewest = min(((name, len(own)) for name, own in blocks.items()), key=lambda x: x[1])
    if total > 1 and fewest == 1:
        yield (
            f"Label is confounded with block: '{label}' occurs in one block only, so a classifier "
            "could learn the block instead, and no analysis can tell. Spread it over several."
        )
    elif total > 1 and sum(map(len, blocks.values())) == total:
        yield (
            "Label is confounded with block: each block has one label, so slow drift looks like "
            f"an effect unless whole blocks are held out, as 'train' does. '{label}' then counts "
            f"as {fewest} cases, and significance needs more than the accuracy above."
        )
    if (share := _explained_position([trial.trial_label for trial in trials])) > _TREND:
        yield (
            f"Label is confounded with time: it explains {share:.0%} of where a trial stands in "
            "the session, so fatigue and drying gel look like an effect. Shuffle the trials."
        )
    conditions = [name for name, _ in groupby(trial.condition for trial in trials)]
    if 1 < len(conditions) == len(set(conditions)) and not plan.protocol.order.counterbalance:
        yield (
            f"Condition is confounded with time: all of '{conditions[0]}' comes before "
            f"'{conditions[1]}'. Alternate them, or add 'counterbalance'."
        )
    if not plan.protocol.order.shuffle:
        yield "The order is not shuffled, so the participant knows each label before its cue."


def _explained_position(labels: Sequence[str]) -> float:
    """Omega squared, which is about zero for any number of labels in random order."""
    places: dict[str, list[int]] = defaultdict(list)
    for place, label in enumerate(labels):
        places[label].append(place)
    count, middle = len(labels), (len(labels) - 1) / 2
    if count < 3 * len(places):
        return 0.0
    total = count * (count**2 - 1) / 12
    between = sum(len(own) * (sum(own) / len(own) - middle) ** 2 for own in places.values())
    noise = (total - between) / (count - len(places))
    # A short shuffled session trends by luck; only a trend far beyond that is the design's.
    lucky = between < 6 * (len(places) - 1) * noise
    return 0.0 if lucky else (between - (len(places) - 1) * noise) / (total + noise)


def _on_epochs(plan: Plan) -> Iterator[str]:
    protocol = plan.protocol
    if not protocol.epochs:
        yield "No epochs are declared. Add 'epochs:', so that the recording needs no flags."
    anchors = {protocol.epoch_phase(name) for name in protocol.epochs}
    shortest = {spec.phase: spec.shortest for spec in protocol.specs}
    cues = anchors | {
        spec.phase
        for spec in protocol.trial
        if spec.play or any(set(names_in(t)) - {*COUNTERS} for k, t in spec.texts if k == "show")
    }
    # The worst case: every jittered phase at its shortest, and every key pressed at once.
    onsets = [0.0, *accumulate(shortest.get(phase.name, 0.0) for phase in plan.phases)]
    for name, rule in protocol.epochs.items():
        opens, closes = rule.start + _TOUCH, rule.stop - _TOUCH
        indices = [i for i, phase in enumerate(plan.phases) if phase.name == rule.anchor(name)]
        for index, step in product(() if rule.every else indices[:200], range(-200, 200)):
            if not (step and 0 <= index + step < len(plan.phases)):
                continue
            own, phase = plan.phases[index], plan.phases[index + step]
            start, stop = (onsets[index + step + n] - onsets[index] for n in (0, 1))
            # A cue that starts in the epoch, or another label's that is still on when it opens.
            foreign = phase.trial not in (None, own.trial) and phase.label != own.label
            still_on = foreign and start <= opens < stop
            if phase.name in cues and (still_on or opens < start < closes):
                whose = "" if phase.trial == own.trial else " of another trial"
                yield (
                    f"The epochs '{name}' ({rule.start:g} to {rule.stop:g} s) overlap another cue: "
                    f"'{phase.name}'{whose} can start at {start:g} s. Shorten the epochs, or "
                    "leave more time between the two."
                )
                break


def _on_fatigue(plan: Plan) -> Iterator[str]:
    def is_break(phase: Phase) -> bool:
        return phase.duration is None or phase.section in ("between_blocks", "between_runs")

    stretches = (own for pause, own in groupby(plan.phases, is_break) if not pause)
    longest = max((sum(phase.duration or 0 for phase in own) for own in stretches), default=0)
    if longest > LONG_STRETCH:
        yield f"{spell_duration(longest)} pass without a break. Add blocks and 'between_blocks'."
