"""Mistakes in the items, the order, and the names that epochs and analyses refer to."""

from collections import Counter
from collections.abc import Iterator, Mapping

from ...common.problems import suggest
from ..errors import ProtocolError
from ..markers import column_name
from ..planning.ordering import arrange, is_constrained, limits_of
from ..schema.analyses import analysis_mistakes
from ..schema.document import Mistake
from ..schema.order import MAX_TRIALS, subject_groups
from ..schema.parts import Part
from ..schema.protocol import Protocol
from ..schema.variables import COUNTERS, names_in

MAX_GROUPS = 1000


def find_design_mistakes(protocol: Protocol) -> list[Mistake]:
    """What is wrong with items and order. With the code "unplannable", nothing else is checked."""
    if broken := [*_in_lists(protocol)] or [
        mistake for part in protocol.played_parts for mistake in _in_items(part, protocol)
    ]:
        return [Mistake(m.location, m.message, "unplannable") for m in broken]
    mistakes = []
    total = sum(count for part in protocol.played_parts for _, count in part.counted)
    if total > MAX_TRIALS:
        message = f"{total:,} trials are over the limit of {MAX_TRIALS:,}. Lower 'repeat'."
        at = (*protocol.played_parts[0].locations["order"], "repeat")
        return [Mistake(at, message, "unplannable")]
    for part in protocol.played_parts:
        mistakes += _in_order(part)
    if protocol.after_practice and not any(p.order.practice.trials for p in protocol.played_parts):
        mistakes += [
            Mistake(("after_practice",), "there is no practice. Add 'practice: 4' to 'order'.")
        ]
    taken = {*COUNTERS, "condition", *(["part"] if protocol.parts else [])}
    for name in protocol.values:
        key = "by_subject" if name in protocol.by_subject else "values"
        if name in taken or (key == "values" and name in protocol.item_fields):
            mistakes += [Mistake((key, name), f"${name} already has a meaning. Rename this value.")]
    if subject_groups(protocol.by_subject) > MAX_GROUPS:
        message = f"this makes over {MAX_GROUPS:,} groups of participants. Use fewer values."
        mistakes += [Mistake(("by_subject",), message)]
    return mistakes


def _in_lists(protocol: Protocol) -> Iterator[Mistake]:
    designs = {(): protocol, **{("parts", name): part for name, part in protocol.parts.items()}}
    for at, design in designs.items():
        for index, item in enumerate(design.items):
            if not item:
                yield Mistake(
                    (*at, "items", index), "this item is empty. Write it like {word: agua}."
                )
            elif design.items[0] and item.keys() != design.items[0].keys():
                yield Mistake(
                    (*at, "items", index),
                    f"this item has {', '.join(item)} but the first has "
                    f"{', '.join(design.items[0])}. Give every item the same fields.",
                )
        for key in ("items", "trial") if at or not protocol.parts else ():
            if not (getattr(design, key) or getattr(protocol, key)):
                yield Mistake(at or (key,), f"'{key}' is missing. Add it.", "missing")


def _in_items(part: Part, protocol: Protocol) -> Iterator[Mistake]:
    at, own = part.locations, protocol.parts.get(part.name, protocol)
    if not part.items:
        wanted = [f"{name} {protocol.values.get(name)}" for name in protocol.by_subject]
        cause = f"the {' and '.join(wanted)}" if wanted else "these values"
        where = at["only"] if getattr(own, "only", None) else ("by_subject",)
        yield Mistake(where, f"no item has {cause}. Check the spelling in the item list.")
        return
    fields = list(part.items[0])
    if own.label and own.label not in fields:
        yield Mistake(
            at["label"], f"the items have no field '{own.label}'. {suggest(own.label, fields)}"
        )
    elif "label" in fields and part.label_field != "label":
        yield Mistake(at["label"], "the items already have a field 'label'. Rename that field.")
    for name in fields:
        if column_name(name) != name and column_name(name) in fields:
            message = f"'{name}' is recorded as {column_name(name)}, which is taken. Rename one."
            yield Mistake((*at["items"], 0, name), message)
    repeat = part.order.repeat
    names = names_in(repeat) if isinstance(repeat, str) else []
    if unknown := [name for name in names if name not in fields]:
        message = f"the items have no field '{unknown[0]}'. {suggest(unknown[0], fields)}"
        yield Mistake((*at["order"], "repeat"), message)
        return
    trials = 0
    for row, item in zip(part.rows, part.items, strict=True):
        if not item[part.label_field]:
            message = f"'{part.label_field}' has no value. It labels the trial: fill it in."
            yield Mistake((*at["items"], row, part.label_field), message)
        try:
            trials += part.count(item)
        except ValueError as error:
            trials += 1
            yield Mistake((*at["items"], row, *names[:1]), f"repeat: {error}")
    if not trials:
        yield Mistake((*at["order"], "repeat"), "this is 0 for every item, so there are no trials.")


