"""The bulk calls that change a forest or graph, as requests."""

import asyncio
from collections.abc import Iterable
from dataclasses import astuple

import numpy as np

from dftree._limits import check_name
from dftree._operations import Bulk
from dftree._packed.batch import Batch
from dftree._packed.bulk import BulkCall, Result
from dftree._packed.cells import Cells
from dftree._values.column_types import stored_column
from dftree._wire import codec
from dftree.types import SyncResult
from dftree.v1.batch_pb2 import Results
from dftree_engine._inner import Load, checked_additions
from dftree_server._datasets.needs import Growth
from dftree_server._datasets.requests import BATCH_WORK, Request, check_revision
from dftree_server._routing import sync
from dftree_server._routing.forest import as_forest
from dftree_server._routing.placement import Placement, sized
from dftree_server._settings import Settings
from dftree_server._storage import records
from dftree_server._storage.format_pb2 import Record
from dftree_server._workers.budget import Need
from dftree_server._workers.shards import Shards

_INDEX_AS_COLUMNS = 4  # in the memory that it takes


class BulkWrite(Request[Result]):
    """Unless it says otherwise it is logged as it came, and recovery `run`s it again."""

    def __init__(self, call: BulkCall) -> None:
        self._call = call

    def work(self, result: Result) -> int:
        return BATCH_WORK

    def records(self, result: Result) -> Iterable[Record]:
        yield records.of_bulk(self._call)

    def read_results(self, message: Results) -> Result:
        return None


class RunLoad(BulkWrite):
    def __init__(self, call: BulkCall) -> None:
        super().__init__(call)
        self.adds, self.growth = call.rows.size, Growth.of_rows(call.rows)

    async def run(self, placement: Placement, revision: int) -> None:
        forest = as_forest(placement)
        self._load: Load = await forest.arrange(self._call.rows)
        del self._call
        self.store_ahead(self.records(None))
        await forest.load(self._load)

    def work(self, result: Result) -> int:
        return self._load.trees.size

    def records(self, result: Result) -> Iterable[Record]:
        return records.of_load(self._load)


