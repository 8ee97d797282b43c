"""Decimals, dates and instants in bulk."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dftree._values.kinds import TIME_DTYPES, Kind, value_of

Item = Decimal | date | None
_ITEMS_SHOWN = 6


class ValueList(Sequence[Item]):
    """A read-only list of decimals, dates or datetimes, with `None` where there is no value.

    Each becomes a Python object only when it is read. `load` and `many` take one as it is.
    `np.asarray` gives an array of `Decimal` objects, or of `datetime64` in UTC.

    `units` has the values as ints: in the last decimal place, or in days or microseconds since
    1970. `mask` is true where the value is `None`, and there the unit is 0.
    """

    ndim = 1

    def __init__(self, kind: int, units: NDArray[np.int64], mask: NDArray[np.bool_]) -> None:
        self.kind, self.units, self.mask = kind, units, mask

    @property
    def scale(self) -> int | None:
        """The decimal places; `None` for times."""
        return self.kind - Kind.FIXED if self.kind >= Kind.FIXED else None

    def __len__(self) -> int:
        return len(self.units)

    @overload
    def __getitem__(self, index: int) -> Item: ...

    @overload
    def __getitem__(self, index: slice | NDArray[np.int64 | np.bool_]) -> "ValueList": ...

    def __getitem__(self, index: int | slice | NDArray[np.int64 | np.bool_]) -> "Item | ValueList":
        if isinstance(index, int | np.integer):
            return None if self.mask[index] else value_of(self.kind, int(self.units[index]))
        return ValueList(self.kind, self.units[index], self.mask[index])

    def __iter__(self) -> Iterator[Item]:
        for word, unset in zip(self.units.tolist(), self.mask.tolist(), strict=True):
            yield None if unset else value_of(self.kind, word)

    def tolist(self) -> list[Item]:
        return list(self)

    def __eq__(self, other: object) -> bool:
        return (
            self.tolist() == list(other) if isinstance(other, list | ValueList) else NotImplemented
        )

    def __array__(
        self, dtype: DTypeLike | None = None, copy: bool | None = None
    ) -> NDArray[np.generic]:
        if self.scale is not None or dtype == np.dtype(object):
            return np.asarray(np.fromiter(self, object, len(self)), dtype)
        times = self.units.astype(TIME_DTYPES[Kind(self.kind)])
        times[self.mask] = "NaT"
        return np.asarray(times, dtype)

    def __repr__(self) -> str:
        more = ["..."] * (len(self) > _ITEMS_SHOWN)
        return f"ValueList([{', '.join([*map(repr, self[:_ITEMS_SHOWN]), *more])}])"


Values = NDArray[np.int64 | np.float64 | np.bool_] | ValueList | list[str] | list[str | None]
"""The values of a column at many vertices. An array is masked if the column is nullable."""


def from_words(
    kind: int, words: NDArray[np.int64], unset: NDArray[np.bool_] | None
) -> NDArray[np.int64 | np.float64 | np.bool_] | ValueList:
    """Words as users get them, without a copy. `unset` is `None` where no value can be."""
    if kind in TIME_DTYPES or kind >= Kind.FIXED:
        return ValueList(kind, words, np.zeros(len(words), np.bool_) if unset is None else unset)
    array = (
        words.view(np.float64) if kind == Kind.FLOAT else words != 0 if kind == Kind.BOOL else words
    )
    return array if unset is None else np.ma.MaskedArray(array, unset)
