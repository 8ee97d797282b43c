"""Print each change of a forest or graph as it is made, one JSON object a line, until stopped.

A line has the `revision`, and the `calls` that repeat it, each with a `name` and `arguments` as in
Python. Decimals, times and types are strings. It goes on through restarts of the server.

examples:
  dftree watch org
  dftree watch org --since 120 | jq -c '.calls[] | select(.name == "move")'
"""

import argparse
import sys

from dftree_client._cli import datasets, output, server
from dftree_client._cli.syntax import Parser


def declare(parser: Parser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="the forest or graph")
    add("--since", metavar="REVISION", type=int, help="start after this one, not after the latest")


def run(arguments: argparse.Namespace) -> None:
    with server.connect(arguments) as client:
        dataset = datasets.find(client, arguments.name)
        since = dataset.revision if arguments.since is None else arguments.since
        with dataset.watch(since) as changes:
            for change in changes:
                calls = [call._asdict() for call in change.calls]
                output.say_json({"revision": change.revision, "calls": calls})
                sys.stdout.flush()
