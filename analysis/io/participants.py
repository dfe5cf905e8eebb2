"""Gathers the recordings of a study by participant and protocol."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from .discovery import FoundRecording
from .naming import entity, in_order, renamed

UNNAMED_PROTOCOL = "recordings"


@dataclass(frozen=True)
class ParticipantRecordings:
    """One participant's recordings of one protocol, which are analysed together."""

    protocol: str
    participant: str
    recordings: list[tuple[FoundRecording, str]] = field(default_factory=list)
    """Each with its session."""


def gather(files: Sequence[FoundRecording], notes: list[str]) -> list[ParticipantRecordings]:
    """Group the files. A resumed session's parts go where its first part goes."""
    groups: dict[tuple[str, str], ParticipantRecordings] = {}
    first_parts = {f.session_id: f for f in sorted(files, key=lambda f: -f.part) if f.session_id}
    for file in files:
        lead = first_parts.get(file.session_id, file)
        who = lead.who
        protocol = lead.protocol or entity(lead.path, "task") or UNNAMED_PROTOCOL
        # Simulated and real data are never averaged.
        key = (f"{protocol} (simulated data)" if lead.simulated else protocol, who.participant)
        groups.setdefault(key, ParticipantRecordings(*key)).recordings.append((file, who.session))
        if renamed(file.subject, who.participant):
            notes.append(
                f"{file.name} was recorded as the subject '{file.subject}'. It is counted for "
                f"'{who.participant}', as its path says."
            )
    return [groups[key] for key in sorted(groups, key=lambda key: (key[0], in_order(key[1])))]
