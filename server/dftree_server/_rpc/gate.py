"""What every RPC goes through: readiness, rights, the limits on queued work, and errors."""

import asyncio
import contextlib
import threading
import time
from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable, Iterator
from typing import Any, TypeVar, get_args, get_type_hints

import grpc
from google.protobuf.message import DecodeError, Message

from dftree._limits import shown
from dftree._packed.cells import Cells
from dftree._wire.cells import spelt
from dftree._wire.rpcs import INCARNATION_HEADER, METHODS, POSITION_HEADER, READS_HEADER, Method
from dftree._wire.values import VALUES_HEADER
from dftree.errors import Conflict, InvalidArgument, Unavailable
from dftree.v1.admin_pb2 import RestoreRequest
from dftree.v1.forest_pb2 import GetForestResponse
from dftree_server._datasets.catalog import Catalog
from dftree_server._datasets.dataset import Dataset
from dftree_server._datasets.requests import Request
from dftree_server._datasets.sequencer import Reply, first_reply
from dftree_server._datasets.standby import Standby
from dftree_server._rpc import replies
from dftree_server._rpc.errors import Context, abort, as_dftree_error, blamed
from dftree_server._rpc.rights import ALL_RIGHTS, CallersCatalog, Rights
from dftree_server._rpc.tokens import Tokens
from dftree_server._settings import Settings
from dftree_server._storage.archive import STANDING_BY
from dftree_server._telemetry.metrics import observe_request
from dftree_server._workers.budget import Need

Handler = Callable[["Exchange", Any], Awaitable[Message | None]]
"""Takes a request, or a stream of them. Returns the reply, or sends a stream of them itself."""

T = TypeVar("T")
_LARGE_BYTES = 256 << 10
_LONGEST_REST_SECONDS, _SECONDS_A_CALL = 0.05, 0.003
_BLAME_SECONDS = 5.0  # from a worker's loss, until a request has heard of it
BYTES_A_CELL = 12  # what a key or a value is reckoned to take, for `Exchange.hold`


def by_request_type(*handlers: Handler) -> dict[Method, Handler]:
    """Each handler serves the RPC of the request that it is annotated to take, so that what mypy
    has checked is what it gets."""
    table = {}
    for handler in handlers:
        _, request, _ = get_type_hints(handler).values()
        (message,) = get_args(request) or [request]
        table[METHODS[message]] = handler
    return table


class Gate:
    def __init__(self, settings: Settings, tokens: Tokens | None) -> None:
        self.settings, self.tokens = settings, tokens
        self.catalog: Catalog | None = None
        self.standby: Standby | None = None
        self.closed_because = "the server is starting"
        self.requests = self.watchers = self.bytes = self.arrivals = 0
        self._loop_thread, self._arrivals_at_last_step = threading.get_ident(), 0

    def between_steps(self) -> None:
        """A thread with long work rests when a call arrives. The call would otherwise wait for a
        step to end each of the dozens of times that it takes the interpreter."""
        if self._arrivals_at_last_step != self.arrivals:
            self._arrivals_at_last_step = self.arrivals
            if threading.get_ident() != self._loop_thread:
                time.sleep(_SECONDS_A_CALL)

    def wrap(self, rpc: Method, handler: Handler) -> "grpc.RpcMethodHandler[bytes, Message]":
        label, measured = (
            f"{rpc.service.rpartition('.')[2]}/{rpc.name}",
            self.settings.metrics_listen,
        )

        async def serve(request: Any, context: Context) -> Message | None:
            exchange = Exchange(self, rpc, context)
            started, status = time.perf_counter(), "CANCELLED"
            try:
                exchange.admit()
                if exchange.standby:
                    await exchange.standby.reach(exchange.position or 0)
                parse = exchange.parse_all if rpc.client_streaming else exchange.parse
                reply, status = await handler(exchange, parse(request)), "OK"
                if exchange.position is not None:
                    context.set_trailing_metadata(exchange.trailers())
                return None if reply is None else exchange.stamped(reply)
            except Exception as error:
                starved = exchange.may_have_starved_a_worker(started)
                failure = as_dftree_error(blamed(error, starved, self.settings.work_timeout))
                status = failure.status
            finally:
                exchange.release()
                if measured:
                    observe_request(label, status, time.perf_counter() - started)
            await abort(context, failure, *exchange.trailers())
            return None

        make: Callable[..., grpc.RpcMethodHandler[bytes, Message]] = getattr(
            grpc, rpc.streaming + "_rpc_method_handler"
        )
        serialize = _serialized if rpc.server_streaming else rpc.response.SerializeToString
        return make(serve, response_serializer=serialize)


