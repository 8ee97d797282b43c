"""A store that fails: at each write in turn, for a while, and because the disk is full."""

import contextlib
import itertools
import resource
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from dftree.errors import Unavailable
from support.health import health
from support.samples import Twin, contents
from support.servers import COMMAND, eventually


def story(client, name):
    """Takes the store through each kind of commit: a creation, appends, snapshots and a drop."""
    forest = client.create_forest(name, columns={"n": int})
    forest.load([1, 2, 3], [None, 1, None], values={"n": [1, 2, 3]})
    forest.link(3, 2)
    forest.batch(atomic=True).add_to_subtree(1, "n", 10).add(4, 3).run()
    forest.add_value(4, "n", 1)
    client.create_graph(f"{name} graph").add_edge(1, 2)
    if not isinstance(client, Twin):
        client.create_forest("doomed").add(1)
        client.drop_forest("doomed")


def test_an_error_at_each_write_in_turn_loses_and_repeats_nothing(serve, store, rig):
    """Each write fails once without happening, and once after it has happened."""
    flags = *store.flags, "--workers", 2, "--snapshot-every", 200
    server, twin = serve(*flags, command=rig.command), Twin()
    with server.client() as client:
        for skip in itertools.count():
            rig.order("fail", "commit", skip)
            story(client, name := f"story {skip}")
            story(twin, name)
            assert client.forest(name).revision == 4
            assert client.verify([name, f"{name} graph"])
            if not rig.carried_out():
                break
        rig.withdraw()
        assert skip >= 24
        assert contents(client) == contents(twin)
    server.stop(signal.SIGKILL)
    with serve(*flags).client() as client:
        assert contents(client) == contents(twin)


@pytest.mark.parametrize("mended", [False, True])
def test_a_write_that_was_stored_but_reported_as_failed(serve, store, rig, mended):
    """It stands if the server dies at once, and is taken back by the next commit otherwise."""
    server = serve(*store.flags, command=rig.command)
    with server.client(retry_for=0) as client:
        forest = client.create_forest("f")
        forest.add(1)
        rig.order("fail", "commit", skip=1, lasting=True)
        with pytest.raises(Unavailable, match="cannot be written"):
            forest.add(2)
        assert list(forest.roots()) == [1]
        if mended:
            rig.withdraw()
            eventually(lambda: "takes writes again" in server.log)
    server.stop(signal.SIGKILL)
    with serve(*store.flags).client() as client:
        assert list(client.forest("f").roots()) == ([1] if mended else [1, 2])


def test_a_store_that_cannot_be_read_delays_a_rebuild(serve, store, rig):
    server = serve(*store.flags, command=rig.command)
    with server.client(retry_for=0) as hasty, server.client() as patient:
        forest = hasty.create_forest("f")
        forest.add(1)
        rig.order("fail", "recovery", lasting=True)
        with pytest.raises(Unavailable, match="cannot be read"):
            hasty.verify()
        server.workers()[0].kill()
        eventually(lambda: "cannot rebuild" in server.log)
        with pytest.raises(Unavailable, match="cannot be rebuilt yet"):
            forest.contains(1)
        rig.withdraw()
        assert patient.forest("f").contains(1)


def on_a_small_disk(serve, folder):
    """A file system of its own, which only the server sees, and a way to make room on it."""
    mount = ["unshare", "-Urm", "sh", "-c", 'mount -t tmpfs -o size=8m tmpfs "$0" && exec "$@"']
    folder.mkdir()
    with contextlib.suppress(FileNotFoundError):
        if subprocess.run([*mount, folder, "true"], capture_output=True).returncode == 0:
            server = serve("--data", folder, command=[*mount, folder, *COMMAND])
            ballast = Path(f"/proc/{server.process.pid}/root{folder}/ballast")
            ballast.write_bytes(bytes(7 << 20))
            return server, ballast.unlink
    pytest.skip("a file system cannot be mounted here")


def with_a_file_size_limit(serve, folder):
    if not hasattr(psutil.Process, "rlimit"):
        pytest.skip("another process's limits cannot be set here")
    server = serve("--data", folder)
    process = psutil.Process(server.process.pid)
    soft, hard = process.rlimit(resource.RLIMIT_FSIZE)
    process.rlimit(resource.RLIMIT_FSIZE, (1 << 20, hard))
    return server, lambda: process.rlimit(resource.RLIMIT_FSIZE, (soft, hard))


@pytest.mark.parametrize("start", [on_a_small_disk, with_a_file_size_limit])
def test_a_full_disk_refuses_writes_until_there_is_room(serve, tmp_path, start):
    server, make_room = start(serve, tmp_path / "store")
    with server.client(retry_for=0) as hasty, server.client() as patient:
        forest, text = hasty.create_forest("f", columns={"s": str}), "x" * 100_000
        with pytest.raises(Unavailable, match="the store cannot be written"):
            for refused in range(100):
                forest.add(refused, values={"s": text})
        assert list(forest.roots()) == list(range(refused))
        assert forest.revision == refused > 0
        with pytest.raises(Unavailable, match="the store cannot be written"):
            forest.add(refused, values={"s": text})
        assert health(server.address) == "SERVING"
        make_room()
        patient.forest("f").add(refused, values={"s": text})
        server.workers()[0].kill()
        assert patient.forest("f").export().values["s"] == [text] * (refused + 1)
        assert patient.verify() == ["f"]
