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

from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("protocols", nargs="*", metavar="PROTOCOL", help="protocols to offer first")
    options.add_study(parser)
    add("--no-browser", action="store_true", help="only print the address, with its token")
    add("--port", type=options.number(int, 0, 65535), default=0, metavar="N",
        help="the port on 127.0.0.1 (default: any that is free)")  # fmt: skip
    options.add_network(parser)
    options.add_presentation(parser)


def run(args: argparse.Namespace) -> None:
    from ..console.server import serve
    from ..console.study import Protocols, StudyFolder

    study = StudyFolder(args.out)
    protocols = Protocols(study, args.protocols)
    options.start_lsl(args)
    serve(study, protocols, options.presentation(args), port=args.port, browser=not args.no_browser)
