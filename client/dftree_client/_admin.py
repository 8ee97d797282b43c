"""The plans for calls on the server as a whole."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from dftree._files import sync_folder
from dftree._limits import check_name
from dftree._wire.codec import MESSAGE_BYTES
from dftree._wire.rpcs import METHODS
from dftree.errors import DftreeError
from dftree.types import Status, WorkerStatus
from dftree.v1 import admin_pb2, forest_pb2, graph_pb2
from dftree_client._dataset import new_request_id
from dftree_client._transport import Plan, Rpc, send, send_stream


def forests() -> Plan[list[str]]:
    reply = yield from send(forest_pb2.ListForestsRequest(), forest_pb2.ListForestsResponse)
    return list(reply.names)


def graphs() -> Plan[list[str]]:
    reply = yield from send(graph_pb2.ListGraphsRequest(), graph_pb2.ListGraphsResponse)
    return list(reply.names)


def status() -> Plan[Status]:
    reply = yield from send(admin_pb2.StatusRequest(), admin_pb2.StatusResponse)
    workers = (
        WorkerStatus(w.pid, w.trees, w.vertices, w.memory_bytes, w.host) for w in reply.workers
    )
    return Status(tuple(workers), reply.migrations, reply.version, reply.durable)


def verify(chosen: Iterable[str]) -> Plan[list[str]]:
    request = admin_pb2.VerifyRequest(names=_checked(chosen))
    return list((yield from send(request, admin_pb2.VerifyResponse)).names)


def backup(path: Path, chosen: Iterable[str]) -> Plan[None]:
    """The file appears, synced, only once it is whole. Only its owner can read it."""
    request = admin_pb2.BackupRequest(names=_checked(chosen))
    with tempfile.TemporaryDirectory(prefix=".dftree-", dir=path.parent) as folder:
        partial = Path(folder, path.name)
        partial.touch(0o600)
        with partial.open("wb") as file:
            yield Rpc(METHODS[type(request)], lambda: iter([request]), lambda: _FileSink(file))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    sync_folder(path.parent)


def restore(path: Path, chosen: Iterable[str]) -> Plan[list[str]]:
    request_id, names = new_request_id(), _checked(chosen)
    path.open("rb").close()  # gRPC would hide an error raised while it reads the stream

    def messages() -> Iterator[admin_pb2.RestoreRequest]:
        yield admin_pb2.RestoreRequest(request_id=request_id, names=names)
        with path.open("rb") as file:
            while data := file.read(MESSAGE_BYTES):
                yield admin_pb2.RestoreRequest(data=data)
        yield admin_pb2.RestoreRequest(commit=True)

    reply = yield from send_stream(admin_pb2.RestoreRequest, messages, admin_pb2.RestoreResponse)
    if names and set(reply.names) != set(names):
        raise DftreeError(
            "this server is too old to restore by name, and has restored all the file"
        )
    return list(reply.names)


def _checked(chosen: Iterable[str]) -> list[str]:
    listed = [chosen] if isinstance(chosen, str) else list(chosen)
    for name in listed:
        check_name("forest or graph", name)
    return listed


class _FileSink:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        file.seek(0)
        file.truncate()

    def append(self, message: admin_pb2.BackupResponse) -> None:
        self._file.write(message.data)
