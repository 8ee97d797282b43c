"""Refuses, in the child of a fork, what would hang or crash there.

gRPC survives a fork only if no thread is inside it, and its asyncio API keeps a thread of its own,
which the child lacks, for as long as any of its channels exists.
"""

import os
from weakref import WeakSet

import grpc

from dftree.errors import InvalidArgument

_ADVICE = (
    "so gRPC cannot be used here: start processes with multiprocessing's 'spawn' or 'forkserver' "
    "method, or fork before making a client"
)


class _Forks:
    def __init__(self) -> None:
        self.calls: set[object] = set()
        """Something for each call that is under way, in any thread or task."""
        self.async_channels: WeakSet[grpc.aio.Channel] = WeakSet()
        self._during_a_call = self._with_async_channels = False

    def in_child(self) -> None:
        self._during_a_call |= bool(self.calls)
        self._with_async_channels |= bool(self.async_channels)

    def broke(self, is_async: bool) -> bool:
        return self._during_a_call or (is_async and self._with_async_channels)

    def check(self, is_async: bool) -> None:
        if self.broke(is_async):
            when = "a call was under way" if self._during_a_call else "an AsyncClient existed"
            raise InvalidArgument(f"this process was forked while {when}, {_ADVICE}")


FORKS = _Forks()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=FORKS.in_child)
