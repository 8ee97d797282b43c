"""A status that is not the server's leaves the outcome unknown, so the SDK sends the same again."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest

from dftree.errors import DftreeError, PermissionDenied, Unauthenticated, Unavailable
from dftree.v1.forest_pb2 import DropForestRequest
from dftree_client import Client
from support.proxy import LOSSES, Proxy
from support.subjects import Blocking

CANCEL, INADEQUATE_SECURITY = 8, 12
each_client = pytest.mark.parametrize("connect", [Client, Blocking.client], ids=["sync", "async"])


@contextlib.contextmanager
def behind_a_proxy(connect, server, losses, after_bytes=0):
    with (
        Proxy(server.address, lambda: losses.pop() if losses else None, after_bytes) as proxy,
        contextlib.closing(connect(proxy.address)) as proxied,
    ):
        yield proxied


@each_client
@pytest.mark.parametrize("loss", [*LOSSES, CANCEL, INADEQUATE_SECURITY])
def test_a_call_whose_reply_is_lost_is_applied_once(client, shared_server, tmp_path, connect, loss):
    def lost(call, *arguments, **options):
        losses.append(loss)
        result = call(*arguments, **options)
        assert not losses
        return result

    with behind_a_proxy(connect, shared_server(3), losses := []) as proxied:
        proxied.forests()
        forest = lost(proxied.create_forest, "f", columns={"n": int})
        lost(forest.load, [0, 1], [None, 0])
        lost(forest.add_value, 0, "n", 1)
        assert lost(forest.batch().add_value(0, "n", 1).value(0, "n").run) == [None, 2]
        lost(proxied.backup, tmp_path / "backup")
        client.drop_forest("f")
        lost(proxied.restore, tmp_path / "backup")
        assert (lost(forest.export).values["n"].tolist(), forest.revision) == ([2, 0], 3)


@each_client
def test_a_stream_that_is_cut_short_is_sent_again_whole(client, shared_server, connect):
    keys, texts = np.arange(6), [letter * 900_000 for letter in "abcdef"]
    client.create_forest("f", columns={"s": str})
    with behind_a_proxy(connect, shared_server(3), losses := [*LOSSES], 3 << 20) as proxied:
        forest = proxied.forest("f")
        forest.load(keys, keys, values={"s": texts})
        assert not losses
        losses += LOSSES
        assert (forest.export().values["s"], forest.revision, losses) == (texts, 1, [])


@contextlib.contextmanager
def gateway(codes):
    """Answers with these statuses, as a proxy that speaks gRPC may, and then with success."""
    ids = []

    def answer(request, context):
        ids.append(request.request_id)
        if len(ids) <= len(codes):
            context.abort(grpc.StatusCode[codes[len(ids) - 1]], "upstream error")
        return b""

    handler = grpc.unary_unary_rpc_method_handler(answer, DropForestRequest.FromString)
    service = grpc.method_handlers_generic_handler(
        "dftree.v1.ForestService", {"DropForest": handler}
    )
    server = grpc.server(ThreadPoolExecutor(1), [service])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    with Client(f"127.0.0.1:{port}") as client:
        client._connection.has_answered = True
        yield client, ids
    server.stop(None).wait()


@pytest.mark.parametrize(
    "code",
    ["UNKNOWN", "INTERNAL", "RESOURCE_EXHAUSTED", "ABORTED", "NOT_FOUND", "DEADLINE_EXCEEDED"],
)
def test_a_status_of_a_gateway_is_retried_with_the_same_id(code):
    with gateway([code]) as (client, ids):
        client.drop_forest("f")
    assert len(ids) == 2 and ids[0] == ids[1] != ""


@pytest.mark.parametrize(
    ("codes", "error"),
    [
        (["UNAUTHENTICATED"], Unauthenticated),
        (["PERMISSION_DENIED"], PermissionDenied),
        (["UNIMPLEMENTED"], DftreeError),
        (["INTERNAL", "UNAUTHENTICATED"], Unavailable),
    ],
)
def test_a_refusal_means_not_applied_unless_a_reply_was_lost_before(codes, error):
    with gateway(codes) as (client, ids), pytest.raises(DftreeError) as caught:
        client.drop_forest("f")
    assert (caught.type, len(ids)) == (error, len(codes))
