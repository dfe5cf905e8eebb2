"""The recordings in a folder: each counted once, and gathered by participant and protocol."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath

from .naming import Name, entity, in_order, name_of, renamed, stem

ENDINGS = (
    ".xdf", ".xdfz", ".xdf.gz", ".edf", ".bdf", ".gdf", ".vhdr", ".set", ".cnt", ".fif", ".fif.gz",
)  # fmt: skip
MAX_FILES = 10_000
UNNAMED_PROTOCOL = "recordings"
_SPLIT_OFF = re.compile(r"[-_](raw|eeg|epo)-\d+\.fif$", re.I)
_NOT_RECORDINGS = re.compile(r"[-_](ave|ica|cov|fwd|inv|trans|proj|eve|annot)\.fif(\.gz)?$", re.I)

LeftOut = dict[str, str]
"""The reason for each file, by its path within the folder."""


@dataclass(frozen=True)
class FoundRecording:
    """A file that could be opened, and what it says about itself."""

    name: str
    """Its path within the study's folder."""
    size: int
    sha256: str
    origin: str
    """Equal for copies of one recording, even if one is cut short or repaired."""
    simulated: bool = False
    protocol: str = ""
    subject: str = ""
    session: str = ""
    session_id: str = ""
    part: int = 1
    span: Sequence[float] = ()
    """The stamps of the first and last marker of one of Unspoken's sessions."""
    online: bool = False
    analyses: Sequence[str] = ()
    """The names of those that its protocol declares."""
    cut_from: Sequence[str] | None = None
    """For epochs, the names of their recordings as far as they are known."""

    @property
    def path(self) -> PurePath:
        """The name, as a path."""
        return PurePath(self.name)

    @property
    def who(self) -> Name:
        """Its participant and session. Epochs whose own name has none take their recording's."""
        own = name_of(self.path, self.protocol, self.subject, self.session)
        sources = [name_of(PurePath(name), self.protocol) for name in self.cut_from or ()]
        if sources and sources[0].certain and not own.certain:
            own = replace(own, participant=sources[0].participant, certain=True)
        if len({source.session for source in sources}) == 1 and not own.session:
            own = replace(own, session=sources[0].session)
        return own


@dataclass(frozen=True)
class ParticipantRecordings:
    """One participant's recordings of one protocol, which are analysed together."""

    protocol: str
    participant: str
    recordings: list[tuple[FoundRecording, str]] = field(default_factory=list)
    """Each with its session."""


def walk(folder: Path, left_out: LeftOut, broken: LeftOut) -> Iterator[Path]:
    """Whatever is named like a recording. Hidden folders, such as the cache, are not entered."""
    seen: set[Path] = set()

    def unreadable(error: OSError) -> None:
        name = Path(error.filename).relative_to(folder).as_posix()
        broken[name] = f"This folder cannot be read: {error.strerror}."

    for top, folders, files in os.walk(folder, onerror=unreadable, followlinks=True):
        here = Path(top)
        if here.resolve() in seen:  # a link to a folder that was walked already
            folders.clear()
            continue
        seen.add(here.resolve())
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        if "dataset_description.json" in files and any(f.startswith("sub-") for f in folders):
            for name in {"derivatives", "sourcedata"}.intersection(folders):
                folders.remove(name)
                within = (here / name).relative_to(folder).as_posix()
                left_out[within] = "In a BIDS data set, this folder holds the same data again."
        for name in sorted(files):
            other = name.startswith(".") or _SPLIT_OFF.search(name) or _NOT_RECORDINGS.search(name)
            if name.lower().endswith(ENDINGS) and not other:
                yield here / name


def pieces(path: Path) -> list[Path]:
    """The file, and those beside it that hold the rest of the recording."""
    others: list[Path] = []
    if path.suffix.lower() == ".vhdr":
        with path.open("rb") as file:
            head = file.read(1 << 16).decode(errors="replace")
        names = re.findall(r"^(?:Data|Marker)File=([^\r\n]+)", head, re.M)
        others = [path.parent / name.strip() for name in names]
        others += [path.with_suffix(suffix) for suffix in (".eeg", ".vmrk")]
    elif path.suffix.lower() == ".set":
        others = [path.with_suffix(".fdt")]
    elif re.search(r"[-_](raw|eeg|epo)\.fif$", path.name, re.I):
        while (following := path.with_stem(f"{path.stem}-{len(others) + 1}")).is_file():
            others.append(following)
    return [path, *(other for other in dict.fromkeys(others) if other.is_file())]


