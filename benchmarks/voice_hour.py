"""What an hour of sound at 48 kHz adds to `epoch` and to the verdict."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from costs import measure

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from unspoken.lab.voice.simulated import RATE
from unspoken.recorder.audio.microphone import audio_header
from unspoken.recorder.xdf import XdfWriter, read_xdf

from support.cli import unspoken
from support.voice import DIGITS

FACTOR, CHUNK = 48_000 // RATE, round(0.15 * RATE)
VERDICT = (
    "import sys, pathlib; from unspoken.lab.quality.judging import judge; "
    "judge(pathlib.Path(sys.argv[1]))"
)


def rewrite(source: Path, target: Path, *, sound: bool) -> Path:
    """The recording with no sound, or with it at 48 kHz in the recorder's chunks."""
    target.parent.mkdir()
    with XdfWriter(target) as writer:
        for stream in read_xdf(source).streams:
            if not stream.header.is_audio:
                number = writer.add_stream(stream.xml)
                writer.write_samples(number, stream.stamps, stream.read())
            elif sound:
                number = writer.add_stream(audio_header("Microphone", FACTOR * RATE).to_xml())
                for second in range(0, len(stream), 100 * CHUNK):
                    values = stream.read(second, second + 100 * CHUNK).repeat(FACTOR, axis=0)
                    times = (second + np.arange(len(values)) / FACTOR) / RATE + stream.kept_stamps[
                        0
                    ]
                    for start in range(0, len(values), FACTOR * CHUNK):
                        part = slice(start, start + FACTOR * CHUNK)
                        writer.write_samples(number, times[part], values[part])
            else:
                continue
            writer.write_offset(number, *stream.offsets[0])
    return target


def main() -> None:
    """Simulate 800 trials of 4.5 s, half of them overt, and time both programs on both files."""
    with tempfile.TemporaryDirectory() as name:
        folder, items = Path(name), ", ".join(f'"{n}"' for n in range(10))
        text = DIGITS.format(items=items, repeat=80, blocks="overt, covert", wait=2)
        (folder / "digits.yaml").write_text(text)
        unspoken("simulate", folder / "digits.yaml", "--out", folder / "simulated.xdf")
        for kind in ("without", "with"):
            path = rewrite(folder / "simulated.xdf", folder / kind / "a.xdf", sound=kind == "with")
            print(f"{kind} sound: {path.stat().st_size / 1e6:,.0f} MB", flush=True)
            out = path.with_name("a-epo.fif")
            print(
                "  epoch:", measure("-m", "unspoken.lab", "epoch", path, "--out", out), flush=True
            )
            print("  verdict:", measure("-c", VERDICT, path), flush=True)


if __name__ == "__main__":
    main()
