"""Correct a session's subject or session code, or set a false start aside.

Give any part of the session. Its files are only moved: no recorded byte is changed or deleted.
Each move is listed in corrections.tsv in the study folder.

examples:
  unspoken correct FILE.xdf --subject P30                    it was typed as P03
  unspoken correct FILE.xdf --set-aside --reason "wrong protocol"
  unspoken correct recordings/set-aside/FOLDER --restore     undo that
"""

import argparse
from pathlib import Path

from ...common.text import printable
from ..errors import LabError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="F.xdf", help="a recording of the session")
    add("--subject", default="", metavar="S", help="the right code of the participant")
    add("--session", default="", metavar="S", help="the right code of the session")
    add("--set-aside", action="store_true", help="take the session out of the study")
    add("--restore", action="store_true", help="bring back what was set aside")
    add("--reason", default="", metavar="TEXT", help="why, for corrections.tsv")
    add("--out", type=Path, metavar="DIR", help="the study folder (default: the file's)")


def run(args: argparse.Namespace) -> None:
    from ...analysis.io.lab_setup import LabSetup
    from ..session.corrections import ASIDE, Corrections

    if bool(args.subject or args.session) + args.set_aside + args.restore != 1:
        raise LabError("Give --subject or --session, or else --set-aside, or else --restore.")
    if not (path := args.file.resolve()).exists():
        raise LabError(f"There is no {args.file}. If it was moved, corrections.tsv says where to.")
    if args.restore:
        inner = [folder for folder in path.parents if folder.name == ASIDE]
    else:
        inner = [folder for folder in path.parents[:3] if folder.name.startswith("sub-")]
    study = args.out.resolve() if args.out else (inner[0] if inner else path).parent
    corrections = Corrections(study, LabSetup.load(study).copy_folder(study))
    if args.restore:
        said = corrections.restore(path, args.reason)
    elif args.set_aside:
        said = corrections.set_aside(path, args.reason)
    else:
        said = corrections.refile(path, args.subject, args.session, args.reason)
    print(*map(printable, said), sep="\n")
