"""Packed columns, schemas and errors to and from their protobuf messages.

Reading checks everything, since a message may come from any client.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from typing import TypeVar

import numpy as np
from google.protobuf.internal.containers import MessageMap, RepeatedScalarFieldContainer
from google.protobuf.message import Message
from numpy.typing import NDArray

from dftree import errors
from dftree._limits import shown
from dftree._operations import Role, having
from dftree._packed.batch import SLOTS, Batch, Outcome
from dftree._packed.cells import NO_OBJECTS, NO_WORDS, NOTHING, ONLY, Cells, Keys, Kind, boxed
from dftree._packed.table import Table
from dftree.errors import DftreeError, InvalidArgument
from dftree.v1 import batch_pb2, common_pb2

N = TypeVar("N", bound=np.generic)

TYPES: dict[type, common_pb2.Type.ValueType] = {
    int: common_pb2.TYPE_INT,
    float: common_pb2.TYPE_FLOAT,
    str: common_pb2.TYPE_TEXT,
}
ERRORS: dict[str, type[DftreeError]] = {
    error.reason: error
    for error in (getattr(errors, name) for name in errors.__all__)
    if error is not errors.BatchError
}
REASON_TRAILER = "dftree-reason"
MESSAGE_BYTES = 2 << 20  # well within the 4 MiB that a gRPC client takes by default
_UNKNOWN_OPS = ~having(*Role)


def read_type(code: int, what: str) -> type:
    for type_, known in TYPES.items():
        if code == known:
            return type_
    raise InvalidArgument(f"{what} has no known type")


def column_messages(columns: Mapping[str, type]) -> list[common_pb2.Column]:
    return [common_pb2.Column(name=name, type=TYPES[type_]) for name, type_ in columns.items()]


def read_columns(messages: Iterable[common_pb2.Column]) -> dict[str, type]:
    columns = {}
    for message in messages:
        if message.name in columns:
            raise InvalidArgument(f"column {shown(message.name)} is given twice")
        columns[message.name] = read_type(message.type, f"column {shown(message.name)}")
    return columns


def write_packed(message: Message, field: int, array: NDArray[np.generic]) -> None:
    """Fill a packed field from the array's bytes, fifteen times faster than from its items.

    The items must be of the field's fixed width, or single bytes below 128 for an enum.
    """
    header, size = bytearray([field << 3 | 2]), array.nbytes
    while size >= 128:
        header.append(size & 127 | 128)
        size >>= 7
    header.append(size)
    little_endian = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    message.MergeFromString(b"".join((header, little_endian.data)))


def read_packed(field: Sequence[float], dtype: type[N]) -> NDArray[N]:
    return np.array(field, dtype) if len(field) else np.empty(0, dtype)


def _write_texts(field: "RepeatedScalarFieldContainer[str]", texts: list[str]) -> None:
    try:
        field.extend(texts)
    except (ValueError, SystemError):  # the second from protobuf 4
        raise next(filter(None, map(text_error, texts))) from None


def text_error(item: object) -> InvalidArgument | None:
    """Protobuf cannot carry a string with a lone surrogate, as from a badly encoded file name."""
    if isinstance(item, str) and item.encode(errors="ignore").decode() != item:
        return InvalidArgument(f"a string must be valid Unicode, not {shown(item)}")
    return None


def write_cells(message: common_pb2.Cells, cells: Cells) -> None:
    if cells is NOTHING:
        return
    if len(cells.kinds) > 1 or cells.kinds.tobytes()[:1] not in b"\2\3\4":
        write_packed(message, message.KINDS_FIELD_NUMBER, cells.kinds)
    if cells.holds(Kind.INT) or cells.holds(Kind.BOOL):
        write_packed(message, message.INTS_FIELD_NUMBER, cells.words)
    if cells.holds(Kind.FLOAT):
        write_packed(message, message.FLOATS_FIELD_NUMBER, cells.words)
    if cells.holds(Kind.TEXT):
        _write_texts(message.texts, _texts(cells).tolist())


def _texts(cells: Cells) -> NDArray[np.object_]:
    if len(cells.kinds) == 1 or len(cells.objects) == 1:
        return cells.objects
    return np.where(cells.kinds == int(Kind.TEXT), cells.objects, "")


def read_cells(message: common_pb2.Cells, size: int, what: str) -> Cells:
    lists: dict[Kind, Sized] = {
        Kind.INT: message.ints,
        Kind.FLOAT: message.floats,
        Kind.TEXT: message.texts,
    }
    for items in (message.kinds, *lists.values()):
        if len(items) not in (0, 1, size):
            raise InvalidArgument(f"{what} has {len(items)} items, but there are {size} rows")
    filled = [kind for kind, items in lists.items() if len(items)]
    if message.kinds:
        codes = read_packed(message.kinds, np.int32)
        if codes.min() < 0 or codes.max() > max(Kind):
            raise InvalidArgument(f"{what} has an unknown kind")
        kinds = codes.astype(np.uint8)
    elif len(filled) > 1:
        raise InvalidArgument(f"{what} has items of several types, so it needs `kinds`")
    elif filled:
        kinds = ONLY[filled[0]]
    else:
        return NOTHING
    words = read_packed(message.ints, np.int64) if message.ints else NO_WORDS
    if message.floats:
        floats = read_packed(message.floats, np.float64).view(np.int64)
        words = np.where(kinds == int(Kind.FLOAT), floats, words) if message.ints else floats
    cells = Cells(kinds, words, boxed(message.texts[:]) if message.texts else NO_OBJECTS)
    for kind, items in (*lists.items(), (Kind.BOOL, message.ints)):
        if not items and cells.holds(kind):
            raise InvalidArgument(f"{what} has rows of kind {kind.name}, but no such items")
    return cells


def write_values(field: "MessageMap[str, common_pb2.Cells]", values: Mapping[str, Cells]) -> None:
    for name, cells in values.items():
        write_cells(field[name], cells)


def read_values(field: "MessageMap[str, common_pb2.Cells]", size: int) -> dict[str, Cells]:
    return {name: read_cells(field[name], size, f"column {shown(name)}") for name in sorted(field)}


def write_batch(message: batch_pb2.Operations, batch: Batch) -> None:
    message.size = batch.size
    write_packed(message, message.OPERATIONS_FIELD_NUMBER, batch.ops)
    for slot in SLOTS:
        write_cells(getattr(message, slot), getattr(batch, slot))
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
    return Batch._make((ops.astype(np.uint8), *slots, read_values(message.values, size), size))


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
    return Outcome(size, read_cells(message.cells, size, "the result"), failures)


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


def spans(size: int, columns: Iterable[Cells]) -> Iterator[slice]:
    """Divide rows into runs of about `MESSAGE_BYTES` at most. There is always at least one."""
    fixed, varying = 1, np.zeros(0, np.int64)
    for cells in columns:
        fixed += (len(cells.kinds) > 1) + 8 * (len(cells.words) > 1)
        if len(cells.objects) > 1 and cells.holds(Kind.TEXT):
            texts = _texts(cells)
            lengths = np.fromiter(map(len, texts), np.int64, size)
            lengths = 4 + lengths * (1 if all(map(str.isascii, texts)) else 4)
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
