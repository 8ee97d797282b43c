"""Batches, tables and errors to and from their protobuf messages.

Reading checks everything, since a message may come from any client.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from google.protobuf.internal.containers import MessageMap
from numpy.typing import NDArray

from dftree import errors
from dftree._limits import shown
from dftree._operations import Role, having
from dftree._packed.batch import SLOTS, Batch, Outcome
from dftree._packed.cells import NOTHING, TEXTS_IN_CACHE, Cells, Keys, boxed
from dftree._packed.table import Table
from dftree._wire.cells import read_cells as read_cells
from dftree._wire.cells import read_packed as read_packed
from dftree._wire.cells import text_error as text_error
from dftree._wire.cells import texts_of
from dftree._wire.cells import write_cells as write_cells
from dftree._wire.cells import write_packed as write_packed
from dftree._wire.conditions import read_searches, write_searches
from dftree._wire.values import TYPES as TYPES
from dftree._wire.values import column_messages as column_messages
from dftree._wire.values import read_columns as read_columns
from dftree._wire.values import read_type as read_type
from dftree.errors import DftreeError, InvalidArgument
from dftree.v1 import batch_pb2, common_pb2

ERRORS: dict[str, type[DftreeError]] = {
    error.reason: error
    for error in (getattr(errors, name) for name in errors.__all__)
    if error is not errors.BatchError
}
REASON_TRAILER = "dftree-reason"
OLDEST_TRAILER = "dftree-oldest"
MESSAGE_BYTES = 2 << 20  # well within the 4 MiB that a gRPC client takes by default
_UNKNOWN_OPS = ~having(*Role)


def write_values(field: "MessageMap[str, common_pb2.Cells]", values: Mapping[str, Cells]) -> None:
    for name, cells in values.items():
        write_cells(field[name], cells)


def read_values(field: "MessageMap[str, common_pb2.Cells]", size: int) -> dict[str, Cells]:
    return {name: read_cells(field[name], size, f"column {shown(name)}") for name in sorted(field)}


def write_batch(message: batch_pb2.Operations, batch: Batch) -> None:
    message.size, batch = batch.size, write_searches(message.searches, batch)
    write_packed(message, message.OPERATIONS_FIELD_NUMBER, batch.ops)
    for slot in SLOTS:
        if (cells := getattr(batch, slot)) is not NOTHING:
            write_cells(getattr(message, slot), cells)
    write_values(message.values, batch.values)


def read_batch(message: batch_pb2.Operations) -> Batch:
    size, ops = message.size, read_packed(message.operations, np.int32)
    if len(ops) not in (1, size):
        raise InvalidArgument(f"there are {len(ops)} operations, but the batch's size is {size}")
    if np.count_nonzero(unknown := _UNKNOWN_OPS.take(ops, mode="clip")):
        raise InvalidArgument(f"{ops[unknown.argmax()]} is not a known operation")
    slots = (
        read_cells(getattr(message, slot), size, f"`{slot}`") if message.HasField(slot) else NOTHING  # type: ignore[arg-type]
        for slot in SLOTS
    )
    batch = Batch._make((ops.astype(np.uint8), *slots, read_values(message.values, size), size))
    return read_searches(message.searches, batch)


def write_outcome(message: batch_pb2.Results, outcome: Outcome) -> None:
    write_cells(message.cells, outcome.results)
    for position, error in sorted(outcome.failures.items()):
        reason = error.reason if isinstance(error, DftreeError) else DftreeError.reason
        message.failures.add(position=position, reason=f"ERROR_REASON_{reason}", message=str(error))


def read_outcome(message: batch_pb2.Results, size: int) -> Outcome:
    names = (
        {code: name for name, code in common_pb2.ErrorReason.items()} if message.failures else {}
    )
    failures: dict[int, Exception] = {}
    for failure in message.failures:
        reason = names.get(failure.reason, "").removeprefix("ERROR_REASON_")
        failures[failure.position] = ERRORS.get(reason, DftreeError)(failure.message)
    results = read_cells(message.cells, size, "the result", common_pb2.KIND_TWO_COUNTS)
    return Outcome(size, results, failures)


def write_table(message: common_pb2.Rows, table: Table) -> None:
    message.size = table.size
    write_cells(message.keys, table.keys)
    write_cells(message.parents, table.parents)
    write_cells(message.weights, table.weights)
    write_values(message.values, table.values)


def read_table(message: common_pb2.Rows) -> Table:
    size, keys = message.size, message.keys
    if size > max(len(keys.kinds), len(keys.ints), len(keys.floats), len(keys.texts)):
        raise InvalidArgument(f"there are {size} rows, but fewer keys")
    return Table(
        size,
        read_cells(keys, size, "`keys`"),
        read_cells(message.parents, size, "`parents`"),
        read_cells(message.weights, size, "`weights`"),
        read_values(message.values, size),
    )


def write_keys(message: common_pb2.Keys, keys: Keys) -> None:
    if keys.dtype == object:
        message.texts.extend(keys.tolist())
    else:
        write_packed(message, message.INTS_FIELD_NUMBER, keys)


def read_keys(message: common_pb2.Keys, key_type: type) -> Keys:
    return read_packed(message.ints, np.int64) if key_type is int else boxed(message.texts[:])


def _most_bytes(texts: NDArray[np.object_]) -> NDArray[np.int64]:
    """The texts may lie anywhere in memory. Making a list of a few waits for them all at once."""
    lengths = np.empty(len(texts), np.int64)
    for start in range(0, len(texts), TEXTS_IN_CACHE):
        some = texts[start : start + TEXTS_IN_CACHE].tolist()
        each = 1 if all(map(str.isascii, some)) else 4
        lengths[start : start + len(some)] = 4 + each * np.fromiter(map(len, some), np.int64)
    return lengths


def spans(size: int, columns: Iterable[Cells]) -> Iterator[slice]:
    """Divide rows into runs of about `MESSAGE_BYTES` at most. There is always at least one."""
    fixed, varying = 1, np.zeros(0, np.int64)
    for cells in columns:
        fixed += (len(cells.kinds) > 1) + 8 * (len(cells.words) > 1)
        if cells.objects.dtype != object:
            fixed += 4 + cells.objects.itemsize
        elif len(cells.objects) > 1 and (texts := texts_of(cells)) is not None:
            lengths = _most_bytes(texts)
            varying = varying + lengths if len(varying) else lengths
    ends, start = np.cumsum(varying + fixed), 0
    while True:
        if len(ends):
            stop = int(np.searchsorted(ends, (ends[start - 1] if start else 0) + MESSAGE_BYTES))
        else:
            stop = start + MESSAGE_BYTES // fixed
        stop = min(size, max(stop, start + 1))
        yield slice(start, stop)
        if stop == size:
            return
        start = stop
