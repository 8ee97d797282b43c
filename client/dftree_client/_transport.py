"""Runs plans, blocking or on asyncio, with deadlines and retries.

A plan is a generator that yields each RPC that it needs and is sent the reply. So everything that
the SDK does is written once, and only the two small loops here know how to wait.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple, Protocol, TypeVar

import grpc
from google.protobuf.message import Message

from dftree._limits import shown
from dftree._packed.cells import Kind, kind_of
from dftree._wire.rpcs import METHODS, Method
from dftree.errors import (
    DftreeError,
    InvalidArgument,
)
from dftree_client._attempts import Attempts, Interrupted
from dftree_client._connection import Connection
from dftree_client._forks import FORKS
from dftree_client._revisions import Caller, Messenger
from dftree_client._watchdog import AsyncWatchdog, Watchdog

T = TypeVar("T")
Q = TypeVar("Q", bound=Message)
R = TypeVar("R", bound=Message)
R_contra = TypeVar("R_contra", bound=Message, contravariant=True)

_FOREVER = 10**9  # seconds: to gRPC, a deadline much further off has passed already


class Sink(Protocol[R_contra]):
    def append(self, message: R_contra, /) -> None: ...


class Rpc(NamedTuple):
    method: Method
    requests: Callable[[], Iterator[Message]]
    """Starts the messages afresh, for each attempt. Unless the RPC takes a stream, there is one."""
    sink: Callable[[], Sink[Any]] = list
    """Makes what a stream of replies is appended to, afresh for each attempt."""

    @property
    def writes(self) -> bool:
        return bool(getattr(next(self.requests()), "request_id", ""))


Plan = Generator[Rpc, Any, T]
Receiver = Caller | Messenger | None


def send(request: Message, reply_type: type[R]) -> Plan[R]:
    """The plan of an RPC with one request and one reply."""
    return send_stream(type(request), lambda: iter([request]), reply_type)


def send_stream(
    request_type: type[Q], requests: Callable[[], Iterator[Q]], reply_type: type[R]
) -> Plan[R]:
    reply = yield Rpc(METHODS[request_type], requests)
    assert isinstance(reply, reply_type)
    return reply


class Transport:
    _watchdog_type = Watchdog

    def __init__(self, connection: Connection, retry_for: float) -> None:
        self.connection, self.retry_for = connection, retry_for
        self.watchdog = self._watchdog_type(connection) if len(connection.lines) > 1 else None
        self.starting: set[asyncio.Future[Any]] = set()
        """On asyncio, the watches that have yet to learn at which revision they were called."""

    def run(self, plan: Plan[T], deadline: float | None, caller: Receiver = None) -> Any:
        """A plan on one forest or graph has a `caller`, to be told each reply's revision."""
        FORKS.check(is_async=False)
        try:
            FORKS.begin_blocking(plan)
            rpc = next(plan)
            while True:
                try:
                    reply = self._send(rpc, deadline)
                except DftreeError as error:
                    rpc = plan.throw(error)
                else:
                    self.connection.has_answered = True
                    if caller:
                        caller.receive(reply, rpc)
                    rpc = plan.send(reply)
        except StopIteration as stop:
            return stop.value
        finally:
            FORKS.blocking_calls.discard(plan)
            plan.close()

    def _send(self, rpc: Rpc, deadline: float | None) -> Any:
        attempts = Attempts(self.connection, self.retry_for, deadline, self.watchdog)
        while True:
            try:
                requests = rpc.requests()
                reply = attempts.start(
                    rpc.method, requests if rpc.method.client_streaming else next(requests)
                )
                if not rpc.method.server_streaming:
                    return reply
                sink = rpc.sink()
                for message in reply:
                    sink.append(message)
                if readers := self.connection.readers:
                    readers.note(reply.trailing_metadata())
                return sink
            except grpc.RpcError as failure:
                time.sleep(attempts.pause_after(failure))
            finally:
                attempts.end()


class AsyncTransport(Transport):
    _watchdog_type = AsyncWatchdog

    async def run(self, plan: Plan[T], deadline: float | None, caller: Receiver = None) -> Any:
        FORKS.check(is_async=True)
        if self.starting:
            await asyncio.wait(self.starting, timeout=deadline and deadline - time.monotonic())
        try:
            FORKS.calls.add(plan)
            rpc = next(plan)
            while True:
                try:
                    reply = await self._send(rpc, deadline)
                except DftreeError as error:
                    rpc = plan.throw(error)
                else:
                    self.connection.has_answered = True
                    if caller:
                        caller.receive(reply, rpc)
                    rpc = plan.send(reply)
        except StopIteration as stop:
            return stop.value
        finally:
            FORKS.calls.discard(plan)
            plan.close()

    async def _send(self, rpc: Rpc, deadline: float | None) -> Any:
        attempts = Attempts(self.connection, self.retry_for, deadline, self.watchdog)
        reply: Any
        while True:
            try:
                if rpc.method.client_streaming:
                    reply = await _stream(call := attempts.start(rpc.method, None), rpc.requests())
                elif not rpc.method.server_streaming:
                    reply = await (call := attempts.start(rpc.method, next(rpc.requests())))
                else:
                    call, reply = attempts.start(rpc.method, next(rpc.requests())), rpc.sink()
                    async for message in call:
                        reply.append(message)
                if readers := self.connection.readers:
                    readers.note(await call.trailing_metadata())
                return reply
            except grpc.RpcError as failure:
                await asyncio.sleep(attempts.pause_after(failure))
            except asyncio.CancelledError:
                # Python 3.10 cannot tell whether the task was cancelled at the same moment.
                if not attempts.abandoned or getattr(asyncio.current_task(), "cancelling", int)():
                    raise
                await asyncio.sleep(attempts.pause_after(Interrupted("it has fallen silent")))
            finally:
                attempts.end()


async def _stream(
    call: "grpc.aio.StreamUnaryCall[Message, Message]", messages: Iterator[Message]
) -> Message:
    """In grpc.aio, a write that fails because the server has refused the stream replaces the
    server's error with INTERNAL. So the writing is stopped the moment that the call ends."""

    async def write() -> None:
        with contextlib.suppress(grpc.RpcError, asyncio.InvalidStateError):
            for message in messages:
                await call.write(message)
            await call.done_writing()

    writing = asyncio.create_task(write())

    def stop_writing(_: object) -> None:
        writing.cancel()

    call.add_done_callback(stop_writing)
    try:
        await asyncio.wait([writing])
        if not writing.cancelled():
            writing.result()  # raises if the messages could not be made
        return await call
    finally:
        call.cancel()


def checked_seconds(what: str, seconds: float) -> float:
    if kind_of(type(seconds)) not in (Kind.INT, Kind.FLOAT) or not seconds >= 0:
        raise InvalidArgument(f"{what} must be 0 seconds or more, not {shown(seconds)}")
    return seconds


def checked_timeout(seconds: float | None) -> float | None:
    return None if seconds is None or checked_seconds("timeout", seconds) > _FOREVER else seconds


def deadline_after(timeout: float | None) -> float | None:
    return None if timeout is None else time.monotonic() + timeout
