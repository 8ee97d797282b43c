"""Telling the header and the data from the titles, comments and blanks that people add."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dftree_client.formats._base.messages import counted, shown
from dftree_client.formats._base.reading import Reading, Remedy
from dftree_client.formats._columns.numerals import NUMERAL
from dftree_client.formats._columns.table import Column, Table, first
from dftree_client.formats._columns.vocabulary import (
    ends_among,
    folded,
    gives_parents,
    id_rank,
    parent_rank,
)

HEAD_ROWS = 200
_DEEPEST_HEADER = 30
_DETAIL_ROWS = 3
_COMMENT = re.compile(r"##|%%|%$|(#|//)(\s|$)")
_RULE = re.compile(r"[-+=:| ]*---[-+=:| ]*")
_PATH_START = re.compile(r".+?[/;:>|\\]")
COMMENT_MARKS = ("#", "%", "//")


class Row(NamedTuple):
    """Cells, and the first and last line that they stand on."""

    line: int
    last_line: int
    cells: list[str]

    def filled(self) -> list[str]:
        return [cell for cell in map(str.strip, self.cells) if cell]

    def is_comment(self, width: int) -> bool:
        """`# note` is a comment, but `#12` may be an id if its row is whole."""
        text = self.cells[0] if self.cells else ""
        return text.startswith(COMMENT_MARKS) and (
            len(self.cells) < width or _COMMENT.match(text) is not None
        )


class Layout(NamedTuple):
    """The names of the columns, and the number of lines that come before the data."""

    names: list[str]
    skipped: int


def usual_width(rows: Sequence[Row]) -> tuple[int, float]:
    """The commonest number of cells in a row, and the share of the rows that have it."""
    widths = Counter(len(row.cells) for row in rows if row.filled() and not row.is_comment(2))
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    return width, widths[width] / max(widths.total(), 1)


def _recurring(rows: Sequence[Row]) -> set[str]:
    """The cells that stand in more than one row, as keys do and the words of a header do not."""
    distinct = {tuple(row.filled()) for row in rows}
    counts = Counter(cell for cells in distinct for cell in set(cells))
    return {cell for cell, count in counts.items() if count > 1}


def named_header(head: Sequence[Row], reading: Reading) -> Row | None:
    """The row whose words mark it as the header, if there is one above the data."""
    options = reading.options
    names = (
        *map(options.get, ("id", "parent", "paths", "depths", "codes")),
        *(options.get("levels") or options.get("ends") or ()),
    )
    given = {folded(name) for name in names if isinstance(name, str) and not name.isdigit()}
    recurring = _recurring(head)
    width, _ = usual_width(head)
    hinted, data_rows = [], 0
    for row in head[:_DEEPEST_HEADER]:
        cells = row.filled()
        if row.is_comment(0) and (len(row.cells) != width or reading.notes.delimiter == " "):
            continue
        if _is_surely_header(cells, reading):
            return row
        if not recurring.isdisjoint(cells) or any(map(_is_number, cells)):
            data_rows += len(row.cells) >= width and len(cells) > width / 2
        elif len(cells) > 1 and len(row.cells) >= width and not data_rows:
            if any(folded(c) in given or gives_parents(c) for c in cells):
                hinted.append(row)
            elif hinted:
                break
        # A few such rows may be details of the export, such as its date.
        if data_rows > (0 if hinted else _DETAIL_ROWS):
            break
    return max(hinted, key=lambda row: len(row.filled()), default=None)


def _is_surely_header(cells: list[str], reading: Reading) -> bool:
    if reading.wants_edges and ends_among(cells):
        return True
    return 0 in map(id_rank, cells) and 0 in map(parent_rank, cells)


def _is_number(cell: str) -> bool:
    """Years are left out, because they head columns."""
    return NUMERAL.fullmatch(cell) is not None and not re.fullmatch(r"(19|20)\d\d", cell)


def layout_of(head: Sequence[Row], reading: Reading) -> Layout:
    width, _ = usual_width(head)
    if head:
        _check_width(max(head, key=lambda row: len(row.cells)), reading)
    if not width:
        raise reading.error("has no rows")
    stated = reading.options.get("header")
    rows = [row for row in head if row.filled() and not row.is_comment(width)] or list(head)
    header = None
    if stated:
        header = next((row for row in head if row.line == stated and row.filled()), None)
        if header is None:
            raise reading.error(f"--header {stated} is not a row near the top", stated)
    elif stated is None:
        header = named_header(head, reading) or _unnamed_header(rows, reading)
    reading.notes.header = header.line if header else 0
    if header is None:
        return Layout([str(position + 1) for position in range(width)], rows[0].line - 1)
    if titles := [row for row in rows if row.line < header.line]:
        reading.warn(
            f"skipped {counted(len(titles), 'row')} above the header, from "
            f"{shown(titles[0].filled()[0])}; --header chooses the header",
            titles[0].line,
        )
    names = [name.strip() for name in header.cells]
    # Markdown and database shells draw a line under the header.
    below = next((row for row in head if row.line > header.line), header)
    last = below if _RULE.fullmatch("".join(below.cells)) else header
    return Layout([names[0].removeprefix("# "), *names[1:]], last.last_line)


def _check_width(row: Row, reading: Reading) -> None:
    if len(row.cells) > reading.limit("max_columns"):
        raise reading.past_limit("max_columns", "has", row.line)


def _starts_paths(row: Row, below: Sequence[Row]) -> bool:
    """Whether a cell is a path that starts as one below it does."""
    for at, cell in enumerate(row.cells):
        if (start := _PATH_START.match(cell)) and any(
            other.cells[at].startswith(start[0]) for other in below if at < len(other.cells)
        ):
            return True
    return False


def _unnamed_header(rows: Sequence[Row], reading: Reading) -> Row | None:
    """The first row of several cells, unless it looks like the rows below it."""
    recurring = _recurring(rows)
    for position, row in enumerate(rows):
        cells = row.filled()
        if any(cell in recurring or NUMERAL.fullmatch(cell) for cell in cells):
            return None
        if len(cells) > 1:
            if _starts_paths(row, rows[position + 1 :]):
                return None
            below = [other.filled()[0] for other in rows[position + 1 :]]
            if not reading.wants_edges or (below and all(map(NUMERAL.fullmatch, below))):
                return row
            if reading.notes.delimiter == " ":
                return None
            raise reading.error(
                f"{shown(cells[0])} and {shown(cells[1])} may be a header or an edge",
                row.line,
                {"header": row.line},
                {"header": 0},
            )
    return None


def table_of(rows: Iterable[Row], names: list[str], reading: Reading) -> Table:
    """The rows below the header, however ragged."""
    width = len(names)
    kept: list[Row] = []
    comments: list[Row] = []
    longest = reading.limit("max_cell")
    for row in rows:
        if len(row.cells) > width:
            _check_width(row, reading)
        if len(whole := "".join(row.cells)) > longest and max(map(len, row.cells)) > longest:
            raise reading.past_limit("max_cell", "a cell has", row.line)
        if row.is_comment(width):
            comments.append(row)
        elif whole.strip():
            kept.append(row)
    if comments:
        reading.warn(
            f"skipped {counted(len(comments), 'comment')}, from {shown(comments[0].cells[0])}",
            comments[0].line,
        )
    del kept[max(len(kept) - (reading.options.get("footer") or 0), 0) :]
    _even_out(kept, names, reading)
    columns = [
        Column.of_texts(name, [row.cells[position].strip() for row in kept])
        for position, name in enumerate(names)
    ]
    return Table(columns, np.array([row.line for row in kept], np.intp))


def _even_out(rows: list[Row], names: list[str], reading: Reading) -> None:
    width = len(names)
    for row in rows:
        if len(row.cells) > width and (extra := "".join(row.cells[width:]).strip()):
            raise reading.error(
                f"has {len(row.cells)} cells, not {width}, with {shown(extra)} left over; "
                "a cell that holds the delimiter needs quotes",
                row.line,
                *_around_the_data(rows, width),
            )
    short = [row for row in rows if len(row.cells) < width]
    if lone := [row for row in short if len(row.cells) == 1]:
        # One cell is a root typed without its delimiter only if another row refers to it.
        cells = {cell for row in rows if len(row.cells) > 1 for cell in row.filled()}
        if stray := next((row for row in lone if row.filled()[0] not in cells), None):
            raise reading.error(
                f"{shown(stray.cells[0])} is 1 cell, not {width}",
                stray.line,
                *_around_the_data(rows, width),
            )
    if lacking := [row for row in short if any(names[len(row.cells) :])]:
        reading.warn(
            f"{counted(len(lacking), 'row')} with fewer than {width} cells; the rest are empty",
            lacking[0].line,
        )
    for row in short:
        row.cells.extend([""] * (width - len(row.cells)))


def _around_the_data(rows: list[Row], width: int) -> list[Remedy]:
    """What leaves out the odd rows above the first whole one, and the notes below the last."""
    whole = [at for at, row in enumerate(rows) if len(row.cells) == width]
    remedy: dict[str, int] = {}
    if whole and whole[0]:
        remedy["skip"] = rows[whole[0] - 1].last_line
    if whole and (notes := rows[whole[-1] + 1 :]) and all(len(r.cells) < width for r in notes):
        remedy["footer"] = len(notes)
    return [remedy] if remedy else []


def tidied(table: Table, reading: Reading) -> Table:
    """Without empty rows, repeats of the header, and columns that have no name and no cells."""
    dropped = np.logical_and.reduce([column.empty for column in table.columns])
    if reading.notes.header and all(column.is_text for column in table.columns if column.name):
        # Files joined end to end leave a byte-order mark before each later header.
        repeats = np.logical_and.reduce(
            [c.among({c.name, "\ufeff" + c.name}) for c in table.columns if c.name]
        )
        if repeats.any():
            reading.warn("skipped a repeat of the header", table.line(first(repeats)))
            dropped |= repeats
    if dropped.any():
        table = table.take(~dropped)
    return Table([c for c in table.columns if c.name or not c.empty.all()], table.lines)
