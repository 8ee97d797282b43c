"""The RPCs of `dftree.v1`, read off the descriptors."""

from collections.abc import Iterator
from typing import NamedTuple

from google.protobuf.descriptor import ServiceDescriptor
from google.protobuf.descriptor_pb2 import MethodDescriptorProto
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from dftree._operations import Operation
from dftree.v1 import admin_pb2, forest_pb2, graph_pb2, watch_pb2

FORESTS = forest_pb2.DESCRIPTOR.services_by_name["ForestService"]
GRAPHS = graph_pb2.DESCRIPTOR.services_by_name["GraphService"]
ADMIN = admin_pb2.DESCRIPTOR.services_by_name["AdminService"]
WATCHES = watch_pb2.DESCRIPTOR.services_by_name["WatchService"]
SERVICES = FORESTS, GRAPHS, ADMIN, WATCHES
INCARNATION_HEADER = "dftree-incarnation"
"""The metadata by which a caller asks for `incarnation` in single replies."""
FOUND_TRAILER = "dftree-found"
READS_HEADER = "dftree-reads"
"""The metadata by which a caller lets a standby answer: `any`."""
POSITION_HEADER = "dftree-position"
"""As metadata, the furthest in the store that a caller has seen. As a trailer, the reply's."""


class Method(NamedTuple):
    service: str
    name: str
    request: type[Message]
    response: type[Message]
    client_streaming: bool
    server_streaming: bool

    @property
    def path(self) -> str:
        return f"/{self.service}/{self.name}"

    @property
    def on_standbys(self) -> bool:
        """Whether a standby serves it, if it only reads."""
        return not self.client_streaming and self.service in (FORESTS.full_name, GRAPHS.full_name)

    @property
    def streaming(self) -> str:
        """As gRPC names it: `unary_stream`, say."""
        sides = self.client_streaming, self.server_streaming
        return "_".join("stream" if streams else "unary" for streams in sides)


def method(service: ServiceDescriptor, name: str) -> Method:
    """The RPC that a Python method's name stands for."""
    return METHODS[GetMessageClass(service.methods_by_name[_camel(name)].input_type)]


def method_of(op: Operation) -> Method:
    return method(GRAPHS if op.on_graph else FORESTS, op.rpc)


def _camel(name: str) -> str:
    return name.title().replace("_", "")


def _methods(service: ServiceDescriptor) -> Iterator[Method]:
    for rpc in service.methods:
        # In protobuf 4, only this form of the descriptor says which sides stream.
        rpc.CopyToProto(declared := MethodDescriptorProto())
        yield Method(
            service.full_name,
            rpc.name,
            GetMessageClass(rpc.input_type),
            GetMessageClass(rpc.output_type),
            declared.client_streaming,
            declared.server_streaming,
        )


METHODS = {rpc.request: rpc for service in SERVICES for rpc in _methods(service)}
"""By the type of their request, which `buf lint` keeps unique to each."""
