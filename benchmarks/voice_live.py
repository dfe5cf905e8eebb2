"""A live session that hears real words through PulseAudio: onsets, flags and lost samples."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from recorder_rig import private_lsl

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from unspoken.analysis.voice.opening import open_voice
from unspoken.paradigms.markers import Marker

from support.cli import finished, started
from support.pulse import pulse_server
from support.voice import DIGITS, Talker, real_words


class Script:
    """Eight right takes of each digit and two swapped; a fifth of the covert trials are spoken."""

    def __init__(self, archive: Path, speaker: int) -> None:
        self._takes, self._rng = real_words(archive, speaker, Talker.rate), np.random.default_rng(0)
        self._order = {word: self._rng.permutation(10).tolist() for word in self._takes}

    def __call__(self, marker: Marker) -> tuple[np.ndarray | None, str]:
        word = marker.label
        if marker.fields["condition"] == "covert":
            slips = self._rng.random() < 0.2
            return (self._takes[word][self._rng.integers(10)], "speech") if slips else (None, "")
        self._order[word].append(take := self._order[word].pop(0))
        if take < 8:
            return self._takes[word][take], ""
        return self._takes[str((int(word) + take - 6) % 10)][take], "wrong word"


def main() -> None:
    """Run the session, and compare its recording with what was played."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("digits", type=Path, help="a zip of speakerN/DIGIT_TAKE.wav")
    parser.add_argument("--speaker", type=int, default=2)
    parser.add_argument("--repeat", type=int, default=30, help="trials of each digit")
    parser.add_argument("--wait", type=float, default=3.55, help="seconds between trials")
    args = parser.parse_args()
    with (
        private_lsl(),
        pytest.MonkeyPatch.context() as patch,
        pulse_server(patch),
        tempfile.TemporaryDirectory() as folder,
    ):
        protocol, items = Path(folder) / "digits.yaml", ", ".join(f'"{n}"' for n in range(10))
        settings = {"repeat": args.repeat, "wait": args.wait, "blocks": "covert, overt, covert"}
        protocol.write_text(DIGITS.format(items=items, **settings))
        flags = "--subject 01 --simulate --microphone default --display offscreen --wait 30".split()
        with (
            Talker(Script(args.digits, args.speaker)) as talker,
            started("run", protocol, *flags, "--out", folder) as session,
        ):
            print(finished(session, timeout=4000).out)
        (track,) = open_voice(next(Path(folder).rglob("*.xdf")))
        audio, truth = track.audio, {spoken.trial: spoken for spoken in talker.spoken}
        stream = next(s for s in track.recording.xdf.streams if s.header.name == audio.header.name)
        minutes, lost = len(stream) / Talker.rate / 60, talker.samples_lost(stream.read()[:, 0])
    print(f"{minutes:.1f} min, {len(stream):,} samples, {lost} lost, gaps: {audio.timeline.gaps}")
    pairs = [(heard, truth[heard.turn.trial]) for heard in track.counted]
    errors = np.array([heard.onset - spoken.time for heard, spoken in pairs if heard.onset]) * 1e3
    median, most = np.quantile(np.abs(errors), [0.5, 0.9])
    print(f"{len(errors)} onsets: median error {median:.1f} ms, 90% within {most:.1f} ms")
    print(f"The median onset is {np.median(errors):+.1f} ms from where it was put")
    for slip in ("wrong word", "speech", ""):
        flagged = [bool(heard.flag) for heard, spoken in pairs if spoken.slip == slip]
        print(f"{slip or 'right'}: {sum(flagged)} of {len(flagged)} flagged")


if __name__ == "__main__":
    main()
