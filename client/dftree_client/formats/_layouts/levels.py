"""A column for each level, so that a row's cells are its path."""

from collections.abc import Sequence

import numpy as np

from dftree_client.formats._base.messages import counted, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._columns.vocabulary import SUBTOTAL, TOTAL, level_number
from dftree_client.formats._layouts.paths import Paths, id_column, keyed


def by_levels(table: Table, columns: Sequence[Column], reading: Reading) -> Table:
    separator = reading.notes.path_separator = reading.options.get("path_separator") or "/"
    above: dict[str, str] = {}
    names: dict[str, str] = {}
    paths: list[str] = []
    latest: tuple[str, ...] = ()
    filled_down = False
    subtotals: list[int] = []
    for row, cells in enumerate(zip(*(column.texts() for column in columns), strict=True)):
        start = next((at for at, cell in enumerate(cells) if cell), None)
        if start is None:
            raise reading.error("has nothing in any level", table.line(row))
        if _is_subtotal(cells, latest):
            subtotals.append(row)
            continue
        # A pivot table names a group only in its first row.
        if any(latest[:start]) and not filled_down:
            filled_down = True
            reading.warn("empty levels on the left repeat the row above", table.line(row))
        latest = latest[:start] + cells[start:] if latest else cells
        path = ""
        for name in filter(None, latest):
            parent, path = path, path + separator + name if path else name
            if above.setdefault(path, parent) != parent:
                others = ({"path_separator": other} for other in (" > ", "::"))
                message = f"two vertices would have the key {shown(path)}"
                raise reading.error(message, table.line(row), *others)
            names[path] = name
        paths.append(path)
    if subtotals:
        reading.warn(
            f"skipped {counted(len(subtotals), 'row')} of subtotals", table.line(subtotals[0])
        )
    if total := next((p for p in paths if above[p] and TOTAL.fullmatch(names[p])), None):
        reading.warn(f"{shown(total)} may be a row of totals, which a sum would count again")
    if subtotals:
        kept = np.delete(np.arange(len(table.lines)), subtotals)
        positions = [table.columns.index(column) for column in columns]
        table = table.take(kept)
        columns = [table.columns[position] for position in positions]
    rest = table.without(*columns)
    ids = id_column(table, rest, reading)
    return keyed(rest, Paths(paths, separator, above.__getitem__, names.__getitem__), ids, reading)


def _is_subtotal(cells: tuple[str, ...], latest: tuple[str, ...]) -> bool:
    """`Sales Total`, as the last cell of a row and where the row above has `Sales`."""
    at = max(at for at, cell in enumerate(cells) if cell)
    match = SUBTOTAL.fullmatch(cells[at]) if any(latest[at + 1 :]) else None
    return match is not None and (match[1] or match[2]) == latest[at]


def numbered_levels(table: Table) -> list[Column]:
    """The columns headed `Level 1`, `Level 2`, ..., in that order."""
    numbered = [(level_number(column.name), column) for column in table.columns]
    found = {number: column for number, column in numbered if number is not None}
    alone = len(found) == sum(number is not None for number, _ in numbered)
    return [found[number] for number in sorted(found)] if alone and len(found) > 1 else []


def likely_levels(table: Table) -> list[Column]:
    """Neighbouring columns of text that group the rows ever more finely, down to single rows."""
    run: list[Column] = []
    groups = 0
    for column in table.columns:
        if not column.is_text:
            run, groups = [], 0
            continue
        count = len(set(zip(*(each.texts() for each in (*run, column)), strict=True)))
        if count == len(table.lines) and run:
            return [*run, column]
        if groups <= count < len(table.lines):
            run, groups = [*run, column], count
    return []
