"""A write that is sent again is applied once, and gets its first reply."""

import signal
from functools import partial

import grpc
import pytest

from dftree._wire.rpcs import ADMIN, FORESTS, GRAPHS, method
from dftree.errors import Unavailable
from dftree.v1 import batch_pb2, common_pb2, forest_pb2
from support import raw
from support.samples import contents
from support.servers import eventually, steady_address
from support.telemetry import Scrape

ZERO, ONE = raw.key(0), raw.key(1)
MIXED = {
    "size": 3,
    "operations": [batch_pb2.OPERATION_ADD_VALUE] * 2 + [batch_pb2.OPERATION_VALUE],
    "vertex": {"ints": [0, 99, 0]},
    "column": {"texts": ["n"]},
    "value": {"ints": [10]},
}
WRITES = [
    (FORESTS, "create_forest", {"forest": "f"}),
    (FORESTS, "add_column", {"forest": "f", "column": {"name": "n", "type": common_pb2.TYPE_INT}}),
    (FORESTS, "load", {"forest": "f", "rows": raw.roots("f", [0, 1]).rows, "commit": True}),
    (
        FORESTS,
        "add_value",
        {"forest": "f", "vertex": ZERO, "column": "n", "delta": {"int_value": 1}},
    ),
    (FORESTS, "batch", {"forest": "f", "operations": MIXED}),
    (FORESTS, "erase_subtree", {"forest": "f", "vertex": ONE}),
    (FORESTS, "sync", {"forest": "f", "rows": raw.roots("f", [0, 5, 6]).rows, "commit": True}),
    (FORESTS, "sync", {"forest": "f", "remove": {"ints": [5, 7]}, "commit": True}),
    (FORESTS, "rename", {"forest": "f", "vertex": raw.key(6), "new_key": ONE}),
    (FORESTS, "add_column", {"forest": "f", "column": {"name": "m", "type": common_pb2.TYPE_INT}}),
    (FORESTS, "drop_column", {"forest": "f", "column": "m"}),
    (GRAPHS, "create_graph", {"graph": "g", "multigraph": True}),
    (GRAPHS, "add_edge", {"graph": "g", "vertex": ZERO, "other": ONE}),
    (FORESTS, "create_forest", {"forest": "gone"}),
    (FORESTS, "drop_forest", {"forest": "gone"}),
    (FORESTS, "create_forest", {"forest": "again"}),
    (FORESTS, "drop_forest", {"forest": "again"}),
    (FORESTS, "create_forest", {"forest": "again", "keys": common_pb2.TYPE_TEXT}),
]


def send_all(server, writes):
    with raw.channel(server) as channel:
        return [
            raw.call(channel, method(service, name), request_id=f"id {number}", **fields)
            for number, (service, name, fields) in enumerate(writes)
        ]


def test_each_kind_of_write_applies_once_across_kills_and_snapshots(serve, store, tmp_path):
    server = serve(*store.flags)
    with server.client() as client:
        client.create_forest("restored")
        client.backup(tmp_path / "backup")
        client.drop_forest("restored")
        restore = {"data": (tmp_path / "backup").read_bytes(), "commit": True}
        writes = [*WRITES, (ADMIN, "restore", restore)]
        replies, expected = send_all(server, writes), contents(client)
        assert sorted(expected) == ["again", "f", "g", "restored"]
        assert client.forest("f").value(0, "n") == 11
    for restarts in range(3):
        if restarts:  # the first finds the receipts in the log, and leaves them in a snapshot
            server.stop(signal.SIGKILL)
            server = serve(*store.flags, "--snapshot-every", 1)
        if restarts == 1:
            eventually(lambda: "snapshot of 'f'" in server.log)  # noqa: B023
        for count in (len(writes), len(writes) - 5):  # the second stops short of the first drop
            assert send_all(server, writes[:count]) == replies[:count]
            with server.client() as client:
                assert contents(client) == expected


