"""Refuses a large write that the disk has no room for, so that it does not stop everyone's."""

import asyncio
from collections import OrderedDict
from functools import partial
from typing import TypeVar

from dftree.errors import LimitExceeded
from dftree_server._storage.store import Store

T = TypeVar("T")

_LARGE_BYTES = 256 << 10
_REMEMBERED = 1000
_DISK_FULL = "disk is full", "No space left"  # as SQLite and PostgreSQL say it


class DiskRoom:
    """Where the store cannot tell its room, the write is tried once, and its retry is refused."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._failed = OrderedDict[str, str]()

    def admit(self, request_id: str, size: int) -> None:
        if size < _LARGE_BYTES:
            return
        if cause := self._failed.get(request_id):
            raise LimitExceeded(f"the request is too large for the store's disk: {cause}")
        if (room := self._store.room()) is not None and size > room:
            raise LimitExceeded(
                f"the request is too large for the store's disk: it writes about {size} bytes, and "
                f"there is room for {room}"
            )

    def watch(self, request_id: str, size: int, stored: "asyncio.Future[T]") -> None:
        if size >= _LARGE_BYTES and request_id:
            stored.add_done_callback(partial(self._note, request_id))

    def _note(self, request_id: str, stored: "asyncio.Future[T]") -> None:
        cause = "" if stored.cancelled() else str(stored.exception())
        if any(words in cause for words in _DISK_FULL):
            self._failed[request_id] = cause
            if len(self._failed) > _REMEMBERED:
                self._failed.popitem(last=False)
