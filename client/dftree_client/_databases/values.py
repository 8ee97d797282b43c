"""From a database's text to the values of a forest's types."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime, timezone
from decimal import Decimal

from dftree._values.column_types import ColumnType, Fixed
from dftree._values.kinds import MAX_SCALE, Value
from dftree.errors import InvalidArgument
from dftree_client._databases.source import USUAL_PLACES, Cell, ValueType

_INT64 = range(-(2**63), 2**63)
_TRUTHS = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}
# Tables often close an open period with infinity, and the last day of all compares the same way.
_ENDS = {"-infinity": datetime.min, "infinity": datetime.max}
_NO_ZONE = re.compile(r"[-\d]+([ T][\d:.]+)?")
_ROOM_TO_GROW = 1000
_REFUSALS = ValueError, ArithmeticError, KeyError, InvalidArgument


class BadCell(Exception):
    """The cell at `row` is not of its column's type."""

    def __init__(self, row: int) -> None:
        self.row = row


def parsed(cells: Sequence[Cell], type_: ColumnType) -> list[Value]:
    if not type_.nullable and None in cells:
        raise BadCell(cells.index(None))
    if type_.base is str:
        return list(cells)
    parse = _fixed(type_.base.scale) if isinstance(type_.base, Fixed) else _PARSERS[type_.base]
    values: list[Value] = []
    try:
        for cell in cells:
            values.append(None if cell is None else parse(cell))
    except _REFUSALS:
        raise BadCell(len(values)) from None
    return values


def type_for_decimals(cells: Sequence[Cell]) -> ValueType:
    """For numerals of no stated precision: a `Fixed` that holds them and their sum, with places
    to spare if there is room, or else `float`."""
    with suppress(ArithmeticError):
        numbers = [Decimal(cell) for cell in cells if cell is not None]
        exponents = {number.normalize().as_tuple().exponent for number in numbers}
        needed = max([0, *(-e for e in exponents if isinstance(e, int))])
        total = sum(map(abs, numbers))
        if needed < USUAL_PLACES and total * _ROOM_TO_GROW * 10**USUAL_PLACES < _INT64.stop:
            return Fixed(USUAL_PLACES)
        if needed <= MAX_SCALE and total * 10**needed < _INT64.stop:
            return Fixed(needed)
    return float


def _fixed(scale: int) -> Callable[[str], Value]:
    unit = Decimal(1).scaleb(-scale)
    least, most = _INT64[0] * unit, _INT64[-1] * unit

    def parse(text: str) -> Decimal:
        number = Decimal(text)
        if (rounded := number.quantize(unit)) != number or not least <= rounded <= most:
            raise ValueError
        return rounded

    return parse


def _int(text: str) -> int:
    if (number := int(text)) not in _INT64:
        raise ValueError
    return number


def _float(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError
    return number


def _day(text: str) -> Value:
    return _ENDS[text].date() if text in _ENDS else date.fromisoformat(text)


def _instant(text: str) -> Value:
    """One with no zone is in UTC."""
    if text in _ENDS:
        return _ENDS[text].replace(tzinfo=timezone.utc)
    if match := _NO_ZONE.fullmatch(text):
        text += "Z" if match[1] else " 00:00Z"
    return ColumnType(datetime).parse(text)


_PARSERS: dict[ValueType, Callable[[str], Value]] = {
    int: _int,
    float: _float,
    bool: lambda text: _TRUTHS[text.lower()],
    date: _day,
    datetime: _instant,
}
