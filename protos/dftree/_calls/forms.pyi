# Written by `make generate`, from the plain form of each class. Do not edit.

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Generic, TypeAlias, TypeVar, overload
import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self
from dftree._calls.forest import Aggregate, Delta
from dftree._calls.forest_bulk import Items, Masked
from dftree._values.column_types import Declared
from dftree.types import Condition, Field, Page, Export, ForestInfo, GraphInfo, SyncResult
from dftree.types import GraphExport
K = TypeVar("K", bound=int | str)
V = TypeVar("V")
T = TypeVar("T")
Each: TypeAlias = T | Sequence[T] | NDArray[Any]

class AsyncForestCalls(Generic[K, V]):

    async def add(self, v: K, parent: K | None=None, *, weight: float=1.0, index: int | None=None, values: Mapping[str, V] | None=None) -> None:
        """Add v as a leaf under `parent`, or as a new root. Cost: O(log n)."""

    async def link(self, v: K, parent: K, *, weight: float=1.0, index: int | None=None) -> None:
        """Make the root of v's tree a child of `parent`, which must be in another tree, or
        `CycleError` follows. Cost: O(log n)."""

    async def cut(self, v: K) -> None:
        """Make v a root. Nothing happens if it is one. Cost: O(log n)."""

    async def move(self, v: K, parent: K | None, *, weight: float | None=None, index: int | None=None) -> None:
        """Put v, with its subtree, under `parent`: a reorder if it is there already, a cut if
        there is no `parent`, a `CycleError` if `parent` is inside the subtree. The edge keeps its
        weight unless one is given. Cost: O(log n)."""

    async def rename(self, v: K, new: K) -> None:
        """Give v another key. Its place, children and values stay. Cost: O(1)."""

    async def condense(self, v: K, *, add_weight: bool=False) -> None:
        """Delete v. Its children take its place, in order and with their own weights. With
        `add_weight` those gain v's, so that distances stay. Cost: O(log n); with `add_weight`,
        as much for each child."""

    async def erase(self, v: K) -> None:
        """Delete v. Its children become roots. Cost: O(log n)."""

    async def erase_subtree(self, v: K) -> int:
        """Delete v and all below it, and return how many vertices that was.
        Cost: O(log n) a vertex."""

    async def evert(self, v: K) -> None:
        """Make v the root of its tree. Weights stay with their edges. Sibling order along the
        old path is unspecified but repeatable. Cost: at most O(log n) a path vertex."""

    async def set_value(self, v: K, column: str, x: V) -> None:
        """Store a value at v; `None` clears one in a nullable column. Cost: O(log n)."""

    async def add_value(self, v: K, column: str, delta: Delta) -> None:
        """Add to the value at v, unless it is `None`. Cost: O(log n)."""

    async def set_weight(self, v: K, w: float) -> None:
        """Set the weight of the edge above v. A root has none: `InvalidArgument`.
        Cost: O(log n)."""

    async def add_to_subtree(self, v: K, column: str, delta: Delta) -> None:
        """Add to the value of every vertex of v's subtree.
        Cost: O(log n); in a nullable column, O(1) a vertex."""

    async def add_to_path(self, v: K, column: str, delta: Delta) -> None:
        """Add to the value of every vertex from v up to its root.
        Cost: O(log n); in a nullable column, that for each vertex."""

    async def contains(self, v: K) -> bool:
        """Whether there is a vertex with this key. Cost: O(1)."""

    async def root(self, v: K) -> K:
        """The root of v's tree. Cost: O(log n)."""

    async def parent(self, v: K) -> K | None:
        """The parent of v; `None` for a root. Cost: O(log n)."""

    async def ancestor(self, v: K, k: int) -> K | None:
        """The vertex k edges above v: v for 0, `None` past the root. Cost: O(log n)."""

    async def lca(self, u: K, v: K) -> K | None:
        """The deepest vertex whose subtree holds both; `None` across trees. Cost: O(log n)."""

    async def same_tree(self, u: K, v: K) -> bool:
        """Whether u and v have the same root. Cost: O(log n)."""

    async def is_descendant(self, u: K, v: K) -> bool:
        """Whether u is in v's subtree, as v itself is. Cost: O(log n)."""

    async def depth(self, v: K) -> int:
        """The edges from v up to its root. Cost: O(log n)."""

    async def height(self, v: K) -> int:
        """The edges from v down to its deepest descendant. Cost: O(log n)."""

    async def degree(self, v: K) -> int:
        """How many children v has. Cost: O(log n)."""

    async def subtree_size(self, v: K) -> int:
        """How many vertices v's subtree has. Cost: O(log n)."""

    async def leaf_count(self, v: K) -> int:
        """How many vertices of v's subtree have no children. Cost: O(log n)."""

    async def index(self, v: K) -> int | None:
        """The position of v among its siblings, from 0; `None` for a root. Cost: O(log n)."""

    async def child(self, v: K, i: int) -> K | None:
        """The child of v at position i, from 0; `None` past the last. Cost: O(log n)."""

    async def hops(self, u: K, v: K) -> int | None:
        """The edges on the path between u and v; `None` across trees. Cost: O(log n)."""

    async def distance(self, u: K, v: K) -> float | None:
        """The sum of the weights between u and v; `None` across trees. Cost: O(log² n)."""

    async def value(self, v: K, column: str) -> V:
        """The value at v. Cost: O(1)."""

    async def weight(self, v: K) -> float | None:
        """The weight of the edge above v; `None` for a root. Cost: O(log n)."""

    async def reduce_children(self, v: K, column: str, op: str) -> V | None:
        """Reduce the values of v's children by `op`: "sum", "min" or "max". Over no children a
        sum is 0, and anything else is `None`. Cost: O(log n)."""

    async def reduce_child_subtrees(self, v: K, column: str, inner: str, outer: str) -> V | None:
        """Reduce the subtree of each child of v by `inner`, then those results by `outer`.
        Cost: O(log n)."""

    async def combine(self, v: K, column: str, op: str, *, to: K | None=None) -> V | None:
        """Reduce the values on the path from v to its root, or to `to`, by `op`; `None` across
        trees. Cost: O(log² n); O(log n) for a sum of ints."""

    async def subtree_sum(self, v: K, column: str) -> Aggregate:
        """The sum of the values in v's subtree. Cost: O(log n)."""

    async def subtree_min(self, v: K, column: str) -> Aggregate:
        """The least value in v's subtree. Cost: O(log n)."""

    async def subtree_max(self, v: K, column: str) -> Aggregate:
        """The greatest value in v's subtree. Cost: O(log n)."""

    async def children_sum(self, v: K, column: str) -> Aggregate:
        """The sum of the values of v's children; 0 for a leaf. Cost: O(log n)."""

    async def children_max(self, v: K, column: str) -> Aggregate | None:
        """The greatest value among v's children; `None` for a leaf. Cost: O(log n)."""

    async def maxsum_child(self, v: K, column: str) -> Aggregate | None:
        """The greatest subtree sum among v's children; `None` for a leaf. Cost: O(log n)."""

    async def path_sum(self, v: K, column: str, *, to: K | None=None) -> Aggregate | None:
        """The sum of the values on the path from v to its root, or to `to`; `None` across trees.
        Cost: O(log n) for ints, O(log² n) for floats."""

    async def count(self, v: K | None=None, *, where: Condition | None=None) -> int:
        """How many vertices of v's subtree, or of the whole forest, match.
        Cost: at most a scan of the subtree."""

    async def nearest(self, v: K, where: Condition) -> K | None:
        """The closest vertex at or above v that matches, or `None`. Cost: O(log² n)."""

    async def inherited(self, v: K, column: str) -> V | None:
        """The closest value at or above v that is not `None`, or `None`. Cost: O(log² n)."""

    async def resolve(self, v: K, column: str, names: Sequence[V]) -> K | None:
        """From v, the first child whose value is `names[0]`, then its first whose value is
        `names[1]`, and so on; `None` if there is no such path.
        Cost: for each name a scan of the children or, with an index, of the matches."""

    async def betweenness(self, v: K) -> int:
        """The unordered pairs of other vertices whose path passes through v. Cost: O(log n)."""

    async def farness(self, v: K) -> float:
        """The sum of the distances from v to every vertex of its tree. Cost: O(log² n)."""

    async def closeness(self, v: K) -> float | None:
        """One over the farness of v; `None` where that is 0. Cost: O(log² n)."""

    async def impact(self, v: K) -> int:
        """The vertices that removing v would cut off from the largest remaining piece of its
        tree. Cost: O(log n)."""
