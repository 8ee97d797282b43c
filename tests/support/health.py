"""The standard gRPC health check, asked as a probe asks it: without TLS or a token."""

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from support.servers import PATIENCE


def health(address, service=""):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        request = HealthCheckRequest(service=service)
        reply = HealthStub(channel).Check(request, timeout=PATIENCE, wait_for_ready=True)
    return HealthCheckResponse.ServingStatus.Name(reply.status)
