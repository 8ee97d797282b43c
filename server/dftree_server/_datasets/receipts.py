"""The replies to recent writes, by request id, so that a retry is answered and not applied.

An id that may still be retried is never let go, since the write could then be applied twice. So
when ids fill their room, it is new writes that give way.
"""

import time
import zlib
from collections import OrderedDict
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple
from weakref import WeakSet

import numpy as np
from numpy.typing import NDArray

from dftree._packed.cells import Cells
from dftree._wire.codec import MESSAGE_BYTES
from dftree.errors import LimitExceeded
from dftree_engine._inner import Directory
from dftree_server._storage.format_pb2 import Receipt, Record

WINDOW_SECONDS = 600
KEPT_IF_ROOM = 10_000  # of each dataset however old, for clients back from a long outage
_PAGE = 256  # receipts
_SMALL_BYTES = 256
_LOOSE_BYTES, _PAGED_BYTES = 200, 40  # what a receipt takes beyond its data
_RESULTS_SHARE = 1 / 8
_CROWDED = 0.9  # past this, the room that is left is for datasets that hold less than the mean
_SWEEP_SECONDS = 1.0


class ReceiptRoom:
    """The memory that the receipts of all datasets share."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.for_results = int(max_bytes * _RESULTS_SHARE)
        self.for_ids = max_bytes - self.for_results
        self.members: WeakSet[Receipts] = WeakSet()
        self.with_results: WeakSet[Receipts] = WeakSet()
        self.id_bytes = 0  # may include those of datasets that have gone, until a sweep
        self._holders, self._swept = 1, 0.0

    @property
    def used(self) -> int:
        return sum(each.id_bytes + each.result_bytes for each in self.members)

    def admit(self, receipts: "Receipts", now: float) -> None:
        """Raise unless the dataset may take one more receipt."""
        if self.id_bytes >= _CROWDED * self.for_ids:
            self.sweep(now)
        if self.id_bytes >= self.for_ids or (
            self.id_bytes >= _CROWDED * self.for_ids
            and receipts.id_bytes * self._holders >= self.id_bytes
        ):
            raise LimitExceeded(
                f"the request ids of the last {WINDOW_SECONDS} seconds fill max_receipt_bytes, "
                f"which is {self.max_bytes}: wait, or send more operations in each request"
            )

    def sweep(self, now: float) -> None:
        if abs(now - self._swept) >= _SWEEP_SECONDS:
            for each in self.members:
                each.expire(now, keep=0)
            sizes = [each.id_bytes for each in self.members]
            self.id_bytes, self._holders, self._swept = sum(sizes), sum(map(bool, sizes)), now

    def trim_results(self) -> None:
        """From whichever dataset holds most, so that it cannot push out the others'."""
        while sum(each.result_bytes for each in self.with_results) > self.for_results:
            max(self.with_results, key=lambda each: each.result_bytes).forget_oldest_results()


class _Page(NamedTuple):
    """Receipts that came one after another, as a compressed `Record`."""

    data: bytes
    hashes: NDArray[np.int64]
    latest: int  # time

    @property
    def size(self) -> int:
        return len(self.data) + _PAGED_BYTES * len(self.hashes)

    def opened(self) -> Record:
        return Record.FromString(zlib.decompress(self.data))


