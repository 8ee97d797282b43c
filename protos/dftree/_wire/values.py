"""The types of columns, and single values, to and from their messages."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, timezone
from decimal import Decimal

from dftree._limits import shown
from dftree._values.column_types import ColumnType, Declared, Fixed
from dftree._values.kinds import Kind, Value, text_of
from dftree._values.texts import read_text
from dftree.errors import InvalidArgument
from dftree.v1 import common_pb2 as pb

VALUES_HEADER = "dftree-values"
"""The metadata by which a caller asks for decimals and times `packed`, or as `text`."""
TYPES: dict[type, pb.Type.ValueType] = {
    int: pb.TYPE_INT,
    float: pb.TYPE_FLOAT,
    str: pb.TYPE_TEXT,
    bool: pb.TYPE_BOOL,
    Fixed: pb.TYPE_DECIMAL,
    date: pb.TYPE_DATE,
    datetime: pb.TYPE_DATETIME,
}
_PLAIN_FIELDS: dict[type, str] = {
    int: "int_value",
    float: "float_value",
    str: "text_value",
    bool: "bool_value",
}
_SPELT_FIELDS = {
    "decimal_value": Kind.DECIMAL,
    "date_value": Kind.DATE,
    "datetime_value": Kind.DATETIME,
}


def read_type(code: int, what: str) -> type:
    for type_, known in TYPES.items():
        if code == known:
            return type_
    raise InvalidArgument(f"{what} has no known type")


def column_messages(columns: Mapping[str, Declared]) -> list[pb.Column]:
    messages = []
    for name, declared in columns.items():
        base, nullable = ColumnType.of(declared)
        code = TYPES[base if isinstance(base, type) else type(base)]
        scale = base.scale if isinstance(base, Fixed) else 0
        plain, optional = (pb.TYPE_UNSPECIFIED, code) if nullable else (code, pb.TYPE_UNSPECIFIED)
        messages.append(pb.Column(name=name, type=plain, nullable_type=optional, scale=scale))
    return messages


def read_columns(messages: Iterable[pb.Column]) -> dict[str, Declared]:
    columns = {}
    for message in messages:
        what = f"column {shown(message.name)}"
        if message.name in columns:
            raise InvalidArgument(f"{what} is given twice")
        if message.type and message.nullable_type:
            raise InvalidArgument(f"{what} has both a `type` and a `nullable_type`")
        type_ = read_type(message.type or message.nullable_type, what)
        if message.scale and type_ is not Fixed:
            raise InvalidArgument(f"{what} has a `scale`, which is only for decimals")
        base = Fixed(message.scale) if type_ is Fixed else type_
        columns[message.name] = ColumnType(base, bool(message.nullable_type)).declared
    return columns


def write_value(message: pb.Value, value: Value) -> None:
    """Raises `TypeError`, `ValueError` or `OverflowError` if no field can hold it."""
    if name := _PLAIN_FIELDS.get(type(value)):
        setattr(message, name, value)
    elif type(value) is Decimal and value.is_finite():
        message.decimal_value = text_of(value)
    elif type(value) is date:
        message.date_value = text_of(value)
    elif type(value) is datetime and value.utcoffset() is not None:
        message.datetime_value = text_of(value.astimezone(timezone.utc))
    elif value is not None:
        raise TypeError(type(value))


def read_value(message: pb.Value) -> Value:
    for field, value in message.ListFields():
        kind = _SPELT_FIELDS.get(field.name)
        return read_text(kind, value) if kind else value
    return None
