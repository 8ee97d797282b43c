"""The table that every format is read into, before anything is known of keys or types."""

import json
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import repeat
from operator import eq
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftree._values.column_types import Declared
from dftree._values.text_list import Packed
from dftree_client.formats._base.messages import listed, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns import packed_texts
from dftree_client.formats._columns.fast_split import (
    INT64,
    Integers,
    Mask,
    Offsets,
    is_plain_integer,
    packed_integers,
    plain_integers,
)
from dftree_client.formats._columns.packed_texts import NO_ROW as NO_ROW
from dftree_client.formats._columns.vocabulary import folded

Cells = NDArray[Any]
"""Of int64, float64, `str` objects or packed texts: which, only the source decides."""
_DIGITS, _ONES = "23456789", "1" * 8


class Distinct(NamedTuple):
    """Different texts, and which of them each row holds."""

    texts: list[str]
    codes: NDArray[np.intp | np.uint8]

    def uses(self) -> dict[str, int]:
        return dict(zip(self.texts, np.bincount(self.codes).tolist(), strict=True))

    def where(self, is_so: Callable[[str], object]) -> Mask:
        return np.array([bool(is_so(text)) for text in self.texts], np.bool_).take(self.codes)


@dataclass(frozen=True, eq=False)
class Column:
    """Cells of int64, of float64, or of text. An empty one holds 0 or "".

    Text is `stored` as `str` objects or packed. Reading `cells` makes objects of it in either case.

    Text that is all plain integers is held as int64, which loses nothing. `declared` is the type
    that the source itself gives; text declared `str` is never read as anything else. `blank`
    marks the empty cells that the source says are the text "", rather than no value.
    """

    name: str
    stored: Cells
    empty: Mask
    declared: Declared | None = None
    blank: Mask | None = None

    @classmethod
    def of_texts(cls, name: str, texts: list[str], declared: Declared | None = None) -> "Column":
        if declared not in (str, str | None) and (integers := plain_integers(texts)):
            return cls(name, *integers, declared)
        cells = np.fromiter(texts, object, len(texts))
        return cls(name, cells, cells == "", declared)

    @classmethod
    def of_packed(cls, name: str, packed: Packed, declared: Declared | None = None) -> "Column":
        if declared not in (str, str | None) and (integers := packed_integers(packed)):
            return cls(name, *integers, declared)
        return cls(name, packed, packed_texts.empty_in(packed), declared)

    @classmethod
    def of_numbers(
        cls, name: str, numbers: NDArray[np.int64 | np.uint64 | np.float64], empty: Mask
    ) -> "Column":
        if numbers.dtype.kind == "f":
            empty = empty | np.isnan(numbers)
            return cls(name, np.where(empty, 0, numbers).astype(np.float64), empty, float)
        numbers = np.where(empty, 0, numbers)
        if numbers.max(initial=0) > INT64[-1]:
            return cls.of_texts(name, np.where(empty, "", numbers.astype(str)).tolist())
        return cls(name, numbers.astype(np.int64), empty, int)

    @classmethod
    def of_objects(cls, name: str, items: Sequence[object]) -> "Column":
        """Cells from a source with types of its own, in which `None` and NaN are empty."""
        types = set(map(type, items)) - {type(None)}
        if float in types and types <= {int, float}:
            try:
                numbers = np.array(items, np.float64)
                return cls.of_numbers(name, numbers, np.isnan(numbers))
            except OverflowError:
                pass
        column = cls.of_texts(name, list(map(as_text, items)), str if types == {str} else None)
        if types != {str} or not column.empty.any():
            return column
        return replace(column, blank=np.fromiter(map(eq, items, repeat("")), np.bool_, len(items)))

    @property
    def is_text(self) -> bool:
        return self.stored.dtype.kind in "OS"

    @property
    def is_packed(self) -> bool:
        return self.stored.dtype.kind == "S"

    @cached_property
    def cells(self) -> Cells:
        return packed_texts.unpack(self.stored) if self.is_packed else self.stored

    def texts(self) -> list[str]:
        texts: list[str] = (
            self.cells.tolist() if self.is_text else Integers(self.cells, self.empty).texts()
        )
        return texts

    def as_text(self) -> "Column":
        if self.stored.dtype.kind == "i":
            return Column(self.name, Integers(self.stored, self.empty).packed(), self.empty, str)
        return self if self.is_text else Column.of_texts(self.name, self.texts(), str)

    def text(self, row: int) -> str:
        if self.is_packed:
            return str(self.stored[row], "utf-8")
        return "" if self.empty[row] else str(self.cells[row])

    def among(self, texts: Collection[str]) -> Mask:
        """Which cells are one of the texts."""
        if self.is_packed:
            return packed_texts.among(self.stored, texts)
        if self.cells.dtype.kind == "i":
            numbers = [int(text) for text in texts if is_plain_integer(text)]
            return np.isin(self.cells, np.array(numbers, np.int64)) & ~self.empty
        return np.fromiter(map(set(texts).__contains__, self.texts()), np.bool_, len(self.cells))

    def distinct(self) -> Distinct:
        if self.is_packed:
            different, codes = packed_texts.distinct(self.stored)
            return Distinct(packed_texts.unpack(different).tolist(), codes)
        texts = self.texts()
        code_of = {text: code for code, text in enumerate(dict.fromkeys(texts))}
        return Distinct(list(code_of), np.fromiter(map(code_of.get, texts), np.intp, len(texts)))

    @cached_property
    def shapes(self) -> Distinct:
        """The cells with every digit from 1 up made 1, so that few are left to look at."""
        if self.is_packed:
            cells = packed_texts.translated(
                self.stored, bytes.maketrans(_DIGITS.encode(), _ONES.encode())
            )
        else:
            table = repeat(str.maketrans(_DIGITS, _ONES))
            cells = np.fromiter(map(str.translate, self.texts(), table), object, len(self.empty))
        texts, codes = Column(self.name, cells, self.empty).distinct()
        return Distinct(texts, codes.astype(np.uint8) if len(texts) <= 256 else codes)

    def take(self, rows: Offsets | Mask | slice) -> "Column":
        if self.is_text:
            taken = self._with_texts(self.stored[rows])
            return taken if self.blank is None else replace(taken, blank=self.blank[rows])
        return replace(self, stored=self.stored[rows], empty=self.empty[rows])

    def emptied(self, rows: Mask) -> "Column":
        if not rows.any():
            return self
        if self.is_text:
            return self._with_texts(np.where(rows, b"" if self.is_packed else "", self.stored))
        return replace(self, stored=np.where(rows, 0, self.stored), empty=self.empty | rows)

    def _with_texts(self, texts: Cells) -> "Column":
        if self.is_packed:
            return Column.of_packed(self.name, texts, self.declared)
        return Column.of_texts(self.name, texts.tolist(), self.declared)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns, and the line of each row. `linked` says that the first two are id and parent."""

    columns: list[Column]
    lines: Offsets
    linked: bool = False

    @classmethod
    def of_records(cls, records: Sequence[Mapping[str, object]], lines: Iterable[int]) -> "Table":
        names = dict.fromkeys(name for record in records for name in record)
        columns = [Column.of_objects(str(n), [record.get(n) for record in records]) for n in names]
        return cls(columns, np.fromiter(lines, np.intp))

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def line(self, row: int) -> int:
        return int(self.lines[row])

    def take(self, rows: Offsets | Mask | slice) -> "Table":
        return Table([column.take(rows) for column in self.columns], self.lines[rows], self.linked)

    def without(self, *columns: Column) -> "Table":
        return Table([column for column in self.columns if column not in columns], self.lines)

    def linked_by(self, ids: Column, parents: Column) -> "Table":
        return Table([ids, parents, *self.columns], self.lines, linked=True)

    def column(self, name: str | int, flag: str, reading: Reading) -> Column:
        """The column that an option names, exactly, loosely or by its position from 1."""
        loose = folded(name) if isinstance(name, str) else None
        found = (
            [column for column in self.columns if column.name == name]
            or [column for column in self.columns if folded(column.name) == loose]
            or [column for at, column in enumerate(self.columns, 1) if str(at) == str(name)]
        )
        if len(found) != 1:
            raise reading.error(
                f"{flag} {shown(name)} names {'several columns' if found else 'no column'}; "
                f"give a position from 1, or one of {listed(self.names)}"
            )
        return found[0]


def first(rows: Mask) -> int:
    return int(rows.argmax())


def as_text(item: object) -> str:
    match item:
        case str():
            return item
        case None:
            return ""
        case bool() | np.bool_():
            return str(item).lower()
        case float() if math.isnan(item):
            return ""
        case Decimal():
            return format(item, "f")
        case bytes():
            return item.hex()
        case dict() | list():
            return json.dumps(item, ensure_ascii=False, default=str)
    return str(item)
