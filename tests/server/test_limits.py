"""Past a limit, a request is refused by the limit's name and changes nothing."""

import contextlib
import itertools
from concurrent.futures import FIRST_COMPLETED, wait
from functools import partial

import grpc
import pytest

from dftree.errors import BatchError, DeadlineExceeded, LimitExceeded
from dftree.v1 import forest_pb2
from support import raw
from support.health import health
from support.samples import contents
from support.servers import PATIENCE, Server, eventually, suspend
from support.subjects import Blocking, Remote

LIMITS = {
    "max_key_bytes": 8,
    "max_text_bytes": 16,
    "max_batch_size": 10,
    "max_message_bytes": 4 << 20,
    "max_columns": 2,
    "max_forests": 3,
    "max_vertices": 30,
}
LONG_KEY, LONG_TEXT = "é" * 4 + "x", "x" * 17


def adding(forest, count):
    batch = forest.batch()
    for number in range(count):
        batch.add(f"new {number}")
    return batch


def load(forest, count, **options):
    forest.load([f"k{number}" for number in range(count)], [None] * count, **options)


PAST = [
    ("max_key_bytes", lambda c, f: f.add(LONG_KEY)),
    ("max_key_bytes", lambda c, f: f.load(["b", LONG_KEY], [None, None])),
    ("max_key_bytes", lambda c, f: c.graph("g").add_edge("b", LONG_KEY)),
    ("max_text_bytes", lambda c, f: f.set_value("a", "s", LONG_TEXT)),
    ("max_text_bytes", lambda c, f: f.add("b", values={"s": LONG_TEXT})),
    ("max_text_bytes", lambda c, f: load(f, 1, values={"s": [LONG_TEXT]})),
    ("max_batch_size", lambda c, f: adding(f, 11).run()),
    ("max_message_bytes", lambda c, f: f.set_value("a", "s", "x" * (4 << 20))),
    ("max_message_bytes", lambda c, f: load(f, 1, values={"s": ["x" * (4 << 20)]})),
    ("max_columns", lambda c, f: f.add_column("third", int)),
    ("max_columns", lambda c, f: c.create_forest("wide", columns=dict.fromkeys("abc", int))),
    ("max_vertices", lambda c, f: load(f, 30)),
    ("max_vertices", lambda c, f: load(f, 500_000)),
]


@pytest.fixture(scope="module")
def tight():
    environment = {f"DFTREE_{name.upper()}": str(limit) for name, limit in LIMITS.items()}
    with Server("--memory", "--workers", 2, env=environment) as server:
        yield server
    assert "Traceback" not in server.log, server.log


@pytest.fixture(params=["sync", "async"])
def limited(request, tight):
    made = Remote(tight.client() if request.param == "sync" else Blocking.client(tight.address))
    made.client.create_forest("f", keys=str, columns={"n": int, "s": str}).add("a")
    made.client.create_graph("g", keys=str)
    yield made.client
    made.clean_up()


@pytest.mark.parametrize(("limit", "call"), PAST, ids=[limit for limit, _ in PAST])
def test_past_a_limit(limited, limit, call):
    before = contents(limited)
    with pytest.raises(LimitExceeded, match=limit):
        call(limited, limited.forest("f"))
    assert contents(limited) == before


def test_up_to_each_limit(limited):
    forest = limited.forest("f")
    forest.add(LONG_KEY[:-1], values={"s": LONG_TEXT[:-1]})
    adding(forest, 10).run()
    load(forest, 18)
    limited.create_forest("third")
    for call in (lambda: forest.add("b"), adding(forest, 1).run):
        with pytest.raises(LimitExceeded, match="31 vertices, but max_vertices is 30"):
            call()
    with pytest.raises(LimitExceeded, match="max_vertices"):
        limited.graph("g").add_vertex("b")
    with pytest.raises(LimitExceeded, match="max_forests is 3"):
        limited.create_graph("fourth")
    forest.erase("a")
    forest.add("b")
    assert forest.many.depth(["b"] * 35).tolist() == [0] * 35  # split to fit max_batch_size


def loads_of_two_forests(client):
    return [partial(client.create_forest(name).load, [0, 1], [None, 0]) for name in "ab"]


def edges_of_one_graph(client):
    graph = client.create_graph("g")
    return [partial(graph.add_edge, 0, 1), partial(graph.many.add_edge, [2], [3])]


@pytest.mark.parametrize("two_adds", [loads_of_two_forests, edges_of_one_graph])
def test_requests_under_way_count_against_max_vertices(serve, in_background, two_adds):
    server = serve("--memory", "--max-vertices", 3, "--hang-timeout", 600)
    with server.client() as client:
        adds = two_adds(client)
        (worker,) = server.workers()
        suspend(worker)
        refused, admitted = wait([in_background(add) for add in adds], PATIENCE, FIRST_COMPLETED)
        worker.resume()
        with pytest.raises(LimitExceeded, match="4 vertices, but max_vertices is 3"):
            refused.pop().result()
        admitted.pop().result()
        client.create_forest("f").add(0)
        assert client.status().workers[0].vertices == 3


