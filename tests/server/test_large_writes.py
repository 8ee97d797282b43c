"""A large write is stored in several commits, and is still all or nothing."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from dftree.errors import Unavailable
from support.servers import eventually, suspend
from support.telemetry import Scrape

KEYS = list(range(60))
TEXTS = [f"{key:0100000}" for key in KEYS]  # three records or more


def load(forest):
    forest.load(KEYS, [None] * len(KEYS), values={"s": TEXTS})


def test_a_crash_between_its_commits_leaves_nothing_of_it(serve, store, rig):
    server = serve(*store.flags, command=rig.command)
    with server.client(retry_for=0) as client:
        forest = client.create_forest("f", columns={"s": str})
        rig.order("kill_server", "commit", skip=3)  # after the second
        with pytest.raises(Unavailable):
            load(forest)
    server.process.wait()
    server = serve(*store.flags)
    with server.client() as client:
        forest = client.forest("f")
        assert (forest.roots(), forest.revision) == ([], 0)
        forest.add(-1, values={"s": "small"})
        load(forest)
    server.stop(signal.SIGKILL)
    with serve(*store.flags).client() as client:
        assert client.forest("f").export().values["s"] == ["small", *TEXTS]


def test_after_a_failed_commit_it_is_applied_and_watched_once(serve, store, rig):
    with serve(*store.flags, command=rig.command).client() as client:
        for skip in 2, 3:  # the second commit fails without happening, and after it has happened
            forest = client.create_forest(f"f{skip}", columns={"s": str})
            with ThreadPoolExecutor() as pool:
                watching = pool.submit(next, forest.watch(since=0))
                rig.order("fail", "commit", skip)
                load(forest)
                change = watching.result()
            assert rig.carried_out()
            assert forest.revision == change.revision == 1
            assert [s for call in change.calls for s in call.arguments["values"]["s"]] == TEXTS
            assert forest.export().values["s"] == TEXTS
        assert client.verify()


def test_a_worker_lost_while_it_is_stored_leaves_it_applied_once(serve, store, in_background):
    server = serve(*store.flags, "--hang-timeout", 600, "--metrics-listen", "127.0.0.1:0")

    def commits():
        return Scrape.of(server).value("dftree_commit_seconds_count")

    with server.client() as client:
        forest = client.create_forest("f", columns={"s": str})
        forest.add(-1, values={"s": "small"})
        (worker,), before = server.workers(), commits()
        suspend(worker)
        loading = in_background(load, forest)
        eventually(lambda: commits() >= before + 2)
        worker.kill()
        loading.result()
        forest.erase(-1)
    server.stop(signal.SIGKILL)
    with serve(*store.flags).client() as client:
        forest = client.forest("f")
        assert (forest.export().values["s"], forest.revision) == (TEXTS, 3)
        assert client.verify()
