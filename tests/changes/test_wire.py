"""The Watch RPC as other languages read it, and that no kind of write can be left out of it."""

import contextlib
import itertools

import grpc
import pytest

from dftree._operations import Bulk, Op
from dftree._packed.batch import Call
from dftree._packed.bulk import BulkCall
from dftree._wire import changes
from dftree._wire.rpcs import METHODS, method_of
from dftree.errors import InvalidArgument
from dftree.v1 import watch_pb2
from dftree.v1.watch_pb2 import WatchRequest
from dftree.v1.watch_pb2_grpc import WatchServiceStub
from dftree_server._storage.format_pb2 import Record
from support import raw, samples

LOGGED_AS_OTHERS = {Bulk.SYNC, Bulk.SORT_CHILDREN, Bulk.GRAPH_LOAD}
WRITES = [op for op in (*Op, *Bulk) if op.writes and op not in LOGGED_AS_OTHERS]


@contextlib.contextmanager
def watching(server, **fields):
    with raw.channel(server) as channel:
        yield WatchServiceStub(channel).Watch(WatchRequest(**fields))


@pytest.mark.parametrize("op", WRITES, ids=lambda op: op.name)
def test_every_write_has_its_field_and_its_arguments(op):
    field = watch_pb2.Call.DESCRIPTOR.fields_by_name[op.method]
    assert field.message_type is method_of(op).request.DESCRIPTOR
    if op is not Bulk.LOAD:
        slots = [slot for _, slot, _ in changes._parameters(op)]
        assert len(set(slots)) == len(slots)
        assert set(slots) <= set((Call if isinstance(op, Op) else BulkCall)._fields)


def test_every_kind_of_logged_record_is_a_step():
    def kinds(message):
        fields = message.DESCRIPTOR.oneofs_by_name["step"].fields
        return {(f.name, f.number, f.message_type) for f in fields if f.name not in only_in_backups}

    only_in_backups = "identity", "end"
    assert kinds(Record) == kinds(watch_pb2.Step)


def test_a_change_from_a_later_release_is_not_skipped():
    unknown_field = b"\xfa\x3f\x00"
    for step in (
        watch_pb2.Step.FromString(unknown_field),
        watch_pb2.Step(bulk=watch_pb2.Call.FromString(unknown_field)),
        watch_pb2.Step(call={"operation": 250}),
    ):
        with pytest.raises(InvalidArgument, match="upgrade"):
            changes.method_calls([step])


def resend(channel, call, name):
    request = getattr(call, call.WhichOneof("call"))
    setattr(request, request.DESCRIPTOR.fields[0].name, name)
    assert not request.request_id
    rpc = METHODS[type(request)]
    channel.unary_unary(rpc.path, type(request).SerializeToString)(
        request, metadata=[("dftree-values", "text")]
    )


@pytest.mark.parametrize("start", [{"since": 0}, {"snapshot": True}])
def test_each_call_is_a_request_that_can_be_sent_again(client, shared_server, start):
    server, snapshot = shared_server(3), "snapshot" in start
    samples.create(client)
    samples.change(client, seed=2)
    for kind, name in ("forest", "named"), ("graph", "multi"):
        info, copy = getattr(client, kind)(name).info(), f"copy of {name}"
        columns = {} if snapshot else samples.ALL_COLUMNS
        options = {"columns": columns} if kind == "forest" else {"multigraph": True}
        getattr(client, f"create_{kind}")(copy, keys=str, **options)
        with watching(server, **{kind: name}, **start) as stream, raw.channel(server) as channel:
            first = next(stream)
            assert (first.revision, first.multigraph) == (info.revision, kind == "graph")
            for change in (change for response in stream for change in response.changes):
                assert change.snapshot == snapshot
                for call in change.calls:
                    resend(channel, call, copy)
                if change.revision == info.revision and not change.more:
                    break
        found = samples.contents(client)
        assert found[copy] == found[name]


def test_large_changes_fit_the_messages_of_a_default_client(client, shared_server):
    forest, keys = client.create_forest("f", keys=str), [f"{i:04}" * 1000 for i in range(600)]
    with watching(shared_server(3), forest="f") as stream:
        next(stream)
        forest.load(keys, [None, *keys[:-1]])
        batch = forest.batch()
        for key in keys[2:]:
            batch.move(key, keys[0])
        batch.run()
        parts = (change for response in stream for change in response.changes)
        calls = [*itertools.takewhile(lambda each: each.more or each.revision < 2, parts)]
    loaded = [call.load.rows for each in calls if each.revision == 1 for call in each.calls]
    assert [key for rows in loaded for key in rows.parents.texts][1:] == keys[:-1]
    assert [each.more for each in calls].count(False) == 1 and calls[-1].revision == 2


def test_a_quiet_stream_marks_its_progress_and_hides_request_ids(client, shared_server):
    server, forest = shared_server(3), client.create_forest("f", columns={"n": int})
    forest.add(0)
    with raw.forest_stub(server) as stub:
        stub.AddValue(raw.increment("f", "a secret id"))
    with watching(server, forest="f", since=0, packed=True, progress_seconds=0.05) as stream:
        responses = list(itertools.islice(stream, 5))
    assert {(r.revision, r.incarnation) for r in responses} == {(2, forest.revision.incarnation)}
    assert [change.revision for r in responses for change in r.changes] == [1, 2]
    assert responses[-2].clock < responses[-1].clock and not responses[-1].changes
    assert not any(b"secret" in response.SerializeToString() for response in responses)


@pytest.mark.parametrize("seconds", [-1, 0.001, 61, float("nan")])
def test_the_pace_of_progress_has_bounds(client, shared_server, seconds):
    client.create_forest("f")
    with (
        watching(shared_server(3), forest="f", progress_seconds=seconds) as stream,
        pytest.raises(grpc.RpcError, match="progress_seconds"),
    ):
        next(stream)
