"""List the LSL streams that can be recorded.

examples:
  unspoken streams
  unspoken streams --network    also those on other computers
"""

import argparse

from ..terminal.output import table
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--wait", type=options.number(float, 0.1, 600), default=1.5, metavar="S",
        help="seconds to search (default 1.5)",
    )  # fmt: skip
    options.add_network(parser)


def run(args: argparse.Namespace) -> None:
    from ...recorder import lsl
    from ...recorder.lsl.discovery import StreamResolver

    options.start_lsl(args)
    headers = [found.header for found in StreamResolver().settled(args.wait)]
    if not headers:
        print(f"No LSL stream was found. Start the amplifier's LSL program. {lsl.search_hint()}")
        return
    rows: list[tuple] = [("name", "type", "channels", "rate", "format", "host", "source id")]
    for h in headers:
        rate = f"{h.rate:g} Hz" if h.rate else "events"
        rows.append((h.name, h.type, h.channel_count, rate, h.format, h.hostname, h.source_id))
    print(table(rows))