class ManyForestCalls(Generic[K, V]):

    def add(self, v: Each[K], parent: Each[K | None]=None, *, weight: Each[float]=1.0, index: Each[int | None]=None, values: Mapping[str, Each[V]] | None=None) -> None:
        """Add v as a leaf under `parent`, or as a new root. Cost: O(log n)."""

    def link(self, v: Each[K], parent: Each[K], *, weight: Each[float]=1.0, index: Each[int | None]=None) -> None:
        """Make the root of v's tree a child of `parent`, which must be in another tree, or
        `CycleError` follows. Cost: O(log n)."""

    def cut(self, v: Each[K]) -> None:
        """Make v a root. Nothing happens if it is one. Cost: O(log n)."""

    def move(self, v: Each[K], parent: Each[K | None], *, weight: Each[float | None]=None, index: Each[int | None]=None) -> None:
        """Put v, with its subtree, under `parent`: a reorder if it is there already, a cut if
        there is no `parent`, a `CycleError` if `parent` is inside the subtree. The edge keeps its
        weight unless one is given. Cost: O(log n)."""

    def rename(self, v: Each[K], new: Each[K]) -> None:
        """Give v another key. Its place, children and values stay. Cost: O(1)."""

    def condense(self, v: Each[K], *, add_weight: Each[bool]=False) -> None:
        """Delete v. Its children take its place, in order and with their own weights. With
        `add_weight` those gain v's, so that distances stay. Cost: O(log n); with `add_weight`,
        as much for each child."""

    def erase(self, v: Each[K]) -> None:
        """Delete v. Its children become roots. Cost: O(log n)."""

    def erase_subtree(self, v: Each[K]) -> NDArray[np.int64]:
        """Delete v and all below it, and return how many vertices that was.
        Cost: O(log n) a vertex."""

    def evert(self, v: Each[K]) -> None:
        """Make v the root of its tree. Weights stay with their edges. Sibling order along the
        old path is unspecified but repeatable. Cost: at most O(log n) a path vertex."""

    def set_value(self, v: Each[K], column: str, x: Each[V]) -> None:
        """Store a value at v; `None` clears one in a nullable column. Cost: O(log n)."""

    def add_value(self, v: Each[K], column: str, delta: Each[Delta]) -> None:
        """Add to the value at v, unless it is `None`. Cost: O(log n)."""

    def set_weight(self, v: Each[K], w: Each[float]) -> None:
        """Set the weight of the edge above v. A root has none: `InvalidArgument`.
        Cost: O(log n)."""

    def add_to_subtree(self, v: Each[K], column: str, delta: Each[Delta]) -> None:
        """Add to the value of every vertex of v's subtree.
        Cost: O(log n); in a nullable column, O(1) a vertex."""

    def add_to_path(self, v: Each[K], column: str, delta: Each[Delta]) -> None:
        """Add to the value of every vertex from v up to its root.
        Cost: O(log n); in a nullable column, that for each vertex."""

    def contains(self, v: Each[K]) -> NDArray[np.bool_]:
        """Whether there is a vertex with this key. Cost: O(1)."""

    @overload
    def root(self: ManyForestCalls[int, V], v: Each[int]) -> NDArray[np.int64]:
        """The root of v's tree. Cost: O(log n)."""

    @overload
    def root(self: ManyForestCalls[str, V], v: Each[str]) -> list[str]:
        """The root of v's tree. Cost: O(log n)."""

    @overload
    def parent(self: ManyForestCalls[int, V], v: Each[int]) -> Masked:
        """The parent of v; `None` for a root. Cost: O(log n)."""

    @overload
    def parent(self: ManyForestCalls[str, V], v: Each[str]) -> list[str | None]:
        """The parent of v; `None` for a root. Cost: O(log n)."""

    @overload
    def ancestor(self: ManyForestCalls[int, V], v: Each[int], k: Each[int]) -> Masked:
        """The vertex k edges above v: v for 0, `None` past the root. Cost: O(log n)."""

    @overload
    def ancestor(self: ManyForestCalls[str, V], v: Each[str], k: Each[int]) -> list[str | None]:
        """The vertex k edges above v: v for 0, `None` past the root. Cost: O(log n)."""

    @overload
    def lca(self: ManyForestCalls[int, V], u: Each[int], v: Each[int]) -> Masked:
        """The deepest vertex whose subtree holds both; `None` across trees. Cost: O(log n)."""

    @overload
    def lca(self: ManyForestCalls[str, V], u: Each[str], v: Each[str]) -> list[str | None]:
        """The deepest vertex whose subtree holds both; `None` across trees. Cost: O(log n)."""

    def same_tree(self, u: Each[K], v: Each[K]) -> NDArray[np.bool_]:
        """Whether u and v have the same root. Cost: O(log n)."""

    def is_descendant(self, u: Each[K], v: Each[K]) -> NDArray[np.bool_]:
        """Whether u is in v's subtree, as v itself is. Cost: O(log n)."""

    def depth(self, v: Each[K]) -> NDArray[np.int64]:
        """The edges from v up to its root. Cost: O(log n)."""

    def height(self, v: Each[K]) -> NDArray[np.int64]:
        """The edges from v down to its deepest descendant. Cost: O(log n)."""

    def degree(self, v: Each[K]) -> NDArray[np.int64]:
        """How many children v has. Cost: O(log n)."""

    def subtree_size(self, v: Each[K]) -> NDArray[np.int64]:
        """How many vertices v's subtree has. Cost: O(log n)."""

    def leaf_count(self, v: Each[K]) -> NDArray[np.int64]:
        """How many vertices of v's subtree have no children. Cost: O(log n)."""

    def index(self, v: Each[K]) -> Masked:
        """The position of v among its siblings, from 0; `None` for a root. Cost: O(log n)."""

    @overload
    def child(self: ManyForestCalls[int, V], v: Each[int], i: Each[int]) -> Masked:
        """The child of v at position i, from 0; `None` past the last. Cost: O(log n)."""

    @overload
    def child(self: ManyForestCalls[str, V], v: Each[str], i: Each[int]) -> list[str | None]:
        """The child of v at position i, from 0; `None` past the last. Cost: O(log n)."""

    def hops(self, u: Each[K], v: Each[K]) -> Masked:
        """The edges on the path between u and v; `None` across trees. Cost: O(log n)."""

    def distance(self, u: Each[K], v: Each[K]) -> np.ma.MaskedArray[Any, np.dtype[np.float64]]:
        """The sum of the weights between u and v; `None` across trees. Cost: O(log² n)."""

    def value(self, v: Each[K], column: str) -> Any:
        """The value at v. Cost: O(1)."""

    def weight(self, v: Each[K]) -> np.ma.MaskedArray[Any, np.dtype[np.float64]]:
        """The weight of the edge above v; `None` for a root. Cost: O(log n)."""

    def reduce_children(self, v: Each[K], column: str, op: str) -> Any:
        """Reduce the values of v's children by `op`: "sum", "min" or "max". Over no children a
        sum is 0, and anything else is `None`. Cost: O(log n)."""

    def reduce_child_subtrees(self, v: Each[K], column: str, inner: str, outer: str) -> Any:
        """Reduce the subtree of each child of v by `inner`, then those results by `outer`.
        Cost: O(log n)."""

    def combine(self, v: Each[K], column: str, op: str, *, to: Each[K | None]=None) -> Any:
        """Reduce the values on the path from v to its root, or to `to`, by `op`; `None` across
        trees. Cost: O(log² n); O(log n) for a sum of ints."""

    def subtree_sum(self, v: Each[K], column: str) -> NDArray[Any] | Any:
        """The sum of the values in v's subtree. Cost: O(log n)."""

    def subtree_min(self, v: Each[K], column: str) -> NDArray[Any] | Any:
        """The least value in v's subtree. Cost: O(log n)."""

    def subtree_max(self, v: Each[K], column: str) -> NDArray[Any] | Any:
        """The greatest value in v's subtree. Cost: O(log n)."""

    def children_sum(self, v: Each[K], column: str) -> NDArray[Any] | Any:
        """The sum of the values of v's children; 0 for a leaf. Cost: O(log n)."""

    def children_max(self, v: Each[K], column: str) -> np.ma.MaskedArray[Any, Any] | Any:
        """The greatest value among v's children; `None` for a leaf. Cost: O(log n)."""

    def maxsum_child(self, v: Each[K], column: str) -> np.ma.MaskedArray[Any, Any] | Any:
        """The greatest subtree sum among v's children; `None` for a leaf. Cost: O(log n)."""

    def path_sum(self, v: Each[K], column: str, *, to: Each[K | None]=None) -> np.ma.MaskedArray[Any, Any] | Any:
        """The sum of the values on the path from v to its root, or to `to`; `None` across trees.
        Cost: O(log n) for ints, O(log² n) for floats."""

    def count(self, v: Each[K | None]=None, *, where: Condition | None=None) -> NDArray[np.int64]:
        """How many vertices of v's subtree, or of the whole forest, match.
        Cost: at most a scan of the subtree."""

    @overload
    def nearest(self: ManyForestCalls[int, V], v: Each[int], where: Condition) -> Masked:
        """The closest vertex at or above v that matches, or `None`. Cost: O(log² n)."""

    @overload
    def nearest(self: ManyForestCalls[str, V], v: Each[str], where: Condition) -> list[str | None]:
        """The closest vertex at or above v that matches, or `None`. Cost: O(log² n)."""

    def inherited(self, v: Each[K], column: str) -> Any:
        """The closest value at or above v that is not `None`, or `None`. Cost: O(log² n)."""

    @overload
    def resolve(self: ManyForestCalls[int, V], v: Each[int], column: str, names: Sequence[V]) -> Masked:
        """From v, the first child whose value is `names[0]`, then its first whose value is
        `names[1]`, and so on; `None` if there is no such path.
        Cost: for each name a scan of the children or, with an index, of the matches."""

    @overload
    def resolve(self: ManyForestCalls[str, V], v: Each[str], column: str, names: Sequence[V]) -> list[str | None]:
        """From v, the first child whose value is `names[0]`, then its first whose value is
        `names[1]`, and so on; `None` if there is no such path.
        Cost: for each name a scan of the children or, with an index, of the matches."""

    def betweenness(self, v: Each[K]) -> NDArray[np.int64]:
        """The unordered pairs of other vertices whose path passes through v. Cost: O(log n)."""

    def farness(self, v: Each[K]) -> NDArray[np.float64]:
        """The sum of the distances from v to every vertex of its tree. Cost: O(log² n)."""

    def closeness(self, v: Each[K]) -> np.ma.MaskedArray[Any, np.dtype[np.float64]]:
        """One over the farness of v; `None` where that is 0. Cost: O(log² n)."""

    def impact(self, v: Each[K]) -> NDArray[np.int64]:
        """The vertices that removing v would cut off from the largest remaining piece of its
        tree. Cost: O(log n)."""
