"""The RPCs of bulk calls, one for each row of `Bulk`: a query, a write, or a write of rows."""

import asyncio
import zlib
from collections.abc import AsyncIterator
from functools import partial

from google.protobuf.message import Message

from dftree._operations import Bulk, Gives
from dftree._packed.bulk import BulkCall, Exported, KeyList, Listed, Result, bound
from dftree._packed.table import Table
from dftree._wire import codec
from dftree._wire.bulk import TYPED_BULK, TypedBulk, read_key_list, spans
from dftree.v1.forest_pb2 import LoadRequest, SyncRequest
from dftree.v1.graph_pb2 import GraphServiceLoadRequest
from dftree_engine._inner import PAGED, ExportedTrees, Page, Part, Share, combined
from dftree_server._datasets.bulk_writes import BULK_WRITES
from dftree_server._datasets.dataset import Dataset
from dftree_server._datasets.requests import ConcurrentRead
from dftree_server._datasets.sequencer import Reply
from dftree_server._routing.forest import as_forest
from dftree_server._routing.pages import in_order
from dftree_server._rpc.gate import BYTES_A_CELL, Exchange, Handler
from dftree_server._rpc.selections import select
from dftree_server._workers.remote_shard import Stream
from dftree_server._workers.shards import Shards

_PAGES_UNDER_WAY = 4  # of each worker's: being made, on their way, and being sent


async def query(typed: TypedBulk, exchange: Exchange, request: Message) -> Message | None:
    call = typed.call(request)
    if call.op in (Bulk.GRAPH_EDGES, Bulk.GRAPH_EXPORT):  # the router does not count edges
        weighing = ConcurrentRead(lambda graph: graph.ask_all(Shards.bytes_to_list, call))
        sizes = await exchange.submit(_dataset(typed, exchange, request), weighing)
        exchange.require_room(sum(sizes.result))
    work = ConcurrentRead(lambda placement: placement.start_bulk(call))
    reply = await exchange.submit(_dataset(typed, exchange, request), work)
    exchange.hold(estimate := BYTES_A_CELL * sum(map(_cells, reply.result)))

    def paginate() -> tuple[Result, list[slice]]:
        result = combined(call, reply.result)
        reply.result.clear()
        result = _for_caller(exchange, result)
        return result, list(spans(result))

    result, pages = await asyncio.to_thread(paginate) if call.op.gives is Gives.ROWS else paginate()
    if not typed.rpc.server_streaming:
        return typed.page(reply.revision, result, pages[0])
    # Long texts take more room than the estimate.
    exchange.hold(max(0, (len(pages) - 1) * codec.MESSAGE_BYTES - estimate))
    for rows in pages:
        await exchange.send(typed.page(reply.revision, result, rows))
    return None


def _cells(part: Part | Exported) -> int:
    if isinstance(part, Exported):
        return part.table.size * (3 + len(part.table.values))
    if isinstance(part, Share):
        return part.cells
    if isinstance(part, ExportedTrees):
        return part.trees.size * (3 + len(part.columns))
    return len(part.keys) if isinstance(part, Listed) else 0


async def paged_query(typed: TypedBulk, exchange: Exchange, request: Message) -> None:
    """The workers make pages only as fast as the client reads them."""
    call, most_bytes = typed.call(request), exchange.settings.max_queued_bytes
    work = ConcurrentRead(lambda placement: as_forest(placement).start_pages(call, most_bytes))
    reply = await exchange.submit(_dataset(typed, exchange, request), work)
    exchange.hold(sum(map(_bytes_under_way, reply.result)))
    async for part in exchange.giving_way(in_order(reply.result, bound("limit", call.limit))):
        result = _for_caller(exchange, part)
        for rows in spans(result):
            await exchange.send(typed.page(reply.revision, result, rows))


def _bytes_under_way(stream: Stream[Page]) -> int:
    if (page := stream.only_part) is None:
        return _PAGES_UNDER_WAY * codec.MESSAGE_BYTES
    return BYTES_A_CELL * _cells(page.rows)


def _for_caller(exchange: Exchange, result: Result) -> Result:
    if not isinstance(result, Exported):
        return result
    values = {name: exchange.for_caller(each) for name, each in result.table.values.items()}
    return result._replace(table=result.table._replace(values=values))


async def write(typed: TypedBulk, exchange: Exchange, request: Message) -> Message:
    exchange.require_write()
    reply = await _submit(typed, exchange, request, typed.call(request), exchange.raw)
    return typed.blank_response(reply.revision)


async def write_rows(
    typed: TypedBulk,
    exchange: Exchange,
    requests: AsyncIterator[LoadRequest | SyncRequest | GraphServiceLoadRequest],
) -> Message:
    first, parts, removals, size, checksum = None, [], [KeyList()], 0, 0
    async for request in requests:
        if first is None:
            first = request
            if not (call := typed.call(first)).dry_run:
                exchange.require_write()
            _dataset(typed, exchange, first)
        size += request.rows.size
        if not typed.op.on_graph:
            exchange.settings.enforce("max_vertices", size, "vertices")
        exchange.settings.enforce("max_columns", len(request.rows.values), "columns")
        # A column may give one value for all rows, and still takes memory for each.
        exchange.hold(
            max(0, 8 * request.rows.size * (2 + len(request.rows.values)) - len(exchange.raw))
        )
        parts.append(codec.read_table(request.rows))
        checksum = zlib.crc32(request.rows.SerializeToString(deterministic=True), checksum)
        if isinstance(request, SyncRequest) and request.HasField("remove"):
            removals.append(read_key_list(request.remove))
            checksum = zlib.crc32(request.remove.SerializeToString(), checksum)
    assert first is not None
    call = call._replace(
        rows=parts[0] if len(parts) == 1 else await asyncio.to_thread(Table.joined, parts),
        remove=KeyList.joined(removals),
    )
    parts.clear()
    options = f" sync {call.prune}" if isinstance(first, SyncRequest) else ""
    running = _submit(typed, exchange, first, call, f"{size} {checksum}{options}".encode())
    del call  # so that the request can let go of the rows once it has read them
    reply = await running
    return typed.page(reply.revision, reply.result, slice(0))


def _submit(
    typed: TypedBulk, exchange: Exchange, request: Message, call: BulkCall, fingerprint: bytes
) -> "asyncio.Future[Reply[Result]]":
    work = BULK_WRITES[call.op](call)
    if not call.dry_run:
        work.identify(typed.request_id(request), fingerprint)
    return exchange.submit(_dataset(typed, exchange, request), work, call.if_incarnation)


def _dataset(typed: TypedBulk, exchange: Exchange, request: Message) -> Dataset:
    return exchange.catalog.get(typed.dataset(request), typed.op.on_graph)


def _handler(typed: TypedBulk) -> Handler:
    if typed.op.gives is Gives.PAGE:
        return select
    if typed.rpc.client_streaming:
        return partial(write_rows, typed)
    if typed.op in PAGED:
        return partial(paged_query, typed)
    return partial(write if typed.op.writes else query, typed)


HANDLERS = {typed.rpc: _handler(typed) for typed in TYPED_BULK.values()}
