"""Reads the participant and the session from a recording's path."""

import re
from dataclasses import dataclass
from pathlib import PurePath

_SIMULATED = "simulated"
"""The subject of every simulated recording, so it identifies nobody."""
_ENDING = re.compile(r"([-_]repaired)*([-_](epo|raw|eeg))*([-_]repaired)*\.\w+(\.gz)?$", re.I)
_START, _END = r"(?<![^\W_])", r"(?![^\W_])"
_PARTICIPANTS = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"{_START}((?:sub|subj|subject|participant|pp?|vp)[-_ ]?\d+[a-z]?){_END}",
        # As in S001R04. It comes last, since s1 may also be a participant's first session.
        rf"{_START}(s\d+)(?=(?:r\d+)?{_END})",
    )
]
_SESSION = re.compile(rf"{_START}(?:ses|sess|session|day|visit)[-_ ]?(\d+){_END}", re.I)
_NOT_A_NAME = re.compile(
    rf"{_START}(?:(?:run|part|block)[-_ ]?\d+|(?:ses|task)-[^\W_]+|eeg|raw|data){_END}", re.I
)


@dataclass(frozen=True)
class Name:
    participant: str
    session: str
    certain: bool
    """False if the participant's name is only the name of the file."""


def stem(path: PurePath) -> str:
    """The file's name without what tells its format, or that it was repaired."""
    return _ENDING.sub("", path.name) or path.name


def entity(path: PurePath, key: str) -> str:
    """The label of a BIDS entity such as ``sub``: in the file's name, else in a folder's."""
    for part in (stem(path), *reversed(path.parent.parts)):
        if match := re.search(rf"(?:^|_){key}-([^_]+)", part, re.I):
            return match[1]
    return ""


def name_of(path: PurePath, protocol: str = "", subject: str = "", session: str = "") -> Name:
    """For a path within the study's folder, and what the recording's own header says.

    BIDS names come before the header, so that renaming a file mends a mistyped subject.
    """
    parts, subject = [*path.parent.parts, stem(path)], "" if subject == _SIMULATED else subject
    numbered = [match[1] for part in parts if (match := _SESSION.search(part))]
    session = entity(path, "ses") or session or (numbered[-1] if numbered else "")
    coded = (m[1] for pattern in _PARTICIPANTS for part in parts if (m := pattern.search(part)))
    if participant := entity(path, "sub") or subject or next(coded, ""):
        return Name(participant, session, True)
    # The folders stay in the name: ana/rec.xdf and ben/rec.xdf must not become one person.
    rest = [left for part in parts if (left := _without_other_things(part, protocol))]
    return Name("/".join(rest) or parts[-1], session, False)


def renamed(subject: str, participant: str) -> bool:
    """Whether a recording counts for someone other than the subject that its header names."""
    first, second = (re.sub(r"^sub-|[\W_]", "", label) for label in (subject, participant))
    return subject not in ("", _SIMULATED) and first != second


def _without_other_things(part: str, protocol: str) -> str:
    if protocol:
        part = re.sub(rf"{_START}(task-)?{re.escape(protocol)}{_END}", "", part, flags=re.I)
    return _NOT_A_NAME.sub("", _SESSION.sub("", part)).strip("-_ .")


def in_order(text: str) -> list[tuple[int, str]]:
    """A key that sorts p2 before p10."""
    pieces = re.findall(r"\d+|\D+", text)
    key = [(len(p.lstrip("0")), p.lstrip("0")) if p.isdigit() else (1 << 30, p) for p in pieces]
    return [*key, (-1, text)]
