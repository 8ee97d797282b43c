"""The thread that keeps a mirror in step, and what it knows of how current the mirror is."""

import logging
import math
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from typing import Protocol

from dftree._limits import shown
from dftree._wire import codec
from dftree.errors import (
    Compacted,
    Conflict,
    DftreeError,
    InvalidArgument,
    LimitExceeded,
    Unavailable,
)
from dftree.v1.watch_pb2 import WatchRequest, WatchResponse
from dftree_client._stream import Closed, Received, Stream, Write
from dftree_client._transport import Transport

_log = logging.getLogger("dftree_client")
_RETRY_SECONDS = 0.2
_DRIFT = 0.001  # how much faster this machine's clock may run than the server's


class Copy(Protocol):
    """What a follower keeps in step."""

    def _load(self, key_type: type, snapshot: Write, incarnation: int) -> None: ...

    def _apply(self, writes: list[Write]) -> None: ...


class Freshness:
    """When a copy was last known to be current, by this machine's clock.

    Each response says which revision was the latest as it was sent. It may have lain in a buffer
    since, so its age is told from the server's clock, set against ours by the promptest response.
    """

    def __init__(self) -> None:
        self.current_at = -math.inf
        self._marks: deque[tuple[int, float]] = deque()  # a revision, and when it was the latest
        self._offset, self._clock = math.inf, 0.0

    def hear(self, response: WatchResponse, first: bool, now: float) -> None:
        drifted = math.inf if first else self._offset + _DRIFT * (response.clock - self._clock)
        self._offset, self._clock = min(drifted, now - response.clock), response.clock
        if self._marks and self._marks[-1][0] == response.revision:
            self._marks.pop()
        self._marks.append((response.revision, response.clock + self._offset))

    def reach(self, revision: int) -> None:
        while self._marks and self._marks[0][0] <= revision:
            self.current_at = max(self.current_at, self._marks.popleft()[1])


class Follower:
    def __init__(self, transport: Transport, name: str, max_lag: float) -> None:
        self._name, self.max_lag, self._transport = name, max_lag, transport
        progress = min(max(max_lag / 4, 0.05), 1.0)
        self._request = WatchRequest(forest=name, snapshot=True, progress_seconds=progress)
        self._stream, self._freshness = Stream(transport, self._request), Freshness()
        self.revision = -1
        self.good_until = -math.inf
        """By `time.monotonic`. Afterwards a read must raise the `refusal`."""
        self.ending: DftreeError | None = None
        self._trouble, self._parted = "", False
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._listeners: set[Callable[[], None]] = set()

    def start(self, copy: Copy) -> None:
        name = f"dftree mirror of {shown(self._name)}"
        self._copy = weakref.ref(copy)  # so that a mirror that nobody holds is collected
        threading.Thread(target=self._run, name=name, daemon=True).start()

    def refusal(self) -> DftreeError:
        if self.ending:
            return type(self.ending)(*self.ending.args)
        if self.revision < 0:
            return InvalidArgument("the mirror has not loaded yet: enter it with `async with`")
        if self._parted:
            return Unavailable(
                f"the mirror of {shown(self._name)} is loading again, as the store has been put "
                f"back to an older copy{self._trouble}"
            )
        return Unavailable(
            f"the mirror of {shown(self._name)} has not been known to be current for over "
            f"{self.max_lag:g} seconds{self._trouble}"
        )

    def listen(self, listener: Callable[[], None]) -> Callable[[], None]:
        """Have it called after each response and at the end, until the result is called."""
        self._listeners.add(listener)
        return lambda: self._listeners.discard(listener)

    def abandon(self, ending: DftreeError) -> None:
        """Refuse all reads, and touch neither a lock nor gRPC."""
        self.ending, self.good_until = self.ending or ending, -math.inf

    def end(self, ending: DftreeError) -> None:
        if self.ending:
            return
        with self._lock:
            self.abandon(ending)
        self._ended.set()
        self._stream.close()
        self._tell()

    def _tell(self) -> None:
        for listener in self._listeners.copy():
            listener()

    def _run(self) -> None:
        try:
            while self._copy() is not None:
                self._follow()
            self.end(InvalidArgument("the mirror is closed"))
        except Closed:
            pass
        except DftreeError as error:
            self.end(error)
        except Exception as error:
            _log.exception("the mirror of %s failed", shown(self._name))
            self.end(DftreeError(f"the mirror of {shown(self._name)} failed: {error!r}"))
        finally:
            self._transport.connection.closed = True
            for channel in self._transport.connection.channels:
                channel.close()

    def _follow(self) -> None:
        try:
            received = self._stream.read()
        except (Compacted, Conflict) as error:
            self._request.snapshot, self._freshness = True, Freshness()
            if isinstance(error, Conflict):  # the copy has writes that the store has lost
                self._parted, self.good_until = True, -math.inf
        except (Unavailable, LimitExceeded) as error:
            if self.revision < 0:
                raise
            self._trouble = f": {error}"
            self._ended.wait(_RETRY_SECONDS)
        else:
            if (copy := self._copy()) is not None:
                self._take(copy, received)

    def _take(self, copy: Copy, received: Received) -> None:
        response, writes, first = received
        self._freshness.hear(response, first, time.monotonic())
        if first:
            self._key_type, self._trouble = codec.read_type(response.keys, "a key"), ""
        if writes and writes[0].snapshot:
            copy._load(self._key_type, writes.pop(0), response.incarnation)
        if writes:
            copy._apply(writes)
        if not self._request.snapshot:
            self._freshness.reach(self._request.since)
            self.revision, self._parted = self._request.since, False
            with self._lock:
                if not self.ending:
                    self.good_until = self._freshness.current_at + self.max_lag
            self._tell()
