"""Forests and graphs on a server. The calls come from the contract; here they are given plans."""

import copy
from collections.abc import Coroutine, MutableMapping
from typing import Any, Generic, TypeVar

from dftree._calls.collector import Collector
from dftree._calls.composed import Composed
from dftree._calls.forest import ForestCalls
from dftree._calls.forest_bulk import ForestBulk, ManyListings
from dftree._calls.forms import (
    AsyncForestBulk,
    AsyncForestCalls,
    AsyncGraphBulk,
    AsyncGraphCalls,
    AsyncManyForestCalls,
    AsyncManyGraphCalls,
    AsyncManyListings,
    CollectedForestCalls,
    CollectedGraphCalls,
    ManyForestCalls,
    ManyGraphCalls,
)
from dftree._calls.graph import GraphBulk, GraphCalls
from dftree._packed.batch import Call
from dftree._packed.bulk import BulkCall
from dftree._values.kinds import Value
from dftree.types import Revision
from dftree_client._coalescer import Coalescer
from dftree_client._dataset import Dataset
from dftree_client._transport import Plan, Transport, checked_timeout, deadline_after
from dftree_client._watch import AsyncWatch, Watch

K = TypeVar("K", bound=int | str)
T = TypeVar("T")
Self = TypeVar("Self", bound="_Handle")


class _Handle:
    def __init__(self, dataset: Dataset, transport: Transport, timeout: float | None) -> None:
        self._dataset, self._transport, self._timeout = dataset, transport, timeout

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"

    @property
    def name(self) -> str:
        return self._dataset.name

    @property
    def revision(self) -> Revision:
        """The revision in the latest successful reply that came through this object. As
        `if_revision` it stands for that of this thread or task: see `Revision.own`."""
        return self._dataset.revisions.revision()

    def with_timeout(self: Self, seconds: float | None) -> Self:
        """The same forest or graph, with another deadline for each call."""
        other = copy.copy(self)
        other._set_timeout(checked_timeout(seconds))
        return other

    def _set_timeout(self, seconds: float | None) -> None:
        self._timeout = seconds

    def _run(self, plan: Plan[T]) -> Any:
        caller = self._dataset.revisions.begin_call()
        return self._transport.run(plan, deadline_after(self._timeout), caller)

    def _call(self, call: Call) -> Any:
        return self._run(self._dataset.call(call))

    def _bulk(self, call: BulkCall) -> Any:
        return self._run(self._dataset.bulk(call))

    def _composed(self, calls: Composed[T]) -> Any:
        return self._run(self._dataset.composed(calls))


class _BlockingHandle(_Handle):
    def watch(self, since: int | None = None) -> Watch:
        """Each change after that revision, or after the one at which this is called."""
        return Watch(self._dataset, self._transport, since)


class _AsyncHandle(_Handle):
    def __init__(
        self,
        dataset: Dataset,
        transport: Transport,
        timeout: float | None,
        coalescers: MutableMapping[object, Coalescer],
    ) -> None:
        super().__init__(dataset, transport, timeout)
        self._coalescers = coalescers
        self._set_timeout(timeout)

    def _set_timeout(self, seconds: float | None) -> None:
        def shared(writes: bool) -> Coalescer:
            lane = self._dataset.name, self._dataset.is_graph, seconds, writes
            return self._coalescers.setdefault(lane, Coalescer(self._transport, seconds))

        self._timeout, self._for_reads, self._for_writes = seconds, shared(False), shared(True)

    def watch(self, since: int | None = None) -> AsyncWatch:
        """Each change after that revision, or after the one at which this is called."""
        return AsyncWatch(self._dataset, self._transport, since)

    def _call(self, call: Call) -> Any:
        coalescer = self._for_writes if call.op.writes else self._for_reads
        return coalescer.call(self._dataset, call, self._dataset.revisions.begin_call())


