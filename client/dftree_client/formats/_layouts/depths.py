"""Rows in pre-order, each with its depth: bills of materials and outlines."""

import re
from collections.abc import Iterable

import numpy as np

from dftree_client.formats._base.advice import advice
from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.export_spelling import ID
from dftree_client.formats._columns.table import NO_ROW, Column, Table, first
from dftree_client.formats._columns.vocabulary import id_rank, is_depth
from dftree_client.formats._layouts.parent_rows import keys_from, linked, stated_ids

# Some programs indent the number with dots, as in `..2`.
_DEPTH = re.compile(r"[. ]*(\d{1,9})(?:\.0)?")


def by_depths(table: Table, column: Column, reading: Reading) -> Table:
    depths = _depths(column)
    if set(depths) == {None} and column is table.columns[0]:
        indents = [reading.indents.get(line, 0) for line in table.lines.tolist()]
        if len(set(indents)) > 1:
            return _by_indents(table, indents, reading)
    if None in depths:
        row = depths.index(None)
        cell = f"{shown(column.text(row))} in column {shown(column.name)}"
        footer = [{"footer": len(depths) - row}] * (row > 0 and set(depths[row:]) == {None})
        raise reading.error(f"{cell} is not a level's number", table.line(row), *footer)
    numbers = [depth or 0 for depth in depths]
    if row := _out_of_order(numbers):
        reading.doubt(
            f"level {numbers[row]} follows level {numbers[row - 1]}, so a row may be missing or "
            "out of order",
            table.line(row),
        )
    elif row := _first_of_sorted(numbers):
        reading.doubt(
            "the levels never go back up, so the rows may be sorted by level, which loses their "
            "parents; each goes under the last row of the level above",
            table.line(row),
        )
    parents = parents_by_depth(numbers)
    names = stated_ids(table, reading) or _names(table.without(column), reading)
    return linked(table, keys_from(names, parents, reading, twins=True), parents, reading)


def _by_indents(table: Table, indents: list[int], reading: Reading) -> Table:
    """The first column holds indented names, as in a statement of accounts."""
    parents = parents_by_depth(indents)
    names = stated_ids(table, reading) or table.columns[0]
    return linked(table, keys_from(names, parents, reading, twins=True), parents, reading)


def parents_by_depth(depths: Iterable[int]) -> list[int]:
    """For each row, the nearest above it that is less deep."""
    parents: list[int] = []
    path: list[tuple[int, int]] = []
    for row, depth in enumerate(depths):
        while path and path[-1][0] >= depth:
            path.pop()
        parents.append(path[-1][1] if path else NO_ROW)
        path.append((depth, row))
    return parents


def holds_depths(column: Column) -> bool:
    if not is_depth(column.name):
        return False
    depths = [depth for depth in _depths(column) if depth is not None]
    return len(depths) == len(column.empty) and len(set(depths)) > 1 and not _out_of_order(depths)


def _depths(column: Column) -> list[int | None]:
    texts = column.texts()
    depth_of = {text: int(match[1]) for text in set(texts) if (match := _DEPTH.fullmatch(text))}
    return list(map(depth_of.get, texts))


def _out_of_order(depths: list[int]) -> int:
    """The first row that skips a level or rises above the top; 0 if none does."""
    numbers = np.array(depths, np.int64)
    odd = (np.diff(numbers) > 1) | (numbers[1:] < numbers[:1])
    return first(odd) + 1 if odd.any() else 0


def _first_of_sorted(depths: list[int]) -> int:
    """Where levels only go down, the first row that has a choice of parents; otherwise 0."""
    steps = np.diff(np.array(depths, np.int64))
    after_twins = (steps[:-1] == 0) & (steps[1:] > 0)
    return first(after_twins) + 2 if after_twins.any() and (steps >= 0).all() else 0


def _names(table: Table, reading: Reading) -> Column:
    """The column most like ids that has no gap; failing that, each row's line."""
    whole = [c for c in table.columns if not c.empty.any() and (c.is_text or id_rank(c.name) < 2)]
    if whole:
        return min(whole, key=lambda column: id_rank(column.name))
    filled = (c for c in table.columns if c.stored.dtype.kind == "i" and not c.empty.any())
    distinct = next((c for c in filled if len(np.unique(c.stored)) == len(table.lines)), None)
    reading.warn(
        f"no column looks like ids, so each key is the number of its {reading.unit}"
        + advice([{"id": distinct.name}] if distinct else [])
    )
    return Column(ID, table.lines.astype(np.int64), np.zeros(len(table.lines), np.bool_))
