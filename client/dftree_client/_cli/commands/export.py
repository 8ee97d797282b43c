"""Write a forest, or one subtree, as of one moment.

`dftree load` reads all but DOT back, with the same keys, order, weights, types and values.

examples:
  dftree export org people.csv.gz
  dftree export org --subtree cto --format dot | dot -Tsvg > cto.svg
"""

import argparse
import sys
from typing import get_args

from dftree_client._cli import datasets, server
from dftree_client._cli.syntax import Parser
from dftree_client.formats import write_forest
from dftree_client.formats._files.write import WrittenFormat


def declare(parser: Parser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="the forest")
    add("file", metavar="FILE", nargs="?", default="-", help="by default, standard output")
    add("--format", choices=get_args(WrittenFormat), help="by default, by FILE's ending, or csv")
    add("--subtree", metavar="KEY", help="only this vertex and all below it")


def run(arguments: argparse.Namespace) -> None:
    with server.connect(arguments) as client:
        forest, top = datasets.find_forest(client, arguments.name), arguments.subtree
        export = forest.export(None if top is None else datasets.key(top, forest.info().keys))
    target = sys.stdout.buffer if arguments.file == "-" else arguments.file
    write_forest(export, target, format=arguments.format)
