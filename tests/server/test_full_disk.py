"""A real disk that fills up, and a drop as the way out."""

import contextlib
import itertools
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from dftree.errors import LimitExceeded, Unavailable
from support.servers import COMMAND, eventually, suspend

_MOUNT = 'mount -t tmpfs -o size=12m tmpfs "$0" && echo && exec cat'


class Disk:
    """`enter` starts a command that sees it, and `folder` is where the test sees it."""

    def __init__(self, pid, path):
        self.enter = ["nsenter", f"--target={pid}", "--user", "--mount", "--preserve-credentials"]
        self.folder = Path(f"/proc/{pid}/root{path}")

    def database_bytes(self):
        return (self.folder / "dftree.sqlite").stat().st_size


@pytest.fixture
def disk(tmp_path):
    """A small file system at `tmp_path`, which outlasts any server."""
    command = ["unshare", "-Urm", "sh", "-c", _MOUNT, tmp_path]
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(FileNotFoundError):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            holder = stack.enter_context(subprocess.Popen(command, **pipes))
            if holder.stdout.readline():
                yield Disk(holder.pid, tmp_path)
                return
        pytest.skip("a file system cannot be mounted here")


def fill(forest, keys):
    """With ever smaller writes, until even the smallest is refused. Returns the keys added."""
    added = []
    for size in (500_000, 50_000, 3000):
        with pytest.raises((Unavailable, LimitExceeded), match=r"full|room"):
            for key in keys:
                forest.add(key, values={"s": "x" * size})
                added.append(key)
    return added


def take_the_rest(file):
    with pytest.raises(OSError, match="No space"), file.open("wb", buffering=0) as opened:
        while True:
            opened.write(bytes(4096))


@contextlib.contextmanager
def paused_with_its_reserve(server, disk):
    """Each time that it tries a full disk again, it lets go of its reserve for a moment."""
    process = psutil.Process(server.process.pid)

    def caught():
        suspend(process)
        return (disk.folder / "reserve").stat().st_size or process.resume()

    eventually(caught)
    yield
    process.resume()


@pytest.mark.parametrize("restart", [None, signal.SIGTERM])
def test_dropping_what_filled_the_disk_brings_writes_back(serve, disk, tmp_path, restart):
    command = [*disk.enter, *COMMAND]
    server = serve("--data", tmp_path, command=command)
    with server.client(retry_for=1) as client:
        client.create_forest("small", columns={"s": str}).add(0, values={"s": "kept"})
        added = fill(client.create_forest("large", columns={"s": str}), itertools.count())
    if restart:
        server.stop(restart)
        take_the_rest(disk.folder / "ballast")
        server = serve("--data", tmp_path, command=command)
    else:
        with paused_with_its_reserve(server, disk):
            take_the_rest(disk.folder / "ballast")
    with server.client() as client:
        assert set(added) <= set(client.forest("large").roots())
        client.drop_forest("large")
        small, text = client.forest("small"), "y" * 1_000_000
        eventually(lambda: disk.database_bytes() < 2 << 20)
        small.load([1, 2, 3], [0, 0, 0], values={"s": [text] * 3})
    server.stop(signal.SIGKILL)
    with serve("--data", tmp_path, command=command).client() as client:
        assert client.verify() == ["small"]
        assert client.forest("small").export().values["s"] == ["kept", *[text] * 3]


def test_many_small_blocks_are_swept_from_a_full_disk(serve, disk, tmp_path):
    """Deleting them all at once would take as much room again."""
    script = f"""
import contextlib, itertools, pathlib
from dftree_server._storage.sqlite import SqliteStore
from dftree_server._storage.store import Block, StoreError
store = SqliteStore(pathlib.Path({str(tmp_path)!r}))
store.acquire()
with contextlib.suppress(StoreError):
    for start in itertools.count(0, 50):
        store.write([Block(1, n, bytes(1000)) for n in range(start, start + 50)], [])
"""
    subprocess.run([*disk.enter, COMMAND[0], "-c", script], check=True)
    assert disk.database_bytes() > 8 << 20
    with serve("--data", tmp_path, command=[*disk.enter, *COMMAND]).client() as client:
        eventually(lambda: disk.database_bytes() < 2 << 20)
        client.create_forest("f").add(1)


def test_a_load_too_large_for_the_disk_is_refused_and_disturbs_nobody(serve, disk, tmp_path):
    server = serve("--data", tmp_path, command=[*disk.enter, *COMMAND])
    with server.client(retry_for=0) as client:
        forest, other = client.create_forest("f", columns={"s": str}), client.create_forest("other")
        for rows in (20, 7):  # the second would fit the disk once, but not beside its log
            with pytest.raises(LimitExceeded, match="too large for the store's disk"):
                forest.load(range(rows), [None] * rows, values={"s": ["x" * 1_000_000] * rows})
            other.add(rows)
        forest.load(range(3), [None] * 3, values={"s": ["x" * 1_000_000] * 3})
    assert "refusing writes" not in server.log


def test_a_large_write_that_fills_the_disk_unforeseen_is_tried_once(serve, store, rig):
    with serve(*store.flags, command=rig.command).client() as client:
        forest = client.create_forest("f", columns={"s": str})
        rig.order("run_out_of_space", "commit")
        with pytest.raises(LimitExceeded, match="too large for the store's disk"):
            forest.add(0, values={"s": "x" * 1_000_000})
        assert rig.carried_out() and not forest.contains(0)
        forest.add(1)


@pytest.fixture
def large_backup(client, tmp_path_factory):
    forest, path = client.create_forest("f", columns={"s": str}), tmp_path_factory.mktemp("b") / "f"
    forest.load(range(14), [None] * 14, values={"s": ["x" * 1_000_000] * 14})
    client.backup(path)
    return path


def test_a_restore_too_large_for_the_disk_disturbs_nobody(serve, disk, tmp_path, large_backup):
    server = serve("--data", tmp_path, command=[*disk.enter, *COMMAND])
    with server.client(retry_for=0) as client:
        other = client.create_forest("other")
        with pytest.raises(LimitExceeded, match="too large for the store's disk"):
            client.restore(large_backup)
        other.add(1)
        assert client.forests() == ["other"]
    assert "refusing writes" not in server.log


def test_a_restore_that_fills_the_disk_unforeseen_is_tried_once(serve, store, rig, large_backup):
    with serve(*store.flags, command=rig.command).client() as client:
        client.create_forest("other")  # after which the sweep at the start has made its commit
        rig.order("run_out_of_space", "commit")
        with pytest.raises(LimitExceeded, match="too large for the store's disk"):
            client.restore(large_backup)
        assert rig.carried_out() and client.forests() == ["other"]
