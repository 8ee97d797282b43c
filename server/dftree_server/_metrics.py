"""Prometheus metrics. Every label is an RPC, a status or a worker's number: never users' text."""

import asyncio
import contextlib
import time
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics, start_http_server

from dftree.errors import InvalidArgument

if TYPE_CHECKING:
    from dftree_server._rpc.gate import Gate
    from dftree_server._workers.pool import Pool

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)
_SAMPLE_SECONDS = 1.0

REQUESTS = Counter("dftree_requests", "RPCs that have ended.", ["rpc", "status"])
REQUEST_SECONDS = Histogram(
    "dftree_request_seconds", "How long RPCs took.", ["rpc"], buckets=_SECONDS
)
UNAUTHENTICATED = Counter("dftree_unauthenticated", "Calls turned away for want of a known token.")
COMMIT_SECONDS = Histogram("dftree_commit_seconds", "How long commits took.", buckets=_SECONDS)
COMMIT_FAILURES = Counter("dftree_commit_failures", "Commits that the store did not take.")
MERGES = Counter("dftree_merges", "Trees shipped to another worker for a link or a move.")
REBALANCED = Counter("dftree_rebalanced", "Trees shipped to another worker to even the load.")
WORKERS_LOST = Counter("dftree_workers_lost", "Workers that died or hung, and were replaced.")
SNAPSHOTS = Counter("dftree_snapshots", "Snapshots taken.")

_SERVING = Gauge("dftree_serving", "1 if serving; 0 if starting, standing by or stopping.")
_REFUSING = Gauge("dftree_refusing_writes", "1 while the store cannot be written.")
_UNDER_WAY = Gauge("dftree_requests_under_way", "RPCs being served.")
_DATASETS = Gauge("dftree_datasets", "Forests and graphs, by state.", ["state"])
_SNAPSHOT_AGE = Gauge(
    "dftree_snapshot_age_seconds",
    "Of the datasets with updates in their logs, the longest since a snapshot or a recovery.",
)
_LOG_BYTES = Gauge("dftree_log_bytes", "What a restart would replay beyond the snapshots.")
_VERTICES = Gauge("dftree_worker_vertices", "Vertices on a worker.", ["worker"])
_MEMORY = Gauge("dftree_worker_memory_bytes", "A worker's resident memory.", ["worker"])
_QUEUE = Gauge("dftree_worker_queue", "Tasks that a worker has yet to answer.", ["worker"])


def observe_request(rpc: str, status: str, seconds: float) -> None:
    REQUESTS.labels(rpc, status).inc()
    REQUEST_SECONDS.labels(rpc).observe(seconds)


@contextlib.contextmanager
def exported(address: str, gate: "Gate", pool: "Pool") -> Iterator[str]:
    """Serve /metrics over HTTP. Gives the address, with the port that was picked."""
    host, _, port = address.rpartition(":")
    disable_created_metrics()  # type: ignore[no-untyped-call]
    try:
        server, _ = start_http_server(int(port), host.strip("[]"))
    except OSError as error:
        raise InvalidArgument(f"cannot listen on {address}: {error.strerror}") from None
    sampling = asyncio.create_task(_sample(gate, pool))
    try:
        yield f"{host}:{server.server_port}"
    finally:
        sampling.cancel()
        server.shutdown()
        server.server_close()


async def _sample(gate: "Gate", pool: "Pool") -> None:
    """Gauges are read here, on the event loop, since scrapes come on other threads."""

    def note_memory(worker: int, asked: "asyncio.Future[int]") -> None:
        if not asked.cancelled() and not asked.exception():
            _MEMORY.labels(worker).set(asked.result())

    asking: dict[int, asyncio.Future[int]] = {}
    while True:
        _sample_catalog(gate)
        for worker in range(pool.size):
            _VERTICES.labels(worker).set(pool.loads[worker])
            _QUEUE.labels(worker).set(pool.queued(worker))
            if worker not in asking or asking[worker].done():
                asking[worker] = pool.ask(worker, "memory_bytes")
                asking[worker].add_done_callback(partial(note_memory, worker))
        await asyncio.sleep(_SAMPLE_SECONDS)


def _sample_catalog(gate: "Gate") -> None:
    catalog = gate.catalog
    datasets = list(catalog.datasets.values()) if catalog else []
    logs = [each.sequencer.log for each in datasets if each.sequencer and each.sequencer.log]
    _SERVING.set(catalog is not None)
    _REFUSING.set(bool(catalog and catalog.archive and catalog.archive.committer.failure))
    _UNDER_WAY.set(gate.requests)
    for state in ("serving", "rebuilding", "lost"):
        _DATASETS.labels(state).set(sum(each.condition == state for each in datasets))
    _LOG_BYTES.set(sum(log.log_bytes for log in logs))
    _SNAPSHOT_AGE.set(
        max((time.time() - log.snapshot_time for log in logs if log.log_bytes), default=0)
    )
