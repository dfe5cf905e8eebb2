"""Write a storyboard: a rendered frame for each phase, and a timeline.

The page is one file that needs no network. It also holds the review that 'check' prints.

examples:
  unspoken preview maze
  unspoken preview my-study.yaml --out storyboard.html --overwrite
"""

import argparse
from pathlib import Path

from ...common.files import require_free, write_text
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_protocol(parser)
    parser.add_argument(
        "--out", type=Path, metavar="F.html", help="the page (default NAME-storyboard.html)"
    )
    options.add_seed(parser, "the seed of the plan to show")
    parser.add_argument("--subject", default="", metavar="S", help="whose lists, files and order")
    options.add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    from ..authoring.storyboard import storyboard

    source = options.load(args.protocol, check_fonts=True, subject=args.subject)
    out = args.out or Path(f"{source.path.stem}-storyboard.html")
    if out.is_dir():
        out /= f"{source.path.stem}-storyboard.html"
    require_free(out, overwrite=args.overwrite)
    write_text(out, storyboard(source, args.seed, args.subject))
    print(f"Storyboard: {out.absolute()}")
