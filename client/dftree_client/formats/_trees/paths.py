"""One path a line, such as `a/b/c` or `A > B > C`, with a size or an id beside it."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from dftree_client.formats._base.messages import counted, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.export_spelling import ID, PARENT
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._columns.vocabulary import UNNAMED, id_rank, is_path, parent_rank
from dftree_client.formats._tables.header import Row

_SEPARATORS = (" > ", "/", "\\", ">", "::")
_SAMPLE = 1000
_SIZE = r"(?P<number>-?\d[\d.,]*(?:[eE][-+]?\d+|[KMGTP]i?B?)?)"
_UNNUMBERED = re.compile(r"(?P<number>)(?P<path>.+)")
# The ways to put a number beside a path, and what it is unless the caller says.
_NUMBERED = [
    (re.compile(pattern), meaning)
    for pattern, meaning in (
        (r"(?P<number>\d+) - (?P<path>.+)", "id"),
        (rf"{_SIZE}\t(?P<path>.+)", "size"),
        (rf"(?P<path>.+)\t{_SIZE}?", "size"),
        (r"(?P<number>\d+)[,;](?P<path>.+)", "size"),
        (rf"(?P<path>.+?)[,;] ?{_SIZE}", "size"),
        (rf"{_SIZE} +(?![>/] )(?P<path>.+)", "size"),
        (rf"(?P<path>.*[^\s>]) +{_SIZE}", "size"),
    )
]


def looks_like_paths(text: str) -> bool:
    lines = [row.cells[0] for row in _lines(text[: 1 << 16])]
    pattern, _ = _numbering_of(lines)
    paths = [match["path"] if (match := pattern.fullmatch(line)) else line for line in lines]
    # A table with dates or addresses in it has slashes too, but also a delimiter in every line.
    if len(paths) > 1 and any(all(mark in path for path in paths) for mark in "\t,;|"):
        return False
    separator = _separator_of(paths)
    return 2 * sum(separator in path for path in paths) >= max(len(paths), 1)


def _numbering_of(lines: list[str]) -> tuple[re.Pattern[str], str]:
    sample = lines[:: len(lines) // _SAMPLE + 1]
    for pattern, meaning in _NUMBERED:
        if 2 * sum(pattern.fullmatch(line) is not None for line in sample) > len(sample):
            return pattern, meaning
    return _UNNUMBERED, "none"


def _lines(text: str) -> list[Row]:
    rows = (Row(at, at, [line.strip()]) for at, line in enumerate(text.split("\n"), 1))
    return [row for row in rows if row.cells[0] and not row.is_comment(0)]


def _separator_of(paths: list[str]) -> str:
    sample = paths[:: len(paths) // _SAMPLE + 1]
    return max(_SEPARATORS, key=lambda mark: sum(mark in path for path in sample))


def read_paths(text: str, reading: Reading) -> Table:
    rows = _lines(text)
    if not rows:
        raise reading.error("has no paths")
    if len(rows) > 1 and any(map(is_path, words := rows[0].cells[0].split())) and len(words) > 1:
        reading.warn(f"skipped the header {shown(rows[0].cells[0])}", rows.pop(0).line)
    texts = [row.cells[0] for row in rows]
    stated = reading.options.get("path_number")
    pattern, usual = (_UNNUMBERED, "none") if stated == "none" else _numbering_of(texts)
    meaning = stated or usual
    if usual == "none" != meaning:
        raise reading.error(f"--path-number is {meaning}, but most lines have no number")
    matches = [pattern.fullmatch(line) for line in reading.parsing(texts, len(texts))]
    if None in matches:
        row = rows[matches.index(None)]
        message = f"{shown(row.cells[0])} has no {meaning}"
        if meaning == "id":
            raise reading.error(f"{message}; see --path-number", row.line)
        reading.warn(f"{message}, but is read as a path", row.line)
    paths = [_unquoted(m["path"] if m else line) for m, line in zip(matches, texts, strict=True)]
    for row, path in zip(rows, paths, strict=True):
        if "\t" in path and not stated:
            raise reading.error(f"{shown(path)} holds a tab; see --format, --path-number", row.line)
    columns = [Column.of_texts("path", paths, str)]
    if meaning != "none":
        columns.append(Column.of_texts(meaning, [(m and m["number"]) or "" for m in matches]))
    if meaning == "size" and not stated:
        # In `2020 tax/a` and `a/Chapter 1` the number is part of a name.
        telling = len(set(paths)) == len(paths) and len(set(columns[1].texts())) > 1
        if not telling and not any(mark in texts[0] for mark in "\t,;"):
            message = f"the number in {shown(texts[0])} may be a size or part of the path"
            raise reading.error(f"{message}; give --path-number size or none", rows[0].line)
        reading.warn("the numbers beside the paths are read as sizes; see --path-number")
    return _linked(Table(columns, np.array([row.line for row in rows], np.intp)), reading)


def _unquoted(path: str) -> str:
    return path[1:-1].replace('""', '"') if len(path) > 2 and path[0] == path[-1] == '"' else path


def with_parents_from_paths(table: Table, reading: Reading) -> Table:
    """Link the rows of a table that has a column of paths in place of one of parents."""
    has_parents = any(parent_rank(name) < UNNAMED for name in table.names)
    if table.linked or has_parents or reading.options.get("parent"):
        return table
    return _linked(table, reading) if any(map(is_path, table.names)) else table


def _linked(table: Table, reading: Reading) -> Table:
    column = next(column for column in table.columns if is_path(column.name))
    texts = column.texts()
    separator = reading.options.get("path_separator") or _separator_of(texts)
    reading.notes.path_separator = separator
    paths = [_tidy(text, separator) for text in texts]
    ids = next((other for other in table.columns if id_rank(other.name) == 0), None)
    if name := reading.options.pop("id", None):
        ids = table.column(name, "--id", reading)
    rest = Table([other for other in table.columns if other not in (column, ids)], table.lines)
    if ids is None or ids is column:
        return _keyed_by_path(rest, paths, separator, reading)

    keys = dict(zip(paths, ids.texts(), strict=True))
    parents = []
    for row, (path, key) in enumerate(zip(paths, ids.texts(), strict=True)):
        above = _above(path, separator)
        if keys[path] != key:
            raise reading.error(
                f"{shown(path)} also has the id {shown(keys[path])}", table.line(row)
            )
        if above not in keys and above not in ("", separator):
            raise reading.error(f"{shown(above)} has no line, and so no id", table.line(row))
        parents.append(keys.get(above, ""))
    names = [path.rpartition(separator)[2] or path for path in paths]
    rest.columns.append(Column.of_texts(column.name, paths, str))
    if "name" not in rest.names:
        rest.columns.append(Column.of_texts("name", names, str))
    return rest.linked_by(ids, Column.of_texts(PARENT, parents, ids.declared))


def _keyed_by_path(table: Table, paths: list[str], separator: str, reading: Reading) -> Table:
    """Add a row for each path that is only implied, just before the first row below it."""
    known = set(paths)
    keys: list[str] = []
    rows: list[int] = []
    implied: list[bool] = []
    for row, path in enumerate(paths):
        chain = [path]
        while (above := _above(chain[-1], separator)) and above not in known:
            known.add(above)
            chain.append(above)
        keys += reversed(chain)
        rows += [row] * len(chain)
        implied += [True] * (len(chain) - 1) + [False]
    parents = [_above(key, separator) for key in keys]
    table = table.take(np.array(rows, np.intp))
    table = replace(table, columns=[c.emptied(np.array(implied, np.bool_)) for c in table.columns])
    if any(implied):
        example = shown(keys[implied.index(True)])
        reading.warn(f"made {counted(sum(implied), 'path')} that others imply, such as {example}")
    for column in table.columns:
        _warn_of_totals(column, keys, parents, reading)
    return table.linked_by(Column.of_texts(ID, keys, str), Column.of_texts(PARENT, parents, str))


def _warn_of_totals(column: Column, keys: list[str], parents: list[str], reading: Reading) -> None:
    """`du` gives a folder the size of all that it holds, which a subtree's sum counts again."""
    if column.is_text:
        return
    below: Counter[str] = Counter()
    sizes = dict(zip(keys, column.cells.tolist(), strict=True))
    for key, parent in zip(keys, parents, strict=True):
        below[parent] += sizes[key]
    del below[""]
    if below.total() and all(sizes[key] >= total for key, total in below.items()):
        reading.warn(
            f"each {shown(column.name)} seems to include those below it, as in the output of du, "
            "so a subtree's sum would count them again"
        )


def _tidy(path: str, separator: str) -> str:
    """Without a doubled or trailing separator. One at the start is the root of absolute paths."""
    if separator.strip() == ">":
        parts = [part.strip() for part in f"{path} ".split(separator)]
    else:
        parts = path.split(separator)
    return separator * path.startswith(separator) + separator.join(filter(None, parts))


def _above(path: str, separator: str) -> str:
    head, found, _ = path.rpartition(separator)
    return head or (found if path != separator else "")
