"""Delete forests or graphs, and all that they hold. If a name is unknown, nothing is deleted.

example:
  dftree drop org
"""

import argparse

from dftree_client._cli import datasets, output, server
from dftree_client._cli.syntax import Parser


def declare(parser: Parser) -> None:
    parser.add_argument("names", metavar="NAME", nargs="+", help="a forest or graph")
    parser.add_argument("--if-exists", action="store_true", help="pass over an unknown name")


def run(arguments: argparse.Namespace) -> None:
    find = datasets.existing if arguments.if_exists else datasets.find
    with server.connect(arguments) as client:
        found = [find(client, name) for name in dict.fromkeys(arguments.names)]
        for dataset in filter(None, found):
            datasets.drop(client, dataset)
            output.say([f"dropped {dataset.name!r}"])
