"""Receipts take bounded memory in all, and no id is let go while it may be retried."""

import time

import grpc
import pytest

from dftree.errors import LimitExceeded
from dftree_server._datasets.receipts import KEPT_IF_ROOM, WINDOW_SECONDS, ReceiptRoom, Receipts
from dftree_server._storage.format_pb2 import Receipt
from support import raw


def ids_in(receipts):
    return [receipt.request_id for record in receipts.records() for receipt in record.receipts]


def test_they_last_for_the_window_and_the_latest_for_ever():
    receipts, count = Receipts(ReceiptRoom(1 << 30)), 2 * KEPT_IF_ROOM
    for number in range(count):
        receipts.add(Receipt(request_id=str(number), revision=number, time=WINDOW_SECONDS))
    assert ids_in(receipts) == [*map(str, range(count))]
    assert all(receipts.get(str(number)).revision == number for number in range(0, count, 97))
    for number in range(count, count + 300):
        receipts.add(Receipt(request_id=str(number), time=2 * WINDOW_SECONDS + 1))
    kept = ids_in(receipts)
    assert KEPT_IF_ROOM <= len(kept) < KEPT_IF_ROOM + 600
    assert kept == [*map(str, range(count + 300))][-len(kept) :]
    assert receipts.get(kept[0]) and not receipts.get(str(int(kept[0]) - 1))


def test_a_full_room_refuses_its_largest_holder_first_and_until_the_window_has_passed():
    room, now, taken = ReceiptRoom(1 << 20), int(time.time()), []
    busy, quiet = Receipts(room), Receipts(room)
    quiet.add(Receipt(request_id="quiet", time=now))
    with pytest.raises(LimitExceeded, match="max_receipt_bytes"):
        while len(taken) < 1 << 20:
            room.admit(busy, now)
            taken.append(str(len(taken)))
            busy.add(Receipt(request_id=taken[-1], time=now))
    assert room.used <= 1 << 20 and ids_in(busy) == taken
    room.admit(quiet, now + WINDOW_SECONDS)
    room.admit(busy, now + WINDOW_SECONDS + 1)
    assert room.used == 0


def test_large_results_are_bounded_over_all_datasets():
    room, results = ReceiptRoom(8 << 20), {"cells": {"texts": ["x" * 100_000]}}
    modest, *greedy = (Receipts(room) for _ in range(4))
    modest.add(Receipt(request_id="0", results=results))
    for number in range(30):
        for receipts in greedy:
            receipts.add(Receipt(request_id=str(number), revision=7, results=results))
    assert sum(each.result_bytes for each in (modest, *greedy)) <= 1 << 20
    assert (
        modest.get("0").results.cells.texts
        and next(modest.records()).receipts[0].results.cells.texts
    )
    assert (greedy[0].get("0").forgotten, greedy[0].get("0").revision) == (True, 7)


def test_a_server_with_no_room_takes_no_new_write_and_still_answers_retries(serve):
    server = serve("--memory", "--max-receipt-bytes", 5000)
    with server.client() as client, raw.forest_stub(server) as stub:
        forest = client.create_forest("f", columns={"n": int})
        forest.add(0)
        with pytest.raises(grpc.RpcError, match="max_receipt_bytes"):
            for applied in range(100):
                stub.AddValue(raw.increment("f", f"id {applied}"))
        assert stub.AddValue(raw.increment("f", "id 0")).revision == 2
        assert forest.value(0, "n") == applied
