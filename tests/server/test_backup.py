"""Backup, restore and verify, on servers that go on serving."""

import random
import signal
import threading

import grpc
import numpy as np
import pytest

from dftree.errors import AlreadyExists, DataLoss, NotFound, Unavailable
from dftree.v1 import admin_pb2, admin_pb2_grpc
from formats.support import contents
from support import raw, samples
from support.servers import eventually, suspend
from support.telemetry import Scrape


@pytest.fixture
def backup(tmp_path):
    return tmp_path / "backup"


def test_a_backup_goes_from_one_kind_of_store_to_another_and_back(client, serve, store, backup):
    twin = samples.Twin()
    samples.create(client, twin)
    samples.change(client, twin, seed=1)
    client.backup(backup)
    server = serve(*store.flags, "--workers", 2)
    with server.client() as other:
        assert other.restore(backup) == sorted([*samples.FORESTS, *samples.GRAPHS])
        assert samples.revisions(other) == samples.revisions(client)
        samples.change(other, twin, seed=2)
    server.stop(signal.SIGKILL)
    with serve(*store.flags).client() as other:
        other.backup(backup)
    for name in samples.FORESTS:
        client.drop_forest(name)
    for name in samples.GRAPHS:
        client.drop_graph(name)
    assert client.restore(backup) == client.verify()
    assert samples.contents(client) == samples.contents(twin)


def test_a_backup_among_writes_is_of_one_revision(client, backup, in_background):
    keys, done = np.arange(30), threading.Event()
    (forest := client.create_forest("f", columns={"n": int})).load(keys, keys)

    def write():
        while not done.is_set():
            forest.many.add_value(keys, "n", 1)

    writer, copies = in_background(write), [backup.with_name(str(n)) for n in range(5)]
    try:
        for copy in copies:
            eventually(lambda seen=forest.revision: forest.revision > seen)
            client.backup(copy)
            assert client.verify() == ["f"]
    finally:
        done.set()
    writer.result()
    for copy in copies:
        client.drop_forest("f")
        client.restore(copy)
        assert forest.export().values["n"].tolist() == [forest.revision - 1] * len(keys)


def test_a_restore_is_all_or_nothing(client, backup):
    for name in "abc":
        client.create_forest(name).add(1)
    client.backup(backup, ["a", "c"])
    client.drop_forest("a")
    with pytest.raises(AlreadyExists, match="forest 'c'"):
        client.restore(backup)
    assert client.forests() == ["b", "c"]
    client.drop_forest("c")
    assert client.restore(backup) == ["a", "c"]


def test_a_backup_that_fails_leaves_the_old_file(client, backup):
    backup.write_text("old")
    with pytest.raises(NotFound, match="'missing'"):
        client.backup(backup, ["missing"])
    assert [path.read_text() for path in backup.parent.iterdir()] == ["old"]


def test_a_damaged_or_unfinished_backup_restores_nothing(client, shared_server, backup):
    client.create_forest("f", columns={"s": str}).add(1, values={"s": "text"})
    client.create_graph("g").add_edge(1, 2)
    client.backup(backup)
    client.drop_forest("f")
    client.drop_graph("g")
    data, draw = backup.read_bytes(), random.Random(1)
    damaged = [data + b"\0", data + data]
    for at in range(len(data)):
        damaged += (
            data[:at],
            data[:at] + bytes([data[at] ^ 1 << draw.randrange(8)]) + data[at + 1 :],
        )
    for version in damaged:
        backup.write_bytes(version)
        with pytest.raises(DataLoss, match=r"damaged|not a dftree backup"):
            client.restore(backup)
    with raw.channel(shared_server(3)) as channel, pytest.raises(grpc.RpcError, match="commit"):
        admin_pb2_grpc.AdminServiceStub(channel).Restore(
            iter([admin_pb2.RestoreRequest(data=data)])
        )
    assert client.forests() == client.graphs() == []


