"""The options of ``epoch``, which other commands share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import LabError
from ..terminal.output import note

if TYPE_CHECKING:
    from ...analysis.epoching.recipe import Recipe

_PLAIN = "tmin tmax band notch resample causal stream markers unit channels".split()


def add_epoching(parser: argparse.ArgumentParser) -> None:
    """The options of ``epoch``, which ``train`` and ``export`` share."""
    group = parser.add_argument_group("epochs", "Unspoken's own recordings need none of these.")
    add = group.add_argument
    add("--recipe", metavar="FILE",
        help="a YAML file of epochs and analyses, or a protocol; flags override it")  # fmt: skip
    add("--event", action="append", default=[], metavar="MARKER=LABEL",
        help="label this marker (text, number or pattern with *); repeat for each")  # fmt: skip
    add("--epochs", action="append", default=[], metavar="NAME",
        help="which of the declared epochs to cut; repeat for each, or * for all")  # fmt: skip
    add("--tmin", type=float, metavar="S", help="the epoch's start, in seconds from the marker")
    add("--tmax", type=float, metavar="S", help="the epoch's end")
    add("--band", type=float, nargs=2, metavar=("LO", "HI"), help="band-pass filter, in Hz")
    add("--notch", type=float, action="append", metavar="HZ", help="take out the power line")
    add("--resample", type=float, metavar="HZ", help="the sampling rate of the epochs")
    add("--causal", action="store_const", const=True,
        help="use nothing after an epoch's end, as a live decoder must")  # fmt: skip
    add("--unit", help="the signal's unit where the file has none: V, mV, uV or nV")
    add("--stream", action="append", metavar="NAME",
        help="the signal stream, by name or id; repeat to add more")  # fmt: skip
    add("--markers", metavar="NAME", help="the marker stream, by name or id")
    add("--channels", metavar="LIST", help="the channels to keep, like C3,Cz,C4 or 1-8")


def epoching(args: argparse.Namespace) -> dict[str, Any]:
    """The epoch options that were given, as arguments of ``make_epochs``."""
    events: dict[str, str] = {}
    for text in args.event:
        marker, equals, label = text.rpartition("=")
        marker = marker if equals else label
        if not label or events.setdefault(marker, label) != label:
            raise LabError(f"--event {text} needs one label for its marker, as in --event T1=left.")
    options = {key: getattr(args, key) for key in _PLAIN}
    options |= {"events": events or None, "names": args.epochs or None}
    options["recipe"] = None if args.recipe is None else _recipe(args.recipe)
    return {key: value for key, value in options.items() if value is not None}


def _recipe(name: str) -> "Recipe":
    """A recipe file, or what a whole protocol declares."""
    from ...analysis.epoching.recipe import Recipe
    from ...paradigms.loading.shipped import shipped_protocols
    from ...paradigms.text_files import read_text
    from .options import load

    if Path(name).exists() or name not in shipped_protocols():
        file = read_text(Path(name))
        if not any(line.startswith(("trial:", "extends:")) for line in file.text.splitlines()):
            note(*file.notes)
            return Recipe.load(name)
    return Recipe.of(load(name).protocol)
