"""A column for each level, so that a row's cells are its path."""

from collections.abc import Sequence

import numpy as np

from dftree_client.formats._base.messages import counted, listed, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.money import amount, looks_like_money
from dftree_client.formats._columns.table import Column, Table, first
from dftree_client.formats._columns.vocabulary import (
    NULLS,
    SUBTOTAL,
    SURE_NULLS,
    TOTAL,
    level_number,
)
from dftree_client.formats._layouts.paths import Paths, id_column, keyed

_HEAD = slice(100)
# What pandas and SQL's ROLLUP put in a row of totals.
_MARGINS = SURE_NULLS | {"All", "ALL", "(All)"}


def by_levels(table: Table, columns: Sequence[Column], reading: Reading) -> Table:
    separator = reading.notes.path_separator = reading.options.get("path_separator") or "/"
    above: dict[str, str] = {}
    names: dict[str, str] = {}
    paths: list[str] = []
    latest: tuple[str, ...] = ()
    filled_down = False
    subtotals: dict[int, str] = {}
    for row, cells in enumerate(zip(*_without_nulls(table, columns, reading), strict=True)):
        start = next((at for at, cell in enumerate(cells) if cell), None)
        if start is None:
            raise reading.error("has nothing in any level", table.line(row))
        if _is_subtotal(cells, latest):
            subtotals[row] = next(filter(None, reversed(cells)))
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
        _warn_of_skipped(subtotals, table.without(*columns), reading)
    groups = set(above.values())
    if totals := [
        path
        for path in paths
        if (names[path] in _MARGINS and path not in groups)
        or (above[path] and _names_total(names[path], names[above[path]]))
    ]:
        what = "a row" if len(totals) == 1 else "rows"
        reading.warn(f"{listed(totals)} may be {what} of totals, which a sum would count again")
    if subtotals:
        kept = np.delete(np.arange(len(table.lines)), list(subtotals))
        positions = [table.columns.index(column) for column in columns]
        table = table.take(kept)
        columns = [table.columns[position] for position in positions]
    rest = table.without(*columns)
    ids = id_column(table, rest, reading)
    return keyed(rest, Paths(paths, separator, above.__getitem__, names.__getitem__), ids, reading)


def _without_nulls(table: Table, columns: Sequence[Column], reading: Reading) -> list[list[str]]:
    """The cells of each level. A query fills the levels below a short path with `NULL`."""
    levels = []
    begun = np.zeros(len(table.lines), np.bool_)
    for column in columns:
        nulls = column.among(SURE_NULLS) & begun
        begun |= ~column.empty
        levels.append(column.emptied(nulls))
        if nulls.any():
            word, line = shown(column.text(first(nulls))), table.line(first(nulls))
            reading.warn(f"{word} in column {shown(column.name)} is read as empty", line)
    if (words := levels[-1].among(NULLS)).any():
        word, line = shown(levels[-1].text(first(words))), table.line(first(words))
        reading.warn(f"{word} in column {shown(levels[-1].name)} is read as a name", line)
    return [level.texts() for level in levels]


def _warn_of_skipped(subtotals: dict[int, str], rest: Table, reading: Reading) -> None:
    """Show each with its amount, since `Total Wine` may be a name."""

    def described(row: int) -> str:
        value = next((c.text(row) for c in rest.columns if amount(c.text(row))), None)
        return f"{subtotals[row]}: {value}" if value else subtotals[row]

    count, rows = counted(len(subtotals), "row"), listed(map(described, subtotals))
    reading.warn(f"skipped {count} of subtotals: {rows}", rest.line(min(subtotals)))


def _names_total(name: str, group: str) -> bool:
    match = SUBTOTAL.fullmatch(name)
    return (match[1] or match[2]) == group if match else bool(TOTAL.fullmatch(name))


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


def _holds_names(column: Column) -> bool:
    """Amounts and bullets are text too."""
    head = column.take(_HEAD).texts() if column.is_text else []
    return any(any(map(str.isalnum, text)) and not _is_price(text) for text in head)


def _is_price(text: str) -> bool:
    return bool(amount(text)) and looks_like_money(text)


def likely_levels(table: Table) -> list[Column]:
    """Neighbouring columns of text that group the rows ever more finely, down to single rows."""
    run: list[Column] = []
    groups = 0
    for column in table.columns:
        if not _holds_names(column):
            run, groups = [], 0
            continue
        count = len(set(zip(*(each.texts() for each in (*run, column)), strict=True)))
        if count == len(table.lines) and run:
            return [*run, column]
        if groups <= count < len(table.lines):
            run, groups = [*run, column], count
    return []
