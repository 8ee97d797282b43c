"""A request that cannot fit in memory, on disk or in the time allowed fails alone and once."""

import resource
import signal
import sys
import time

import numpy as np
import psutil
import pytest

from dftree.errors import LimitExceeded
from dftree_server._workers import cgroup
from dftree_server._workers.budget import Budget, Need
from dftree_server._workers.memory import HERE, Footprint, private_bytes
from support.servers import eventually
from support.telemetry import Scrape

MIB = 1 << 20


def load(forest, start, count):
    forest.load(np.arange(start, start + count), [None] * count)


def bystander(client):
    forest = client.create_forest("bystander")
    forest.add(0)
    return forest


def fake_root(folder, membership, files):
    for name, text in {"proc/self/cgroup": membership, **files}.items():
        path = folder / (name if name.startswith("proc") else f"sys/fs/cgroup/{name}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{text}\n")
    return folder


def under(root):
    """The command of a server that reads its control group from a folder."""
    patch = f"from dftree_server._workers import cgroup; cgroup.ROOT = cgroup.Path({str(root)!r})"
    return [sys.executable, "-c", f"{patch}; from dftree_server._app.main import main; main()"]


@pytest.mark.parametrize(
    ("membership", "files", "limit"),
    [
        ("0::/", {"memory.max": 5000}, 5000),
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 7000}, 7000),
        ("0::/", {"memory.max": "max"}, None),
        ("5:cpu:/\n4:memory:/docker/x", {"memory/memory.limit_in_bytes": 3000}, 3000),
        ("4:memory:/x", {"memory/x/memory.limit_in_bytes": 2**63 - 4096}, None),
        ("1:cpu:/", {}, None),
    ],
)
def test_the_limit_of_a_container(tmp_path, monkeypatch, membership, files, limit):
    monkeypatch.setattr(cgroup, "ROOT", fake_root(tmp_path, membership, files))
    assert cgroup.memory_limit() == (limit or psutil.virtual_memory().total)


def test_growth_stops_short_of_the_containers_limit(serve, sqlite_store, tmp_path):
    limit, step = 160 * MIB, 50_000
    root = fake_root(tmp_path / "root", "0::/", {"memory.max": limit})
    server = serve(*sqlite_store.flags, command=under(root))
    with server.client() as client:
        other, forest = bystander(client), client.create_forest("f", columns={"s": str})
        with pytest.raises(LimitExceeded, match="max_memory_bytes, which is 160 MiB"):
            load(forest, 0, 1_000_000)
        with pytest.raises(LimitExceeded, match="max_memory_bytes"):
            forest.many.add(range(1000), values={"s": "x" * MIB})
        with pytest.raises(LimitExceeded, match="max_memory_bytes"):
            forest.sync(np.arange(400_000), [None] * 400_000)
        other.add(1)
        with pytest.raises(LimitExceeded, match="max_memory_bytes"):
            for size in range(0, 3_000_000, step):
                load(forest, size, step)
        assert forest.info().vertices == size > 4 * step
        assert sum(map(private_bytes, [server.process.pid, server.workers()[0].pid])) < limit
        forest.many.erase(range(step))
        load(forest, -1000, 1000)
    assert "lost worker" not in server.log
    server.stop(signal.SIGKILL)
    with serve(*sqlite_store.flags, "--max-memory-bytes", 1).client() as client:
        assert client.forest("f").info().vertices == size - step + 1000
        with pytest.raises(LimitExceeded, match="max_memory_bytes"):
            client.create_forest("another")
        assert list(client.forest("f").children(-1)) == []
        assert list(client.forest("bystander").export().keys) == [0, 1]
        client.forest("f").erase(-1)
        client.drop_forest("f")


