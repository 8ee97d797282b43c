"""gRPC's standard services: health and reflection."""

import asyncio
from collections.abc import AsyncIterator, Iterable

import grpc
from google.protobuf import descriptor_pool, text_format
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_reflection.v1alpha import reflection, reflection_pb2

HEALTH = "grpc.health.v1.Health"
LIVENESS = "liveness"  # a health service that is SERVING for as long as the event loop answers
STARTED = "started"  # one that is SERVING once the server has its workers and has reached its store
WARM = "warm"  # one that is SERVING once it has also read the store, in either role
READS = "reads"  # one that is SERVING on the leader, and on a standby that does not lag

_REFLECTIONS = "grpc.reflection.v1.ServerReflection", "grpc.reflection.v1alpha.ServerReflection"


class Health:
    """Not grpcio's own, which up to release 1.84 forgets all watchers when one of them leaves."""

    def __init__(self, services: Iterable[str]) -> None:
        self._services, self._changed = ["", *services], asyncio.Event()
        self._serving = {LIVENESS: True} | dict.fromkeys(
            [STARTED, WARM, READS, *self._services], False
        )

    def report(self, serving: bool) -> None:
        self._change(dict.fromkeys(self._services, serving))

    def report_reads(self, serving: bool) -> None:
        if serving != self._serving[READS]:
            self._change({READS: serving})

    def report_warm(self) -> None:
        if not self._serving[WARM]:
            self._change({WARM: True})

    def report_started(self) -> None:
        self._change({STARTED: True})

    def _change(self, serving: dict[str, bool]) -> None:
        self._serving |= serving
        self._changed.set()
        self._changed = asyncio.Event()

    def add_to(self, server: grpc.aio.Server) -> None:
        codecs = HealthCheckRequest.FromString, HealthCheckResponse.SerializeToString
        methods = {
            "Check": grpc.unary_unary_rpc_method_handler(self._check, *codecs),
            "Watch": grpc.unary_stream_rpc_method_handler(self._watch, *codecs),
        }
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(HEALTH, methods)])

    def _status(self, service: str) -> HealthCheckResponse:
        if service not in self._serving:
            return HealthCheckResponse(status="SERVICE_UNKNOWN")
        return HealthCheckResponse(status="SERVING" if self._serving[service] else "NOT_SERVING")

    async def _check(
        self,
        request: HealthCheckRequest,
        context: "grpc.aio.ServicerContext[HealthCheckRequest, HealthCheckResponse]",
    ) -> HealthCheckResponse:
        reply = self._status(request.service)
        if reply.status == reply.SERVICE_UNKNOWN:
            await context.abort(grpc.StatusCode.NOT_FOUND)
        return reply

    async def _watch(
        self,
        request: HealthCheckRequest,
        context: "grpc.aio.ServicerContext[HealthCheckRequest, HealthCheckResponse]",
    ) -> AsyncIterator[HealthCheckResponse]:
        sent = None
        while True:
            changed = self._changed
            if sent != (sent := self._status(request.service)):
                yield sent
            await changed.wait()


def add_reflection(server: grpc.aio.Server, services: Iterable[str]) -> None:
    """grpcio has only `v1alpha`, from which `v1` differs in nothing but its name."""
    reflection_pb2.DESCRIPTOR.CopyToProto(alpha := FileDescriptorProto())
    alpha.ClearField("options")
    renamed = text_format.MessageToString(alpha).replace("v1alpha", "v1")
    descriptor_pool.Default().Add(text_format.Parse(renamed, FileDescriptorProto()))
    servicer = reflection.aio.ReflectionServicer([*services, HEALTH, *_REFLECTIONS])
    handler = grpc.stream_stream_rpc_method_handler(
        servicer.ServerReflectionInfo,
        reflection_pb2.ServerReflectionRequest.FromString,
        reflection_pb2.ServerReflectionResponse.SerializeToString,
    )
    server.add_generic_rpc_handlers(
        [
            grpc.method_handlers_generic_handler(name, {"ServerReflectionInfo": handler})
            for name in _REFLECTIONS
        ]
    )
