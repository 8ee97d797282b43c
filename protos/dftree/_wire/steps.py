"""The steps of a log, and the calls that repeat them.

A step is packed: a batch of a million updates is one, and a load is rows with depths for parents.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from google.protobuf.message import Message

from dftree._operations import Bulk, Op
from dftree._packed.batch import SLOTS, Batch, Call
from dftree._packed.bulk import BulkCall
from dftree._packed.cells import NOTHING, Cells
from dftree._packed.table import Table
from dftree._wire import codec
from dftree._wire.bulk import TYPED_BULK
from dftree._wire.calls import TYPED_CALLS
from dftree.errors import InvalidArgument
from dftree.v1 import batch_pb2, common_pb2, watch_pb2

_UNPACKED_TOGETHER = 4096  # rows
_OPS = {int(op): op for op in Op}
_FIELDS: dict[object, str] = {
    field.message_type: field.name for field in watch_pb2.Call.DESCRIPTOR.fields
}
_BULK_OF = {typed.rpc.request: typed for op, typed in TYPED_BULK.items() if op.writes}


class Step(Protocol):
    """A `dftree.v1.Step`, or a stored record, which has the same fields and more."""

    @property
    def column(self) -> common_pb2.Column: ...
    @property
    def operations(self) -> batch_pb2.Operations: ...
    @property
    def trees(self) -> watch_pb2.Trees: ...
    @property
    def call(self) -> watch_pb2.EncodedCall: ...
    @property
    def bulk(self) -> watch_pb2.Call: ...


def kind_of(step: Step) -> str | None:
    """The field that is set. Raises for a kind from a later release, which must not be skipped."""
    assert isinstance(step, Message)
    kind: str | None = step.WhichOneof("step")
    if kind is None and isinstance(step, watch_pb2.Step) and step.ByteSize():
        raise _unknown()
    return kind


def _unknown() -> InvalidArgument:
    return InvalidArgument("a change is of a kind that this release does not know: upgrade dftree")


def write_request(message: watch_pb2.Call, request: Message) -> None:
    getattr(message, _FIELDS[request.DESCRIPTOR]).CopyFrom(request)


def write_bulk(message: watch_pb2.Call, call: BulkCall) -> None:
    """For a call that has succeeded, and takes no rows."""
    (request,) = TYPED_BULK[call.op].requests("", type(call.vertex), call, "")
    write_request(message, request)


def read_bulk(step: Step) -> BulkCall:
    if kind_of(step) == "column":
        ((name, type_),) = codec.read_columns([step.column]).items()
        return BulkCall(Bulk.ADD_COLUMN, column=name, type=type_)
    field = step.bulk.WhichOneof("call")
    typed = _BULK_OF.get(type(request := getattr(step.bulk, field))) if field else None
    if typed is None or typed.rpc.client_streaming:
        raise _unknown()
    return typed.call(request)


def op_of(message: watch_pb2.EncodedCall) -> Op:
    if message.operation not in _OPS:
        raise _unknown()
    return _OPS[message.operation]


def read_call(message: watch_pb2.EncodedCall) -> Call:
    typed = TYPED_CALLS[op_of(message)]
    return typed.call(typed.rpc.request.FromString(message.request))


def read_rows(message: watch_pb2.Trees) -> Table:
    """Without their parents."""
    return Table(
        message.size,
        codec.read_cells(message.keys, message.size, "`keys`"),
        NOTHING,
        codec.read_cells(message.weights, message.size, "`weights`"),
        codec.read_values(message.values, message.size),
    )


class Unpacker:
    """Turns the steps of one write into calls. Each run of trees becomes a load of its own, so it
    keeps the `path` from a top down to the last row, from which the next rows may hang."""

    def __init__(self) -> None:
        self.path: list[int | str] = []

    def calls(self, step: Step) -> Iterator[Call | BulkCall]:
        kind = kind_of(step)
        if kind == "call":
            yield read_call(step.call)
        elif kind == "operations":
            yield from _calls_of(codec.read_batch(step.operations))
        elif kind == "trees":
            yield BulkCall(Bulk.LOAD, rows=self._with_parents(step.trees))
        elif kind is not None:
            yield read_bulk(step)

    def _with_parents(self, message: watch_pb2.Trees) -> Table:
        rows, depths = read_rows(message), codec.read_packed(message.depths, np.int32).tolist()
        tops = depths.count(0)
        anchors = iter(codec.read_cells(message.anchors, tops, "`anchors`").tolist(tops))
        parents, path = [], self.path.copy()
        for key, depth in zip(rows.keys.tolist(rows.size), depths, strict=True):
            parents.append(path[depth - 1] if depth else next(anchors))
            path[depth:] = [key]
        self.path = path if message.more else []
        return rows._replace(parents=Cells.of(parents))


def _calls_of(batch: Batch) -> Iterator[Call]:
    for start in range(0, batch.size, _UNPACKED_TOGETHER):
        part = batch.take(slice(start, min(start + _UNPACKED_TOGETHER, batch.size)))
        codes = np.broadcast_to(part.ops, part.size).tolist()
        slots = [getattr(part, slot).tolist(part.size) for slot in SLOTS]
        columns = {name: cells.tolist(part.size) for name, cells in part.values.items()}
        for row, (code, *arguments) in enumerate(zip(codes, *slots, strict=True)):
            values = {name: xs[row] for name, xs in columns.items() if xs[row] is not None}
            yield Call._make((_OPS[code], *arguments, values or None))