class _Many:
    def __init__(self, handle: _Handle) -> None:
        self._handle = handle

    def _call(self, call: Call) -> Any:
        return self._handle._run(self._handle._dataset.many(call))

    def _composed(self, calls: Composed[T]) -> Any:
        return self._handle._composed(calls)


class _Batch(Collector):
    def __init__(self, handle: _Handle, atomic: bool, if_revision: int | None) -> None:
        super().__init__()
        self._handle = handle
        self._conditions = atomic, handle._dataset.revisions.condition(if_revision)

    def _run(self) -> Any:
        return self._handle._run(self._handle._dataset.collected(self._packed(), *self._conditions))


class _BlockingBatch(_Batch):
    def run(self) -> list[Any]:
        """Run the calls in order, and return their results. Any failure raises `BatchError`."""
        return self._run()


class _AsyncBatch(_Batch):
    def run(self) -> Coroutine[None, None, list[Any]]:
        """Run the calls in order, and return their results. Any failure raises `BatchError`."""
        return self._run()


class ForestBatch(_BlockingBatch, CollectedForestCalls[K, Value]): ...


class AsyncForestBatch(_AsyncBatch, CollectedForestCalls[K, Value]): ...


class GraphBatch(_BlockingBatch, CollectedGraphCalls[K]): ...


class AsyncGraphBatch(_AsyncBatch, CollectedGraphCalls[K]): ...


class ManyOfForest(_Many, ManyForestCalls[K, Value], ManyListings[K]): ...


class AsyncManyOfForest(_Many, AsyncManyForestCalls[K, Value], AsyncManyListings[K]): ...


class ManyOfGraph(_Many, ManyGraphCalls[K]): ...


class AsyncManyOfGraph(_Many, AsyncManyGraphCalls[K]): ...


class RemoteForest(_BlockingHandle, ForestCalls[K, Value], ForestBulk[K], Generic[K]):
    """A forest on a server, from `Client.create_forest` or `Client.forest`."""

    @property
    def many(self) -> ManyOfForest[K]:
        """The same calls on sequences or arrays, with an array or a list of results."""
        return ManyOfForest(self)

    def batch(self, atomic: bool = False, if_revision: int | None = None) -> ForestBatch[K]:
        """Collect calls of any mix, to `run` as one. If `atomic`, a failure undoes them all.
        With `if_revision`, nothing runs unless the forest is still at that revision."""
        return ForestBatch(self, atomic, if_revision)


class AsyncRemoteForest(_AsyncHandle, AsyncForestCalls[K, Value], AsyncForestBulk[K], Generic[K]):
    """`RemoteForest`, with coroutines."""

    @property
    def many(self) -> AsyncManyOfForest[K]:
        return AsyncManyOfForest(self)

    def batch(self, atomic: bool = False, if_revision: int | None = None) -> AsyncForestBatch[K]:
        return AsyncForestBatch(self, atomic, if_revision)


class RemoteGraph(_BlockingHandle, GraphCalls[K], GraphBulk[K]):
    """A graph on a server, from `Client.create_graph` or `Client.graph`."""

    @property
    def many(self) -> ManyOfGraph[K]:
        """The same calls on sequences or arrays, with an array of results."""
        return ManyOfGraph(self)

    def batch(self, atomic: bool = False, if_revision: int | None = None) -> GraphBatch[K]:
        """As for a forest. `atomic` needs a graph that is `removable`."""
        return GraphBatch(self, atomic, if_revision)


class AsyncRemoteGraph(_AsyncHandle, AsyncGraphCalls[K], AsyncGraphBulk[K]):
    """`RemoteGraph`, with coroutines."""

    @property
    def many(self) -> AsyncManyOfGraph[K]:
        return AsyncManyOfGraph(self)

    def batch(self, atomic: bool = False, if_revision: int | None = None) -> AsyncGraphBatch[K]:
        return AsyncGraphBatch(self, atomic, if_revision)