def _in_order(part: Part) -> Iterator[Mistake]:
    order, fields = part.order, list(part.counted[0][0])
    found = [*_in_counts(part), *_in_conditions(part)]
    found += [
        ("balance", f"the items have no field '{name}'. {suggest(name, fields)}")
        for name in order.balance
        if name not in fields
    ]
    if order.lead_in and not part.field_with(order.lead_in):
        label = next(label for label in order.lead_in if label not in part.labels)
        found += [("lead_in", f"no item is labelled '{label}'. {suggest(label, part.labels[:30])}")]
    for key in ("max_in_a_row", "lead_in", "balance"):
        if getattr(order, key) and (order.block_size or not order.shuffle):
            found += [(key, "this needs shuffled, mixed blocks. Delete it.")]
    for key, message in found or _in_spacing(part):
        yield Mistake((*part.locations["order"], key), message)


def _in_counts(part: Part) -> Iterator[tuple[str, str]]:
    order, counts = part.order, [count for _, count in part.counted]
    blocks, trials = len(order.runs) * len(order.blocks), sum(counts)
    if isinstance(order.repeat, dict) and not part.repeats_by_condition:
        for label in order.repeat.keys() - part.labels:
            yield "repeat", f"no item is labelled '{label}'. {suggest(label, part.labels[:30])}"
    if blocks * (len(order.lead_in) + 1) > trials:
        yield (
            "blocks",
            f"{trials} trials cannot fill {blocks:,} blocks. Raise 'repeat' or use fewer blocks.",
        )
    elif order.block_size and len(set(counts)) > 1:
        yield "block_size", "this needs the same 'repeat' for every item. Delete one of them."
    elif order.block_size:
        (low, high), items, repeat = order.block_size, len(counts), counts[0]
        if not -(-blocks // items) * low <= repeat <= blocks // items * high:
            needed = [items * n for n in (-(-repeat // high), repeat // low)]
            fix = "Make runs × blocks {} to {}".format(*needed)
            yield (
                "block_size",
                f"{repeat} trials of each item do not fit {blocks} blocks of {low} to "
                f"{high}. {fix if needed[0] <= needed[1] else 'Change repeat or the block size'}.",
            )


def _in_conditions(part: Part) -> Iterator[tuple[str, str]]:
    order = part.order
    if order.counterbalance == "items" and order.shuffle:
        yield "counterbalance", "shuffling would undo this. Add 'shuffle: false'."
    elif (key := order.counterbalance) in ("runs", "blocks") and len(set(getattr(order, key))) < 2:
        yield "counterbalance", f"all {key} are alike. Write '{key}: [overt, covert]'."
    if any(order.runs) and any(order.blocks):
        yield "blocks", "the runs already have conditions. Give a number here."
    if any(order.runs + order.blocks) and "condition" in part.counted[0][0]:
        yield "runs", "the items already have a condition. Give a number here."
    if part.repeats_by_condition and "condition" in part.items[0]:
        yield (
            "repeat",
            "the items already have a condition. Give their numbers in a field, as in $n.",
        )


def _in_spacing(part: Part) -> Iterator[tuple[str, str]]:
    try:
        limits = limits_of(part)
        if is_constrained(part.order) and part.order.shuffle and not part.order.block_size:
            arrange(part, 0, 0, mixed=False)
        elif limits:
            counts = Counter[str]()
            for item, count in part.counted:
                counts[item[limits.field]] += count
            if label := limits.crowded(counts):
                fix = "Raise this." if len(counts) > 1 else "Put commas between the items."
                raise ProtocolError(
                    f"too few other trials can come between those of '{label}'. {fix}"
                )
    except ProtocolError as error:
        yield "lead_in" if error.problem.code == "lead-in" else "max_in_a_row", str(error)


def find_reference_mistakes(protocol: Protocol, own: Mapping[str, set[str]]) -> list[Mistake]:
    """What epochs and analyses name in vain. ``own`` has the phases' labels and conditions."""
    return [*_in_epochs(protocol), *_in_analyses(protocol, own), *_without_voice(protocol)]


def _without_voice(protocol: Protocol) -> Iterator[Mistake]:
    if protocol.record:
        return
    users = [(*at, "until") for at, spec in protocol.entries if "voice" in spec.until]
    users += [("show_again",)] if protocol.show_again else []
    # Another program's Audio stream serves for onsets.
    if not any(stream.type.lower() == "audio" for stream in protocol.streams):
        onsets = {name: rule.onset for name, rule in protocol.epochs.items()}
        users += [("epochs", n, "onset") for n, own in onsets.items() if own and not own.emg]
    for at in users:
        yield Mistake(at, f"this '{at[-1]}' needs a microphone. Add 'record: voice'.")


def _in_epochs(protocol: Protocol) -> Iterator[Mistake]:
    phases = {spec.phase: spec for spec in protocol.specs}
    in_trial = {spec.phase for spec in protocol.trial_specs}
    fields = list(dict.fromkeys([*protocol.item_fields, *protocol.fields]))
    for name, rule in protocol.epochs.items():
        phase, at = protocol.epoch_phase(name), ("epochs", name)
        if phase not in phases:
            yield Mistake((*at, "at"), f"there is no phase '{phase}'. {suggest(phase, phases)}")
        elif phase not in in_trial and (rule.label or not phases[phase].label):
            yield Mistake(at, f"'{phase}' is outside the trials. Give that phase the 'label'.")
        if rule.label and rule.label not in fields:
            hint = suggest(rule.label, fields)
            yield Mistake((*at, "label"), f"the items have no field '{rule.label}'. {hint}")
        if rule.onset and rule.onset.phase not in (None, *in_trial):
            hint = suggest(rule.onset.phase or "", in_trial)
            yield Mistake((*at, "onset", "in"), f"the trial has no such phase. {hint}")
        for field in names_in(rule.onset and rule.onset.emg):
            if field not in fields:
                hint = suggest(field, fields)
                yield Mistake((*at, "onset", "emg"), f"the items have no field '{field}'. {hint}")


def _in_analyses(protocol: Protocol, own: Mapping[str, set[str]]) -> Iterator[Mistake]:
    if not protocol.analyses:
        return iter(())
    known: dict[str, set[str]] = {}
    for part in protocol.played_parts:
        for item, _ in part.counted:
            for name, value in item.items():
                known.setdefault(column_name(name), set()).add(value)
    labels = {*protocol.labels, *own["label"]}
    labels.update(*(known.get(rule.label or "", ()) for rule in protocol.epochs.values()))
    conditions = {c for part in protocol.played_parts for c in part.order.block_conditions}
    conditions |= known.get("condition", set()) | own["condition"]
    columns: dict[str, set[str] | None] = {name: known.get(name) for name in protocol.fields}
    columns |= {"label": labels - {""}, "condition": conditions - {""}, "epoch": {*protocol.epochs}}
    if "each" in (rule.label for rule in protocol.epochs.values()):
        columns["label"] = None
    answers = [f"{spec.phase}_{part}" for spec in protocol.specs for part in ("key", "correct")]
    columns |= dict.fromkeys(["repetition", "run", "block", "trial", "flag", *answers])
    columns |= {name: set(values) for name, values in protocol.by_subject.items()}
    phases = [spec.phase for spec in protocol.specs]
    return analysis_mistakes(
        protocol.analyses, epochs=protocol.epochs, phases=phases, columns=columns
    )
