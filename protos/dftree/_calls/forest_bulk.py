"""The calls on a forest that take or give many vertices, and so have no place in a batch."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import Any, Generic, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from dftree._calls import composed
from dftree._calls.fields import field_call, question_of
from dftree._limits import shown
from dftree._operations import Bulk
from dftree._packed.bulk import BulkCall, KeyList, flag
from dftree._packed.table import Table
from dftree._values.column_types import Declared
from dftree.errors import InvalidArgument
from dftree.types import Condition, Export, Field, ForestInfo, Page, SyncResult

K = TypeVar("K", bound=int | str)
T = TypeVar("T")
Items: TypeAlias = Sequence[T] | NDArray[np.generic]
Masked: TypeAlias = "np.ma.MaskedArray[tuple[int, ...], np.dtype[np.int64]]"


class ForestBulk(ABC, Generic[K]):
    """Listings, loads and exports, on keys of type `K`. Each sees the forest at one moment."""

    @abstractmethod
    def _bulk(self, call: BulkCall) -> Any: ...

    @abstractmethod
    def _composed(self, calls: composed.Composed[T]) -> Any: ...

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

    def lca_of(self, keys: Iterable[K]) -> K | None:
        """The deepest vertex whose subtree holds all of them; `None` across trees, or for no keys.
        Cost: O(log n) a key."""
        return self._bulk(BulkCall(Bulk.LCA_OF, keys=KeyList.of("keys", keys)))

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

    @overload
    def induced(
        self: "ForestBulk[int]", keys: Iterable[int]
    ) -> Export[NDArray[np.int64], Masked]: ...

    @overload
    def induced(
        self: "ForestBulk[str]", keys: Iterable[str]
    ) -> Export[list[str], list[str | None]]: ...

    def induced(self, keys: Iterable[int | str]) -> Export[Any, Any]:
        """An export of just these vertices and the lcas of their pairs. Each is under its nearest
        ancestor among them, with weights added up so that distances stay. Cost: O(log² n) a key."""
        return self._bulk(BulkCall(Bulk.INDUCED, keys=KeyList.of("keys", keys)))

    def copy_subtree(self, v: K, parent: K | None, keys: Mapping[K, K] | Callable[[K], K]) -> None:
        """Add a copy of v's subtree under `parent`, all or nothing, with its values, order and
        weights. `keys`, a mapping or a function, gives the new key for each old one. On a server it
        reads and then loads, and other writes may come between. Cost: O(1) a vertex."""
        return self._composed(composed.copy_subtree(v, parent, keys))

    def sort_children(self, v: K, by: Field | None = None, *, descending: bool = False) -> None:
        """Order v's children by their keys, or by a field with `None` last. Ties keep their order.
        Cost: O(log n) a child, and that of the field."""
        field, backwards = None if by is None else field_call(by), flag("descending", descending)
        return self._bulk(BulkCall(Bulk.SORT_CHILDREN, v, by=field, descending=backwards))

    def add_column(self, name: str, type: Declared) -> None:
        """Add a column of `int`, `float`, `str`, `Fixed(scale)`, `bool`, `date` or `datetime`, or
        of the union of one with `None`, in which no value is set. Cost: O(n)."""
        return self._bulk(BulkCall(Bulk.ADD_COLUMN, column=name, type=type))

    def drop_column(self, name: str) -> None:
        """Delete a column, with its values and its index. Cost: at most O(n)."""
        return self._bulk(BulkCall(Bulk.DROP_COLUMN, column=name))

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


class ManyListings(ABC, Generic[K]):
    """The listings that `many` has."""

    @abstractmethod
    def _composed(self, calls: composed.Composed[T]) -> Any: ...

    def ancestors(self, keys: Items[K], *, limit: int | None = None) -> list[list[K]]:
        """For each key, the vertices above it, its parent first. One request takes at most
        1,000,000 keys and gives at most 16,777,216. Cost: at most O(log n) a key given back."""
        if isinstance(keys, Set):
            raise InvalidArgument(f"keys must be a sequence or an array, not {shown(keys)}")
        return self._composed(composed.many_ancestors(KeyList.of("keys", keys), limit))
