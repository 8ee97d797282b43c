"""Nothing is ever seen or stored half done."""

import queue
import signal
import threading

import grpc
import numpy as np
import pytest

from dftree.errors import BatchError, Conflict, DeadlineExceeded
from dftree.v1 import forest_pb2
from support import raw
from support.samples import contents
from support.servers import eventually


def test_atomic_and_conditional_batches_across_workers_and_a_restart(serve, store):
    def joining_all(**options):
        batch = forest.batch(**options).add(9, 1).erase(5)
        return batch.link(0, 1).link(1, 2).move(4, 3).add_to_subtree(2, "n", 7)

    server = serve(*store.flags, "--workers", 3)
    with server.client() as client:
        forest = client.create_forest("f", columns={"n": int})
        forest.load(range(6), [None, None, None, 0, 1, 2])
        assert [worker.trees for worker in client.status().workers] == [1, 1, 1]
        before = contents(client)
        with pytest.raises(BatchError) as caught:
            joining_all(atomic=True).link(2, 9).run()
        assert list(caught.value.failures) == [6]
        assert client.status().migrations > 0
        with pytest.raises(Conflict, match="at revision 1, not 0"):
            joining_all(if_revision=0).run()
        assert (contents(client), forest.info().revision) == (before, 1)
        client.verify()
    server.stop(signal.SIGKILL)

    server = serve(*store.flags, "--workers", 2)
    with server.client() as client:
        assert contents(client) == before
        forest = client.forest("f")
        joining_all(atomic=True, if_revision=1).run()
        assert (forest.subtree_sum(2, "n"), forest.revision) == (7 * 6, 2)
        after = contents(client)
        for worker in server.workers():
            worker.kill()
        with pytest.raises(Conflict, match="at revision 2, not 1"):
            forest.batch(if_revision=1).cut(0).run()
        assert contents(client) == after


def test_conditional_batches_make_a_counter_that_loses_no_update(client, in_background):
    client.create_forest("f", columns={"n": int}).add(0)

    def count(times):
        forest = client.forest("f")
        while times:
            seen = forest.value(0, "n")
            try:
                forest.batch(if_revision=forest.revision).set_value(0, "n", seen + 1).run()
            except Conflict:
                continue
            times -= 1

    for counter in [in_background(count, 10) for _ in range(4)]:
        counter.result()
    assert client.forest("f").value(0, "n") == 40


def test_calls_cancelled_midway_run_to_their_ends_or_not_at_all(serve, store, rig):
    server = serve(*store.flags, "--workers", 2, command=rig.command)
    with server.client() as client, raw.forest_stub(server) as stub:
        forest = client.create_forest("f", columns={"n": int})
        forest.load([0, 1], [None, None])
        rig.order("stall", "merge", lasting=True)
        request = forest_pb2.LinkRequest(forest="f", vertex=raw.key(0), parent=raw.key(1))
        link = stub.Link.future(request)
        eventually(rig.carried_out)
        assert link.cancel()
        with pytest.raises(DeadlineExceeded):
            forest.with_timeout(0.1).batch().add_value(0, "n", 1).add_value(1, "n", 1).run()
        rig.withdraw()
        assert forest.parent(0) == 1
        assert forest.many.value([0, 1], "n").tolist() in ([0, 0], [1, 1])
        assert client.verify() == ["f"]


def test_an_abandoned_load_leaves_nothing(client, shared_server):
    forest = client.create_forest("f")
    with raw.forest_stub(shared_server(3)) as stub:
        with pytest.raises(grpc.RpcError, match="ended before a message with `commit`"):
            stub.Load(iter([raw.roots("f", [1, 2]), raw.roots("f", [3])]))
        messages = queue.Queue()
        cancelled = stub.Load.future(iter(messages.get, None))
        messages.put(raw.roots("f", [4, 5]))
        eventually(messages.empty)
        forest.add(4)  # an open stream holds neither its keys nor the forest
        assert cancelled.cancel()
        messages.put(None)
        with pytest.raises(grpc.RpcError, match="there is a vertex 4 already"):
            stub.Load(iter([raw.roots("f", [6]), raw.roots("f", [4], commit=True)]))
    assert (list(forest.roots()), forest.revision) == ([4], 1)


def test_a_long_listing_or_export_is_of_one_revision(client, shared_server):
    keys, forest = np.arange(800_000), client.create_forest("f")
    forest.load(keys, np.zeros_like(keys))
    with raw.forest_stub(shared_server(3)) as stub:
        export = stub.Export(forest_pb2.ExportRequest(forest="f"))
        listing = stub.Children(forest_pb2.ChildrenRequest(forest="f", vertex=raw.key(0)))
        exported, listed = [next(export)], [next(listing)]
        forest.erase_subtree(0)
        client.drop_forest("f")
        exported += export
        listed += listing
    assert len(exported) > 2 and len(listed) > 2
    assert {page.revision for page in exported + listed} == {1}
    assert np.array_equal(np.concatenate([page.rows.keys.ints for page in exported]), keys)
    assert np.array_equal(np.concatenate([page.keys.ints for page in listed]), keys[1:])


def test_an_export_never_shows_half_of_a_batch_across_workers(client, in_background):
    keys, forest, done = (
        np.arange(30),
        client.create_forest("f", columns={"n": int}),
        threading.Event(),
    )
    forest.load(keys, keys)

    def write(forest):
        while not done.is_set():
            forest.many.add_value(keys, "n", 1)

    writers, seen = [in_background(write, client.forest("f")) for _ in range(2)], set()
    try:
        while len(seen) < 40 and not any(writer.done() for writer in writers):
            assert forest.export().values["n"].tolist() == [forest.revision - 1] * len(keys)
            seen.add(forest.revision)
    finally:
        done.set()
    for writer in writers:
        writer.result()
