"""The options that ``train`` and ``study`` share, and what both print."""

import argparse
from typing import Any

from ...common.text import printable
from . import options


def _setting(text: str) -> tuple[str, list[str]]:
    key, _, value = text.partition("=")
    if not (key and value):
        raise argparse.ArgumentTypeError(f"'{text}' is not like trees=256 or units=64,32")
    return key, value.split(",")


def add_choices(parser: argparse.ArgumentParser) -> None:
    """The options that change what is analysed, and how."""
    add = parser.add_argument
    add("--pipeline", action="append", default=[], metavar="NAME",
        help="the classifier, in place of the protocol's or auto; repeat to compare")  # fmt: skip
    add("--analysis", action="append", default=[], metavar="NAME",
        help="run only this one of the protocol's analyses; repeat for more")  # fmt: skip
    add("--label", metavar="COLUMN", help="decode this metadata column, such as an item field")
    add("--signals", choices=("eeg", "emg", "both"),
        help="what to decode from (default: the EEG, or the EMG if there is no EEG)")  # fmt: skip
    add("--align", choices=("run", "session", "subject"),
        help="re-centre each such unit on its own epochs, without their labels")  # fmt: skip
    add("--preset", choices=("paper", "small"), help="small networks finish in minutes on a laptop")
    add("--set", action="append", default=[], type=_setting, metavar="KEY=VALUE",
        help="change a setting of the pipeline, such as trees=256")  # fmt: skip
    add("--test", choices=("refit", "held-out"),
        help="refit for every permutation, or only shuffle the held-out labels "
        "(default: refit where that is quick)")  # fmt: skip
    add("--permutations", type=options.number(int, 1, 100_000), metavar="N",
        help="label shuffles behind a p-value (default 199 with refits, else 999)")  # fmt: skip
    add("--no-controls", action="store_true", help="leave the controls out")
    options.add_seed(parser, "the seed of the shuffles and the classifiers")


def choices(args: argparse.Namespace) -> dict[str, Any]:
    """Those options, as keywords of ``analysis.train``."""
    same = (
        "pipeline",
        "analysis",
        "label",
        "signals",
        "align",
        "preset",
        "test",
        "permutations",
        "seed",
    )
    others = {"settings": dict(args.set), "controls": not args.no_controls}
    return {key: getattr(args, key) for key in same} | others


def pipeline_name(row: dict[str, Any]) -> str:
    """The pipeline of a row of results, as the terminal shows it."""
    return f"{row['pipeline']} (small)" if row["preset"] == "small" else row["pipeline"]


def chance_cell(row: dict[str, Any]) -> str:
    """Chance, and beside it what shuffled labels score if that is something else."""
    from ...analysis.decoding.limits import shuffles_differ

    shuffles = f" (shuffles {row['null_mean']:.3f})" if shuffles_differ(row) else ""
    return f"{row['chance']:.3f}{shuffles}"


def signal_lines(rows: list[dict[str, Any]]) -> list[str]:
    """Which signal each analysis decodes."""
    signals = {row["analysis"]: row["signals"] for row in rows}
    if len(kinds := set(signals.values())) == 1:
        return [f"Decoded from the {kinds.pop()}."]
    return [printable(f"{name}: decoded from the {kind}.") for name, kind in signals.items()]
