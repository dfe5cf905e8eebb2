"""Measure, with a photodiode, how long after its marker a picture lights up.

Tape the photodiode over the corner of the participant's screen, and connect it to a
channel of the amplifier. The result is saved in the study folder. Sessions recorded there
with the same display carry it, and their epochs are corrected by it.

examples:
  unspoken calibrate --stream "My amplifier" --channel AUX1
  unspoken calibrate --stream "My amplifier" --channel 33 --screen 1 --corner bottom-right
"""

import argparse
from dataclasses import replace

from ...common.files import require_free
from ..errors import LabError
from . import options, session_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--stream", metavar="NAME", help="the LSL stream with the photodiode")
    add("--channel", required=True, metavar="NAME", help="its channel, by name or number from 1")
    corners = ("top-left", "top-right", "bottom-left", "bottom-right")
    add("--corner", choices=corners, default=corners[0], help="where the patch is (top-left)")
    add("--flashes", type=options.number(int, 5, 1000), default=50, metavar="N",
        help="how many flashes (default 50)")  # fmt: skip
    options.add_study(parser)
    options.add_overwrite(parser)
    options.add_network(parser)
    session_options.add_equipment(parser)


def run(args: argparse.Namespace) -> None:
    from ...analysis.io.lab_setup import LabSetup
    from ..hardware.calibration import calibrate, flashes
    from ..hardware.screen_delay import FILE_NAME

    session_options.apply_setup(args, LabSetup.load(args.out))
    if not (args.stream or args.board):
        raise LabError("Name the photodiode's amplifier, with --stream or --board.")
    require_free(
        args.out / FILE_NAME, overwrite=args.overwrite, fix="Add --overwrite to measure anew."
    )
    options.start_lsl(args)
    presentation = replace(options.presentation(args), trigger_port=None)
    with options.started_board(args) as board:
        sensor = args.stream or board[0], args.channel
        measured = calibrate(flashes(args.flashes, args.corner), presentation, sensor, args.out)
    print(f"The light follows the marker by {measured}, over {measured.flashes} flashes.")
    print(f"Saved: {measured.save(args.out)}")