def test_a_request_cut_short_gives_back_its_room(serve, store, rig, in_background):
    server = serve(*store.flags, "--max-vertices", 3, "--hang-timeout", 600, command=rig.command)
    with server.client() as client:
        forest = client.create_forest("f")
        (worker,) = server.workers()
        suspend(worker)
        rig.order("note", "load")
        retried = in_background(forest.load, range(3), [None] * 3)
        eventually(rig.carried_out)
        worker.kill()
        retried.result()
        assert list(forest.roots()) == [0, 1, 2]


@pytest.mark.parametrize(
    ("limit", "columns", "vertices"), [("max_columns", "abc", 1), ("max_vertices", "a", 30)]
)
def test_a_restore_is_limited_too(client, limited, tmp_path, limit, columns, vertices):
    load(client.create_forest("big", keys=str, columns=dict.fromkeys(columns, int)), vertices)
    client.backup(tmp_path / "backup")
    with pytest.raises(LimitExceeded, match=limit):
        limited.restore(tmp_path / "backup")
    assert sum(worker.vertices for worker in limited.status().workers) == 1


def test_a_store_opens_under_limits_lower_than_what_it_holds(serve, store):
    with serve(*store.flags) as server, server.client() as client:
        client.create_forest("f", keys=str, columns={"s": str}).add("long", values={"s": "long"})
    flags = "--max-key-bytes", 1, "--max-text-bytes", 1, "--max-vertices", 1
    with serve(*store.flags, *flags).client() as client:
        assert client.forest("f").value("long", "s") == "long"
        client.forest("f").erase("long")


def test_a_reply_too_large_fails_its_reads_and_undoes_an_atomic_batch(serve):
    with serve("--memory", "--max-message-bytes", 4 << 20).client() as client:
        forest = client.create_forest("f", columns={"s": str})
        forest.add(0, values={"s": "x" * (1 << 20)})
        batch = forest.batch(atomic=True).add(1)
        for _ in range(5):
            batch.value(0, "s")
        with pytest.raises(BatchError, match=r"position 5: .*max_message_bytes"):
            batch.run()
        assert not forest.contains(1)


def admits(call):
    try:
        call()
    except LimitExceeded:
        return False
    return True


def test_queued_requests_are_limited_even_if_their_callers_give_up(serve):
    server = serve("--memory", "--max-queued-requests", 3, "--hang-timeout", 600)
    with server.client() as client:
        forest = client.create_forest("f")
        (worker,) = server.workers()
        suspend(worker)
        with pytest.raises(LimitExceeded, match="max_queued_requests is 3"):
            for _ in range(100):
                with contextlib.suppress(DeadlineExceeded):
                    forest.with_timeout(0.1).contains(0)
        assert health(server.address) == "SERVING"
        worker.resume()
        eventually(lambda: admits(forest.info))


def test_readers_that_stop_reading_are_limited_and_hold_up_nobody(serve):
    server = serve("--memory", "--max-queued-bytes", 30 << 20)
    with server.client() as client, raw.forest_stub(server) as stub:
        forest = client.create_forest("f", columns={"s": str})
        forest.load(range(20), [None] * 20, values={"s": ["x" * 900_000] * 20})
        stalled = [stub.Export(forest_pb2.ExportRequest(forest="f")) for _ in range(3)]
        for stream in stalled:
            next(stream)
        with pytest.raises(LimitExceeded, match="max_queued_bytes"):
            forest.export()
        forest.add(20)
        stalled[0].cancel()
        eventually(lambda: admits(forest.export))


def test_an_endless_load_is_cut_off(serve):
    server = serve("--memory", "--max-queued-bytes", 1 << 20)
    with server.client() as client, raw.forest_stub(server) as stub:
        forest = client.create_forest("f")
        with pytest.raises(grpc.RpcError, match="max_queued_bytes"):
            stub.Load(itertools.repeat(raw.roots("f", range(1000))))
        forest.load(range(1000), [None] * 1000)


@pytest.mark.parametrize("keys", [int, str])
def test_memory_freed_by_erasing_is_reused(serve, keys):
    """Each round has new keys, and eight more rounds take less room than the first ones did."""
    server, size = serve("--memory"), 60_000
    with server.client() as client:
        forest = client.create_forest("f", keys=keys, columns={"n": int, "s": str})
        resident = [client.status().workers[0].memory_bytes]
        for start in range(0, 10 * size, size):
            names = [keys(name) for name in range(start, start + size)]
            forest.load(names, names[:1] * size, values={"s": [f"{name:>40}" for name in names]})
            assert forest.erase_subtree(names[0]) == size
            resident.append(client.status().workers[0].memory_bytes)
    assert resident[-1] - resident[2] < resident[2] - resident[0]