class AsyncManyForestCalls(Generic[K, V]):

    async def add(self, v: Each[K], parent: Each[K | None]=None, *, weight: Each[float]=1.0, index: Each[int | None]=None, values: Mapping[str, Each[V]] | None=None) -> None:
        """Add v as a leaf under `parent`, or as a new root. Cost: O(log n)."""

    async def link(self, v: Each[K], parent: Each[K], *, weight: Each[float]=1.0, index: Each[int | None]=None) -> None:
        """Make the root of v's tree a child of `parent`, which must be in another tree, or
        `CycleError` follows. Cost: O(log n)."""

    async def cut(self, v: Each[K]) -> None:
        """Make v a root. Nothing happens if it is one. Cost: O(log n)."""

    async def move(self, v: Each[K], parent: Each[K | None], *, weight: Each[float | None]=None, index: Each[int | None]=None) -> None:
        """Put v, with its subtree, under `parent`: a reorder if it is there already, a cut if
        there is no `parent`, a `CycleError` if `parent` is inside the subtree. The edge keeps its
        weight unless one is given. Cost: O(log n)."""

    async def rename(self, v: Each[K], new: Each[K]) -> None:
        """Give v another key. Its place, children and values stay. Cost: O(1)."""

    async def condense(self, v: Each[K], *, add_weight: Each[bool]=False) -> None:
        """Delete v. Its children take its place, in order and with their own weights. With
        `add_weight` those gain v's, so that distances stay. Cost: O(log n); with `add_weight`,
        as much for each child."""

    async def erase(self, v: Each[K]) -> None:
        """Delete v. Its children become roots. Cost: O(log n)."""

    async def erase_subtree(self, v: Each[K]) -> NDArray[np.int64]:
        """Delete v and all below it, and return how many vertices that was.
        Cost: O(log n) a vertex."""

    async def evert(self, v: Each[K]) -> None:
        """Make v the root of its tree. Weights stay with their edges. Sibling order along the
        old path is unspecified but repeatable. Cost: at most O(log n) a path vertex."""

    async def set_value(self, v: Each[K], column: str, x: Each[V]) -> None:
        """Store a value at v; `None` clears one in a nullable column. Cost: O(log n)."""

    async def add_value(self, v: Each[K], column: str, delta: Each[Delta]) -> None:
        """Add to the value at v, unless it is `None`. Cost: O(log n)."""

    async def set_weight(self, v: Each[K], w: Each[float]) -> None:
        """Set the weight of the edge above v. A root has none: `InvalidArgument`.
        Cost: O(log n)."""

    async def add_to_subtree(self, v: Each[K], column: str, delta: Each[Delta]) -> None:
        """Add to the value of every vertex of v's subtree.
        Cost: O(log n); in a nullable column, O(1) a vertex."""

    async def add_to_path(self, v: Each[K], column: str, delta: Each[Delta]) -> None:
        """Add to the value of every vertex from v up to its root.
        Cost: O(log n); in a nullable column, that for each vertex."""

    async def contains(self, v: Each[K]) -> NDArray[np.bool_]:
        """Whether there is a vertex with this key. Cost: O(1)."""

    @overload
    async def root(self: AsyncManyForestCalls[int, V], v: Each[int]) -> NDArray[np.int64]:
        """The root of v's tree. Cost: O(log n)."""

    @overload
    async def root(self: AsyncManyForestCalls[str, V], v: Each[str]) -> list[str]:
        """The root of v's tree. Cost: O(log n)."""

    @overload
    async def parent(self: AsyncManyForestCalls[int, V], v: Each[int]) -> Masked:
        """The parent of v; `None` for a root. Cost: O(log n)."""

    @overload
    async def parent(self: AsyncManyForestCalls[str, V], v: Each[str]) -> list[str | None]:
        """The parent of v; `None` for a root. Cost: O(log n)."""

    @overload
    async def ancestor(self: AsyncManyForestCalls[int, V], v: Each[int], k: Each[int]) -> Masked:
        """The vertex k edges above v: v for 0, `None` past the root. Cost: O(log n)."""

    @overload
    async def ancestor(self: AsyncManyForestCalls[str, V], v: Each[str], k: Each[int]) -> list[str | None]:
        """The vertex k edges above v: v for 0, `None` past the root. Cost: O(log n)."""

    @overload
    async def lca(self: AsyncManyForestCalls[int, V], u: Each[int], v: Each[int]) -> Masked:
        """The deepest vertex whose subtree holds both; `None` across trees. Cost: O(log n)."""

    @overload
    async def lca(self: AsyncManyForestCalls[str, V], u: Each[str], v: Each[str]) -> list[str | None]:
        """The deepest vertex whose subtree holds both; `None` across trees. Cost: O(log n)."""

    async def same_tree(self, u: Each[K], v: Each[K]) -> NDArray[np.bool_]:
        """Whether u and v have the same root. Cost: O(log n)."""

    async def is_descendant(self, u: Each[K], v: Each[K]) -> NDArray[np.bool_]:
        """Whether u is in v's subtree, as v itself is. Cost: O(log n)."""

    async def depth(self, v: Each[K]) -> NDArray[np.int64]:
        """The edges from v up to its root. Cost: O(log n)."""

    async def height(self, v: Each[K]) -> NDArray[np.int64]:
        """The edges from v down to its deepest descendant. Cost: O(log n)."""

    async def degree(self, v: Each[K]) -> NDArray[np.int64]:
        """How many children v has. Cost: O(log n)."""

    async def subtree_size(self, v: Each[K]) -> NDArray[np.int64]:
        """How many vertices v's subtree has. Cost: O(log n)."""

    async def leaf_count(self, v: Each[K]) -> NDArray[np.int64]:
        """How many vertices of v's subtree have no children. Cost: O(log n)."""

    async def index(self, v: Each[K]) -> Masked:
        """The position of v among its siblings, from 0; `None` for a root. Cost: O(log n)."""

    @overload
    async def child(self: AsyncManyForestCalls[int, V], v: Each[int], i: Each[int]) -> Masked:
        """The child of v at position i, from 0; `None` past the last. Cost: O(log n)."""

    @overload
    async def child(self: AsyncManyForestCalls[str, V], v: Each[str], i: Each[int]) -> list[str | None]:
        """The child of v at position i, from 0; `None` past the last. Cost: O(log n)."""

    async def hops(self, u: Each[K], v: Each[K]) -> Masked:
        """The edges on the path between u and v; `None` across trees. Cost: O(log n)."""

    async def distance(self, u: Each[K], v: Each[K]) -> np.ma.MaskedArray[Any, np.dtype[np.float64]]:
        """The sum of the weights between u and v; `None` across trees. Cost: O(log² n)."""

    async def value(self, v: Each[K], column: str) -> Any:
        """The value at v. Cost: O(1)."""

    async def weight(self, v: Each[K]) -> np.ma.MaskedArray[Any, np.dtype[np.float64]]:
        """The weight of the edge above v; `None` for a root. Cost: O(log n)."""

    async def reduce_children(self, v: Each[K], column: str, op: str) -> Any:
        """Reduce the values of v's children by `op`: "sum", "min" or "max". Over no children a
        sum is 0, and anything else is `None`. Cost: O(log n)."""

    async def reduce_child_subtrees(self, v: Each[K], column: str, inner: str, outer: str) -> Any:
        """Reduce the subtree of each child of v by `inner`, then those results by `outer`.
        Cost: O(log n)."""

    async def combine(self, v: Each[K], column: str, op: str, *, to: Each[K | None]=None) -> Any:
        """Reduce the values on the path from v to its root, or to `to`, by `op`; `None` across
        trees. Cost: O(log² n); O(log n) for a sum of ints."""

    async def subtree_sum(self, v: Each[K], column: str) -> NDArray[Any] | Any:
        """The sum of the values in v's subtree. Cost: O(log n)."""

    async def subtree_min(self, v: Each[K], column: str) -> NDArray[Any] | Any:
        """The least value in v's subtree. Cost: O(log n)."""

    async def subtree_max(self, v: Each[K], column: str) -> NDArray[Any] | Any:
        """The greatest value in v's subtree. Cost: O(log n)."""

    async def children_sum(self, v: Each[K], column: str) -> NDArray[Any] | Any:
        """The sum of the values of v's children; 0 for a leaf. Cost: O(log n)."""

    async def children_max(self, v: Each[K], column: str) -> np.ma.MaskedArray[Any, Any] | Any:
        """The greatest value among v's children; `None` for a leaf. Cost: O(log n)."""

    async def maxsum_child(self, v: Each[K], column: str) -> np.ma.MaskedArray[Any, Any] | Any:
        """The greatest subtree sum among v's children; `None` for a leaf. Cost: O(log n)."""

    async def path_sum(self, v: Each[K], column: str, *, to: Each[K | None]=None) -> np.ma.MaskedArray[Any, Any] | Any:
        """The sum of the values on the path from v to its root, or to `to`; `None` across trees.
        Cost: O(log n) for ints, O(log² n) for floats."""

    async def count(self, v: Each[K | None]=None, *, where: Condition | None=None) -> NDArray[np.int64]:
        """How many vertices of v's subtree, or of the whole forest, match.
        Cost: at most a scan of the subtree."""

    @overload
    async def nearest(self: AsyncManyForestCalls[int, V], v: Each[int], where: Condition) -> Masked:
        """The closest vertex at or above v that matches, or `None`. Cost: O(log² n)."""

    @overload
    async def nearest(self: AsyncManyForestCalls[str, V], v: Each[str], where: Condition) -> list[str | None]:
        """The closest vertex at or above v that matches, or `None`. Cost: O(log² n)."""

    async def inherited(self, v: Each[K], column: str) -> Any:
        """The closest value at or above v that is not `None`, or `None`. Cost: O(log² n)."""

    @overload
    async def resolve(self: AsyncManyForestCalls[int, V], v: Each[int], column: str, names: Sequence[V]) -> Masked:
        """From v, the first child whose value is `names[0]`, then its first whose value is
        `names[1]`, and so on; `None` if there is no such path.
        Cost: for each name a scan of the children or, with an index, of the matches."""

    @overload
    async def resolve(self: AsyncManyForestCalls[str, V], v: Each[str], column: str, names: Sequence[V]) -> list[str | None]:
        """From v, the first child whose value is `names[0]`, then its first whose value is
        `names[1]`, and so on; `None` if there is no such path.
        Cost: for each name a scan of the children or, with an index, of the matches."""

    async def betweenness(self, v: Each[K]) -> NDArray[np.int64]:
        """The unordered pairs of other vertices whose path passes through v. Cost: O(log n)."""

    async def farness(self, v: Each[K]) -> NDArray[np.float64]:
        """The sum of the distances from v to every vertex of its tree. Cost: O(log² n)."""

    async def closeness(self, v: Each[K]) -> np.ma.MaskedArray[Any, np.dtype[np.float64]]:
        """One over the farness of v; `None` where that is 0. Cost: O(log² n)."""

    async def impact(self, v: Each[K]) -> NDArray[np.int64]:
        """The vertices that removing v would cut off from the largest remaining piece of its
        tree. Cost: O(log n)."""
