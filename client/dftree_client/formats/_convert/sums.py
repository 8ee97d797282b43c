"""Rows that hold the sums of others, which a subtree's sum would count again."""

import numpy as np

from dftree_client.formats._base.messages import listed, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.table import NO_ROW, Column, Table
from dftree_client.formats._columns.vocabulary import SUBTOTAL, TOTAL
from dftree_client.formats._convert.links import Links
from dftree_client.formats._convert.words import Typed

_LONGEST_FOOTER = 10
_MOST_ROOTS = 1000
_SAMPLE = 1000
_MAY_HOLD_TOTALS = "may hold totals, which a sum would count again"


def refuse_totals(ids: Column, parents: Column, table: Table, reading: Reading) -> None:
    """A spreadsheet's last row of sums would pass for a root, as would any notes below it."""
    if reading.options.get("footer") is not None or _is_typed(ids, reading):
        return
    count = len(table.lines)
    tail = range(count - 1, max(count - 1 - _LONGEST_FOOTER, 0), -1)
    if (row := next((row for row in tail if TOTAL.fullmatch(ids.text(row))), None)) is None:
        return
    keys, above = ({c.text(at) for at in range(row, count)} - {""} for c in (ids, parents))
    if not parents.among(keys).any() and not ids.among(above).any():
        raise reading.error(
            f"{shown(ids.text(row))} looks like a row of totals, "
            "which would count everything twice",
            table.line(row),
            {"footer": count - row},
            {"footer": 0},
        )


def warn_of_sums(links: Links, values: list[Typed], table: Table, reading: Reading) -> None:
    numbers = [column for column in values if column.type.has_sums]
    if numbers and links.ids.is_text and reading.options.get("footer") != 0:
        _warn_of_lone_totals(links, numbers, table, reading)
    if numbers and (reading.notes.codes or reading.notes.depths):
        _warn_of_subtotals(links, numbers, table, reading)
    unseen = (column for column in numbers if column.name not in reading.totals)
    if names := [column.name for column in unseen if _is_rolled_up(column, links)]:
        reading.warn(
            f"in {listed(names)} a parent holds the sum of its children, "
            "which a subtree's sum would count again"
        )


def _is_typed(ids: Column, reading: Reading) -> bool:
    notes = reading.notes
    return bool(ids.declared) and not (notes.levels or notes.paths or notes.depths or notes.codes)


def _warn_of_lone_totals(
    links: Links, numbers: list[Typed], table: Table, reading: Reading
) -> None:
    """`Total Assets` with no parent or child. It may be a name, so it is not refused."""
    if not reading.notes.header:
        return
    roots = np.flatnonzero(links.parents.empty)[-_MOST_ROOTS:].tolist()
    named = [r for r in roots if _names_total(links.ids.text(r))]
    lone = np.setdiff1d(named, links.up).tolist() if named else []
    if rows := [row for row in lone if any(column.cells[row] for column in numbers)]:
        is_last = rows == [len(table.lines) - 1] and not reading.options.get("footer")
        reading.warn(
            f"{listed(map(links.ids.text, rows))} {_MAY_HOLD_TOTALS}"
            + "; --footer 1 skips the last row" * is_last,
            table.line(rows[0]),
        )


def _warn_of_subtotals(links: Links, numbers: list[Typed], table: Table, reading: Reading) -> None:
    """`Total Income` among the rows of a group, in whichever column names them."""
    suspects = np.logical_or.reduce([column.cells != 0 for column in numbers])
    suspects[links.up[links.up != NO_ROW]] = False
    found: dict[int, str] = {}
    for column in table.columns:
        if column.is_text and column is not table.columns[1]:
            # A root whose key says so has had its warning.
            rows = suspects & ~links.parents.empty if column is table.columns[0] else suspects
            rows = rows & column.distinct().where(_names_total)
            found |= {row: column.text(row) for row in np.flatnonzero(rows).tolist()}
    if found:
        names = listed(found[row] for row in sorted(found))
        reading.warn(f"{names} {_MAY_HOLD_TOTALS}", table.line(min(found)))


def _names_total(text: str) -> bool:
    return bool(TOTAL.fullmatch(text) or SUBTOTAL.fullmatch(text))


def _may_be_rolled_up(column: Typed, links: Links) -> bool:
    """A quick look, which spares a large table a long one: a sum mostly outweighs its parts."""
    rows = np.arange(0, len(links.up), len(links.up) // _SAMPLE + 1)
    rows = rows[links.up[rows] != NO_ROW]
    own, above = (np.abs(column.cells[at].astype(np.float64)) for at in (rows, links.up[rows]))
    return len(links.up) < _SAMPLE or bool(
        (above > own).sum() > 2 * ((above < own) & (above > 0)).sum()
    )


def _is_rolled_up(column: Typed, links: Links) -> bool:
    """Whether most parents with a value have their children's sum, and one has several."""
    if not _may_be_rolled_up(column, links):
        return False
    cells, below = column.cells.astype(np.float64), links.up != NO_ROW
    sums = np.bincount(links.up[below], cells[below], len(cells))
    parts = np.bincount(links.up[below & (cells != 0)], minlength=len(cells))
    valued = (parts > 0) & (cells != 0)
    equal = valued & np.isclose(cells, sums, rtol=1e-9, atol=0)
    return bool((parts[equal] > 1).any() and 2 * equal.sum() > valued.sum())
