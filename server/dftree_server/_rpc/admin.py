"""The RPCs of AdminService."""

import asyncio
import dataclasses
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import TypeVar

from dftree._wire.codec import MESSAGE_BYTES
from dftree.errors import DftreeError
from dftree.v1 import admin_pb2
from dftree_server._datasets.dataset import Dataset
from dftree_server._rpc.gate import Exchange, by_request_type
from dftree_server._settings import VERSION
from dftree_server._storage import backup as backup_file
from dftree_server._storage.format_pb2 import Identity, Record
from dftree_server._workers.worker import WorkerLost

T = TypeVar("T")


async def status(exchange: Exchange, request: admin_pb2.StatusRequest) -> admin_pb2.StatusResponse:
    catalog = exchange.catalog
    workers, migrations = await catalog.pool.status(), catalog.pool.migrations
    if not catalog.rights.sees_all:
        own, migrations = catalog.chosen([]), 0
        workers = [
            dataclasses.replace(
                worker, vertices=sum(each.vertices_on(i) for each in own), trees=0, memory_bytes=0
            )
            for i, worker in enumerate(workers)
        ]
    return admin_pb2.StatusResponse(
        workers=[admin_pb2.WorkerStatus(**dataclasses.asdict(each)) for each in workers],
        migrations=migrations,
        version=VERSION,
        durable=exchange.catalog.archive is not None,
    )


async def _each(
    exchange: Exchange, names: Sequence[str], work: Callable[[Dataset], Awaitable[T]]
) -> AsyncIterator[tuple[Identity, T]]:
    """Of the named datasets or, given no names, of all that are not dropped before their turn."""
    for dataset in exchange.catalog.chosen(names):
        try:
            result = await work(dataset)
        except (DftreeError, WorkerLost):
            if names or not await exchange.catalog.was_dropped(dataset):
                raise
        else:
            yield dataset.identity, result


async def verify(exchange: Exchange, request: admin_pb2.VerifyRequest) -> admin_pb2.VerifyResponse:
    checked = _each(exchange, request.names, Dataset.verify)
    return admin_pb2.VerifyResponse(names=[identity.name async for identity, _ in checked])


async def backup(exchange: Exchange, request: admin_pb2.BackupRequest) -> None:
    datasets = exchange.catalog.chosen(request.names)
    exchange.hold(max((each.frozen_bytes for each in datasets), default=0))

    async def records() -> AsyncIterator[Record]:
        async for identity, (_, frozen) in _each(exchange, request.names, Dataset.freeze):
            yield Record(identity=identity)
            async for record in frozen:
                yield record

    async for data in backup_file.write(records()):
        for start in range(0, len(data), MESSAGE_BYTES):
            await exchange.send(admin_pb2.BackupResponse(data=data[start : start + MESSAGE_BYTES]))


async def restore(
    exchange: Exchange, requests: AsyncIterator[admin_pb2.RestoreRequest]
) -> admin_pb2.RestoreResponse:
    exchange.require_write()
    reader, request_id = None, ""
    async for request in requests:
        reader, request_id = (
            reader or backup_file.Reader(request.names),
            request_id or request.request_id,
        )
        await asyncio.to_thread(reader.feed, request.data)
        exchange.let_go(max(0, exchange.bytes - reader.held_bytes))
    assert reader is not None
    copies = reader.finish()
    for copy in copies:
        copy.identity.request_id = request_id
    await exchange.catalog.restore(copies, exchange.let_go)
    return admin_pb2.RestoreResponse(names=[copy.identity.name for copy in copies])


HANDLERS = by_request_type(status, verify, backup, restore)
