"""A worker that is a Ray actor, on any node of a cluster."""

import asyncio
import logging
import pickle
import socket
from collections import deque
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import ray
from ray.exceptions import RayError

from dftree.errors import InvalidArgument
from dftree_server._workers.child import answer
from dftree_server._workers.pool import ignore
from dftree_server._workers.shards import Shards
from dftree_server._workers.worker import P, T, Task, WorkerLost

_log = logging.getLogger(__name__)
_RELEASE = version("dftree")
_WATCH_SECONDS = 0.5
_CONNECT_SECONDS = 10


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
        self._shards = Shards()

    def answer(self, request: bytes) -> bytes:
        return pickle.dumps(answer(self._shards, *pickle.loads(request)), protocol=5)

    def ping(self) -> None:
        pass


# Ray keeps calls in order only for a plain actor that it neither restarts nor retries. A sliver of
# a CPU keeps actors off nodes that offer none, yet lets those of a lost node fit on the others.
_Actor: Any = ray.remote(
    num_cpus=0.01, scheduling_strategy="SPREAD", max_restarts=0, max_task_retries=0
)(_Host)


class RayWorker:
    def __init__(self, on_lost: Callable[[], None], work_timeout: float) -> None:
        self._loop, self._on_lost = asyncio.get_running_loop(), on_lost
        self._actor = _Actor.remote(_RELEASE)
        self._pending: deque[tuple[asyncio.Future[bytes], asyncio.Future[Any]]] = deque()
        self._answered, self._stopped = 0, False
        self._watching = self._loop.create_task(self._watch(work_timeout))

    def ask(self, task: Task[P, T], /, *args: P.args, **kwargs: P.kwargs) -> "asyncio.Future[T]":
        future: asyncio.Future[T] = self._loop.create_future()
        if self._stopped:
            future.set_exception(WorkerLost())
        else:
            reply = self._send(self._actor.answer, pickle.dumps((task, args, kwargs), protocol=5))
            reply.add_done_callback(self._deliver)
            self._pending.append((reply, future))
        return future

    def queued(self) -> int:
        return len(self._pending)

    def stop(self) -> None:
        self._stopped = True
        self._watching.cancel()
        ray.kill(self._actor)
        while self._pending:
            if not (future := self._pending.popleft()[1]).done():
                future.set_exception(WorkerLost())

    def _send(self, method: Any, *arguments: bytes) -> "asyncio.Future[bytes]":
        try:
            reply = asyncio.wrap_future(method.remote(*arguments).future())
        except RayError as error:  # the object store is full, say
            reply = self._loop.create_future()
            reply.set_exception(error)
        reply.add_done_callback(ignore)
        return reply

    def _deliver(self, _: object) -> None:
        """In order, although a large reply may arrive after a later, smaller one."""
        while self._pending and (reply := self._pending[0][0]).done():
            if error := reply.exception():
                self._lose(error)
                return
            succeeded, value = pickle.loads(reply.result())
            self._answered += 1
            if not (future := self._pending.popleft()[1]).done():
                future.set_result(value) if succeeded else future.set_exception(value)

    def _lose(self, why: object) -> None:
        self.stop()
        _log.error("lost a worker on Ray: %s", why)
        self._on_lost()

    async def _watch(self, work_timeout: float) -> None:
        """Ray reports a death only to a caller, so an idle actor must be called too."""
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            answered, ping = self._answered, self._send(self._actor.ping)
            await asyncio.wait([ping], timeout=work_timeout)
            if ping.done() and ping.exception():
                self._lose(ping.exception())
            elif not ping.done() and self._answered == answered:
                self._lose("it passed --work-timeout")
