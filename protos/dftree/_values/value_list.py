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
        self._kind, self.units, self.mask = kind, units, mask

    @property
    def scale(self) -> int | None:
        """The decimal places; `None` for times."""
        return self._kind - Kind.FIXED if self._kind >= Kind.FIXED else None

    def __len__(self) -> int:
        return len(self.units)

    @overload
    def __getitem__(self, index: int) -> Item: ...

    @overload
    def __getitem__(self, index: slice | NDArray[np.int64 | np.bool_]) -> "ValueList": ...

    def __getitem__(self, index: int | slice | NDArray[np.int64 | np.bool_]) -> "Item | ValueList":
        if isinstance(index, int | np.integer):
            return None if self.mask[index] else value_of(self._kind, int(self.units[index]))
        return ValueList(self._kind, self.units[index], self.mask[index])

    def __iter__(self) -> Iterator[Item]:
        for word, unset in zip(self.units.tolist(), self.mask.tolist(), strict=True):
            yield None if unset else value_of(self._kind, word)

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
        times = self.units.astype(TIME_DTYPES[Kind(self._kind)])
        times[self.mask] = "NaT"
        return np.asarray(times, dtype)

    def __repr__(self) -> str:
        more = ["..."] * (len(self) > _ITEMS_SHOWN)
        return f"ValueList([{', '.join([*map(repr, self[:_ITEMS_SHOWN]), *more])}])"
