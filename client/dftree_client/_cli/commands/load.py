"""Load a forest or a graph from a file, creating it if need be.

The format, the id and parent columns and the types are detected, and printed.
A flag is needed only where the file is ambiguous, and a message then names it.

examples:
  dftree load org people.csv
  dftree load org people.xlsx --id Employee --parent Manager --dry-run
  find . -type f -printf '%s\\t%p\\n' | dftree load disk -
  dftree load grid links.txt.gz --graph --removable
"""

import argparse
import sys
from pathlib import Path

from dftree._limits import check_name
from dftree.errors import AlreadyExists
from dftree_client import RemoteForest, RemoteGraph
from dftree_client._cli import datasets, loading, output, reader_flags, server
from dftree_client._cli.output import counted
from dftree_client._cli.progress import Progress
from dftree_client._cli.syntax import Parser
from dftree_client.formats import GraphData
from dftree_client.formats._convert.packed_forest import PackedForest


def declare(parser: Parser) -> None:
    parser.usage = "dftree load NAME FILE [--id COL] [--parent COL] [--graph] [--format F] ..."
    add = parser.add_argument
    add("name", metavar="NAME", help="the forest or graph")
    add("file", metavar="FILE", help="plain, gzip, xz or bzip2; - for standard input")
    add("--dry-run", action="store_true", help="say what would be loaded, and change nothing")
    reader_flags.declare(parser)


def run(arguments: argparse.Namespace) -> None:
    arguments.graph |= arguments.multigraph or arguments.removable
    options = reader_flags.options(arguments)
    check_name("forest or graph", arguments.name)
    is_absent = arguments.file != "-" and not Path(arguments.file).exists()
    if is_absent and Path(arguments.name).is_file():
        arguments.parser.error(f"there is no file {arguments.file!r}; NAME comes before FILE")
    with server.connect(arguments) as client:
        target = loading.find_target(client, arguments)
        data = loading.read(arguments, options, target)
        if isinstance(data, GraphData):
            what = counted(_edges_kept(data, arguments, target), "edge")
        else:
            what = counted(len(data.keys), "vertex", "vertices")
        output.say(str(data.notes).split("\n"))
        where = f"{what} into {'' if target else 'the new '}{_kind(arguments)} {arguments.name!r}"
        if arguments.dry_run:
            output.say([f"would load {where}"])
            return
        sys.stdout.flush()
        with Progress() as progress:
            progress(f"loading {what}")
            if target:
                _add(data, target)
            else:
                with loading.created(client, arguments, data) as created:
                    _send(data, created)
    output.say([f"loaded {where}"])


def _edges_kept(
    data: GraphData, arguments: argparse.Namespace, target: datasets.Dataset | None
) -> int:
    """With a warning of the rows that add none."""
    edges, different = loading.count_edges(data)
    warn = data.notes.warnings.append
    if loops := len(data.sources) - edges:
        warn(f"a self-loop adds its vertex and no edge, as in {counted(loops, 'row')}")
    if target.info().multigraph if isinstance(target, RemoteGraph) else arguments.multigraph:
        return edges
    if repeats := edges - different:
        advice = "" if target else "; --multigraph keeps them all"
        warn(f"parallel edges count as one, which leaves out {counted(repeats, 'row')}{advice}")
    return different


def _kind(arguments: argparse.Namespace) -> str:
    return "graph" if arguments.graph else "forest"


def _add(data: PackedForest | GraphData, target: datasets.Dataset) -> None:
    try:
        _send(data, target)
    except AlreadyExists as error:
        raise AlreadyExists(
            f"{error}; to replace {target.name!r} rather than add to it, `dftree drop` it first"
        ) from None


def _send(data: PackedForest | GraphData, target: datasets.Dataset) -> None:
    if isinstance(data, PackedForest):
        assert isinstance(target, RemoteForest)
        target.load(data.keys, data.parents, values=data.values, weights=data.weights)
        return
    assert isinstance(target, RemoteGraph)
    target.load(data.sources, data.targets)
