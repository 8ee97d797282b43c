"""Keeps Ctrl-C, or a timer's handler, from raising in the middle of an edit of several steps."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType

_NUMBERS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, name)
]


@contextlib.contextmanager
def signals_deferred() -> Iterator[None]:
    """The handlers of signals that arrive within the block run once it has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Python runs handlers only in the main thread
        return
    handlers = {n: handler for n in _NUMBERS if callable(handler := signal.getsignal(n))}
    arrived: dict[int, FrameType | None] = {}
    try:
        for number in handlers:
            signal.signal(number, arrived.__setitem__)
        yield
    finally:
        with contextlib.ExitStack() as restoring:  # each step runs, even if a handler raises
            for number, handler in handlers.items():
                restoring.callback(signal.signal, number, handler)
        for number, frame in arrived.items():
            handlers[number](number, frame)