class CollectedForestCalls(Generic[K, V]):

    def add(self, v: K, parent: K | None=None, *, weight: float=1.0, index: int | None=None, values: Mapping[str, V] | None=None) -> Self:
        """Add v as a leaf under `parent`, or as a new root. Cost: O(log n)."""

    def link(self, v: K, parent: K, *, weight: float=1.0, index: int | None=None) -> Self:
        """Make the root of v's tree a child of `parent`, which must be in another tree, or
        `CycleError` follows. Cost: O(log n)."""

    def cut(self, v: K) -> Self:
        """Make v a root. Nothing happens if it is one. Cost: O(log n)."""

    def move(self, v: K, parent: K | None, *, weight: float | None=None, index: int | None=None) -> Self:
        """Put v, with its subtree, under `parent`: a reorder if it is there already, a cut if
        there is no `parent`, a `CycleError` if `parent` is inside the subtree. The edge keeps its
        weight unless one is given. Cost: O(log n)."""

    def rename(self, v: K, new: K) -> Self:
        """Give v another key. Its place, children and values stay. Cost: O(1)."""

    def condense(self, v: K, *, add_weight: bool=False) -> Self:
        """Delete v. Its children take its place, in order and with their own weights. With
        `add_weight` those gain v's, so that distances stay. Cost: O(log n); with `add_weight`,
        as much for each child."""

    def erase(self, v: K) -> Self:
        """Delete v. Its children become roots. Cost: O(log n)."""

    def erase_subtree(self, v: K) -> Self:
        """Delete v and all below it, and return how many vertices that was.
        Cost: O(log n) a vertex."""

    def evert(self, v: K) -> Self:
        """Make v the root of its tree. Weights stay with their edges. Sibling order along the
        old path is unspecified but repeatable. Cost: at most O(log n) a path vertex."""

    def set_value(self, v: K, column: str, x: V) -> Self:
        """Store a value at v; `None` clears one in a nullable column. Cost: O(log n)."""

    def add_value(self, v: K, column: str, delta: Delta) -> Self:
        """Add to the value at v, unless it is `None`. Cost: O(log n)."""

    def set_weight(self, v: K, w: float) -> Self:
        """Set the weight of the edge above v. A root has none: `InvalidArgument`.
        Cost: O(log n)."""

    def add_to_subtree(self, v: K, column: str, delta: Delta) -> Self:
        """Add to the value of every vertex of v's subtree.
        Cost: O(log n); in a nullable column, O(1) a vertex."""

    def add_to_path(self, v: K, column: str, delta: Delta) -> Self:
        """Add to the value of every vertex from v up to its root.
        Cost: O(log n); in a nullable column, that for each vertex."""

    def contains(self, v: K) -> Self:
        """Whether there is a vertex with this key. Cost: O(1)."""

    def root(self, v: K) -> Self:
        """The root of v's tree. Cost: O(log n)."""

    def parent(self, v: K) -> Self:
        """The parent of v; `None` for a root. Cost: O(log n)."""

    def ancestor(self, v: K, k: int) -> Self:
        """The vertex k edges above v: v for 0, `None` past the root. Cost: O(log n)."""

    def lca(self, u: K, v: K) -> Self:
        """The deepest vertex whose subtree holds both; `None` across trees. Cost: O(log n)."""

    def same_tree(self, u: K, v: K) -> Self:
        """Whether u and v have the same root. Cost: O(log n)."""

    def is_descendant(self, u: K, v: K) -> Self:
        """Whether u is in v's subtree, as v itself is. Cost: O(log n)."""

    def depth(self, v: K) -> Self:
        """The edges from v up to its root. Cost: O(log n)."""

    def height(self, v: K) -> Self:
        """The edges from v down to its deepest descendant. Cost: O(log n)."""

    def degree(self, v: K) -> Self:
        """How many children v has. Cost: O(log n)."""

    def subtree_size(self, v: K) -> Self:
        """How many vertices v's subtree has. Cost: O(log n)."""

    def leaf_count(self, v: K) -> Self:
        """How many vertices of v's subtree have no children. Cost: O(log n)."""

    def index(self, v: K) -> Self:
        """The position of v among its siblings, from 0; `None` for a root. Cost: O(log n)."""

    def child(self, v: K, i: int) -> Self:
        """The child of v at position i, from 0; `None` past the last. Cost: O(log n)."""

    def hops(self, u: K, v: K) -> Self:
        """The edges on the path between u and v; `None` across trees. Cost: O(log n)."""

    def distance(self, u: K, v: K) -> Self:
        """The sum of the weights between u and v; `None` across trees. Cost: O(log² n)."""

    def value(self, v: K, column: str) -> Self:
        """The value at v. Cost: O(1)."""

    def weight(self, v: K) -> Self:
        """The weight of the edge above v; `None` for a root. Cost: O(log n)."""

    def reduce_children(self, v: K, column: str, op: str) -> Self:
        """Reduce the values of v's children by `op`: "sum", "min" or "max". Over no children a
        sum is 0, and anything else is `None`. Cost: O(log n)."""

    def reduce_child_subtrees(self, v: K, column: str, inner: str, outer: str) -> Self:
        """Reduce the subtree of each child of v by `inner`, then those results by `outer`.
        Cost: O(log n)."""

    def combine(self, v: K, column: str, op: str, *, to: K | None=None) -> Self:
        """Reduce the values on the path from v to its root, or to `to`, by `op`; `None` across
        trees. Cost: O(log² n); O(log n) for a sum of ints."""

    def subtree_sum(self, v: K, column: str) -> Self:
        """The sum of the values in v's subtree. Cost: O(log n)."""

    def subtree_min(self, v: K, column: str) -> Self:
        """The least value in v's subtree. Cost: O(log n)."""

    def subtree_max(self, v: K, column: str) -> Self:
        """The greatest value in v's subtree. Cost: O(log n)."""

    def children_sum(self, v: K, column: str) -> Self:
        """The sum of the values of v's children; 0 for a leaf. Cost: O(log n)."""

    def children_max(self, v: K, column: str) -> Self:
        """The greatest value among v's children; `None` for a leaf. Cost: O(log n)."""

    def maxsum_child(self, v: K, column: str) -> Self:
        """The greatest subtree sum among v's children; `None` for a leaf. Cost: O(log n)."""

    def path_sum(self, v: K, column: str, *, to: K | None=None) -> Self:
        """The sum of the values on the path from v to its root, or to `to`; `None` across trees.
        Cost: O(log n) for ints, O(log² n) for floats."""

    def count(self, v: K | None=None, *, where: Condition | None=None) -> Self:
        """How many vertices of v's subtree, or of the whole forest, match.
        Cost: at most a scan of the subtree."""

    def nearest(self, v: K, where: Condition) -> Self:
        """The closest vertex at or above v that matches, or `None`. Cost: O(log² n)."""

    def inherited(self, v: K, column: str) -> Self:
        """The closest value at or above v that is not `None`, or `None`. Cost: O(log² n)."""

    def resolve(self, v: K, column: str, names: Sequence[V]) -> Self:
        """From v, the first child whose value is `names[0]`, then its first whose value is
        `names[1]`, and so on; `None` if there is no such path.
        Cost: for each name a scan of the children or, with an index, of the matches."""

    def betweenness(self, v: K) -> Self:
        """The unordered pairs of other vertices whose path passes through v. Cost: O(log n)."""

    def farness(self, v: K) -> Self:
        """The sum of the distances from v to every vertex of its tree. Cost: O(log² n)."""

    def closeness(self, v: K) -> Self:
        """One over the farness of v; `None` where that is 0. Cost: O(log² n)."""

    def impact(self, v: K) -> Self:
        """The vertices that removing v would cut off from the largest remaining piece of its
        tree. Cost: O(log n)."""
