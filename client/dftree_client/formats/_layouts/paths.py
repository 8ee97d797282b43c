"""A column of paths or lineages, such as `a/b/c`, `A:B:C` or `life; Alpha; Beta`."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dftree_client.formats._base.messages import counted, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.export_spelling import ID, PARENT
from dftree_client.formats._columns.numerals import is_measure
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._columns.vocabulary import id_rank
from dftree_client.formats._layouts.parent_rows import stated_ids
from dftree_client.formats._layouts.totals import without_totals

SEPARATORS = (" > ", "/", "\\", ">", "::")
# These stand in other text too, so they count only where paths share their first part.
_WEAK_SEPARATORS = ("; ", ";", ":", "|", " \u203a ", " \xbb ")
_SAMPLE = 1000
_INITIALS = re.compile(r"\b[A-Z]/[A-Z]\b")
_LETTER = re.compile(r"[^\W\d]")


class Paths(NamedTuple):
    """The path of each row, and how to get from any path to its parent's and to its last part."""

    of_rows: list[str]
    separator: str
    above: Callable[[str], str]
    name: Callable[[str], str] | None = None


def separator_of(paths: list[str]) -> str:
    sample = paths[:: len(paths) // _SAMPLE + 1]

    def uses(mark: str) -> int:
        return sum(mark in path for path in sample)

    usual = max(SEPARATORS, key=uses)
    weak = [m for m in _WEAK_SEPARATORS if uses(m) > uses(usual) and are_paths(sample, m)]
    if 2 * uses(usual) >= len(sample):
        weak = [mark for mark in weak if _is_within_parts(usual, mark, sample)]
    return max([usual, *weak], key=uses)


def _is_within_parts(inner: str, mark: str, paths: list[str]) -> bool:
    """As the slash is in `Assets:A/R`, and not in `C:/a` or `a/b:c`."""
    parted = [path.split(mark) for path in paths]
    if any(inner in head or any(p.startswith(inner) for p in rest) for head, *rest in parted):
        return False
    # One mark may only end a prefix, as in `host:a/b`, if the rest are paths.
    return any(len(parts) > 2 for parts in parted) or not are_paths(
        [_INITIALS.sub("", path) for path in paths], inner
    )


def are_paths(texts: list[str], separator: str) -> bool:
    """Whether most are words parted by the separator, and share their start. Dates are not."""
    sample = texts[:: len(texts) // _SAMPLE + 1]
    parted = [t for t in sample if separator in t and "://" not in t and _LETTER.search(t)]
    heads = Counter(text.partition(separator)[0] for text in set(sample))
    shared = sum(heads[text.partition(separator)[0]] > 1 for text in parted)
    return 2 * shared >= max(len(sample), 2)


def list_their_parents(texts: list[str], separator: str) -> bool:
    """Whether the parents of most paths are among them, which leaves no doubt."""
    known = set(texts)
    found = [text.rpartition(separator)[0] in known for text in texts if separator in text]
    return 2 * sum(found) > len(found)


def by_paths(table: Table, column: Column, reading: Reading) -> Table:
    texts = column.texts()
    separator = reading.options.get("path_separator") or separator_of(texts)
    reading.notes.path_separator = separator
    paths = Paths(
        [_tidy(text, separator) for text in texts], separator, lambda path: _above(path, separator)
    )
    rest = table.without(column)
    ids = id_column(table, rest, reading)
    if ids is None or ids is column:
        return keyed(rest, paths, None, reading)
    keys = dict(zip(paths.of_rows, ids.texts(), strict=True))
    if fault := _fault_of_ids(paths, ids, keys):
        if reading.notes.paths:
            return keyed(rest, paths, ids, reading)
        remedies = [{"paths": column.name}] if reading.notes.format != "paths" else []
        raise reading.error(fault[0], table.line(fault[1]), *remedies)
    rest = rest.without(ids)
    rest.columns.append(Column.of_texts(column.name, paths.of_rows, str))
    if "name" not in rest.names:
        names = [path.rpartition(separator)[2] or path for path in paths.of_rows]
        rest.columns.append(Column.of_texts("name", names, str))
    parents = [keys.get(paths.above(path), "") for path in paths.of_rows]
    return rest.linked_by(ids, Column.of_texts(PARENT, parents, ids.declared))


def id_column(table: Table, rest: Table, reading: Reading) -> Column | None:
    """The one that is stated or headed as ids; with no header, a first one of distinct texts."""
    if ids := stated_ids(table, reading):
        return ids
    if reading.notes.header == 0 and table.columns[0] in rest.columns:
        ids = table.columns[0]
        if not ids.is_text or all(map(is_measure, ids.take(slice(_SAMPLE)).texts())):
            return None
        return ids if len(set(ids.texts())) == len(table.lines) else None
    return next((column for column in rest.columns if id_rank(column.name) == 0), None)


def _fault_of_ids(paths: Paths, ids: Column, keys: dict[str, str]) -> tuple[str, int] | None:
    """Why the ids cannot be those of the paths, and at which row."""
    for row, (path, key) in enumerate(zip(paths.of_rows, ids.texts(), strict=True)):
        if keys[path] != key:
            return f"{shown(path)} also has the id {shown(keys[path])}", row
        if (above := paths.above(path)) not in keys and above not in ("", paths.separator):
            return f"{shown(above)} has no line, and so no id", row
    return None


def keyed(table: Table, paths: Paths, ids: Column | None, reading: Reading) -> Table:
    """Key the rows by their paths; or hang them below their paths, if they have ids.

    A path that has no row of its own gets one, just before the first row below it.
    """
    leaves = _leaves(table, paths, ids, reading)
    table = table.without(ids) if ids else table
    known = {path for path, leaf in zip(paths.of_rows, leaves, strict=True) if leaf is None}
    keys: list[str] = []
    parents: list[str] = []
    rows: list[int] = []
    implied: list[bool] = []
    for row, (path, leaf) in enumerate(zip(paths.of_rows, leaves, strict=True)):
        chain, above = ([path], paths.above(path)) if leaf is None else ([leaf], path)
        while above and above not in known:
            known.add(reading.made_key(above))
            chain.append(above)
            above = paths.above(above)
        keys += reversed(chain)
        parents += [above, *chain[:0:-1]]
        rows += [row] * len(chain)
        implied += [True] * (len(chain) - 1) + [False]
    for row, leaf in enumerate(leaves):
        if leaf in known:
            raise reading.error(f"the id {shown(leaf)} is a path too", table.line(row))
    table = table.take(np.array(rows, np.intp))
    table = replace(table, columns=[c.emptied(np.array(implied, np.bool_)) for c in table.columns])
    if any(implied):
        example = shown(keys[implied.index(True)])
        reading.warn(f"made {counted(sum(implied), 'path')} that others imply, such as {example}")
    table = without_totals(table, keys, parents, reading)
    if paths.name and "name" not in map(str.lower, table.names):
        names = [paths.name(key) if key in known else "" for key in keys]
        table.columns.append(Column.of_texts("name", names, str))
    return table.linked_by(Column.of_texts(ID, keys, str), Column.of_texts(PARENT, parents, str))


def _leaves(table: Table, paths: Paths, ids: Column | None, reading: Reading) -> list[str | None]:
    """The key of each row that is a leaf below its path, rather than the path itself."""
    if ids:
        reading.warn(f"each row is a leaf below its path, with its {shown(ids.name)} as its key")
        if "" in paths.of_rows:
            row = paths.of_rows.index("")
            reading.warn(f"{shown(ids.text(row))} has no path, so it is a root", table.line(row))
        return list(ids.texts())
    leaves: list[str | None] = [None] * len(paths.of_rows)
    is_stated = reading.notes.paths or reading.notes.levels
    if not (is_stated and table.columns):
        return leaves
    # Rows of one path are entries to add up, as in a ledger, and none may be dropped.
    uses, seen = Counter(paths.of_rows), Counter[str]()
    for row, path in enumerate(paths.of_rows):
        if path and uses[path] > 1:
            seen[path] += 1
            leaves[row] = f"{path}{paths.separator}#{seen[path]}"
    if example := next(filter(None, leaves), None):
        reading.warn(f"rows that share a path are leaves below it, such as {shown(example)}")
    return leaves


def _tidy(path: str, separator: str) -> str:
    """Without a doubled or trailing separator. One at the start is the root of absolute paths."""
    if separator.strip() == ">":
        parts = [part.strip() for part in f"{path} ".split(separator)]
    elif separator == "; ":
        parts = [part.strip() for part in path.split(";")]
    else:
        parts = path.split(separator)
    return separator * path.startswith(separator) + separator.join(filter(None, parts))


def _above(path: str, separator: str) -> str:
    head, found, _ = path.rpartition(separator)
    return head or (found if path != separator else "")
