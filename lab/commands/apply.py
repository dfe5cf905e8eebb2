"""Predict the labels of a new recording with a model that train saved.

The recording is cut and preprocessed as the model's own was. The predictions are a table with
a row per epoch, on standard output or in a file. Where the true labels are known, the accuracy
is printed too. Loading a model runs no code from it.

examples:
  unspoken apply results second-session.xdf --out predictions.tsv
  unspoken apply results new.xdf --task "speech against rest"
  unspoken apply results other.edf --event T1=unknown
"""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ...common.files import require_free, write_text
from ...common.text import printable, spreadsheet_cell
from ..errors import LabError
from . import epoch_options, options

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="the folder that train wrote, or a model in it")
    add("inputs", type=Path, nargs="+", metavar="INPUT", help="recordings, or -epo.fif files")
    add("--out", type=Path, metavar="FILE.tsv", help="the table to write (default: print it)")
    add("--task", metavar="NAME", help="the model's task (default: the headline's)")
    add("--pipeline", metavar="NAME", help="the model's pipeline (default: the task's first)")
    options.add_overwrite(parser)
    epoch_options.add_epoching(parser)


def run(args: argparse.Namespace) -> None:
    from ...analysis import apply_model, load_model

    if args.out and args.out.suffix.lower() != ".tsv":
        raise LabError(f"The table is tab-separated. Name it {args.out.stem or 'predictions'}.tsv.")
    if args.out:
        require_free(args.out, overwrite=args.overwrite)
    model = load_model(args.model, task=args.task, pipeline=args.pipeline)
    predictions = apply_model(model, args.inputs, epoching=epoch_options.epoching(args))
    text = (
        predictions.map(_cell)
        .rename(columns=_cell)
        .to_csv(sep="\t", index=False, lineterminator="\n")
    )
    if args.out:
        write_text(args.out, text)
    else:
        print(text, end="")
    summary = f"{model.about.pipeline} for {model.about.task}: {_summary(predictions)}"
    print(printable(summary), file=sys.stdout if args.out else sys.stderr)
    if args.out:
        print(f"Predictions: {args.out.absolute()}")


def _cell(value: object) -> str:
    """A value as text that cannot act as a formula or a terminal command."""
    if isinstance(value, float):
        return f"{round(value, 6):.12g}".replace("nan", "")
    return spreadsheet_cell(value) if isinstance(value, str) else str(value)


def _summary(predictions: "pd.DataFrame") -> str:
    known = predictions[predictions["true"] != ""]
    text = f"{len(predictions)} epochs predicted"
    if predictions["simulated"][0]:
        text += " (simulated)"
    if known.empty:
        return f"{text}."
    recalls = (known["true"] == known["predicted"]).groupby(known["true"]).mean()
    return f"{text}, balanced accuracy {recalls.mean():.3f} on the {len(known)} of known class."
