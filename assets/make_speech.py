"""Makes the spoken cues in speech/synthetic with the eSpeak NG synthesiser, which it needs."""

import io
import subprocess
from pathlib import Path

import numpy as np
import soundfile

# In double brackets, eSpeak takes phonemes. A consonant gets a weak vowel, to be heard.
PHONEMES = {
    "iy": "'i::", "uw": "'u::", "piy": "p'i:", "tiy": "t'i:", "diy": "d'i:",
    "fleece": "'i::", "goose": "'u::", "trap": "'a:", "thought": "'O::",
    "m": "m::@", "n": "n::@", "ng": "@N::", "f": "f::@", "s": "s::@", "sh": "S::@",
    "v": "v::@", "z": "z::@", "zh": "Z::@", "p": "p@", "t": "t@", "k": "k@",
}  # fmt: skip
WORDS = ("pat", "pot", "knew", "gnaw", "hello", "help me", "stop", "thank you", "yes")
LEVEL = 0.12
"""The root mean square of every cue, so that none is louder than another."""


def speak(text: str) -> tuple[np.ndarray, int]:
    """The text's samples without the silence around them, and their rate."""
    command = ["espeak-ng", "-v", "en-us", "-s", "130", "--stdout", text]
    wave, rate = soundfile.read(io.BytesIO(subprocess.check_output(command)))
    audible = np.flatnonzero(np.abs(wave) > 0.002)
    wave = wave[audible[0] : audible[-1] + 1]
    return wave * min(LEVEL / np.sqrt(np.mean(wave**2)), 0.95 / np.abs(wave).max()), rate


if __name__ == "__main__":
    folder = Path(__file__).parent / "speech" / "synthetic"
    folder.mkdir(parents=True, exist_ok=True)
    texts = {name: f"[[{sounds}]]" for name, sounds in PHONEMES.items()} | {w: w for w in WORDS}
    for name, text in texts.items():
        soundfile.write(folder / f"{name}.ogg", *speak(text))
