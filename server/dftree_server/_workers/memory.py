"""How much memory a process takes, and how it gives back what it has freed."""

import ctypes
from typing import NamedTuple

import psutil

HERE = ""  # the host of the router

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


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
    """glibc keeps what a large request has freed, which can be more than the forest takes."""
    if _trim:
        _trim(0)
