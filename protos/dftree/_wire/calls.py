"""Single calls to and from the messages of their RPCs, for every row of `Op` alike."""

from collections.abc import Callable, Iterator
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from dftree._operations import Op, Operation
from dftree._packed.batch import Answer, Call
from dftree._wire.conditions import read_names, read_where, write_terms, write_values
from dftree._wire.rpcs import Method, method_of
from dftree._wire.values import read_value, write_value

# A request's field has the name of its slot in a `Call`, unless it is here.
SLOT_OF = {
    "parent": "other",
    "to": "other",
    "new_key": "other",
    "add_weight": "number",
    "index": "number",
    "k": "number",
    "delta": "value",
    "where": "value",
    "names": "value",
    "op": "outer",
}
_KEY_FIELDS = {int: "int_key", str: "text_key"}
_SCALARS = {
    FieldDescriptor.TYPE_INT64: (int,),
    FieldDescriptor.TYPE_UINT64: (int,),
    FieldDescriptor.TYPE_DOUBLE: (int, float),
    FieldDescriptor.TYPE_STRING: (str,),
    FieldDescriptor.TYPE_BOOL: (bool,),
}


class Field:
    """Carries a Python value in one field, where `None` is the field's absence."""

    def __init__(self, message_type: type[Message], name: str) -> None:
        descriptor = message_type.DESCRIPTOR.fields_by_name[name]
        self.name = descriptor.name
        self.message_type = descriptor.message_type.name if descriptor.message_type else ""
        self.types = _SCALARS.get(descriptor.type, ())
        self._optional = descriptor.has_presence

    def write(self, message: Message, value: Any) -> None:
        """Raises `KeyError`, `TypeError` or `ValueError` if the field cannot hold the value."""
        if value is None and (self._optional or self.name == "values"):
            return
        if self.message_type == "Key":
            setattr(getattr(message, self.name), _KEY_FIELDS[type(value)], value)
        elif self.name == "where":
            write_terms(getattr(message, self.name), value.terms)
        elif self.name == "names":
            write_values(getattr(message, self.name), value.names)
        elif self.message_type == "Value":
            write_value(getattr(message, self.name), value)
        elif self.message_type == "Sides":
            sides = getattr(message, self.name)
            sides.vertex, sides.other = value
        elif self.name == "values":
            for name, item in value.items():
                write_value(getattr(message, self.name)[name], item)
        elif type(value) in self.types:
            setattr(message, self.name, value)
        else:
            raise TypeError(self.name)

    def read(self, message: Message) -> Any:
        value = getattr(message, self.name)
        if self.message_type == "Key":
            return _chosen(value)
        if self.name in ("where", "names"):
            return read_where(value) if self.name == "where" else read_names(value)
        if self.message_type == "Value":
            return read_value(value)
        if self.message_type == "Sides":
            return (value.vertex, value.other) if message.HasField(self.name) else None
        if self.name == "values":
            return {name: read_value(value[name]) for name in sorted(value)} or None
        return None if self._optional and not message.HasField(self.name) else value


def _chosen(message: Message) -> int | str | None:
    fields = message.ListFields()
    return fields[0][1] if fields else None


class TypedRpc:
    """What the RPCs of all operations share. A request's first field names its dataset, a write's
    has a `request_id`, and every response has a `revision`."""

    def __init__(self, op: Operation) -> None:
        self.rpc: Method = method_of(op)
        self._dataset = self.rpc.request.DESCRIPTOR.fields[0].name
        self._writes = op.writes
        self._response: Callable[..., Message] = self.rpc.response

    def argument_fields(self) -> Iterator[Field]:
        _, *fields = self.rpc.request.DESCRIPTOR.fields
        return (
            Field(self.rpc.request, field.name)
            for field in fields
            if field.name not in ("request_id", "commit")
        )

    def blank_request(self, dataset: str, request_id: str) -> Message:
        fields = {self._dataset: dataset}
        if self._writes:
            fields["request_id"] = request_id
        return self.rpc.request(**fields)

    def blank_response(self, revision: int) -> Message:
        return self._response(revision=revision)

    def dataset(self, request: Message) -> str:
        name: str = getattr(request, self._dataset)
        return name

    @staticmethod
    def request_id(request: Message) -> str:
        return getattr(request, "request_id", "")


class TypedCall(TypedRpc):
    """The RPC of one single operation."""

    def __init__(self, op: Op) -> None:
        super().__init__(op)
        self.op = op
        has_result = "result" in self.rpc.response.DESCRIPTOR.fields_by_name
        self._result = Field(self.rpc.response, "result") if has_result else None
        self._arguments = [
            (Call._fields.index(SLOT_OF.get(field.name, field.name)), field)
            for field in self.argument_fields()
        ]

    def request(self, dataset: str, call: Call, request_id: str = "") -> Message | None:
        """None if an argument does not fit its field. A batch can carry any argument."""
        message = self.blank_request(dataset, request_id)
        try:
            for slot, field in self._arguments:
                field.write(message, call[slot])
        except (KeyError, TypeError, ValueError, OverflowError):
            return None
        return message

    def call(self, request: Message) -> Call:
        slots: list[Op | None] = [None] * len(Call._fields)
        slots[0] = self.op
        for slot, field in self._arguments:
            slots[slot] = field.read(request)
        return Call._make(slots)

    def response(self, revision: int, result: Answer) -> Message:
        message = self.blank_response(revision)
        if self._result:
            self._result.write(message, result)
        return message

    def result(self, response: Message) -> Any:
        return self._result.read(response) if self._result else None


TYPED_CALLS = {op: TypedCall(op) for op in Op}