def test_a_worker_lost_during_a_backup_makes_it_unavailable(serve, store, backup):
    server, keys = serve(*store.flags), np.arange(700_000)
    with server.client() as client, raw.channel(server) as channel:
        client.create_forest("f").load(keys, keys // 2)
        parts = admin_pb2_grpc.AdminServiceStub(channel).Backup(admin_pb2.BackupRequest())
        while len(next(parts).data) < 1 << 16:  # until the vertices start
            pass
        for _ in range(3):  # until the server is waiting for this reader, not for the worker
            client.status()
        server.workers()[0].kill()
        eventually(lambda: "lost worker" in server.log)
        with pytest.raises(grpc.RpcError) as caught:
            list(parts)
        assert caught.value.code() == grpc.StatusCode.UNAVAILABLE
        client.backup(backup)
        client.drop_forest("f")
        client.restore(backup)
        assert client.forest("f").subtree_size(0) == len(keys)


def test_a_restore_takes_names(client, backup):
    for name in "abc":
        client.create_forest(name).add(ord(name))
    client.backup(backup)
    assert backup.stat().st_mode & 0o777 == 0o600
    client.drop_forest("b")
    with pytest.raises(NotFound, match="the backup holds no forest or graph 'z'"):
        client.restore(backup, ["b", "z"])
    assert client.forests() == ["a", "c"]
    assert client.restore(backup, ["b"]) == ["b"]
    assert client.forest("b").roots() == [ord("b")]


@pytest.mark.parametrize("keys", [int, str])
def test_trees_that_span_records_come_back_as_they_were(client, backup, keys):
    """A chain, a star, a bushy tree and lone roots, each longer than a record."""
    size, draw = 17_000, random.Random(1)
    parents = [None, *range(size - 1), None, *[size] * (size - 1), None]
    parents += (draw.randrange(max(2 * size, v - 50), v) for v in range(2 * size + 1, 3 * size))
    parents += [None] * size
    numbers = np.arange(len(parents)) / 7
    forest = client.create_forest("f", keys=keys, columns={"x": float})
    parents = [p if p is None else keys(p) for p in parents]
    forest.load([*map(keys, range(len(parents)))], parents, values={"x": numbers}, weights=numbers)
    before = contents(forest.export())
    client.backup(backup)
    client.drop_forest("f")
    assert client.restore(backup) == client.verify()
    assert contents(forest.export()) == before


def test_a_backup_of_all_leaves_out_what_is_dropped_before_its_turn(client, shared_server, backup):
    """The reader is slow, so the server is still in the middle of the first."""
    texts = [f"{n:>1000}" for n in range(40_000)]
    forest = client.create_forest("a", columns={"s": str})
    forest.load(range(len(texts)), [None, *[0] * (len(texts) - 1)], values={"s": texts})
    client.create_forest("b")
    client.create_forest("c")
    with raw.channel(shared_server(3)) as channel:
        parts = admin_pb2_grpc.AdminServiceStub(channel).Backup(admin_pb2.BackupRequest())
        begun = next(parts).data + next(parts).data
        client.drop_forest("b")
        client.drop_forest("a")
        backup.write_bytes(begun + b"".join(part.data for part in parts))
    client.drop_forest("c")
    assert client.restore(backup) == ["a", "c"]
    assert forest.info().vertices == len(texts)


def test_verify_of_all_leaves_out_what_is_dropped_meanwhile(serve, in_background):
    server = serve("--memory", "--hang-timeout", 600, "--metrics-listen", "127.0.0.1:0")
    with server.client(retry_for=0) as client:
        for name in "abc":
            client.create_forest(name).add(1)
        (worker,) = server.workers()
        suspend(worker)
        of_all, by_name = in_background(client.verify), in_background(client.verify, ["a", "b"])
        eventually(lambda: Scrape.of(server).value("dftree_requests_under_way") == 2)
        client.drop_forest("b")
        client.drop_forest("a")
        worker.resume()
        assert of_all.result() == ["c"]
        assert isinstance(by_name.exception(), NotFound | Unavailable)
