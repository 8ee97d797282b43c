"""A damaged store opens with all that it held, or is refused with the cause."""

import contextlib
import random
import shutil
import signal
import struct
import zlib

import pytest

from dftree.errors import DataLoss
from dftree_server._app.lifecycle import worker_starter
from dftree_server._datasets.catalog import Catalog
from dftree_server._settings import Settings
from dftree_server._storage.archive import Archive
from dftree_server._storage.committer import EVERYTHING
from dftree_server._storage.store import StoreError, StoreRefused
from dftree_server._workers.pool import Pool
from support.servers import NO_SNAPSHOTS, Server, eventually, refusal
from support.stores import SqliteFolder, acquired, all_blocks

MARK = "a text to find in the file"


@pytest.fixture(scope="module")
def crashed(tmp_path_factory):
    """A store with snapshots and logs, partly in SQLite's write-ahead log, as a kill leaves it."""
    folder = tmp_path_factory.mktemp("crashed")
    # With no history, so that a start needs every block.
    flags = "--workers", 1, "--data", folder, "--history-bytes", 0, *NO_SNAPSHOTS
    with Server(*flags) as server, server.client() as client:
        forest = client.create_forest("f", keys=str, columns={"n": int, "s": str})
        forest.load(["a", "b", "c"], [None, "a", "a"], values={"n": [1, 2, 3]})
        forest.many.add_value(["a", "b"], "n", 1)
        client.create_graph("g").many.add_edge([1, 2, 3], [2, 3, 1])
    with Server(*flags, "--snapshot-every", 1) as server:
        eventually(lambda: server.log.count("took a snapshot") == 2)
    with Server(*flags) as server, server.client() as client:
        client.forest("f").move("c", "b")
        client.graph("g").add_edge(3, 4)
        client.forest("f").set_value("c", "s", MARK)
        server.stop(signal.SIGKILL)
    return folder


@pytest.fixture
def pristine(crashed, tmp_path):
    shutil.copytree(crashed, tmp_path / "copy")
    with acquired(SqliteFolder(tmp_path / "copy")) as opened:
        return all_blocks(opened)


@pytest.fixture
async def recover():
    """Recovers as a starting server does, but with a worker that is there already. Gives the
    records of all that it found."""
    pool = Pool(1, worker_starter(Settings()))

    async def recover(archive):
        with contextlib.closing(Catalog(pool, archive, Settings())) as catalog:
            archive.start_sweeping = lambda: None
            await catalog.recover()
            found = {}
            for name, dataset in catalog.datasets.items():
                found[name] = (
                    dataset.identity,
                    [record async for record in (await dataset.freeze())[1]],
                )
            return found

    yield recover
    pool.stop()


@contextlib.asynccontextmanager
async def archive_of(store):
    archive = Archive(store.open())
    try:
        assert await archive.acquire()
        yield archive
    finally:
        await archive.committer.close()


def flipped(data, position, bit=0):
    return data[:position] + bytes([data[position] ^ 1 << bit]) + data[position + 1 :]


async def test_a_flipped_bit_in_any_block_or_a_missing_block_is_refused(store, pristine, recover):
    draw, streams = random.Random(1), {block.stream for block in pristine}
    async with archive_of(store) as archive:

        async def put(blocks):
            write = archive.committer.store.write
            await archive.committer.io(write, [], [(stream, EVERYTHING) for stream in streams])
            await archive.committer.io(write, blocks, [])

        await put(pristine)
        assert len(await recover(archive)) == 2
        for block in pristine:
            others = [other for other in pristine if other is not block]
            await put(others)
            with pytest.raises(DataLoss, match=r"damaged.*missing"):
                await recover(archive)
            positions = [0, 4, 5, *draw.sample(range(len(block.data)), 4)]
            damaged = [flipped(block.data, at, draw.randrange(8)) for at in positions]
            for data in [*damaged, block.data[:-1], b"", draw.choice(others).data]:
                await put([*others, block._replace(data=data)])
                with pytest.raises(DataLoss, match=r"damaged.*checksum"):
                    await recover(archive)


@pytest.mark.parametrize("name", ["dftree.sqlite", "dftree.sqlite-wal", "lock"])
async def test_damage_to_a_file_is_harmless_or_refused(crashed, tmp_path, recover, name):
    async def outcome(data):
        folder = tmp_path / "damaged"
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(crashed, folder)
        (folder / name).unlink() if data is None else (folder / name).write_bytes(data)
        try:
            async with archive_of(SqliteFolder(folder)) as archive:
                return await recover(archive)
        except (DataLoss, StoreError, StoreRefused):
            return None

    draw, data = random.Random(1), (crashed / name).read_bytes()
    whole, used = await outcome(data), [at for at, byte in enumerate(data) if byte]
    versions = [None, b"", data[: len(data) // 2], data[:-1]]
    versions += [flipped(data, at, draw.randrange(8)) for at in draw.choices(used, k=150)]
    outcomes = [await outcome(version) for version in versions]
    assert whole and all(each in (None, whole) for each in outcomes)
    assert (None in outcomes) == (name != "lock")


def test_a_server_refuses_a_damaged_store_and_leaves_its_blocks(store, pristine):
    at = next(n for n, block in enumerate(pristine) if MARK.encode() in block.data)
    pristine[at] = pristine[at]._replace(data=flipped(pristine[at].data, 9))
    with acquired(store) as opened:
        opened.write(pristine, [])
    assert "the store of 'f' is damaged" in refusal("--workers", 1, *store.flags)
    with acquired(store) as opened:
        assert all_blocks(opened) == pristine


def test_a_newer_format_is_refused(store, pristine):
    root = pristine[0]
    checksum = zlib.crc32(struct.pack("<qqH", 0, 0, 999) + root.data[6:])
    with acquired(store) as opened:
        newer = root._replace(data=struct.pack("<IH", checksum, 999) + root.data[6:])
        opened.write([newer, *pristine[1:]], [])
    assert "format version 999, which is newer" in refusal("--workers", 1, *store.flags)


def test_verify_finds_damage_done_to_the_disk_under_a_live_server(serve, crashed, tmp_path):
    folder = shutil.copytree(crashed, tmp_path / "store")
    with serve("--data", folder).client() as client:
        assert client.verify() == ["f", "g"]
        for path in folder.glob("dftree.sqlite*"):
            with path.open("r+b") as file:
                data = file.read().replace(MARK.encode(), MARK.upper().encode())
                file.seek(0)
                file.write(data)
        with pytest.raises(DataLoss, match="the store of 'f' is damaged"):
            client.verify()
        # What is in memory is still right, and can be saved.
        client.backup(tmp_path / "backup")
        client.drop_forest("f")
        client.drop_graph("g")
        client.restore(tmp_path / "backup")
        assert client.forest("f").value("c", "s") == MARK
        assert client.verify() == ["f", "g"]


def test_damage_to_the_history_stops_a_watch_and_a_check_but_no_start(serve, sqlite_store):
    with serve(*sqlite_store.flags, "--snapshot-every", 1) as server, server.client() as client:
        client.create_forest("f").add(1)
        eventually(lambda: "took a snapshot" in server.log)
    with acquired(sqlite_store) as opened:
        (block,) = opened.read(2, 0, 1)  # the first of the first dataset's log
        opened.write([block._replace(data=flipped(block.data, 7))], [])
    with serve(*sqlite_store.flags).client() as client:
        forest = client.forest("f")
        assert forest.roots() == [1]
        for reading in client.verify, lambda: next(forest.watch(since=0)):
            with pytest.raises(DataLoss, match="the store of 'f' is damaged"):
                reading()