def _serialized(reply: Message | bytes) -> bytes:
    return reply if isinstance(reply, bytes) else reply.SerializeToString()


class Exchange:
    """One RPC under way."""

    __slots__ = (
        "_context",
        "_dataset",
        "_gate",
        "_metadata",
        "_users",
        "bytes",
        "catalog",
        "incarnation",
        "position",
        "raw",
        "rpc",
        "settings",
        "standby",
    )

    def __init__(self, gate: Gate, rpc: Method, context: Context) -> None:
        self._gate, self.rpc, self._context = gate, rpc, context
        self.settings, self.bytes = gate.settings, 0
        self._users = 1
        self._metadata: dict[str, str | bytes] | None = None
        self.incarnation = 0
        self.standby: Standby | None = None
        self.position: int | None = None
        """How far in the store the caller has seen, if it keeps track."""
        gate.requests += 1
        gate.arrivals += 1

    def release(self) -> None:
        self._users -= 1
        if not self._users:
            self._gate.requests -= 1
            self._gate.bytes -= self.bytes
            self.bytes = 0

    def submit(
        self, dataset: Dataset, request: Request[T], if_incarnation: int | None = None
    ) -> "asyncio.Future[Reply[T]]":
        """It counts as under way until it leaves the queues, even if its caller gives up. Or else
        callers with short deadlines could fill them without end."""
        if request.writes:
            self.require_write()
        if request.request_id and (receipt := self.catalog.dropped.receipt(dataset, request)):
            self.incarnation = receipt.incarnation
            reply: asyncio.Future[Reply[T]] = asyncio.get_running_loop().create_future()
            reply.set_result(first_reply(request, receipt))
            return reply
        self._dataset, self.incarnation = dataset, dataset.identity.incarnation
        if if_incarnation not in (None, self.incarnation):
            raise Conflict(f"{dataset.name} has been dropped and made anew since that revision")
        self._users += 1
        return dataset.submit(request, self.release)

    def stamped(self, reply: Message) -> Message:
        """With the incarnation of the dataset that answered, if one did. A single reply has it
        only on request, as a caller may compare that whole with what the first release gave."""
        if self.incarnation and (self.rpc.server_streaming or self.metadata(INCARNATION_HEADER)):
            reply.incarnation = self.incarnation  # type: ignore[attr-defined]
            if isinstance(reply, GetForestResponse) and (sequencer := self._dataset.sequencer):
                reply.written_by = sequencer.state.receipts.writer_of(reply.revision)
        return reply

    def admit(self) -> None:
        gate = self._gate
        if (catalog := gate.catalog) is None:
            if not (gate.standby and self.rpc.on_standbys and self.metadata(READS_HEADER) == "any"):
                raise Unavailable(gate.closed_because)
            self.standby, catalog = gate.standby, gate.standby.catalog
        self.catalog = CallersCatalog(catalog, self._rights())
        if catalog.archive:
            catalog.archive.check_lease()
        if self.settings.store and (position := self.metadata(POSITION_HEADER)):
            if not (position.isascii() and position.isdecimal() and len(position) < 20):
                raise InvalidArgument(f"`{POSITION_HEADER}` is a number, not {shown(position)}")
            self.position = int(position)
        self.settings.enforce("max_queued_requests", self._gate.requests, "requests under way")

    def trailers(self) -> tuple[tuple[str, str], ...]:
        """A position that nothing in the reply is later than."""
        if self.position is None or self.catalog.archive is None:
            return ()
        return ((POSITION_HEADER, str(self.catalog.archive.committer.position)),)

    def hold(self, size: int) -> None:
        """Count memory that stays in use until this RPC ends, however slow its client is."""
        self.bytes += size
        self._gate.bytes += size
        self.settings.enforce("max_queued_bytes", self._gate.bytes, "bytes under way")
        self.catalog.pool.memory.held = self._gate.bytes
        if size >= _LARGE_BYTES:  # the rows of a stream are copied once it is whole
            copied = self.rpc.client_streaming and self.rpc.request is not RestoreRequest
            self.require_room(self.bytes if copied else size)

    def require_room(self, size: int) -> None:
        if size >= _LARGE_BYTES:
            self.catalog.pool.memory.admit(Need(passing=size))

    def let_go(self, size: int) -> None:
        """Count some of it no longer. Once the RPC has ended, this does nothing."""
        size = min(size, self.bytes)
        self.bytes -= size
        self._gate.bytes -= size
        self.catalog.pool.memory.held = self._gate.bytes

    def may_have_starved_a_worker(self, started: float) -> bool:
        catalog, rpc = self._gate.catalog, self.rpc
        large = rpc.client_streaming or rpc.server_streaming or self.bytes >= _LARGE_BYTES
        lately = max(started, time.perf_counter() - _BLAME_SECONDS)
        return large and catalog is not None and catalog.pool.starved_at > lately

    @contextlib.contextmanager
    def holding(self, size: int) -> Iterator[None]:
        """`hold`, for a while."""
        try:
            self.hold(size)
            yield
        finally:
            self.let_go(size)

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Count as a watcher and not as a request, so that no shutdown waits for it to end."""
        self.settings.enforce("max_watchers", self._gate.watchers + 1, "watchers")
        self._gate.watchers += 1
        self._gate.requests -= 1
        try:
            yield
        finally:
            self._gate.watchers -= 1
            self._gate.requests += 1

    def parse(self, raw: bytes) -> Message:
        """`raw` stays at hand, as the bytes of the latest request."""
        self.raw = raw
        self.hold(len(raw))
        try:
            request = self.rpc.request.FromString(raw)
        except DecodeError:
            raise InvalidArgument(f"this is not a {self.rpc.request.__name__}") from None
        # The catalog would refuse it too, but only after the handler has worked on the request.
        if self._gate.tokens and (name := _dataset_named_in(request)):
            self.catalog.require(name)
        return request

    async def parse_all(self, stream: AsyncIterator[bytes]) -> AsyncIterator[Message]:
        """The messages up to the one that commits. gRPC ends a cancelled stream as it does a
        finished one, so only that message tells them apart."""
        async for raw in self.giving_way(stream):
            self.catalog.change_rights(self._rights())
            yield (request := self.parse(raw))
            if getattr(request, "commit", False):
                return
        raise InvalidArgument("the stream ended before a message with `commit`, so nothing changed")

    async def giving_way(self, parts: AsyncIterable[T]) -> AsyncIterator[T]:
        """While other calls arrive, rest after each part for as long as the loop worked on it.

        gRPC takes in one call every few turns of the loop. With a large message in every turn, it
        would take in fewer than arrive."""
        arrivals, started, rest = self._gate.arrivals, time.thread_time(), 0.0
        async for part in parts:
            if rest and arrivals != (arrivals := self._gate.arrivals):
                await asyncio.sleep(rest)
                started = time.thread_time()
            yield part
            now = time.thread_time()
            rest, started = min(now - started, _LONGEST_REST_SECONDS), now

    def require_write(self) -> None:
        """`submit` does this too, but only once the request has been read."""
        self.catalog.require_write()
        if self.standby:
            raise Unavailable(STANDING_BY)

    def _rights(self) -> Rights:
        """As the token file has them now. A stream asks at each message, as it may outlast them."""
        tokens = self._gate.tokens
        return tokens.rights(self._context.invocation_metadata()) if tokens else ALL_RIGHTS

    def metadata(self, key: str) -> str:
        """The first value of that key. gRPC makes all the pairs anew whenever it is asked."""
        if self._metadata is None:
            self._metadata = dict(reversed(tuple(self._context.invocation_metadata() or ())))
        return str(self._metadata.get(key, ""))

    def for_caller(self, cells: Cells) -> Cells:
        """With decimals and times in the form that the caller reads."""
        as_they_are = not cells.holds_packed() or self.metadata(VALUES_HEADER) == "packed"
        return cells if as_they_are else spelt(cells)

    def require_all_types(self, column: str) -> None:
        """The first SDK would read an unset value as 0, and a decimal as `None`."""
        if "grpc-python" in self.metadata("user-agent") and not self.metadata(VALUES_HEADER):
            raise InvalidArgument(
                f"column {shown(column)} is of a type that this client may misread: upgrade dftree "
                f"or, with stubs of your own, send the metadata `{VALUES_HEADER}: text`"
            )

    async def send(self, reply: Message | bytes) -> None:
        """Waits while the client is not reading."""
        self.catalog.change_rights(self._rights())
        for part in replies.divided(reply, self.metadata):
            if not isinstance(part, bytes):
                part = self.stamped(part)
            try:
                await self._context.write(part)
            except Exception as error:
                raise Unavailable("the client has gone") from error


def _dataset_named_in(request: Message) -> str:
    return getattr(request, "forest", "") or getattr(request, "graph", "")
