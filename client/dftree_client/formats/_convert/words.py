"""Texts to the words of decimals, bools and times, and a typed column to what `load` takes."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context

import numpy as np
from numpy.typing import NDArray

from dftree._values.column_types import ColumnType
from dftree._values.kinds import Kind, text_of, time_cell, value_of
from dftree._values.text_list import TextList
from dftree._values.texts import read_text
from dftree._values.value_list import Values, from_words
from dftree.errors import InvalidArgument
from dftree_client.formats._columns.fast_split import INT64, Mask
from dftree_client.formats._columns.table import Cells, Column

_UNROUNDED = Context(MAX_PREC, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])
_TRUTHS = {"true": 1, "t": 1, "yes": 1, "y": 1, "1": 1, "false": 0, "f": 0, "no": 0, "n": 0, "0": 0}
_MIDNIGHT = " 00:00:00"  # how pandas and spreadsheets write a date
NAIVE_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*")


@dataclass(frozen=True, eq=False, kw_only=True)
class Typed(Column):
    """A column of values whose type is settled. Cells that are not text are its words."""

    type: ColumnType
    is_rounded: bool = False
    """Whether its floats only come near decimals that `exact` would keep."""

    def text(self, row: int) -> str:
        if self.empty[row] or self.type.base in (int, float, str):
            return super().text(row)
        word = int(self.cells[row])
        return (
            str(bool(word)) if self.type.base is bool else text_of(value_of(self.type.kind, word))
        )

    @property
    def unset(self) -> Mask:
        return self.empty if self.blank is None else self.empty & ~self.blank


def as_values(type_: ColumnType, cells: Cells, unset: Mask) -> Values | TextList:
    if type_.base is not str:
        return from_words(type_.kind, cells.view(np.int64), unset if type_.nullable else None)
    return as_texts(cells, unset & type_.nullable)


def as_texts(cells: Cells, unset: Mask) -> list[str | None] | TextList:
    if cells.dtype.kind == "S":
        return TextList(cells, unset)
    texts: list[str | None] = np.where(unset, np.array(None), cells).tolist()
    return texts


def fixed_units(numeral: str, scale: int) -> int | None:
    """`None` if it has too many places, or does not fit 64 bits."""
    units = _UNROUNDED.create_decimal(numeral).scaleb(scale, _UNROUNDED)
    fits = units.is_finite() and INT64.start <= units < INT64.stop
    return int(units) if fits and units == int(units) else None


def word_of(text: str, base: type) -> int | None:
    """For a bool, a date or a datetime. `None` if the text is not one."""
    if base is bool:
        return _TRUTHS.get(text.lower())
    wanted = Kind.DATETIME if base is datetime else Kind.DATE
    with suppress(InvalidArgument):
        value = read_text(wanted, text if base is datetime else text.removesuffix(_MIDNIGHT))
        assert isinstance(value, date)
        kind, word = time_cell(value)
        return word if kind == wanted else None
    return None


def spread(found: list[int | None], filled: Mask) -> tuple[NDArray[np.int64], Mask]:
    """The words of a column, given those of its filled cells, and which cells have none."""
    cells = np.zeros(len(filled), object)
    cells[filled] = found
    failed = np.equal(cells, np.array(None))
    return np.where(failed, 0, cells).astype(np.int64), failed
