"""Check that this computer can record: LSL, display, sound and disk.

It opens the stimulus window for a moment, as a session would. Each problem comes with its
fix. It fails if a session could not run; warnings alone do not fail it.

examples:
  unspoken doctor
  unspoken doctor --screen 1 --out D:/study --network
"""

import argparse
import itertools

from ...common.text import printable
from ..errors import LabError
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    options.add_network(parser)
    options.add_display(parser, "psychopy")


def run(args: argparse.Namespace) -> None:
    from ...paradigms.displays import Window
    from ...recorder import lsl
    from ..hardware import doctor

    lsl.allow_network(args.network)
    failed = []
    for check in itertools.chain(
        doctor.check_lsl(),
        doctor.check_display(args.display, Window(args.screen, args.window)),
        doctor.check_sound(),
        doctor.check_disk(args.out),
    ):
        print(printable(f"{check.mark}  {check.name:<10} {check.text}"))
        if check.fix:
            print(printable(f"{'':17}{check.fix}"))
        if check.level == "failure":
            failed.append(f"{check.text} {check.fix}".strip())
    if failed:
        raise LabError(printable(f"This computer cannot run a session yet. {' '.join(failed)}"))
    print("This computer can run a session.")
