"""Every operation of a forest, written once.

The embedded forest, both clients, `many` and `batch` all inherit these methods and differ only in
what `_call` does. `make generate` derives their types and the reference page from this file.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, Generic, TypeVar

import numpy as np

from dftree._operations import Op
from dftree._packed.batch import Call
from dftree._packed.bulk import flag
from dftree._packed.cells import is_column
from dftree._packed.conditions import Where
from dftree._packed.table import by_column
from dftree.types import Condition

K = TypeVar("K", bound=int | str)
V = TypeVar("V")
Delta = int | float | Decimal | str
Aggregate = int | float | Any
"""Of its column's type, which no checker knows: so also a `Decimal`, a time, or `None`."""


class ForestCalls(ABC, Generic[K, V]):
    """Updates and queries, on keys of type `K` and values of type `V`."""

    @abstractmethod
    def _call(self, call: Call) -> Any: ...

    def add(
        self,
        v: K,
        parent: K | None = None,
        *,
        weight: float = 1.0,
        index: int | None = None,
        values: Mapping[str, V] | None = None,
    ) -> None:
        """Add v as a leaf under `parent`, or as a new root. Cost: O(log n)."""
        given = dict(by_column(values)) or None
        return self._call(Call(Op.ADD, v, parent, index, weight, values=given))

    def link(self, v: K, parent: K, *, weight: float = 1.0, index: int | None = None) -> None:
        """Make the root of v's tree a child of `parent`, which must be in another tree, or
        `CycleError` follows. Cost: O(log n)."""
        return self._call(Call(Op.LINK, v, parent, index, weight))

    def cut(self, v: K) -> None:
        """Make v a root. Nothing happens if it is one. Cost: O(log n)."""
        return self._call(Call(Op.CUT, v))

    def move(
        self, v: K, parent: K | None, *, weight: float | None = None, index: int | None = None
    ) -> None:
        """Put v, with its subtree, under `parent`: a reorder if it is there already, a cut if
        there is no `parent`, a `CycleError` if `parent` is inside the subtree. The edge keeps its
        weight unless one is given. Cost: O(log n)."""
        return self._call(Call(Op.MOVE, v, parent, index, weight))

    def rename(self, v: K, new: K) -> None:
        """Give v another key. Its place, children and values stay. Cost: O(1)."""
        return self._call(Call(Op.RENAME, v, new))

    def condense(self, v: K, *, add_weight: bool = False) -> None:
        """Delete v. Its children take its place, in order and with their own weights. With
        `add_weight` those gain v's, so that distances stay. Cost: O(log n); with `add_weight`,
        as much for each child."""
        if is_column(add_weight):
            return self._call(Call(Op.CONDENSE, v, number=np.asarray(add_weight, bool)))
        return self._call(Call(Op.CONDENSE, v, number=flag("add_weight", add_weight) or None))

    def erase(self, v: K) -> None:
        """Delete v. Its children become roots. Cost: O(log n)."""
        return self._call(Call(Op.ERASE, v))

    def erase_subtree(self, v: K) -> int:
        """Delete v and all below it, and return how many vertices that was.
        Cost: O(log n) a vertex."""
        return self._call(Call(Op.ERASE_SUBTREE, v))

    def evert(self, v: K) -> None:
        """Make v the root of its tree. Weights stay with their edges. Sibling order along the
        old path is unspecified but repeatable. Cost: at most O(log n) a path vertex."""
        return self._call(Call(Op.EVERT, v))

    def set_value(self, v: K, column: str, x: V) -> None:
        """Store a value at v; `None` clears one in a nullable column. Cost: O(log n)."""
        return self._call(Call(Op.SET_VALUE, v, column=column, value=x))

    def add_value(self, v: K, column: str, delta: Delta) -> None:
        """Add to the value at v, unless it is `None`. Cost: O(log n)."""
        return self._call(Call(Op.ADD_VALUE, v, column=column, value=delta))

    def set_weight(self, v: K, w: float) -> None:
        """Set the weight of the edge above v. A root has none: `InvalidArgument`.
        Cost: O(log n)."""
        return self._call(Call(Op.SET_WEIGHT, v, weight=w))

    def add_to_subtree(self, v: K, column: str, delta: Delta) -> None:
        """Add to the value of every vertex of v's subtree.
        Cost: O(log n); in a nullable column, O(1) a vertex."""
        return self._call(Call(Op.ADD_TO_SUBTREE, v, column=column, value=delta))

    def add_to_path(self, v: K, column: str, delta: Delta) -> None:
        """Add to the value of every vertex from v up to its root.
        Cost: O(log n); in a nullable column, that for each vertex."""
        return self._call(Call(Op.ADD_TO_PATH, v, column=column, value=delta))

    def contains(self, v: K) -> bool:
        """Whether there is a vertex with this key. Cost: O(1)."""
        return self._call(Call(Op.CONTAINS, v))

    def root(self, v: K) -> K:
        """The root of v's tree. Cost: O(log n)."""
        return self._call(Call(Op.ROOT, v))

    def parent(self, v: K) -> K | None:
        """The parent of v; `None` for a root. Cost: O(log n)."""
        return self._call(Call(Op.PARENT, v))

    def ancestor(self, v: K, k: int) -> K | None:
        """The vertex k edges above v: v for 0, `None` past the root. Cost: O(log n)."""
        return self._call(Call(Op.ANCESTOR, v, None, k))

    def lca(self, u: K, v: K) -> K | None:
        """The deepest vertex whose subtree holds both; `None` across trees. Cost: O(log n)."""
        return self._call(Call(Op.LCA, u, v))

    def same_tree(self, u: K, v: K) -> bool:
        """Whether u and v have the same root. Cost: O(log n)."""
        return self._call(Call(Op.SAME_TREE, u, v))

    def is_descendant(self, u: K, v: K) -> bool:
        """Whether u is in v's subtree, as v itself is. Cost: O(log n)."""
        return self._call(Call(Op.IS_DESCENDANT, u, v))

    def depth(self, v: K) -> int:
        """The edges from v up to its root. Cost: O(log n)."""
        return self._call(Call(Op.DEPTH, v))

    def height(self, v: K) -> int:
        """The edges from v down to its deepest descendant. Cost: O(log n)."""
        return self._call(Call(Op.HEIGHT, v))

    def degree(self, v: K) -> int:
        """How many children v has. Cost: O(log n)."""
        return self._call(Call(Op.DEGREE, v))

    def subtree_size(self, v: K) -> int:
        """How many vertices v's subtree has. Cost: O(log n)."""
        return self._call(Call(Op.SUBTREE_SIZE, v))

    def leaf_count(self, v: K) -> int:
        """How many vertices of v's subtree have no children. Cost: O(log n)."""
        return self._call(Call(Op.LEAF_COUNT, v))

    def index(self, v: K) -> int | None:
        """The position of v among its siblings, from 0; `None` for a root. Cost: O(log n)."""
        return self._call(Call(Op.INDEX, v))

    def child(self, v: K, i: int) -> K | None:
        """The child of v at position i, from 0; `None` past the last. Cost: O(log n)."""
        return self._call(Call(Op.CHILD, v, None, i))

    def hops(self, u: K, v: K) -> int | None:
        """The edges on the path between u and v; `None` across trees. Cost: O(log n)."""
        return self._call(Call(Op.HOPS, u, v))

    def distance(self, u: K, v: K) -> float | None:
        """The sum of the weights between u and v; `None` across trees. Cost: O(log² n)."""
        return self._call(Call(Op.DISTANCE, u, v))

    def value(self, v: K, column: str) -> V:
        """The value at v. Cost: O(1)."""
        return self._call(Call(Op.VALUE, v, column=column))

    def weight(self, v: K) -> float | None:
        """The weight of the edge above v; `None` for a root. Cost: O(log n)."""
        return self._call(Call(Op.WEIGHT, v))

    def reduce_children(self, v: K, column: str, op: str) -> V | None:
        """Reduce the values of v's children by `op`: "sum", "min" or "max". Over no children a
        sum is 0, and anything else is `None`. Cost: O(log n)."""
        return self._call(Call(Op.REDUCE_CHILDREN, v, column=column, outer=op))

    def reduce_child_subtrees(self, v: K, column: str, inner: str, outer: str) -> V | None:
        """Reduce the subtree of each child of v by `inner`, then those results by `outer`.
        Cost: O(log n)."""
        return self._call(
            Call(Op.REDUCE_CHILD_SUBTREES, v, column=column, inner=inner, outer=outer)
        )

    def combine(self, v: K, column: str, op: str, *, to: K | None = None) -> V | None:
        """Reduce the values on the path from v to its root, or to `to`, by `op`; `None` across
        trees. Cost: O(log² n); O(log n) for a sum of ints."""
        return self._call(Call(Op.COMBINE, v, to, column=column, outer=op))

    def subtree_sum(self, v: K, column: str) -> Aggregate:
        """The sum of the values in v's subtree. Cost: O(log n)."""
        return self._call(Call(Op.SUBTREE_SUM, v, column=column))

    def subtree_min(self, v: K, column: str) -> Aggregate:
        """The least value in v's subtree. Cost: O(log n)."""
        return self._call(Call(Op.SUBTREE_MIN, v, column=column))

    def subtree_max(self, v: K, column: str) -> Aggregate:
        """The greatest value in v's subtree. Cost: O(log n)."""
        return self._call(Call(Op.SUBTREE_MAX, v, column=column))

    def children_sum(self, v: K, column: str) -> Aggregate:
        """The sum of the values of v's children; 0 for a leaf. Cost: O(log n)."""
        return self._call(Call(Op.CHILDREN_SUM, v, column=column))

    def children_max(self, v: K, column: str) -> Aggregate | None:
        """The greatest value among v's children; `None` for a leaf. Cost: O(log n)."""
        return self._call(Call(Op.CHILDREN_MAX, v, column=column))

    def maxsum_child(self, v: K, column: str) -> Aggregate | None:
        """The greatest subtree sum among v's children; `None` for a leaf. Cost: O(log n)."""
        return self._call(Call(Op.MAXSUM_CHILD, v, column=column))

    def path_sum(self, v: K, column: str, *, to: K | None = None) -> Aggregate | None:
        """The sum of the values on the path from v to its root, or to `to`; `None` across trees.
        Cost: O(log n) for ints, O(log² n) for floats."""
        return self._call(Call(Op.PATH_SUM, v, to, column=column))

    def count(self, v: K | None = None, *, where: Condition | None = None) -> int:
        """How many vertices of v's subtree, or of the whole forest, match.
        Cost: at most a scan of the subtree."""
        return self._call(Call(Op.COUNT, v, value=Where.of(where)))

    def nearest(self, v: K, where: Condition) -> K | None:
        """The closest vertex at or above v that matches, or `None`. Cost: O(log² n)."""
        return self._call(Call(Op.NEAREST, v, value=Where.of(where)))

    def inherited(self, v: K, column: str) -> V | None:
        """The closest value at or above v that is not `None`, or `None`. Cost: O(log² n)."""
        return self._call(Call(Op.INHERITED, v, column=column))

    def resolve(self, v: K, column: str, names: Sequence[V]) -> K | None:
        """From v, the first child whose value is `names[0]`, then its first whose value is
        `names[1]`, and so on; `None` if there is no such path.
        Cost: for each name a scan of the children or, with an index, of the matches."""
        return self._call(Call(Op.RESOLVE, v, column=column, value=Where.of_names(names)))

    def betweenness(self, v: K) -> int:
        """The unordered pairs of other vertices whose path passes through v. Cost: O(log n)."""
        return self._call(Call(Op.BETWEENNESS, v))

    def farness(self, v: K) -> float:
        """The sum of the distances from v to every vertex of its tree. Cost: O(log² n)."""
        return self._call(Call(Op.FARNESS, v))

    def closeness(self, v: K) -> float | None:
        """One over the farness of v; `None` where that is 0. Cost: O(log² n)."""
        return self._call(Call(Op.CLOSENESS, v))

    def impact(self, v: K) -> int:
        """The vertices that removing v would cut off from the largest remaining piece of its
        tree. Cost: O(log n)."""
        return self._call(Call(Op.IMPACT, v))
