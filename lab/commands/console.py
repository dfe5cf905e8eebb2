"""Run a recording from a web page, without the terminal.

The page leads through setting up, fitting the cap, running and finishing. It offers the
shipped protocols, those named here, and the YAML files in the study folder. Closing the
page or ending this command never disturbs a session, and the next console finds it again.

examples:
  unspoken console
  unspoken console my-study.yaml --out study --screen 1
  unspoken console --no-browser                only print the page's address
"""

import argparse

from . import options, session_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("protocols", nargs="*", metavar="PROTOCOL", help="protocols to offer first")
    options.add_study(parser)
    add("--no-browser", action="store_true", help="only print the address, with its token")
    add("--port", type=options.number(int, 0, 65535), default=0, metavar="N",
        help="the port on 127.0.0.1 (default: any that is free)")  # fmt: skip
    options.add_network(parser)
    session_options.add_equipment(parser)


def run(args: argparse.Namespace) -> None:
    from ...analysis.io.lab_setup import LabSetup
    from ..console.server import serve
    from ..console.study import Protocols, StudyFolder
    from ..terminal.panel import Panel

    study = StudyFolder(args.out)
    protocols = Protocols(study, args.protocols)
    flags = session_options.typed_equipment(args)
    session_options.apply_setup(args, LabSetup())
    if args.board:
        options.board(args)  # a wrong name is refused now, and not at the first session
    options.start_lsl(args)
    with Panel():  # on Windows, a click in the terminal would otherwise freeze the server
        serve(study, protocols, flags, port=args.port, browser=not args.no_browser)
