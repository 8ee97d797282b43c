"""List the server's forests and graphs. A component of a graph counts as a tree.

example:
  dftree list --json
"""

import argparse

from dftree.types import ForestInfo, GraphInfo
from dftree_client._cli import datasets, output, server
from dftree_client._cli.syntax import Parser


def declare(parser: Parser) -> None:
    parser.add_json()


def run(arguments: argparse.Namespace) -> None:
    with server.connect(arguments) as client:
        found = (datasets.existing(client, name) for name in datasets.names(client))
        infos = {dataset.name: dataset.info() for dataset in found if dataset}
    if arguments.json:
        output.say_json([{"name": n, "kind": _kind(i), **vars(i)} for n, i in infos.items()])
        return
    header = "name", "kind", "vertices", "trees", "keys", "columns"
    output.say(output.table([header, *map(_row, infos, infos.values())], right=(2, 3)))


def _kind(info: ForestInfo | GraphInfo) -> str:
    return "graph" if isinstance(info, GraphInfo) else "forest"


def _row(name: str, info: ForestInfo | GraphInfo) -> list[str]:
    if isinstance(info, GraphInfo):
        kind, trees, columns = "multigraph" if info.multigraph else "graph", info.components, ""
        kind = f"removable {kind}" if info.removable else kind
    else:
        kind, trees = "forest", info.trees
        columns = ", ".join(f"{name}:{output.word(of)}" for name, of in info.columns.items())
    return [name, kind, f"{info.vertices:,}", f"{trees:,}", info.keys.__name__, columns]
