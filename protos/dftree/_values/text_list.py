"""Texts in bulk, on their way from a file to the wire."""

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray

Packed = NDArray[np.bytes_]
"""Valid UTF-8 that holds no NUL, filled out with NULs to one width."""
WIDEST = 248


class TextList(Sequence[str | None]):
    """A read-only list of texts, with `None` where `mask` is true. A server's `load` and `sync`
    take one without making a Python object of any text."""

    def __init__(self, packed: Packed, mask: NDArray[np.bool_]) -> None:
        self.packed, self.mask = packed, mask

    def __len__(self) -> int:
        return len(self.packed)

    @overload
    def __getitem__(self, index: int) -> str | None: ...

    @overload
    def __getitem__(self, index: slice) -> "TextList": ...

    def __getitem__(self, index: int | slice) -> "str | TextList | None":
        if isinstance(index, slice):
            return TextList(self.packed[index], self.mask[index])
        return None if self.mask[index] else str(self.packed[index], "utf-8")


def bytes_of(packed: Packed) -> NDArray[np.uint8]:
    """A row of bytes for each text."""
    return np.ascontiguousarray(packed).view(np.uint8).reshape(len(packed), packed.itemsize)