class Receipts:
    """The latest are loose, and the rest in pages that only a retry opens. One with large results
    is there as `forgotten`, and whole in `_large` for as long as there is room."""

    def __init__(self, room: ReceiptRoom) -> None:
        self._room, self._latest = room, (0, "")
        self._loose: dict[str, bytes] = {}
        self._pages: dict[int, _Page] = {}
        self._first_page = 0
        self._index: Directory | None = None  # from the hash of an id to the number of its page
        self._large: OrderedDict[str, bytes] = OrderedDict()
        self.id_bytes = self.result_bytes = 0
        room.members.add(self)

    def admit(self) -> None:
        self._room.admit(self, time.time())

    def get(self, request_id: str) -> Receipt | None:
        if data := self._large.get(request_id) or self._loose.get(request_id):
            return Receipt.FromString(data)
        if self._index is None or (number := self._index.get(hash(request_id))) < 0:
            return None
        paged = self._pages[number].opened().receipts
        return next((each for each in paged if each.request_id == request_id), None)

    def writer_of(self, revision: int) -> str:
        """The request id of the latest write, if it made this revision."""
        return self._latest[1] if self._latest[0] == revision else ""

    def add(self, receipt: Receipt) -> None:
        self._latest = receipt.revision, receipt.request_id
        request_id, data = receipt.request_id, receipt.SerializeToString()
        if len(data) > _SMALL_BYTES:
            self.result_bytes += len(data) - len(self._large.get(request_id, b""))
            self._large[request_id] = data
            self._room.with_results.add(self)
            self._room.trim_results()
            data = _without_results(receipt).SerializeToString()
        self._drop_loose(request_id)
        self._loose[request_id] = data
        self._count(len(data) + _LOOSE_BYTES)
        if len(self._loose) == _PAGE:
            self._fill_page()
            self.expire(receipt.time, KEPT_IF_ROOM)
        if self._room.id_bytes > self._room.for_ids:  # in a recovery, which nothing may refuse
            self._room.sweep(time.time())

    def expire(self, now: float, keep: int) -> None:
        """Let go of those that are past the window, but not of the latest `keep`."""
        while (
            self._pages
            and (len(self._pages) - 1) * _PAGE >= keep
            and self._pages[self._first_page].latest < now - WINDOW_SECONDS
        ):
            assert self._index is not None
            page = self._pages.pop(self._first_page)
            hashes = Cells.of_keys(page.hashes)
            numbers = self._index.find(hashes, _PAGE)  # a later page has an id that came again
            self._index.assign(hashes, np.where(numbers == self._first_page, np.int32(-1), numbers))
            self._first_page += 1
            self._count(-page.size)
        if not self._pages:
            self._index = None
        while self._loose and not keep:
            request_id, data = next(iter(self._loose.items()))
            if Receipt.FromString(data).time >= now - WINDOW_SECONDS:
                break
            self._drop_loose(request_id)

    def forget_oldest_results(self) -> None:
        self.result_bytes -= len(self._large.popitem(last=False)[1])
        if not self._large:
            self._room.with_results.discard(self)

    def records(self) -> Iterator[Record]:
        """The receipts as they are now, however late the records are drawn."""
        return _as_records(list(self._pages.values()), self._as_record(), dict(self._large))

    def _as_record(self) -> Record:
        return Record(receipts=map(Receipt.FromString, self._loose.values()))

    def _fill_page(self) -> None:
        record, number = self._as_record(), self._first_page + len(self._pages)
        self._pages[number] = page = _Page(
            zlib.compress(record.SerializeToString(), 1),
            np.fromiter(map(hash, self._loose), np.int64, _PAGE),
            max(each.time for each in record.receipts),
        )
        if self._index is None:
            self._index = Directory(int)
        self._index.assign(Cells.of_keys(page.hashes), np.full(_PAGE, number, np.int32))
        self._count(page.size - sum(map(len, self._loose.values())) - _PAGE * _LOOSE_BYTES)
        self._loose = {}

    def _drop_loose(self, request_id: str) -> None:
        if data := self._loose.pop(request_id, None):
            self._count(-len(data) - _LOOSE_BYTES)

    def _count(self, more: int) -> None:
        self.id_bytes += more
        self._room.id_bytes += more


def _without_results(receipt: Receipt) -> Receipt:
    return Receipt(
        request_id=receipt.request_id,
        fingerprint=receipt.fingerprint,
        revision=receipt.revision,
        time=receipt.time,
        incarnation=receipt.incarnation,
        forgotten=True,
    )


def _as_records(pages: list[_Page], loose: Record, large: dict[str, bytes]) -> Iterator[Record]:
    record, size = Record(), 0
    for part in chain(map(_Page.opened, pages), [loose]):
        for receipt in part.receipts:
            whole = receipt.forgotten and large.get(receipt.request_id)
            record.receipts.append(Receipt.FromString(whole) if whole else receipt)
            if (size := size + record.receipts[-1].ByteSize()) > MESSAGE_BYTES // 16:
                yield record
                record, size = Record(), 0
    yield record
