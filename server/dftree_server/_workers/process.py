"""A worker that is a process on this machine."""

import asyncio
import contextlib
import logging
import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import psutil

from dftree_server._workers import cgroup, child
from dftree_server._workers.child import HEADER, LENGTH
from dftree_server._workers.memory import HERE, Footprint, private_bytes
from dftree_server._workers.worker import P, T, Task, WorkerLost

_log = logging.getLogger(__name__)
_SOCKET_BYTES = 4 << 20
_LARGE_ARRAY_BYTES = 1 << 20
_WATCH_SECONDS = 0.5
_ENDED = "it ended"


class ProcessWorker(asyncio.Protocol):
    """A fresh interpreter, since forking beside a live gRPC server is unsafe."""

    def __init__(
        self, on_lost: Callable[[], None], hang_timeout: float, work_timeout: float
    ) -> None:
        self._loop, self._on_lost = asyncio.get_running_loop(), on_lost
        self._pending: dict[int, asyncio.Future[Any]] = {}  # by number, the oldest first
        self._asked, self._stopped = 0, False
        self.patient = self.starved = False
        self._kills = cgroup.kills()
        self._received, self._unsent = bytearray(), list[bytes | memoryview]()
        self._transport: asyncio.WriteTransport | None = None
        self._socket, theirs = socket.socketpair()
        with theirs:
            for end in (self._socket, theirs):
                end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BYTES)
            self._process = _spawn(theirs.fileno())
        self._task = self._loop.create_task(self._connect_and_watch(hang_timeout, work_timeout))

    def ask(self, task: Task[P, T], /, *args: P.args, **kwargs: P.kwargs) -> "asyncio.Future[T]":
        future: asyncio.Future[T] = self._loop.create_future()
        if self._stopped:
            future.set_exception(WorkerLost())
            return future
        self._asked += 1
        frames = _frames(self._asked, (task, args, kwargs))
        self._pending[self._asked] = future
        if self._transport is None:
            self._unsent += frames
        elif not self._transport.is_closing():
            self._transport.writelines(frames)
        return future

    def queued(self) -> int:
        return len(self._pending)

    def footprint(self) -> Footprint:
        return Footprint(HERE, private_bytes(self._process.pid))

    def stop(self) -> None:
        self._stopped = True
        self._task.cancel()
        self._process.kill()
        self._process.wait()
        self._transport.abort() if self._transport else self._socket.close()
        while self._pending:
            if not (future := self._pending.popitem()[1]).done():
                future.set_exception(WorkerLost())

    def connection_made(self, transport: asyncio.WriteTransport) -> None:  # type: ignore[override]
        self._transport = transport
        transport.writelines(self._unsent)
        self._unsent = []

    def data_received(self, data: bytes) -> None:
        received = self._received
        received += data
        while len(received) >= HEADER.size:
            number, size = HEADER.unpack_from(received)
            if len(received) < (end := HEADER.size + size):
                return
            succeeded, value = pickle.loads(memoryview(received)[HEADER.size : end])
            del received[:end]
            if not (future := self._pending.pop(number)).done():
                future.set_result(value) if succeeded else future.set_exception(value)

    def connection_lost(self, exc: Exception | None) -> None:
        self._lose(_ENDED)

    def _lose(self, why: str) -> None:
        if not self._stopped:
            self.stop()
            process = self._process
            killed = why == _ENDED and cgroup.kills() > self._kills
            if killed or process.returncode == child.OUT_OF_MEMORY:
                self.starved, why = True, "it ran out of memory"
            _log.error("lost worker %d: %s (status %d)", process.pid, why, process.returncode)
            self._on_lost()

    async def _connect_and_watch(self, hang_timeout: float, work_timeout: float) -> None:
        """A worker that owes a reply has hung if it uses no processor time, or never finishes."""
        await self._loop.create_unix_connection(lambda: self, sock=self._socket)
        oldest, used, idle, busy = 0, 0.0, 0.0, 0.0
        while idle < hang_timeout and busy < work_timeout:
            await asyncio.sleep(_WATCH_SECONDS)
            starting = len(self._pending) == self._asked
            idle += _WATCH_SECONDS
            busy += _WATCH_SECONDS * (not self.patient and not starting)
            if oldest not in self._pending:
                oldest, idle, busy = next(iter(self._pending), 0), 0.0, 0.0
                continue
            with contextlib.suppress(psutil.Error):
                if used != (used := sum(psutil.Process(self._process.pid).cpu_times()[:2])):
                    idle = 0.0
        self._lose("it hung" if idle >= hang_timeout else "it passed --work-timeout")


def _frames(number: int, request: object) -> list[bytes | memoryview]:
    """The pickle and then its large arrays, which are not copied and so must not change."""
    arrays: list[bytes | memoryview] = []

    def is_small(buffer: pickle.PickleBuffer) -> bool:
        if len(array := buffer.raw()) < _LARGE_ARRAY_BYTES:
            return True
        arrays.extend((LENGTH.pack(len(array)), array))
        return False

    pickled = pickle.dumps(request, protocol=5, buffer_callback=is_small)
    return [HEADER.pack(number, len(pickled)), pickled, *arrays]


def _spawn(descriptor: int) -> "subprocess.Popen[bytes]":
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100
    return subprocess.Popen(
        [sys.executable, "-m", child.__name__, str(descriptor), str(os.getpid())],
        pass_fds=[descriptor],
        stdin=subprocess.DEVNULL,
        cwd="/",  # so that nothing in the server's folder is importable
        env={**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
    )
