"""Where one forest or graph is held, from its creation or recovery until it is dropped or lost."""

import asyncio
import weakref
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator
from typing import Any

import numpy as np

from dftree._limits import NO_LIMITS, TextLimits
from dftree._operations import Role
from dftree._packed.batch import Answer, Batch, Call, Outcome
from dftree._packed.bulk import BulkCall
from dftree._values.column_types import Declared
from dftree_engine._inner import Part, Trees
from dftree_server._workers.pool import Pool
from dftree_server._workers.remote_shard import RemoteShard, ShardTask, Stream
from dftree_server._workers.shards import Shards
from dftree_server._workers.worker import P, T, WorkerLost

Contents = AsyncGenerator[tuple[Trees | Batch, bool], None]
"""A dataset at one moment, in parts, each with whether the next part goes on with its trees."""

MANY_ROWS = 1 << 14


class Placement(ABC):
    """A `start_` method asks its workers before it returns, and changes no routing. So what it
    starts may overlap other such work. Any other method needs the dataset to itself."""

    def __init__(self, pool: Pool, key_type: type) -> None:
        self.pool, self.key_type = pool, key_type
        self.workers: list[int] = []
        """Those that have a shard of it: one at least, and each other once it is first asked."""
        self.columns: dict[str, Declared] = {}
        self.indexes: set[str] = set()
        self.limits = NO_LIMITS  # until recovery ends: what was stored may pass today's limits
        self.vertices = np.zeros(pool.size, np.int64)
        self._shard, self._closed = next(pool.numbers), False
        self._unread: list[tuple[weakref.ref[Stream[Any]], int]] = []

    def ask(
        self, worker: int, task: ShardTask[P, T], /, *args: P.args, **kwargs: P.kwargs
    ) -> "asyncio.Future[T]":
        """For a task that may change the shard."""
        self._before_change()
        return self.read(worker, task, *args, **kwargs)

    def read(
        self, worker: int, task: ShardTask[P, T], /, *args: P.args, **kwargs: P.kwargs
    ) -> "asyncio.Future[T]":
        if worker not in self.workers:
            self._need(worker)
        return self.pool.ask(worker, task, self._shard, *args, **kwargs)

    def ask_all(
        self, task: ShardTask[P, T], /, *args: P.args, **kwargs: P.kwargs
    ) -> "asyncio.Future[list[T]]":
        """The results are in the order of `workers`."""
        if self._closed:
            raise WorkerLost
        return asyncio.gather(*(self.ask(worker, task, *args, **kwargs) for worker in self.workers))

    def ask_call(self, worker: int, call: Call, allowance: int = 0) -> Awaitable[Answer]:
        plain = int(call.op), *call[1:]  # pickles several times faster
        if call.op.writes and call.op.role in (Role.ADD, Role.REMOVE):
            return self._counted(worker, self.ask(worker, Shards.call_and_count, plain))
        return (self.ask if call.op.writes else self.read)(worker, Shards.call, plain, allowance)

    async def _counted(self, worker: int, asked: Awaitable[tuple[T, int]]) -> T:
        result, vertices = await asked
        self.note_vertices(worker, vertices)
        return result

    def tell(
        self, worker: int, task: ShardTask[P, T], /, *args: P.args, **kwargs: P.kwargs
    ) -> None:
        self.pool.tell(worker, task, self._shard, *args, **kwargs)

    def note_vertices(self, worker: int, count: int) -> None:
        if not self._closed and count != self.vertices[worker]:
            self.pool.loads[worker] += count - self.vertices[worker]
            self.vertices[worker] = count

    # Results and arguments of any size

    def fetch(
        self, worker: int, task: ShardTask[P, T], /, *args: P.args, **kwargs: P.kwargs
    ) -> "asyncio.Future[T]":
        """As `read`, but a large result travels in pieces."""
        return self._remote(worker).fetch(task, *args, **kwargs)

    def ask_large(
        self, worker: int, task: ShardTask[P, T], /, *args: P.args, **kwargs: P.kwargs
    ) -> "asyncio.Future[T]":
        """As `ask`, but what is large travels in pieces. It needs the dataset to itself, since the
        task takes its place in the order only once its arguments have arrived."""
        self._before_change()
        return self._remote(worker).ask_large(task, *args, **kwargs)

    def stream(
        self, worker: int, task: ShardTask[P, Iterator[T]], /, *args: P.args, **kwargs: P.kwargs
    ) -> Stream[T]:
        """Reading it needs the dataset to itself, unless it is `kept_whole`."""
        return self._remote(worker).stream(task, *args, **kwargs)

    def kept_whole(self, stream: Stream[T], most_bytes: int) -> Stream[T]:
        """Have a stream that was just made show no later change. Should one come, the worker
        keeps the rest of the stream, within a limit on all that it keeps so."""
        self._unread = [each for each in self._unread if (held := each[0]()) and held.more]
        self._unread.append((weakref.ref(stream), most_bytes))
        return stream

    def _before_change(self) -> None:
        while self._unread:
            reference, most_bytes = self._unread.pop()
            if stream := reference():
                stream.detach(most_bytes)

    def _remote(self, worker: int) -> RemoteShard:
        self._need(worker)
        return RemoteShard(self.pool, worker, self._shard)

    # Shards

    @property
    def home(self) -> int:
        """The worker to ask when any will do."""
        if self._closed:
            raise WorkerLost
        return self.workers[0]

    def holders(self) -> list[int]:
        """The workers that have vertices or, if there are none, any one."""
        return [worker for worker in self.workers if self.vertices[worker]] or [self.home]

    def _need(self, worker: int) -> None:
        if self._closed:
            raise WorkerLost
        if worker not in self.workers:
            self.open(worker)

    def open(self, worker: int) -> None:
        """Make an empty shard on a worker."""
        if worker not in self.workers:
            self.workers = [*self.workers, worker]
            self.pool.shards[worker] += 1
        self._create_shard(worker)
        self.tell(worker, Shards.set_limits, self.limits)

    def set_limits(self, limits: TextLimits) -> None:
        self.limits = limits
        for worker in self.workers:
            self.tell(worker, Shards.set_limits, limits)

    def close_shard(self, worker: int) -> None:
        self.tell(worker, Shards.close)
        self.note_vertices(worker, 0)
        self.workers = [each for each in self.workers if each != worker]
        self.pool.shards[worker] -= 1

    def close(self) -> None:
        self._before_change()  # or a reader would keep the whole shard in memory
        for worker in self.workers:
            self.close_shard(worker)
        self._closed = True

    async def freeze(self) -> Contents:
        """Only this call needs the dataset to itself, not the reading of what it returns."""
        streams = [self.stream(worker, Shards.freeze) for worker in self.holders()]
        await asyncio.gather(*(stream.opened() for stream in streams))
        return (part for stream in streams async for part in stream if part[0].size)

    @abstractmethod
    def _create_shard(self, worker: int) -> None: ...

    @abstractmethod
    def start_call(self, call: Call, allowance: int) -> Awaitable[Answer] | None:
        """None if the call needs the dataset to itself. The allowance is `Machine.call`'s."""

    @abstractmethod
    def start_batch(self, batch: Batch, allowance: int) -> Awaitable[Outcome] | None:
        """None if the batch has to be `run`."""

    @abstractmethod
    def start_bulk(self, call: BulkCall) -> Awaitable[list[Part]]:
        """A query, on each worker that has a part of its answer."""

    async def run_call(self, call: Call) -> Answer:
        return await only_result(self.run(Batch.of_calls([call])))

    @abstractmethod
    async def run(self, batch: Batch) -> Outcome: ...

    @abstractmethod
    async def run_atomically(self, batch: Batch, judge: Callable[[Outcome], Outcome]) -> Outcome:
        """Undo everything if what `judge` returns has failures."""

    @abstractmethod
    async def check(self) -> None: ...


async def sized(rows: int, work: Callable[[], T]) -> T:
    """Do work on that many rows: in a thread, if it is more than the event loop should do."""
    return await asyncio.to_thread(work) if rows > MANY_ROWS else work()


async def only_result(running: Awaitable[Outcome]) -> Answer:
    answer: Answer = (await running).checked().item(0)
    return answer
