"""Makes a fork wait for blocking calls, and refuses in its child what would hang or crash there.

gRPC survives a fork only if no thread is inside it, and its asyncio API keeps a thread of its own,
which the child lacks, for as long as any of its channels exists.
"""

import os
import threading
import time
from weakref import WeakSet

import grpc

from dftree.errors import InvalidArgument

_LONGEST_WAIT_SECONDS = 1.0
_ADVICE = (
    "so gRPC cannot be used here: start processes with multiprocessing's 'spawn' or 'forkserver' "
    "method, or fork before making a client"
)


class _Forks:
    def __init__(self) -> None:
        self.calls: set[object] = set()
        """Something for each call under way that a fork cannot wait for: a task's, or a stream."""
        self.blocking_calls: set[object] = set()
        self._forking = threading.RLock()
        self.async_channels: WeakSet[grpc.aio.Channel] = WeakSet()
        self._during_a_call = self._with_async_channels = False

    def begin_blocking(self, call: object) -> None:
        with self._forking:
            self.blocking_calls.add(call)

    def before(self) -> None:
        self._forking.acquire()
        deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
        while self.blocking_calls and time.monotonic() < deadline:
            time.sleep(0.001)

    def in_parent(self) -> None:
        self._forking.release()

    def in_child(self) -> None:
        self._during_a_call |= bool(self.calls or self.blocking_calls)
        self._forking, self.blocking_calls = threading.RLock(), set()
        self._with_async_channels |= bool(self.async_channels)

    def broke(self, is_async: bool) -> bool:
        return self._during_a_call or (is_async and self._with_async_channels)

    def check(self, is_async: bool) -> None:
        if self.broke(is_async):
            when = "a call was under way" if self._during_a_call else "an AsyncClient existed"
            raise InvalidArgument(f"this process was forked while {when}, {_ADVICE}")


FORKS = _Forks()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=FORKS.before, after_in_parent=FORKS.in_parent, after_in_child=FORKS.in_child
    )
