"""Every operation of a streaming graph, written once, as `forest.py` does for forests."""

from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

from dftree._calls.forest_bulk import Items
from dftree._operations import Bulk, Op
from dftree._packed.batch import Call
from dftree._packed.bulk import BulkCall
from dftree._packed.table import Table
from dftree.types import GraphExport, GraphInfo

K = TypeVar("K", bound=int | str)


class GraphCalls(ABC, Generic[K]):
    """Updates and queries, on keys of type `K`."""

    @abstractmethod
    def _call(self, call: Call) -> Any: ...

    def add_vertex(self, v: K) -> None:
        """Add v, unless it is there. Cost: O(log n)."""
        return self._call(Call(Op.GRAPH_ADD_VERTEX, v))

    def add_edge(self, u: K, v: K) -> None:
        """Add an edge, and either end that is missing. A repeated edge counts only in a
        multigraph, and a self-loop only adds its vertex. Cost: O(log² n) amortised."""
        return self._call(Call(Op.GRAPH_ADD_EDGE, u, v))

    def remove_edge(self, u: K, v: K) -> None:
        """Remove an edge, or one copy of it in a multigraph. Its ends stay. `NotFound` if there is
        none. Needs `removable`. Cost: O(log n) for a bridge, or else at most its block."""
        return self._call(Call(Op.GRAPH_REMOVE_EDGE, u, v))

    def remove_vertex(self, v: K) -> None:
        """Remove v and its edges. Needs `removable`. Cost: at most its blocks."""
        return self._call(Call(Op.GRAPH_REMOVE_VERTEX, v))

    def contains(self, v: K) -> bool:
        """Whether there is a vertex with this key. Cost: O(1)."""
        return self._call(Call(Op.GRAPH_CONTAINS, v))

    def connected(self, u: K, v: K) -> bool:
        """Whether a path joins u and v. Cost: O(log n)."""
        return self._call(Call(Op.GRAPH_CONNECTED, u, v))

    def biconnected(self, u: K, v: K) -> bool:
        """Whether u and v share a block, or are the same vertex. A bridge is a block.
        Cost: O(log n)."""
        return self._call(Call(Op.GRAPH_BICONNECTED, u, v))

    def two_edge_connected(self, u: K, v: K) -> bool:
        """Whether u and v stay connected whichever edge is removed. Cost: O(log n)."""
        return self._call(Call(Op.GRAPH_TWO_EDGE_CONNECTED, u, v))

    def is_articulation(self, v: K) -> bool:
        """Whether removing v would split its component. Cost: O(log n)."""
        return self._call(Call(Op.GRAPH_IS_ARTICULATION, v))

    def is_bridge(self, u: K, v: K) -> bool:
        """Whether u and v have an edge whose removal would part them. Cost: O(log n)."""
        return self._call(Call(Op.GRAPH_IS_BRIDGE, u, v))

    def bridge_sides(self, u: K, v: K) -> tuple[int, int] | None:
        """How many vertices are on u's side of a bridge, and on v's; `None` if there is no such
        bridge. Cost: O(log n)."""
        return self._call(Call(Op.GRAPH_BRIDGE_SIDES, u, v))

    def impact(self, v: K) -> int:
        """The vertices that removing v would cut off from the largest remaining piece of its
        component. Cost: O(log n)."""
        return self._call(Call(Op.GRAPH_IMPACT, v))

    def component_size(self, v: K) -> int:
        """How many vertices are connected to v, itself included. Cost: O(log n)."""
        return self._call(Call(Op.GRAPH_COMPONENT_SIZE, v))


class GraphBulk(ABC, Generic[K]):
    """Calls on many vertices, with keys of type `K`. A listing is sorted, and of one moment."""

    @abstractmethod
    def _bulk(self, call: BulkCall) -> Any: ...

    def articulation_points(self, *, limit: int | None = None) -> list[K]:
        """The vertices whose removal would split their component. Cost: O(n log n)."""
        return self._bulk(BulkCall(Bulk.GRAPH_ARTICULATION_POINTS, limit=limit))

    def bridges(self, *, limit: int | None = None) -> list[tuple[K, K]]:
        """The edges whose removal would split their component. Cost: O(n log n)."""
        return self._bulk(BulkCall(Bulk.GRAPH_BRIDGES, limit=limit))

    def blocks(self, *, limit: int | None = None) -> list[list[K]]:
        """The vertices of each biconnected component. A bridge is a block of two; a vertex with
        no edges is in none. Cost: O(n log n)."""
        return self._bulk(BulkCall(Bulk.GRAPH_BLOCKS, limit=limit))

    def neighbors(self, v: K, *, limit: int | None = None) -> list[K]:
        """The k vertices that have an edge to v, each once. Needs `removable`.
        Cost: O(k log n)."""
        return self._bulk(BulkCall(Bulk.GRAPH_NEIGHBORS, v, limit=limit))

    def edges(self, *, limit: int | None = None) -> list[tuple[K, K]]:
        """All m edges, with a pair for each copy and the lesser key first. Needs `removable`.
        Cost: O((n + m) log n)."""
        return self._bulk(BulkCall(Bulk.GRAPH_EDGES, limit=limit))

    def export(self) -> GraphExport[K]:
        """The `sources` and `targets` that `load` takes: `edges`, and a self-loop for each vertex
        that has none. Needs `removable`. Cost: O((n + m) log n)."""
        return self._bulk(BulkCall(Bulk.GRAPH_EXPORT))

    def load(self, sources: Items[K], targets: Items[K]) -> None:
        """Add an edge from each source to its target, all or nothing. Cost: that of `add_edge`,
        for each."""
        return self._bulk(BulkCall(Bulk.GRAPH_LOAD, rows=Table.of_edges(sources, targets)))

    def info(self) -> GraphInfo:
        """The graph's `keys` type, `multigraph`, `removable`, `vertices`, `components` and, on a
        server, `revision`. Cost: O(log n)."""
        return self._bulk(BulkCall(Bulk.GRAPH_INFO))
