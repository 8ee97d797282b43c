"""glibc keeps what a large request has freed, which can be more than the forest itself takes."""

import ctypes

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def give_back_memory() -> None:
    if _trim:
        _trim(0)
