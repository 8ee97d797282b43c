"""What is acknowledged is in the store, and comes back from it."""

import asyncio
import itertools
import shutil
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from dftree._wire.codec import MESSAGE_BYTES
from dftree.errors import DeadlineExceeded, NotFound, Unavailable
from dftree_server._storage.committer import ROOT, Committer
from dftree_server._storage.envelope import unseal
from dftree_server._storage.format_pb2 import Record
from dftree_server._storage.store import Block
from support import samples
from support.health import health
from support.servers import eventually, refusal, steady_address
from support.stores import acquired, all_blocks


def test_forests_and_graphs_come_back_after_kills_with_any_number_of_workers(serve, store):
    twin, revisions = samples.Twin(), None
    for seed, workers in enumerate([3, 1, 2, 3]):
        server = serve(*store.flags, "--workers", workers, *(["--snapshot-every", 1] * (seed > 0)))
        with server.client() as client:
            assert samples.contents(client) == samples.contents(twin)
            if revisions:
                assert samples.revisions(client) == revisions
            else:
                samples.create(client, twin)
            if seed == 1:
                for name in samples.NAMES:
                    eventually(lambda: f"snapshot of {name!r}" in server.log)  # noqa: B023
            samples.change(client, twin, seed=seed)
            assert samples.contents(client) == samples.contents(twin)
            assert client.verify() == samples.NAMES
            revisions = samples.revisions(client)
        server.stop(signal.SIGKILL)


def test_no_reply_shows_a_write_before_it_is_stored(serve, store, rig, in_background):
    server = serve(*store.flags, command=rig.command)
    with server.client(retry_for=0) as client:
        forest = client.create_forest("f")
        forest.add(1)
        rig.order("stall", "commit", lasting=True)
        write = in_background(forest.erase, 1)
        eventually(rig.carried_out)
        for read in (lambda f: f.contains(1), lambda f: f.depth(1), lambda f: f.export()):
            with pytest.raises(DeadlineExceeded):
                read(forest.with_timeout(0.2))
        server.stop(signal.SIGKILL)
        assert isinstance(write.exception(), Unavailable)
    with serve(*store.flags).client() as client:
        assert client.forest("f").contains(1)


async def test_changes_that_wait_together_are_one_commit(store):
    committer, writes, busy = Committer(opened := store.open()), [], threading.Event()
    committer.leading = True
    write = opened.write
    opened.write = lambda *arguments: writes.append(write(*arguments))
    assert await committer.io(opened.acquire)
    waiting = asyncio.create_task(committer.io(busy.wait))
    await asyncio.sleep(0)
    queued = [committer.commit(lambda t, n=n: t.blocks.append(Block(2, n, b""))) for n in range(50)]
    busy.set()
    await asyncio.gather(waiting, *queued)
    assert (len(writes), len(await committer.io(opened.read, 2, 0, 99))) == (1, 50)
    await committer.close()


def test_sqlite_syncs_each_write_before_it_returns(tmp_path):
    if not shutil.which("strace") or subprocess.run(["strace", "-qe", "none", "true"]).returncode:
        pytest.skip("strace does not work here")
    script = """if True:
        import os, pathlib
        from dftree_server._storage.sqlite import Block, SqliteStore
        store = SqliteStore(pathlib.Path("store"))
        store.acquire()
        for number in range(6):
            store.write([Block(2, number, b"data")], [])
            os.getppid()
    """
    command = ["strace", "-y", "-e", "fsync,fdatasync,getppid", sys.executable, "-c", script]
    trace = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    assert ["sqlite-wal>" in part for part in trace.split("getppid")[-7:-1]] == [True] * 6


def test_health_is_not_serving_until_recovery_ends(serve, store, rig):
    with serve(*store.flags) as server, server.client() as client:
        client.create_forest("f").add(1)
    rig.order("stall", "recovery", skip=2, lasting=True)
    server = serve(*store.flags, command=rig.command, listen=steady_address(), wait=False)
    eventually(rig.carried_out)
    assert health(server.address) == "NOT_SERVING"
    assert health(server.address, "liveness") == "SERVING"
    with server.client(retry_for=0) as client:
        with pytest.raises(Unavailable, match="recovering"):
            client.forests()
        rig.withdraw()
        server.wait_for("listening on")
        assert health(server.address) == "SERVING"
        assert client.forest("f").contains(1)


