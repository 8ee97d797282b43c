"""What `load` and `sync` share: the forest or graph to fill, and reading a file for it."""

import argparse
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import chain, compress, count
from typing import Any, Protocol

import numpy as np

from dftree._values.column_types import Declared
from dftree.errors import AlreadyExists, DftreeError, InvalidArgument, Unavailable
from dftree_client import Client, RemoteForest, RemoteGraph
from dftree_client._cli import datasets, output
from dftree_client._cli.progress import Progress
from dftree_client.formats import GraphData, read_graph
from dftree_client.formats._convert.id_and_parent import is_dead_end
from dftree_client.formats._convert.packed_forest import PackedForest
from dftree_client.formats._files.content import File
from dftree_client.formats._files.read import read_packed_forest


class NewForest(Protocol):
    @property
    def key_type(self) -> type: ...

    @property
    def columns(self) -> Mapping[str, Declared]: ...


def find_target(client: Client, arguments: argparse.Namespace) -> datasets.Dataset | None:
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
    if isinstance(target, RemoteGraph) and arguments.removable and not target.info().removable:
        raise AlreadyExists(f"{target.name!r} is a graph, but not a removable one")
    return target


def read(
    arguments: argparse.Namespace, options: dict[str, Any], target: datasets.Dataset | None
) -> PackedForest | GraphData:
    """The file, as the types of the target if there is one."""
    source = sys.stdin.buffer if arguments.file == "-" else arguments.file
    if target:
        keys = target.info().keys
        if options.setdefault("key_type", keys) is not keys:
            raise InvalidArgument(f"{target.name!r} exists, and its keys are {keys.__name__}")
    if arguments.graph:
        with Progress() as progress:
            return read_graph(source, progress=progress, **options)
    if not isinstance(target, RemoteForest):
        return _read_forest(source, options)

    columns = target.info().columns
    options["column_types"] = {**columns, **options.get("column_types", {})}
    options["existing_columns"] = list(columns)
    options["existing"] = lambda keys: compress(keys, target.many.contains(keys))
    data = _read_forest(source, options)
    for name, type_ in data.columns.items():
        # Adding it would be a write of its own, which would stay if the load then failed.
        if name not in columns:
            type_name = shlex.quote(output.word(type_))
            raise InvalidArgument(
                f"{target.name!r} exists, and has no column {name!r}; load under another name, "
                f"or first run `dftree query NAME add_column COLUMN {type_name}`"
            )
    return data


def _read_forest(source: File, options: dict[str, Any]) -> PackedForest:
    try:
        with Progress() as progress:
            return read_packed_forest(source, progress=progress, **options)
    except InvalidArgument as error:
        if not is_dead_end(str(error)):
            raise
        raise InvalidArgument(
            f"{error}; if it has them, name them with --id and --parent, and otherwise see "
            "`dftree load --help` for the flags of tables with no parent column"
        ) from None


def count_edges(data: GraphData) -> tuple[int, int]:
    """How many rows are not self-loops, and how many different edges those make."""
    if isinstance(data.sources, list):
        numbers: dict[object, int] = {}
        keys = chain(data.sources, data.targets)
        ends = np.fromiter(map(numbers.setdefault, keys, count()), np.int64)
    else:
        ends = np.concatenate([data.sources, data.targets])
    if ends.min(initial=0) < 0 or ends.max(initial=0) >> 32:
        ends = np.unique(ends, return_inverse=True)[1]
    one, other = ends.astype(np.uint64).reshape(2, len(data.sources))
    edges = np.minimum(one, other) << np.uint64(32) | np.maximum(one, other)
    edges = np.sort(edges[one != other])
    return len(edges), len(edges) - int(np.count_nonzero(edges[1:] == edges[:-1]))


@contextmanager
def created(
    client: Client, arguments: argparse.Namespace, data: NewForest | GraphData
) -> Iterator[datasets.Dataset]:
    """A new forest or graph, which is dropped again if the block fails or is interrupted."""
    keys = data.key_type
    made: datasets.Dataset
    if isinstance(data, GraphData):
        made = client.create_graph(
            arguments.name,
            keys=keys,
            multigraph=arguments.multigraph,
            removable=arguments.removable,
        )
    else:
        made = client.create_forest(arguments.name, keys=keys, columns=data.columns)
    try:
        yield made
    except BaseException:
        with suppress(DftreeError):
            datasets.drop(client, made)
        raise
