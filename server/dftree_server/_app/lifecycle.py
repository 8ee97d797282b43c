"""Puts the server together, and takes it through starting, serving and stopping."""

import asyncio
import contextlib
import logging
import signal
import time
from collections.abc import Coroutine, Iterator
from functools import partial
from pathlib import Path

from dftree.errors import DftreeError, InvalidArgument, Unavailable
from dftree_server._app import exporter
from dftree_server._datasets.catalog import Catalog
from dftree_server._datasets.rebalancer import rebalance
from dftree_server._datasets.standby import Standby
from dftree_server._rpc.endpoint import Endpoint
from dftree_server._settings import DEFAULT_DATA, VERSION, Settings, usable_cores
from dftree_server._storage.archive import STANDING_BY, Archive
from dftree_server._storage.history import Retention
from dftree_server._storage.sqlite import SqliteStore
from dftree_server._storage.store import Store, StoreError
from dftree_server._workers.pool import Pool
from dftree_server._workers.process import ProcessWorker
from dftree_server._workers.worker import StartWorker, WorkerLost

_log = logging.getLogger(__name__)
_POLL_SECONDS = 0.2
_STANDBY_POLL_SECONDS = 0.05
_RETRY_SECONDS = 1.0
_LATE_LEASE_SECONDS = 1.0  # a renewal that is merely late is no reason to stand down


@contextlib.contextmanager
def _extra(name: str, flag: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise InvalidArgument(
            f"{flag} needs the extra `{name}` ({error}): in a clone of dftree, run "
            f"pip install '.[{name}]'"
        ) from None


def open_store(settings: Settings) -> Store | None:
    if settings.store:
        with _extra("postgres", "--store"):
            from dftree_server._storage.postgres import PostgresStore
        return PostgresStore(settings.store, settings.lease_timeout)
    return None if settings.memory else SqliteStore(Path(settings.data or DEFAULT_DATA))


def worker_starter(settings: Settings) -> StartWorker:
    if settings.ray:
        with _extra("ray", "--ray"):
            from dftree_server._workers import ray
        ray.join(settings.ray)
        return partial(ray.RayWorker, work_timeout=settings.work_timeout)
    return partial(
        ProcessWorker, hang_timeout=settings.hang_timeout, work_timeout=settings.work_timeout
    )


async def run(settings: Settings) -> None:
    """Serve until SIGTERM or SIGINT."""
    async with contextlib.AsyncExitStack() as stack:
        endpoint = Endpoint(settings)
        await endpoint.start()
        stack.push_async_callback(endpoint.stop)
        if endpoint.health_address:
            _log.info("answering health checks", extra={"address": endpoint.health_address})
        pool = Pool(
            settings.workers or usable_cores(),
            worker_starter(settings),
            settings.max_memory_bytes,
            spread_above=settings.spread_above,
        )
        stack.callback(pool.stop)
        if settings.metrics_listen:
            exported = exporter.exported(settings.metrics_listen, endpoint.gate, pool)
            _log.info("exporting metrics", extra={"address": stack.enter_context(exported)})
        leading = asyncio.create_task(_lead_whenever_possible(settings, endpoint, pool))
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, leading.cancel)
        with contextlib.suppress(asyncio.CancelledError):
            await leading


async def _lead_whenever_possible(settings: Settings, endpoint: Endpoint, pool: Pool) -> None:
    await _workers_ready(pool)
    retention = Retention(settings.history_seconds, settings.history_bytes)
    store = open_store(settings)
    async with contextlib.AsyncExitStack() as stack:
        archive = Archive(store, settings.commit_timeout, retention) if store else None
        if archive:
            stack.push_async_callback(archive.committer.close)
        # At the start, a store out of reach is most likely a mistake, and so an error.
        leads = archive is None or await archive.acquire()
        endpoint.health.report_started()
        catalog = Catalog(pool, archive, settings)
        stack.callback(catalog.close)
        try:
            while True:
                if archive and not leads:
                    await _stand_by(catalog, archive, endpoint)
                if await _recover(catalog, endpoint, store):
                    await _serve(catalog, endpoint)
                endpoint.refuse("this server has lost the lease on its store")
                await catalog.stand_down()
                leads = False
        except asyncio.CancelledError:
            await _drain(endpoint, settings.drain_timeout)
            raise


