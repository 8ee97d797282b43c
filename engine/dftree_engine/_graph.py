"""The embedded streaming graph."""

from typing import Any, TypeVar, overload

from dftree._calls.forms import CollectedGraphCalls, ManyGraphCalls
from dftree._calls.graph import GraphBulk, GraphCalls
from dftree._limits import check_key_type
from dftree._operations import Bulk
from dftree._packed.batch import Batch, Call, Outcome
from dftree._packed.bulk import BulkCall, bound, unpacked
from dftree._packed.cells import Keys
from dftree.errors import InvalidArgument
from dftree_engine._batches import EmbeddedBatch, run_batch
from dftree_engine._blocks import Blocks
from dftree_engine._bulk import combined, run_bulk
from dftree_engine._core import GraphCore, RemovableGraph, new_graph, packed
from dftree_engine._edges import as_additions
from dftree_engine._shortcuts import NOT_PICKLED, with_shortcuts
from dftree_engine._trees import Trees

K = TypeVar("K", bound=int | str)
_Contents = tuple[type, bool, bool, Keys, Keys]
"""In a pickle: the key type, `multigraph`, `removable`, and the ends of edges that rebuild it."""


@with_shortcuts(GraphCalls)
class Graph(GraphCalls[K], GraphBulk[K]):
    """An undirected graph that knows its blocks, bridges and articulation points.

    `keys` is `int` or `str`. Unless it is `removable`, it keeps no edges and only grows. Threads
    may share a graph, and take turns at it.
    """

    @overload
    def __init__(
        self: "Graph[int]", *, multigraph: bool = False, removable: bool = False
    ) -> None: ...

    @overload
    def __init__(
        self, keys: type[K], multigraph: bool = False, removable: bool = False
    ) -> None: ...

    def __init__(self, keys: type = int, multigraph: bool = False, removable: bool = False) -> None:
        check_key_type(keys)
        self._core = core = self._new_core(keys, multigraph, removable)
        self._lock, self._direct = core.lock, core if type(self)._call is Graph._call else None

    @property
    def many(self) -> "Many[K]":
        """The same calls on sequences or arrays, with an array of results."""
        return Many(self)

    def batch(self, atomic: bool = False, if_revision: None = None) -> "GraphBatch[K]":
        """Collect calls of any mix, to `run` as one. If `atomic`, which needs a graph that is
        `removable`, a failure undoes them all."""
        if if_revision is not None:
            raise InvalidArgument("if_revision needs a server: an embedded graph has no revision")
        return GraphBatch(self._run, atomic)

    def __getstate__(self) -> tuple[_Contents, dict[str, object]]:
        with self._lock:
            core = self._core
            edges = (
                as_additions(core) if core.removable else Blocks(Trees.of(core.packer())).as_edges()
            )
        sources, targets = (
            ends.keys(core.key_type, edges.size) for ends in (edges.vertex, edges.other)
        )
        contents = core.key_type, core.multigraph, core.removable, sources, targets
        return contents, vars(self) | NOT_PICKLED

    def __setstate__(self, state: tuple[_Contents, dict[str, object]]) -> None:
        (keys, multigraph, removable, sources, targets), attributes = state
        vars(self).update(attributes)
        Graph.__init__(self, keys, multigraph, removable)
        self.many.add_edge(sources, targets)

    def _new_core(self, keys: type, multigraph: bool, removable: bool) -> GraphCore:
        return new_graph(keys, multigraph, removable)

    def _call(self, call: Call) -> Any:
        with self._lock:
            return self._core.call(call)

    def _run(self, batch: Batch, atomic: bool) -> Outcome:
        with self._lock:
            return run_batch(self._core, batch, atomic)

    def _bulk(self, call: BulkCall) -> Any:
        core, bridges = self._core, call.op is Bulk.GRAPH_BRIDGES
        is_kept = bridges or call.op is Bulk.GRAPH_ARTICULATION_POINTS
        if is_kept and isinstance(core, RemovableGraph):
            limit = bound("limit", call.limit)
            with self._lock:
                return core.kept(bridges, lambda: self._afresh(BulkCall(call.op)))[:limit]
        return self._afresh(call)

    def _afresh(self, call: BulkCall) -> Any:
        with self._lock:
            part = run_bulk(self._core, call)
        return unpacked(call, combined(call, [part]))

    def _check(self) -> None:
        with self._lock:
            self._core.check()


class Many(ManyGraphCalls[K]):
    def __init__(self, graph: Graph[K]) -> None:
        self._graph = graph

    def _call(self, call: Call) -> Any:
        core = self._graph._core
        with self._graph._lock:
            return core.run(Batch.of_many(call, packed)).as_array(call.op, core.key_type)


@with_shortcuts(GraphCalls)
class GraphBatch(EmbeddedBatch, CollectedGraphCalls[K]): ...
