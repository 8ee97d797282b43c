"""The arguments and the answer of `select`, to and from their messages."""

from collections.abc import Iterator, Sequence

import numpy as np

from dftree._calls.fields import FIELD_OPS, question_of
from dftree._operations import Op
from dftree._packed.batch import Call
from dftree._packed.bulk import UNBOUNDED
from dftree._packed.cells import Cells
from dftree._packed.conditions import check_size
from dftree._packed.questions import FieldCall, Question, Selected, check_field_count
from dftree._wire import codec
from dftree._wire.conditions import count_values, read_where, write_terms
from dftree.types import Field
from dftree.v1 import questions_pb2
from dftree.v1.forest_pb2 import SelectRequest, SelectResponse

_QUERIES = {int(op): name for name, op in FIELD_OPS.items()} | {int(Op.VALUE): ""}


def write_question(message: SelectRequest, question: Question) -> None:
    """All but its vertex."""
    write_terms(message.where, question.where)
    for call in question.fields:
        write_field(message.fields.add(), call)
    if question.order_by is not None:
        write_field(message.order_by, question.order_by)
    message.min_depth, message.offset = question.min_depth, question.offset
    message.descending = question.descending
    if question.after is not None:
        message.after = question.after
    if question.max_depth != UNBOUNDED:
        message.max_depth = question.max_depth
    if question.limit != UNBOUNDED:
        message.limit = question.limit


def read_question(message: SelectRequest) -> Question:
    check_field_count(len(message.fields))
    wheres = message.where, message.order_by.where, *(field.where for field in message.fields)
    check_size(0, sum(map(count_values, wheres)))
    return question_of(
        next((key for _, key in message.vertex.ListFields()), None),
        read_where(message.where).terms if message.where else None,
        list(map(read_field, message.fields)),
        message.min_depth,
        message.max_depth if message.HasField("max_depth") else None,
        read_field(message.order_by) if message.HasField("order_by") else None,
        message.descending,
        message.offset,
        message.limit if message.HasField("limit") else None,
        message.after if message.HasField("after") else None,
    )._replace(labels=())


def write_field(message: questions_pb2.Field, slots: FieldCall) -> None:
    call = Call._make(slots)
    message.query, message.column = _QUERIES[call.op], call.column or ""
    if call.number is not None:
        message.number = call.number
    if call.outer is not None:
        message.ops.extend(op for op in (call.inner, call.outer) if op is not None)
    if call.value is not None:
        write_terms(message.where, call.value.terms)


def read_field(message: questions_pb2.Field) -> Field:
    query = message.query or Op.VALUE.method
    searches = message.where or query in (Op.COUNT.method, Op.NEAREST.method)
    return (
        query,
        *([message.column] if message.column else ()),
        *([message.number] if message.HasField("number") else ()),
        *message.ops,
        *([read_where(message.where).terms] if searches else ()),
    )


def selected_spans(selected: Selected) -> Iterator[slice]:
    return codec.spans(len(selected.keys), [Cells.of_keys(selected.keys), *selected.values])


def write_selected(message: SelectResponse, selected: Selected, rows: slice) -> None:
    whole = rows.stop - rows.start == len(selected.keys)
    codec.write_keys(message.keys, selected.keys[rows])
    for cells in selected.values:
        codec.write_cells(message.values.add(), cells if whole else cells.take(rows))
    if selected.next and rows.stop == len(selected.keys):
        message.next = selected.next


def read_selected(pages: Sequence[SelectResponse], key_type: type) -> Selected:
    keys = [codec.read_keys(page.keys, key_type) for page in pages]
    sizes = list(map(len, keys))
    values = [
        [codec.read_cells(cells, size, "a field") for cells in page.values]
        for page, size in zip(pages, sizes, strict=True)
    ]
    if len(pages) == 1:
        return Selected(keys[0], values[0], pages[0].next or None)
    joined = [Cells.joined(parts, sizes) for parts in zip(*values, strict=True)]
    return Selected(np.concatenate(keys), joined, pages[-1].next or None)
