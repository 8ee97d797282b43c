"""What a worker does: keep its shard of each forest and graph, and run the engine on it."""

import os
import socket
from collections.abc import Iterator
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import psutil
from numpy.typing import NDArray

from dftree._limits import TextLimits
from dftree._operations import WRITES, Bulk, Op
from dftree._packed.batch import Answer, Batch, Outcome
from dftree._packed.bulk import BulkCall
from dftree._packed.cells import Cells, Keys, boxed
from dftree._values.column_types import Declared
from dftree._wire import codec
from dftree.errors import DftreeError
from dftree.types import WorkerStatus
from dftree_engine._inner import (
    PAGED,
    Differences,
    ForestCore,
    GraphCore,
    Load,
    Machine,
    Packer,
    Page,
    Part,
    ShardSelection,
    Trees,
    Wanted,
    as_additions,
    bytes_to_list,
    compare,
    nearest_among,
    new_graph,
    run_bulk,
    sort_children,
)
from dftree_server._workers.lanes import Lanes
from dftree_server._workers.memory import give_back_memory
from dftree_server._workers.transfers import Transfers

_ROWS_A_PART = 1 << 14  # which take about a millisecond to pack

_NOTABLE_SECONDS = 1e-4  # a quicker call is covered by what the router counts for each


class Ran(NamedTuple):
    outcome: Outcome
    vertices: int
    gone: Keys | None = None
    """Keys that the batch deleted, or failed to add, and that are not in the shard now."""


class Tops(NamedTuple):
    """For each of some vertices: its root, and the sizes of its tree and its subtree."""

    roots: Keys
    tree_sizes: NDArray[np.int64]
    subtree_sizes: NDArray[np.int64]


