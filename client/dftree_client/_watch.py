"""What `watch` returns."""

import asyncio
import threading
from collections import deque
from collections.abc import Generator
from functools import partial
from typing import TypeVar

from dftree._limits import shown
from dftree._packed.bulk import UNBOUNDED, bound
from dftree._wire.changes import method_calls
from dftree.errors import InvalidArgument, OutOfRange
from dftree.types import Change, Revision
from dftree.v1.watch_pb2 import WatchRequest
from dftree_client._dataset import Dataset
from dftree_client._forks import FORKS
from dftree_client._stream import AsyncStream, Closed, Received, Stream, Write
from dftree_client._transport import Transport

Self = TypeVar("Self", bound="AsyncWatch")


def _request(dataset: Dataset, since: int | None) -> WatchRequest:
    request = WatchRequest()
    setattr(request, "graph" if dataset.is_graph else "forest", dataset.name)
    if since is not None:
        since = since.own if isinstance(since, Revision) else since
        request.since = bound("since", since)
        if request.since == UNBOUNDED:
            raise OutOfRange(f"since is {shown(since)}, which no revision reaches")
        latest = dataset.revisions.latest[1]
        request.if_incarnation = since.incarnation if isinstance(since, Revision) else latest
        if isinstance(since, Revision) and since._term is not None:
            request.if_term = since._term
    return request


class _Watch:
    def __init__(self, request: WatchRequest) -> None:
        self._request = request
        self._writes: deque[Write] = deque()
        self._closed = False
        self._given: Revision | None = None
        if request.HasField("since"):
            self._give(request.since, request.if_term if request.HasField("if_term") else None)
        self._started = False

    @property
    def revision(self) -> Revision:
        """That of the last change given out, or else the one that the watch started after."""
        if self._given is None:
            raise InvalidArgument("the watch has not reached the server yet: await it first")
        return self._given

    def _give(self, number: int, term: int | None) -> Revision:
        revision = Revision(number, self._request.if_incarnation)
        revision._term, self._given = term, revision
        return revision

    def _take(self, received: Received) -> None:
        self._writes += received.writes
        if not self._started:  # the first response has no changes
            self._started = True
            self._give(self._request.since, self._request.if_term)

    def _next(self) -> Change:
        write = self._writes.popleft()
        return Change(self._give(write.revision, write.term), partial(method_calls, write.steps))


class Watch(_Watch):
    """An iterator of changes, which waits for the next. Any thread may `close` it.

    Threads may share it, and each change goes to one of them.
    After `Unavailable` it can be asked again, and goes on from where it was.
    """

    def __init__(self, dataset: Dataset, transport: Transport, since: int | None) -> None:
        super().__init__(request := _request(dataset, since))
        self._stream, self._turn = Stream(transport, request), threading.Lock()
        self._take(self._stream.read())

    def __iter__(self) -> "Watch":
        return self

    def __next__(self) -> Change:
        FORKS.check(is_async=False)  # a thread of the parent may have had the turn
        with self._turn:
            try:
                while not self._writes:
                    self._take(self._stream.read())
            except Closed:
                raise StopIteration from None
            if self._closed:
                raise StopIteration
            return self._next()

    def close(self) -> None:
        """End the iteration."""
        self._closed = True
        self._stream.close()

    def __enter__(self) -> "Watch":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncWatch(_Watch):
    """`Watch`, for `async for`. A wait for the next change can be cancelled, and loses none.

    It starts at once, and its client's later calls wait until it has. To be sure that it sees a
    write by another client too, first await it, or enter it with `async with`.
    """

    def __init__(self, dataset: Dataset, transport: Transport, since: int | None) -> None:
        super().__init__(request := _request(dataset, since))
        self._stream = AsyncStream(transport, request)
        self._reading: asyncio.Task[Received] | None = None
        if asyncio._get_running_loop():
            reading = self._read()
            if since is None:
                transport.starting.add(reading)
                reading.add_done_callback(transport.starting.discard)

    def _read(self) -> "asyncio.Task[Received]":
        if self._reading is None:
            self._reading = asyncio.create_task(self._stream.read())
            self._reading.add_done_callback(lambda done: done.cancelled() or done.exception())
        return self._reading

    async def _receive(self) -> None:
        await asyncio.wait([reading := self._read()])
        if reading is not self._reading:
            return  # another task has taken it
        self._reading = None
        if self._closed:
            return
        if reading.cancelled():
            raise InvalidArgument("the client is closed")
        self._take(reading.result())

    def __aiter__(self: Self) -> Self:
        return self

    async def __anext__(self) -> Change:
        while not self._writes and not self._closed:
            await self._receive()
        if self._closed:
            raise StopAsyncIteration
        return self._next()

    async def aclose(self) -> None:
        """End the iteration."""
        self._closed = True
        self._stream.close()

    async def __aenter__(self: Self) -> Self:
        while not self._started and not self._closed:
            await self._receive()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

    def __await__(self: Self) -> Generator[object, None, Self]:
        return self.__aenter__().__await__()
