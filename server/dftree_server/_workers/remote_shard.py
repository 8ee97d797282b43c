"""The router's side of arguments and results that are too large for one message."""

import asyncio
import weakref
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from typing import Any, Concatenate, Generic, TypeAlias

from dftree_server._workers.parcels import Parcel, is_large
from dftree_server._workers.pool import Pool, ignore
from dftree_server._workers.shards import Shards
from dftree_server._workers.transfers import Transfers, Waiting
from dftree_server._workers.worker import P, T, WorkerLost

ShardTask: TypeAlias = Callable[Concatenate[Shards, int, P], T]
"""A worker's task that takes the number of a shard next."""
_Call: TypeAlias = tuple[Callable[..., T], tuple[Any, ...], dict[str, Any]]


class RemoteShard:
    """One shard on one worker, until that worker is lost. `Placement` says what its methods do."""

    def __init__(self, pool: Pool, worker: int, shard: int) -> None:
        self._pool, self._worker, self._shard = pool, worker, shard
        self._losses = pool.losses[worker]

    def fetch(
        self, task: ShardTask[P, T], /, *args: P.args, **kwargs: P.kwargs
    ) -> "asyncio.Future[T]":
        number = next(self._pool.numbers)
        return self._result(number, self._ask(_run, number, (task, args, kwargs)))

    def ask_large(
        self, task: ShardTask[P, T], /, *args: P.args, **kwargs: P.kwargs
    ) -> "asyncio.Future[T]":
        if not is_large(call := (task, args, kwargs)):
            return self.fetch(task, *args, **kwargs)
        number = next(self._pool.numbers)
        return self._result(number, asyncio.ensure_future(self._send(number, call)))

    def stream(
        self, task: ShardTask[P, Iterator[T]], /, *args: P.args, **kwargs: P.kwargs
    ) -> "Stream[T]":
        """For a task that yields its result in parts: at least one, and none of them `None`."""
        number = next(self._pool.numbers)
        return Stream(self, number, self.fetch(_open_stream, number, (task, args, kwargs)))

    def tell_transfers(self, method: Callable[..., None], *args: int) -> None:
        if self._losses == self._pool.losses[self._worker]:
            self._ask(_on_transfers, method, *args).add_done_callback(ignore)

    def _ask(self, task: "ShardTask[..., T]", *args: object) -> "asyncio.Future[T]":
        if self._losses != self._pool.losses[self._worker]:
            raise WorkerLost
        return self._pool.ask(self._worker, task, self._shard, *args)

    async def _send(self, number: int, call: _Call[T]) -> T | Waiting:
        parcel = await asyncio.to_thread(Parcel.of, call)
        await self._ask(_on_transfers, Transfers.expect, number, parcel.sizes)
        for index, piece in enumerate(parcel.pieces):
            await self._ask(_on_transfers, Transfers.put_piece, number, index, piece)
        del parcel, piece
        return await self._ask(_run, number, None)

    def _result(self, number: int, asked: "asyncio.Future[T | Waiting]") -> "asyncio.Future[T]":
        def end_if_failed(_: object) -> None:
            if receiving.cancelled() or receiving.exception():
                asked.cancel()
                self.tell_transfers(Transfers.end, number)

        receiving = asyncio.ensure_future(self._receive(number, asked))
        receiving.add_done_callback(end_if_failed)
        return receiving

    async def _receive(self, number: int, asked: Awaitable[T | Waiting]) -> T:
        if not isinstance(result := await asked, Waiting):
            return result
        parcel = Parcel[T].blank(result.sizes)
        for index, piece in enumerate(parcel.pieces):
            piece[:] = await self._ask(_on_transfers, Transfers.get_piece, number, index)
        self.tell_transfers(Transfers.end, number)
        return await asyncio.to_thread(parcel.open)


class Stream(Generic[T]):
    """The parts of a result, which the worker makes as they are read. However this is let go, read
    or unread, what the worker holds for it goes too."""

    def __init__(self, shard: RemoteShard, number: int, first: Awaitable[tuple[T, bool]]) -> None:
        self._shard, self._number, self._coming = shard, number, first
        self.more = True
        """Whether there are parts left to read."""
        self.only_part: T | None = None
        """Once it is `opened`, if it has no other."""
        loop, end = asyncio.get_running_loop(), partial(shard.tell_transfers, Transfers.end, number)
        self._end = weakref.finalize(self, _call_in, loop, end)

    async def opened(self) -> "Stream[T]":
        """Once the first part is here. Raises if the task did."""
        part, more = await self._coming
        self.only_part = None if more else part
        return self

    def detach(self, most_bytes: int) -> None:
        """Call this before a change to the shard that the parts must not show."""
        if self.more:
            self._shard.tell_transfers(Transfers.detach, self._number, most_bytes)

    def __aiter__(self) -> "Stream[T]":
        return self

    async def __anext__(self) -> T:
        if not self.more:
            raise StopAsyncIteration
        part, self.more = await self._coming
        if self.more:
            self._coming = self._shard.fetch(_on_transfers, Transfers.draw, self._number)
        else:
            self._end.detach()
        return part


def _call_in(loop: asyncio.AbstractEventLoop, function: Callable[[], None]) -> None:
    if not loop.is_closed():
        loop.call_soon_threadsafe(function)


# In the worker


def _on_transfers(shards: Shards, shard: int, method: Callable[..., T], *args: object) -> T:
    return method(shards.transfers, *args)


def _run(shards: Shards, shard: int, number: int, call: _Call[T] | None) -> T | Waiting:
    task, args, kwargs = call or shards.transfers.unwrap(number)
    return shards.transfers.wrap_if_large(number, task(shards, shard, *args, **kwargs))


def _open_stream(
    shards: Shards, shard: int, number: int, call: _Call[Iterator[T]]
) -> tuple[T, bool]:
    task, args, kwargs = call
    shards.transfers.open_stream(number, task(shards, shard, *args, **kwargs))
    return shards.transfers.draw(number)
