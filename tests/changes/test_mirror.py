"""Mirrors, while their server is well. `tests/server/test_history.py` has them through faults."""

import asyncio
import copy
import gc
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from dftree.errors import (
    BatchError,
    DeadlineExceeded,
    InvalidArgument,
    NotFound,
    PermissionDenied,
)
from dftree.v1.watch_pb2 import WatchResponse
from dftree_client import AsyncClient
from dftree_client._follower import Freshness
from support import samples
from support.scenario import ALL_COLUMNS, UPDATES, Steps, as_rows
from support.servers import PATIENCE, eventually


@pytest.mark.parametrize(("name", "keys"), samples.FORESTS.items())
def test_it_answers_as_an_embedded_forest_that_had_the_same_writes(client, name, keys):
    samples.create(client, twin := samples.Twin())
    with client.mirror(name) as from_nothing:
        assert (from_nothing.revision, from_nothing.roots()) == (0, [])
        samples.change(client, twin, seed=1)
        with client.mirror(name) as from_a_snapshot:
            samples.change(client, twin, seed=2)
            forest, expected = client.forest(name), twin.forest(name)
            for mirror in from_nothing, from_a_snapshot:
                mirror.wait(forest.revision)
                assert mirror.info() == forest.info()
                assert as_rows(mirror.export()) == as_rows(expected.export())
                steps = Steps(0, keys, pool=50, columns=ALL_COLUMNS)
                for step in (draw() for draw in (steps.query, steps.listing) for _ in range(100)):
                    got, wanted = step.outcome(mirror), step.outcome(expected)
                    assert got == (pytest.approx(wanted) if type(wanted) is float else wanted), step


def test_it_keeps_what_rounding_took_off_a_float(client):
    forest = client.create_forest("f", columns={"x": float})
    forest.add(1, values={"x": 0.5})
    forest.add_to_subtree(1, "x", 1e16)
    with client.mirror("f") as mirror:
        forest.add_to_subtree(1, "x", -1e16)
        mirror.wait(forest.revision)
        assert mirror.value(1, "x") == forest.value(1, "x") == 0.5


def test_it_takes_no_writes(client):
    client.create_forest("f").load([1, 2], [None, 1])
    with client.mirror("f") as mirror:
        for write in (
            *(partial(Steps(1).update(name).on, mirror) for name in UPDATES),
            lambda: mirror.many.cut([2]),
            lambda: mirror.batch().depth(2).cut(2).run(),
            lambda: mirror.sync([2], [None]),
            lambda: mirror.copy_subtree(2, 1, {2: 3}),
            lambda: mirror.add_column("n", int),
        ):
            with pytest.raises(PermissionDenied, match="read-only"):
                write()
        assert (
            mirror.many.depth([1, 2]).tolist() == mirror.batch().depth(1).depth(2).run() == [0, 1]
        )
        copy.deepcopy(mirror).cut(2)
        with pytest.raises(BatchError):
            mirror.batch(atomic=True).depth(3).run()
    with pytest.raises(InvalidArgument, match="closed"):
        mirror.depth(1)


def test_threads_see_only_whole_revisions(client):
    forest, stop = client.create_forest("f", columns={"n": int}), threading.Event()
    forest.add(0)

    def read():
        sums = set()
        while not stop.wait(0.002):
            with mirror.pinned() as revision:
                assert mirror.value(0, "n") == 1 - revision
            sums.add(mirror.subtree_sum(0, "n"))
        return sums

    with client.mirror("f") as mirror, ThreadPoolExecutor() as threads:
        readers = [threads.submit(read) for _ in range(3)]
        try:
            for key in range(1, 40):
                forest.batch().add_value(0, "n", -1).add(key, 0).set_value(key, "n", 1).run()
            mirror.wait(forest.revision)
        finally:
            stop.set()
        assert set().union(*(reader.result() for reader in readers)) == {0}


