"""The replies to recent writes, by request id, so that a retry is answered and not applied."""

from collections import OrderedDict, deque
from collections.abc import Iterator

from dftree._wire.codec import MESSAGE_BYTES
from dftree_server._storage.format_pb2 import Receipt, Record

WINDOW_SECONDS = 600
_ALWAYS_KEPT = 10_000  # however old, for clients that come back after a long outage
_SMALL_BYTES = 256
_LARGE_RESULTS_BYTES = 64 << 20


class Receipts:
    def __init__(self) -> None:
        self._latest = 0, ""
        self._kept: OrderedDict[str, tuple[int, bytes]] = OrderedDict()
        self._large: deque[tuple[str, int]] = deque()
        self._large_bytes = 0

    def get(self, request_id: str) -> Receipt | None:
        kept = self._kept.get(request_id)
        return kept and Receipt.FromString(kept[1])

    def writer_of(self, revision: int) -> str:
        """The request id of the latest write, if it made this revision."""
        return self._latest[1] if self._latest[0] == revision else ""

    def add(self, receipt: Receipt) -> None:
        self._latest = receipt.revision, receipt.request_id
        data = receipt.SerializeToString()
        self._kept[receipt.request_id] = receipt.time, data
        expired = receipt.time - WINDOW_SECONDS
        while len(self._kept) > _ALWAYS_KEPT and next(iter(self._kept.values()))[0] < expired:
            self._kept.popitem(last=False)
        if len(data) > _SMALL_BYTES:
            self._large.append((receipt.request_id, len(data)))
            self._large_bytes += len(data)
            self._forget_old_results()

    def _forget_old_results(self) -> None:
        """The id stays, so that the write is still not applied twice."""
        while self._large_bytes > _LARGE_RESULTS_BYTES and len(self._large) > 1:
            request_id, size = self._large.popleft()
            self._large_bytes -= size
            if receipt := self.get(request_id):
                receipt.ClearField("results")
                receipt.forgotten = True
                self._kept[request_id] = receipt.time, receipt.SerializeToString()

    def records(self) -> Iterator[Record]:
        """The receipts as they are now, however late the records are drawn."""
        return _as_records(list(self._kept.values()))


def _as_records(kept: list[tuple[int, bytes]]) -> Iterator[Record]:
    record, size = Record(), 0
    for _, data in kept:
        record.receipts.add().ParseFromString(data)
        if (size := size + len(data)) > MESSAGE_BYTES // 16:
            yield record
            record, size = Record(), 0
    yield record
