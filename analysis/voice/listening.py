"""Listens to the turns of recordings, and applies the corrections that lie beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..io.attempts import Attempt
from ..io.recording import Recording
from ..io.session import Session
from .audio import Audio, Clip, calibrated_delay, find_audio
from .checking import CONTEXT, Utterance, VoiceChecker, speech_in
from .corrections import corrections_path, read_corrections
from .detection import OwnSound, Speech, find_speech
from .turns import Turn, TurnFinder, own_sounds

LONGEST_TURN = 300.0
_LONGEST_OVERRUN = 30.0


@dataclass(eq=False)
class VoiceTrack:
    """One file's sound, its turns, and what was heard in them."""

    recording: Recording
    audio: Audio
    turns: list[Turn]
    own: list[OwnSound] = field(default_factory=list)
    superseded: set[float] = field(default_factory=set)
    """The starts of the turns whose trial was shown again, or broken off."""
    measured: list[Utterance] = field(default_factory=list)
    """One for each turn, once `listen` has run."""
    utterances: list[Utterance] = field(default_factory=list)
    """The same with the corrections."""

    @property
    def counted(self) -> list[Utterance]:
        return [heard for heard in self.utterances if heard.turn.start not in self.superseded]

    def position(self, turn: Turn) -> float:
        """Seconds from the first audio sample, by which corrections name a turn."""
        return turn.start - self.audio.begins

    def correct(self) -> int:
        """Apply the saved corrections anew. Returns how many are about none of the turns."""
        self.utterances, unused = list(self.measured), 0
        positions = [self.position(turn) for turn in self.turns]
        for row in read_corrections(self.recording.path):
            about = [index for index, at in enumerate(positions) if row.is_about(at)]
            unused += not about
            for index in about:
                self.utterances[index] = row.apply(self.utterances[index])
        return unused

    def speech_around(self, turn: Turn) -> tuple[Clip, list[Speech]]:
        """A clip of a turn, long enough for speech that outlasts it, and the speech in it."""
        start, stop = turn.start - CONTEXT, min(turn.stop, turn.start + LONGEST_TURN)
        start = min(start, turn.start - turn.early - CONTEXT / 2)
        for after in (CONTEXT, 5 * CONTEXT, _LONGEST_OVERRUN):
            clip = self.audio.clip(start, stop + after, around=(turn.start + stop) / 2)
            speech = speech_in(turn, found := find_speech(clip, self.own))
            if not speech or speech.stop < stop + after - CONTEXT / 4:
                break
        return clip, found


def session_tracks(session: Session, name: str | None = None) -> list[VoiceTrack]:
    """A track for each part that has sound, with the protocol's turns. Nothing is heard yet."""
    finder, tracks = TurnFinder(session.header.protocol), []
    for part in session.parts:
        if not (audio := find_audio(part.recording, name)):
            continue
        delay = calibrated_delay(part.header.display, "sound_delay")
        events = (event for attempt in part.attempts for event in attempt.events)
        track = VoiceTrack(part.recording, audio, [], own_sounds(events, delay))
        for attempt in (attempt for attempt in part.attempts if attempt.trial):
            turns = finder.turns(attempt.phases, attempt.ends)
            track.turns += turns
            track.superseded |= {t.start for t in turns if not _counts(session, attempt, t)}
        tracks.append(track)
    return tracks


def _counts(session: Session, attempt: Attempt, turn: Turn) -> bool:
    return not session.is_superseded(attempt) and turn.stop < attempt.cut_at


def listen(tracks: Sequence[VoiceTrack]) -> None:
    """Fill in the utterances of tracks that have one speaker."""
    checker = VoiceChecker()
    for track in tracks:
        for turn in track.turns:
            checker.add(turn, *track.speech_around(turn))
    results = iter(checker.utterances())
    for track in tracks:
        track.measured = [next(results) for _ in track.turns]
        if unused := track.correct():
            name = corrections_path(track.recording.path).name
            track.recording.notes.append(f"{unused} rows of {name} fit none of these trials.")
