"""The ``unspoken`` command. Each subcommand loads its libraries only when it runs."""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence

from ..common.problems import UnspokenError
from ..common.text import printable
from .commands import completion

COMMANDS = """
    demo new check preview plan simulate doctor devices streams calibrate run console correct
    record replay inspect repair review epoch export train apply study control feedback
    completion
""".split()
INTERRUPTED = 130
OVERVIEW = """\
Unspoken runs imagined-speech EEG studies from one YAML file: it shows the stimuli,
records the signals, labels the epochs and says how well they decode."""
FIRST_STEPS = """\
first steps:
  unspoken demo                             watch the whole chain, on a simulated participant
  unspoken check words                      look over a shipped protocol, or your own file
  unspoken run words --subject 01           present it and record the amplifier
  unspoken train FILE.xdf --out results     decode the recording and write a report

'unspoken COMMAND --help' explains each command, with examples."""


def _printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


class _Notes(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"Note: {_printable_lines(record.getMessage())}"


def build_parser() -> argparse.ArgumentParser:
    """The parser. A command's module has its help as docstring, ``add_arguments`` and ``run``."""
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        "unspoken",
        description=OVERVIEW,
        epilog=FIRST_STEPS,
        formatter_class=raw,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in COMMANDS:
        module = importlib.import_module(f".commands.{name}", __package__)
        description, _, examples = (module.__doc__ or "").partition("examples:")
        command = commands.add_parser(
            name,
            help=description.splitlines()[0],
            description=description,
            epilog=f"examples:{examples}",
            formatter_class=raw,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(handler=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        # Windows would otherwise write pipes and files in a code page that lacks most scripts.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)
    handler = logging.StreamHandler()
    handler.setFormatter(_Notes())
    logging.basicConfig(handlers=[handler])
    parser = build_parser()
    if "_ARGCOMPLETE" in os.environ:
        completion.answer(parser)
    args = parser.parse_args(argv)
    if args.version:
        from importlib.metadata import version

        print(f"unspoken {version('unspoken')}")
        return 0
    if "handler" not in args:
        parser.print_help(sys.stderr)
        return 2
    try:
        args.handler(args)
    except UnspokenError as error:
        print(_printable_lines(str(error)), file=sys.stderr)
    except BrokenPipeError:  # as in `unspoken plan words | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        print(
            f"{error.strerror or error}{where}. Check the path, permissions and free space.",
            file=sys.stderr,
        )
    except MemoryError:
        print("There is not enough memory. Use fewer files, channels or seconds.", file=sys.stderr)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    else:
        return 0
    return 1
