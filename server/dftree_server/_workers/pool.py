"""A fixed number of workers, each replaced as soon as it is lost."""

import asyncio
import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from dftree.types import WorkerStatus
from dftree_server._telemetry.metrics import MERGES, REBALANCED, WORKERS_LOST
from dftree_server._workers.budget import Budget
from dftree_server._workers.memory import Footprint, give_back_memory
from dftree_server._workers.shards import Shards
from dftree_server._workers.worker import P, StartWorker, T, Task

_QUIET_SECONDS = 1.0
_VERTICES_A_SHARD = 200  # take as much memory as an empty shard


class Pool:
    def __init__(
        self, size: int, start: StartWorker, max_memory: int | None = None, spread_above: int = 0
    ) -> None:
        self.size, self._start = size, start
        self.spread_above = spread_above
        """A forest with no more vertices than this keeps them all on one worker."""
        self.shards, self.losses = np.zeros(size, np.int64), [0] * size
        self.loads = np.zeros(size, np.int64)
        """Vertices on each worker, which placements keep up to date."""
        self._reserved = 0
        self.migrations = 0
        self.numbers = itertools.count()
        """For naming things inside workers."""
        self.on_replaced: Callable[[int], None] = lambda index: None
        self._workers = [start(partial(self._replace, index)) for index in range(size)]
        self.memory = Budget(max_memory, self._footprints, self._release_memory)
        self.starved_at = -math.inf
        """When a worker was last lost for want of memory, by `time.perf_counter`."""
        self._asked = self._patience = 0
        self._releasing = asyncio.create_task(self._release_memory_when_quiet())

    def ask(
        self, worker: int, task: Task[P, T], /, *args: P.args, **kwargs: P.kwargs
    ) -> "asyncio.Future[T]":
        self._asked += 1
        return self._workers[worker].ask(task, *args, **kwargs)

    def tell(self, worker: int, task: Task[P, T], /, *args: P.args, **kwargs: P.kwargs) -> None:
        """Ask with no interest in the answer: if it fails, so will what is asked next."""
        self.ask(worker, task, *args, **kwargs).add_done_callback(ignore)

    def emptiest(self) -> int:
        return int((self.loads + _VERTICES_A_SHARD * self.shards).argmin())

    def queued(self, worker: int) -> int:
        return self._workers[worker].queued()

    @property
    def claimed(self) -> int:
        """The vertices held, and those that requests under way may add."""
        return int(self.loads.sum()) + self._reserved

    def reserve(self, vertices: int, until: "asyncio.Future[T]") -> None:
        def release(_: object) -> None:
            self._reserved -= vertices

        self._reserved += vertices
        until.add_done_callback(release)

    @contextlib.contextmanager
    def patiently(self) -> Iterator[None]:
        """Suspend the time limit on tasks, for work that would only have to be done again."""
        self._add_patience(1)
        try:
            yield
        finally:
            self._add_patience(-1)

    def _add_patience(self, more: int) -> None:
        self._patience += more
        for worker in self._workers:
            worker.patient = self._patience > 0

    def _footprints(self) -> list[Footprint]:
        return [worker.footprint() for worker in self._workers]

    def _release_memory(self) -> None:
        for worker in range(self.size):
            self.tell(worker, Shards.release_memory)
        give_back_memory()

    async def give_back_memory(self, timeout: float | None = None) -> None:
        """Returns once every process has."""
        asked = (self.ask(worker, Shards.release_memory) for worker in range(self.size))
        done = asyncio.gather(*asked, asyncio.to_thread(give_back_memory), return_exceptions=True)
        await asyncio.wait([done], timeout=timeout)

    def count_migrations(self, trees: int, merging: bool) -> None:
        self.migrations += trees
        (MERGES if merging else REBALANCED).inc(trees)

    async def status(self) -> list[WorkerStatus]:
        return list(await asyncio.gather(*(self.ask(w, Shards.status) for w in range(self.size))))

    def stop(self) -> None:
        self._releasing.cancel()
        for worker in self._workers:
            worker.stop()

    async def _release_memory_when_quiet(self) -> None:
        released = 0
        while True:
            asked = self._asked
            await asyncio.sleep(_QUIET_SECONDS)
            if asked == self._asked != released:
                for worker in range(self.size):
                    self.tell(worker, Shards.release_memory)
                released = self._asked
                await asyncio.to_thread(give_back_memory)

    def _replace(self, index: int) -> None:
        if self._workers[index].starved:
            self.starved_at = time.perf_counter()
        self.losses[index] += 1
        self._workers[index] = self._start(partial(self._replace, index))
        self._add_patience(0)
        WORKERS_LOST.inc()
        self.on_replaced(index)


def ignore(future: "asyncio.Future[T]") -> None:
    """Keeps asyncio from logging an error that is dealt with elsewhere."""
    if not future.cancelled():
        future.exception()
