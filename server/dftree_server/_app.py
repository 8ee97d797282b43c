"""Puts the server together, and takes it through starting, serving and stopping."""

import asyncio
import contextlib
import logging
import signal
import time
from functools import partial
from pathlib import Path

from dftree_server import _metrics
from dftree_server._catalog import Catalog
from dftree_server._rebalancer import rebalance
from dftree_server._rpc.endpoint import Endpoint
from dftree_server._settings import DEFAULT_DATA, Settings, usable_cores
from dftree_server._storage.archive import Archive
from dftree_server._storage.sqlite import SqliteStore
from dftree_server._storage.store import Store
from dftree_server._workers.pool import Pool
from dftree_server._workers.process import ProcessWorker
from dftree_server._workers.worker import StartWorker, WorkerLost

_log = logging.getLogger(__name__)
_POLL_SECONDS = 0.2


def open_store(settings: Settings) -> Store | None:
    return None if settings.memory else SqliteStore(Path(settings.data or DEFAULT_DATA))


def worker_starter(settings: Settings) -> StartWorker:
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
            _log.info("health checks on %s", endpoint.health_address)
        pool = Pool(settings.workers or usable_cores(), worker_starter(settings))
        stack.callback(pool.stop)
        if settings.metrics_listen:
            exported = _metrics.exported(settings.metrics_listen, endpoint.gate, pool)
            _log.info("metrics on %s", stack.enter_context(exported))
        leading = asyncio.create_task(_lead_whenever_possible(settings, endpoint, pool))
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, leading.cancel)
        with contextlib.suppress(asyncio.CancelledError):
            await leading


async def _lead_whenever_possible(settings: Settings, endpoint: Endpoint, pool: Pool) -> None:
    while True:
        store = open_store(settings)
        async with contextlib.AsyncExitStack() as stack:
            archive = Archive(store) if store else None
            if archive:
                stack.push_async_callback(archive.committer.close)
                await _stand_by(archive, endpoint)
            catalog = Catalog(pool, archive, settings)
            stack.callback(catalog.close)
            await endpoint.refuse("the server is recovering its store")
            await catalog.recover()
            await _serve(catalog, endpoint, store)


async def _stand_by(archive: Archive, endpoint: Endpoint) -> None:
    if await archive.acquire():
        return
    await endpoint.refuse("this server is a standby")
    print(f"standing by on {endpoint.address}", flush=True)
    while not await archive.acquire():
        await asyncio.sleep(_POLL_SECONDS)


async def _serve(catalog: Catalog, endpoint: Endpoint, store: Store | None) -> None:
    """Returns if another server may have taken over the store."""
    settings = catalog.settings
    with contextlib.suppress(WorkerLost):
        await catalog.pool.status()
    await endpoint.serve(catalog)
    print(f"listening on {endpoint.address}", flush=True)
    balancing = None
    if settings.rebalance_interval and catalog.pool.size > 1:
        balancing = asyncio.create_task(rebalance(catalog, settings.rebalance_interval))
    try:
        while store is None or store.holds_lease():
            await asyncio.sleep(_POLL_SECONDS)
        _log.error("lost the lease on the store")
        await endpoint.refuse("this server has lost the lease on its store")
    except asyncio.CancelledError:
        await _drain(endpoint, settings.drain_timeout)
        raise
    finally:
        if balancing:
            balancing.cancel()


async def _drain(endpoint: Endpoint, seconds: float) -> None:
    _log.info("stopping, with %d requests to finish", endpoint.gate.requests)
    await endpoint.refuse("the server is stopping")
    deadline = time.monotonic() + seconds
    while endpoint.gate.requests and time.monotonic() < deadline:
        await asyncio.sleep(0.01)
