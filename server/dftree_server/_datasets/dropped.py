"""The receipts of dropped datasets, so that no retry is applied to a new one of the same name."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Sequence
from typing import TypeVar

from dftree.errors import DataLoss, Unavailable
from dftree_server._datasets.dataset import Dataset, as_async
from dftree_server._datasets.receipts import WINDOW_SECONDS, ReceiptRoom, Receipts
from dftree_server._datasets.requests import Request
from dftree_server._storage import remains
from dftree_server._storage.archive import Archive
from dftree_server._storage.format_pb2 import Receipt, Record

T = TypeVar("T")

_log = logging.getLogger(__name__)
_EXPIRY_SECONDS = 60
_LARGEST_BYTES = 256  # of a receipt that keeps its results, since a drop must give room back
_RECORD_BYTES = 1 << 16


class Dropped:
    def __init__(self, archive: Archive | None, room: ReceiptRoom) -> None:
        self._archive, self._room = archive, room
        self._receipts: dict[str, Receipts] = {}
        self._dropped_at: dict[str, int] = {}
        self._expiry: asyncio.Task[None] | None = None

    async def recover(self) -> None:
        if self._archive:
            for each in self._archive.committer.root.remains:
                await self._remember(each.name, each.time, await remains.read(self._archive, each))
        self._expiry = asyncio.create_task(self._expire_for_ever())

    def close(self) -> None:
        if self._expiry:
            self._expiry.cancel()

    def receipt(self, dataset: Dataset, request: Request[T]) -> Receipt | None:
        """That of this very request, if an earlier dataset of this name applied it."""
        receipts = self._receipts.get(dataset.identity.name)
        receipt = None if receipts is None else receipts.get(request.request_id)
        if receipt is None or receipt.incarnation == dataset.identity.incarnation:
            return None  # if they are equal, the drop failed
        return receipt if receipt.fingerprint == request.fingerprint else None

    async def keep(self, dataset: Dataset, records: AsyncIterator[Record]) -> None:
        """Keep the recent receipts among the records of a dataset that is about to be dropped.
        A drop is the remedy for a full or damaged store, so neither may stand in its way."""
        name, now, kept = dataset.identity.name, int(time.time()), list[Record]()
        try:
            async for record in records:
                _add_recent(kept, record, dataset.identity.incarnation, now)
                await asyncio.sleep(0)
            await self._remember(name, now, kept)
            if self._archive and kept:
                await remains.write(self._archive, name, now, as_async(kept))
        except (Unavailable, DataLoss) as error:
            _log.warning("cannot store the receipts of %s past its drop: %s", dataset.name, error)

    async def _remember(self, name: str, dropped_at: int, records: Sequence[Record]) -> None:
        for record in records:
            if name not in self._receipts:
                self._receipts[name] = Receipts(self._room)
            receipts, self._dropped_at[name] = self._receipts[name], dropped_at
            for receipt in record.receipts:
                # A restored dataset has the receipts of the one that was backed up.
                if not receipts.get(receipt.request_id):
                    receipts.add(receipt)
            await asyncio.sleep(0)

    async def expire(self, now: float) -> None:
        for name, dropped_at in list(self._dropped_at.items()):
            if dropped_at < now - WINDOW_SECONDS:
                del self._dropped_at[name], self._receipts[name]
        if self._archive:
            with contextlib.suppress(Unavailable):
                await remains.forget(self._archive, before=now - WINDOW_SECONDS)

    async def _expire_for_ever(self) -> None:
        while True:
            await asyncio.sleep(_EXPIRY_SECONDS)
            await self.expire(time.time())


def _add_recent(kept: list[Record], record: Record, incarnation: int, now: int) -> None:
    recent = Record(receipts=[r for r in record.receipts if r.time >= now - WINDOW_SECONDS])
    for receipt in recent.receipts:
        receipt.incarnation = incarnation
        if receipt.ByteSize() > _LARGEST_BYTES:
            receipt.ClearField("results")
            receipt.forgotten = True
    if kept and kept[-1].ByteSize() < _RECORD_BYTES:  # a log has one receipt in each record
        kept[-1].MergeFrom(recent)
    elif recent.receipts:
        kept.append(recent)
