"""Mistakes that only show when a protocol's keys and files are read together."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from pydantic import ValidationError

from ...common.problems import suggest
from ..markers import RESERVED_FIELDS
from ..planning.ordering import can_space
from ..scenes.fonts import require_font
from ..scenes.registry import scene_class
from ..scenes.stage import Stage
from ..schema.analyses import analysis_mistakes
from ..schema.base import explain
from ..schema.document import Location, Mistake
from ..schema.keys import KEY_NAMES
from ..schema.phases import Layer, PhaseSpec
from ..schema.protocol import MAX_TRIALS, Protocol
from ..schema.variables import COUNTERS, fill, names_in, possible_texts, possible_values

MAX_PHASES = 500_000


def find_mistakes(protocol: Protocol) -> list[Mistake]:
    """Everything that would stop the protocol from being planned or epoched."""
    mistakes = [*_in_items(protocol)]
    if not protocol.items[0]:
        return mistakes
    too_large = [*_in_size(protocol)]
    mistakes += too_large or ([] if mistakes else _in_order(protocol))
    for section, phases in protocol.sections.items():
        for index, phase in enumerate(phases):
            mistakes += _in_variables(phase, protocol, section, (section, index))
            mistakes += _in_keys(phase, protocol, section, (section, index))
    return [*mistakes, *_in_epochs(protocol), *_in_analyses(protocol)]


def _in_items(protocol: Protocol) -> Iterator[Mistake]:
    fields = list(protocol.items[0])
    if not fields:
        yield Mistake(("items", 0), "this item is empty. Write it like {word: agua}.")
        return
    for name in fields:
        if name in RESERVED_FIELDS or name in COUNTERS:
            yield Mistake(("items", 0, name), f"Unspoken itself uses '{name}'. Rename this field.")
    for index, item in enumerate(protocol.items):
        if set(item) != set(fields):
            cause = (
                f"this has {', '.join(item) or 'nothing'} but the first has {', '.join(fields)}."
            )
            yield Mistake(("items", index), f"{cause} Give every item the same fields.")
    if protocol.label and protocol.label not in fields:
        hint = suggest(protocol.label, fields)
        yield Mistake(("label",), f"the items have no field '{protocol.label}'. {hint}")
    elif "label" in fields and protocol.label_field != "label":
        yield Mistake(("label",), "the items already have a field 'label'. Rename that field.")
    for name in set(protocol.values) & {*fields, *COUNTERS, "condition"}:
        yield Mistake(("values", name), f"${name} already has a meaning. Rename this value.")


def _in_size(protocol: Protocol) -> Iterator[Mistake]:
    order = protocol.order
    trials, blocks = len(protocol.items) * order.repeat, len(order.runs) * len(order.blocks)
    played = {key: sum(spec.repeat for spec in specs) for key, specs in protocol.sections.items()}
    phases = (trials + order.practice) * played.pop("trial")
    if trials > MAX_TRIALS or phases + min(blocks, trials) * sum(played.values()) > MAX_PHASES:
        yield Mistake(
            ("order", "repeat"),
            f"{trials:,} trials are over the limit of {MAX_TRIALS:,} trials and {MAX_PHASES:,} "
            "phases. Lower 'repeat'.",
        )
    elif blocks > trials:
        fix = "Raise 'repeat' or use fewer blocks."
        yield Mistake(("order", "blocks"), f"{trials} trials cannot fill {blocks:,} blocks. {fix}")


def _in_order(protocol: Protocol) -> Iterator[Mistake]:
    order, field = protocol.order, protocol.label_field

    def mistake(key: str, message: str) -> Mistake:
        return Mistake(("order", key), message)

    if order.block_size:
        blocks, (low, high) = len(order.runs) * len(order.blocks), order.block_size
        fewest, most = blocks // len(protocol.items), -(-blocks // len(protocol.items))
        if not most * low <= order.repeat <= fewest * high:
            rounds = -(-order.repeat // high), order.repeat // low
            needed = [len(protocol.items) * count for count in rounds]
            fix = "Make runs × blocks {} to {}".format(*needed)
            yield mistake(
                "block_size",
                f"{order.repeat} trials of each item do not fit {blocks} blocks of {low} to "
                f"{high}. {fix if needed[0] <= needed[1] else 'Change repeat or the block size'}.",
            )
    if order.max_in_a_row:
        counts = Counter(item[field] for item in protocol.items * order.repeat)
        if order.block_size or not order.shuffle:
            yield mistake("max_in_a_row", "this needs shuffled, mixed blocks. Delete it.")
        elif not can_space(counts, order.max_in_a_row):
            label = counts.most_common(1)[0][0]
            fix = "Raise this." if counts.keys() - {label} else "Put commas between the items."
            cause = f"too few other trials can come between those of '{label}'."
            yield mistake("max_in_a_row", f"{cause} {fix}")
    if order.counterbalance == "items" and order.shuffle:
        yield mistake("counterbalance", "shuffling would undo this. Add 'shuffle: false'.")
    elif (key := order.counterbalance) in ("runs", "blocks") and len(set(getattr(order, key))) < 2:
        yield mistake("counterbalance", f"all {key} are alike. Write '{key}: [overt, covert]'.")
    if any(order.runs) and any(order.blocks):
        yield mistake("blocks", "the runs already have conditions. Give a number here.")
    if any(order.runs + order.blocks) and "condition" in protocol.items[0]:
        yield mistake("runs", "the items already have a condition. Give a number here.")
    if protocol.after_practice and not order.practice:
        yield Mistake(("after_practice",), "there is no practice. Add 'practice: 4' to 'order'.")


def _in_variables(
    phase: PhaseSpec, protocol: Protocol, section: str, at: Location
) -> Iterator[Mistake]:
    known = [*next(possible_values(protocol, section)), *protocol.values]
    for key, text in phase.texts:
        for name in names_in(text):
            if name not in known:
                message = f"${name} has no value here. {suggest(name, known)}"
                yield Mistake((*at, key), message, f"no-{name}")
    for code in possible_texts(phase.code, protocol, section) if phase.code else ():
        if not (code.isdecimal() and len(code) < 4 and 1 <= int(code) <= 255):
            yield Mistake((*at, "code"), f"'{code}' is not a trigger code. Use 1 to 255.")


def _in_keys(phase: PhaseSpec, protocol: Protocol, section: str, at: Location) -> Iterator[Mistake]:
    for role in ("until", "listen", "extend"):
        for key in getattr(phase, role):
            if key not in KEY_NAMES:
                yield Mistake((*at, role), f"'{key}' is not a key. {suggest(key, KEY_NAMES)}")
    answers = phase.until + phase.listen
    for key in possible_texts(phase.correct, protocol, section) if phase.correct else ():
        if key.lower() not in answers:
            message = f"the key '{key}' cannot be pressed here. Add it to 'until' or 'listen'."
            yield Mistake((*at, "correct"), message)
    if phase.extend and phase.length is None:
        yield Mistake((*at, "extend"), "this phase has no length to extend. Add 'for'.")


def _in_epochs(protocol: Protocol) -> Iterator[Mistake]:
    phases = {spec.phase: spec for spec in protocol.specs}
    in_trial = {spec.phase for spec in protocol.trial}
    fields = list(protocol.items[0])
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
        for field in names_in(rule.onset.emg) if rule.onset else ():
            if field not in fields:
                hint = suggest(field, fields)
                yield Mistake((*at, "onset", "emg"), f"the items have no field '{field}'. {hint}")


def _in_analyses(protocol: Protocol) -> Iterator[Mistake]:
    specs = [(section, spec) for section, specs in protocol.sections.items() for spec in specs]
    columns: dict[str, set[str] | None] = {
        name: {item.get(name, "") for item in protocol.items} for name in protocol.items[0]
    }
    labels = {item.get(protocol.label_field, "") for item in protocol.items}
    labels.update(*(columns.get(rule.label or "") or () for rule in protocol.epochs.values()))
    conditions = {*protocol.order.runs, *protocol.order.blocks, *(columns.get("condition") or ())}
    for section, spec in specs:
        labels.update(possible_texts(spec.label or "", protocol, section))
        conditions.update(possible_texts(spec.condition or "", protocol, section))
    columns |= {"label": labels - {""}, "condition": conditions - {""}, "epoch": {*protocol.epochs}}
    answers = [f"{spec.phase}_{part}" for _, spec in specs for part in ("key", "correct")]
    columns |= dict.fromkeys(["repetition", "run", "block", "trial", "flag", *answers])
    phases = [spec.phase for _, spec in specs]
    return analysis_mistakes(
        protocol.analyses, epochs=protocol.epochs, phases=phases, columns=columns
    )


def find_stimulus_mistakes(protocol: Protocol, folder: Path, check_fonts: bool) -> list[Mistake]:
    """Unknown scenes, wrong options, missing files and letters, for every item."""
    if any(item.keys() != protocol.items[0].keys() or not item for item in protocol.items):
        return []
    stage = Stage((800, 600), protocol.screen, folder)
    if protocol.screen.font and (bad := _try(("screen", "font"), require_font, stage.font_file)):
        return bad
    mistakes, labels = [], protocol.labels
    for section, specs in protocol.sections.items():
        for index, spec in enumerate(specs):
            at = (section, index, "show")
            for layer in spec.show:
                mistakes += _try(at, lambda own: scene_class(own).check_labels(labels), layer)
                for filled in _layers(layer, protocol, section):
                    mistakes += _check_scene(filled, stage, at, check_fonts)
            if spec.play and spec.play.sound:
                from ..sound.waves import read_sound

                for name in possible_texts(spec.play.sound, protocol, section):
                    mistakes += _try((section, index, "play"), read_sound, name, folder)
    if check_fonts:
        mistakes += _try(("screen", "paused"), stage.fonts.require, protocol.screen.paused)
    return mistakes


def _try(at: Location, check: Callable[..., object], *arguments: object) -> list[Mistake]:
    try:
        check(*arguments)
    except ValueError as error:
        return [Mistake(at, str(error))]
    return []


def _layers(layer: Layer, protocol: Protocol, section: str) -> Iterator[Layer]:
    seen = set()
    for values in possible_values(protocol, section):
        try:
            filled = {key: fill(text, values) for key, text in layer.items()}
        except KeyError:  # an unknown variable is reported on its own
            continue
        if (key := tuple(filled.values())) not in seen:
            seen.add(key)
            yield filled


def _check_scene(layer: Layer, stage: Stage, at: Location, check_fonts: bool) -> list[Mistake]:
    try:
        kind = scene_class(layer)
    except ValueError:  # reported with the labels
        return []
    try:
        scene = kind.model_validate(layer)
    except ValidationError as error:
        return explain(error, kind, at)
    mistakes = _try(at, scene.check, stage)
    for text in scene.texts() if check_fonts else ():
        mistakes += _try(at, stage.fonts.require, text)
    return mistakes
