"""What a cell holds, and the word that stands for a date, an instant or a decimal."""

import numbers
from datetime import date, datetime, timedelta, timezone
from decimal import Context, Decimal
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Value = int | float | str | Decimal | date | None
"""What a column on a server can hold. A bool is an int, and a datetime a date."""

MAX_SCALE = 18


class Kind(IntEnum):
    """The codes are those of `dftree.v1.Kind`, but for `FIXED`."""

    OTHER = 0
    NONE = 1
    INT = 2
    FLOAT = 3
    TEXT = 4
    BOOL = 5
    DATE = 6  # days since 1970
    DATETIME = 7  # microseconds since 1970, in UTC
    DECIMAL = 8  # an argument: a `Decimal`, whose scale only the column will settle
    TWO_COUNTS = 12  # a result: the first times 2³², plus the second
    FIXED = 32  # plus its scale: a count of the last decimal place


_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_FIRST_DAY, _MICROSECOND = _EPOCH.toordinal(), timedelta(microseconds=1)
TIME_RANGES = {
    Kind.DATE: range(1 - _FIRST_DAY, date.max.toordinal() + 1 - _FIRST_DAY),
    Kind.DATETIME: range(-62_135_596_800 * 10**6, 253_402_300_800 * 10**6),
}
"""The words of the years 1 to 9999. No cell of these kinds is ever made with another."""
TIME_DTYPES = {Kind.DATE: "datetime64[D]", Kind.DATETIME: "datetime64[us]"}
_UNITS = {Kind.FIXED + scale: Decimal(f"1E-{scale}") for scale in range(MAX_SCALE + 1)}
_multiply = Context(prec=60, Emin=-99, Emax=99).multiply  # the caller's context might round


def kind_of(type_: type) -> Kind:
    """The kind that values of a Python type travel as. For a time, `time_cell` has the last say."""
    if type_ is type(None) or type_.__name__ == "NAType":  # pandas' NA
        return Kind.NONE
    if issubclass(type_, bool | np.bool_):
        return Kind.BOOL
    if type_ is not np.timedelta64 and issubclass(type_, numbers.Integral):
        return Kind.INT
    if issubclass(type_, float | np.floating):
        return Kind.FLOAT
    if issubclass(type_, date | np.datetime64):
        return Kind.DATETIME
    if issubclass(type_, Decimal):
        return Kind.DECIMAL
    return Kind.TEXT if issubclass(type_, str) else Kind.OTHER


def time_cell(value: date | np.datetime64) -> tuple[int, int]:
    """Its kind and word. A naive datetime, which names no instant, is of kind `OTHER`."""
    if isinstance(value, np.datetime64):
        kinds, words = time_cells(np.array([value]))
        return int(kinds[0]), int(words[0])
    if value != value:  # pandas' NaT
        return Kind.NONE, 0
    if not isinstance(value, datetime):
        return Kind.DATE, value.toordinal() - _FIRST_DAY
    if value.utcoffset() is None:
        return Kind.OTHER, 0
    word = datetime.__sub__(value, _EPOCH) // _MICROSECOND
    return (Kind.DATETIME, word) if word in TIME_RANGES[Kind.DATETIME] else (Kind.OTHER, 0)


def time_cells(times: NDArray[np.datetime64]) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """Kinds and words. Whole days are dates, and anything finer is taken to be in UTC."""
    whole_days = np.datetime_data(times.dtype)[0] in "YMWD"
    kind = Kind.DATE if whole_days else Kind.DATETIME
    days, known = times.astype("datetime64[D]").view(np.int64), TIME_RANGES[Kind.DATE]
    fits = (known.start <= days) & (days < known.stop)
    words = np.zeros(len(times), np.int64)
    words[fits] = times[fits].astype(TIME_DTYPES[kind]).view(np.int64)
    kinds = np.where(fits, kind, np.where(np.isnat(times), Kind.NONE, Kind.OTHER))
    return kinds.astype(np.uint8), words


def value_of(kind: int, word: int) -> Decimal | date:
    """For a word of kind `DATE`, `DATETIME` or `FIXED`."""
    if unit := _UNITS.get(kind):
        return _multiply(word, unit)
    if kind == Kind.DATE:
        return date.fromordinal(word + _FIRST_DAY)
    return _EPOCH + word * _MICROSECOND


def text_of(value: Decimal | date) -> str:
    """A numeral or an ISO 8601 time, as the wire, the shell and files have them."""
    if isinstance(value, Decimal):
        # An exponent could stand for any number of zeros, so only a small one is spelt out.
        small = value.is_finite() and abs(value.adjusted()) <= 2 * MAX_SCALE
        return format(value, "f") if small else str(value)
    return value.isoformat().replace("+00:00", "Z")