class AsyncForestBulk(Generic[K]):

    async def children(self, v: K, *, limit: int | None=None) -> list[K]:
        """The children of v, in order. Cost: at most O(log n) a key."""

    async def descendants(self, v: K, *, max_depth: int | None=None, limit: int | None=None) -> list[K]:
        """The vertices below v, in pre-order, to at most `max_depth` edges below it.
        Cost: O(1) a key."""

    async def leaves(self, v: K, *, limit: int | None=None) -> list[K]:
        """The vertices of v's subtree that have no children, in pre-order.
        Cost: at most O(log n) a key."""

    async def ancestors(self, v: K, *, limit: int | None=None) -> list[K]:
        """The vertices above v, its parent first. Cost: at most O(log n) a key."""

    async def path(self, u: K, v: K, *, limit: int | None=None) -> list[K]:
        """The vertices from u to v, both included; none across trees.
        Cost: at most O(log n) a key."""

    async def roots(self, *, limit: int | None=None) -> list[K]:
        """The root of every tree, in an order that depends only on their keys.
        Cost: O(log n) a tree, whatever the limit."""

    async def lca_of(self, keys: Iterable[K]) -> K | None:
        """The deepest vertex whose subtree holds all of them; `None` across trees, or for no keys.
        Cost: O(log n) a key."""

    async def select(self, v: K | None=None, *, where: Condition | None=None, fields: Sequence[Field]=(), min_depth: int=0, max_depth: int | None=None, order_by: Field | None=None, descending: bool=False, offset: int=0, limit: int | None=None, after: str | None=None) -> Page[K]:
        """The vertices of v's subtree, or of the whole forest, that match, with some `fields` of
        each. They come in pre-order, or by the field `order_by` with ties in pre-order and `None`
        last. Depths count from v. Cost: from O(log n) a row to a scan of the subtree."""

    async def load(self, keys: Items[K], parents: Items[K | None], *, values: Mapping[str, Items[Any]] | None=None, weights: Items[float | None] | None=None) -> None:
        """Add whole trees, all or nothing, from rows in any order; siblings keep the order of
        their rows. A parent of `None`, or the key itself, marks a root. A parent may be a vertex
        that is already there. Cost: O(1) a row."""

    async def sync(self, keys: Items[K], parents: Items[K | None], *, values: Mapping[str, Items[Any]] | None=None, weights: Items[float | None] | None=None, remove: Iterable[K]=(), prune: bool=False, dry_run: bool=False) -> SyncResult:
        """Make the forest agree with rows like those of `load`, all or nothing. Return how many
        vertices were `added`, `moved`, `updated` and `removed`.
        Cost: O(log n) a change, and at most that a row; O(n) with `prune`."""

    @overload
    async def export(self: AsyncForestBulk[int], v: int | None=None) -> Export[NDArray[np.int64], Masked]:
        """The `keys`, `parents`, `weights` and `values` of v's subtree or of the whole forest, in
        pre-order: what `load` takes. Cost: O(1) a vertex."""

    @overload
    async def export(self: AsyncForestBulk[str], v: str | None=None) -> Export[list[str], list[str | None]]:
        """The `keys`, `parents`, `weights` and `values` of v's subtree or of the whole forest, in
        pre-order: what `load` takes. Cost: O(1) a vertex."""

    @overload
    async def induced(self: AsyncForestBulk[int], keys: Iterable[int]) -> Export[NDArray[np.int64], Masked]:
        """An export of just these vertices and the lcas of their pairs. Each is under its nearest
        ancestor among them, with weights added up so that distances stay. Cost: O(log² n) a key."""

    @overload
    async def induced(self: AsyncForestBulk[str], keys: Iterable[str]) -> Export[list[str], list[str | None]]:
        """An export of just these vertices and the lcas of their pairs. Each is under its nearest
        ancestor among them, with weights added up so that distances stay. Cost: O(log² n) a key."""

    async def copy_subtree(self, v: K, parent: K | None, keys: Mapping[K, K] | Callable[[K], K]) -> None:
        """Add a copy of v's subtree under `parent`, all or nothing, with its values, order and
        weights. `keys`, a mapping or a function, gives the new key for each old one. On a server it
        reads and then loads, and other writes may come between. Cost: O(1) a vertex."""

    async def sort_children(self, v: K, by: Field | None=None, *, descending: bool=False) -> None:
        """Order v's children by their keys, or by a field with `None` last. Ties keep their order.
        Cost: O(log n) a child, and that of the field."""

    async def add_column(self, name: str, type: Declared) -> None:
        """Add a column of `int`, `float`, `str`, `Fixed(scale)`, `bool`, `date` or `datetime`, or
        of the union of one with `None`, in which no value is set. Cost: O(n)."""

    async def drop_column(self, name: str) -> None:
        """Delete a column, with its values and its index. Cost: at most O(n)."""

    async def create_index(self, column: str) -> None:
        """Make `==`, `in` and `resolve` on a column cost what the matches do, not the subtree.
        Cost: O(n)."""

    async def drop_index(self, column: str) -> None:
        """Delete the index of a column. Cost: O(1)."""

    async def info(self) -> ForestInfo:
        """The forest's `keys` type, `columns`, `indexes`, `vertices`, `trees` and, on a server,
        `revision`. Cost: O(log n)."""
