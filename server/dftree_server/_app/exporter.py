"""Serves /metrics, with gauges that are read off the running server at each scrape."""

import asyncio
import concurrent.futures
import contextlib
import time
from collections.abc import Iterable, Iterator

from prometheus_client import (
    REGISTRY,
    CollectorRegistry,
    Gauge,
    Metric,
    disable_created_metrics,
    start_http_server,
)
from prometheus_client.registry import Collector

from dftree.errors import InvalidArgument
from dftree_server._rpc.gate import Gate
from dftree_server._workers.pool import Pool
from dftree_server._workers.shards import Shards
from dftree_server._workers.worker import WorkerLost

_PATIENCE_SECONDS = 1.0

_SERVING = Gauge("dftree_serving", "1 if serving; 0 if starting, standing by or stopping.")
_LAG = Gauge("dftree_standby_lag_seconds", "How long ago a standby held all that the store did.")
_LAGGING = Gauge("dftree_standby_lagging", "1 on a standby that is too far behind to serve reads.")
_REFUSING = Gauge("dftree_refusing_writes", "1 while the store cannot be written.")
_UNDER_WAY = Gauge("dftree_requests_under_way", "RPCs being served.")
_WATCHERS = Gauge("dftree_watchers", "Watches and mirrors being served.")
_DATASETS = Gauge("dftree_datasets", "Forests and graphs, by state.", ["state"])
_SNAPSHOT_AGE = Gauge(
    "dftree_snapshot_age_seconds",
    "Of the datasets with updates in their logs, the longest since a snapshot or a recovery.",
)
_LOG_BYTES = Gauge("dftree_log_bytes", "What a restart would replay beyond the snapshots.")
_VERTICES = Gauge("dftree_worker_vertices", "Vertices on a worker.", ["worker"])
_MEMORY = Gauge("dftree_worker_memory_bytes", "A worker's resident memory.", ["worker"])
_USED = Gauge("dftree_memory_used_bytes", "What the router and workers take, on the fullest host.")
_LIMIT = Gauge("dftree_memory_limit_bytes", "The most that they may take there.")
_RECEIPTS = Gauge("dftree_receipt_bytes", "Memory held to answer retries.")
_QUEUE = Gauge("dftree_worker_queue", "Tasks that a worker has yet to answer.", ["worker"])


@contextlib.contextmanager
def exported(address: str, gate: Gate, pool: Pool) -> Iterator[str]:
    """Serve /metrics over HTTP. Gives the address, with the port that was picked."""
    host, _, port = address.rpartition(":")
    disable_created_metrics()  # type: ignore[no-untyped-call]
    registry = CollectorRegistry()
    registry.register(_Sampler(gate, pool))
    try:
        server, _ = start_http_server(int(port), host.strip("[]"), registry)
    except OSError as error:
        raise InvalidArgument(f"cannot listen on {address}: {error.strerror}") from None
    try:
        yield f"{host}:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()


class _Sampler(Collector):
    """Sets the gauges for each scrape. If the event loop or a worker is too busy to say, the
    scrape gets the last that it said."""

    def __init__(self, gate: Gate, pool: Pool) -> None:
        self._loop, self._gate, self._pool = asyncio.get_running_loop(), gate, pool
        self._asking: dict[int, asyncio.Task[None]] = {}

    def collect(self) -> Iterable[Metric]:
        sampled = asyncio.run_coroutine_threadsafe(self._sample(), self._loop)
        with contextlib.suppress(concurrent.futures.TimeoutError):
            sampled.result(2 * _PATIENCE_SECONDS)
        return REGISTRY.collect()

    async def _sample(self) -> None:
        _sample_catalog(self._gate)
        fullest = max(self._pool.memory.machines().values(), key=lambda m: m.used / m.limit)
        _USED.set(fullest.used)
        _LIMIT.set(fullest.limit)
        for worker in range(self._pool.size):
            _VERTICES.labels(worker).set(self._pool.loads[worker])
            _QUEUE.labels(worker).set(self._pool.queued(worker))
            if worker not in self._asking or self._asking[worker].done():
                self._asking[worker] = asyncio.create_task(self._sample_memory(worker))
        await asyncio.wait(self._asking.values(), timeout=_PATIENCE_SECONDS)

    async def _sample_memory(self, worker: int) -> None:
        with contextlib.suppress(WorkerLost):
            _MEMORY.labels(worker).set(await self._pool.ask(worker, Shards.memory_bytes))


def _sample_catalog(gate: Gate) -> None:
    catalog = gate.catalog
    datasets = list(catalog.datasets.values()) if catalog else []
    logs = [each.sequencer.log for each in datasets if each.sequencer and each.sequencer.log]
    _SERVING.set(catalog is not None)
    _LAG.set(gate.standby.lag if gate.standby else 0)
    _LAGGING.set(bool(gate.standby and gate.standby.refusal))
    _REFUSING.set(bool(catalog and catalog.archive and catalog.archive.committer.refusal))
    _RECEIPTS.set(catalog.receipt_room.used if catalog else 0)
    _UNDER_WAY.set(gate.requests)
    _WATCHERS.set(gate.watchers)
    for state in ("serving", "rebuilding", "lost"):
        _DATASETS.labels(state).set(sum(each.condition == state for each in datasets))
    _LOG_BYTES.set(sum(log.log_bytes for log in logs))
    _SNAPSHOT_AGE.set(
        max((time.time() - log.snapshot_time for log in logs if log.log_bytes), default=0)
    )
