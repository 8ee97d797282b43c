"""Writing a forest or a graph as CSV, JSON Lines, xlsx, Parquet or DOT, and a forest as Newick."""

from __future__ import annotations

import codecs
import csv
import io
import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, AnyStr, Literal, get_args

from dftree._values.kinds import Value
from dftree.errors import InvalidArgument
from dftree_client.formats._base.messages import listed, printable, shown
from dftree_client.formats._base.results import AnyGraphExport, ForestExport
from dftree_client.formats._columns.export_spelling import (
    CONTROL,
    ID,
    Field,
    ends_of,
    escaped,
    fields_of,
    for_csv,
    for_text,
)
from dftree_client.formats._files.content import COMPRESSIONS, File, name_of, suffix_of
from dftree_client.formats._files.read import SUFFIXES
from dftree_client.formats._tables.parquet import parquet_bytes
from dftree_client.formats._tables.xlsx_export import xlsx_bytes
from dftree_client.formats._trees.newick import VALUES_COMMENT

if TYPE_CHECKING:
    from typing_extensions import TypeIs

WrittenFormat = Literal["csv", "jsonl", "xlsx", "parquet", "newick", "dot"]
GraphFormat = Literal["csv", "jsonl", "xlsx", "parquet", "dot"]
_Writers = Mapping[str, Callable[[list[Field]], Iterator[str]]]

_SUFFIXES = {
    **SUFFIXES,
    ".xlsx": "xlsx",
    ".parquet": "parquet",
    ".dot": "dot",
    ".gv": "dot",
    "": "csv",
}
_PIECES_A_WRITE = 1 << 12
_encode_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


def write_forest(
    export: ForestExport,
    target: File,
    *,
    format: WrittenFormat | None = None,
) -> None:
    """Write what `forest.export()` gave to a path or an open file, as UTF-8.

    The format follows the name's ending, and is CSV where there is none. A path that ends in
    `.gz`, `.xz` or `.bz2` is compressed. From every format but DOT, `read_forest` gives back the
    same keys, order, weights, types and values. A file is replaced only once the new one is whole.
    """
    _write(fields_of(export), target, format, _OF_FORESTS)


def write_graph(export: AnyGraphExport, target: File, *, format: GraphFormat | None = None) -> None:
    """Write what `graph.export()` gave, as `write_forest` would, with a row for each edge.

    From every format but DOT, `read_graph` gives back the same sources and targets.
    """
    _write(ends_of(export), target, format, _OF_GRAPHS)


def _write(fields: list[Field], target: File, format: str | None, writers: _Writers) -> None:
    name = name_of(target)
    suffix = suffix_of(name)
    chosen = format or _SUFFIXES.get(suffix, suffix)
    formats = [each for each in get_args(WrittenFormat) if each in (*writers, *_BINARY)]
    if chosen not in formats:
        raise InvalidArgument(f"cannot write {shown(chosen)}; --format takes {listed(formats)}")
    texts = _joined(writers[chosen](for_text(fields))) if chosen in writers else None
    chunks = [_BINARY[chosen](fields)] if texts is None else map(str.encode, texts)
    if not isinstance(target, str | os.PathLike):
        if not _takes_text(target):
            _write_all(chunks, target.write)
        elif texts is None:
            raise InvalidArgument(f"{chosen} needs a file that is open in binary mode")
        else:
            _write_all(texts, target.write)
        return
    compression = COMPRESSIONS.get(Path(name).suffix.lower())
    try:
        with (
            _replacing(Path(name)) as path,
            compression.open(path, "wb") if compression else path.open("wb") as file,
        ):
            _write_all(chunks, file.write)
    except OSError as error:
        raise InvalidArgument(f"{printable(name)}: cannot be written: {error.strerror}") from error


@contextmanager
def _replacing(target: Path) -> Iterator[Path]:
    """Where to write, so that a failure leaves the target as it was. Devices, pipes and links,
    such as /dev/stdout, are written in place."""
    if target.is_symlink() or (target.exists() and not target.is_file()):
        yield target
        return
    with tempfile.TemporaryDirectory(prefix=".dftree-", dir=target.parent) as folder:
        yield (partial := Path(folder, target.name))
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)


def _takes_text(stream: IO[str] | IO[bytes]) -> TypeIs[IO[str]]:
    return isinstance(stream, io.TextIOBase | codecs.StreamWriter)


def _write_all(chunks: Iterable[AnyStr], write: Callable[[AnyStr], object]) -> None:
    for chunk in chunks:
        write(chunk)


