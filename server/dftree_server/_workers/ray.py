"""A worker that is a Ray actor, on any node of a cluster."""

import asyncio
import contextlib
import logging
import pickle
import socket
from collections import deque
from collections.abc import Callable
from importlib.metadata import version
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

import ray
from ray.exceptions import OutOfMemoryError, RayError

from dftree.errors import InvalidArgument
from dftree_server._workers import cgroup
from dftree_server._workers.child import Request, run_tasks
from dftree_server._workers.memory import HERE, Footprint, private_bytes
from dftree_server._workers.pool import ignore
from dftree_server._workers.worker import P, T, Task, WorkerLost

_log = logging.getLogger(__name__)
_RELEASE = version("dftree")
_WATCH_SECONDS = 0.5
_CONNECT_SECONDS = 10
_REPLY_SECONDS = 0.005

Replies = list[tuple[int, bytes]]


def join(address: str) -> None:
    """Become a driver of the cluster. This takes over SIGTERM, so set that handler afterwards."""
    ray_log = logging.getLogger("ray")
    ray_log.handlers, ray_log.propagate = [], True
    host, _, port = address.rpartition(":")
    try:
        # Ray itself would keep trying a wrong address for minutes.
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
        ray.init(address, configure_logging=False, log_to_driver=False)
    except (OSError, RuntimeError, ValueError, RayError) as error:
        raise InvalidArgument(f"cannot join the Ray cluster at {address}: {error}") from None
    if not ray.cluster_resources().get("CPU"):
        _log.warning("waiting for a Ray node that offers a CPU")


class _Host:
    """Requests and replies stay pickled, as Ray would hand over arrays that are read-only."""

    def __init__(self, release: str) -> None:
        if release != _RELEASE:
            raise RuntimeError(f"this node has dftree {_RELEASE}, but the server is {release}")
        self._requests = SimpleQueue[tuple[int, bytes]]()
        self._replies = SimpleQueue[tuple[int, bytes]]()
        self._unanswered = 0
        self._serving = Thread(target=run_tasks, args=[self._receive, self._send], daemon=True)
        self._serving.start()

    def _receive(self) -> tuple[int, Request]:
        number, request = self._requests.get()
        return number, pickle.loads(request)

    def _send(self, number: int, reply: bytes) -> None:
        self._replies.put((number, reply))

    def footprint(self) -> Footprint:
        return Footprint(socket.gethostname(), private_bytes(), cgroup.memory_limit())

    def exchange(self, request: tuple[int, bytes] | None) -> Replies:
        """Takes a numbered request, or none, and gives the replies that are ready. An actor has
        one call at a time, so it waits only briefly for one, and not at all behind a long task."""
        if not self._serving.is_alive():
            raise RuntimeError("the worker has failed: see its log")
        patient = request is None or not self._unanswered
        if request:
            self._requests.put(request)
            self._unanswered += 1
        replies: Replies = []
        with contextlib.suppress(Empty):
            while self._unanswered:
                replies.append(self._replies.get(patient and not replies, _REPLY_SECONDS))
                self._unanswered -= 1
        return replies


# Ray keeps calls in order only for a plain actor that it neither restarts nor retries. A sliver of
# a CPU keeps actors off nodes that offer none, yet lets those of a lost node fit on the others.
_Actor: Any = ray.remote(
    num_cpus=0.01, scheduling_strategy="SPREAD", max_restarts=0, max_task_retries=0
)(_Host)


class RayWorker:
    def __init__(self, on_lost: Callable[[], None], work_timeout: float) -> None:
        self._loop, self._on_lost = asyncio.get_running_loop(), on_lost
        self._actor = _Actor.remote(_RELEASE)
        self._pending: dict[int, asyncio.Future[Any]] = {}  # by number, the oldest first
        self._exchanges: deque[asyncio.Future[Replies]] = deque()
        self._asked, self._stopped = 0, False
        self.patient = self.starved = False
        self._footprint = Footprint(HERE, 0)
        self._measuring = self._loop.create_task(self._measure())
        self._watching = self._loop.create_task(self._watch(work_timeout))

    def ask(self, task: Task[P, T], /, *args: P.args, **kwargs: P.kwargs) -> "asyncio.Future[T]":
        future: asyncio.Future[T] = self._loop.create_future()
        if self._stopped:
            future.set_exception(WorkerLost())
        else:
            self._asked += 1
            self._exchange((self._asked, pickle.dumps((task, args, kwargs), protocol=5)))
            self._pending[self._asked] = future
        return future

    def queued(self) -> int:
        return len(self._pending)

    def footprint(self) -> Footprint:
        return self._footprint

    def stop(self) -> None:
        self._stopped = True
        self._measuring.cancel()
        self._watching.cancel()
        ray.kill(self._actor)
        self._exchanges.clear()
        while self._pending:
            if not (future := self._pending.popitem()[1]).done():
                future.set_exception(WorkerLost())

    def _exchange(self, request: tuple[int, bytes] | None) -> None:
        try:
            exchange = asyncio.wrap_future(self._actor.exchange.remote(request).future())
        except RayError as error:  # the object store is full, say
            exchange = self._loop.create_future()
            exchange.set_exception(error)
        exchange.add_done_callback(ignore)
        exchange.add_done_callback(self._deliver)
        self._exchanges.append(exchange)

    def _deliver(self, _: object) -> None:
        """In order, although a large reply may arrive after a later, smaller one."""
        while self._exchanges and self._exchanges[0].done():
            if error := (exchange := self._exchanges.popleft()).exception():
                self._lose(error)
                return
            for number, reply in exchange.result():
                succeeded, value = pickle.loads(reply)
                if not (future := self._pending.pop(number)).done():
                    future.set_result(value) if succeeded else future.set_exception(value)
        if self._pending and not self._exchanges:
            self._exchange(None)

    def _lose(self, why: object) -> None:
        self.starved = isinstance(why, OutOfMemoryError)
        self.stop()
        _log.error("lost a worker on Ray: %s", why)
        self._on_lost()

    async def _measure(self) -> None:
        with contextlib.suppress(RayError):  # which an exchange will meet too
            while True:
                self._footprint = await asyncio.wrap_future(self._actor.footprint.remote().future())
                await asyncio.sleep(_WATCH_SECONDS)

    async def _watch(self, work_timeout: float) -> None:
        """Ray reports a death only to a caller, so an idle actor must be called too."""
        oldest, busy = None, 0.0
        while busy < work_timeout:
            await asyncio.sleep(_WATCH_SECONDS)
            if not self._exchanges:
                self._exchange(None)
            awaited = next(iter(self._pending.values()), self._exchanges[0])
            busy += _WATCH_SECONDS * (not self.patient)
            oldest, busy = awaited, busy if awaited is oldest else 0.0
        self._lose("it passed --work-timeout")
