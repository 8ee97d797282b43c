"""The RPCs of AdminService."""

import asyncio
import dataclasses
from collections.abc import AsyncIterator

from dftree._wire.codec import MESSAGE_BYTES
from dftree.v1 import admin_pb2
from dftree_server._rpc.gate import Exchange, by_request_type
from dftree_server._settings import VERSION
from dftree_server._storage import backup as backup_file
from dftree_server._storage.format_pb2 import Record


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


async def verify(exchange: Exchange, request: admin_pb2.VerifyRequest) -> admin_pb2.VerifyResponse:
    datasets = exchange.catalog.chosen(request.names)
    for dataset in datasets:
        await dataset.verify()
    return admin_pb2.VerifyResponse(names=[dataset.identity.name for dataset in datasets])


async def backup(exchange: Exchange, request: admin_pb2.BackupRequest) -> None:
    datasets = exchange.catalog.chosen(request.names)
    exchange.hold(max((each.frozen_bytes for each in datasets), default=0))

    async def records() -> AsyncIterator[Record]:
        for dataset in datasets:
            yield Record(identity=dataset.identity)
            _, frozen = await dataset.freeze()
            async for record in frozen:
                yield record

    async for data in backup_file.write(records()):
        for start in range(0, len(data), MESSAGE_BYTES):
            await exchange.send(admin_pb2.BackupResponse(data=data[start : start + MESSAGE_BYTES]))


async def restore(
    exchange: Exchange, requests: AsyncIterator[admin_pb2.RestoreRequest]
) -> admin_pb2.RestoreResponse:
    exchange.require_write()
    parts, request_id = [], ""
    async for request in requests:
        request_id = request_id or request.request_id
        parts.append(request.data)
    contents = await asyncio.to_thread(lambda: backup_file.read(b"".join(parts)))
    parts.clear()
    for identity, records in contents:
        identity.request_id = request_id
        # One small record can stand for any number of operations.
        for record in records:
            exchange.settings.enforce("max_vertices", record.operations.size // 2, "vertices")
    await exchange.catalog.restore(contents)
    return admin_pb2.RestoreResponse(names=[identity.name for identity, _ in contents])


HANDLERS = by_request_type(status, verify, backup, restore)
