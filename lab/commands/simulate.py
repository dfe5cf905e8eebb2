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
    add_behaviour(parser)
    add_slips(parser)
    add = parser.add_argument
    add("--subject", default="", metavar="S", help="the participant's code, as for 'run'")
    add("--session", default="", metavar="N", help="the session's code, as for 'run'")
    add("--model", type=Path, metavar="DIR", help="the decoder for phases with feedback")
    options.add_overwrite(parser)
    options.add_network(parser)


def add_behaviour(parser: argparse.ArgumentParser) -> None:
    """The options of the simulated participant."""
    options.add_effect(parser)
    add = parser.add_argument
    add("--artefacts", type=options.number(float, 0, 1), default=0.0, metavar="SHARE",
        help="this share of the simulated windows gets one wild channel")  # fmt: skip
    add("--gain-spread", type=options.number(float, 0, 10), default=0.0, metavar="X",
        help="another day's cap: each channel's gain changes by a factor up to 1 + X")  # fmt: skip


def add_slips(parser: argparse.ArgumentParser) -> None:
    """The option of the simulated voice."""
    parser.add_argument(
        "--slips", type=options.number(float, 0, 1), default=0.0, metavar="RATE",
        help="the share of trials with no word, the wrong word, or speech in silence (default 0)",
    )  # fmt: skip


def behaviour(args: argparse.Namespace) -> dict[str, float]:
    """Those options, as fields of a Simulation."""
    return {"effect": args.effect, "artefacts": args.artefacts, "gain_spread": args.gain_spread}


def run(args: argparse.Namespace) -> None:
    source, participant = (
        options.load(args.protocol),
        {"seed": args.seed, "slips": args.slips, **behaviour(args)},
    )
    if args.live:
        from ..simulated.live import LiveAmplifier

        options.start_lsl(args)
        amplifier = LiveAmplifier(source.for_subject(args.subject).protocol, **participant)
        names = printable(", ".join(f"'{header.name}'" for header in amplifier.headers))
        with stop_request() as stop:
            print(f"Streaming simulated signals as {names}. Ctrl-C stops.", flush=True)
            amplifier.serve(stop)
        return
    require_free(args.out, overwrite=args.overwrite)
    from ..simulated.offline import simulate

    place = {"subject": args.subject, "session": args.session, "runs": args.run}
    simulate(source, args.out, **participant, **place, overwrite=args.overwrite, model=args.model)
    print(f"Wrote a simulated recording: {args.out} ({args.out.stat().st_size / 1e6:.0f} MB)")