class Shards:
    """Each method takes the number of a shard first. One that moves vertices says how many the
    shard has afterwards. Those for different shards may run at the same time: see `Lanes`."""

    def __init__(self, lanes: Lanes) -> None:
        self._lanes = lanes
        self._update_seconds: dict[int, float] = {}
        self._forests: dict[int, ForestCore] = {}
        self._graphs: dict[int, GraphCore] = {}
        self.transfers = Transfers()
        self.selections: dict[int, ShardSelection] = {}

    def forest(self, shard: int) -> ForestCore:
        return self._forests[shard]

    def _core(self, shard: int) -> ForestCore | GraphCore:
        return self._forests.get(shard) or self._graphs[shard]

    def memory_bytes(self) -> int:
        return psutil.Process().memory_info().rss

    def release_memory(self) -> None:
        give_back_memory()

    def status(self) -> WorkerStatus:
        shards = [*self._forests, *self._graphs]
        counts = [self._lanes.call(shard, partial(self._counts, shard)) for shard in shards]
        return WorkerStatus(
            pid=os.getpid(),
            trees=sum(trees for _, trees in counts),
            vertices=sum(vertices for vertices, _ in counts),
            memory_bytes=self.memory_bytes(),
            host=socket.gethostname(),
        )

    def _counts(self, shard: int) -> tuple[int, int]:
        core = self._forests.get(shard) or self._graphs.get(shard)
        return core.counts() if core else (0, 0)

    # Forests and graphs

    def open_forest(self, shard: int, key_type: type) -> None:
        self._forests[shard] = ForestCore(key_type)

    def open_graph(self, shard: int, key_type: type, multigraph: bool, removable: bool) -> None:
        self._graphs[shard] = new_graph(key_type, multigraph, removable)

    def close(self, shard: int) -> None:
        self._update_seconds.pop(shard, None)
        self._forests.pop(shard, None)
        self._graphs.pop(shard, None)

    def set_limits(self, shard: int, limits: TextLimits) -> None:
        self._core(shard).set_limits(limits)

    def call(self, shard: int, call: tuple[Any, ...], allowance: int = 0) -> Answer:
        started = perf_counter()
        result: Answer = self._core(shard).call(call, allowance)
        if (took := perf_counter() - started) > _NOTABLE_SECONDS and WRITES[call[0]]:
            self._note_update(shard, took)
        return result

    def _note_update(self, shard: int, seconds: float) -> None:
        self._update_seconds[shard] = self._update_seconds.get(shard, 0.0) + seconds

    def take_update_seconds(self, shard: int) -> float:
        """What updates have taken since this was last asked."""
        return self._update_seconds.pop(shard, 0.0)

    def call_and_count(self, shard: int, call: tuple[Any, ...]) -> tuple[Answer, int]:
        return self.call(shard, call), self._core(shard).size

    def bulk(self, shard: int, call: BulkCall) -> Part:
        return run_bulk(self._core(shard), call)

    def run(
        self, shard: int, batch: Batch, stop_at_failure: bool = False, allowance: int = 0
    ) -> Ran:
        started = perf_counter()
        ran = self._run_batch(shard, batch, stop_at_failure, allowance)
        if batch.any(WRITES):
            self._note_update(shard, perf_counter() - started)
        return ran

    def _run_batch(self, shard: int, batch: Batch, stop_at_failure: bool, allowance: int) -> Ran:
        core = self._core(shard)
        if not isinstance(core, ForestCore):
            return Ran(_run(core, batch, stop_at_failure, allowance), core.size)
        core.dropped = dropped = []
        try:
            outcome = _run(core, batch, stop_at_failure, allowance)
        finally:
            core.dropped = None
        if outcome.failures:
            failed = batch.take(np.array(list(outcome.failures), np.intp)).with_renames_as_adds()
            adds = np.broadcast_to(failed.ops == int(Op.ADD), failed.size)
            keys = boxed(failed.vertex.tolist(failed.size))[adds]
            dropped += [key for key in keys if type(key) is core.key_type]
        if not dropped:
            return Ran(outcome, core.size)
        gone = np.array(dropped, np.int64) if core.key_type is int else boxed(dropped)
        return Ran(outcome, core.size, gone[~core.holds(Cells.of_keys(gone), len(gone))])

    def bytes_to_list(self, shard: int, call: BulkCall) -> int:
        return bytes_to_list(self._graphs[shard], call)

    def check_graph(self, shard: int) -> None:
        self._graphs[shard].check()

    def freeze(self, shard: int) -> Iterator[tuple[Trees | Batch, bool]]:
        """A copy of the shard in parts, each with whether more follow. Once the first is taken,
        updates may go on."""
        core = self._core(shard)
        if isinstance(core, GraphCore) and core.removable:
            edges = as_additions(core)
            del core
            for rows in codec.spans(edges.size, edges.columns()):
                yield edges.take(rows), False
            return
        packer = core.packer(exact=True) if isinstance(core, ForestCore) else core.packer()
        del core
        packer.detach()
        yield from _in_parts(packer)

    def begin(self, shard: int) -> None:
        self._core(shard).begin()

    def end(self, shard: int, commit: bool) -> int:
        core = self._core(shard)
        core.commit() if commit else core.rollback()
        return core.size

    # Forests only

    def add_column(self, shard: int, name: str, type_: Declared) -> None:
        self._forests[shard].add_column(name, type_)

    def pages(self, shard: int, call: BulkCall) -> Iterator[Page]:
        return PAGED[call.op](self._forests[shard], call)

    def check_forest(self, shard: int) -> Iterator[Keys]:
        """Gives every key, for the router to check its directory against."""
        self._forests[shard].check()
        return (trees.keys for trees, _ in _in_parts(self._forests[shard].packer()))

    def pack(self, shard: int, tops: Keys | None) -> Trees:
        """Those subtrees, or all trees."""
        core = self._forests[shard]
        if tops is None:
            return Trees.of(core.packer(exact=True))
        return Trees.of(core.packer(Cells.of_keys(tops), len(tops), exact=True))

    def load(self, shard: int, load: Load) -> int:
        load.apply(self._forests[shard])
        return self._forests[shard].size

    def sort_children(self, shard: int, call: BulkCall) -> Batch:
        return sort_children(self._forests[shard], call)

    def compare(self, shard: int, wanted: Wanted) -> Differences:
        return compare(self._forests[shard], wanted)

    def nearest_among(self, shard: int, marked: Keys, asked: Keys) -> NDArray[np.int32]:
        return nearest_among(self._forests[shard], marked, asked)

    def graft(self, shard: int, trees: Trees, row: Batch) -> Ran:
        """Add trees, and run the row that joins them to another."""
        self.load(shard, Load(trees))
        return self.run(shard, row)

    def erase_trees(self, shard: int, tops: Keys) -> int:
        self._forests[shard].run(Batch.on(Op.ERASE_SUBTREE, tops)).checked()
        return self._forests[shard].size

    def tops(self, shard: int, keys: Keys) -> Tops:
        core = self._forests[shard]
        sizes = _sizes(core, keys)  # first, as it measures all that finding the roots needs
        roots = core.run(Batch.on(Op.ROOT, keys)).checked().keys(core.key_type, len(keys))
        return Tops(roots, _sizes(core, roots), sizes)

    def oldest_trees(self, shard: int, count: int) -> tuple[Keys, NDArray[np.int64]]:
        """The roots and sizes of the trees that have been here longest."""
        roots = self._forests[shard].listing(Bulk.ROOTS.method, None, None, 1, count)
        return roots, _sizes(self._forests[shard], roots)


def _run(core: Machine, batch: Batch, stop_at_failure: bool, allowance: int) -> Outcome:
    outcome = core.run(batch, stop_at_failure, allowance)
    for error in outcome.failures.values():
        if not isinstance(error, DftreeError):
            raise error  # out of memory, say, which may have left an update half done
    return outcome


def _in_parts(packer: Packer) -> Iterator[tuple[Trees, bool]]:
    more = True
    while more:
        yield Trees.of(packer, _ROWS_A_PART), (more := packer.rows_left > 0)


def _sizes(core: ForestCore, keys: Keys) -> NDArray[np.int64]:
    return np.broadcast_to(core.run(Batch.on(Op.SUBTREE_SIZE, keys)).checked().words, len(keys))
