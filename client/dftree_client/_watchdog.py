"""Takes calls away from a server that has fallen silent, once another one leads.

A frozen server keeps its connections open, so its callers would wait for gRPC's pings to fail.
While a call waits, its server is sent health checks. If one stays unanswered while another server
says that it leads, the call is sent again there. A leader that is merely slow is never left, since
no other leads then.
"""

import asyncio
import contextlib
import threading
import time
from typing import Protocol

import grpc

from dftree_client._connection import Connection, Line

_TICK_SECONDS = 0.1
_CHECK = "/grpc.health.v1.Health/Check"
_SERVING = b"\x08\x01"  # a `HealthCheckResponse`, which spares the SDK that package


class Waiting(Protocol):
    line: Line

    def abandon(self) -> None: ...


class _Probe(Protocol):
    def done(self) -> bool: ...

    def cancel(self) -> bool: ...

    def result(self) -> bytes: ...


class _Suspicion:
    """Of one line, for as long as a health check on it is unanswered."""

    def __init__(self, probe: _Probe) -> None:
        self.probe = probe
        self.rivals: dict[int, Line] = {}
        self.asked: dict[int, _Probe] = {}
        self.leader: int | None = None


class Watchdog:
    """It ticks only while calls are under way."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.waiting: dict[Waiting, float] = {}
        self._suspicions: dict[Line, _Suspicion] = {}
        self._thread: threading.Thread | None = None
        self._starting = threading.Lock()

    def watch(self, call: Waiting, quiet_for: float = 0) -> None:
        """Until it is taken out of `waiting`. It is expected to hear nothing for some seconds."""
        self.waiting[call] = time.monotonic() + quiet_for
        self._keep_ticking()

    def _keep_ticking(self) -> None:
        with self._starting:
            if not (self._thread and self._thread.is_alive()):  # a fork leaves it behind
                self._thread = threading.Thread(None, self._run, "dftree-watchdog", daemon=True)
                self._thread.start()

    def _run(self) -> None:
        while True:
            time.sleep(_TICK_SECONDS)
            with contextlib.suppress(ValueError):  # the client was closed meanwhile
                self._tick()
            with self._starting:
                if not self.waiting and not self._suspicions:
                    self._thread = None
                    return

    def _tick(self) -> None:
        due = time.monotonic() - _TICK_SECONDS
        late = {call.line for call, since in self.waiting.copy().items() if since < due}
        if self._connection.closed:
            late.clear()
        for line, suspicion in list(self._suspicions.items()):
            if line not in late or suspicion.probe.done():
                self._clear(line)
            elif suspicion.leader is None:
                self._look_for_a_leader(line, suspicion)
            else:  # a tick later, or the two might be one server that has just come round
                self._clear(line)
                self._leave(line, suspicion.leader)
            late.discard(line)
        for line in late:
            self._suspicions[line] = _Suspicion(self._ask(line))

    def _look_for_a_leader(self, silent: Line, suspicion: _Suspicion) -> None:
        suspicion.rivals = suspicion.rivals or self._connection.rivals_of(silent)
        for index, rival in suspicion.rivals.items():
            probe = suspicion.asked.get(index)
            if probe is not None and probe.done() and _says_serving(probe):
                suspicion.leader = index
            elif probe is None or probe.done():
                suspicion.asked[index] = self._ask(rival)

    def _clear(self, line: Line) -> None:
        suspicion = self._suspicions.pop(line)
        for probe in suspicion.probe, *suspicion.asked.values():
            probe.cancel()
        for rival in suspicion.rivals.values():
            if rival not in self._connection.lines:
                rival.close()

    def _leave(self, silent: Line, leader: int) -> None:
        left = self._connection.leave(silent, leader)
        for call in self.waiting.copy():
            if call.line in left:
                call.abandon()
        for line in left:
            self._retire(line)

    def _ask(self, line: Line) -> _Probe:
        channel = line.dial.channel
        assert isinstance(channel, grpc.Channel)
        check: grpc.UnaryUnaryMultiCallable[bytes, bytes] = channel.unary_unary(_CHECK)
        return check.future(b"")

    def _retire(self, line: Line) -> None:
        """A blocking call can be ended only by closing its channel."""
        line.close()


class AsyncWatchdog(Watchdog):
    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._ticking = False

    def _keep_ticking(self) -> None:
        if not self._ticking:
            self._ticking = True
            asyncio.get_running_loop().call_later(_TICK_SECONDS, self._run)

    def _run(self) -> None:
        self._ticking = False
        self._tick()
        if self.waiting or self._suspicions:
            self._keep_ticking()

    def _ask(self, line: Line) -> _Probe:
        return asyncio.create_task(_answer(line))

    def _retire(self, line: Line) -> None:
        """Closing its channel would cancel the tasks that read watches on it."""
        self._connection.retired.append(line)


async def _answer(line: Line) -> bytes:
    channel = line.dial.channel
    assert isinstance(channel, grpc.aio.Channel)
    with contextlib.suppress(grpc.RpcError, grpc.aio.UsageError):
        check: grpc.aio.UnaryUnaryMultiCallable[bytes, bytes] = channel.unary_unary(_CHECK)
        return await check(b"")
    return b""


def _says_serving(probe: _Probe) -> bool:
    with contextlib.suppress(grpc.RpcError, grpc.FutureCancelledError, asyncio.CancelledError):
        return probe.result() == _SERVING
    return False
