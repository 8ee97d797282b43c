"""Reading a file of any format."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from dftree_client.formats._base.options import ForestOptions, Format, GraphOptions
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._base.results import ForestData, GraphData
from dftree_client.formats._columns.export_spelling import table_as_exported, unguarded
from dftree_client.formats._columns.table import Table
from dftree_client.formats._convert.forest import forest_of
from dftree_client.formats._convert.graph import graph_of
from dftree_client.formats._files.content import File, content_of, name_of, suffix_of, text_of
from dftree_client.formats._tables.delimited import has_named_header, read_delimited
from dftree_client.formats._tables.parquet import read_parquet
from dftree_client.formats._tables.xlsx import read_xlsx
from dftree_client.formats._trees.json_records import read_json
from dftree_client.formats._trees.newick import read_newick
from dftree_client.formats._trees.paths import looks_like_paths, read_paths, with_parents_from_paths

if TYPE_CHECKING:
    from typing_extensions import Unpack

SUFFIXES: dict[str, Format] = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".json": "json",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".newick": "newick",
    ".nwk": "newick",
    ".tre": "newick",
    ".tree": "newick",
}
_MAGIC: dict[bytes, Format] = {b"PK\x03\x04": "xlsx", b"PAR1\x15": "parquet"}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_STARTS: dict[str, Format] = {
    r'\s*(?:\[\s*)?\{\s*["}]|\s*\[\s*\]\s*\Z': "json",
    r"(?is)\s*(?:#nexus|(?:\[[^\]]*\]\s*)*\(.*;\s*\Z)": "newick",
    # The first tree of an export, where it is a single vertex.
    r"(?:'(?:[^'\n]|'')*'|-?\d+)(?:\[dftree [^\]]*\])?;\n(?:['(]|-?\d+[;\[]|\Z)": "newick",
}
# What networkx writes after each edge, and the line of sizes that follows Matrix Market's comments.
_EDGE_DATA = re.compile(r" \{.*\}$", re.MULTILINE)
_MATRIX_SIZES = re.compile(r"\A(%%MatrixMarket.*\n(?:%.*\n)*).*")


def read_forest(source: File, **options: Unpack[ForestOptions]) -> ForestData:
    """Read trees from a path or an open file, which may be compressed with gzip, xz or bzip2.

    Whatever an option does not settle is detected, and recorded in the result's `notes`. A fault
    or a real ambiguity raises `InvalidArgument` or `CycleError`, with the line and the value.

    - `format`: "csv", "tsv", "xlsx", "parquet", "jsonl", "json", "paths" or "newick".
    - `encoding`, `delimiter`, `decimal`, `sheet`: how a table was saved.
    - `header`, `footer`: the header's line, or 0 for none; the number of rows to skip at the end.
    - `id`, `parent`, `weight`: a column's name or position from 1. `weight=""` means none.
    - `key_type`, `column_types`: the types to read as, such as those of an existing forest.
    - `exact`: empty cells are `None`, numbers with places are `Fixed`, and ISO dates, times with a
      zone, and true or false get their types.
    - `root_marker`: a parent that means "none".
    - `missing_parents`: "make" or "refuse" a root for each parent that has no row.
    - `existing`: given the parents that have no row, returns those that the forest already holds.
    - `children`: the field of nested JSON that holds the children.
    - `path_separator`, `path_number`: what parts a path; "id", "size" or "none" beside it.
    - `progress`: called now and then with a stage, how much is done, and the total or `None`.
    """
    reading = Reading(name_of(source), options, ForestOptions)
    table = _table(source, reading)
    table = table_as_exported(table, unguarded if reading.notes.header else str)
    return forest_of(with_parents_from_paths(table, reading), reading)


def read_graph(source: File, **options: Unpack[GraphOptions]) -> GraphData:
    """Read an edge list: a table of any format, or two keys a line with blanks between them.

    `ends` names the two columns. `format`, `encoding`, `delimiter`, `sheet`, `header`, `footer`,
    `key_type` and `progress` are as in `read_forest`.
    """
    reading = Reading(name_of(source), options, GraphOptions)
    return graph_of(_table(source, reading), reading)


def _table(source: File, reading: Reading) -> Table:
    content = content_of(source, reading)
    format = reading.options.get("format")
    if isinstance(content, bytes):
        if content.startswith(_OLD_EXCEL):
            raise reading.error("is an .xls or a locked workbook; save it as plain .xlsx or CSV")
        format = format or next((f for m, f in _MAGIC.items() if content.startswith(m)), None)
    if format in ("xlsx", "parquet"):
        if isinstance(content, str):
            raise reading.error(f"{format} must be opened in binary mode")
        reading.notes.format = format
        return (read_xlsx if format == "xlsx" else read_parquet)(content, reading)

    text = text_of(content, reading)
    if format == "tsv" and not reading.options.get("delimiter"):
        reading.options["delimiter"] = "\t"
    format = reading.notes.format = format or _format_of(text, reading)
    if format in ("json", "jsonl"):
        return read_json(text, reading)
    if format in ("csv", "tsv"):
        if reading.wants_edges:
            text = _MATRIX_SIZES.sub(r"\1", _EDGE_DATA.sub("", text) if "{" in text else text)
        return read_delimited(text, reading)
    if reading.wants_edges:
        raise reading.error(f"{format} holds trees, not a list of edges; leave out --graph")
    return (read_newick if format == "newick" else read_paths)(text, reading)


def _format_of(text: str, reading: Reading) -> Format:
    options = reading.options
    named = SUFFIXES.get(suffix_of(reading.name))
    if named and named not in ("csv", "tsv"):
        return named
    if started := next((f for start, f in _STARTS.items() if re.match(start, text)), None):
        return started
    as_table = any(options.get(name) for name in ("parent", "delimiter", "header"))
    if as_table or reading.wants_edges or has_named_header(text, reading):
        return "csv"
    as_paths = options.get("path_separator") or options.get("path_number")
    return "paths" if as_paths or (not named and looks_like_paths(text)) else "csv"
