"""Managing forests and graphs, deadlines, and the life of a client."""

import asyncio
import contextlib
import math
import signal

import psutil
import pytest

from dftree.errors import AlreadyExists, DeadlineExceeded, InvalidArgument, NotFound
from dftree_client import AsyncClient, Client
from support.servers import Server, suspend
from support.subjects import Blocking, Remote


@pytest.fixture(params=["sync", "async"])
def either(request, shared_server):
    server = shared_server(3)
    made = Remote(server.client() if request.param == "sync" else Blocking.client(server.address))
    yield made.client
    made.clean_up()


def test_forests_and_graphs_share_one_namespace(either):
    either.create_forest("b/é", keys=str, columns={"n": int}).add("root")
    either.create_forest("a")
    either.create_graph("g").add_edge(1, 2)
    assert (either.forests(), either.graphs()) == (["a", "b/é"], ["g"])
    assert (either.forest("b/é").roots(), either.graph("g").bridges()) == (["root"], [(1, 2)])
    for create, name in [(either.create_forest, "a"), (either.create_graph, "a")]:
        with pytest.raises(AlreadyExists, match=f"'{name}'"):
            create(name)
    for find, name in [(either.forest, "g"), (either.drop_graph, "a"), (either.drop_forest, "z")]:
        with pytest.raises(NotFound, match=f"'{name}'"):
            find(name)
    with pytest.raises(InvalidArgument, match="keys of type str"):
        either.forest("b/é", keys=int)


def test_exist_ok_returns_only_what_is_alike(either):
    either.create_forest("f", columns={"n": int, "x": float}).add(1)
    either.create_graph("g")
    assert either.create_forest("f", columns={"n": int}, exist_ok=True).contains(1)
    assert either.create_graph("g", exist_ok=True).name == "g"
    for create, name, unlike in [
        (either.create_forest, "f", {"keys": str}),
        (either.create_forest, "f", {"columns": {"n": float}}),
        (either.create_forest, "f", {"columns": {"more": int}}),
        (either.create_forest, "g", {}),
        (either.create_graph, "g", {"multigraph": True}),
    ]:
        with pytest.raises(AlreadyExists):
            create(name, exist_ok=True, **unlike)


def test_a_dropped_forest_is_gone_from_its_workers(either):
    forest = either.create_forest("f")
    forest.load(range(30), [None] * 30)
    assert [(worker.trees, worker.vertices) for worker in either.status().workers] == [(10, 10)] * 3
    either.drop_forest("f")
    assert [worker.vertices for worker in either.status().workers] == [0] * 3
    with pytest.raises(NotFound, match="'f'"):
        forest.depth(0)


@pytest.mark.parametrize("kind", [Client, Blocking.client])
def test_a_closed_client_says_so(shared_server, kind):
    client = kind(shared_server(3).address)
    client.close()
    with pytest.raises(InvalidArgument, match="closed"):
        client.forests()


@pytest.mark.parametrize("seconds", [-1, math.nan, "5"])
def test_a_time_that_is_no_time_is_refused(client, seconds):
    for option in ("timeout", "retry_for"):
        with pytest.raises(InvalidArgument, match=option):
            Client(**{option: seconds})
    with pytest.raises(InvalidArgument, match="timeout"):
        client.create_forest("f").with_timeout(seconds)


@pytest.mark.parametrize("seconds", [None, math.inf, 1e30])
def test_a_call_may_have_no_deadline(client, seconds):
    assert client.create_forest("f").with_timeout(seconds).roots() == []


@pytest.fixture(scope="module")
def server():
    with Server("--workers", 1, "--memory") as started:
        yield started


@contextlib.contextmanager
def frozen(server):
    suspend(psutil.Process(server.process.pid))
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


CALLS = [
    lambda forest: forest.depth(0),
    lambda forest: forest.depth(0),
    lambda forest: forest.cut(0),
    lambda forest: forest.many.depth([0]),
    lambda forest: forest.batch().cut(0).run(),
    lambda forest: forest.children(0),
    lambda forest: forest.load([], []),
    lambda forest: forest.export(),
]


def test_every_kind_of_call_keeps_its_deadline(server):
    with server.client() as client, server.client(timeout=0.05) as hasty:
        forest = client.create_forest("blocking")
        forest.add(0)
        with frozen(server):
            for call in [*CALLS, lambda _: hasty.status()]:
                with pytest.raises(DeadlineExceeded, match=server.address):
                    call(forest.with_timeout(0.05))
        assert forest.depth(0) == 0


async def test_waiting_calls_keep_their_deadlines(server):
    async with AsyncClient(server.address) as client:
        forest = await client.create_forest("async")
        await forest.add(0)
        with frozen(server):
            patient = asyncio.create_task(forest.depth(0))
            calls = (call(forest.with_timeout(0.05)) for call in CALLS)
            errors = await asyncio.gather(*calls, return_exceptions=True)
        assert list(map(type, errors)) == [DeadlineExceeded] * len(CALLS)
        assert await patient == 0