class AsyncManyListings(Generic[K]):

    async def ancestors(self, keys: Items[K], *, limit: int | None=None) -> list[list[K]]:
        """For each key, the vertices above it, its parent first. One request takes at most
        1,000,000 keys and gives at most 16,777,216. Cost: at most O(log n) a key given back."""
class AsyncGraphCalls(Generic[K]):

    async def add_vertex(self, v: K) -> None:
        """Add v, unless it is there. Cost: O(log n)."""

    async def add_edge(self, u: K, v: K) -> None:
        """Add an edge, and either end that is missing. A repeated edge counts only in a
        multigraph, and a self-loop only adds its vertex. Cost: O(log² n) amortised."""

    async def remove_edge(self, u: K, v: K) -> None:
        """Remove an edge, or one copy of it in a multigraph. Its ends stay. `NotFound` if there is
        none. Needs `removable`. Cost: O(log n) for a bridge, or else at most its block."""

    async def remove_vertex(self, v: K) -> None:
        """Remove v and its edges. Needs `removable`. Cost: at most its blocks."""

    async def contains(self, v: K) -> bool:
        """Whether there is a vertex with this key. Cost: O(1)."""

    async def connected(self, u: K, v: K) -> bool:
        """Whether a path joins u and v. Cost: O(log n)."""

    async def biconnected(self, u: K, v: K) -> bool:
        """Whether u and v share a block, or are the same vertex. A bridge is a block.
        Cost: O(log n)."""

    async def two_edge_connected(self, u: K, v: K) -> bool:
        """Whether u and v stay connected whichever edge is removed. Cost: O(log n)."""

    async def is_articulation(self, v: K) -> bool:
        """Whether removing v would split its component. Cost: O(log n)."""

    async def is_bridge(self, u: K, v: K) -> bool:
        """Whether u and v have an edge whose removal would part them. Cost: O(log n)."""

    async def bridge_sides(self, u: K, v: K) -> tuple[int, int] | None:
        """How many vertices are on u's side of a bridge, and on v's; `None` if there is no such
        bridge. Cost: O(log n)."""

    async def impact(self, v: K) -> int:
        """The vertices that removing v would cut off from the largest remaining piece of its
        component. Cost: O(log n)."""

    async def component_size(self, v: K) -> int:
        """How many vertices are connected to v, itself included. Cost: O(log n)."""
