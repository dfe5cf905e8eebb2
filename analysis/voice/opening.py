"""Opens a recording for its voice alone."""

from collections.abc import Mapping
from pathlib import Path

from ..epoching import external_events
from ..epoching.recipe import rules_for_events
from ..io.opening import open_recording
from ..io.recording import Selection
from ..io.session import read_session
from .audio import require_audio
from .epochs import marker_track
from .listening import VoiceTrack, listen, session_tracks


def open_voice(path: Path, events: Mapping[str, str] | None = None) -> list[VoiceTrack]:
    """What was heard in a recording, with a track for each part of its session.

    In another lab's recording, ``events`` maps the markers that ask for a word to that word.
    Without them, every marker does.
    """
    if not events and (session := read_session(path)):
        for part in session.parts:
            if part.recording.path.resolve() == path.resolve():
                require_audio(part.recording)
        tracks = session_tracks(session)
    else:
        recording = open_recording(path, Selection())
        audio = require_audio(recording)
        texts = {text for track in recording.tracks for text in track.texts}
        tracks = [VoiceTrack(recording, audio, [])]
        if events := events or {text: text for text in sorted(texts) if text.strip()}:
            found, _ = external_events.find([recording], rules_for_events(events, None))
            tracks = [marker_track(found)]
    listen(tracks)
    return tracks
