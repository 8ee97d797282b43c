"""List the server's forests and graphs. A component of a graph counts as a tree.

example:
  dftree list --json
"""

import argparse
from typing import Any

from dftree.types import ForestInfo, GraphInfo
from dftree_client._cli import datasets, output, server
from dftree_client._cli.syntax import Parser


def declare(parser: Parser) -> None:
    parser.add_json()


def run(arguments: argparse.Namespace) -> None:
    with server.connect(arguments) as client:
        found = (datasets.existing(client, name) for name in datasets.names(client))
        records = [_record(dataset.name, dataset.info()) for dataset in found if dataset]
    if arguments.json:
        output.say_json(records)
        return
    header = "name", "kind", "vertices", "trees", "keys", "columns"
    output.say(output.table([header, *map(_row, records)], right=(2, 3)))


def _record(name: str, info: ForestInfo | GraphInfo) -> dict[str, Any]:
    return {
        "name": name,
        "kind": "graph" if isinstance(info, GraphInfo) else "forest",
        **vars(info),
    }


def _row(record: dict[str, Any]) -> list[str]:
    return [
        record["name"],
        "multigraph" if record.get("multigraph") else record["kind"],
        f"{record['vertices']:,}",
        f"{record.get('trees', record.get('components')):,}",
        record["keys"].__name__,
        ", ".join(f"{name}:{type_.__name__}" for name, type_ in record.get("columns", {}).items()),
    ]