def test_waiting_ends_with_a_timeout_a_drop_or_the_client(client, shared_server):
    forest = client.create_forest("f")
    with client.mirror("f") as mirror, ThreadPoolExecutor() as threads:
        with pytest.raises(DeadlineExceeded, match="at revision 0, not yet 1"):
            mirror.wait(1, timeout=0.01)
        waiting = threads.submit(mirror.wait, 1)
        client.drop_forest("f")
        for ended in (lambda: waiting.result(PATIENCE), mirror.roots, lambda: client.mirror("f")):
            with pytest.raises(NotFound):
                ended()
    client.create_forest("f")
    with shared_server(3).client() as other:
        mirror = other.mirror("f")
        with pytest.raises(InvalidArgument, match="not of the 'f' mirrored here"):
            mirror.wait(forest.revision)
    for closed in (mirror.roots, lambda: other.mirror("f")):
        with pytest.raises(InvalidArgument, match="closed"):
            closed()


def test_a_wait_that_its_own_pin_would_block_is_refused(client):
    forest = client.create_forest("f")
    with client.mirror("f") as mirror:
        with mirror.pinned() as revision:
            with mirror.pinned():
                forest.add(1)
            mirror.wait(revision)
            with pytest.raises(InvalidArgument, match=r"pinned\(\) holds"):
                mirror.wait(forest.revision, 5)
        with pytest.raises(DeadlineExceeded):
            mirror.wait(2, 0.01)
        with pytest.raises(InvalidArgument, match="must be an int, not None"):
            mirror.wait(None)
        with pytest.raises(InvalidArgument, match="a mirror takes no if_revision"):
            mirror.batch(if_revision=mirror.revision)


def test_it_follows_for_as_long_as_something_holds_it(client):
    def following():
        gc.collect()
        return any("mirror of 'held'" in thread.name for thread in threading.enumerate())

    forest = client.create_forest("held")
    roots = client.mirror("held").roots
    forest.add(1)
    eventually(lambda: following() and roots() == [1])
    roots = None
    eventually(lambda: not following())


def test_on_asyncio_only_waiting_is_awaited(memory_server):
    async def main():
        async with AsyncClient(memory_server.address) as client:
            forest = await client.create_forest("async", keys=str)
            await forest.add("a")
            async with client.mirror("async") as mirror:
                assert mirror.roots() == ["a"]
                await asyncio.gather(mirror.wait(2), forest.add("b", "a"))
                assert mirror.parent("b") == "a"
                with pytest.raises(DeadlineExceeded):
                    await mirror.wait(3, timeout=0.01)
            with pytest.raises(NotFound):
                await client.mirror("nothing")

    asyncio.run(main())


def test_a_response_that_lay_in_a_buffer_is_as_old_as_when_it_was_sent():
    freshness = Freshness()
    freshness.hear(WatchResponse(revision=1, clock=500), True, now=10)
    freshness.hear(WatchResponse(revision=2, clock=501), False, now=70)
    freshness.hear(WatchResponse(revision=9, clock=502), False, now=70)
    freshness.reach(2)
    assert freshness.current_at == pytest.approx(11, abs=0.01)
    # But a clock that runs a little fast does not make every response look old in the end.
    freshness.hear(WatchResponse(revision=9, clock=1_000_500), False, now=1_000_110)
    freshness.reach(9)
    assert freshness.current_at == 1_000_110


def test_with_no_engine_it_says_what_to_install_and_watch_still_works(client, shared_server):
    client.create_forest("f").load([1, 2], [None, 1])
    program = """if True:
        import sys
        sys.modules["dftree_engine"] = None
        from dftree_client import Client
        client = Client(sys.argv[1])
        print(next(client.forest("f").watch(0)).calls[0].arguments)
        client.mirror("f")
    """
    command = [sys.executable, "-c", program, shared_server(3).address]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert ran.stdout == "{'keys': [1, 2], 'parents': [None, 1]}\n"
    assert (
        "InvalidArgument: a mirror needs the engine" in ran.stderr and "pip install" in ran.stderr
    )


def test_the_child_of_a_fork_is_told_that_it_has_no_mirror(client, shared_server):
    client.create_forest("f")
    program = """if True:
        import os, sys
        from dftree_client import Client
        with Client(sys.argv[1]).mirror("f") as mirror:
            if os.fork():
                os.wait()
            print(mirror.roots())
    """
    command = [sys.executable, "-c", program, shared_server(3).address]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert ran.stdout == "[]\n" and "does not survive a fork" in ran.stderr
