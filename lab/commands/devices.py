"""List the screens, sound devices, serial ports, trigger boxes and boards.

Each list begins with the flag that chooses from it. 'unspoken streams' lists LSL streams.

examples:
  unspoken devices
"""

import argparse
import textwrap

from ...common.problems import UnspokenError
from ..terminal.output import table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> None:
    from ...paradigms.sound.devices import Direction, sound_devices
    from ...recorder.boards.catalogue import board_ids
    from ..hardware.screens import list_screens
    from ..hardware.trigger_ports import BOXES, serial_ports

    def sound(direction: Direction) -> list[tuple[str, str, str]]:
        return [
            (d.name, d.api, "default" if d.is_default else "") for d in sound_devices(direction)
        ]

    lists = {
        "--screen": lambda: [(n, f"{w}x{h}") for n, (w, h) in enumerate(list_screens())],
        "--sound-device, --sound-api": lambda: sound("output"),
        "--microphone, --sound-api": lambda: sound("input"),
        "--trigger-port, --board-port": lambda: list(serial_ports().items()),
        "--trigger-box": lambda: [(name, box.products) for name, box in BOXES.items()],
        "--board": lambda: [
            (line,)
            for line in textwrap.wrap(" ".join(sorted(board_ids())), 76, break_on_hyphens=False)
        ],
    }
    for flags, rows in lists.items():
        try:
            text = table(rows() or [("None was found.",)])
        except UnspokenError as error:
            text = str(error)
        print(f"{flags}\n{textwrap.indent(text, '  ')}\n")
