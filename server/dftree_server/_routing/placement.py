"""Where one forest or graph is held, from its creation or recovery until it is dropped or lost."""

import asyncio
import weakref
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Awaitable, Callable
from typing import Any, Concatenate, TypeAlias

import numpy as np

from dftree._limits import NO_LIMITS, TextLimits
from dftree._operations import Role
from dftree._packed.batch import Batch, Call, Outcome
from dftree._packed.bulk import BulkCall
from dftree._values.column_types import Declared
from dftree_engine._inner import Part, Trees
from dftree_server._workers.pool import Pool
from dftree_server._workers.shards import Shards
from dftree_server._workers.worker import P, T, WorkerLost

ShardTask: TypeAlias = Callable[Concatenate[Shards, int, P], T]
"""A worker's task that takes the number of a shard next."""
Contents = AsyncGenerator[tuple[Trees | Batch, bool], None]
"""A dataset at one moment, in parts, each with whether the next part goes on with its trees."""

_FROZEN_ROWS = 1 << 14  # read at a time, which takes a worker about a millisecond


class Placement(ABC):
    """A `start_` method asks its workers before it returns, and changes no routing. So what it
    starts may overlap other such work. Any other method needs the dataset to itself."""

    def __init__(self, pool: Pool, key_type: type, workers: list[int]) -> None:
        self.pool, self.key_type, self.workers = pool, key_type, workers
        self.columns: dict[str, Declared] = {}
        self.indexes: set[str] = set()
        self.limits = NO_LIMITS  # until recovery ends: what was stored may pass today's limits
        self.vertices = np.zeros(pool.size, np.int64)
        self._shard, self._closed = next(pool.numbers), False

    def ask(
        self, worker: int, task: ShardTask[P, T], /, *args: P.args, **kwargs: P.kwargs
    ) -> "asyncio.Future[T]":
        if self._closed:
            raise WorkerLost
        return self.pool.ask(worker, task, self._shard, *args, **kwargs)

    def ask_all(
        self, task: ShardTask[P, T], /, *args: P.args, **kwargs: P.kwargs
    ) -> "asyncio.Future[list[T]]":
        return asyncio.gather(*(self.ask(worker, task, *args, **kwargs) for worker in self.workers))

    def ask_call(self, worker: int, call: Call, allowance: int = 0) -> Awaitable[Any]:
        plain = int(call.op), *call[1:]  # pickles several times faster
        if call.op.role in (Role.ADD, Role.REMOVE):
            return self._counted(worker, self.ask(worker, Shards.call_and_count, plain))
        return self.ask(worker, Shards.call, plain, allowance)

    async def _counted(self, worker: int, asked: Awaitable[tuple[T, int]]) -> T:
        result, vertices = await asked
        self.note_vertices(worker, vertices)
        return result

    def tell(
        self, worker: int, task: ShardTask[P, T], /, *args: P.args, **kwargs: P.kwargs
    ) -> None:
        self.pool.tell(worker, task, self._shard, *args, **kwargs)

    def note_vertices(self, worker: int, count: int) -> None:
        if not self._closed:
            self.pool.loads[worker] += count - self.vertices[worker]
            self.vertices[worker] = count

    def open(self, worker: int) -> None:
        """Make an empty shard on a worker."""
        self._create_shard(worker)
        self.tell(worker, Shards.set_limits, self.limits)

    def set_limits(self, limits: TextLimits) -> None:
        self.limits = limits
        for worker in self.workers:
            self.tell(worker, Shards.set_limits, limits)

    def close(self) -> None:
        for worker in self.workers:
            self.tell(worker, Shards.close)
            self.note_vertices(worker, 0)
        self._closed = True

    async def freeze(self) -> Contents:
        """Only this call needs the dataset to itself, not the reading of what it returns."""
        pool, workers, copy = self.pool, self.workers, next(self.pool.numbers)

        async def parts() -> Contents:
            for worker, size in zip(workers, sizes, strict=True):
                for left in range(size, 0, -_FROZEN_ROWS):
                    part = await pool.ask(worker, Shards.read_frozen, copy, _FROZEN_ROWS)
                    yield part, left > _FROZEN_ROWS

        def drop_copies() -> None:
            for worker in workers:
                pool.tell(worker, Shards.drop_frozen, copy)

        contents, loop = parts(), asyncio.get_running_loop()
        # However the contents are let go, read or unread, the workers' copies go with them.
        weakref.finalize(
            contents, lambda: loop.is_closed() or loop.call_soon_threadsafe(drop_copies)
        )
        sizes = await self.ask_all(Shards.freeze, copy)
        return contents

    @abstractmethod
    def _create_shard(self, worker: int) -> None: ...

    @abstractmethod
    def start_call(self, call: Call, allowance: int) -> Awaitable[Any] | None:
        """None if the call needs the dataset to itself. The allowance is `Machine.call`'s."""

    @abstractmethod
    def start_batch(self, batch: Batch, allowance: int) -> Awaitable[Outcome] | None:
        """None if the batch has to be `run`."""

    @abstractmethod
    def start_bulk(self, call: BulkCall) -> Awaitable[list[Part]]:
        """A query, on each worker that has a part of its answer."""

    async def run_call(self, call: Call) -> Any:
        return await only_result(self.run(Batch.of_calls([call])))

    @abstractmethod
    async def run(self, batch: Batch) -> Outcome: ...

    @abstractmethod
    async def check(self) -> None: ...


async def only_result(running: Awaitable[Outcome]) -> Any:
    return (await running).checked().item(0)
