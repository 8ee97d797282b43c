"""The RPCs of ForestService and GraphService."""

import asyncio
import zlib
from collections.abc import AsyncIterator, Iterator
from functools import partial
from typing import Any

import numpy as np

from dftree._limits import check_column, check_key_type
from dftree._operations import WRITES, Listing, Op
from dftree._packed.cells import Cells
from dftree._packed.table import Table
from dftree._wire import codec
from dftree._wire.rpcs import GRAPHS, TYPED_CALLS, TypedCall, argument_fields, method
from dftree.errors import InvalidArgument
from dftree.v1 import common_pb2
from dftree_engine._inner import Trees
from dftree_server._datasets.dataset import Dataset
from dftree_server._datasets.requests import AddColumn, Beside, Request, RunBatch, RunCall, RunLoad
from dftree_server._datasets.sequencer import Reply
from dftree_server._routing.placement import Placement
from dftree_server._rpc.gate import Exchange, Handler
from dftree_server._storage.format_pb2 import Identity

_ON_GRAPH = np.zeros(256, np.bool_)
_ON_GRAPH[[op for op in Op if op.on_graph]] = True
_BYTES_A_CELL = 12


def handlers(service: Any) -> Iterator[tuple[Any, Handler]]:
    graph = service is GRAPHS
    kind = "graph" if graph else "forest"
    named: dict[str, Handler] = {
        f"create_{kind}": create,
        f"get_{kind}": get,
        f"list_{kind}s": list_names,
        f"drop_{kind}": drop,
        "batch": batch,
        **({} if graph else {"add_column": add_column, "load": load, "export": export}),
        **{op.method: partial(call, TYPED_CALLS[op]) for op in Op if op.on_graph == graph},
    }
    listings = (
        ("articulation_points", "bridges", "blocks")
        if graph
        else ("children", "descendants", "leaves", "ancestors", "path", "roots")
    )
    named |= {name: partial(listing, name) for name in listings}
    return ((method(service, name), handler) for name, handler in named.items())


def _is_graph(exchange: Exchange) -> bool:
    return bool(exchange.rpc.service == GRAPHS.full_name)


def _name(exchange: Exchange, request: Any) -> str:
    return str(request.graph if _is_graph(exchange) else request.forest)


def _dataset(exchange: Exchange, request: Any) -> Dataset:
    return exchange.catalog.get(_name(exchange, request), _is_graph(exchange))


async def _submit(exchange: Exchange, request: Any, work: Request[Any]) -> Reply:
    return await exchange.submit(_dataset(exchange, request), work)


# Managing


async def create(exchange: Exchange, request: Any) -> Any:
    exchange.require_write()
    graph, keys = _is_graph(exchange), request.keys or common_pb2.TYPE_INT
    check_key_type(codec.read_type(keys, "a key"))
    columns = {} if graph else codec.read_columns(request.columns)
    for name, type_ in columns.items():
        check_column(name, type_)
    identity = Identity(
        name=_name(exchange, request),
        keys=keys,
        graph=graph,
        multigraph=graph and request.multigraph,
        request_id=request.request_id,
    )
    revision = await exchange.catalog.create(identity, columns, request.exist_ok)
    return exchange.rpc.response(revision=revision)


async def get(exchange: Exchange, request: Any) -> Any:
    dataset, reply = _dataset(exchange, request), exchange.rpc.response()

    def start(placement: Placement) -> Any:
        if not dataset.identity.graph:
            reply.ClearField("columns")
            reply.columns.extend(codec.column_messages(placement.columns))
        return placement.ask_all("counts")

    counts, reply.revision = await exchange.submit(dataset, Beside(start))
    reply.keys, (reply.vertices, trees) = dataset.identity.keys, map(sum, zip(*counts, strict=True))
    if dataset.identity.graph:
        reply.multigraph, reply.components = dataset.identity.multigraph, trees
    else:
        reply.trees = trees
    return reply


async def list_names(exchange: Exchange, request: Any) -> Any:
    return exchange.rpc.response(names=exchange.catalog.names(_is_graph(exchange)))


async def drop(exchange: Exchange, request: Any) -> Any:
    exchange.require_write()
    await exchange.catalog.drop(_name(exchange, request), _is_graph(exchange), request.request_id)
    return exchange.rpc.response()


async def add_column(exchange: Exchange, request: Any) -> Any:
    exchange.require_write()
    ((name, type_),) = codec.read_columns([request.column]).items()
    check_column(name, type_)
    work = AddColumn(name, type_)
    work.identify(request.request_id, exchange.raw)
    return exchange.rpc.response(revision=(await _submit(exchange, request, work)).revision)


# Operations


