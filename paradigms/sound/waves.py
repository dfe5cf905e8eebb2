"""A sound as samples for a device."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..loading.shipped import find_file
from ..schema.phases import Sound

Wave = NDArray[np.float32]
TONE_SECONDS = 0.1
MAX_SECONDS = 600
_RAMP = 0.005


def read_sound(name: str, folder: Path) -> tuple[Wave, int]:
    """A file's samples (samples, channels) and rate. Raises ValueError if it cannot be played."""
    import soundfile

    path = find_file(name, folder)
    try:
        with soundfile.SoundFile(path) as file:
            if 0 < file.frames <= MAX_SECONDS * min(file.samplerate, 96_000) and file.channels <= 2:
                return np.asarray(file.read(dtype="float32", always_2d=True)), file.samplerate
    except soundfile.LibsndfileError:
        pass
    raise ValueError(
        f"'{name}' is not a sound that can be played. Save it as WAV, FLAC, OGG or MP3, mono or "
        f"stereo, and at most {MAX_SECONDS // 60} minutes long."
    )


def render(sound: Sound, folder: Path, rate: int, channels: int) -> Wave:
    """The sound at a device's rate, of shape (samples, channels)."""
    if sound.sound:
        wave, own_rate = read_sound(sound.sound, folder)
        if own_rate != rate:
            from scipy.signal import resample_poly

            common = math.gcd(rate, own_rate)
            wave = resample_poly(wave, rate // common, own_rate // common, axis=0)
        if sound.duration:
            wave = wave[: math.ceil(sound.duration * rate)]
    else:
        seconds = sound.duration or TONE_SECONDS
        times = np.arange(math.ceil(seconds * rate))[:, np.newaxis] / rate
        # Without ramps a tone starts and ends with a click.
        ramps = np.clip(np.minimum(times, seconds - times) / _RAMP, 0, 1)
        wave = np.sin(2 * np.pi * (sound.tone or 0) * times) * ramps
    if wave.shape[1] != channels:
        wave = np.repeat(wave.mean(axis=1, keepdims=True), channels, axis=1)
    return np.nan_to_num(wave * sound.volume).astype(np.float32)
