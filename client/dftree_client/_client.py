"""The two clients."""

import importlib
from collections.abc import Sequence
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, TypeVar
from weakref import WeakSet, WeakValueDictionary

import grpc

from dftree._limits import check_name
from dftree.errors import InvalidArgument
from dftree_client._client_calls import ClientCalls
from dftree_client._coalescer import Coalescer
from dftree_client._connection import Connection, Tls
from dftree_client._dataset import Dataset
from dftree_client._follower import Follower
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

if TYPE_CHECKING:
    from dftree_client.mirror import AsyncMirror, Mirror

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
        reads: Literal["leader", "any"] = "leader",
    ) -> None:
        """Connect, lazily, to a server, or to whichever of several is the leader.

        `timeout` is the seconds that one call may take, retries included. While the server is
        unavailable a call is retried for `retry_for` seconds, and a write is applied only once.
        With `reads="any"` standbys answer too, never from before what this client has seen.
        """
        if checked_seconds("retry_for", retry_for) > _LONGEST_RETRY_SECONDS:
            raise InvalidArgument(f"retry_for must be from 0 to {_LONGEST_RETRY_SECONDS} seconds")
        self._timeout = checked_timeout(timeout)
        FORKS.check(is_async=self._api is grpc.aio)
        self._connection = Connection(self._api, address, token, tls, reads)
        self._transport = self._transport_type(self._connection, retry_for)
        self._coalescers: WeakValueDictionary[object, Coalescer] = WeakValueDictionary()
        self._connect_blocking = partial(Connection, grpc, address, token, tls)
        self._followers: WeakSet[Follower] = WeakSet()

    def _run(self, plan: Plan[T], caller: Caller | None = None) -> Any:
        return self._transport.run(plan, deadline_after(self._timeout), caller)

    def _follower(self, name: str, max_lag: float) -> Follower:
        """It has a thread and a connection of its own, so a busy event loop cannot hold it up."""
        check_name("forest", name)
        if not checked_seconds("max_lag", max_lag):
            raise InvalidArgument("max_lag must be more than 0 seconds")
        if self._connection.closed:
            raise InvalidArgument("the client is closed")
        try:
            importlib.import_module("dftree_engine")
        except ImportError as error:
            raise InvalidArgument(
                f"a mirror needs the engine ({error}): in place of dftree-client install dftree, "
                "by running `pip install .` in a clone of it"
            ) from None
        FORKS.check(is_async=False)
        connection = self._connect_blocking()
        connection.has_answered = self._connection.has_answered
        connection.readers = self._connection.readers  # what a mirror shows, the client has seen
        follower = Follower(Transport(connection, self._transport.retry_for), name, max_lag)
        self._followers.add(follower)
        return follower

    def _begin_closing(self) -> None:
        self._connection.closed = True
        for follower in list(self._followers):
            follower.end(InvalidArgument("the mirror's client is closed"))


class Client(_Base, ClientCalls):
    """A blocking client. Threads may share it."""

    _api = grpc
    _transport_type = Transport

    def _handle(self, dataset: Dataset) -> Any:
        kind = RemoteGraph if dataset.is_graph else RemoteForest
        return kind(dataset, self._transport, self._timeout)

    def mirror(self, name: str, *, max_lag: float = 30) -> "Mirror[Any]":
        """A read-only embedded forest in this process that follows the server's, until it is
        closed. Its queries raise `Unavailable` once it has lagged for `max_lag` seconds."""
        follower = self._follower(name, max_lag)
        from dftree_client.mirror import Mirror

        return Mirror(name, follower, self._timeout)

    def close(self) -> None:
        self._begin_closing()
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

    def mirror(self, name: str, *, max_lag: float = 30) -> "AsyncMirror[Any]":
        """As `Client.mirror`, for `async with`."""
        follower = self._follower(name, max_lag)
        from dftree_client.mirror import AsyncMirror

        return AsyncMirror(name, follower, self._timeout)

    async def close(self) -> None:
        self._begin_closing()
        if not FORKS.broke(is_async=True):
            for channel in self._connection.channels:
                assert isinstance(channel, grpc.aio.Channel)
                await channel.close()

    async def __aenter__(self: Self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()
