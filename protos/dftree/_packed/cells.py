"""Columns of arguments and results, packed so that no layer does Python work for each row."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dftree._values.kinds import MAX_SCALE, time_cell, time_cells, value_of
from dftree._values.kinds import Kind as Kind
from dftree._values.kinds import kind_of as kind_of
from dftree._values.text_list import TextList
from dftree._values.texts import decimal_or_text
from dftree._values.value_list import ValueList

T = TypeVar("T", bound=np.generic)
Column = Sequence[Any] | NDArray[np.generic]
"""An argument with an item for each row, as the caller gave it."""
Pickled = str | list[Any]
TEXTS_IN_CACHE = 1 << 12
_SHORT_TEXT = 256  # long ones may be one object, which a pickle holds once
Ints = NDArray[np.int32 | np.int64]
Rows = slice | Ints
Keys = NDArray[np.int64 | np.object_]
"""Keys known to be of one type: int64, or objects that are all `str`."""


def widened(number: int) -> float:
    """An int too large for 64 bits, as the float that stands in for it."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def plain_text(text: str) -> str:
    """A subclass's characters. For a member of an enum, `str` would give its name instead."""
    return str.__str__(text)


def is_column(argument: object) -> bool:
    """Whether an argument gives a value for each row, rather than one for all."""
    if hasattr(argument, "__array__"):
        return np.ndim(argument) > 0
    return isinstance(argument, Sequence) and not isinstance(argument, str | bytes)


def boxed(items: Collection[Any]) -> NDArray[np.object_]:
    """The items in an array, as they are: NumPy would look inside tuples and strings."""
    return np.fromiter(items, dtype=object, count=len(items))


def to_pickle(objects: NDArray[np.object_]) -> Pickled:
    """Short texts as one, which pickles several times faster than a list of them."""
    items: list[Any] = objects.tolist()
    with suppress(TypeError):
        if len(items) > 1 and sum(map(len, items)) < _SHORT_TEXT * len(items):
            joined = "\0".join(items)
            if joined.count("\0") == len(items) - 1:
                return joined
    return items


def unpickled_items(pickled: Pickled) -> list[Any]:
    return pickled.split("\0") if isinstance(pickled, str) else pickled


def from_pickle(pickled: Pickled) -> NDArray[np.object_]:
    return boxed(unpickled_items(pickled))


def count_rows(rows: Rows, size: int) -> int:
    return len(range(size)[rows]) if isinstance(rows, slice) else len(rows)


def take_rows(array: NDArray[T], rows: Rows) -> NDArray[T]:
    """Select rows of an array that, if it has one item, repeats that item in every row."""
    return array if len(array) == 1 else array[rows]


_PACKED = bytes([Kind.DATE, Kind.DATETIME, *range(Kind.FIXED, Kind.FIXED + MAX_SCALE + 1)])
_ALL_NONE, ALL_INTS = bytes([Kind.NONE]), bytes([Kind.INT])
_IN_OBJECTS = Kind.TEXT, Kind.DECIMAL, Kind.OTHER
ONLY = {kind: np.array([kind], dtype=np.uint8) for kind in (*Kind, *_PACKED)}
NO_WORDS = np.zeros(1, dtype=np.int64)
NO_OBJECTS = np.array([None], dtype=object)


