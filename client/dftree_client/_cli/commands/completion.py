"""Print the script that lets a shell complete commands, flags, names and operations.

examples:
  eval "$(dftree completion bash)"    # in ~/.bashrc
  eval "$(dftree completion zsh)"     # in ~/.zshrc, after compinit
  dftree completion fish | source     # in ~/.config/fish/config.fish
"""

import argparse
from contextlib import suppress

import argcomplete
from argcomplete.completers import BaseCompleter, FilesCompleter

from dftree.errors import DftreeError
from dftree_client._cli import server
from dftree_client._cli.syntax import Parser


def declare(parser: Parser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh", "fish"))


def run(arguments: argparse.Namespace) -> None:
    print(argcomplete.shellcode(["dftree"], use_defaults=False, shell=arguments.shell))


def complete(parser: Parser) -> None:
    """Answer the shell, which runs the command again for each press of Tab, and exit."""
    argcomplete.autocomplete(parser, always_complete_options=False, default_completer=_Candidates())


class _Candidates(BaseCompleter):
    def __call__(
        self, *, prefix: str, action: argparse.Action, parsed_args: argparse.Namespace, **_: object
    ) -> list[str]:
        return _candidates(prefix, action, parsed_args)


def _candidates(prefix: str, action: argparse.Action, parsed_args: argparse.Namespace) -> list[str]:
    if action.metavar in ("FILE", "SOURCE"):
        return list(FilesCompleter()(prefix=prefix))
    if action.dest in ("name", "names"):
        from dftree_client._cli import datasets

        with (
            suppress(DftreeError, OSError),
            server.connect(parsed_args, retry_for=0, timeout=2) as client,
        ):
            return [name for name in datasets.names(client) if name.isprintable()]
    return []
