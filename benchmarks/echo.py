"""The least that a call through grpc.aio can cost: a handler that returns its request's bytes."""

import grpc
import uvloop

PATH = "/Echo/Echo"
PAYLOAD = bytes(24)  # about the size of a query


async def _echo(request, context):
    return request


async def _serve():
    server = grpc.aio.server()
    methods = {"Echo": grpc.unary_unary_rpc_method_handler(_echo)}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("Echo", methods)])
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(f"listening on 127.0.0.1:{port}", flush=True)
    await server.wait_for_termination()


if __name__ == "__main__":
    uvloop.run(_serve())  # the event loop that dftree-server has
