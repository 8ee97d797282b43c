"""The two clients."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import grpc

from dftree.errors import InvalidArgument
from dftree_client._client_calls import ClientCalls
from dftree_client._coalescer import Coalescer
from dftree_client._connection import Connection, Tls
from dftree_client._dataset import Dataset
from dftree_client._forks import FORKS
from dftree_client._forms import AsyncClientCalls
from dftree_client._remote import AsyncRemoteForest, AsyncRemoteGraph, RemoteForest, RemoteGraph
from dftree_client._revisions import Caller
from dftree_client._transport import (
    AsyncTransport,
    Plan,
    Transport,
    checked_seconds,
    checked_timeout,
    deadline_after,
)

T = TypeVar("T")
Self = TypeVar("Self")

_LONGEST_RETRY_SECONDS = 300  # half of the time for which a server remembers a write


class _Base:
    _api: ModuleType
    _transport_type: type[Transport]

    def __init__(
        self,
        address: str | Sequence[str] = "127.0.0.1:50051",
        *,
        timeout: float | None = 300.0,
        retry_for: float = 30.0,
        token: str | None = None,
        tls: Tls | None = None,
    ) -> None:
        """Connect, lazily, to a server, or to whichever of several is the leader.

        `timeout` is the seconds that one call may take, retries included. While the server is
        unavailable a call is retried for `retry_for` seconds, and a write is applied only once.
        """
        if checked_seconds("retry_for", retry_for) > _LONGEST_RETRY_SECONDS:
            raise InvalidArgument(f"retry_for must be from 0 to {_LONGEST_RETRY_SECONDS} seconds")
        self._timeout = checked_timeout(timeout)
        FORKS.check(is_async := self._api is grpc.aio)
        self._connection = Connection(self._api, address, token, tls)
        if is_async:
            FORKS.async_channels.update(self._connection.channels)
        self._transport = self._transport_type(self._connection, retry_for)
        self._coalescers: WeakValueDictionary[object, Coalescer] = WeakValueDictionary()

    def _run(self, plan: Plan[T], caller: Caller | None = None) -> Any:
        return self._transport.run(plan, deadline_after(self._timeout), caller)


class Client(_Base, ClientCalls):
    """A blocking client. Threads may share it."""

    _api = grpc
    _transport_type = Transport

    def _handle(self, dataset: Dataset) -> Any:
        kind = RemoteGraph if dataset.is_graph else RemoteForest
        return kind(dataset, self._transport, self._timeout)

    def close(self) -> None:
        self._connection.closed = True
        if not FORKS.broke(is_async=False):
            for channel in self._connection.channels:
                channel.close()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncClient(_Base, AsyncClientCalls):
    """A client for asyncio, to be made and used on one event loop.

    Single calls that wait at the same time travel together, so many tasks may share it.
    """

    _api = grpc.aio
    _transport_type = AsyncTransport

    def _handle(self, dataset: Dataset) -> Any:
        kind = AsyncRemoteGraph if dataset.is_graph else AsyncRemoteForest
        return kind(dataset, self._transport, self._timeout, self._coalescers)

    async def close(self) -> None:
        self._connection.closed = True
        if not FORKS.broke(is_async=True):
            for channel in self._connection.channels:
                await channel.close()

    async def __aenter__(self: Self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()
