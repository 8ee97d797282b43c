"""Load a forest or a graph from a file, creating it if need be.

The format, the id and parent columns and the types are detected, and printed.
A flag is needed only where the file is ambiguous, and a message then names it.

examples:
  dftree load org people.csv
  dftree load org people.xlsx --id Employee --parent Manager --dry-run
  find . -type f -printf '%s\\t%p\\n' | dftree load disk -
  dftree load grid links.txt.gz --graph
"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import compress
from pathlib import Path
from typing import Any

from dftree._limits import check_name
from dftree.errors import AlreadyExists, BatchError, DftreeError, InvalidArgument, Unavailable
from dftree_client import Client, RemoteForest, RemoteGraph
from dftree_client._cli import datasets, output, reader_flags, server
from dftree_client._cli.output import counted
from dftree_client._cli.progress import Progress
from dftree_client._cli.syntax import Parser
from dftree_client.formats import ForestData, GraphData, read_forest, read_graph


def declare(parser: Parser) -> None:
    parser.usage = "dftree load NAME FILE [--id COL] [--parent COL] [--graph] [--format F] ..."
    add = parser.add_argument
    add("name", metavar="NAME", help="the forest or graph")
    add("file", metavar="FILE", help="plain, gzip, xz or bzip2; - for standard input")
    add("--dry-run", action="store_true", help="say what would be loaded, and change nothing")
    reader_flags.declare(parser)


def run(arguments: argparse.Namespace) -> None:
    arguments.graph |= arguments.multigraph
    options = reader_flags.options(arguments)
    check_name("forest or graph", arguments.name)
    is_absent = arguments.file != "-" and not Path(arguments.file).exists()
    if is_absent and Path(arguments.name).is_file():
        arguments.parser.error(f"there is no file {arguments.file!r}; NAME comes before FILE")
    with server.connect(arguments) as client:
        target = _target(client, arguments)
        data = _read(arguments, options, target)
        output.say(str(data.notes).split("\n"))
        if isinstance(data, GraphData):
            what = counted(len(data.sources), "edge")
        else:
            what = counted(len(data.keys), "vertex", "vertices")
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
                with _created(client, arguments, data) as created:
                    _send(data, created)
    output.say([f"loaded {where}"])


def _kind(arguments: argparse.Namespace) -> str:
    return "graph" if arguments.graph else "forest"


def _target(client: Client, arguments: argparse.Namespace) -> datasets.Dataset | None:
    """The forest or graph to add to, if it is there already."""
    try:
        target = datasets.existing(client, arguments.name)
    except Unavailable:
        if not arguments.dry_run:
            raise
        output.complain(f"no server answers, so {arguments.name!r} is taken to be new")
        return None
    if target and isinstance(target, RemoteGraph) != arguments.graph:
        kind, advice = ("forest", "leave out") if arguments.graph else ("graph", "give")
        raise AlreadyExists(f"{target.name!r} is a {kind}; {advice} --graph, or use another name")
    if isinstance(target, RemoteGraph) and arguments.multigraph and not target.info().multigraph:
        raise AlreadyExists(f"{target.name!r} is a graph, but not a multigraph")
    return target


def _read(
    arguments: argparse.Namespace, options: dict[str, Any], target: datasets.Dataset | None
) -> ForestData | GraphData:
    """The file, as the types of the target if there is one."""
    source = sys.stdin.buffer if arguments.file == "-" else arguments.file
    if target:
        keys = target.info().keys
        if options.setdefault("key_type", keys) is not keys:
            raise InvalidArgument(f"{target.name!r} exists, and its keys are {keys.__name__}")
    if not isinstance(target, RemoteForest):
        with Progress() as progress:
            read = read_graph if arguments.graph else read_forest
            return read(source, progress=progress, **options)

    columns = target.info().columns
    options["column_types"] = {**columns, **options.get("column_types", {})}
    options["existing"] = lambda keys: compress(keys, target.many.contains(keys))
    with Progress() as progress:
        data = read_forest(source, progress=progress, **options)
    for name, type_ in data.columns.items():
        # A column cannot be taken away again, so a load that may yet fail does not add one.
        if name not in columns:
            raise InvalidArgument(
                f"{target.name!r} exists, and has no column {name!r}; load under another name, "
                f"or first run `dftree query NAME add_column COLUMN {type_.__name__}`"
            )
    return data


@contextmanager
def _created(
    client: Client, arguments: argparse.Namespace, data: ForestData | GraphData
) -> Iterator[datasets.Dataset]:
    """A new forest or graph, which is dropped again if the block fails or is interrupted."""
    keys = data.key_type
    created: datasets.Dataset
    if isinstance(data, GraphData):
        created = client.create_graph(arguments.name, keys=keys, multigraph=arguments.multigraph)
    else:
        created = client.create_forest(arguments.name, keys=keys, columns=data.columns)
    try:
        yield created
    except BaseException:
        with suppress(DftreeError):
            datasets.drop(client, created)
        raise


def _add(data: ForestData | GraphData, target: datasets.Dataset) -> None:
    try:
        _send(data, target)
    except AlreadyExists as error:
        raise AlreadyExists(
            f"{error}; to replace {target.name!r} rather than add to it, `dftree drop` it first"
        ) from None
    except _EdgesRefused as error:
        raise InvalidArgument(f"{error}; the other edges were added") from None


class _EdgesRefused(InvalidArgument):
    """Unlike a forest's load, which is all or nothing, each edge fails alone."""


def _send(data: ForestData | GraphData, target: datasets.Dataset) -> None:
    if isinstance(data, ForestData):
        assert isinstance(target, RemoteForest)
        target.load(data.keys, data.parents, values=data.values, weights=data.weights)
        return
    assert isinstance(target, RemoteGraph)
    try:
        target.many.add_edge(data.sources, data.targets)
    except BatchError as error:
        position, cause = next(iter(error.failures.items()))
        refused = counted(len(error.failures), "edge")
        raise _EdgesRefused(f"{refused} refused, first number {position + 1:,}: {cause}") from None
