"""A worker that dies or hangs costs callers a delay or an error, and never a wrong answer."""

import signal

import psutil
import pytest

from dftree.errors import DataLoss
from support import samples
from support.servers import eventually, has_ended, suspend


def workers(client):
    return [psutil.Process(worker.pid) for worker in client.status().workers]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_hung_worker_is_replaced_and_rebuilt(serve, store, number):
    twin = samples.Twin()
    with serve(*store.flags, "--workers", 2, "--hang-timeout", 1).client() as client:
        samples.create(client, twin)
        samples.change(client, twin, seed=1)
        (victim := workers(client)[1]).send_signal(number)
        samples.change(client, twin, seed=2)
        assert samples.contents(client) == samples.contents(twin)
        assert has_ended(victim) and victim not in workers(client)
        assert client.verify() == samples.NAMES


def test_a_worker_that_dies_after_taking_its_part_of_a_load(serve, store, rig, in_background):
    """It has answered, the other worker has not, so the server has yet to count its vertices."""
    server = serve(*store.flags, "--workers", 2, "--hang-timeout", 600, command=rig.command)
    with server.client() as client:
        (other := client.create_forest("other")).add(0)
        quick, slow = workers(client)
        assert [worker.vertices for worker in client.status().workers] == [1, 0]
        forest = client.create_forest("f")
        suspend(slow)
        rig.order("note", "load")
        load = in_background(forest.load, range(10), [None] * 10)
        eventually(rig.carried_out)
        assert other.contains(0)  # answered after the load, by the same worker
        quick.kill()
        eventually(lambda: "lost worker" in server.log)
        slow.resume()
        load.result()
        assert list(forest.roots()) == list(range(10))


def test_a_worker_that_dies_while_the_server_starts(serve, store, rig):
    with serve(*store.flags) as server, server.client() as client:
        client.create_forest("f", columns={"n": int}).add(1)
    rig.order("stall", "recovery", skip=3, lasting=True)  # between the snapshot and the log
    server = serve(*store.flags, command=rig.command, wait=False)
    eventually(rig.carried_out)
    server.workers()[0].kill()
    eventually(lambda: "lost worker" in server.log)
    rig.withdraw()
    server.wait_for("listening on")
    with server.client() as client:
        assert list(client.forest("f").roots()) == [1]


def test_without_a_store_a_lost_worker_fails_its_datasets_loudly(serve, tmp_path):
    server = serve("--memory", "--workers", 2)
    with server.client() as client:
        (safe := client.create_forest("safe")).add(0)
        (hit := client.create_forest("hit")).load(range(10), [None] * 10)
        assert not client.status().durable
        workers(client)[1].kill()
        eventually(lambda: "'hit' lost vertices" in server.log)
        calls = [hit.info, hit.export, client.verify, lambda: client.backup(tmp_path / "backup")]
        for call in [*calls, lambda: hit.add(11), *(lambda v=v: hit.root(v) for v in range(10))]:
            with pytest.raises(DataLoss, match="drop it and load it again"):
                call()
        safe.load([1, 2, 3], [None, None, 0])
        assert list(safe.roots()) == [0, 1, 2]
        client.drop_forest("hit")
        client.create_forest("hit").add(1)
        assert client.verify() == ["hit", "safe"]
    assert not list(tmp_path.iterdir())
