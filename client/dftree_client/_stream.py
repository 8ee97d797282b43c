"""A stream of changes that resumes by itself, blocking or on asyncio."""

import asyncio
import threading
import weakref
from typing import Any, NamedTuple

import grpc

from dftree._wire.rpcs import METHODS
from dftree.errors import DataLoss, InvalidArgument
from dftree.v1.watch_pb2 import Step, WatchRequest, WatchResponse
from dftree_client._attempts import Attempts, Interrupted
from dftree_client._forks import FORKS
from dftree_client._transport import Transport


class Closed(Exception):
    """The stream's own `close` was called."""


class Write(NamedTuple):
    revision: int
    steps: list[Step]
    snapshot: bool
    term: int


class Received(NamedTuple):
    response: WatchResponse
    writes: list[Write]
    """Those that are whole by now."""
    first: bool
    """Whether the response is the first of its RPC."""


class _Stream:
    def __init__(self, transport: Transport, request: WatchRequest) -> None:
        self.request = request
        """Always that which would go on after the last whole write."""
        request.packed = True
        self._transport = transport
        self._attempts = self._new_attempts()
        self._quiet_seconds = 1.5 * (request.progress_seconds or 1)
        self._call: Any = None
        self._steps: list[Step] = []
        self._first = True
        self._closed = threading.Event()

    def _new_attempts(self) -> Attempts:
        transport = self._transport
        return Attempts(transport.connection, transport.retry_for, None, transport.watchdog)

    def _start(self) -> None:
        self._steps, self._first = [], True
        call = self._attempts.start(METHODS[WatchRequest], self.request)
        FORKS.calls.add(token := object())
        self._ended = weakref.finalize(self, FORKS.calls.discard, token)
        self._call = call

    def _stop(self) -> None:
        if (call := self._call) is not None:
            self._call = None
            call.cancel()
            self._ended()

    def _pause_after(self, failure: grpc.RpcError) -> float:
        """If this gives up and raises, reading again starts afresh."""
        self._stop()
        if self._closed.is_set():
            raise Closed from None
        if self._transport.connection.closed:
            raise InvalidArgument("the client is closed") from None
        attempts = self._attempts
        self._attempts = self._new_attempts()
        pause = attempts.pause_after(failure)
        self._attempts = attempts
        return pause

    def _take(self, response: WatchResponse) -> Received:
        request, writes, first = self.request, list[Write](), self._first
        if first:
            self._first, self._transport.connection.has_answered = False, True
            request.if_incarnation = response.incarnation
            if request.WhichOneof("start") is None:
                request.since = response.revision
            if not request.HasField("if_term"):
                request.if_term = response.term
        else:  # a server that accepts the RPC and then fails each time is not a working one
            self._attempts.succeeded()
        if readers := self._transport.connection.readers:
            readers.saw(response.position)
        since = request.since
        for change in response.changes:
            self._steps.append(change.step)
            if change.more:
                continue
            if (revision := change.revision) != since + 1 and not change.snapshot:
                self._stop()
                raise DataLoss(f"the server sent revision {revision} after {since}")
            writes.append(Write(since := revision, self._steps, change.snapshot, change.term))
            self._steps = []
        if writes:
            request.since, request.if_term = since, writes[-1].term
        return Received(response, writes, first)

    def close(self) -> None:
        """From any thread, if the stream is a blocking one."""
        self._closed.set()
        self._stop()


class Stream(_Stream):
    def read(self) -> Received:
        FORKS.check(is_async=False)
        while not self._closed.is_set():
            try:
                if self._call is None:
                    self._start()
                if (call := self._call) is not None and not self._closed.is_set():
                    self._attempts.expect(self._quiet_seconds)
                    return self._take(next(call))
            except grpc.RpcError as failure:
                self._closed.wait(self._pause_after(failure))
            except StopIteration:
                self._closed.wait(self._pause_after(_Ended()))
            except BaseException:  # Ctrl-C, say, after which gRPC may drop a response
                self._stop()
                raise
            finally:
                self._attempts.end()
        self._stop()
        raise Closed


class AsyncStream(_Stream):
    async def read(self) -> Received:
        FORKS.check(is_async=True)
        while not self._closed.is_set():
            try:
                if self._call is None:
                    self._start()
                self._attempts.expect(self._quiet_seconds)
                if isinstance(response := await self._call.read(), WatchResponse):
                    return self._take(response)
                raise _Ended
            except grpc.RpcError as failure:
                await asyncio.sleep(self._pause_after(failure))
            except asyncio.CancelledError:
                if not self._attempts.abandoned:
                    raise
                await asyncio.sleep(self._pause_after(Interrupted("it has fallen silent")))
            finally:
                self._attempts.end()
        raise Closed


class _Ended(Interrupted):
    """A server ends the stream only with an error, so an end without one is a proxy's doing."""

    def __init__(self) -> None:
        super().__init__("the stream was ended")
