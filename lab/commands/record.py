"""Record LSL streams to an XDF file, until Ctrl-C.

Without --stream it records every stream that it finds, and those that appear later.
A source that is restarted goes on in the same file. An existing file is never overwritten.
With --remote it takes LabRecorder's commands, so scripts written for that can drive it.

examples:
  unspoken record rest.xdf
  unspoken record task.xdf --stream "My amplifier" --stream Markers --duration 600
  unspoken record --study recordings --filename "{participant:P01} {task:rest}"
  unspoken record --study recordings --remote
  unspoken record rest.xdf --board cyton --board-port COM4
"""

import argparse
import math
from pathlib import Path

from ...common.text import printable
from ..errors import LabError
from ..terminal.output import stop_request
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, nargs="?", metavar="F.xdf", help="the file to write")
    options.add_streams(parser, "a stream's name or source id; repeat for more")
    add("--duration", type=options.number(float, 0, 10**6), default=math.inf, metavar="S",
        help="stop after this many seconds")  # fmt: skip
    options.add_wait(parser, "the streams")
    options.add_network(parser)
    options.add_board(parser)
    add = parser.add_argument_group("in LabRecorder's place").add_argument
    add("--study", type=Path, metavar="DIR", help="name the files by a template, in this folder")
    add("--filename", metavar="OPTIONS", help='the template\'s values, as in "{participant:P01}"')
    options.add_address(
        add, "--remote", "start and stop when a script says so (default 127.0.0.1:22345)"
    )


def run(args: argparse.Namespace) -> None:
    from ...recorder.labrecorder.path_template import PathTemplate
    from ...recorder.labrecorder.remote import RemoteServer
    from ...recorder.recording.recorder import require_new
    from ..terminal.panel import Panel
    from ..terminal.recorder_cli import StandaloneRecorder, record_one, serve_remote

    _require_one_way_to_name(args)
    template = PathTemplate(args.study or Path())
    if args.filename:
        template.update(args.filename)
    path = args.file or template.next_path()
    if not args.remote:
        require_new(path)
    options.start_lsl(args)
    with options.started_board(args) as board, Panel() as panel:
        names = [*board, *args.stream] if args.stream else []
        recorder = StandaloneRecorder(names, args.wait, panel)
        streams = [] if args.remote else recorder.find()
        with stop_request() as stop:
            try:
                if args.remote:
                    with RemoteServer(args.remote) as server:
                        where = "{}:{}".format(*server.address)
                        print(printable(f"Listening on {where} for {args.study}. Ctrl-C ends."))
                        serve_remote(recorder, server, template, stop, panel)
                else:
                    recorder.start(path, streams)
                    record_one(recorder, stop, args.duration)
            finally:
                recorder.stop()


def _require_one_way_to_name(args: argparse.Namespace) -> None:
    if args.file and (args.study or args.filename or args.remote):
        raise LabError(
            "With --study, --filename or --remote a template names the file. Drop F.xdf."
        )
    if not (args.file or args.study):
        raise LabError("Name the file to write, or give --study DIR for names from a template.")
    if args.remote and args.duration != math.inf:
        raise LabError("With --remote the script says when to stop. Drop --duration.")
