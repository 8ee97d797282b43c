"""The command line as a whole."""

import argparse
import importlib
import os
from collections.abc import Container, Sequence

from dftree_client._cli import output, server
from dftree_client._cli.syntax import Parser
from dftree_client._version import VERSION

COMMANDS = {
    "load": "load a forest or a graph from a file",
    "sync": "make a forest agree with a file or a database, or follow a table",
    "query": "run one query or update",
    "show": "draw a subtree, with its sizes and sums",
    "view": "look at a forest in a browser, live",
    "export": "write a forest as CSV, JSON Lines, Newick or DOT",
    "watch": "print each change of a forest or a graph as it is made",
    "list": "list the forests and graphs",
    "status": "show the server's workers",
    "drop": "delete forests or graphs",
    "verify": "check forests and graphs, in memory and in the store",
    "backup": "copy forests and graphs to a file",
    "restore": "create the forests and graphs of a backup",
    "completion": "print the script that sets up a shell's completion",
}
_EXAMPLES = """\
examples:
  dftree load org people.csv
  dftree show org
  dftree query org subtree_sum cto salary
  dftree query org move dev cfo
  dftree export org people.jsonl

`dftree COMMAND --help` tells more. `dftree-server` starts a server."""


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The result's `run` takes the result itself, and its `parser` reports a wrong argument."""
    if "_ARGCOMPLETE" in os.environ:
        from dftree_client._cli.commands.completion import complete

        complete(_parser(os.environ.get("COMP_LINE", "").split()))
    parser = _parser(words)
    if not words:
        parser.exit(2, parser.format_help())
    arguments, unknown = parser.parse_known_args(words)
    if unknown:
        arguments.parser.error(f"unexpected arguments: {' '.join(unknown)}")
    return arguments


def _parser(words: Container[str]) -> Parser:
    """Only a command that is among the words is imported, and gets its arguments."""
    parser = Parser(
        prog="dftree",
        usage="dftree [--server HOST:PORT] COMMAND ...",
        description="A client for a dftree server, which holds large, changing hierarchies.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(
        title="commands", metavar="COMMAND", required=True, prog="dftree"
    )
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if name in words:
            module = importlib.import_module(f"dftree_client._cli.commands.{name}")
            command.description = module.__doc__
            command.set_defaults(run=module.run)
            module.declare(command)
            server.declare(command, hidden=True)
    server.declare(parser)
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        output.say([f"dftree {VERSION}"])
        parser.exit()
