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
from typing import Any, get_args

from dftree._limits import check_name
from dftree.errors import AlreadyExists, BatchError, DftreeError, InvalidArgument, Unavailable
from dftree_client import Client, RemoteForest, RemoteGraph
from dftree_client._cli import datasets, output, server
from dftree_client._cli.output import counted
from dftree_client._cli.progress import Progress
from dftree_client._cli.syntax import TYPES, Parser, count, flag
from dftree_client.formats import ForestData, GraphData, read_forest, read_graph
from dftree_client.formats._options import (
    DecimalMark,
    ForestOptions,
    Format,
    GraphOptions,
    MissingParents,
    PathNumber,
)

_READERS_OPTIONS = ForestOptions.__annotations__ | GraphOptions.__annotations__


def declare(parser: Parser) -> None:
    parser.usage = "dftree load NAME FILE [--id COL] [--parent COL] [--graph] [--format F] ..."
    add = parser.add_argument
    add("name", metavar="NAME", help="the forest or graph")
    add("file", metavar="FILE", help="plain, gzip, xz or bzip2; - for standard input")
    add("--dry-run", action="store_true", help="say what would be loaded, and change nothing")
    add("--key-type", choices=("int", "str"), help="the type of the keys")

    add = parser.add_argument_group("how the file was saved").add_argument
    add("--format", choices=get_args(Format), metavar="F", help="one of %(choices)s")
    add("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="what parts the cells; or tab")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header", type=count, metavar="LINE", help="the header's line, or 0 for none")
    add("--footer", type=count, metavar="N", help="how many rows to skip at the end")

    add = parser.add_argument_group("forests (COL is a name, or a position from 1)").add_argument
    add("--id", metavar="COL", help="the column of keys")
    add("--parent", metavar="COL", help="the column of their parents")
    add("--weight", metavar="COL", help="the column of the edges' weights; '' for none")
    add(
        "--column-types",
        type=_column_type,
        action="append",
        metavar="NAME=TYPE",
        help="read a column as int, float or str; may be repeated",
    )
    add("--decimal", choices=get_args(DecimalMark), metavar="MARK", help="the decimal mark: . or ,")
    add("--root-marker", metavar="TEXT", help="a parent that means none, such as 0")
    add(
        "--missing-parents",
        choices=get_args(MissingParents),
        help="whether a parent that has no row becomes a root",
    )
    add("--children", metavar="FIELD", help="the field of nested JSON that holds the children")
    add("--path-separator", metavar="TEXT", help="what parts a path")
    add("--path-number", choices=get_args(PathNumber), help="what a number beside a path is")

    add = parser.add_argument_group("graphs").add_argument
    add("--graph", action="store_true", help="the file is a list of undirected edges")
    add("--multigraph", action="store_true", help="the same, and a repeated edge counts")
    add("--ends", nargs=2, metavar="COL", help="the two columns of an edge")


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", "\\t") else text


def _column_type(text: str) -> tuple[str, type]:
    name, _, type_ = text.rpartition("=")
    if not name or type_ not in TYPES:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=int, NAME=float or NAME=str")
    return name, TYPES[type_]


def run(arguments: argparse.Namespace) -> None:
    arguments.graph |= arguments.multigraph
    options = _options(arguments)
    check_name("forest or graph", arguments.name)
    if (
        arguments.file != "-"
        and not Path(arguments.file).exists()
        and Path(arguments.name).is_file()
    ):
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


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags that are options of the reader."""
    options = {n: v for n, v in vars(arguments).items() if n in _READERS_OPTIONS and v is not None}
    allowed = (GraphOptions if arguments.graph else ForestOptions).__annotations__
    for name in sorted(options.keys() - allowed):
        advice = "does not go with --graph" if arguments.graph else "needs --graph"
        arguments.parser.error(f"{flag(name)} {advice}")
    if "key_type" in options:
        options["key_type"] = TYPES[options["key_type"]]
    if "column_types" in options:
        options["column_types"] = dict(options["column_types"])
    return options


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
    keys: Any = data.key_type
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


def _send(data: ForestData | GraphData, target: Any) -> None:
    if isinstance(data, ForestData):
        target.load(data.keys, data.parents, values=data.values, weights=data.weights)
        return
    try:
        target.many.add_edge(data.sources, data.targets)
    except BatchError as error:
        position, cause = next(iter(error.failures.items()))
        refused = counted(len(error.failures), "edge")
        raise _EdgesRefused(f"{refused} refused, first number {position + 1:,}: {cause}") from None
