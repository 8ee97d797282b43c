"""Lets a worker serve other shards while it is busy with one.

Each shard is a lane, whose tasks run one at a time and in order. One thread receives tasks and
runs them itself, so that a short task costs no change of thread. When a task takes long, it keeps
that thread, and a new one takes over the receiving.
"""

import contextlib
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import TypeVar

from dftree_engine._inner import call_between_steps

T = TypeVar("T")
Job = Callable[[], None]

_TICK_SECONDS = 0.01  # a task that sees two ticks is a long one
_TICKS_BEFORE_SLEEP = 100
_SWITCH_SECONDS = 0.0005


def share_the_interpreter() -> None:
    """From here on, a thread that is busy, in Python or in the engine, soon lets others run."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    call_between_steps(lambda: None)


class Lanes:
    def __init__(self) -> None:
        self._waiting: dict[Hashable, deque[Job] | None] = {}  # for each lane that is busy
        self._lock = threading.Lock()
        self._receiving = threading.Lock()
        self._received = 0
        self._active = threading.Event()
        self._ending: BaseException | None = None

    def serve(self, receive: Callable[[], tuple[Hashable, Job]]) -> None:
        """Run what `receive` gives, until it or a job raises."""
        seen = idle = 0
        while self._ending is None:
            if seen != self._received:
                seen, idle = self._received, 0
            elif not self._receiving.locked():
                # If the system has no thread to give, the other lanes wait.
                with contextlib.suppress(RuntimeError):
                    threading.Thread(target=self._work, args=[receive], daemon=True).start()
            elif (idle := idle + 1) > _TICKS_BEFORE_SLEEP:
                self._active.clear()
                if seen == self._received and self._ending is None:
                    self._active.wait()
            time.sleep(_TICK_SECONDS)
        raise self._ending

    def call(self, lane: Hashable, function: Callable[[], T]) -> T:
        """For a job of one lane that needs a turn in another."""
        result: Future[T] = Future()

        def job() -> None:
            try:
                result.set_result(function())
            except Exception as error:
                result.set_exception(error)

        if self._enter(lane, job):
            self._run(lane, job)
        return result.result()

    def _work(self, receive: Callable[[], tuple[Hashable, Job]]) -> None:
        try:
            while self._receiving.acquire(blocking=False):
                lane, job = receive()
                first = self._enter(lane, job)
                self._received += 1
                self._receiving.release()
                if not self._active.is_set():
                    self._active.set()
                if first:
                    self._run(lane, job)
                del job  # and with it its arguments, which may be large
        except BaseException as error:
            self._ending = error
            self._active.set()

    def _enter(self, lane: Hashable, job: Job) -> bool:
        """True if the lane was free, and the caller must run it."""
        with self._lock:
            if lane not in self._waiting:
                self._waiting[lane] = None  # most never need a queue
                return True
            self._waiting[lane] = queue = self._waiting[lane] or deque()
            queue.append(job)
            return False

    def _run(self, lane: Hashable, job: Job) -> None:
        while True:
            job()
            with self._lock:
                if not (queue := self._waiting[lane]):
                    del self._waiting[lane]
                    return
                job = queue.popleft()
