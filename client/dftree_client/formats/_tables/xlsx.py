"""Excel workbooks."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from dftree._values.column_types import ColumnType
from dftree.errors import InvalidArgument
from dftree_client.formats._base.extras import needing
from dftree_client.formats._base.messages import listed, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.export_spelling import END_NAMES, LINK_NAMES, TYPES_KEY, WEIGHT
from dftree_client.formats._columns.table import Column, Table, as_text
from dftree_client.formats._tables.header import (
    HEAD_ROWS,
    Row,
    layout_of,
    named_header,
    table_of,
    tidied,
)

if TYPE_CHECKING:
    from openpyxl.cell.cell import Cell, MergedCell

_BYTES_A_CELL = 8
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


class _Blank(str):
    """A cell that holds the empty text, rather than nothing."""

    __slots__ = ()


class _Sheet(Protocol):
    """A sheet of a workbook that openpyxl opened to read only."""

    @property
    def title(self) -> str: ...
    def reset_dimensions(self) -> None: ...
    def iter_rows(self) -> Iterator[tuple[Cell | MergedCell, ...]]: ...


def read_xlsx(data: bytes, reading: Reading) -> Table:
    reading.unit = "row"
    sheets, types = _sheets(data, reading)
    names = [name for name, rows in sheets.items() if any(row.filled() for row in rows)]
    if len(names) > 1:
        tables = [name for name in names if named_header(sheets[name][:HEAD_ROWS], reading)]
        if len(tables) != 1:
            sheets_to_try = ({"sheet": name} for name in tables or names)
            raise reading.error(f"has the sheets {listed(names)}", None, *sheets_to_try)
        names = tables
    if not names:
        raise reading.error("is empty")
    reading.notes.sheet = names[0]
    rows = sheets[names[0]]
    is_placed = any(reading.options.get(name) for name in ("header", "footer", "skip"))
    if types and not is_placed and tuple(rows[0].cells[:3]) in (LINK_NAMES, END_NAMES):
        if WEIGHT in types and reading.options.get("weight") is None:
            reading.options["weight"] = LINK_NAMES.index(WEIGHT) + 1
        return _as_exported(rows, types)
    if reading.options.get("depths"):
        reading.indents = {r.line: len(r.cells[0]) - len(r.cells[0].lstrip()) for r in rows}
    layout = layout_of(rows[:HEAD_ROWS], reading)
    below = (row for row in rows if row.line > layout.skipped)
    return tidied(table_of(below, layout.names, reading), reading)


def _as_exported(rows: list[Row], types: dict[str, ColumnType | None]) -> Table:
    """Every cell as it stands: none is a comment, and none has blanks to spare."""
    body, columns = [row for row in rows[1:] if any(row.cells)], []
    for at, name in enumerate(rows[0].cells):
        texts = [row.cells[at] for row in body]
        if name or any(texts):
            declared = type_.declared if (type_ := types.get(name)) else None
            column = Column.of_texts(_unescaped(name), list(map(_unescaped, texts)), declared)
            blank = np.array([isinstance(text, _Blank) for text in texts], np.bool_)
            columns.append(replace(column, blank=blank))
    return Table(columns, np.array([row.line for row in body], np.intp))


def _unescaped(text: str) -> str:
    return str(_ESCAPE.sub(lambda match: chr(int(match[1], 16)), text))


def _sheets(
    data: bytes, reading: Reading
) -> tuple[dict[str, list[Row]], dict[str, ColumnType | None]]:
    """The sheet that was asked for, or else all that are not hidden; and an export's types."""
    with needing("xlsx"):
        import openpyxl
    wanted = reading.options.get("sheet")
    try:
        _check_archive(data, reading)
        # It warns of styles and extensions that it would not save, and nothing is saved.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            sheets = {
                sheet.title: _rows(sheet, formulas[sheet.title], reading)
                for sheet in values.worksheets
                if (sheet.title == wanted if wanted else sheet.sheet_state == "visible")
            }
            types = {
                str(row[0]): ColumnType.named(str(row[-1]))
                for sheet in values.worksheets
                if sheet.title == TYPES_KEY and sheet.sheet_state != "visible"
                for row in sheet.iter_rows(max_col=2, values_only=True)
            }
    except InvalidArgument:
        raise
    except Exception as error:  # A damaged workbook fails in zipfile, in XML or in openpyxl.
        raise reading.error(f"is not an xlsx workbook: {shown(str(error))}") from error
    if wanted and not sheets:
        raise reading.error(f"--sheet {shown(wanted)} is not one of {listed(values.sheetnames)}")
    return sheets, types


def _check_archive(data: bytes, reading: Reading) -> None:
    """`zipfile` unpacks no more of a member than its stated size."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {member.filename: member.file_size for member in archive.infolist()}
    if sum(members.values()) > reading.limit("max_size"):
        raise reading.past_limit("max_size", "unpacks to")
    if "content.xml" in members or "xl/workbook.bin" in members:
        raise reading.error("is an OpenDocument or .xlsb workbook; save it as .xlsx or CSV")
    if "[Content_Types].xml" not in members:
        raise reading.error("is a zip archive, not an xlsx workbook; unpack it first")


def _rows(values: _Sheet, formulas: _Sheet, reading: Reading) -> list[Row]:
    # Some programs record the wrong extent, which would cut the sheet short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows, width = [], 0
    pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (cells, sources) in enumerate(reading.parsing(pairs), 1):
        # Rows are filled out to one width, so a few far cells make a great many empty ones.
        if number * (width := max(width, len(cells))) * _BYTES_A_CELL > reading.limit("max_size"):
            raise reading.past_limit("max_size", "its cells take", number)
        if number <= (reading.options.get("skip") or 0):
            continue
        for cell, source in zip(cells, sources, strict=True):
            if source.data_type == "f" and cell.value is None and cell.data_type != "str":
                raise reading.error(
                    f"the formula in {source.coordinate} of {shown(values.title)} has no saved "
                    "result; open the workbook in a spreadsheet and save it",
                    number,
                )
        rows.append(Row(number, number, [_text(cell, reading) for cell in cells]))
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return rows


def _text(cell: Cell | MergedCell, reading: Reading) -> str:
    value = cell.value
    if not value and cell.data_type in ("s", "inlineStr"):
        return _Blank()
    if isinstance(value, str) and reading.options.get("depths"):
        return " " * int(cell.alignment.indent) + value
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
        return text.replace(".", reading.options.get("decimal") or ".")
    if type(value) is int and re.fullmatch("0+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return as_text(value)
