"""Listings and exports in pages, and values too large for one message, against the embedded
engine's whole results."""

import grpc
import numpy as np
import pytest

from dftree._operations import Bulk
from dftree._packed.bulk import BulkCall, unpacked
from dftree._packed.table import Table
from dftree.v1 import forest_pb2
from dftree_engine import Forest, _pages, _sorting
from dftree_server._routing.pages import in_order
from dftree_server._workers.parcels import PIECE_BYTES, Parcel
from dftree_server._workers.transfers import Transfers
from support import raw
from support.servers import Server
from support.tiny import TinyForest


def random_rows(seed, size, key_type, roots):
    """Deep trees, whose keys are in no order. Also gives the number of each row's tree."""
    random, rows = np.random.default_rng(seed), np.arange(size)
    keys = np.array([key_type(key) for key in random.permutation(size).tolist()], object)
    trees = np.cumsum(random.random(size) < roots)
    parents = np.maximum(rows - random.integers(1, 4, size), np.searchsorted(trees, trees))
    return keys, keys[parents], trees


def loaded(key_type, keys, parents):
    forest = TinyForest(key_type, {"n": int, "s": str})
    values = {"n": [int(key) for key in keys], "s": [f"<{key}>" for key in keys]}
    forest.load(keys.tolist(), parents.tolist(), values=values)
    return forest


class LocalStream:
    def __init__(self, pages):
        self._transfers, self.more = Transfers(), True
        self._transfers.open_stream(0, pages)

    def __aiter__(self):
        return self

    async def __anext__(self):
        if not self.more:
            raise StopAsyncIteration
        page, self.more = self._transfers.draw(0)
        return page


async def paged(forests, call):
    streams = [LocalStream(_pages.PAGED[call.op](each._core, call)) for each in forests]
    return [part async for part in in_order(streams, 10**9 if call.limit is None else call.limit)]


def rows_of(export):
    columns = export.keys, export.parents, *export.values.values()
    return [each.tolist() if isinstance(each, np.ndarray) else each for each in columns]


@pytest.fixture
def small_pages(monkeypatch):
    monkeypatch.setattr(_pages, "CELLS_A_PAGE", 32)
    monkeypatch.setattr(_sorting, "_AT_A_TIME", 3)


@pytest.mark.parametrize("key_type", [int, str])
async def test_a_walk_in_pages_is_the_whole_walk(small_pages, key_type):
    keys, parents, _ = random_rows(1, 400, key_type, 0)
    forest = loaded(key_type, keys, parents)
    top, deep, other = keys[0], keys[-1], keys[-40]
    for op, *arguments in [
        (Bulk.DESCENDANTS, top),
        (Bulk.DESCENDANTS, top, None, 60),
        (Bulk.DESCENDANTS, top, None, None, 64),
        (Bulk.LEAVES, top),
        (Bulk.ANCESTORS, deep),
        (Bulk.ANCESTORS, deep, None, None, 33),
        (Bulk.PATH, deep, keys[3]),
        (Bulk.PATH, keys[3], other),
    ]:
        parts = await paged([forest], call := BulkCall(op, *arguments))
        assert len(parts) > 1 and max(len(part.keys) for part in parts) <= 32
        assert [key for part in parts for key in part.keys.tolist()] == forest._bulk(call)


@pytest.mark.parametrize("key_type", [int, str])
@pytest.mark.parametrize("roots", [0.01, 0.3, 1])
async def test_the_pages_of_several_shards_come_as_one_forest(small_pages, key_type, roots):
    keys, parents, trees = random_rows(2, 400, key_type, roots)
    whole = loaded(key_type, keys, parents)
    shards = [loaded(key_type, keys[trees % 3 == i], parents[trees % 3 == i]) for i in range(4)]
    parts = await paged(shards, BulkCall(Bulk.EXPORT))
    assert max(part.table.size for part in parts) <= 3 * 7
    joined = parts[0]._replace(table=Table.joined([part.table for part in parts]))
    assert rows_of(unpacked(Bulk.EXPORT, joined)) == rows_of(whole.export())
    for limit in (None, 0, 50):
        parts = await paged(shards, BulkCall(Bulk.ROOTS, limit=limit))
        assert [key for part in parts for key in part.keys.tolist()] == whole.roots()[:limit]


def test_a_parcel_is_whole_after_going_in_pieces():
    texts = np.array([f"text {i}" if i % 5 else None for i in range(50_000)], object)
    sent = Parcel.of({"numbers": np.arange(700_000), "texts": texts, "none": texts[:0]})
    received = Parcel.blank(sent.sizes)
    for mine, theirs in zip(received.pieces, sent.pieces, strict=True):
        assert len(theirs) <= PIECE_BYTES
        mine[:] = theirs
    value = received.open()
    assert np.array_equal(value["numbers"], np.arange(700_000))
    assert value["texts"].tolist() == texts.tolist() and not len(value["none"])


def test_large_trees_are_loaded_shipped_and_exported_in_pieces(client):
    keys, parents, _ = random_rows(3, 50_000, str, 0)
    served, embedded = client.create_forest("f", keys=str), Forest(str)
    for forest in (served, embedded):
        for prefix in "ab":
            forest.load((prefix + keys).tolist(), (prefix + parents).tolist())
    before = client.status().migrations
    for forest in (served, embedded):
        forest.link("a" + keys[0], "b" + keys[-1])
    assert client.status().migrations == before + 1
    assert rows_of(served.export()) == rows_of(embedded.export())
    assert client.verify() == ["f"]


def test_an_export_may_be_larger_than_the_limit_unless_it_has_to_be_kept():
    size, texts = 60, ["x" * 900_000] * 5
    with (
        Server("--memory", "--workers", 1, "--max-queued-bytes", 20 << 20) as server,
        server.client() as client,
        raw.forest_stub(server) as stub,
    ):
        forest = client.create_forest("f", columns={"s": str})
        for start in range(0, size, 5):
            forest.load(range(start, start + 5), [None] * 5, values={"s": texts})
        assert len(forest.export().keys) == size
        next(stalled := stub.Export(forest_pb2.ExportRequest(forest="f")))
        forest.add(size)
        with pytest.raises(grpc.RpcError, match=r"changed while.*max_queued_bytes"):
            list(stalled)
        assert len(forest.export().keys) == size + 1
