"""Tones and sound files, started on the audio device's clock."""

from .devices import SoundChoice
from .speaker import Speaker, open_speaker

__all__ = ["SoundChoice", "Speaker", "open_speaker"]
