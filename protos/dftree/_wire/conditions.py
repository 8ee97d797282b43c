"""Conditions to and from their messages."""

from collections.abc import Iterable

import numpy as np
from google.protobuf.internal.containers import RepeatedCompositeFieldContainer as Repeated

from dftree._operations import SEARCHES
from dftree._packed.batch import Batch
from dftree._packed.cells import NO_OBJECTS, NO_WORDS, ONLY, Cells, Ints, Kind, boxed, take_rows
from dftree._packed.conditions import COMPARISONS, MAX_VALUES, Term, Where, check_size
from dftree._values.kinds import Value
from dftree._wire.values import read_value, write_value
from dftree.errors import InvalidArgument, LimitExceeded
from dftree.v1 import common_pb2, questions_pb2

_CODES = dict(zip(COMPARISONS, questions_pb2.Comparison.values()[1:], strict=True))
_COMPARISONS = dict(enumerate(("==", *COMPARISONS)))


def write_terms(field: "Repeated[questions_pb2.Term]", terms: Iterable[Term]) -> None:
    for column, comparison, value in terms:
        message = field.add(column=column, comparison=_CODES[comparison])
        if isinstance(value, tuple):
            write_values(message.values, value)
        elif value is not None:
            write_value(message.value, value)


def write_values(field: "Repeated[common_pb2.Value]", values: Iterable[Value]) -> None:
    for value in values:
        write_value(field.add(), value)


def read_where(field: "Repeated[questions_pb2.Term]") -> Where:
    check_size(len(field), count_values(field))
    return Where.of(list(map(_read_term, field)))


def read_names(field: "Repeated[common_pb2.Value]") -> Where:
    check_size(0, len(field))
    return Where.of_names(list(map(read_value, field)))


def count_values(terms: Iterable[questions_pb2.Term]) -> int:
    return sum(len(term.values) for term in terms)


def _read_term(message: questions_pb2.Term) -> tuple[str, str, Value | list[Value]]:
    comparison = _COMPARISONS.get(message.comparison)
    if comparison is None:
        raise InvalidArgument(f"{message.comparison} is not a known comparison")
    if message.HasField("value") if comparison == "in" else message.values:
        raise InvalidArgument("COMPARISON_IN takes `values`, and every other comparison `value`")
    if comparison == "in":
        return message.column, comparison, list(map(read_value, message.values))
    return message.column, comparison, read_value(message.value)


def write_searches(field: "Repeated[questions_pb2.Search]", batch: Batch) -> Batch:
    """Writes each `Where` of the batch once. Returns the batch with their numbers instead."""
    if not batch.value.holds(Kind.OTHER) or not batch.any(SEARCHES):
        return batch
    numbers: dict[str, int] = {}

    def number(where: Where) -> int:
        text = repr(where)  # which tells 1, 1.0 and True apart
        if text not in numbers:
            numbers[text], message = len(numbers), field.add()
            write_terms(message.where, where.terms)
            write_values(message.names, where.names)
        return numbers[text]

    if len(batch.ops) == 1:
        number(batch.value.objects[0])
        return batch._replace(value=Cells(ONLY[Kind.INT], NO_WORDS, NO_OBJECTS))
    rows = np.flatnonzero(batch.where(SEARCHES) & batch.value.where(Kind.OTHER, batch.size))
    written = Cells.of(list(map(number, batch.value.take(rows).tolist(len(rows)))))
    return _with_values(batch, rows, written)


def read_searches(field: "Repeated[questions_pb2.Search]", batch: Batch) -> Batch:
    """The batch with each number of a search replaced by its `Where`."""
    if not batch.any(SEARCHES):
        return batch
    if len(field) > MAX_VALUES or sum(len(each.where) for each in field) > MAX_VALUES:
        raise LimitExceeded(f"a batch's conditions have at most {MAX_VALUES:,} comparisons in all")
    check_size(0, sum(count_values(each.where) + len(each.names) for each in field))
    wheres = boxed([Where(read_where(x.where).terms, read_names(x.names).names) for x in field])
    rows = np.flatnonzero(batch.where(SEARCHES) & batch.value.where(Kind.INT, batch.size))
    numbers = take_rows(batch.value.words, rows)[: len(rows)]
    if (unknown := (numbers < 0) | (numbers >= len(wheres))).any():
        raise InvalidArgument(f"the batch has no search number {numbers[unknown.argmax()]}")
    return _with_values(batch, rows, Cells(ONLY[Kind.OTHER], NO_WORDS, wheres[numbers]))


def _with_values(batch: Batch, rows: Ints, values: Cells) -> Batch:
    if len(rows) < batch.size:
        whole = Cells.blank(batch.size).put(slice(None), batch.value)
        values = whole.put(rows, values) if len(rows) else whole
    return batch._replace(value=values)
