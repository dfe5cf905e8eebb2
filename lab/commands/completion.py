"""Print the code that makes Tab complete commands, options and protocol names.

Put the line for your shell into its start-up file, after whatever activates Unspoken's
environment. In zsh it comes after compinit.

examples:
  unspoken completion powershell | Out-String | Invoke-Expression
  unspoken completion fish | source
  eval "$(unspoken completion bash)"
  eval "$(unspoken completion zsh)"
"""

import argparse
import os
from pathlib import Path
from typing import Any, get_args

SHELLS = ("bash", "zsh", "fish", "powershell")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=SHELLS, help="the shell that you type in")


def run(args: argparse.Namespace) -> None:
    from argcomplete.shell_integration import shellcode

    print(shellcode(["unspoken"], shell=args.shell))


def answer(parser: argparse.ArgumentParser) -> None:
    """Tell the shell what can follow, and end the process."""
    import argcomplete

    values: Any = _values  # any callable will do, whatever argcomplete's annotation says
    argcomplete.autocomplete(parser, always_complete_options=False, default_completer=values)


def _values(*, prefix: str, action: argparse.Action, **_: object) -> list[str]:
    if action.dest == "pipeline":
        from ...paradigms.schema.analyses import PipelineName

        return list(get_args(PipelineName))
    if action.metavar == "PROTOCOL":
        from ...paradigms.loading.shipped import shipped_protocols

        own = [name for name in _paths(prefix) if name.endswith((".yaml", ".yml", os.sep))]
        return [*shipped_protocols(), *own]
    return _paths(prefix) if action.type is Path else []


def _paths(prefix: str) -> list[str]:
    """argcomplete's own completer of files runs bash, which Windows lacks."""
    folder, start = os.path.split(prefix)
    try:
        entries = list(Path(folder).expanduser().iterdir())
    except (OSError, RuntimeError):
        return []
    shown = [path for path in entries if start or not path.name.startswith(".")]
    return [prefix.removesuffix(start) + path.name + os.sep * path.is_dir() for path in shown]