def _joined(pieces: Iterator[str]) -> Iterator[str]:
    while text := "".join(islice(pieces, _PIECES_A_WRITE)):
        yield text


def _rows(fields: Iterable[Field]) -> Iterator[tuple[Value, ...]]:
    return zip(*(field.items for field in fields), strict=True)


class _Echo:
    """A file for `csv.writer`, whose `writerow` then returns the line."""

    def write(self, line: str) -> str:
        return line


def _csv(fields: list[Field]) -> Iterator[str]:
    fields = for_csv(fields)
    line = csv.writer(_Echo(), lineterminator="\n").writerow
    yield line([field.name for field in fields])
    yield from map(line, _rows(fields))


def _json(record: dict[str, Value]) -> str:
    return CONTROL.sub(escaped, _encode_json(record))


def _jsonl(fields: list[Field]) -> Iterator[str]:
    names = [field.name for field in fields]
    for row in _rows(fields):
        yield _json(dict(zip(names, row, strict=True))) + "\n"


def _newick(fields: list[Field]) -> Iterator[str]:
    names = [field.name for field in fields[3:]]
    # The path to the latest vertex. Each label is written when its subtree ends.
    path: list[tuple[Value, str]] = []

    def climb(parent: Value) -> Iterator[str]:
        """End the subtrees below `parent`, or the whole tree."""
        bracket = ""
        while path and path[-1][0] != parent:
            yield bracket + path.pop()[1]
            bracket = ")"
        if parent is not None and not path:
            raise InvalidArgument(f"Newick needs rows in pre-order, but {shown(parent)} is not")
        if path:
            yield "," if bracket else "("
        elif bracket:
            yield ";\n"

    for key, parent, weight, *values in _rows(fields):
        yield from climb(parent)
        path.append((key, _newick_label(key, weight, dict(zip(names, values, strict=True)))))
    yield from climb(None)


def _newick_label(key: Value, weight: Value, values: dict[str, Value]) -> str:
    label = str(key)
    if isinstance(key, str):
        # Newick has no escapes, so a key that needs one stands in the comment as well.
        if CONTROL.search(key):
            values = {ID: key, **values}
        label = "'" + CONTROL.sub(escaped, key).replace("'", "''") + "'"
    if values:
        safe = re.sub(r"[\[\]']", escaped, _json(values))
        label += f"[{VALUES_COMMENT}{safe}]"
    return label if weight is None else f"{label}:{weight!r}"


def _dot(fields: list[Field]) -> Iterator[str]:
    # Users' text goes only into labels and tooltips, never into names that Graphviz acts on.
    keys, parents, weights = (field.items for field in fields[:3])
    number = {key: position for position, key in enumerate(keys)}
    weighted = any(weight not in (None, 1.0) for weight in weights)
    yield "digraph {\n  ordering=out\n"
    for key, _, _, *values in _rows(fields):
        pairs = zip(fields[3:], values, strict=True)
        tip = ", ".join(f"{field.name}: {value}" for field, value in pairs)
        tooltip = f" tooltip={_dot_text(tip)}" if tip else ""
        yield f"  {number[key]} [label={_dot_text(str(key))}{tooltip}]\n"
    for key, parent, weight in zip(keys, parents, weights, strict=True):
        if parent is not None:
            label = f' [label="{weight!r}"]' if weighted else ""
            yield f"  {number[parent]} -> {number[key]}{label}\n"
    yield "}\n"


def _undirected_dot(fields: list[Field]) -> Iterator[str]:
    keys = dict.fromkeys(key for edge in _rows(fields) for key in edge)
    number = {key: position for position, key in enumerate(keys)}
    yield "graph {\n"
    yield from (f"  {number[key]} [label={_dot_text(str(key))}]\n" for key in keys)
    yield from (f"  {number[u]} -- {number[v]}\n" for u, v in _rows(fields) if u != v)
    yield "}\n"


def _dot_text(text: str) -> str:
    text = CONTROL.sub(escaped, text).replace("\\", "\\\\").replace("&", "&amp;")
    return '"' + text.replace('"', '\\"') + '"'


_BINARY = {"xlsx": xlsx_bytes, "parquet": parquet_bytes}
_OF_FORESTS: _Writers = {"csv": _csv, "jsonl": _jsonl, "newick": _newick, "dot": _dot}
_OF_GRAPHS: _Writers = {"csv": _csv, "jsonl": _jsonl, "dot": _undirected_dot}
