"""The arguments of `select`, checked, with each field turned into the call that it stands for."""

from collections.abc import Sequence
from typing import Any

from dftree._calls.forest import ForestCalls
from dftree._limits import check_name, shown
from dftree._operations import Op, Role
from dftree._packed.batch import Call
from dftree._packed.bulk import bound, flag
from dftree._packed.cells import plain_text
from dftree._packed.conditions import Where
from dftree._packed.questions import FieldCall, Question, check_field_count
from dftree.errors import InvalidArgument
from dftree.types import Condition, Field

# Without `to`, a path ends at the root, and so is a question about one vertex.
FIELD_OPS = {
    op.method: op
    for op in Op
    if not op.on_graph
    and op is not Op.RESOLVE
    and (op.role is Role.QUERY or op in (Op.COMBINE, Op.PATH_SUM))
}


class _Recorder(ForestCalls[Any, Any]):
    def _call(self, call: Call) -> Call:
        return call


_RECORDER = _Recorder()


def question_of(
    vertex: object,
    where: Condition | None,
    fields: Sequence[Field],
    min_depth: int,
    max_depth: int | None,
    order_by: Field | None,
    descending: bool,
    offset: int,
    limit: int | None,
    after: str | None,
) -> Question:
    if not isinstance(fields, list | tuple):
        raise InvalidArgument(f"`fields` must be a list, not {shown(fields)}")
    check_field_count(len(fields))
    if descending and order_by is None:
        raise InvalidArgument("`descending` needs an `order_by`")
    if after is not None and not (isinstance(after, str) and after.isascii()):
        raise InvalidArgument(f"`after` must be a string from a page's `next`, not {shown(after)}")
    calls = list(map(field_call, fields))
    return Question(
        vertex,
        Where.of(where).terms,
        tuple(calls),
        0 if min_depth is None else bound("min_depth", min_depth),
        bound("max_depth", max_depth),
        None if order_by is None else field_call(order_by),
        flag("descending", descending),
        0 if offset is None else bound("offset", offset),
        bound("limit", limit),
        after,
        tuple(map(_hashable, fields, calls)),
    )


def field_call(field: Field) -> FieldCall:
    if isinstance(field, str):
        return _checked(Call(Op.VALUE, None, column=field))
    if not isinstance(field, tuple) or not field or not isinstance(field[0], str):
        raise InvalidArgument(
            f"a field is a column's name, or a tuple such as ('depth',), not {shown(field)}"
        )
    name, *arguments = field
    if name not in FIELD_OPS:
        raise InvalidArgument(f"{shown(name)} is not a query of one vertex, so it is no field")
    method = getattr(_RECORDER, name)
    try:
        if name == Op.COUNT.method and len(arguments) == 1:
            return _checked(method(where=arguments[0]))
        return _checked(method(None, *arguments))
    except TypeError:
        raise InvalidArgument(
            f"the field {shown(field)} must have the arguments of `{name}` that follow the vertex"
        ) from None


def _checked(call: Call) -> FieldCall:
    op, _, _, number, _, column, where, inner, outer, _ = call
    if column is not None:
        check_name("column", column)
        column = plain_text(column)
    if number is not None:
        number = bound(f"the argument of `{op.method}`", number)
    for operator in (inner, outer):
        if operator is not None:
            check_name("operator", operator)
    return int(op), None, None, number, None, column, where, inner, outer, None


def _hashable(field: Field, call: FieldCall) -> Field:
    """A condition in a field may be a list or a mapping. In its name, it is a tuple of terms."""
    where = call[Call._fields.index("value")]
    return (field[0], where.terms) if isinstance(where, Where) and len(field) > 1 else field
