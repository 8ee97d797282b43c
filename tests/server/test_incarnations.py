"""A forest is told from an earlier one of the same name."""

import asyncio
import signal
import time

import grpc
import pytest

from dftree._wire.rpcs import METHODS
from dftree.errors import Conflict, InvalidArgument
from dftree.v1 import batch_pb2, forest_pb2
from dftree_server._datasets.dropped import Dropped
from dftree_server._datasets.receipts import WINDOW_SECONDS, ReceiptRoom
from dftree_server._storage.archive import Archive
from dftree_server._storage.committer import ROOT
from support import raw
from support.servers import eventually


def made(client, count=0):
    """At revision 1."""
    if "f" in client.forests():
        client.drop_forest("f")
    forest = client.create_forest("f", columns={"n": int})
    forest.load([0], [None], values={"n": [count]})
    return forest


def overwrite(forest, if_revision):
    return forest.batch(if_revision=if_revision).set_value(0, "n", -1).run()


def test_every_reply_with_a_revision_has_its_incarnation():
    for rpc in METHODS.values():
        fields = rpc.response.DESCRIPTOR.fields_by_name
        assert ("revision" in fields) == ("incarnation" in fields), rpc.name


@pytest.mark.parametrize("subject", ["sync-3", "async-3"], indirect=True)
def test_a_revision_of_the_old_forest_is_a_conflict(subject):
    old = made(subject.client)
    revisions = [1, old.revision, old.info().revision]
    new = made(subject.client, 7)
    assert revisions == [new.revision] * 3
    for revision in revisions:
        with pytest.raises(Conflict, match="dropped and made anew"):
            overwrite(old, revision)
    assert old.value(0, "n") == 7
    for handle in old, new:
        with pytest.raises(Conflict, match="dropped and made anew"):
            overwrite(handle, revisions[1])
    overwrite(old, old.revision)
    assert new.value(0, "n") == -1


@pytest.mark.parametrize(("before", "keys"), [(int, ["a", "b", "c"]), (str, [1, 2, 3])])
def test_an_old_handle_does_not_misread_keys_of_the_other_type(client, before, keys):
    forest, graph = client.create_forest("f", keys=before), client.create_graph("g", keys=before)
    client.drop_forest("f")
    client.drop_graph("g")
    top, after = keys[0], type(keys[0])
    client.create_forest("f", keys=after).load(keys, [None, top, top])
    client.create_graph("g", keys=after).add_edge(*keys[:2])
    for listing in (
        forest.roots,
        forest.export,
        forest.select,
        lambda: forest.children(top),
        lambda: forest.leaves(top),
        graph.bridges,
    ):
        with pytest.raises(
            InvalidArgument, match=f"made anew.*no longer of type {before.__name__}"
        ):
            listing()
    assert list(forest.many.parent(keys[1:])) == [top, top]
    assert client.forest("f").children(top) == keys[1:]


def test_a_restored_forest_is_a_new_one(client, tmp_path):
    forest = made(client)
    client.backup(tmp_path / "backup")
    forest.add(1)
    seen = forest.revision
    client.drop_forest("f")
    client.restore(tmp_path / "backup")
    forest.add(2)
    assert forest.revision == seen
    with pytest.raises(Conflict):
        overwrite(forest, seen)


def test_a_stub_names_the_incarnation_that_it_read(client, shared_server):
    def cut(read):
        operations = {"size": 1, "operations": [batch_pb2.OPERATION_CUT], "vertex": {"ints": [0]}}
        conditions = {"if_revision": read.revision, "if_incarnation": read.incarnation}
        request = forest_pb2.BatchRequest(forest="f", operations=operations, **conditions)
        return stub.Batch(request, metadata=[("dftree-incarnation", "yes")])

    with raw.forest_stub(shared_server(3)) as stub:
        reads = []
        for _ in range(2):
            made(client)
            reads.append(next(stub.Export(forest_pb2.ExportRequest(forest="f"))))
        with pytest.raises(grpc.RpcError) as caught:
            cut(reads[0])
        assert caught.value.code() == grpc.StatusCode.ABORTED
        assert cut(reads[1]).incarnation == reads[1].incarnation


def test_a_retry_is_not_applied_to_a_later_forest_even_after_a_restart(serve, store):
    def send(server):
        with raw.forest_stub(server) as stub:
            load = raw.roots("f", [5], commit=True, request_id="load")
            return stub.AddValue(raw.increment("f", "add")), stub.Load(iter([load]))

    server = serve(*store.flags)
    with server.client() as client:
        made(client)
        replies = send(server)
        made(client)
        seen = made(client, 7).revision
        assert send(server) == replies
    server.stop(signal.SIGKILL)
    server = serve(*store.flags)
    assert send(server) == replies
    with server.client() as client, raw.forest_stub(server) as stub:
        forest = client.forest("f")
        assert (forest.value(0, "n"), forest.roots()) == (7, [0])
        overwrite(forest, seen)
        stub.Load(iter([raw.roots("f", [6], commit=True, request_id="load")]))
        assert forest.roots() == [0, 6]


def test_the_receipts_of_a_dropped_forest_expire(serve, sqlite_store):
    with serve(*sqlite_store.flags) as server, server.client() as client:
        made(client)
        with raw.forest_stub(server) as stub:
            stub.AddValue(raw.increment("f", "add"))
        client.drop_forest("f")

    async def reopen():
        archive = Archive(sqlite_store.open())
        await archive.acquire()
        await archive.open()
        await (dropped := Dropped(archive, ReceiptRoom(1 << 20))).recover()
        archive.start_sweeping()
        await dropped.expire(time.time())
        assert len(dropped._receipts) == len(archive.committer.root.remains) == 1
        await dropped.expire(time.time() + WINDOW_SECONDS + 1)
        assert not dropped._receipts

        def streams():
            return asyncio.run_coroutine_threadsafe(
                archive.committer.io(archive.committer.store.streams), loop
            ).result()

        loop = asyncio.get_running_loop()
        await asyncio.to_thread(eventually, lambda: streams() == [ROOT])
        await archive.committer.close()

    asyncio.run(reopen())
