"""A forest that has been read and checked, before its texts become Python objects."""

import ctypes
import sys
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dftree._values.column_types import Declared
from dftree._values.text_list import TextList
from dftree._values.value_list import Values
from dftree_client.formats._base.results import ForestData, Keys, Notes, Parents
from dftree_client.formats._columns.packed_texts import NO_ROW, Offsets, steps, unpack

_MANY = 1 << 18


@dataclass(eq=False, kw_only=True)
class PackedForest:
    """As `ForestData`, and as good to a server. `up` has each parent's row, if it has one."""

    keys: Keys | TextList
    parents: "Parents | TextList"
    up: Offsets
    weights: NDArray[np.float64] | None
    values: dict[str, Values | TextList]
    notes: Notes

    @property
    def key_type(self) -> type:
        return self.notes.key_type

    @property
    def columns(self) -> dict[str, Declared]:
        return self.notes.column_types

    def unpacked(self) -> ForestData:
        """This one gives up its parts as they are unpacked, so that few are in memory twice."""
        keys, parents = self._links()
        values = {name: _listed(self.values.pop(name)) for name in list(self.values)}
        return ForestData(
            keys=keys, parents=parents, weights=self.weights, values=values, notes=self.notes
        )

    def _links(self) -> "tuple[Keys, Parents]":
        if not isinstance(self.keys, TextList) or not isinstance(self.parents, TextList):
            assert not isinstance(self.keys, TextList)
            assert not isinstance(self.parents, TextList)
            return self.keys, self.parents
        # A parent is the same object as its key. Roots and parents with no row are few.
        rowless = self.up == NO_ROW
        others = _texts(TextList(self.parents.packed[rowless], self.parents.mask[rowless]))
        self.parents = []
        up, self.up = self.up.astype(np.min_scalar_type(-len(self.up) - 1)), self.up[:0].copy()
        if len(up) > _MANY:
            _give_back_free_memory()
        keys, self.keys = unpack(self.keys.packed), []
        parents: list[str | None] = [None] * len(keys)
        for rows in steps(len(keys)):
            parents[rows] = keys.take(up[rows]).tolist()
        for row, parent in zip(np.flatnonzero(rowless).tolist(), others, strict=True):
            parents[row] = parent
        return keys.tolist(), parents


def _give_back_free_memory() -> None:
    """glibc keeps the room of freed arrays, and Python's strings cannot use it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _listed(items: Values | TextList) -> Values:
    return _texts(items) if isinstance(items, TextList) else items


def _texts(items: TextList) -> list[str | None]:
    texts = unpack(items.packed)
    texts[items.mask] = None
    listed: list[str | None] = texts.tolist()
    return listed
