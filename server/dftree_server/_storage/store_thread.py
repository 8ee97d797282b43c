"""The one thread that does a store's I/O, in the order asked."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import TypeVar

T = TypeVar("T")

_log = logging.getLogger(__name__)


class StoreThread:
    """An executor would do, but for the future and the locks that it makes for every commit."""

    def __init__(self) -> None:
        self._jobs, self._stopped = SimpleQueue[Callable[[], None] | None](), False
        self._thread = threading.Thread(target=self._work, name="dftree-store", daemon=True)
        self._thread.start()

    def post(self, job: Callable[[], None]) -> None:
        """For a job that reports its own outcome."""
        if self._stopped:
            raise RuntimeError("the store's thread has stopped")
        self._jobs.put(job)

    def run(self, function: Callable[[], T]) -> "asyncio.Future[T]":
        result: Future[T] = Future()

        def job() -> None:
            if result.set_running_or_notify_cancel():
                try:
                    result.set_result(function())
                except BaseException as error:
                    result.set_exception(error)

        self.post(job)
        return asyncio.wrap_future(result)

    def stop(self) -> None:
        """Once the jobs so far are done."""
        self._stopped = True
        self._jobs.put(None)
        self._thread.join()

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                job()
            except Exception:
                _log.exception("a job of the store's thread failed")
            del job  # and with it what it holds, which may be large
