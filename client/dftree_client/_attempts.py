"""The attempts at one RPC: where each goes, and whether and when another follows."""

import math
import random
import time
from collections.abc import Iterator
from typing import Any

import grpc
from google.protobuf.message import Message

from dftree._wire.rpcs import Method
from dftree.errors import (
    DftreeError,
    InvalidArgument,
    LimitExceeded,
    PermissionDenied,
    Unauthenticated,
    Unavailable,
)
from dftree_client._connection import Connection, Dial
from dftree_client._readers import is_read
from dftree_client._statuses import foreign_error, never_sent, servers_error
from dftree_client._watchdog import Watchdog

_FIRST_CONTACT_SECONDS = 2.0  # a server that has never answered is more likely a wrong address
_FIRST_PAUSE_SECONDS = 0.02
_REST_SECONDS, _REST_AFTER_SILENCE = 1.0, 10.0  # without reads, for a server that failed one


class Interrupted(grpc.aio.AioRpcError):
    """A failure that gRPC does not report as one."""

    def __init__(self, details: str) -> None:
        nothing = grpc.aio.Metadata()
        super().__init__(grpc.StatusCode.UNAVAILABLE, nothing, nothing, details)


class Attempts:
    """Request ids make it safe to send a write again."""

    def __init__(
        self,
        connection: Connection,
        retry_for: float,
        deadline: float | None = None,
        watchdog: Watchdog | None = None,
    ) -> None:
        self._connection, self._retry_for, self._watchdog = connection, retry_for, watchdog
        self._deadline, self._failing_since = deadline, 0.0
        self._pause, self._index, self._reply_lost = _FIRST_PAUSE_SECONDS, 0, False
        self._anywhere, self._detours, self.abandoned = False, 0, False
        self._call: Any = None
        self._dial: Dial | None = None

    def start(self, rpc: Method, request: Message | Iterator[Message] | None) -> Any:
        """Gives the call or, if it is a blocking one with a single reply, that reply."""
        connection = self._connection
        if connection.closed:
            raise InvalidArgument("the client is closed")
        self._index, metadata = connection.current, connection.metadata
        if readers := connection.readers:
            self._anywhere = isinstance(request, Message) and is_read(rpc, request)
            metadata += readers.metadata(self._anywhere)
            if self._anywhere and (chosen := readers.choose()) is not None:
                self._index = chosen
        self.line, self.abandoned, self._call = connection.lines[self._index], False, None
        self._dial = dial = self.line.dial
        self.line.close_unused()
        if self._watchdog:
            self._watchdog.watch(self)
        timeout = self._deadline and self._deadline - time.monotonic()
        try:
            send = dial.callable(rpc)
            if readers and hasattr(send, "with_call"):
                reply, call = send.with_call(request, timeout=timeout, metadata=metadata)
                readers.note(call.trailing_metadata())
                return reply
            self._call = send(request, timeout=timeout, metadata=metadata)
        except ValueError:
            if self.line in connection.lines:
                raise
            raise Interrupted("it has fallen silent") from None
        return self._call

    def expect(self, seconds: float) -> None:
        """For a stream, before each read: its next message is due within that time."""
        if self.line not in self._connection.lines:
            raise Interrupted("it has fallen silent")
        if self._watchdog:
            self._watchdog.watch(self, seconds)

    def abandon(self) -> None:
        self.abandoned = True
        if isinstance(self._call, grpc.aio.Call):
            self._call.cancel()

    def end(self) -> None:
        if self._watchdog:
            self._watchdog.waiting.pop(self, None)

    def succeeded(self) -> None:
        """For a stream, which may fail again much later."""
        self._failing_since, self._pause, self._reply_lost = 0.0, _FIRST_PAUSE_SECONDS, False

    def pause_after(self, failure: grpc.RpcError) -> float:
        """How long to wait before the next attempt. Raises if there is to be none."""
        self.end()
        connection, now, error = self._connection, time.monotonic(), self._error(failure)
        if not isinstance(error, Unavailable) or connection.closed:
            raise error from None
        if self._anywhere and (readers := connection.readers):
            readers.rest(self._index, _REST_AFTER_SILENCE if self.abandoned else _REST_SECONDS)
            if self._detours < readers.count and now < (self._deadline or math.inf):
                self._detours += 1  # asking another server is not yet a retry
                return 0
        self._failing_since = self._failing_since or now
        patience = self._retry_for
        if not connection.has_answered:
            patience = min(patience, _FIRST_CONTACT_SECONDS)
        pause, self._pause = self._pause * random.uniform(0.5, 1), min(2 * self._pause, 0.5)
        if now + pause > min(self._failing_since + patience, self._deadline or math.inf):
            raise error from None
        return pause

    def _error(self, failure: grpc.RpcError) -> DftreeError:
        connection, error = self._connection, servers_error(failure)
        dial, self._dial = self._dial, None  # or an error's traceback would keep its channel open
        if error:
            connection.has_answered = True
            if connection.readers:  # an error, too, shows how things stand
                connection.readers.note(failure.trailing_metadata())  # type: ignore[arg-type]
        else:
            error = foreign_error(failure, self.line.address)
            self._reply_lost |= isinstance(error, Unavailable) and not never_sent(failure)
        if isinstance(error, Unavailable):
            connection.pass_over(self._index)
            if "standby" in str(error) and not connection.closed:
                self.line.redial(dial)
        # These come before the server looks for a receipt, so they say nothing of earlier attempts.
        elif (
            self._failing_since and isinstance(error, LimitExceeded) and "max_queued" in str(error)
        ):
            return Unavailable(f"the server is overloaded: {error}")
        elif self._reply_lost and isinstance(error, Unauthenticated | PermissionDenied):
            raise Unavailable(f"a reply was lost, and the retry was refused: {error}") from None
        return error