def test_a_second_server_on_a_folder_is_refused(serve, sqlite_store):
    with serve(*sqlite_store.flags).client() as client:
        forest = client.create_forest("f")
        assert f"another server is using {sqlite_store.folder}" in refusal(*sqlite_store.flags)
        forest.add(1)
        assert client.verify() == ["f"]


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    assert "Not a directory" in refusal("--workers", 1, "--data", tmp_path / "file" / "store")


def stored(store):
    with acquired(store) as opened:
        return all_blocks(opened)


def test_snapshots_keep_the_store_from_growing_with_the_updates(serve, store, rig):
    keys, rounds = np.arange(1000), 200
    flags = "--snapshot-every", 5000, "--history-bytes", 100_000
    with serve(*store.flags, *flags, command=rig.command) as server, server.client() as client:
        forest = client.create_forest("f", columns={"n": int})
        forest.load(keys, keys // 2)
        for _ in range(rounds):
            forest.many.add_value(keys, "n", keys)
        eventually(lambda: rig.trimmed(2) > rounds - 30)  # the first dataset's log
    logged = rounds * 2 * keys.nbytes
    assert sum(len(block.data) for block in stored(store)) < logged / 4
    with serve(*store.flags).client() as client:
        assert client.forest("f").subtree_sum(0, "n") == rounds * keys.sum()


def test_writes_during_a_snapshot_bring_on_the_next_though_no_more_follow(serve, sqlite_store, rig):
    server = serve(*sqlite_store.flags, "--snapshot-every", 1, command=rig.command)
    with server.client() as client:
        forest = client.create_forest("f", columns={"n": int})
        rig.order("stall", "replacing", lasting=True)
        forest.add(0)
        eventually(rig.carried_out)
        forest.many.add_value([0] * 1000, "n", 1)
        rig.withdraw()
        eventually(lambda: server.log.count("took a snapshot") == 2)


def test_a_snapshot_is_stored_in_small_blocks_while_reads_go_on(serve, store, rig):
    keys = np.arange(200_000)
    with serve(*store.flags) as server, server.client() as client:
        forest = client.create_forest("f", columns={"n": int})
        forest.load(keys, keys // 2)
        for _ in range(3):  # enough work to make a snapshot due
            forest.many.set_value(keys, "n", keys)
    rig.order("stall", "snapshot", skip=4, lasting=True)
    server = serve(*store.flags, "--snapshot-every", 1, command=rig.command)
    with server, server.client() as client:
        eventually(rig.carried_out)
        assert client.forest("f").subtree_sum(0, "n") == keys.sum()
        rig.withdraw()
        eventually(lambda: "took a snapshot" in server.log)
    sizes = [len(block.data) for block in stored(store)]
    assert max(sizes) < 1.5 * MESSAGE_BYTES < sum(sizes)


def test_only_receipts_are_left_of_dropped_datasets_or_interrupted_snapshots(serve, store, rig):
    server = serve(*store.flags, "--snapshot-every", 1, command=rig.command)
    with server, server.client() as client:
        samples.create(client)
        seeds = itertools.count()
        for action in ("fail", "kill_worker"):
            rig.order(action, "snapshot", skip=1)
            while not rig.carried_out():
                samples.change(client, seed=next(seeds))
        for name in samples.GRAPHS:
            client.drop_graph(name)
        for name in samples.FORESTS:
            client.drop_forest(name)
        with pytest.raises(NotFound):
            client.forest("named")
        eventually(
            lambda: len(rig.streams() or ()) == 1 + len(samples.GRAPHS) + len(samples.FORESTS)
        )
    root, *others = stored(store)
    assert root[:2] == (ROOT, 0)
    for record in (unseal(block, Record, "the store") for block in others):
        assert [field.name for field, _ in record.ListFields()] == ["receipts"]
