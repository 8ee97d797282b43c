"""An export as a workbook, whose hidden sheet holds the columns' types."""

import io
import math
import re
from datetime import date, datetime
from decimal import Decimal

from dftree._values.kinds import Value, text_of
from dftree.errors import InvalidArgument
from dftree_client.formats._base.extras import needing
from dftree_client.formats._base.messages import shown
from dftree_client.formats._columns.export_spelling import TYPES_KEY, Field

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767
_DIGITS = 15  # that a spreadsheet keeps of a number
_FIRST_DATE = date(1900, 3, 1)
# What XML cannot hold, and what a spreadsheet would take for an escape.
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def xlsx_bytes(fields: list[Field]) -> bytes:
    with needing("xlsx"):
        import openpyxl
        from openpyxl.cell.cell import Cell, WriteOnlyCell
    _check_size(fields)
    book = openpyxl.Workbook(write_only=True)
    sheet, types = book.create_sheet("export"), book.create_sheet(TYPES_KEY)
    sheet.freeze_panes, types.sheet_state = "A2", "hidden"

    def cell(item: Value) -> Cell | int | date | None:
        if item is None or (isinstance(item, int) and abs(item) < 10**_DIGITS):
            return item
        if isinstance(item, date) and not isinstance(item, datetime) and item >= _FIRST_DATE:
            return item
        made = WriteOnlyCell(sheet, _spelt(item))
        # openpyxl would make a formula of `=1`, and round a float to 16 digits.
        made.data_type = "n" if _is_number(item) else "s"
        if made.data_type == "s":
            made.number_format = "@"
        elif isinstance(item, Decimal):
            made.number_format = ("0." + "0" * len(_spelt(item).partition(".")[2])).rstrip(".")
        return made

    sheet.append([cell(field.name) for field in fields])
    for row in zip(*(field.items for field in fields), strict=True):
        sheet.append(list(map(cell, row)))
    for field in fields:
        types.append([cell(field.name), field.type.name])
    book.save(file := io.BytesIO())
    return file.getvalue()


def _is_number(item: Value) -> bool:
    if isinstance(item, Decimal):
        return len(item.as_tuple().digits) <= _DIGITS
    # A spreadsheet has no negative zero.
    return isinstance(item, float) and (item != 0 or math.copysign(1, item) > 0)


def _spelt(item: Value) -> str:
    if isinstance(item, str):
        return _TO_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", item)
    return text_of(item) if isinstance(item, Decimal | date) else str(item)


def _check_size(fields: list[Field]) -> None:
    other = "export it as CSV or Parquet"
    if len(fields[0].items) > _MOST_ROWS or len(fields) > _MOST_COLUMNS:
        raise InvalidArgument(
            f"a sheet holds {_MOST_ROWS:,} rows of {_MOST_COLUMNS:,} columns, not "
            f"{len(fields[0].items):,} of {len(fields):,}; {other}"
        )
    for field in fields:
        for key, item in zip(fields[0].items, field.items, strict=True):
            if isinstance(item, str) and len(_spelt(item)) > _LONGEST_TEXT:
                raise InvalidArgument(
                    f"a cell holds {_LONGEST_TEXT:,} characters, and {shown(field.name)} of "
                    f"{shown(key)} has more; {other}"
                )