async def call(typed: TypedCall, exchange: Exchange, request: Any) -> Any:
    if typed.op.writes:
        exchange.require_write()
    dataset = exchange.catalog.get(getattr(request, typed.dataset_field), typed.op.on_graph)
    result, revision = await exchange.submit(dataset, RunCall(typed.call(request), request))
    return typed.response(revision, result)


async def batch(exchange: Exchange, request: Any) -> Any:
    graph, message = _is_graph(exchange), request.operations
    exchange.settings.enforce("max_batch_size", message.size, "operations in a batch")
    exchange.settings.enforce("max_columns", len(message.values), "columns")
    exchange.hold(_BYTES_A_CELL * message.size)
    operations = codec.read_batch(message)
    if operations.any(~_ON_GRAPH if graph else _ON_GRAPH):
        raise InvalidArgument(
            f"the batch has operations that are for a {'forest' if graph else 'graph'}"
        )
    if_revision = request.if_revision if not graph and request.HasField("if_revision") else None
    atomic = not graph and request.atomic
    work = RunBatch(operations, atomic, if_revision, exchange.settings.max_message_bytes)
    if operations.any(WRITES):
        exchange.require_write()
        # A map's entries may be sent in any order, so with one the bytes as sent will not do.
        stable = request.SerializeToString(deterministic=True) if message.values else exchange.raw
        work.identify(request.request_id, stable)
    outcome, revision = await _submit(exchange, request, work)
    reply = exchange.rpc.response(revision=revision)
    codec.write_outcome(reply.results, outcome)
    return reply


# Streams


async def load(exchange: Exchange, requests: AsyncIterator[Any]) -> Any:
    exchange.require_write()
    first, parts, size, checksum = None, [], 0, 0
    async for request in requests:
        if first is None:
            first = exchange.rpc.request(forest=request.forest, request_id=request.request_id)
            _dataset(exchange, first)
        size += request.rows.size
        exchange.settings.enforce("max_vertices", size, "vertices")
        exchange.settings.enforce("max_columns", len(request.rows.values), "columns")
        # A column may give one value for all rows, and still takes memory for each.
        exchange.hold(
            max(0, 8 * request.rows.size * (2 + len(request.rows.values)) - len(exchange.raw))
        )
        parts.append(codec.read_table(request.rows))
        checksum = zlib.crc32(request.rows.SerializeToString(deterministic=True), checksum)
    assert first is not None
    work = RunLoad(await asyncio.to_thread(Table.joined, parts))
    work.identify(first.request_id, f"{size} {checksum}".encode())
    parts.clear()
    return exchange.rpc.response(revision=(await _submit(exchange, first, work)).revision)


def _held(exchange: Exchange, pages: list[slice], estimate: int) -> list[slice]:
    """Long texts take more room than an estimate from the number of rows has held."""
    exchange.hold(max(0, (len(pages) - 1) * codec.MESSAGE_BYTES - estimate))
    return pages


async def export(exchange: Exchange, request: Any) -> None:
    top, columns = next(argument_fields(exchange.rpc)).read(request), dict[str, type]()

    def start(forest: Any) -> Any:
        columns.update(forest.columns)
        return forest.start_export(top)

    parts, revision = await _submit(exchange, request, Beside(start))
    estimate = sum(part.size for part in parts) * _BYTES_A_CELL * (3 + len(columns))
    exchange.hold(estimate)
    table = await asyncio.to_thread(lambda: Trees.joined(parts).by_root().as_table())
    parts.clear()
    pages = codec.spans(table.size, table.columns())
    for rows in _held(exchange, await asyncio.to_thread(list, pages), estimate):
        reply = exchange.rpc.response(revision=revision, columns=codec.column_messages(columns))
        codec.write_table(reply.rows, table.take(rows))
        await exchange.send(reply)


async def listing(name: str, exchange: Exchange, request: Any) -> None:
    asked = Listing(
        name, **{field.name: field.read(request) for field in argument_fields(exchange.rpc)}
    )
    work = Beside(lambda placement: placement.start_listing(asked))
    (keys, sizes), revision = await _submit(exchange, request, work)
    exchange.hold(estimate := len(keys) * _BYTES_A_CELL)
    starts = None if sizes is None else np.cumsum(sizes) - sizes
    for rows in _held(exchange, list(codec.spans(len(keys), [Cells.of_keys(keys)])), estimate):
        reply = exchange.rpc.response(revision=revision)
        codec.write_keys(reply.keys, keys[rows])
        if starts is not None:
            reply.sizes.extend(
                sizes[slice(*np.searchsorted(starts, [rows.start, rows.stop]))].tolist()
            )
        await exchange.send(reply)
