"""The calls on a forest that take or give many vertices, and so have no place in a batch."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Generic, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from dftree._calls.fields import question_of
from dftree._operations import Bulk
from dftree._packed.bulk import BulkCall, KeyList, flag
from dftree._packed.table import Table
from dftree._values.column_types import Declared
from dftree.types import Condition, Export, Field, ForestInfo, Page, SyncResult

K = TypeVar("K", bound=int | str)
T = TypeVar("T")
Items: TypeAlias = Sequence[T] | NDArray[np.generic]
Masked: TypeAlias = "np.ma.MaskedArray[tuple[int, ...], np.dtype[np.int64]]"


class ForestBulk(ABC, Generic[K]):
    """Listings, loads and exports, on keys of type `K`. Each sees the forest at one moment."""

    @abstractmethod
    def _bulk(self, call: BulkCall) -> Any: ...

    def children(self, v: K, *, limit: int | None = None) -> list[K]:
        """The children of v, in order. Cost: at most O(log n) a key."""
        return self._bulk(BulkCall(Bulk.CHILDREN, v, limit=limit))

    def descendants(
        self, v: K, *, max_depth: int | None = None, limit: int | None = None
    ) -> list[K]:
        """The vertices below v, in pre-order, to at most `max_depth` edges below it.
        Cost: O(1) a key."""
        return self._bulk(BulkCall(Bulk.DESCENDANTS, v, max_depth=max_depth, limit=limit))

    def leaves(self, v: K, *, limit: int | None = None) -> list[K]:
        """The vertices of v's subtree that have no children, in pre-order.
        Cost: at most O(log n) a key."""
        return self._bulk(BulkCall(Bulk.LEAVES, v, limit=limit))

    def ancestors(self, v: K, *, limit: int | None = None) -> list[K]:
        """The vertices above v, its parent first. Cost: at most O(log n) a key."""
        return self._bulk(BulkCall(Bulk.ANCESTORS, v, limit=limit))

    def path(self, u: K, v: K, *, limit: int | None = None) -> list[K]:
        """The vertices from u to v, both included; none across trees.
        Cost: at most O(log n) a key."""
        return self._bulk(BulkCall(Bulk.PATH, u, v, limit=limit))

    def roots(self, *, limit: int | None = None) -> list[K]:
        """The root of every tree, in an order that depends only on their keys.
        Cost: O(log n) a tree, whatever the limit."""
        return self._bulk(BulkCall(Bulk.ROOTS, limit=limit))

    def select(
        self,
        v: K | None = None,
        *,
        where: Condition | None = None,
        fields: Sequence[Field] = (),
        min_depth: int = 0,
        max_depth: int | None = None,
        order_by: Field | None = None,
        descending: bool = False,
        offset: int = 0,
        limit: int | None = None,
        after: str | None = None,
    ) -> Page[K]:
        """The vertices of v's subtree, or of the whole forest, that match, with some `fields` of
        each. They come in pre-order, or by the field `order_by` with ties in pre-order and `None`
        last. Depths count from v. Cost: from O(log n) a row to a scan of the subtree."""
        question = question_of(
            v, where, fields, min_depth, max_depth, order_by, descending, offset, limit, after
        )
        return self._bulk(BulkCall(Bulk.SELECT, v, question=question))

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
        return self._bulk(BulkCall(Bulk.LOAD, rows=Table.of(keys, parents, values, weights)))

    def sync(
        self,
        keys: Items[K],
        parents: Items[K | None],
        *,
        values: Mapping[str, Items[Any]] | None = None,
        weights: Items[float | None] | None = None,
        remove: Iterable[K] = (),
        prune: bool = False,
        dry_run: bool = False,
    ) -> SyncResult:
        """Make the forest agree with rows like those of `load`, all or nothing. Return how many
        vertices were `added`, `moved`, `updated` and `removed`.
        Cost: O(log n) a change, and at most that a row; O(n) with `prune`."""
        call = BulkCall(
            Bulk.SYNC,
            rows=Table.of(keys, parents, values, weights),
            remove=KeyList.of("remove", remove),
            prune=flag("prune", prune),
            dry_run=flag("dry_run", dry_run),
        )
        return self._bulk(call)

    @overload
    def export(
        self: "ForestBulk[int]", v: int | None = None
    ) -> Export[NDArray[np.int64], Masked]: ...

    @overload
    def export(
        self: "ForestBulk[str]", v: str | None = None
    ) -> Export[list[str], list[str | None]]: ...

    def export(self, v: int | str | None = None) -> Export[Any, Any]:
        """The `keys`, `parents`, `weights` and `values` of v's subtree or of the whole forest, in
        pre-order: what `load` takes. Cost: O(1) a vertex."""
        return self._bulk(BulkCall(Bulk.EXPORT, v))

    def add_column(self, name: str, type: Declared) -> None:
        """Add a column of `int`, `float`, `str`, `Fixed(scale)`, `bool`, `date` or `datetime`, or
        of the union of one with `None`, in which no value is set. Cost: O(n)."""
        return self._bulk(BulkCall(Bulk.ADD_COLUMN, column=name, type=type))

    def create_index(self, column: str) -> None:
        """Make `==`, `in` and `resolve` on a column cost what the matches do, not the subtree.
        Cost: O(n)."""
        return self._bulk(BulkCall(Bulk.CREATE_INDEX, column=column))

    def drop_index(self, column: str) -> None:
        """Delete the index of a column. Cost: O(1)."""
        return self._bulk(BulkCall(Bulk.DROP_INDEX, column=column))

    def info(self) -> ForestInfo:
        """The forest's `keys` type, `columns`, `indexes`, `vertices`, `trees` and, on a server,
        `revision`. Cost: O(log n)."""
        return self._bulk(BulkCall(Bulk.INFO))
