"""Make a whole copy of a cut or damaged XDF file, and say what was lost.

The original is left as it is. The copy holds every whole sample, and opens in any XDF reader.

examples:
  unspoken repair session.xdf               writes session-repaired.xdf
  unspoken repair session.xdf --out whole.xdf
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ...common.files import require_free
from ...common.text import printable
from ..errors import LabError
from . import options

if TYPE_CHECKING:
    from ...recorder.xdf import XdfStream

_MAX_LISTED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="F.xdf", help="the damaged recording")
    parser.add_argument(
        "--out", type=Path, metavar="COPY.xdf", help="the copy (default F-repaired.xdf)"
    )
    options.add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    from ...recorder.xdf import read_xdf
    from ...recorder.xdf.writer import write_whole_copy

    file = read_xdf(args.file)
    if not file.problems and not args.out:
        print(printable(f"{args.file} is whole, so there is nothing to repair."))
        return
    out = args.out or args.file.with_name(f"{args.file.stem}-repaired.xdf")
    if out.exists() and out.samefile(args.file):
        raise LabError("The original is never changed. Give --out another name.")
    require_free(out, overwrite=args.overwrite)
    write_whole_copy(file, out)
    for line in [*file.problems, *map(_kept_and_lost, file.streams), f"Saved: {out}"]:
        print(printable(line))


def _kept_and_lost(stream: "XdfStream") -> str:
    from ...analysis.io.timeline import Timeline

    header, stamps, lost = stream.header, stream.stamps, []
    seconds = float(stamps[-1] - stamps[0]) if len(stamps) else 0.0
    if stream.footer_count is None:
        lost.append("whatever came after that")
    elif stream.footer_count > len(stream):
        lost.append(f"{stream.footer_count - len(stream):,} samples, by its footer's count")
    if header.rate and not header.is_text and seconds > 0:
        gaps = [gap for gap in Timeline.from_stamps(stamps, header.rate).gaps if gap[1] > 0]
        lost += [f"{length:.3f} s at {at - stamps[0]:.1f} s" for at, length in gaps[:_MAX_LISTED]]
        if len(gaps) > _MAX_LISTED:
            lost.append(f"{len(gaps) - _MAX_LISTED} more gaps")
    kept = f"'{header.name}': {len(stream):,} samples kept, over {seconds:.1f} s."
    return f"{kept} Lost: {'; '.join(lost)}." if lost else f"{kept} No loss shows."
