"""The embedded streaming graph."""

from typing import Any, TypeVar, overload

from dftree._calls.forms import ManyGraphCalls
from dftree._calls.graph import GraphBulk, GraphCalls
from dftree._limits import check_key_type
from dftree._packed.batch import Batch, Call
from dftree._packed.bulk import BulkCall, unpacked
from dftree._packed.cells import Keys
from dftree_engine._blocks import Blocks
from dftree_engine._bulk import combined, run_bulk
from dftree_engine._core import GraphCore, packed
from dftree_engine._shortcuts import NOT_PICKLED, with_shortcuts
from dftree_engine._trees import Trees

K = TypeVar("K", bound=int | str)
_Contents = tuple[type, bool, Keys, Keys]
"""In a pickle: the key type, `multigraph`, and the ends of edges that give the same answers."""


@with_shortcuts(GraphCalls)
class Graph(GraphCalls[K], GraphBulk[K]):
    """An undirected graph that only grows, and knows its blocks, bridges and articulation points.

    `keys` is `int` or `str`. Threads may share a graph, and take turns at it.
    """

    @overload
    def __init__(self: "Graph[int]", *, multigraph: bool = False) -> None: ...

    @overload
    def __init__(self, keys: type[K], multigraph: bool = False) -> None: ...

    def __init__(self, keys: type = int, multigraph: bool = False) -> None:
        check_key_type(keys)
        self._core = core = self._new_core(keys, multigraph)
        self._lock, self._direct = core.lock, core if type(self)._call is Graph._call else None

    @property
    def many(self) -> "Many[K]":
        """The same calls on sequences or arrays, with an array of results."""
        return Many(self)

    def __getstate__(self) -> tuple[_Contents, dict[str, object]]:
        with self._lock:
            core, edges = self._core, Blocks(Trees.of(self._core.packer())).as_edges()
        sources, targets = (
            ends.keys(core.key_type, edges.size) for ends in (edges.vertex, edges.other)
        )
        return (core.key_type, core.multigraph, sources, targets), vars(self) | NOT_PICKLED

    def __setstate__(self, state: tuple[_Contents, dict[str, object]]) -> None:
        (keys, multigraph, sources, targets), attributes = state
        vars(self).update(attributes)
        Graph.__init__(self, keys, multigraph)
        self.many.add_edge(sources, targets)

    def _new_core(self, keys: type, multigraph: bool) -> GraphCore:
        return GraphCore(keys, multigraph)

    def _call(self, call: Call) -> Any:
        with self._lock:
            return self._core.call(call)

    def _bulk(self, call: BulkCall) -> Any:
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
