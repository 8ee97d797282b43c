"""A forest or graph over its life: serving, taking snapshots, and being rebuilt after a fault."""

import asyncio
import contextlib
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from typing import TypeVar

from dftree._limits import shown
from dftree.errors import DataLoss, DftreeError, NotFound, Unavailable
from dftree_server._datasets.feed import Feed
from dftree_server._datasets.receipts import ReceiptRoom
from dftree_server._datasets.requests import Exclusive, Request
from dftree_server._datasets.sequencer import ROWS_A_SECOND, Job, Jobs, Reply, Sequencer
from dftree_server._datasets.state import State
from dftree_server._routing.placement import Placement
from dftree_server._settings import Settings
from dftree_server._storage.archive import Archive, Log
from dftree_server._storage.cursor import verify_history
from dftree_server._storage.format_pb2 import Head, Identity, Record
from dftree_server._telemetry.metrics import DATASETS_READ, SNAPSHOTS
from dftree_server._workers.budget import Need
from dftree_server._workers.pool import Pool, ignore
from dftree_server._workers.worker import WorkerLost

T = TypeVar("T")

_log = logging.getLogger(__name__)
_RETRY_SECONDS = 1.0
_LOG_ROWS_A_VERTEX = 3  # a snapshot is due when the log costs this much more to replay than it
_BYTES_A_ROW = 32
_FROZEN_BYTES_A_VERTEX = 32


