"""The RPCs of single calls, one for each row of `Op`, and of batches of them."""

from dataclasses import replace
from functools import partial

import numpy as np
from google.protobuf.message import Message

from dftree._operations import WRITES, Op
from dftree._packed.batch import Outcome
from dftree._wire import codec
from dftree._wire.calls import TYPED_CALLS, TypedCall
from dftree.errors import Conflict, InvalidArgument
from dftree.v1.forest_pb2 import BatchRequest, BatchResponse
from dftree.v1.graph_pb2 import GraphServiceBatchRequest, GraphServiceBatchResponse
from dftree_server._datasets.requests import RunBatch, RunCall
from dftree_server._datasets.sequencer import Reply
from dftree_server._rpc import replies
from dftree_server._rpc.gate import BYTES_A_CELL, Exchange, by_request_type

_ON_GRAPH = np.zeros(256, np.bool_)
_ON_GRAPH[[op for op in Op if op.on_graph]] = True


async def call(typed: TypedCall, exchange: Exchange, request: Message) -> Message:
    if typed.op.writes:
        exchange.require_write()
    dataset = exchange.catalog.get(typed.dataset(request), typed.op.on_graph)
    work = RunCall(typed.call(request), request, exchange.require_all_types)
    reply = await exchange.submit(dataset, work)
    return typed.response(reply.revision, reply.result)


async def forest_batch(exchange: Exchange, request: BatchRequest) -> BatchResponse:
    reply, limit = await _run_batch(exchange, request, request.forest)
    columns = codec.column_messages(reply.result.columns or {})
    response = BatchResponse(revision=reply.revision, columns=columns)
    replies.write_outcome(response, reply.result, limit)
    return response


async def graph_batch(
    exchange: Exchange, request: GraphServiceBatchRequest
) -> GraphServiceBatchResponse:
    reply, limit = await _run_batch(exchange, request, request.graph)
    response = GraphServiceBatchResponse(revision=reply.revision)
    replies.write_outcome(response, reply.result, limit)
    return response


async def _run_batch(
    exchange: Exchange, request: BatchRequest | GraphServiceBatchRequest, name: str
) -> tuple[Reply[Outcome], int | None]:
    """With the size that its response must keep within, if any."""
    graph, message = isinstance(request, GraphServiceBatchRequest), request.operations
    exchange.settings.enforce("max_batch_size", message.size, "operations in a batch")
    exchange.settings.enforce("max_columns", len(message.values), "columns")
    exchange.hold(BYTES_A_CELL * message.size)
    operations = codec.read_batch(message)
    if operations.any(~_ON_GRAPH if graph else _ON_GRAPH):
        raise InvalidArgument(
            f"the batch has operations that are for a {'forest' if graph else 'graph'}"
        )
    limit = None
    if writes := operations.any(WRITES):
        exchange.require_write()
        limit = replies.limit_for_write(exchange.metadata, request.request_id)
    if_revision = request.if_revision if request.HasField("if_revision") else None
    if_incarnation = request.if_incarnation if request.HasField("if_incarnation") else None
    work = RunBatch(
        operations,
        request.atomic,
        if_revision,
        exchange.settings.max_message_bytes,
        exchange.require_all_types,
        limit,
    )
    if writes:
        # A map's entries may be sent in any order, so with one the bytes as sent will not do.
        stable = request.SerializeToString(deterministic=True) if message.values else exchange.raw
        work.identify(request.request_id, stable)
    dataset = exchange.catalog.get(name, graph)
    try:
        reply = await exchange.submit(dataset, work, if_incarnation)
    except Conflict as error:
        error._found = dataset.feed.revision, dataset.identity.incarnation
        raise
    outcome = reply.result
    results = exchange.for_caller(outcome.results)
    if results is outcome.results and not work.columns:
        return reply, limit
    return replace(reply, result=replace(outcome, results=results, columns=work.columns)), limit


HANDLERS = by_request_type(forest_batch, graph_batch) | {
    typed.rpc: partial(call, typed) for typed in TYPED_CALLS.values()
}
