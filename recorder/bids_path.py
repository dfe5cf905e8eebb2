"""Where a recording is stored."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from .errors import RecorderError

MAX_LABEL = 40
_FILE_NAME = re.compile(
    r"sub-([^\W_]+)_ses-([^\W_]+)_task-([^\W_]+)_run-(?:\d\d|[1-9]\d+)(?:_part-\d+)?_eeg\.xdf", re.A
)


def bids_label(text: str, what: str) -> str:
    """``text`` with only the ASCII letters and digits that BIDS allows in a label."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    # Dropping a letter could make two participants one.
    if any(letter.isalnum() and not letter.isascii() for letter in plain):
        plain = ""
    label = re.sub(r"[^A-Za-z0-9]", "", plain)
    if not 0 < len(label) <= MAX_LABEL:
        raise RecorderError(
            f"The {what} '{text}' cannot be used in a file name. Use 1 to {MAX_LABEL} of the "
            "letters A-Z and digits."
        )
    return label


@dataclass(frozen=True)
class SessionPath:
    root: Path
    subject: str
    session: str
    task: str

    @classmethod
    def make(
        cls, root: Path, *, subject: str, session: str, task: str
    ) -> tuple["SessionPath", list[str]]:
        """The path with valid labels, and a note for each label that had to change."""
        typed = {
            "subject": subject.removeprefix("sub-"),
            "session": session.removeprefix("ses-"),
            "task": task,
        }
        labels = {what: bids_label(text, what) for what, text in typed.items()}
        notes = [
            f"The {what} '{typed[what]}' is written '{label}': BIDS allows only letters and digits."
            for what, label in labels.items()
            if label != typed[what]
        ]
        return cls(root, **labels), notes

    @classmethod
    def of_file(cls, path: Path) -> "SessionPath | None":
        """The inverse of `file`. None for a name of any other form, such as LabRecorder's."""
        match = _FILE_NAME.fullmatch(path.name)
        return cls(path.parent.parent.parent.parent, *match.groups()) if match else None

    @property
    def folder(self) -> Path:
        return self.root / f"sub-{self.subject}" / f"ses-{self.session}" / "eeg"

    def file(self, number: int, part: int = 1) -> Path:
        """The session's ``number``-th recording, from 1. A resumed one has further parts."""
        name = f"sub-{self.subject}_ses-{self.session}_task-{self.task}_run-{number:02d}"
        return self.folder / f"{name}{f'_part-{part}' if part > 1 else ''}_eeg.xdf"
