"""Write recordings as BIDS, FIF, BrainVision, EDF, EEGLAB or NumPy arrays.

NumPy gets epochs, with a table. The others get the whole recording, unfiltered, with every
marker as an event; there, --event renames markers. Host names and device serials are left out.

examples:
  unspoken export data --format bids --out dataset
  unspoken export other.xdf --event 1=left --event 2=right --subject 07 --task mi --out dataset
  unspoken export words.xdf --out words.edf
  unspoken export words.xdf --out words.npz
"""

import argparse
from pathlib import Path

from ...common.text import printable
from . import epoch_options, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", type=Path, nargs="+", metavar="FILE", help="recordings, or folders of them")
    add("--out", type=Path, required=True, metavar="PATH",
        help="a folder, or a file ending in .fif, .vhdr, .edf, .set or .npz")  # fmt: skip
    add("--format", type=str.lower, choices="bids fif brainvision edf eeglab numpy".split(),
        help="the format (default: what --out ends in, or else bids)")  # fmt: skip
    for label in ("subject", "session", "task"):
        add(f"--{label}", metavar="LABEL", help=f"the BIDS {label} (default: the recording's own)")
    add("--voice", action="store_true", help="add the voice, as WAV with Praat TextGrids")
    options.add_overwrite(parser)
    epoch_options.add_epoching(parser)


def run(args: argparse.Namespace) -> None:
    from ...analysis.export.writing import export

    own = {
        key: getattr(args, key)
        for key in ("format", "subject", "session", "task", "overwrite", "voice")
    }
    for path in export(args.files, args.out, **own, **epoch_options.epoching(args)):
        print(f"Wrote {printable(path)}")
