"""Measure how well the labels decode, save the models and write a report.

It runs the analyses that the recording's protocol declares; without any, it decodes every
label with the pipeline 'auto'. The accuracy is balanced, and measured on runs, blocks or
stretches of trials that the classifier never saw. The paper's shuffled split stands beside
it, and controls say when the effect may not be speech. DIR gets results.json, report.html
and models/. A stopped run goes on where it was when you repeat the command.

The report also says when, where and in which band the classes differ, and whether more trials
would help. docs/pipelines.md lists the pipelines; a misspelt name suggests the nearest.

examples:
  unspoken train words.xdf
  unspoken train maze.xdf --preset small --out results
  unspoken train words.xdf --pipeline tangent-logistic --label word --out by-word
  unspoken train other.xdf --event 1=left --event 2=right --tmax 4 --band 8 30 --out results
  unspoken train Nguyen2017_V:3      one participant of a public data set; needs the extra 'moabb'
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...common.text import printable
from ..errors import LabError
from ..terminal.output import table
from . import epoch_options, options
from .decoding_options import add_choices, chance_cell, choices, pipeline_name, signal_lines
from .study import run_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", type=Path, nargs="+", metavar="INPUT",
        help="recordings, -epo.fif files, a folder, or a data set like Nguyen2017_V")  # fmt: skip
    add("--out", type=Path, metavar="DIR", help="the folder to write (default: ./INPUT-results)")
    add_choices(parser)
    add("--no-explain", action="store_true",
        help="leave out the times, bands, patterns and learning curve")  # fmt: skip
    options.add_overwrite(parser)
    epoch_options.add_epoching(parser)


def run(args: argparse.Namespace) -> None:
    from ...analysis.decoding.plan import DecodingRequest
    from ...analysis.decoding.train import require_results_folder, train
    from ...analysis.io.discovery import bids_subjects
    from ...analysis.public_data import catalogue, fetching

    inputs, epoching = args.inputs, epoch_options.epoching(args)
    out = args.out or Path(f"{inputs[0].stem.removesuffix('-epo').replace(':', '-')}-results")
    if len(inputs) == 1 and len(bids_subjects(inputs[0])) > 1:  # participants are never pooled
        args.out = out
        run_study(inputs[0], args)
        return
    if any(map(catalogue.is_public, inputs)):
        if len(inputs) > 1:
            raise LabError("Name one public data set and nothing else, as in Nguyen2017_V:1,3-5.")
        first, *others = catalogue.participants(inputs[0])
        if others:
            run_study(inputs[0], args)
            return
        # Mistakes should show before the download.
        DecodingRequest(**choices(args))
        require_results_folder(out, args.overwrite)
        inputs = [fetching.fetch(first)]
    output = {"out": out, "overwrite": args.overwrite, "explain": not args.no_explain}
    results = train(inputs, epoching=epoching, **output, **choices(args))
    report(results, out)


def report(results: dict[str, Any], out: Path) -> None:
    """Print the results and the warnings, and end by naming the report."""
    from ...analysis.public_data.published import beside_paper

    rows = [
        (
            pipeline_name(row),
            row["task"],
            row["split"],
            f"{row['accuracy']:.3f}",
            "{:.2f}-{:.2f}".format(*row["interval"]) if row["leak_free"] else "(can leak)",
            chance_cell(row),
            f"{row['p_value']:.3g}" if row["leak_free"] else "-",
            row["n"],
        )
        for row in results["results"]
    ]
    if results["simulated"]:
        print("Simulated data:")
    heading = ("pipeline", "task", "split", "accuracy", "95% interval", "chance", "p", "n")
    print(table([heading, *rows]))
    print(*signal_lines(results["results"]), sep="\n")
    if published := beside_paper([results]):
        print(published.title, table(published.rows), published.caption, sep="\n")
    for entry in results["skipped"]:
        print(printable(f"No result for {entry['analysis']}: {entry['reason']}"))
    for row in (row for row in results["controls"] if row["fired"]):
        accuracy = "" if row["accuracy"] is None else f"{row['accuracy']:.3f}, "
        figures = f"{row['control']}: {accuracy}p = {row['p_value']:.3g}"
        print(printable(f"Warning for {row['analysis']} ({figures}). {row['message']}"))
    for entry in results["explanations"]:
        print(*_explained(entry), sep="\n")
    if silent := [row["control"] for row in results["controls"] if row["p_value"] is None]:
        print(f"Controls that could not run: {', '.join(dict.fromkeys(silent))}.")
    for text in results["limits"]:
        if text not in results["notes"]:  # those were logged before the fitting began
            print(printable(f"Limit: {text}"))
    print(f"Report: {(out / 'report.html').absolute()}")


def _explained(entry: dict[str, Any]) -> Iterator[str]:
    if signals := entry["signals"]:
        yield "Each alone: " + ", ".join(f"{one['name']} {one['accuracy']:.3f}" for one in signals)
    if course := entry["over_time"]:
        spans = [
            f"{c['from']:.2f} to {c['to']:.2f} s"
            for c in course["clusters"]
            if c["p_value"] <= 0.05
        ]
        yield f"Significant times: {', '.join(spans) or 'none'}."
    if bands := entry["bands"]:
        found = ["{:.3g}-{:.3g} Hz".format(*b["band"]) for b in bands if b["p_corrected"] <= 0.05]
        yield f"Significant bands: {', '.join(found) or 'none'}."
    if curve := entry["learning_curve"]:
        yield curve["message"]
