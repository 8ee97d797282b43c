"""Write a forest, one subtree, or the edges of a removable graph, as of one moment.

`dftree load` reads all but DOT back, with the same keys, order, weights, types and values.

examples:
  dftree export org people.csv.gz
  dftree export org --subtree cto --format dot | dot -Tsvg > cto.svg
  dftree export grid links.csv
"""

import argparse
import sys
from typing import get_args

from dftree.errors import InvalidArgument
from dftree_client import RemoteGraph
from dftree_client._cli import datasets, server
from dftree_client._cli.syntax import Parser
from dftree_client.formats import write_forest, write_graph
from dftree_client.formats._files.write import WrittenFormat


def declare(parser: Parser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="the forest or graph")
    add("file", metavar="FILE", nargs="?", default="-", help="by default, standard output")
    add("--format", choices=get_args(WrittenFormat), help="by default, by FILE's ending, or csv")
    add("--subtree", metavar="KEY", help="only this vertex and all below it")


def run(arguments: argparse.Namespace) -> None:
    target = sys.stdout.buffer if arguments.file == "-" else arguments.file
    with server.connect(arguments) as client:
        dataset, top = datasets.find(client, arguments.name), arguments.subtree
        if not isinstance(dataset, RemoteGraph):
            key = None if top is None else datasets.key(top, dataset.info().keys)
            write_forest(dataset.export(key), target, format=arguments.format)
        elif top is not None:
            raise InvalidArgument(f"{dataset.name!r} is a graph, and --subtree is for forests")
        elif not dataset.info().removable:
            raise InvalidArgument(
                f"{dataset.name!r} is a graph that keeps no edges; one loaded with --removable does"
            )
        else:
            write_graph(dataset.export(), target, format=arguments.format)
