"""What the archive relies on, from every `Store`."""

import contextlib
import random

import pytest

from dftree_server._storage.committer import EVERYTHING
from dftree_server._storage.store import READ_BYTES, Block, StoreError, StoreRefused
from support.stores import acquired, all_blocks


@pytest.fixture
def opened(store):
    with acquired(store) as opened:
        yield opened


def test_a_new_store_is_empty_and_leased(opened):
    assert opened.streams() == []
    assert opened.read(0, 0, EVERYTHING) == []
    assert opened.holds_lease()


def test_a_read_is_of_one_stream_in_order_and_leaves_out_its_stop(opened):
    opened.write([Block(s, n, bytes([s, n])) for s in (3, 2) for n in (4, 0, 2, 1)], [])
    assert opened.read(2, 1, 4) == [Block(2, 1, b"\2\1"), Block(2, 2, b"\2\2")]


def test_any_bytes_and_large_numbers_come_back(opened):
    blocks = [Block(0, 0, b""), Block(2**40, EVERYTHING - 1, bytes(range(256)))]
    opened.write(blocks, [])
    assert all_blocks(opened) == blocks
    assert {type(block.data) for block in all_blocks(opened)} == {bytes}


def test_a_trim_also_takes_the_blocks_of_its_own_write(opened):
    opened.write([Block(2, 0, b"a"), Block(2, 1, b"b"), Block(3, 0, b"c")], [(2, 1), (3, 1)])
    assert all_blocks(opened) == [Block(2, 1, b"b")]
    assert opened.streams() == [2]


def test_a_long_stream_is_read_in_bounded_parts(opened):
    blocks = [Block(2, n, random.Random(n).randbytes(READ_BYTES // 3)) for n in range(7)]
    opened.write(blocks, [])
    found = []
    while part := opened.read(2, len(found), EVERYTHING):
        assert sum(len(block.data) for block in part[:-1]) <= READ_BYTES
        found += part
    assert found == blocks


def test_a_write_that_fails_leaves_nothing(opened):
    opened.write([Block(2, 0, b"old")], [])
    with pytest.raises(Exception):  # noqa: B017 (each driver refuses None in its own way)
        opened.write([Block(2, 0, b"new"), Block(2, 1, None)], [(2, 1)])
    opened.write([Block(3, 0, b"next")], [])
    assert all_blocks(opened) == [Block(2, 0, b"old"), Block(3, 0, b"next")]


def test_random_writes_and_trims_match_a_dictionary_across_reopening(store):
    draw, expected = random.Random(1), {}
    for _ in range(3):
        with acquired(store) as opened:
            for _ in range(25):
                assert all_blocks(opened) == [Block(*at, expected[at]) for at in sorted(expected)]
                put = {(draw.randrange(4), draw.randrange(12)): draw.randbytes(9) for _ in range(5)}
                trims = [(draw.randrange(4), draw.randrange(12)) for _ in range(draw.randrange(3))]
                opened.write([Block(*at, data) for at, data in put.items()], trims)
                expected = {
                    (stream, number): data
                    for (stream, number), data in (expected | put).items()
                    if not any(stream == s and number < n for s, n in trims)
                }


def test_there_is_one_writer_at_a_time(store, opened):
    with contextlib.closing(store.open()) as second:
        with contextlib.suppress(StoreRefused):
            assert not second.acquire()
        with pytest.raises(StoreError):
            second.write([Block(2, 0, b"second")], [])
    opened.write([Block(2, 1, b"first")], [])
    assert all_blocks(opened) == [Block(2, 1, b"first")]