class Dataset:
    def __init__(
        self,
        identity: Identity,
        number: int,
        pool: Pool,
        room: ReceiptRoom,
        archive: Archive | None,
        settings: Settings,
    ) -> None:
        self.identity, self.number, self.name = identity, number, shown(identity.name)
        self._pool, self._archive, self._settings = pool, archive, settings
        self._room = room
        self._waiting: Jobs = deque()
        self.feed = Feed(identity, number, archive, settings)
        self.sequencer: Sequencer | None = None
        self._refusal: DftreeError | None = None  # for every request, once dropped or lost
        self._rebuilding: asyncio.Task[None] | None = None
        self._snapshotting: asyncio.Task[None] | None = None
        self._losses = 0
        self._stored_records = asyncio.Lock()  # held while they are replaced, or checked

    def submit(
        self, request: Request[T], on_end: Callable[[], None] | None = None
    ) -> "asyncio.Future[Reply[T]]":
        """`on_end` is called once the request takes no more room, which for one that is cancelled
        is later than its reply."""
        job = Job(request, asyncio.get_running_loop().create_future(), on_end)
        self._waiting.append(job)
        if self.sequencer:
            self.sequencer.start_waiting()
        elif self._refusal:
            self._refuse_waiting(self._refusal)
        return job.reply

    @property
    def condition(self) -> str:
        return "serving" if self.sequencer else "lost" if self._refusal else "rebuilding"

    def vertices_on(self, worker: int) -> int:
        return int(self.sequencer.state.placement.vertices[worker]) if self.sequencer else 0

    @property
    def frozen_bytes(self) -> int:
        """About what a `freeze` holds until it has been read."""
        return _FROZEN_BYTES_A_VERTEX * sum(map(self.vertices_on, range(self._pool.size)))

    # Starting and stopping

    def serve(self, state: State, log: Log | None = None) -> None:
        if self._archive and not log:
            log = Log(self._archive, self.number)
        state.placement.set_limits(self._settings.text_limits)
        self.feed.advance(state.revision)
        self.sequencer = Sequencer(
            state,
            log,
            self.feed,
            self._settings,
            self._waiting,
            self.snapshot_if_due,
            self.rebuild,
        )
        self.sequencer.start_waiting()

    async def recover(self) -> None:
        """Serve what the store holds. Raises unless all of it is in memory."""
        assert self._archive is not None
        log = Log(self._archive, self.number)
        with self._pool.patiently():
            state = await State.replay(self.identity, self._pool, self._room, log.read())
        DATASETS_READ.inc()
        self.serve(state, log)
        self.snapshot_if_due()

    def suspend(self) -> None:
        """Let go of what is in memory. Requests wait."""
        for task in (self._rebuilding, self._snapshotting):
            if task:
                task.cancel()
        if self.sequencer:
            self.sequencer.stop()
        self.sequencer = self._rebuilding = self._snapshotting = None

    def close(self, refusal: DftreeError) -> None:
        self.suspend()
        self._refusal = refusal
        self.feed.close(refusal)
        self._refuse_waiting(refusal)

    def _refuse_waiting(self, refusal: DftreeError) -> None:
        while self._waiting:
            self._waiting.popleft().answer(type(refusal)(*refusal.args))

    # Faults

    def worker_replaced(self, worker: int) -> None:
        self._losses += 1
        if self._rebuilding:
            self.rebuild()
        elif self.sequencer and worker in self.sequencer.state.placement.workers:
            if self.vertices_on(worker) or self.sequencer.changing:
                self.rebuild()
            else:
                self.sequencer.state.placement.open(worker)

    def rebuild(self) -> None:
        if self._archive is None:
            lost = DataLoss(
                f"{self.name} lost vertices with a worker, and with --memory there is no store to "
                "rebuild it from: drop it and load it again"
            )
            _log.error("%s", lost)
            self.close(lost)
        elif not self._archive.committer.leading:
            self._give_up()
        else:
            self.suspend()
            self._rebuilding = asyncio.create_task(self._rebuild())

    async def _rebuild(self) -> None:
        _log.warning("rebuilding %s from the store", self.name)
        while self.sequencer is None:
            try:
                await self.recover()
            except DataLoss as error:
                _log.error("%s", error)
                self.close(error)
                return
            except Exception as error:
                _log.error("cannot rebuild %s yet: %r", self.name, error)
                self._refuse_waiting(Unavailable(f"{self.name} cannot be rebuilt yet: {error}"))
                await asyncio.sleep(_RETRY_SECONDS)
        self._rebuilding = None

    # Standing by

    async def stand_down(self) -> None:
        """Once the server has ceased to lead. After this, what is in memory was all stored."""

        async def nothing(placement: Placement) -> None:
            pass

        if self._snapshotting:
            self._snapshotting.cancel()
            self._snapshotting = None
        if self._rebuilding:
            self._give_up()
        with contextlib.suppress(DftreeError):
            await self.submit(Exclusive(nothing))

    async def catch_up(self, head: Head) -> bool:
        """Apply what another server has logged. False if the dataset must be read anew."""
        if (sequencer := self.sequencer) and (log := sequencer.log):
            try:
                async for records in log.follow(head):
                    await self._apply(sequencer, records)
            except DataLoss as error:
                _log.warning("cannot follow the log of %s: %s", self.name, error)
            else:
                if log.note_snapshot(head):
                    sequencer.state.work, sequencer.state.spent, sequencer.state.waited = 0, 0, 0
                if self.sequencer is sequencer:
                    return True
        self._give_up()
        return False

    async def _apply(self, sequencer: Sequencer, records: list[Record]) -> None:
        state, source = sequencer.state, as_async((each, True) for each in records)

        async def apply(placement: Placement) -> None:
            started = time.monotonic()
            try:
                with self._pool.patiently():
                    await state.apply(self.identity.name, source)
            except DftreeError as error:
                _log.warning("%s", error)
                self._give_up()  # before any read sees half a write
                raise
            state.waited += time.monotonic() - started
            state.note_size()
            self.feed.advance(state.revision)

        try:
            if self.sequencer is not sequencer:
                raise Unavailable("it has left memory")
            await self.submit(Exclusive(apply))
        except DftreeError as error:
            raise DataLoss(f"some writes were not applied: {error}") from None

    def _give_up(self) -> None:
        """The catalog will put another `Dataset` in its place."""
        self.close(Unavailable(f"this server is reading {self.name} from the store"))

    # Snapshots

    async def freeze(self, receipts: bool = True) -> tuple[int, AsyncIterator[Record]]:
        """A revision, and the records of the dataset at it."""

        async def take(placement: Placement) -> AsyncIterator[Record]:
            assert self.sequencer is not None
            return intact(self._losses, await self.sequencer.state.freeze(receipts))

        async def intact(losses: int, records: AsyncIterator[Record]) -> AsyncIterator[Record]:
            while losses == self._losses:
                if (record := await anext(records, None)) is None:
                    return
                yield record
            raise WorkerLost  # and with it the copy that it held

        reply = await self.submit(Exclusive(take))
        return reply.revision, reply.result

    def receipts(self) -> AsyncIterator[Record]:
        """Records that hold, among them, every receipt so far."""
        if self.sequencer:
            return as_async(self.sequencer.state.receipts.records())
        if self._archive:
            return (record async for record, _ in Log(self._archive, self.number).read())
        return as_async([])

    def snapshot_if_due(self) -> None:
        if self._snapshotting or not self.sequencer or not (log := self.sequencer.log):
            return
        if not log.archive.committer.leading:
            return
        state = self.sequencer.state
        logged = state.work + log.log_bytes // _BYTES_A_ROW
        if (
            max(logged, (state.spent + state.waited) * ROWS_A_SECOND)
            < self._settings.snapshot_every
        ):
            return
        size = state.placement.vertices.sum() + log.snapshot_bytes // _BYTES_A_ROW
        due = max(self._settings.snapshot_every, _LOG_ROWS_A_VERTEX * size)
        if max(logged, state.spent * ROWS_A_SECOND) >= due:
            self._snapshotting = asyncio.create_task(self._snapshot(state, log))
            copy = Need(passing=log.snapshot_bytes + log.log_bytes)
            self._pool.memory.reserve(copy, until=self._snapshotting)  # or it would count as data
        elif state.waited * ROWS_A_SECOND >= due:
            self._snapshotting = asyncio.create_task(self._look_at_time_spent(state))

    async def _look_at_time_spent(self, state: State) -> None:
        with contextlib.suppress(WorkerLost):
            await state.ask_time_spent()
        self._snapshotting = None
        self.snapshot_if_due()

    async def _snapshot(self, state: State, log: Log) -> None:
        async def take(placement: Placement) -> tuple[AsyncIterator[Record], "asyncio.Future[int]"]:
            mark, state.work = log.mark(), 0
            mark.add_done_callback(ignore)
            with self._pool.patiently():
                await state.ask_time_spent()
                state.spent = 0.0
                return await state.freeze(), mark

        try:
            async with self._stored_records:
                records, mark = (await self.submit(Exclusive(take))).result
                await log.replace_up_to(await mark, _paced(records))
        except Exception as error:
            _log.warning("no snapshot of %s this time: %r", self.name, error)
            self._snapshotting = None
        else:
            SNAPSHOTS.inc()
            _log.info("took a snapshot of %s", self.name)
            self._snapshotting = None
            self.snapshot_if_due()  # for the writes meanwhile, which may be the last

    async def verify(self) -> None:
        await self.submit(Exclusive(lambda placement: placement.check()))
        if self._archive is None:
            return
        try:
            async with self._stored_records:
                await self._archive.verify(self.number)
                await verify_history(self._archive, self.number)
        except (DataLoss, KeyError):
            if self.number in self._archive.committer.heads:
                raise
            raise NotFound(f"{self.name} was dropped meanwhile") from None


async def as_async(items: Iterable[T]) -> AsyncIterator[T]:
    for item in items:
        yield item


async def _paced(records: AsyncIterator[Record]) -> AsyncIterator[Record]:
    """Rests for as long as each record took to make and store, so that requests have the cores."""
    started = time.monotonic()
    async for record in records:
        yield record
        await asyncio.sleep(time.monotonic() - started)
        started = time.monotonic()