def distinct(files: Sequence[FoundRecording], left_out: LeftOut) -> list[FoundRecording]:
    """The files that count. Of several that hold one recording, it is the most direct and whole."""
    kept: list[FoundRecording] = []
    for file in sorted(files, key=_preference):
        reasons = (_repeats(file, other, files) for other in kept)
        if reason := _unfit(file) or next(filter(None, reasons), ""):
            left_out[file.name] = reason
        else:
            kept.append(file)
    return sorted(kept, key=lambda file: in_order(file.name))


def _preference(file: FoundRecording) -> tuple[object, ...]:
    name = file.path.name.lower()
    form = (file.cut_from is not None, not name.endswith(".xdf"), "-repaired" in name)
    return *form, -file.size, not file.who.certain, len(file.name), file.name


def _unfit(file: FoundRecording) -> str:
    if file.online:
        return "It is a session of online control, in which the participant saw feedback."
    sources = [name_of(PurePath(name)) for name in file.cut_from or ()]
    if len({source.participant for source in sources if source.certain}) > 1:
        return "It holds the epochs of several participants. Give each a file of their own."
    return ""


def _repeats(file: FoundRecording, other: FoundRecording, files: Sequence[FoundRecording]) -> str:
    """Why ``file`` holds nothing that ``other`` does not, if that is so."""
    if file.sha256 == other.sha256:
        hint = " Give each simulated participant a --seed of their own." * file.simulated
        return f"It is an identical copy of {other.name}.{hint}"
    same_folder = file.path.parent == other.path.parent
    if file.origin == other.origin or _overlap(file, other):
        return f"It holds the same recording as {other.name}."
    if _plain_stem(file.path) == _plain_stem(other.path) and (
        same_folder or (_one_sitting(file, other) and file.path.suffix != other.path.suffix)
    ):
        return f"By its name, it holds the same recording as {other.name}."
    theirs = {stem(PurePath(name)) for name in other.cut_from or [other.name]}
    if shared := theirs & {stem(PurePath(name)) for name in file.cut_from or ()}:
        # A name such as rec.xdf may stand for another recording in every folder.
        folders = {f.path.parent for f in files if f.cut_from is None and stem(f.path) in shared}
        ours, named = file.who, other.who
        two_people = ours.certain and named.certain and ours.participant != named.participant
        only_one = other.cut_from is None and (same_folder or len(folders) == 1)
        if not two_people and (only_one or _one_sitting(file, other)):
            return f"Its epochs are from the same recording as {other.name}."
    return ""


def _plain_stem(path: PurePath) -> str:
    return re.sub(r"(?<=run-)0+", "", stem(path))


def _one_sitting(file: FoundRecording, other: FoundRecording) -> bool:
    first, second = file.who, other.who
    sessions = {first.session, second.session} - {""}
    return first.participant == second.participant and len(sessions) < 2


def _overlap(file: FoundRecording, other: FoundRecording) -> bool:
    """Whether two recorders took down the same stretch of one session."""
    if not (file.span and other.span):
        return False
    same_part = (file.session_id, file.part) == (other.session_id, other.part)
    return same_part and file.span[0] <= other.span[1] and other.span[0] <= file.span[1]


def gather(files: Sequence[FoundRecording], notes: list[str]) -> list[ParticipantRecordings]:
    """The members. A resumed session's parts go where its first part goes."""
    members: dict[tuple[str, str], ParticipantRecordings] = {}
    first_parts = {f.session_id: f for f in sorted(files, key=lambda f: -f.part) if f.session_id}
    for file in files:
        lead = first_parts.get(file.session_id, file)
        who = lead.who
        protocol = lead.protocol or entity(lead.path, "task") or UNNAMED_PROTOCOL
        # Simulated and real data are never averaged.
        key = (protocol + " (simulated data)" * lead.simulated, who.participant)
        members.setdefault(key, ParticipantRecordings(*key)).recordings.append((file, who.session))
        if renamed(file.subject, who.participant):
            notes.append(
                f"{file.name} was recorded as the subject '{file.subject}'. It is counted for "
                f"'{who.participant}', as its path says."
            )
    return [members[key] for key in sorted(members, key=lambda key: (key[0], in_order(key[1])))]