def test_a_full_server_restores_its_own_backup(serve, tmp_path):
    backup, step = tmp_path / "backup", 20_000
    with serve("--memory", "--max-memory-bytes", 160 * MIB).client() as client:
        forest = client.create_forest("f")
        with pytest.raises(LimitExceeded, match="max_memory_bytes"):
            for size in range(0, 3_000_000, step):
                forest.load(keys := np.arange(size, size + step), keys // 2)
        client.backup(backup)
        client.drop_forest("f")
        client.restore(backup)
        assert forest.subtree_size(0) == size > 10 * step


def test_a_backup_that_does_not_fit_is_refused_whole(serve, client, tmp_path):
    client.create_forest("f").load(keys := np.arange(500_000), keys // 2)
    client.backup(backup := tmp_path / "backup")
    with serve("--memory", "--max-memory-bytes", 100 * MIB).client() as small:
        with pytest.raises(LimitExceeded, match="max_memory_bytes"):
            small.restore(backup)
        assert small.forests() == [] and not small.status().workers[0].vertices


def test_a_listing_of_edges_is_weighed_before_it_is_made(serve, sqlite_store):
    """Copies of one edge take no memory until they are listed."""
    with serve(*sqlite_store.flags) as server, server.client() as client:
        graph = client.create_graph("g", removable=True, multigraph=True)
        graph.load(np.zeros(200_000, int), np.ones(200_000, int))
    with serve(*sqlite_store.flags, "--max-memory-bytes", 1).client() as client:
        assert client.graph("g").edges(limit=2) == [(0, 1)] * 2
        with pytest.raises(LimitExceeded, match="max_memory_bytes"):
            client.graph("g").edges(limit=10_000)  # whose reply alone is too small to be refused


def test_requests_under_way_count_in_full(serve, in_background):
    server = serve("--memory", "--max-memory-bytes", 200 * MIB, "--hang-timeout", 600)
    with server.client() as client:
        forests = [client.create_forest(name) for name in "ab"]
        (worker,) = server.workers()
        worker.suspend()
        loads = [in_background(load, forest, 0, 350_000) for forest in forests]
        (refused,) = eventually(lambda: [each for each in loads if each.done()])
        worker.resume()
        assert isinstance(refused.exception(), LimitExceeded)
        assert sum(each.exception() is None for each in loads) == 1


def test_a_worker_that_cannot_allocate_fails_only_that_request(serve, sqlite_store):
    server = serve(*sqlite_store.flags)
    with server.client() as client:
        other, forest = bystander(client), client.create_forest("f", columns={"s": str})
        forest.load(range(40), [None] * 40, values={"s": [f"{n:>1000000}" for n in range(40)]})
        (worker,) = server.workers()
        worker.rlimit(resource.RLIMIT_AS, (worker.memory_info().vms + 8 * MIB, -1))
        with pytest.raises(LimitExceeded, match="ran out of memory"):
            forest.many.value(range(40), "s")
        assert forest.contains(39) and other.contains(0)
    assert "lost worker" not in server.log and "rebuilding" not in server.log


def test_a_request_that_the_kernel_kills_a_worker_for_is_not_retried(
    serve, sqlite_store, tmp_path, in_background
):
    root = fake_root(tmp_path / "root", "0::/", {"memory.events": "oom 0\noom_kill 0"})
    flags = "--hang-timeout", 600, "--metrics-listen", "127.0.0.1:0"
    server = serve(*sqlite_store.flags, *flags, command=under(root))
    with server.client() as client:
        other, forest = bystander(client), client.create_forest("f")
        forest.add(-1)
        (worker,) = server.workers()
        worker.suspend()
        large, small = in_background(load, forest, 0, 1000), in_background(other.add, 1)
        eventually(lambda: Scrape.of(server).value("dftree_worker_queue") >= 3)  # one is its own
        fake_root(root, "0::/", {"memory.events": "oom 1\noom_kill 1"})
        worker.kill()
        with pytest.raises(LimitExceeded, match="ran out of memory"):
            large.result()
        small.result()
        assert list(forest.roots()) == [-1]


def test_a_request_past_the_work_timeout_is_not_retried(serve, sqlite_store):
    server = serve(*sqlite_store.flags, "--work-timeout", 1, "--hang-timeout", 600)
    with server.client() as client:
        forest = bystander(client)
        server.workers()[0].suspend()
        with pytest.raises(LimitExceeded, match="work_timeout"):
            forest.add(1)
        assert list(forest.roots()) == [0]


def test_a_recovery_has_no_time_limit(serve, sqlite_store, rig):
    with serve(*sqlite_store.flags) as server, server.client() as client:
        bystander(client)
    rig.order("stall", "recovery", lasting=True)
    flags = "--work-timeout", 1, "--hang-timeout", 600
    server = serve(*sqlite_store.flags, *flags, command=rig.command, wait=False)
    eventually(rig.carried_out)
    (worker,) = server.workers()
    worker.suspend()
    rig.withdraw()
    time.sleep(2.5)
    worker.resume()
    server.wait_for("listening on")
    assert server.workers() == [worker]


def test_slow_updates_bring_on_a_snapshot(serve, sqlite_store):
    """Counted as rows, all these everts would be too few for one."""
    server, size = serve(*sqlite_store.flags, "--snapshot-every", 1_000_000), 50_000
    with server.client() as client:
        forest = client.create_forest("f")
        forest.load(range(size), [None, *range(size - 1)])
        for count in range(1, 10_000):
            forest.evert(count % 2 * (size - 1))
            if "took a snapshot" in server.log:
                return
    pytest.fail("no snapshot was taken")


@pytest.mark.parametrize(("forests", "fits", "too_much"), [(1, 40, 43), (1000, 73, 77)])
def test_data_leaves_room_to_work_however_small_its_forests(forests, fits, too_much):
    """In gibibytes of a hundred, beside which this process is nothing."""

    def grow(gibibytes):
        budget = Budget(100 << 30, lambda: [Footprint(HERE, gibibytes << 30)], tidy=lambda: None)
        budget.sizes = lambda: [1000] * forests
        budget.admit(Need(MIB))

    grow(fits)
    with pytest.raises(LimitExceeded, match="room to copy"):
        grow(too_much)
