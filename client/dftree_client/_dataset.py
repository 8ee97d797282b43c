"""The plans for calls on one forest or graph."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from google.protobuf.message import Message

from dftree._calls.composed import Composed, T
from dftree._limits import shown
from dftree._operations import WRITES, Bulk
from dftree._packed.batch import Batch, Call, Outcome
from dftree._packed.bulk import BulkCall, Result, unpacked
from dftree._packed.cells import Cells
from dftree._values.column_types import Declared
from dftree._wire import codec
from dftree._wire.bulk import TYPED_BULK
from dftree._wire.calls import TYPED_CALLS
from dftree.errors import Conflict, InvalidArgument
from dftree.types import ForestInfo, GraphInfo
from dftree.v1 import common_pb2, forest_pb2, graph_pb2
from dftree.v1.forest_pb2 import BatchRequest, BatchResponse
from dftree.v1.graph_pb2 import GraphServiceBatchRequest, GraphServiceBatchResponse
from dftree_client._many import in_batches
from dftree_client._revisions import Condition, Revisions, Stamp
from dftree_client._transport import Plan, Rpc, send


def new_request_id() -> str:
    return os.urandom(16).hex()


@dataclass(eq=False)
class Dataset:
    name: str
    is_graph: bool
    key_type: type = int
    revisions: Revisions = field(default_factory=Revisions)

    def call(self, call: Call) -> Plan[Any]:
        typed = TYPED_CALLS[call.op]
        request = typed.request(self.name, call, new_request_id() if call.op.writes else "")
        if request is None:
            return (yield from self.batch(Batch.of_calls([call]))).checked().item(0)
        reply = yield Rpc(typed.rpc, lambda: iter([request]))
        return typed.result(reply)

    def bulk(self, call: BulkCall) -> Plan[Any]:
        return unpacked(call, (yield from self._bulk_result(call)))

    def composed(self, calls: Composed[T]) -> Plan[Any]:
        result = None
        while True:
            try:
                call = calls.send(result)
            except StopIteration as stop:
                return stop.value
            result = (
                yield from self.call(call) if isinstance(call, Call) else self._bulk_result(call)
            )

    def _bulk_result(self, call: BulkCall) -> Plan[Result]:
        typed = TYPED_BULK[call.op]
        requests = typed.requests(self.name, self.key_type, call, new_request_id())
        # On the wire a stream of one message is a plain call, which gRPC makes with less work.
        method = typed.rpc._replace(client_streaming=len(requests) > 1)
        reply = yield Rpc(method, lambda: iter(requests))
        pages = reply if typed.rpc.server_streaming else [reply]
        self._check_key_type(pages)
        result = typed.result(pages, self.key_type)
        if isinstance(result, ForestInfo | GraphInfo):
            self.key_type = result.keys
        return result

    def _check_key_type(self, pages: Iterable[Message]) -> None:
        """Keys of the other type would be read as none, or as zeros."""
        for page in pages:
            listing = page.rows if isinstance(page, forest_pb2.ExportResponse) else page
            keys = getattr(listing, "keys", None)
            if isinstance(keys, common_pb2.Keys | common_pb2.Cells) and (
                keys.texts if self.key_type is int else keys.ints
            ):
                raise InvalidArgument(
                    f"{shown(self.name)} has been dropped and made anew, and its keys are no "
                    f"longer of type {self.key_type.__name__}: open it again"
                )

    def batch(
        self, batch: Batch, atomic: bool = False, if_revision: Stamp | None = None
    ) -> Plan[Outcome]:
        revision, incarnation = if_revision or (None, None)
        request = (
            GraphServiceBatchRequest(
                graph=self.name, atomic=atomic, if_revision=revision, if_incarnation=incarnation
            )
            if self.is_graph
            else BatchRequest(
                forest=self.name, atomic=atomic, if_revision=revision, if_incarnation=incarnation
            )
        )
        try:
            codec.write_batch(request.operations, batch)
        except InvalidArgument:
            return (yield from self._batch_with_bad_texts(batch, atomic, if_revision))
        if batch.any(WRITES):
            request.request_id = new_request_id()
        reply: BatchResponse | GraphServiceBatchResponse
        if self.is_graph:
            reply = yield from send(request, GraphServiceBatchResponse)
        else:
            reply = yield from send(request, BatchResponse)
        outcome = codec.read_outcome(reply.results, batch.size)
        if isinstance(reply, BatchResponse) and reply.columns:
            outcome.columns = codec.read_columns(reply.columns)
        return outcome

    def _batch_with_bad_texts(
        self, batch: Batch, atomic: bool, if_revision: Stamp | None
    ) -> Plan[Outcome]:
        """A row that cannot travel must still fail alone and in its turn. So a call on what is no
        key goes in its place."""
        errors = {
            row: error
            for cells in batch.columns()
            for row, error in enumerate(map(codec.text_error, cells.tolist(batch.size)))
            if error
        }
        rows = np.arange(batch.size)
        rows[list(errors)] = batch.size
        stand_in = Batch(batch.ops[:1], Cells.repeat(0.5), size=1)
        outcome = yield from self.batch(
            Batch.joined([batch, stand_in]).take(rows), atomic, if_revision
        )
        outcome.failures |= {row: errors[row] for row in errors.keys() & outcome.failures.keys()}
        return outcome

    def collected(self, batch: Batch, atomic: bool, condition: Condition | None) -> Plan[list[Any]]:
        try:
            outcome = yield from self.batch(batch, bool(atomic), condition and condition.stamp())
        except Conflict as error:
            if condition:
                condition.caller.note_conflict(error)
            raise
        return outcome.as_list()

    def many(self, call: Call) -> Plan[Any]:
        outcome = yield from in_batches(call.op, Batch.of_many(call), self.batch)
        return outcome.as_array(call.op, self.key_type)

    def info(self) -> Plan[ForestInfo | GraphInfo]:
        return self.bulk(BulkCall(Bulk.GRAPH_INFO if self.is_graph else Bulk.INFO))

    def create_forest(self, columns: Mapping[str, Declared], exist_ok: bool) -> Plan[None]:
        request = forest_pb2.CreateForestRequest(
            forest=self.name,
            keys=codec.TYPES[self.key_type],
            columns=codec.column_messages(columns),
            exist_ok=exist_ok,
            request_id=new_request_id(),
        )
        yield from send(request, forest_pb2.CreateForestResponse)

    def create_graph(self, multigraph: bool, removable: bool, exist_ok: bool) -> Plan[None]:
        request = graph_pb2.CreateGraphRequest(
            graph=self.name,
            keys=codec.TYPES[self.key_type],
            multigraph=multigraph,
            removable=removable,
            exist_ok=exist_ok,
            request_id=new_request_id(),
        )
        yield from send(request, graph_pb2.CreateGraphResponse)

    def drop_forest(self) -> Plan[None]:
        request = forest_pb2.DropForestRequest(forest=self.name, request_id=new_request_id())
        yield from send(request, forest_pb2.DropForestResponse)

    def drop_graph(self) -> Plan[None]:
        request = graph_pb2.DropGraphRequest(graph=self.name, request_id=new_request_id())
        yield from send(request, graph_pb2.DropGraphResponse)
