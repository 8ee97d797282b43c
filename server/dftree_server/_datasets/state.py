"""All that a dataset is in memory, and its way from records and back to them."""

import asyncio
from collections.abc import AsyncIterable, AsyncIterator
from dataclasses import dataclass, field

from google.protobuf.message import DecodeError

from dftree._limits import check_key_type, shown
from dftree._packed.batch import Batch, Call
from dftree._values.column_types import stored_column
from dftree._wire import codec
from dftree.errors import DataLoss, DftreeError, InvalidArgument, Unavailable
from dftree_engine._inner import Load
from dftree_server._datasets.receipts import Receipts
from dftree_server._datasets.requests import BATCH_WORK, CALL_WORK
from dftree_server._routing.forest import ForestPlacement
from dftree_server._routing.graph import GraphPlacement
from dftree_server._routing.placement import Placement
from dftree_server._storage import records
from dftree_server._storage.format_pb2 import Identity, Record
from dftree_server._workers.pool import Pool

_REPLAYED_TOGETHER = 1 << 16  # rows


@dataclass
class State:
    placement: Placement
    revision: int = 0
    receipts: Receipts = field(default_factory=Receipts)
    work: int = 0
    """What replaying the log would cost, in rows."""

    @classmethod
    async def replay(
        cls, identity: Identity, pool: Pool, source: AsyncIterable[tuple[Record, bool]]
    ) -> "State":
        """Build a dataset from records, each with whether it counts as part of the log."""
        key_type = codec.read_type(identity.keys, "a key")
        check_key_type(key_type)
        if identity.graph:
            state = cls(GraphPlacement(pool, key_type, identity.multigraph))
        else:
            state = cls(ForestPlacement(pool, key_type))
        try:
            await _Replay(state).of(source)
        except BaseException as error:
            state.placement.close()
            if isinstance(error, DataLoss | Unavailable):
                raise
            if isinstance(error, DftreeError | DecodeError | ValueError):
                name = shown(identity.name)
                raise DataLoss(f"the records of {name} cannot be replayed: {error}") from None
            raise
        return state

    async def freeze(self) -> AsyncIterator[Record]:
        """Records that rebuild the dataset as it is now, to be drawn while it goes on changing."""
        contents = await self.placement.freeze()
        before = records.of_columns(self.placement.columns)
        after = [Record(create_index=name) for name in sorted(self.placement.indexes)]
        receipts, revision = self.receipts.records(), self.revision

        async def draw() -> AsyncIterator[Record]:
            for record in before:
                yield record
            async for part, more in contents:
                if isinstance(part, Batch):
                    yield records.of_batch(part)
                else:
                    for record in await asyncio.to_thread(list, records.of_load(Load(part), more)):
                        yield record
            for record in after:
                yield record
            for record in receipts:
                record.revision = revision
                yield record

        return draw()


class _Replay:
    """Runs neighbouring updates as one batch, since most of the log is often single calls."""

    def __init__(self, state: State) -> None:
        self._state, self._placement = state, state.placement
        self._calls: list[Call] = []
        self._batches: list[Batch] = []
        self._rows = 0
        self._trees: list[Load] = []

    async def of(self, source: AsyncIterable[tuple[Record, bool]]) -> None:
        async for record, logged in source:
            work = await self._take(record)
            self._state.work += work * logged
            self._state.revision = record.revision or self._state.revision
            for receipt in record.receipts:
                self._state.receipts.add(receipt)
        await self._run_updates()
        if self._trees:
            raise InvalidArgument("they end within a tree")

    async def _take(self, record: Record) -> int:
        step, placement = record.WhichOneof("step"), self._placement
        if self._rows >= _REPLAYED_TOGETHER or step not in ("call", "operations"):
            await self._run_updates()
        if step == "call":
            self._calls.append(records.read_call(record.call))
            self._rows += 1
            return CALL_WORK
        if step == "operations":
            self._pack_calls()
            self._batches.append(codec.read_batch(record.operations))
            self._rows += record.operations.size
            return record.operations.size + BATCH_WORK
        if step == "column" and isinstance(placement, ForestPlacement):
            ((name, type_),) = codec.read_columns([record.column]).items()
            stored_column(name, type_)
            await placement.add_column(name, type_)
        elif step in ("create_index", "drop_index") and isinstance(placement, ForestPlacement):
            await placement.set_index(getattr(record, step), step == "create_index")
        elif step == "trees" and isinstance(placement, ForestPlacement):
            self._trees.append(
                records.read_trees(record.trees, placement.key_type, placement.columns)
            )
            if not record.trees.more:
                await self._plant(placement)
            return record.trees.size
        elif step is not None:
            raise InvalidArgument(f"a record of kind `{step}` is out of place")
        return 0

    async def _plant(self, forest: ForestPlacement) -> None:
        load, self._trees = records.joined(self._trees), []
        if load.trees.size and load.trees.depths[0]:
            raise InvalidArgument("some trees start below their tops")
        before = len(forest.directory)
        await forest.load(load)
        if len(forest.directory) != before + load.trees.size:
            raise InvalidArgument("a key is there twice")

    def _pack_calls(self) -> None:
        if self._calls:
            self._batches.append(Batch.of_calls(self._calls))
            self._calls = []

    async def _run_updates(self) -> None:
        self._pack_calls()
        if self._batches:
            batch, self._batches, self._rows = Batch.joined(self._batches), [], 0
            (await self._placement.run(batch)).checked()
