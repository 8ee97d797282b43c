"""Reading a file of any format."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from dftree.errors import InvalidArgument
from dftree_client.formats._base.advice import advised, drops_data
from dftree_client.formats._base.options import LAYOUTS, ForestOptions, GraphOptions
from dftree_client.formats._base.reading import Reading, Refusal, Remedy
from dftree_client.formats._base.results import ForestData, GraphData
from dftree_client.formats._columns.export_spelling import (
    edges_as_exported,
    table_as_exported,
    unguarded,
)
from dftree_client.formats._columns.table import Table
from dftree_client.formats._convert.forest import forest_of
from dftree_client.formats._convert.graph import graph_of
from dftree_client.formats._convert.packed_forest import PackedForest
from dftree_client.formats._files.content import File, content_of, name_of, text_of, without_lines
from dftree_client.formats._files.detection import SUFFIXES as SUFFIXES
from dftree_client.formats._files.detection import binary_format, other_formats, text_format
from dftree_client.formats._tables.delimited import read_delimited
from dftree_client.formats._tables.networks import NETWORKS, read_network
from dftree_client.formats._tables.parquet import read_parquet
from dftree_client.formats._tables.xlsx import read_xlsx
from dftree_client.formats._trees.json_records import read_json
from dftree_client.formats._trees.newick import read_newick
from dftree_client.formats._trees.outline import read_outline
from dftree_client.formats._trees.paths import read_paths

if TYPE_CHECKING:
    from typing_extensions import Unpack

_LARGE = 1 << 22
_TREES = {"newick": read_newick, "paths": read_paths, "outline": read_outline}
_EXPORTED_EDGES = re.compile(r"source(:str)?,target(:str)?\r?\n")
# What networkx writes after each edge, and the line of sizes that follows Matrix Market's comments.
_EDGE_DATA = re.compile(r" \{.*\}$", re.MULTILINE)
_MATRIX_SIZES = re.compile(r"\A(%%MatrixMarket.*\n(?:%.*\n)*).*")


def read_forest(source: File, **options: Unpack[ForestOptions]) -> ForestData:
    """Read trees from a path or an open file, which may be compressed with gzip, xz or bzip2.

    Whatever an option does not settle is detected, and recorded in the result's `notes`. A fault
    or a real ambiguity raises `InvalidArgument` or `CycleError`, with the line and the value.

    - `format`: "csv", "tsv", "xlsx", "parquet", "jsonl", "json", "paths", "outline", "newick".
    - `encoding`, `delimiter`, `decimal`, `sheet`: how a table was saved.
    - `header`, `footer`: the header's line, or 0 for none; the number of rows to skip at the end.
    - `skip`: the number of lines to leave out at the start.
    - `id`, `parent`, `weight`: a column's name or position from 1. `weight=""` means none.
    - In place of `parent`: `levels`, a column for each level; or a column of `paths`, of `depths`
      with the rows in pre-order, or of `codes` that extend their parents'.
    - `key_type`, `column_types`: the types to read as, such as those of an existing forest.
    - `exact`: empty cells are `None`, numbers with places are `Fixed`, and ISO dates, times with a
      zone, and true or false get their types.
    - `root_marker`: a parent that means "none".
    - `missing_parents`: "make" or "refuse" a root for each parent that has no row.
    - `existing`: given the parents that have no row, returns those that the forest already holds.
    - `existing_columns`: that forest's columns of values, which are neither the id nor the parent.
    - `pruning`: that forest is about to lose its vertices that have no row.
    - `children`: the field of nested JSON that holds the children.
    - `path_separator`: what parts a path.
    - `path_number`: what the number beside a path is: "id", "size", "total" or "none".
    - `tree`: the one tree of a Newick or NEXUS file to read, from 1.
    - `max_size`, `max_line`, `max_cell`, `max_columns`: the limits, past which a file is refused.
    - `progress`: called now and then with a stage, how much is done, and the total or `None`.
    """
    with _within_memory(Reading(name_of(source), options, ForestOptions)):
        return read_packed_forest(source, **options).unpacked()


def read_packed_forest(source: File, **options: Unpack[ForestOptions]) -> PackedForest:
    reading = Reading(name_of(source), options, ForestOptions)
    with _within_memory(reading):
        content, size = _lent(source, reading)

        def trial(again: Reading) -> None:
            if again.wants_edges:
                # Any two columns make edges, but those of a graph meet.
                edges = _graph(content(), again)
                is_table = again.notes.format not in ("json", *NETWORKS)
                is_guess = bool(again.options.get("ends"))
                again.is_suspect = is_table and (
                    is_guess or set(edges.sources).isdisjoint(edges.targets)
                )
            else:
                _forest(content, again)
            _doubt_dropped_rows(content, again, reading)

        def last_resorts() -> list[Remedy]:
            is_stated = any(options.get(name) for name in ("id", "parent", *LAYOUTS))
            if is_stated or (reading.notes.id and reading.notes.header):
                return []
            return other_formats(text, reading) if isinstance(text := content(), str) else []

        return advised(lambda r: _forest(content, r), reading, size, trial, last_resorts)


def read_graph(source: File, **options: Unpack[GraphOptions]) -> GraphData:
    """Read edges: GraphML, GML, a table of any format, or two keys a line between blanks.

    `ends` names the two columns. `format`, `encoding`, `delimiter`, `sheet`, `header`, `footer`,
    `skip`, `key_type`, `progress` and the limits are as in `read_forest`.
    """
    reading = Reading(name_of(source), options, GraphOptions)
    with _within_memory(reading):
        content = _content(source, reading)

        def trial(again: Reading) -> None:
            _graph(content, again)
            _doubt_dropped_rows(lambda: content, again, reading)

        return advised(lambda r: _graph(content, r), reading, len(content), trial)


def _doubt_dropped_rows(
    content: Callable[[], bytes | str], trial: Reading, reading: Reading
) -> None:
    if trial.options.keys() & {"skip", "footer"} and isinstance(text := content(), str):
        trial.is_suspect |= drops_data(text, trial, reading)


@contextmanager
def _within_memory(reading: Reading) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InvalidArgument(reading.located("is too large for the memory at hand")) from None
    except Refusal as refusal:
        raise InvalidArgument(str(refusal)) from None


def _content(source: File, reading: Reading) -> bytes | str:
    """The bytes of a workbook or a Parquet file, or else the text."""
    content = content_of(source, reading)
    format = reading.options.get("format")
    if isinstance(content, bytes):
        format = binary_format(content, reading)
    if format not in ("xlsx", "parquet"):
        return text_of(content, reading)
    if isinstance(content, str):
        raise reading.error(f"{format} must be opened in binary mode")
    return content


def _lent(source: File, reading: Reading) -> tuple[Callable[[], bytes | str], int]:
    """What gives the content, and its size. A large file is not kept, but read again for advice."""
    held = [_content(source, reading)]
    size = len(held[0])
    if size < _LARGE or not (isinstance(source, str | os.PathLike) and Path(source).is_file()):
        return lambda: held[0], size
    return lambda: held.pop() if held else _content(source, reading.again({})), size


def _forest(content: Callable[[], bytes | str], reading: Reading) -> PackedForest:
    table = _table(content(), reading)
    return forest_of(table_as_exported(table, unguarded if reading.notes.header else str), reading)


def _graph(content: bytes | str, reading: Reading) -> GraphData:
    table = _table(content, reading)
    return graph_of(edges_as_exported(table, unguarded if reading.notes.header else str), reading)


def _table(content: bytes | str, reading: Reading) -> Table:
    table = _unchecked_table(content, reading)
    longest = reading.limit("max_cell")
    for column in table.columns:
        if column.stored.dtype == object and max(map(len, column.cells), default=0) > longest:
            row = next(row for row, text in enumerate(column.cells) if len(text) > longest)
            raise reading.past_limit("max_cell", "a cell has", table.line(row))
    return table


def _unchecked_table(content: bytes | str, reading: Reading) -> Table:
    options = reading.options
    if isinstance(content, bytes):
        format = binary_format(content, reading)
    else:
        content = without_lines(content, options.get("skip") or 0)
        format = text_format(content, reading)
    reading.notes.format = format or ""
    if options.get("tree") and format != "newick":
        raise InvalidArgument(reading.located(f"is {format}, and --tree is for Newick or NEXUS"))
    if isinstance(content, bytes):
        return (read_xlsx if format == "xlsx" else read_parquet)(content, reading)
    if format in ("json", "jsonl"):
        return read_json(content, reading)
    if format in NETWORKS:
        return read_network(content, reading)
    if format in _TREES:
        if reading.wants_edges:
            raise reading.error(f"is {format}, which holds trees and not a list of edges")
        return _TREES[format](content, reading)
    if format == "tsv" and not options.get("delimiter"):
        options["delimiter"] = "\t"
    if reading.wants_edges and not _EXPORTED_EDGES.match(content):
        content = _EDGE_DATA.sub("", content) if "{" in content else content
        content = _MATRIX_SIZES.sub(r"\1", content)
    return read_delimited(content, reading)