async def _workers_ready(pool: Pool) -> None:
    """Comes before the lease, which a server that has no workers should leave to another."""
    while True:
        with contextlib.suppress(WorkerLost):
            await pool.status()
            return


async def _stand_by(catalog: Catalog, archive: Archive, endpoint: Endpoint) -> None:
    """Returns with the lease. It asks between rounds, so a standby that is still loading leaves
    the lease to one that is warm."""
    standby = Standby(catalog, archive)
    endpoint.refuse(STANDING_BY, standby)
    _log.info("standing by", extra={"address": endpoint.address})
    print(f"standing by on {endpoint.address}", flush=True)
    reported, lease_due, round_due = None, 0.0, 0.0
    with _in_background(_watch_lag(standby, endpoint)), _in_background(_balance(catalog)):
        while True:
            try:
                if time.monotonic() >= lease_due:
                    if await archive.acquire():
                        return
                    lease_due = time.monotonic() + _STANDBY_POLL_SECONDS
                if time.monotonic() >= round_due:
                    await standby.follow()
                    endpoint.health.report_warm()
                    reported = None
                    await standby.rest()
                else:
                    await asyncio.sleep(_POLL_SECONDS)
            except (DftreeError, StoreError, MemoryError) as error:
                verb = "reach" if isinstance(error, StoreError) else "follow"
                if reported != (reported := str(error)):
                    _log.error("cannot %s the store: %s", verb, error)
                round_due = time.monotonic() + _RETRY_SECONDS * (verb == "follow")
                await asyncio.sleep(_POLL_SECONDS)


async def _watch_lag(standby: Standby, endpoint: Endpoint) -> None:
    serving = False
    while True:
        await asyncio.sleep(_STANDBY_POLL_SECONDS)
        if serving != (serving := not (refusal := standby.refusal)):
            if serving:
                _log.info("in step with the store")
            else:
                _log.warning("refusing reads: %s", refusal)
            endpoint.health.report_reads(serving)


async def _balance(catalog: Catalog) -> None:
    if catalog.settings.rebalance_interval and catalog.pool.size > 1:
        await rebalance(catalog, catalog.settings.rebalance_interval)


@contextlib.contextmanager
def _in_background(work: Coroutine[None, None, None]) -> Iterator[None]:
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()


async def _recover(catalog: Catalog, endpoint: Endpoint, store: Store | None) -> bool:
    """False if the lease was lost meanwhile."""
    endpoint.refuse("the server is recovering its store", endpoint.gate.standby)
    try:
        await catalog.recover()
    except (StoreError, Unavailable) as error:
        if store is None or store.holds_lease():
            raise
        _log.error("lost the lease on the store while recovering: %s", error)
        return False
    return True


async def _serve(catalog: Catalog, endpoint: Endpoint) -> None:
    """Returns if another server may have taken over the store."""
    endpoint.serve(catalog)
    _log.info(
        "serving",
        extra={
            "address": endpoint.address,
            "version": VERSION,
            "workers": catalog.pool.size,
            "datasets": len(catalog.datasets),
            "vertices": int(catalog.pool.loads.sum()),
        },
    )
    print(f"listening on {endpoint.address}", flush=True)
    with _in_background(_balance(catalog)):
        await _watch_store(catalog.archive, endpoint)
    _log.error("lost the lease on the store")


async def _watch_store(archive: Archive | None, endpoint: Endpoint) -> None:
    """Keeps the health in step with the store, and returns once the lease is lost. Each request
    checks the lease for itself, so nothing is served while this makes sure."""
    doubted, stalled = 0.0, False
    while doubted < _LATE_LEASE_SECONDS:
        await asyncio.sleep(_POLL_SECONDS)
        if archive is None:
            continue
        doubted = 0.0 if archive.committer.store.holds_lease() else doubted + _POLL_SECONDS
        if stalled != (stalled := archive.committer.stalled):
            endpoint.health.report(serving=not stalled)
            if stalled:
                _log.error("refusing writes: the store has not finished a commit in time")
            else:
                _log.info("the store finishes its commits again")


async def _drain(endpoint: Endpoint, seconds: float) -> None:
    _log.info("stopping", extra={"requests": endpoint.gate.requests})
    endpoint.refuse("the server is stopping")
    deadline = time.monotonic() + seconds
    while endpoint.gate.requests and time.monotonic() < deadline:
        await asyncio.sleep(0.01)
