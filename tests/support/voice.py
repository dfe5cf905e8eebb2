"""Real and made-up words, recordings that hold them, and a talker who plays them live."""

import io
import threading
import zipfile
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import soundfile
from scipy.signal import resample_poly

from unspoken.lab.voice.simulated import LEVEL
from unspoken.paradigms.markers import STREAM_NAME, Marker
from unspoken.recorder import lsl
from unspoken.recorder.lsl.discovery import StreamQuery, StreamResolver
from unspoken.recorder.lsl.inlet import Inlet
from unspoken.recorder.xdf import StreamHeader

from .xdf import Made

NOISE = LEVEL * 10 ** (-30 / 20)
DIGITS = """
name: digits
record: voice
items: [{items}]
order: {{repeat: {repeat}, blocks: [{blocks}]}}
trial:
  - {{phase: read, show: {{text: $word}}, for: 1 s}}
  - {{phase: speak, show: cross, for: 1.5 s, condition: $condition}}
  - {{phase: wait, for: {wait} s}}
streams: {{type: EEG, channels: [C3, C4]}}
epochs:
  speak: {{from: 0 s, for: 0.5 s}}
  spoken: {{at: speak, from: -0.2 s, for: 0.5 s, onset: voice, extra: true}}
"""


def real_words(archive, speaker, rate):
    """The ten takes of each digit, at the simulated participant's level."""
    takes = defaultdict(list)
    with zipfile.ZipFile(archive) as files:
        for digit, take in np.ndindex(10, 10):
            data = files.read(f"speaker{speaker}/{digit}_{take}.wav")
            wave = resample_poly(soundfile.read(io.BytesIO(data))[0], rate, 8000)
            takes[str(digit)].append(wave * LEVEL / wave.std())
    return takes


def room(seconds, rate, sounds=(), noise=NOISE, seed=0):
    """White noise with each (time, wave) in it."""
    samples = np.random.default_rng(seed).normal(0, noise, round(seconds * rate))
    for time, wave in sounds:
        samples[round(time * rate) :][: len(wave)] += wave
    return samples


def audio_stream(samples, rate, start, *, name="Mic", kind="float32"):
    """Another program's Audio stream, of one channel or several."""
    values = samples.reshape(len(samples), -1) * (2**15 if kind == "int16" else 1)
    header = StreamHeader(name, "Audio", values.shape[1], rate, kind, name)
    return Made(header, start + np.arange(len(values)) / rate, values, [(start, 0.0)])


@dataclass
class Spoken:
    trial: int
    slip: str
    """The flag that the trial should get."""
    time: float
    """When the word left the player, on LSL's clock."""


class Talker:
    """Plays noise to the sound server, and a word 1.4 s after each phase 'read' that it is to say.

    ``choose`` takes that phase's marker, and gives a wave or None, and the flag that this deserves.
    """

    rate = 48_000

    def __init__(self, choose):
        self.spoken, self._choose, self._due = [], choose, []
        self._blocks, self._position, self._origins = [], 0, []
        self._rng, self._stop = np.random.default_rng(0), threading.Event()

    def __enter__(self):
        import sounddevice

        self._stream = sounddevice.OutputStream(
            self.rate, 960, channels=1, dtype="int16", latency=0.9, callback=self._fill
        )
        self._stream.start()
        self._thread = threading.Thread(target=self._follow)
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._thread.join()
        self._stream.close()

    def samples_lost(self, recorded):
        """How many played samples are missing inside a recording. The noise is never zero, so
        zeros are moments at which the player itself was late."""
        played, recorded = np.concatenate(self._blocks), recorded[recorded != 0]
        first, last = (
            played.tobytes().index(p.tobytes()) // 2 for p in (recorded[:50], recorded[-50:])
        )
        lost = last + 50 - first - len(recorded)
        assert lost or np.array_equal(played[first : last + 50], recorded)
        return lost

    def _fill(self, out, count, times, status):
        leaves = lsl.local_clock() + times.outputBufferDacTime - times.currentTime
        self._origins = [*self._origins[-24:], leaves - self._position / self.rate]
        block, first = self._rng.normal(0, NOISE, count), self._position
        self._position += count
        for start, wave, spoken in self._due[-3:]:
            part = wave[max(0, first - start) : max(0, self._position - start)]
            block[max(0, start - first) :][: len(part)] += part
            if first <= start < self._position:
                spoken.time = float(np.median(self._origins)) + start / self.rate
        values = np.clip(block * 2**15, -32_000, 32_000).astype(np.int16)
        out[:, 0] = values = np.where(values, values, 1).astype(np.int16)
        self._blocks.append(values)

    def _follow(self):
        resolver, query, found = StreamResolver(), StreamQuery(STREAM_NAME), []
        while not found and not self._stop.wait(0.05):
            found = [stream for stream in resolver.streams() if query.matches(stream.header)]
        inlet = found and Inlet(found[0])
        while not self._stop.is_set():
            for stamps, rows in inlet.pull(0.02):
                for stamp, (text,) in zip(stamps, rows, strict=True):
                    if (marker := Marker.parse(text.decode())).name == "read":
                        self._say(marker, stamp + 1.4)

    def _say(self, marker, time):
        wave, slip = self._choose(marker)
        self.spoken.append(spoken := Spoken(marker.number("trial"), slip, np.nan))
        if wave is not None:
            start = round((time - np.median(self._origins)) * self.rate)
            self._due.append((max(start, self._position + 2000), wave, spoken))