class ManyGraphCalls(Generic[K]):

    def add_vertex(self, v: Each[K]) -> None:
        """Add v, unless it is there. Cost: O(log n)."""

    def add_edge(self, u: Each[K], v: Each[K]) -> None:
        """Add an edge, and either end that is missing. A repeated edge counts only in a
        multigraph, and a self-loop only adds its vertex. Cost: O(log² n) amortised."""

    def remove_edge(self, u: Each[K], v: Each[K]) -> None:
        """Remove an edge, or one copy of it in a multigraph. Its ends stay. `NotFound` if there is
        none. Needs `removable`. Cost: O(log n) for a bridge, or else at most its block."""

    def remove_vertex(self, v: Each[K]) -> None:
        """Remove v and its edges. Needs `removable`. Cost: at most its blocks."""

    def contains(self, v: Each[K]) -> NDArray[np.bool_]:
        """Whether there is a vertex with this key. Cost: O(1)."""

    def connected(self, u: Each[K], v: Each[K]) -> NDArray[np.bool_]:
        """Whether a path joins u and v. Cost: O(log n)."""

    def biconnected(self, u: Each[K], v: Each[K]) -> NDArray[np.bool_]:
        """Whether u and v share a block, or are the same vertex. A bridge is a block.
        Cost: O(log n)."""

    def two_edge_connected(self, u: Each[K], v: Each[K]) -> NDArray[np.bool_]:
        """Whether u and v stay connected whichever edge is removed. Cost: O(log n)."""

    def is_articulation(self, v: Each[K]) -> NDArray[np.bool_]:
        """Whether removing v would split its component. Cost: O(log n)."""

    def is_bridge(self, u: Each[K], v: Each[K]) -> NDArray[np.bool_]:
        """Whether u and v have an edge whose removal would part them. Cost: O(log n)."""

    def bridge_sides(self, u: Each[K], v: Each[K]) -> list[tuple[int, int] | None]:
        """How many vertices are on u's side of a bridge, and on v's; `None` if there is no such
        bridge. Cost: O(log n)."""

    def impact(self, v: Each[K]) -> NDArray[np.int64]:
        """The vertices that removing v would cut off from the largest remaining piece of its
        component. Cost: O(log n)."""

    def component_size(self, v: Each[K]) -> NDArray[np.int64]:
        """How many vertices are connected to v, itself included. Cost: O(log n)."""
