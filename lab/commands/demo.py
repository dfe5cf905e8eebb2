"""Run a short study through the whole chain, on a simulated participant.

A window shows 40 trials of four words while a simulated amplifier streams over LSL and
the recorder writes XDF. Then come epochs, a classifier and a report. It takes about
a minute and a half.

examples:
  unspoken demo
  unspoken demo --out first-try
"""

import argparse
import itertools
from pathlib import Path
from typing import TYPE_CHECKING

from ...common.files import require_free
from ..errors import LabError
from ..terminal.output import note, stop_request
from . import options, train
from . import run as run_command

if TYPE_CHECKING:
    from ..session.run import SessionResult

# Stronger than the default, because the demo has a quarter of a study's trials.
EFFECT = 3.0
WINDOW = (960, 540)
STREAM_TIMEOUT = 30.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the folder to write (default: a new one here)"
    )
    options.add_display(parser, None)


def run(args: argparse.Namespace) -> None:
    names = (Path(f"unspoken-demo-{n}".removesuffix("-1")) for n in itertools.count(1))
    out = args.out or next(path for path in names if not path.exists())
    files = (out / name for name in ("sub-simulated", "report.html", "results.json"))
    require_free(*files, fix="Its folder already holds a demo or results. Choose another --out.")
    print("1/3 Presenting the words and recording a simulated participant")
    result = _record(args, out)
    run_command.report(result)
    if result.outcome.stopped_by or not result.path:
        raise LabError("The demo was stopped before its end, so there is no report. Run it again.")
    print("2/3 Cutting labelled epochs")
    from ... import analysis
    from ...analysis.epoching.storage import save_epochs

    epochs = analysis.make_epochs(result.path)
    save_epochs(epochs, out / "simulated-epo.fif")
    print(f"3/3 Training a classifier on {len(epochs)} epochs")
    train.report(analysis.train(result.path, out=out), out)


def _record(args: argparse.Namespace, out: Path) -> "SessionResult":
    from ...paradigms.displays import DISPLAYS, Window, has_screen
    from ...paradigms.errors import DisplayError
    from ...paradigms.loading.shipped import shipped_protocols
    from ...recorder.bids_path import SessionPath
    from ..hardware.outputs import Presentation
    from ..session.run import run_session
    from ..session.settings import SessionSettings, StartCondition

    source = options.load(str(shipped_protocols()["demo"]))
    place = SessionPath(out, subject="simulated", session="01", task="demo")
    window = Window(args.screen, args.window or WINDOW)

    def on(display: str) -> SessionSettings:
        presentation, start = Presentation(display, window), StartCondition(wait=STREAM_TIMEOUT)
        return SessionSettings(place, 0, presentation, simulated_effect=EFFECT, start=start)

    *better, last = [args.display] if args.display else DISPLAYS
    if not (args.display or has_screen()):
        print("There is no screen here.")
        better, last = [], "offscreen"
    with stop_request() as stop:
        for display in better:
            try:
                return run_session(source, on(display), stop)
            except DisplayError as error:
                note(f"{error} The demo goes on with the next display.")
        if last == "offscreen":
            print("The stimuli are drawn offscreen, so no window will open.")
        return run_session(source, on(last), stop)