class RunGraphLoad(BulkWrite):
    """It is logged as the additions that it comes to."""

    def admit(self, placement: Placement, settings: Settings) -> None:
        self._settings = settings  # its keys have yet to be counted

    async def run(self, placement: Placement, revision: int) -> None:
        rows, pool = self._call.rows, placement.pool
        del self._call
        pool.memory.admit(Need(passing=Growth.of_rows(rows).passing_bytes))
        self._edges = edges = await sized(
            rows.size, lambda: checked_additions(rows, placement.key_type, placement.limits)
        )
        vertices = await sized(rows.size, lambda: _distinct_ends(edges, placement.key_type))
        # An edge takes about half the room of a vertex: in the log, and in a graph that keeps it.
        self.growth = Growth.of(vertices + edges.size // 2, 0, edges.size, edges.columns())
        need = await self.make_room(self.growth)
        self._settings.enforce("max_vertices", pool.claimed + vertices, "vertices")
        adding = asyncio.ensure_future(self._add(placement))
        pool.reserve(vertices, until=adding)
        pool.memory.reserve(need, until=adding)
        await adding

    async def _add(self, placement: Placement) -> None:
        for rows in codec.spans(self._edges.size, self._edges.columns()):
            (await placement.run(self._edges.take(rows))).checked()

    def work(self, result: Result) -> int:
        return self._edges.size

    def records(self, result: Result) -> Iterable[Record]:
        return records.of_updates(self._edges)


def _distinct_ends(edges: Batch, key_type: type) -> int:
    ends = np.concatenate([each.keys(key_type, edges.size) for each in (edges.vertex, edges.other)])
    return len(np.unique(ends)) if key_type is int else len(set(ends))


class RunSync(BulkWrite):
    """It is logged as the updates that it comes to."""

    def admit(self, placement: Placement, settings: Settings) -> None:
        self._settings = settings  # only the comparison can tell how many vertices it adds

    async def run(self, placement: Placement, revision: int) -> SyncResult:
        forest, call = as_forest(placement), self._call
        del self._call
        check_revision(call.if_revision, revision)
        as_load, memory = Growth.of_rows(call.rows), forest.pool.memory
        memory.admit(Need(passing=as_load.passing_bytes))
        self._counts, self._updates = await sync.plan(forest, call)
        if self._counts and self.writes:
            if isinstance(self._updates, Batch):
                self.growth = Growth.of_batch(self._updates, self._counts.added)
            else:
                self.growth = as_load
            need = await self.make_room(self.growth)
            if growth := max(0, self._counts.added - self._counts.removed):
                self._settings.enforce("max_vertices", forest.pool.claimed + growth, "vertices")
            applying = asyncio.ensure_future(sync.apply(forest, self._updates))
            forest.pool.reserve(growth, until=applying)
            memory.reserve(need, until=applying)
            await applying
        return self._counts

    def work(self, result: Result) -> int:
        if not (result and self.writes):
            return 0
        updates = self._updates
        return updates.trees.size if isinstance(updates, Load) else updates.size + BATCH_WORK

    def records(self, result: Result) -> Iterable[Record]:
        return records.of_updates(self._updates)

    def write_results(self, message: Results, result: Result) -> None:
        codec.write_cells(message.cells, Cells.of(np.array(astuple(self._counts))))

    def read_results(self, message: Results) -> SyncResult:
        return SyncResult(*message.cells.ints)


class SortChildren(BulkWrite):
    """It is logged as its moves."""

    async def run(self, placement: Placement, revision: int) -> None:
        worker = as_forest(placement).worker_of(self._call.vertex)
        self._moves = await placement.ask_large(worker, Shards.sort_children, self._call)

    def work(self, result: Result) -> int:
        return self._moves.size and self._moves.size + BATCH_WORK

    def records(self, result: Result) -> Iterable[Record]:
        return records.of_updates(self._moves)


class AddColumn(BulkWrite):
    growth = Growth(columns=1)

    def __init__(self, call: BulkCall) -> None:
        stored_column(call.column, call.type)
        super().__init__(call)

    def admit(self, placement: Placement, settings: Settings) -> None:
        settings.enforce("max_columns", len({*placement.columns, self._call.column}), "columns")

    async def run(self, placement: Placement, revision: int) -> None:
        await as_forest(placement).add_column(self._call.column, self._call.type)

    def records(self, result: Result) -> Iterable[Record]:
        return records.of_columns({self._call.column: self._call.type})


class DropColumn(BulkWrite):
    def identify(self, request_id: str, message: bytes) -> None:
        super().identify(request_id, b"drop" + message)  # the RPCs of indexes send the same

    async def run(self, placement: Placement, revision: int) -> None:
        await as_forest(placement).drop_column(self._call.column)


class SetIndex(BulkWrite):
    def __init__(self, call: BulkCall) -> None:
        check_name("column", call.column)
        super().__init__(call)
        self._wanted = call.op is Bulk.CREATE_INDEX
        self.growth = Growth(columns=_INDEX_AS_COLUMNS * self._wanted)

    def identify(self, request_id: str, message: bytes) -> None:
        super().identify(request_id, bytes([self._wanted]) + message)  # both RPCs send the same

    async def run(self, placement: Placement, revision: int) -> None:
        await as_forest(placement).set_index(self._call.column, self._wanted)


BULK_WRITES: dict[Bulk, type[BulkWrite]] = {
    Bulk.CREATE_INDEX: SetIndex,
    Bulk.DROP_INDEX: SetIndex,
    Bulk.LOAD: RunLoad,
    Bulk.GRAPH_LOAD: RunGraphLoad,
    Bulk.SYNC: RunSync,
    Bulk.ADD_COLUMN: AddColumn,
    Bulk.DROP_COLUMN: DropColumn,
    Bulk.SORT_CHILDREN: SortChildren,
}
