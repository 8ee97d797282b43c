"""The calls on a forest that take or give many vertices, and so have no place in a batch."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from dftree._operations import Listing
from dftree._packed.table import Table
from dftree.types import Export, ForestInfo

K = TypeVar("K", bound=int | str)
T = TypeVar("T")
Items: TypeAlias = Sequence[T] | NDArray[Any]
Masked: TypeAlias = "np.ma.MaskedArray[Any, np.dtype[np.int64]]"


class ForestBulk(ABC, Generic[K]):
    """Listings, loads and exports, on keys of type `K`. Each sees the forest at one moment."""

    @abstractmethod
    def _list(self, listing: Listing) -> Any: ...

    @abstractmethod
    def _load(self, table: Table) -> Any: ...

    @abstractmethod
    def _export(self, v: object) -> Any: ...

    @abstractmethod
    def _add_column(self, name: str, type_: Any) -> Any: ...

    @abstractmethod
    def _info(self) -> Any: ...

    def children(self, v: K, *, limit: int | None = None) -> list[K]:
        """The children of v, in order. Cost: at most O(log n) a key."""
        return self._list(Listing("children", v, limit=limit))

    def descendants(
        self, v: K, *, max_depth: int | None = None, limit: int | None = None
    ) -> list[K]:
        """The vertices below v, in pre-order, to at most `max_depth` edges below it.
        Cost: O(1) a key."""
        return self._list(Listing("descendants", v, max_depth=max_depth, limit=limit))

    def leaves(self, v: K, *, limit: int | None = None) -> list[K]:
        """The vertices of v's subtree that have no children, in pre-order.
        Cost: at most O(log n) a key."""
        return self._list(Listing("leaves", v, limit=limit))

    def ancestors(self, v: K, *, limit: int | None = None) -> list[K]:
        """The vertices above v, its parent first. Cost: at most O(log n) a key."""
        return self._list(Listing("ancestors", v, limit=limit))

    def path(self, u: K, v: K, *, limit: int | None = None) -> list[K]:
        """The vertices from u to v, both included; none across trees.
        Cost: at most O(log n) a key."""
        return self._list(Listing("path", u, v, limit=limit))

    def roots(self, *, limit: int | None = None) -> list[K]:
        """The root of every tree, in an order that depends only on their keys.
        Cost: O(log n) a tree, whatever the limit."""
        return self._list(Listing("roots", limit=limit))

    def load(
        self,
        keys: Items[K],
        parents: Items[K | None],
        *,
        values: Mapping[str, Items[Any]] | None = None,
        weights: Items[float | None] | None = None,
    ) -> None:
        """Add whole trees, all or nothing, from rows in any order; siblings keep the order of
        their rows. A parent of `None`, or the key itself, marks a root. A parent may be a vertex
        that is already there. Cost: O(1) a row."""
        return self._load(Table.of(keys, parents, values, weights))

    @overload
    def export(
        self: "ForestBulk[int]", v: int | None = None
    ) -> Export[NDArray[np.int64], Masked]: ...

    @overload
    def export(
        self: "ForestBulk[str]", v: str | None = None
    ) -> Export[list[str], list[str | None]]: ...

    def export(self, v: Any = None) -> Export[Any, Any]:
        """The `keys`, `parents`, `weights` and `values` of v's subtree or of the whole forest, in
        pre-order: what `load` takes. Cost: O(1) a vertex."""
        return self._export(v)

    def add_column(self, name: str, type: Any) -> None:
        """Add a column of `int`, `float` or `str`, with 0, 0.0 or "" at every vertex.
        Cost: O(n)."""
        return self._add_column(name, type)

    def info(self) -> ForestInfo:
        """The forest's `keys` type, `columns`, `vertices`, `trees` and, on a server, `revision`.
        Cost: O(log n)."""
        return self._info()
