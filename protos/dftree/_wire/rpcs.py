"""The RPCs of `dftree.v1`, and the typed messages of single calls, read off the descriptors."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message_factory import GetMessageClass

from dftree._operations import Op
from dftree._packed.batch import Call
from dftree.v1 import admin_pb2, forest_pb2, graph_pb2

FORESTS = forest_pb2.DESCRIPTOR.services_by_name["ForestService"]
GRAPHS = graph_pb2.DESCRIPTOR.services_by_name["GraphService"]
ADMIN = admin_pb2.DESCRIPTOR.services_by_name["AdminService"]

# A request's field has the name of its slot in a `Call`, unless it is here.
_SLOT_OF = {
    "parent": "other",
    "to": "other",
    "index": "number",
    "k": "number",
    "delta": "value",
    "op": "outer",
}
_ARMS = {
    "Key": {int: "int_key", str: "text_key"},
    "Value": {int: "int_value", float: "float_value", str: "text_value"},
}
_SCALARS = {
    FieldDescriptor.TYPE_INT64: (int,),
    FieldDescriptor.TYPE_DOUBLE: (int, float),
    FieldDescriptor.TYPE_STRING: (str,),
    FieldDescriptor.TYPE_BOOL: (bool,),
}


class Method(NamedTuple):
    service: str
    name: str
    request: Any
    response: Any
    client_streaming: bool
    server_streaming: bool

    @property
    def path(self) -> str:
        return f"/{self.service}/{self.name}"


@cache
def method(service: Any, name: str) -> Method:
    """The RPC that a Python method's name stands for."""
    found = service.methods_by_name[name.title().replace("_", "")]
    return Method(
        service.full_name,
        found.name,
        GetMessageClass(found.input_type),
        GetMessageClass(found.output_type),
        found.client_streaming,
        found.server_streaming,
    )


class Field:
    """Carries a Python value in one field, where `None` is the field's absence."""

    def __init__(self, descriptor: Any) -> None:
        self.name: str = descriptor.name
        self._optional = descriptor.has_presence
        self._arms = descriptor.message_type and _ARMS.get(descriptor.message_type.name)
        self._types = _SCALARS.get(descriptor.type, ())

    def write(self, message: Any, value: Any) -> None:
        """Raises `KeyError`, `TypeError` or `ValueError` if the field cannot hold the value."""
        if value is None and (self._optional or self.name == "values"):
            return
        if self._arms:
            setattr(getattr(message, self.name), self._arms[type(value)], value)
        elif self.name == "values":
            for name, item in value.items():
                setattr(message.values[name], _ARMS["Value"][type(item)], item)
        elif type(value) in self._types:
            setattr(message, self.name, value)
        else:
            raise TypeError(self.name)

    def read(self, message: Any) -> Any:
        value = getattr(message, self.name)
        if self._arms:
            return _chosen(value)
        if self.name == "values":
            return {name: _chosen(value[name]) for name in sorted(value)} or None
        return None if self._optional and not message.HasField(self.name) else value


def _chosen(message: Any) -> Any:
    fields = message.ListFields()
    return fields[0][1] if fields else None


def argument_fields(rpc: Method) -> Iterator[Field]:
    """The fields of a request, but for its dataset and its id."""
    return (
        Field(field) for field in rpc.request.DESCRIPTOR.fields[1:] if field.name != "request_id"
    )


class TypedCall:
    """The RPC of one operation."""

    def __init__(self, op: Op) -> None:
        self.op, self.rpc = op, method(GRAPHS if op.on_graph else FORESTS, op.method)
        self.dataset_field = "graph" if op.on_graph else "forest"
        result = self.rpc.response.DESCRIPTOR.fields_by_name.get("result")
        self._result = result and Field(result)
        self._arguments = [
            (Call._fields.index(_SLOT_OF.get(field.name, field.name)), field)
            for field in argument_fields(self.rpc)
        ]

    def request(self, dataset: str, call: Call) -> Any:
        """None if an argument does not fit its field. A batch can carry any argument."""
        message = self.rpc.request()
        setattr(message, self.dataset_field, dataset)
        try:
            for slot, field in self._arguments:
                field.write(message, call[slot])
        except (KeyError, TypeError, ValueError, OverflowError):
            return None
        return message

    def call(self, request: Any) -> Call:
        slots: list[Any] = [None] * len(Call._fields)
        slots[0] = self.op
        for slot, field in self._arguments:
            slots[slot] = field.read(request)
        return Call._make(slots)

    def response(self, revision: int, result: Any) -> Any:
        message = self.rpc.response(revision=revision)
        if self._result:
            self._result.write(message, result)
        return message

    def result(self, response: Any) -> Any:
        return self._result.read(response) if self._result else None


TYPED_CALLS = {op: TypedCall(op) for op in Op}
