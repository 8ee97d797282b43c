"""Bulk calls to and from the messages of their RPCs, for every row of `Bulk` alike.

An argument is written by the type of its field, and a result by what the row `gives`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from google.protobuf.message import Message

from dftree._calls.fields import field_call
from dftree._limits import check_name, shown
from dftree._operations import Bulk, Gives
from dftree._packed.bulk import BulkCall, Exported, KeyList, Listed, Result, bound
from dftree._packed.cells import Cells, Keys, Kind, boxed, kind_of, plain_text, widened
from dftree._packed.table import Table
from dftree._values.column_types import stored_column
from dftree._wire import codec
from dftree._wire.calls import Field, TypedRpc
from dftree._wire.questions import read_field, read_selected, write_field, write_question
from dftree.errors import InvalidArgument, OutOfRange
from dftree.types import ForestInfo, GraphInfo, Revision, SyncResult
from dftree.v1.common_pb2 import Keys as KeysMessage
from dftree.v1.forest_pb2 import (
    GetForestResponse,
    LcaOfResponse,
    SelectRequest,
    SelectResponse,
    SyncResponse,
)
from dftree.v1.graph_pb2 import GetGraphResponse

_STREAMED = "rows", "remove"


@dataclass(frozen=True)
class Requests:
    """The messages of one call. Those of `later` follow the first, and are made as they go out."""

    made: list[Message]
    later: Sequence[Callable[[], Message]] = ()

    def __len__(self) -> int:
        return len(self.made) + len(self.later)

    def __iter__(self) -> Iterator[Message]:
        return chain(self.made[:1], (make() for make in self.later), self.made[1:])


class TypedBulk(TypedRpc):
    """The RPC of one bulk operation."""

    def __init__(self, op: Bulk) -> None:
        super().__init__(op)
        self.op = op
        self._arguments = [field for field in self.argument_fields() if field.name not in _STREAMED]
        if op.gives is Gives.PAGE:
            del self._arguments[1:]  # all but the vertex are parts of its question

    # In a client

    def requests(self, dataset: str, key_type: type, call: BulkCall, request_id: str) -> Requests:
        """One, unless the call takes rows. Then the first has the other arguments, and the last
        commits."""
        messages = [self.blank_request(dataset, request_id)]
        for field in self._arguments:
            _write_argument(field, messages[0], call, key_type)
        if call.question and isinstance(messages[0], SelectRequest):
            write_question(messages[0], call.question)
        if not self.rpc.client_streaming:
            return Requests(messages)

        def with_rows(rows: slice, message: Message | None = None) -> Message:
            message = self.rpc.request() if message is None else message
            codec.write_table(_field(message, "rows"), call.rows.take(rows))
            return message

        first, *spans = codec.spans(call.rows.size, call.rows.columns())
        with_rows(first, messages[0])
        # Rows of packed keys are a reader's, which cannot change, and can all be written if no
        # text is a Python object. Their messages would take more memory than they do.
        texts = [cells.objects for cells in call.rows.columns() if cells.holds(Kind.TEXT)]
        later = spans[:-1] if texts and all(each.dtype != object for each in texts) else []
        messages += map(with_rows, spans[len(later) :])
        if call.remove.size:
            keys = _keys(call.remove, key_type)
            for rows in codec.spans(len(keys), [Cells.of_keys(keys)]):
                if messages[-1].ByteSize() > codec.MESSAGE_BYTES // 2:
                    messages.append(self.rpc.request())
                codec.write_keys(_field(messages[-1], "remove"), keys[rows])
        Field(self.rpc.request, "commit").write(messages[-1], True)
        return Requests(messages, [partial(with_rows, rows) for rows in later])

    def result(self, pages: Sequence[Message], key_type: type) -> Result:
        first, gives = pages[0], self.op.gives
        if gives is Gives.NOTHING:
            return None
        if isinstance(first, GetForestResponse | GetGraphResponse):
            return replace(_read_info(first), revision=Revision(first.revision, first.incarnation))
        if isinstance(first, SyncResponse):
            return SyncResult(first.added, first.moved, first.updated, first.removed)
        if isinstance(first, LcaOfResponse):
            key = Field(LcaOfResponse, "result").read(first)
            return Listed(boxed([] if key is None else [key]))
        if gives is Gives.PAGE:
            return read_selected([p for p in pages if isinstance(p, SelectResponse)], key_type)
        if gives is Gives.ROWS:
            table = Table.joined([codec.read_table(_field(page, "rows")) for page in pages])
            return Exported(table, key_type, codec.read_columns(_field(first, "columns")))
        keys = np.concatenate([codec.read_keys(_field(page, "keys"), key_type) for page in pages])
        if gives in (Gives.KEYS, Gives.EDGES):
            return Listed(keys)
        sizes = [codec.read_packed(_field(page, "sizes"), np.int64) for page in pages]
        return Listed(keys, np.concatenate(sizes))

    # In the server

    def call(self, request: Message) -> BulkCall:
        """Without its rows and the keys to remove, which come in several messages."""
        slots = {field.name: _read_argument(field, request) for field in self._arguments}
        if any(field.message_type == "Column" for field in self._arguments):
            ((name, type_),) = codec.read_columns([_field(request, "column")]).items()
            slots |= {"column": name, "type": type_}
        return BulkCall(self.op, **slots)

    def page(self, revision: int, result: Result, rows: slice) -> Message:
        """The response that holds one of the result's `spans`."""
        message = self.blank_response(revision)
        if isinstance(result, Exported):
            _field(message, "columns").extend(codec.column_messages(result.columns))
            codec.write_table(_field(message, "rows"), result.table.take(rows))
        elif isinstance(result, Listed) and self.op.gives is Gives.KEY:
            Field(LcaOfResponse, "result").write(message, next(iter(result.keys.tolist()), None))
        elif isinstance(result, Listed):
            codec.write_keys(_field(message, "keys"), result.keys[rows])
            if (sizes := result.sizes) is not None:
                # A group goes with the page in which it starts. Empty ones may start at the end.
                counts, stop = np.maximum(sizes, 0), rows.stop + (rows.stop == len(result.keys))
                first, last = np.searchsorted(np.cumsum(counts) - counts, [rows.start, stop])
                _field(message, "sizes").extend(sizes[first:last].tolist())
        elif isinstance(result, SyncResult):
            message.MergeFrom(SyncResponse(**vars(result)))
        elif isinstance(result, ForestInfo | GraphInfo):
            message.MergeFrom(_info_message(result))
        return message


