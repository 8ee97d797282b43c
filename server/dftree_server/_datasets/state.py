"""All that a dataset is in memory, and its way from records and back to them."""

import asyncio
import time
from collections.abc import AsyncIterable, AsyncIterator
from dataclasses import dataclass

from google.protobuf.message import DecodeError

from dftree._limits import check_key_type, shown
from dftree._operations import Bulk
from dftree._packed.batch import Batch
from dftree._packed.bulk import BulkCall
from dftree._wire import codec
from dftree.errors import DataLoss, DftreeError, InvalidArgument, LimitExceeded, Unavailable
from dftree_engine._inner import Load, Replay, Update
from dftree_server._datasets.bulk_writes import BULK_WRITES
from dftree_server._datasets.receipts import ReceiptRoom, Receipts
from dftree_server._datasets.requests import BATCH_WORK, CALL_WORK
from dftree_server._routing.forest import ForestPlacement
from dftree_server._routing.graph import GraphPlacement
from dftree_server._routing.placement import Placement
from dftree_server._storage import records
from dftree_server._storage.format_pb2 import Identity, Record
from dftree_server._workers.pool import Pool
from dftree_server._workers.shards import Shards


@dataclass
class State:
    placement: Placement
    receipts: Receipts
    revision: int = 0
    work: int = 0
    """What replaying the log would cost, in rows."""
    spent: float = 0.0
    """The seconds that workers are known to have spent on it. Some rows cost far more than most."""
    waited: float = 0.0
    """At most how many more they have spent since they were last asked."""
    most_vertices: int = 0

    def note_size(self) -> None:
        self.most_vertices = max(self.most_vertices, sum(self.placement.vertices.tolist()))

    async def ask_time_spent(self) -> None:
        self.waited = 0.0
        seconds = await self.placement.ask_all(Shards.take_update_seconds)
        self.spent += sum(seconds)

    @classmethod
    async def replay(
        cls,
        identity: Identity,
        pool: Pool,
        room: ReceiptRoom,
        source: AsyncIterable[tuple[Record, bool]],
        in_parts: bool = False,
    ) -> "State":
        """Build a dataset from records, each with whether it counts as part of the log.
        `in_parts` is as for `Replay`."""
        key_type = codec.read_type(identity.keys, "a key")
        check_key_type(key_type)
        if identity.graph:
            graph = GraphPlacement(pool, key_type, identity.multigraph, identity.removable)
            state = cls(graph, Receipts(room))
        else:
            state = cls(ForestPlacement(pool, key_type), Receipts(room))
        try:
            started = time.monotonic()
            await state.apply(identity.name, source, in_parts)
            state.waited = time.monotonic() - started
            state.note_size()
        except BaseException:
            state.placement.close()
            raise
        return state

    async def apply(
        self, name: str, source: AsyncIterable[tuple[Record, bool]], in_parts: bool = False
    ) -> None:
        """Go on with the records of further whole writes. It needs the placement to itself, and
        after an error the state is of no use."""
        replay = Replay(self.placement.key_type, lambda: self.placement.columns, in_parts)
        within_trees = False
        try:
            async for record, logged in source:
                updates = replay.take(record)
                if within_trees or record.trees.more:  # too many rows for the event loop
                    updates = iter(await asyncio.to_thread(list, updates))
                within_trees = record.trees.more
                for update in updates:
                    await _apply(update, self.placement)
                self.work += _work(record) * logged
                self.revision = record.revision or self.revision
                for receipt in record.receipts:
                    self.receipts.add(receipt)
            for update in replay.finish():
                await _apply(update, self.placement)
        except (DataLoss, LimitExceeded, Unavailable):
            raise
        except (DftreeError, DecodeError, ValueError) as error:
            raise DataLoss(f"the records of {shown(name)} cannot be replayed: {error}") from None

    async def freeze(self, receipts: bool = True) -> AsyncIterator[Record]:
        """Records that rebuild the dataset as it is now, to be drawn while it goes on changing."""
        contents = await self.placement.freeze()
        before = records.of_columns(self.placement.columns)
        after = [
            records.of_bulk(BulkCall(Bulk.CREATE_INDEX, column=name))
            for name in sorted(self.placement.indexes)
        ]
        kept, revision = self.receipts.records() if receipts else (), self.revision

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
            for record in kept:
                record.revision = revision
                yield record

        return draw()


def _work(record: Record) -> int:
    if record.HasField("operations"):
        return record.operations.size + BATCH_WORK
    return CALL_WORK if record.HasField("call") else record.trees.size


async def _apply(update: Update, placement: Placement) -> None:
    if isinstance(update, Batch):
        (await placement.run(update)).checked()
    elif not isinstance(placement, ForestPlacement):
        raise InvalidArgument("a record of a forest is out of place")
    elif isinstance(update, Load):
        before = len(placement.directory)
        await placement.load(update)
        if len(placement.directory) != before + update.trees.size:
            raise InvalidArgument("a key is there twice")
    else:
        await BULK_WRITES[update.op](update).run(placement, 0)