@dataclass(frozen=True, slots=True, eq=False)
class Cells:
    """A column in which each row holds nothing, a number, a text or any other object.

    Each array has an item for every row, or a single item that stands for all of them. `words`
    holds ints, bools, times, scaled decimals and the bits of floats; `objects` holds the rest.
    A `DECIMAL` that came over the wire is still its numeral. Those of a `TextList` are only fit
    for the wire, since its texts stay packed in `objects`.
    """

    kinds: NDArray[np.uint8]
    words: NDArray[np.int64]
    objects: NDArray[Any]

    @classmethod
    def repeat(cls, value: object) -> "Cells":
        return NOTHING if value is None else cls._of_objects(boxed([value]))

    @classmethod
    def of(cls, items: Any) -> "Cells":
        """Pack a sequence or an array, which may be masked."""
        if isinstance(items, TextList):
            return cls(ONLY[Kind.TEXT], NO_WORDS, items.packed)._without(items.mask)
        if hasattr(items, "to_pylist") and getattr(items, "null_count", None):
            items = items.to_pylist()  # NumPy would make Arrow's nulls NaN
        if not hasattr(items, "__array__"):
            return cls._of_objects(boxed(items))
        if isinstance(items, ValueList):
            words = np.ascontiguousarray(items.units)
            return cls(ONLY[items.kind], words, NO_OBJECTS)._without(items.mask)
        is_pandas = hasattr(items, "isna") and items.ndim == 1
        array = np.asanyarray(_from_pandas(items) if is_pandas else items)
        if array.ndim != 1 or array.dtype.kind not in "iufM" or array.dtype == np.uint64:
            return cls._of_objects(boxed(array.tolist()))
        if array.dtype.kind == "M":
            cells = cls(*time_cells(np.asarray(array)), boxed(array.tolist()))
        elif array.dtype.kind == "f":
            words = np.ascontiguousarray(array, np.float64).view(np.int64)
            cells = cls(ONLY[Kind.FLOAT], words, NO_OBJECTS)
        else:
            cells = cls(ONLY[Kind.INT], np.ascontiguousarray(array, np.int64), NO_OBJECTS)
        return cells._without(np.ma.getmaskarray(array)) if np.ma.is_masked(array) else cells

    def _without(self, rows: NDArray[np.bool_]) -> "Cells":
        kinds = np.where(rows, ONLY[Kind.NONE], self.kinds) if rows.any() else self.kinds
        return Cells(kinds, self.words, self.objects)

    @classmethod
    def of_keys(cls, keys: Keys) -> "Cells":
        if keys.dtype == object:
            return cls(ONLY[Kind.TEXT], NO_WORDS, np.asarray(keys, np.object_))
        return cls(ONLY[Kind.INT], np.ascontiguousarray(keys, np.int64), NO_OBJECTS)

    @classmethod
    def _of_objects(cls, objects: NDArray[np.object_]) -> "Cells":
        known = {type_: int(kind_of(type_)) for type_ in set(map(type, objects))}
        present = set(known.values())
        if known.keys() == {int}:
            with suppress(OverflowError):
                return cls(ONLY[Kind.INT], objects.astype(np.int64), objects)
        if len(present) == 1:
            kinds = np.array(list(present), dtype=np.uint8)
        else:
            kinds = np.fromiter(map(known.get, map(type, objects)), np.uint8, len(objects))
        if present.isdisjoint((Kind.INT, Kind.BOOL, Kind.FLOAT, Kind.DATETIME)):
            return cls(kinds, NO_WORDS, objects)
        words = np.zeros(len(objects), dtype=np.int64)
        for kind in present.intersection((Kind.INT, Kind.BOOL, Kind.FLOAT)):
            rows = slice(None) if len(present) == 1 else kinds == kind
            try:
                words.view(np.float64 if kind == Kind.FLOAT else np.int64)[rows] = objects[rows]
            except OverflowError:
                narrow = cls._of_objects(boxed([_narrowed(item) for item in objects]))
                return cls(narrow.kinds, narrow.words, objects)
        if Kind.DATETIME in present:
            kinds = np.broadcast_to(kinds, len(objects)).copy()
            times = kinds == int(Kind.DATETIME)
            kinds[times], words[times] = zip(*map(time_cell, objects[times]), strict=True)
        return cls(kinds, words, objects)

    @classmethod
    def blank(cls, count: int) -> "Cells":
        """Rows of nothing, to `put` others into."""
        return cls(np.full(count, Kind.NONE, np.uint8), np.zeros(count, np.int64), NO_OBJECTS)

    @classmethod
    def joined(cls, parts: Sequence["Cells"], sizes: Sequence[int]) -> "Cells":
        if all(cells is NOTHING for cells in parts):
            return NOTHING
        whole, start = cls.blank(sum(sizes)), 0
        for cells, size in zip(parts, sizes, strict=True):
            if cells is not NOTHING:
                whole = whole.put(slice(start, start + size), cells)
            start += size
        return whole

    def put(self, rows: Rows, cells: "Cells") -> "Cells":
        """Write into rows of a `blank` column, and return the column to go on with."""
        self.kinds[rows] = cells.kinds
        self.words[rows] = cells.words
        if cells.objects is NO_OBJECTS or not any(map(cells.holds, _IN_OBJECTS)):
            return self
        objects = np.empty(len(self.kinds), object) if self.objects is NO_OBJECTS else self.objects
        objects[rows] = cells.objects
        return Cells(self.kinds, self.words, objects)

    def overlaid(self, chosen: NDArray[np.bool_], top: "Cells") -> "Cells":
        """With the chosen rows taken from `top`."""
        rows = np.flatnonzero(chosen)
        return Cells.blank(len(chosen)).put(slice(None), self).put(rows, top.take(rows))

    def take(self, rows: Rows) -> "Cells":
        if self is NOTHING:
            return self
        return Cells(
            take_rows(self.kinds, rows), take_rows(self.words, rows), take_rows(self.objects, rows)
        )

    def holds(self, kind: int) -> bool:
        return kind in self.kinds.tobytes()

    def holds_packed(self) -> bool:
        """Whether any word stands for a time or a decimal."""
        return len(codes := self.kinds.tobytes()) > len(codes.translate(None, _PACKED))

    def where(self, kind: Kind, count: int) -> NDArray[np.bool_]:
        return np.broadcast_to(self.kinds == int(kind), count)

    def keys(self, key_type: type, count: int) -> Keys:
        """The rows as keys, for cells known to hold keys of that type."""
        return np.broadcast_to(self.words if key_type is int else self.objects, count)

    def tolist(self, count: int) -> list[Any]:
        if (codes := self.kinds.tobytes()) == _ALL_NONE:
            return [None] * count
        if codes == ALL_INTS and len(self.words) == count:
            ints: list[int] = self.words.tolist()
            return ints
        out = np.empty(count, dtype=object)
        for kind, source in (
            (Kind.INT, self.words),
            (Kind.FLOAT, self.words.view(np.float64)),
            (Kind.TEXT, self.objects),
            (Kind.OTHER, self.objects),
        ):
            if self.holds(kind):
                np.copyto(out, source, where=self.kinds == int(kind))
        if self.holds(Kind.BOOL):
            np.copyto(out, self.words != 0, where=self.kinds == int(Kind.BOOL))
        if self.holds(Kind.DECIMAL):
            rows = self.where(Kind.DECIMAL, count)
            out[rows] = list(map(decimal_or_text, np.broadcast_to(self.objects, count)[rows]))
        if self.holds(Kind.TWO_COUNTS):
            rows = self.where(Kind.TWO_COUNTS, count)
            both = np.broadcast_to(self.words, count)[rows].tolist()
            out[rows] = boxed([divmod(word, 1 << 32) for word in both])
        if self.holds_packed():
            kinds, words = np.broadcast_to(self.kinds, count), np.broadcast_to(self.words, count)
            rows = np.isin(kinds, list(_PACKED))
            out[rows] = list(map(value_of, kinds[rows].tolist(), words[rows].tolist()))
        items: list[Any] = out.tolist()
        return items

    def item(self, row: int) -> Any:
        return self.take(slice(row, row + 1)).tolist(1)[0]

    def __reduce__(
        self,
    ) -> str | tuple[Callable[..., "Cells"], tuple[bytes, bytes, Pickled | None]]:
        """As bytes, since pickling a few arrays costs more than running a small batch."""
        if self is NOTHING:
            return "NOTHING"
        objects = None if self.objects is NO_OBJECTS else to_pickle(self.objects)
        return _unpickled, (self.kinds.tobytes(), self.words.tobytes(), objects)


NOTHING = Cells(ONLY[Kind.NONE], NO_WORDS, NO_OBJECTS)


def _unpickled(kinds: bytes, words: bytes, objects: Pickled | None) -> Cells:
    return Cells(
        np.frombuffer(kinds, np.uint8),
        np.frombuffer(words, np.int64),
        NO_OBJECTS if objects is None else from_pickle(objects),
    )


def joined_values(parts: Sequence[Mapping[str, Cells]], sizes: Sequence[int]) -> dict[str, Cells]:
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: Cells.joined([part.get(name, NOTHING) for part in parts], sizes) for name in names
    }


def _from_pandas(items: Any) -> Any:
    """NumPy would fill a column's gaps with NaN, and take its naive times to be in UTC."""
    has_gaps = not isinstance(items.dtype, np.dtype) and items.isna().any()
    if not has_gaps and items.dtype.kind != "M":
        return items
    return np.where(items.isna(), np.array(None), items.astype(object))


def _narrowed(item: Any) -> Any:
    if kind_of(type(item)) is Kind.INT and not -(2**63) <= int(item) < 2**63:
        return widened(item)
    return item
