"""How many trials there are and in what order, and what differs between participants."""

import math
import re
import zlib
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from .base import Settings, Text, listed
from .phases import Share
from .variables import FieldName

MAX_TRIALS = 100_000


def _conditions(value: Any) -> tuple[str, ...]:
    """A count of runs or blocks, or the condition of each."""
    if isinstance(value, list | tuple) and value and all(isinstance(v, str) for v in value):
        return tuple(value)
    if re.fullmatch(r"\d{1,6}", text := str(value).strip()) and 1 <= int(text) <= MAX_TRIALS:
        return ("",) * int(text)
    raise ValueError(
        f"give a whole number from 1 to {MAX_TRIALS:,}, or a list like [overt, covert]."
    )


def _sizes(value: Any) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,6})(?: +to +(\d{1,6}))?", str(value).strip())
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
        raise ValueError(f"'{value}' is not a number of trials. Write it like 6, or 4 to 8.")
    return int(match[1]), int(match[2] or match[1])


def parse_count(value: object, least: int = 1) -> int:
    """A whole number of trials."""
    match = re.fullmatch(r"\+?(\d{1,18})(?:[.,]0{1,2})?", str(value).strip())
    if not match or int(match[1]) < least:
        raise ValueError(f"'{value}' must be a whole number, {least} or more.")
    return int(match[1])


def _counts(value: object) -> int | dict[str, int]:
    if isinstance(value, dict) and value:
        return {name: parse_count(count) for name, count in value.items()}
    return parse_count(value)


def _repeat(value: object) -> int | str | dict[str, int]:
    return value if isinstance(value, str) and "$" in value else _counts(value)


def _lead_in(value: object) -> tuple[str, ...]:
    if isinstance(value, list | tuple) and all(isinstance(label, str) for label in value):
        return tuple(value)
    if not isinstance(value, dict) or sum(map(parse_count, value.values())) > MAX_TRIALS:
        raise ValueError("give a label with its count, like {standard: 15}, or a list of labels.")
    return tuple(label for label, count in value.items() for _ in range(parse_count(count)))


Conditions = Annotated[tuple[str, ...], BeforeValidator(_conditions)]


class Practice(Settings):
    """Trials before the first run, which are marked but never become epochs."""

    trials: int = Field(default=0, ge=0, le=1000)
    """The trials of one round."""
    until: Share | None = None
    """Another round follows until this share of a round's answers is correct, such as 80%."""
    rounds: int = Field(default=5, ge=1, le=20)
    """With 'until': the most rounds."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, value: Any) -> Any:
        return {"trials": value} if isinstance(value, str | int) else value

    @property
    def most_rounds(self) -> int:
        """How many rounds the plan has."""
        return self.rounds if self.until else 1


class Order(Settings):
    """How many trials there are, and in what order."""

    repeat: Annotated[int | str | dict[str, int], PlainValidator(_repeat, dict | str)] = 1
    """Trials of each item: a number, a field such as $n, or a number by label or by condition."""
    runs: Conditions = ("",)
    """The number of runs, or a list with the condition of each."""
    blocks: Conditions = ("",)
    """The number of blocks in each run, or a list with the condition of each."""
    shuffle: bool = True
    """Whether the seed orders the trials."""
    seed: Text | None = None
    """Orders the trials in place of the session's seed. With $subject, all days share one order."""
    max_in_a_row: Annotated[int | dict[str, int], PlainValidator(_counts, dict | int)] | None = None
    """The most trials of one label in a row: for all labels, or for some, as in {deviant: 1}."""
    lead_in: Annotated[tuple[str, ...], BeforeValidator(_lead_in, dict | list)] = ()
    """The trials that every block starts with, such as {standard: 15}."""
    balance: Annotated[tuple[FieldName, ...], BeforeValidator(listed)] = ()
    """Item fields whose values every block gets equally often."""
    block_size: Annotated[tuple[int, int], BeforeValidator(_sizes)] | None = None
    """Makes each block repeat one item this many times, such as 4 to 8."""
    counterbalance: Literal["runs", "blocks", "items"] | None = None
    """What takes another order for each subject, by a balanced Latin square."""
    practice: Practice = Practice()
    """Trials before the first run: a number, or rounds as in {trials: 8, until: 75%}."""

    @property
    def block_conditions(self) -> list[str]:
        """The condition of each block of all runs, as typed."""
        return [inner or outer for outer in self.runs for inner in self.blocks]


def subject_index(subject: str) -> int:
    """The last number in a participant's code, counted from 0; or else a hash of the code."""
    numbers = re.findall(r"\d{1,18}", subject or "1")
    return int(numbers[-1]) - 1 if numbers else zlib.crc32(subject.encode())


def _factors(by_subject: Mapping[str, Sequence[str]]) -> list[list[str]]:
    """The names, grouped so that those with the same values in another order change together."""
    factors: list[list[str]] = []
    for name, values in by_subject.items():
        for names in factors:
            others = [list(by_subject[other]) for other in names]
            if sorted(values) == sorted(others[0]) and list(values) not in others:
                names.append(name)
                break
        else:
            factors.append([name])
    return factors


def subject_groups(by_subject: Mapping[str, Sequence[str]]) -> int:
    """After how many participants the values of ``by_subject`` repeat."""
    return math.prod(len(by_subject[names[0]]) for names in _factors(by_subject))


def subject_values(by_subject: Mapping[str, Sequence[str]], subject: str) -> dict[str, str]:
    """A participant's value of each name. The first name changes fastest."""
    values, index = {}, subject_index(subject)
    for names in _factors(by_subject):
        index, place = divmod(index, len(by_subject[names[0]]))
        values |= {name: by_subject[name][place] for name in names}
    return values
