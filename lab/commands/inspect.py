"""Show what a recording holds, what is wrong with it, and how to epoch it.

It lists each stream with its declared and measured rate, its gaps and its markers, and ends
with an epoch command for this file. It reads XDF, EDF, BDF, BrainVision, CSV and more, also
damaged files, folders and BIDS data sets. It fails only if nothing can be read.

examples:
  unspoken inspect other-lab.xdf
  unspoken inspect session.xdf --json
  unspoken inspect samples.csv --rate 250
"""

import argparse
import json
import os
import shlex
from dataclasses import asdict
from itertools import count
from pathlib import Path
from subprocess import list2cmdline
from typing import TYPE_CHECKING

from ...analysis.errors import AnalysisError
from ...common.text import printable
from ...recorder.errors import RecorderError
from ..terminal.output import table
from . import epoch_options

if TYPE_CHECKING:
    from ...analysis.io.inspection import Inspection, StreamFacts

_MARKERS_SHOWN, _LABELS_SHOWN = 30, 64
_HEADINGS = ("id", "stream", "type", "channels", "rate", "measured", "samples", "seconds", "gaps")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording, or a folder")
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")
    epoch_options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    from ...analysis.epoching.recipe import Recipe, overridden
    from ...analysis.io.inspection import inspect

    given = epoch_options.reading(args)
    try:
        found = inspect(args.file, overridden(Recipe(), **given))
    except (RecorderError, AnalysisError) as error:
        if args.json:
            print(json.dumps({"streams": [], "problems": [str(error)]}, indent=2))
        raise
    files, verdict = [args.file], None
    if found.protocols and any(stream.id for stream in found.streams) and args.file.is_file():
        from ...analysis.io.session import find_parts
        from ..quality.judging import verdict_text

        files = list(dict.fromkeys(part.path for part in find_parts(args.file))) or files
        if len(files) > 1:
            found.notes.append(f"Its session has {len(files)} parts. The verdict is on them all.")
        verdict = verdict_text(files[-1])
    flags = [
        f"--{key.replace('_', '-')}={entry}"
        for key, value in given.items()
        for entry in (value if isinstance(value, list) else [value])
    ]
    command = None if found.epoch_options is None else _command(files, flags + found.epoch_options)
    if args.json:
        facts = {key: value for key, value in asdict(found).items() if key != "epoch_options"}
        print(json.dumps(facts | {"command": command, "verdict": verdict}, indent=2))
    else:
        _show(args.file, found, command)
        if verdict:
            print(f"\n{verdict}")


def _command(files: list[Path], options: list[str]) -> str:
    stem = files[0].absolute().stem
    names = (f"{stem}-{number}-epo.fif" if number > 1 else f"{stem}-epo.fif" for number in count(1))
    out = next(name for name in names if not Path(name).exists())
    paths = [
        f".{os.sep}{name}" if name.startswith("-") else name for name in (*map(str, files), out)
    ]
    words = ["unspoken", "epoch", *paths[:-1], *options, "--out", paths[-1]]
    return list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _show(path: Path, found: "Inspection", command: str | None) -> None:
    from ...analysis.quality.recordings import describe_bad_channels

    about = ["simulated data"] if found.simulated else []
    about += [f"protocol {name}" for name in found.protocols]
    print(printable(", ".join([path.name, *about])), end="\n\n")
    print(table([_HEADINGS, *map(_row, found.streams)]))
    for stream in found.streams:
        if stream.labels:
            more = " ..." if len(stream.labels) > _LABELS_SHOWN else ""
            _section(
                f"Channels of '{stream.name}'", [", ".join(stream.labels[:_LABELS_SHOWN]) + more]
            )
    for stream in found.streams:
        counts = [
            f"{number:>6}  {text[:100] or '(empty)'}" for text, number in stream.markers.items()
        ]
        if (more := len(counts) - _MARKERS_SHOWN) > 0:
            counts[_MARKERS_SHOWN:] = [f"and {more:,} other markers; --json lists them all"]
        _section(f"Markers of '{stream.name}'", counts)
    _section("Participant", [f"{key}: {value}" for key, value in found.participant.items()])
    _section("Problems", found.problems + describe_bad_channels(found.bad_channels) or ["None."])
    _section("Notes", found.notes)
    if command is None:
        print("\nThere is nothing to epoch: that takes a signal and markers within it.")
    else:
        guessed = (
            ""
            if found.protocols or not found.epoch_options
            else " (the markers, labels and window are a guess)"
        )
        _section(f"To cut epochs{guessed}", [command])


def _section(title: str, lines: list[str]) -> None:
    if lines:
        print(f"\n{printable(title)}:", *(printable(line) for line in lines), sep="\n  ")


def _row(s: "StreamFacts") -> tuple[object, ...]:
    return (
        "" if s.id is None else s.id,
        s.name,
        s.type,
        s.channels,
        f"{s.rate:g} Hz" if s.rate else "none",
        f"{s.measured_rate:.2f} Hz" if s.measured_rate else "",
        f"{s.samples:,}",
        "" if s.begins is None else f"{s.begins:.1f} to {s.ends:.1f}",
        len(s.gaps) if s.measured_rate else "",
    )