class AsyncManyGraphCalls(Generic[K]):

    async def add_vertex(self, v: Each[K]) -> None:
        """Add v, unless it is there. Cost: O(log n)."""

    async def add_edge(self, u: Each[K], v: Each[K]) -> None:
        """Add an edge, and either end that is missing. A repeated edge counts only in a
        multigraph, and a self-loop only adds its vertex. Cost: O(log² n) amortised."""

    async def remove_edge(self, u: Each[K], v: Each[K]) -> None:
        """Remove an edge, or one copy of it in a multigraph. Its ends stay. `NotFound` if there is
        none. Needs `removable`. Cost: O(log n) for a bridge, or else at most its block."""

    async def remove_vertex(self, v: Each[K]) -> None:
        """Remove v and its edges. Needs `removable`. Cost: at most its blocks."""

    async def contains(self, v: Each[K]) -> NDArray[np.bool_]:
        """Whether there is a vertex with this key. Cost: O(1)."""

    async def connected(self, u: Each[K], v: Each[K]) -> NDArray[np.bool_]:
        """Whether a path joins u and v. Cost: O(log n)."""

    async def biconnected(self, u: Each[K], v: Each[K]) -> NDArray[np.bool_]:
        """Whether u and v share a block, or are the same vertex. A bridge is a block.
        Cost: O(log n)."""

    async def two_edge_connected(self, u: Each[K], v: Each[K]) -> NDArray[np.bool_]:
        """Whether u and v stay connected whichever edge is removed. Cost: O(log n)."""

    async def is_articulation(self, v: Each[K]) -> NDArray[np.bool_]:
        """Whether removing v would split its component. Cost: O(log n)."""

    async def is_bridge(self, u: Each[K], v: Each[K]) -> NDArray[np.bool_]:
        """Whether u and v have an edge whose removal would part them. Cost: O(log n)."""

    async def bridge_sides(self, u: Each[K], v: Each[K]) -> list[tuple[int, int] | None]:
        """How many vertices are on u's side of a bridge, and on v's; `None` if there is no such
        bridge. Cost: O(log n)."""

    async def impact(self, v: Each[K]) -> NDArray[np.int64]:
        """The vertices that removing v would cut off from the largest remaining piece of its
        component. Cost: O(log n)."""

    async def component_size(self, v: Each[K]) -> NDArray[np.int64]:
        """How many vertices are connected to v, itself included. Cost: O(log n)."""
class CollectedGraphCalls(Generic[K]):

    def add_vertex(self, v: K) -> Self:
        """Add v, unless it is there. Cost: O(log n)."""

    def add_edge(self, u: K, v: K) -> Self:
        """Add an edge, and either end that is missing. A repeated edge counts only in a
        multigraph, and a self-loop only adds its vertex. Cost: O(log² n) amortised."""

    def remove_edge(self, u: K, v: K) -> Self:
        """Remove an edge, or one copy of it in a multigraph. Its ends stay. `NotFound` if there is
        none. Needs `removable`. Cost: O(log n) for a bridge, or else at most its block."""

    def remove_vertex(self, v: K) -> Self:
        """Remove v and its edges. Needs `removable`. Cost: at most its blocks."""

    def contains(self, v: K) -> Self:
        """Whether there is a vertex with this key. Cost: O(1)."""

    def connected(self, u: K, v: K) -> Self:
        """Whether a path joins u and v. Cost: O(log n)."""

    def biconnected(self, u: K, v: K) -> Self:
        """Whether u and v share a block, or are the same vertex. A bridge is a block.
        Cost: O(log n)."""

    def two_edge_connected(self, u: K, v: K) -> Self:
        """Whether u and v stay connected whichever edge is removed. Cost: O(log n)."""

    def is_articulation(self, v: K) -> Self:
        """Whether removing v would split its component. Cost: O(log n)."""

    def is_bridge(self, u: K, v: K) -> Self:
        """Whether u and v have an edge whose removal would part them. Cost: O(log n)."""

    def bridge_sides(self, u: K, v: K) -> Self:
        """How many vertices are on u's side of a bridge, and on v's; `None` if there is no such
        bridge. Cost: O(log n)."""

    def impact(self, v: K) -> Self:
        """The vertices that removing v would cut off from the largest remaining piece of its
        component. Cost: O(log n)."""

    def component_size(self, v: K) -> Self:
        """How many vertices are connected to v, itself included. Cost: O(log n)."""
class AsyncGraphBulk(Generic[K]):

    async def articulation_points(self, *, limit: int | None=None) -> list[K]:
        """The vertices whose removal would split their component. Cost: O(n log n)."""

    async def bridges(self, *, limit: int | None=None) -> list[tuple[K, K]]:
        """The edges whose removal would split their component. Cost: O(n log n)."""

    async def blocks(self, *, limit: int | None=None) -> list[list[K]]:
        """The vertices of each biconnected component. A bridge is a block of two; a vertex with
        no edges is in none. Cost: O(n log n)."""

    async def neighbors(self, v: K, *, limit: int | None=None) -> list[K]:
        """The k vertices that have an edge to v, each once. Needs `removable`.
        Cost: O(k log n)."""

    async def edges(self, *, limit: int | None=None) -> list[tuple[K, K]]:
        """All m edges, with a pair for each copy and the lesser key first. Needs `removable`.
        Cost: O((n + m) log n)."""

    async def export(self) -> GraphExport[K]:
        """The `sources` and `targets` that `load` takes: `edges`, and a self-loop for each vertex
        that has none. Needs `removable`. Cost: O((n + m) log n)."""

    async def load(self, sources: Items[K], targets: Items[K]) -> None:
        """Add an edge from each source to its target, all or nothing. Cost: that of `add_edge`,
        for each."""

    async def info(self) -> GraphInfo:
        """The graph's `keys` type, `multigraph`, `removable`, `vertices`, `components` and, on a
        server, `revision`. Cost: O(log n)."""