@pytest.mark.parametrize("stored", [False, True])
def test_the_sdk_retries_a_write_through_a_restart(serve, store, rig, in_background, stored):
    server = serve(*store.flags, command=rig.command, listen=steady_address())
    with server.client(retry_for=120) as client:
        forest = client.create_forest("f", columns={"n": int})
        forest.add(0)
        rig.order("kill_server", "commit", skip=int(stored))
        write = in_background(forest.batch().add_value(0, "n", 1).value(0, "n").run)
        assert server.process.wait() == -signal.SIGKILL
        serve(*store.flags, listen=server.address)
        assert write.result() == [None, 1]
        assert (forest.value(0, "n"), forest.revision) == (1, 2)


def test_a_retry_that_meets_overload_is_not_reported_as_refused(serve, store, rig, in_background):
    server = serve(*store.flags, command=rig.command, listen=steady_address())
    with server.client(retry_for=120) as client:
        forest = client.create_forest("f")
        rig.order("kill_server", "commit", skip=1)
        write = in_background(forest.add, 0)
        server.process.wait()
        flags = "--max-queued-bytes", 1, "--metrics-listen", "127.0.0.1:0"
        with serve(*store.flags, *flags, listen=server.address) as overloaded:

            def refusals():
                scrape = Scrape.of(overloaded)
                return sum(scrape.values("dftree_requests_total", status="RESOURCE_EXHAUSTED"))

            eventually(lambda: write.done() or refusals() > 1)
            assert not write.done()
        serve(*store.flags, listen=server.address)
        write.result()
        assert forest.revision == 1


def test_retries_end(serve):
    server = serve("--memory", listen=steady_address())
    with server.client(retry_for=0.3) as client:
        forest = client.create_forest("f")
        server.stop(signal.SIGKILL)
        with pytest.raises(Unavailable, match=f"cannot reach the server at {server.address}"):
            forest.add(0)


@pytest.fixture
def stub(client, shared_server):
    client.create_forest("f", columns={"n": int}).load([0, 1], [None, 0])
    with raw.forest_stub(shared_server(3)) as stub:
        yield stub


def test_copies_that_arrive_together_apply_once(client, stub):
    calls = [stub.AddValue.future(raw.increment("f", f"id {n // 20}")) for n in range(100)]
    assert len({call.result().revision for call in calls}) == 5
    assert client.forest("f").value(0, "n") == 5


def test_a_write_without_an_id_applies_each_time(client, stub):
    assert [stub.AddValue(raw.increment("f")).revision for _ in range(2)] == [2, 3]


def test_an_id_cannot_be_used_for_another_request(client, stub):
    def refused(call, request, why="used for another request"):
        with pytest.raises(grpc.RpcError, match=why) as caught:
            call(request)
        assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT

    stub.Cut(forest_pb2.CutRequest(forest="f", vertex=ONE, request_id="a"))
    refused(stub.Cut, forest_pb2.CutRequest(forest="f", vertex=ZERO, request_id="a"))
    refused(stub.Erase, forest_pb2.EraseRequest(forest="f", vertex=ONE, request_id="a"))
    stub.Load(iter([load := raw.roots("f", [5], commit=True, request_id="b")]))
    load.rows.parents.ints.append(0)
    refused(stub.Load, iter([load]))
    refused(stub.AddValue, raw.increment("f", "x" * 65), "at most 64 bytes")


def test_a_retry_whose_results_were_let_go_is_a_conflict(serve):
    server, reads = serve("--memory"), 34

    def request(request_id):
        operations = {
            "size": 1 + reads,
            "operations": [batch_pb2.OPERATION_CUT] + [batch_pb2.OPERATION_VALUE] * reads,
            "vertex": {"ints": [0]},
            "column": {"texts": ["s"]},
        }
        return forest_pb2.BatchRequest(forest="f", operations=operations, request_id=request_id)

    with server.client() as client, raw.forest_stub(server) as stub:
        forest = client.create_forest("f", columns={"s": str})
        forest.add(0, values={"s": "x" * (1 << 20)})
        batch = partial(stub.Batch, metadata=[("dftree-max-reply-bytes", str(1 << 30))])
        batch(request("first"))
        assert batch(request("second")) == batch(request("second"))
        with pytest.raises(grpc.RpcError, match="applied at revision 2") as caught:
            stub.Batch(request("first"))
        assert caught.value.code() == grpc.StatusCode.ABORTED
        assert forest.info().revision == 3
