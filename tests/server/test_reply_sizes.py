"""A caller with gRPC's default limits hears what became of its writes, and the SDK gets it all."""

import contextlib

import grpc
import numpy as np
import pytest

from dftree.errors import BatchError
from dftree.v1 import batch_pb2 as pb
from dftree.v1 import common_pb2, forest_pb2, forest_pb2_grpc

MIB = 1 << 20


@contextlib.contextmanager
def stub_of(server, takes=4 * MIB):
    options = {"grpc.enable_http_proxy": 0, "grpc.max_receive_message_length": takes}
    with grpc.insecure_channel(server.address, list(options.items())) as channel:
        yield forest_pb2_grpc.ForestServiceStub(channel)


def declaring(size):
    return [("dftree-max-reply-bytes", str(size))]


def increment_and_read(reads, column):
    operations = {
        "size": 1 + reads,
        "operations": [pb.OPERATION_ADD_VALUE] + [pb.OPERATION_VALUE] * reads,
        "vertex": {"ints": [0]},
        "column": {"texts": ["n"] + [column] * reads * (column != "n")},
        "value": {"ints": [1]},
    }
    return forest_pb2.BatchRequest(forest="f", operations=operations, request_id="mine")


@pytest.fixture
def server(shared_server):
    return shared_server(3)


@pytest.fixture
def forest(client):
    made = client.create_forest("f", columns={"n": int, "s": str})
    made.add(0, values={"s": "é" * (MIB // 2)})
    return made


def test_too_many_numbers_are_refused_unless_the_caller_takes_them(server, forest):
    request = increment_and_read(600_000, "n")
    with stub_of(server) as stub, pytest.raises(grpc.RpcError, match="dftree-max-reply-bytes"):
        stub.Batch(request)
    assert forest.value(0, "n") == 0
    with stub_of(server, 8 * MIB) as stub:
        assert stub.Batch(request, metadata=declaring(8 * MIB)).results.cells.ints[-1] == 1


def test_texts_that_do_not_fit_fail_alone(server, forest):
    with stub_of(server) as stub:
        results = stub.Batch(increment_and_read(5, "s")).results
    assert [each.position for each in results.failures] == [4, 5]
    assert results.cells.texts[3] == forest.value(0, "s") and forest.value(0, "n") == 1


def test_failures_that_do_not_fit_take_a_byte_each(server, forest):
    keys = np.zeros(150_000, int)
    keys[-1] = 1
    operations = {"size": len(keys), "operations": [pb.OPERATION_ADD], "vertex": {"ints": keys}}
    request = forest_pb2.BatchRequest(forest="f", operations=operations, request_id="mine")
    with stub_of(server) as stub:
        results = stub.Batch(request).results
        assert stub.Batch(request).results == results
    assert results.reasons == [common_pb2.ERROR_REASON_ALREADY_EXISTS] * (len(keys) - 1) + [0]
    assert "already" in results.failures[0].message and forest.contains(1)


def test_the_sdk_gets_a_large_reply_whole(forest):
    batch = forest.batch().add_value(0, "n", 1)
    for _ in range(5):
        batch.value(0, "s")
    assert batch.run()[1:] == [forest.value(0, "s")] * 5


@pytest.mark.parametrize("size", ["lots", "-1", "1000", "9" * 30])
def test_a_declared_limit_is_checked(server, forest, size):
    with stub_of(server) as stub, pytest.raises(grpc.RpcError, match="a number of at least"):
        stub.Batch(increment_and_read(1, "n"), metadata=declaring(size))


def test_a_row_larger_than_a_message_is_exported_in_pieces(server, client):
    texts = {name: name * MIB for name in "abcde"}
    forest = client.create_forest("f", columns=dict.fromkeys(texts, str))
    forest.add(0, values=texts)
    assert forest.export().values == {name: [text] for name, text in texts.items()}
    with stub_of(server) as stub:
        request = forest_pb2.ExportRequest(forest="f")
        first, *rest = stub.Export(request, metadata=declaring(4 * MIB))
    for name, text in texts.items():
        pieces = [*first.rows.values[name].texts, *(page.more_texts[name] for page in rest)]
        assert "".join(pieces) == text


def test_many_reads_more_text_than_one_reply_holds(serve):
    texts = [f"{number:>700}" for number in range(15_000)]
    with serve("--memory", "--max-message-bytes", 4 * MIB).client() as client:
        forest = client.create_forest("f", columns={"s": str})
        forest.load(range(len(texts)), [None] * len(texts), values={"s": texts})
        assert forest.many.value(range(len(texts)), "s") == texts
        with pytest.raises(BatchError) as caught:
            forest.many.value([-1, *range(len(texts)), -2], "s")
        assert list(caught.value.failures) == [0, len(texts) + 1]
        assert caught.value.results == [None, *texts, None]
