"""The generated stubs, for what the SDK will not send: a chosen request id, an unended stream."""

import contextlib

import grpc

from dftree.v1 import common_pb2, forest_pb2, forest_pb2_grpc


def channel(server):
    options = {
        "grpc.enable_http_proxy": 0,
        "grpc.max_receive_message_length": -1,
        "grpc.http2.bdp_probe": 0,  # a fixed window, so the server waits for a reader that stops
    }
    return grpc.insecure_channel(server.address, list(options.items()))


def call(channel, rpc, metadata=None, **fields):
    """Any RPC, with one request. A stream of replies comes as a list."""
    sides = ("stream" if side else "unary" for side in (rpc.client_streaming, rpc.server_streaming))
    send = getattr(channel, "_".join(sides))(
        rpc.path, rpc.request.SerializeToString, rpc.response.FromString
    )
    request = rpc.request(**fields)
    reply = send(iter([request]) if rpc.client_streaming else request, metadata=metadata)
    return list(reply) if rpc.server_streaming else reply


@contextlib.contextmanager
def forest_stub(server):
    with channel(server) as opened:
        yield forest_pb2_grpc.ForestServiceStub(opened)


def key(number):
    return common_pb2.Key(int_key=number)


def increment(forest, request_id=""):
    """Adds 1 to column `n` of vertex 0."""
    one = common_pb2.Value(int_value=1)
    return forest_pb2.AddValueRequest(
        forest=forest, vertex=key(0), column="n", delta=one, request_id=request_id
    )


def roots(forest, keys, **fields):
    """One message of a load."""
    rows = common_pb2.Rows(size=len(keys), keys=common_pb2.Cells(ints=keys))
    return forest_pb2.LoadRequest(forest=forest, rows=rows, **fields)
