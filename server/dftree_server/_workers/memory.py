"""How much memory a process takes, and how it gives back what it has freed."""

import ctypes
import gc
import time
from typing import NamedTuple

import psutil

HERE = ""  # the host of the router

_libc = ctypes.CDLL(None)
_trim = getattr(_libc, "malloc_trim", None)
_M_ARENA_MAX = -8
_REST = 200  # times as long as a collection took
_next_collection = 0.0


class Footprint(NamedTuple):
    host: str
    used: int
    limit: int = 0
    """That of its machine or container, unless that is the router's."""


def private_bytes(pid: int | None = None) -> int:
    """Resident memory but for mapped files, which processes share and the kernel can take back."""
    try:
        memory = psutil.Process(pid).memory_info()
    except psutil.Error:
        return 0
    return int(memory.rss - getattr(memory, "shared", 0))


def give_back_memory() -> None:
    """glibc keeps what a large request has freed, which can be more than the forest takes.

    A few stray objects keep much of Python's own memory from going too. Collecting them takes time
    that follows all objects, so the longer it took, the longer it then rests.
    """
    global _next_collection
    if time.monotonic() >= _next_collection:
        started = time.thread_time()
        gc.collect()
        _next_collection = time.monotonic() + _REST * (time.thread_time() - started)
    if _trim:
        _trim(0)


def share_one_heap() -> None:
    """Call this before any thread starts. In glibc each would have a heap of its own, whose free
    end no other thread can use and `give_back_memory` does not reach."""
    if _trim:
        _libc.mallopt(_M_ARENA_MAX, 1)
