"""Record a simulated participant, in seconds.

The real runner plays the whole protocol on a virtual clock. The made-up EEG has 1/f
background, alpha, line noise, blinks and muscle, and a planted difference between the
classes. With --live, the simulated amplifier streams over LSL instead, until Ctrl-C.

examples:
  unspoken simulate words --out words.xdf
  unspoken simulate words --out null.xdf --effect 0    nothing should decode
  unspoken simulate words --live                       an amplifier to rehearse with
"""

import argparse
from pathlib import Path

from ...common.files import require_free
from ...common.text import printable
from ..terminal.output import stop_request
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_protocol(parser)
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--out", type=Path, metavar="F.xdf", help="the file to write")
    target.add_argument("--live", action="store_true", help="stream over LSL in real time")
    options.add_seed(parser, "the seed of the plan and the noise")
    options.add_runs(parser)
    options.add_effect(parser)
    options.add_overwrite(parser)
    options.add_network(parser)


def run(args: argparse.Namespace) -> None:
    source, participant = options.load(args.protocol), {"seed": args.seed, "effect": args.effect}
    if args.live:
        from ..simulated.live import LiveAmplifier

        options.start_lsl(args)
        amplifier = LiveAmplifier(source.protocol, **participant)
        names = printable(", ".join(f"'{header.name}'" for header in amplifier.headers))
        with stop_request() as stop:
            print(f"Streaming simulated signals as {names}. Ctrl-C stops.")
            amplifier.serve(stop)
        return
    require_free(args.out, overwrite=args.overwrite)
    from ..simulated.offline import simulate

    simulate(source, args.out, **participant, overwrite=args.overwrite, runs=args.run)
    print(f"Wrote a simulated recording: {args.out} ({args.out.stat().st_size / 1e6:.0f} MB)")