def spans(result: Result) -> Iterator[slice]:
    """The rows of each response. There is always at least one."""
    if isinstance(result, Exported):
        return codec.spans(result.table.size, result.table.columns())
    if isinstance(result, Listed):
        return codec.spans(len(result.keys), [Cells.of_keys(result.keys)])
    return codec.spans(0, [])


def _field(message: Message, name: str) -> Any:
    """A field that has one name and type in the messages of several RPCs."""
    return getattr(message, name)


def _read_argument(field: Field, message: Message) -> Any:
    value = field.read(message)
    if field.message_type == "Keys":
        return read_key_list(_field(message, field.name))
    return (
        field_call(read_field(value))
        if field.message_type == "Field" and value is not None
        else value
    )


def _write_argument(field: Field, message: Message, call: BulkCall, key_type: type) -> None:
    value = getattr(call, field.name)
    if field.message_type == "Column":
        stored_column(call.column, call.type)
        _field(message, field.name).CopyFrom(*codec.column_messages({call.column: call.type}))
    elif field.message_type == "Keys":
        codec.write_keys(_field(message, field.name), _keys(value, key_type))
    elif field.message_type == "Field":
        if value is not None:
            write_field(_field(message, field.name), value)
    elif field.message_type == "Key":
        if value is not None or not call.op.whole_if_no_vertex:
            field.write(message, _key(value, key_type))
    elif bool in field.types or field.name == "if_incarnation":
        field.write(message, value)
    elif str in field.types:
        check_name(field.name, value)
        field.write(message, plain_text(value))
    elif value is not None:
        field.write(message, bound(field.name, value))


def _key(key: Any, key_type: type) -> int | str:
    """A key as its field holds it. The server says whether it is of the forest's type."""
    kind = kind_of(type(key))
    if kind is Kind.INT and not -(2**63) <= int(key) < 2**63:
        raise OutOfRange(f"a key must fit 64 bits, and {widened(key):g} does not")
    if kind is Kind.INT:
        return int(key)
    if error := codec.text_error(key):
        raise error
    if kind is Kind.TEXT:
        return plain_text(key)
    raise InvalidArgument(f"{shown(key)} is not a key: they are of type {key_type.__name__}")


def _keys(keys: KeyList, key_type: type) -> Keys:
    """As `_key`, for many."""
    cells, size = keys
    if cells.where(Kind.INT, size).all():
        return cells.keys(int, size)
    checked = [_key(key, key_type) for key in cells.tolist(size)]
    if not cells.where(Kind.TEXT, size).all():
        odd = next(key for key in checked if not isinstance(key, key_type))
        raise InvalidArgument(f"{shown(odd)} is not a key: they are of type {key_type.__name__}")
    return boxed(checked)


def read_key_list(message: KeysMessage) -> KeyList:
    if message.ints and message.texts:
        raise InvalidArgument("a list of keys must not have both `ints` and `texts`")
    if not message.ints and not message.texts:
        return KeyList()
    keys = codec.read_keys(message, int if message.ints else str)
    return KeyList(Cells.of_keys(keys), len(keys))


def _info_message(info: ForestInfo | GraphInfo) -> GetForestResponse | GetGraphResponse:
    keys = codec.TYPES[info.keys]
    if isinstance(info, GraphInfo):
        return GetGraphResponse(
            keys=keys,
            multigraph=info.multigraph,
            removable=info.removable,
            vertices=info.vertices,
            components=info.components,
        )
    columns = codec.column_messages(info.columns)
    return GetForestResponse(
        keys=keys, columns=columns, vertices=info.vertices, trees=info.trees, indexes=info.indexes
    )


def _read_info(message: GetForestResponse | GetGraphResponse) -> ForestInfo | GraphInfo:
    keys = codec.read_type(message.keys, "a key")
    if isinstance(message, GetGraphResponse):
        counts = message.vertices, message.components
        return GraphInfo(keys, message.multigraph, *counts, removable=message.removable)
    return ForestInfo(
        keys,
        codec.read_columns(message.columns),
        message.vertices,
        message.trees,
        indexes=tuple(message.indexes),
    )


TYPED_BULK = {op: TypedBulk(op) for op in Bulk}
