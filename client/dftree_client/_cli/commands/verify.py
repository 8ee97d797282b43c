"""Check the structure of forests and graphs, and their checksums in the store.

The server keeps serving. A fault gives exit status 1.

example:
  dftree verify org
"""

import argparse

from dftree_client._cli import datasets, output, server
from dftree_client._cli.syntax import Parser


def declare(parser: Parser) -> None:
    parser.add_names("check")


def run(arguments: argparse.Namespace) -> None:
    with server.connect(arguments) as client:
        names = client.verify([datasets.find(client, name).name for name in arguments.names])
    output.say([f"{name!r} is sound" for name in names] or ["there is nothing to check"])
