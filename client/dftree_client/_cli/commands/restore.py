"""Create the forests and graphs of a backup: all, or none if it is damaged or a name is taken.

examples:
  dftree restore monday.dftree
  dftree restore monday.dftree org
"""

import argparse

from dftree_client._cli import output, server
from dftree_client._cli.progress import Progress
from dftree_client._cli.syntax import Parser


def declare(parser: Parser) -> None:
    parser.add_argument("file", metavar="FILE", help="what `dftree backup` wrote")
    parser.add_names("restore")


def run(arguments: argparse.Namespace) -> None:
    with server.connect(arguments) as client, Progress() as progress:
        progress("restoring")
        names = client.restore(arguments.file, arguments.names)
    output.say([f"restored {name!r}" for name in names] or ["the backup holds nothing"])
