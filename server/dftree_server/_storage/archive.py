"""The datasets in a store: for each, a snapshot and a log, both runs of records."""

import asyncio
import contextlib
import itertools
import time
from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from dftree._limits import shown
from dftree.errors import DataLoss, Unavailable
from dftree_server._storage.committer import EVERYTHING, INDEX, SCRATCH, Committer, Transaction
from dftree_server._storage.envelope import M, seal, unseal
from dftree_server._storage.format_pb2 import Head, Identity, Record, Root
from dftree_server._storage.store import Store, StoreError

DROPS_REMEMBERED = 1000
_TRIM_STEPS = 16  # so that deleting a large snapshot does not hold up other commits


class Snapshot(NamedTuple):
    stream: int
    length: int
    size: int


class Archive:
    def __init__(self, store: Store) -> None:
        self.committer = Committer(store)
        self._streams = itertools.count()

    async def acquire(self) -> bool:
        return await self.committer.io(self.committer.store.acquire)

    async def open(self) -> dict[int, Identity]:
        """Read the index, and delete whatever an interrupted snapshot or drop left behind."""
        committer = self.committer
        streams = await committer.io(self._read_index)
        self._streams = itertools.count(max([committer.root.last_stream, *streams]) + 1)
        starts = {number: head.log_start for number, head in committer.heads.items()}
        starts |= {head.snapshot_stream: 0 for head in committer.heads.values()} | {INDEX: 0}

        def tidy(transaction: Transaction) -> None:
            transaction.edit_root()
            transaction.trims += [(stream, starts.get(stream, EVERYTHING)) for stream in streams]

        self._tidy = tidy
        return {number: head.identity for number, head in committer.heads.items()}

    async def tidy(self) -> None:
        """Only once all is read, so that a store that is refused is also left as it was."""
        with contextlib.suppress(Unavailable):
            await self.committer.commit(self._tidy)

    def _read_index(self) -> list[int]:
        committer, streams = self.committer, self.committer.store.streams()
        if not set(streams) - {SCRATCH}:
            return streams

        def block(number: int, kind: type[M]) -> M:
            found = committer.store.read(INDEX, number, number + 1)
            if not found or found[0][:2] != (INDEX, number):
                raise DataLoss(f"the store is damaged: block {number} of its index is missing")
            return unseal(found[0], kind, "the store")

        committer.root = block(0, Root)
        committer.heads = {number: block(number, Head) for number in committer.root.datasets}
        return streams

    def check_lease(self) -> None:
        if not self.committer.store.holds_lease():
            raise Unavailable("this server cannot be sure that it is still the leader")

    def check_writable(self) -> None:
        if self.committer.failure:
            raise Unavailable(str(self.committer.failure))

    async def write_snapshot(self, records: AsyncIterable[Record]) -> Snapshot:
        """Each record is a commit of its own. Nothing refers to them yet."""
        stream, length, size = next(self._streams), 0, 0
        try:
            async for record in records:
                block = await asyncio.to_thread(seal, stream, length, record)
                await self.committer.commit(lambda t: t.blocks.append(block))  # noqa: B023
                length, size = length + 1, size + len(block.data)
        except Exception:
            await self.delete(stream, 0, length + 1)
            raise
        return Snapshot(stream, length, size)

    async def create(self, datasets: Sequence[tuple[Identity, Snapshot]]) -> list[int]:
        numbers = [next(self._streams) for _ in datasets]

        def edit(transaction: Transaction) -> None:
            transaction.edit_root().datasets.extend(numbers)
            for number, (identity, snapshot) in zip(numbers, datasets, strict=True):
                transaction.edit_head(number).identity.CopyFrom(identity)
                _refer_to(transaction, number, snapshot)

        await self.committer.commit(edit)
        return numbers

    async def drop(self, number: int, request_id: str) -> Callable[[], Awaitable[None]]:
        """Returns what deletes the dataset's blocks, which nothing refers to now."""

        def edit(transaction: Transaction) -> Head:
            root = transaction.edit_root()
            root.datasets.remove(number)
            root.drops[:] = [*root.drops, request_id][-DROPS_REMEMBERED:]
            return transaction.edit_head(number)

        head = await self.committer.commit(edit)
        return partial(self.discard, number, head, head.log_end)

    async def discard(self, number: int, old: Head, log_end: int) -> None:
        await self.delete(old.snapshot_stream, 0, old.snapshot_length)
        await self.delete(number, old.log_start, log_end)

    async def delete(self, stream: int, start: int, stop: int) -> None:
        """Never in the commit that lets go of the blocks, as that may yet be taken back. If this
        fails, the next start tries again."""
        step = max(_TRIM_STEPS, (stop - start) // _TRIM_STEPS)
        with contextlib.suppress(Unavailable):
            for end in range(start + step, stop + step, step):
                trim = stream, min(end, stop)
                await self.committer.commit(lambda t: t.trims.append(trim))  # noqa: B023


def _refer_to(transaction: Transaction, dataset: int, snapshot: Snapshot) -> None:
    head, root = transaction.edit_head(dataset), transaction.edit_root()
    head.snapshot_stream, head.snapshot_length = snapshot.stream, snapshot.length
    root.last_stream = max(root.last_stream, dataset, snapshot.stream)


class Log:
    """One dataset's part of the archive. Once an append fails so do all later ones, which would
    build on it: the dataset must be rebuilt, with a new `Log`."""

    def __init__(self, archive: Archive, number: int) -> None:
        self.archive, self._committer, self._number = archive, archive.committer, number
        self._broken = False
        self.log_bytes = self.snapshot_bytes = 0
        self.snapshot_time = time.time()

    def append(self, records: Iterable[Record]) -> "asyncio.Future[None]":
        """The records are drawn on the store's thread, which spares the event loop the encoding."""

        def edit(transaction: Transaction) -> None:
            head = self._head(transaction)
            for record in records:
                transaction.blocks.append(seal(self._number, head.log_end, record))
                self.log_bytes += len(transaction.blocks[-1].data)
                head.log_end += 1

        return self._committer.commit(edit)

    def mark(self) -> "asyncio.Future[int]":
        """Where the log ends, after all that has been appended so far."""
        self.log_bytes = 0
        return self._committer.commit(lambda transaction: self._head(transaction).log_end)

    async def replace_up_to(self, mark: int, records: AsyncIterable[Record]) -> None:
        """Put a snapshot in the place of the old one and of the log up to the mark."""
        old = self._committer.heads[self._number]
        snapshot = await self.archive.write_snapshot(records)

        def edit(transaction: Transaction) -> None:
            self._head(transaction).log_start = mark
            _refer_to(transaction, self._number, snapshot)

        await self._committer.commit(edit)
        self.snapshot_bytes, self.snapshot_time = snapshot.size, time.time()
        await self.archive.discard(self._number, old, mark)

    def _head(self, transaction: Transaction) -> Head:
        if self._broken:
            raise Unavailable("an earlier write could not be stored")
        transaction.on_failure.append(partial(setattr, self, "_broken", True))
        return transaction.edit_head(self._number)

    async def read(self) -> AsyncIterator[tuple[Record, bool]]:
        """Every record, once all queued commits have ended, and whether it is of the log."""
        head = await self._committer.io(self._committer.heads.__getitem__, self._number)
        where = f"the store of {shown(head.identity.name)}"
        sizes = []
        for stream, start, stop in (
            (head.snapshot_stream, 0, head.snapshot_length),
            (self._number, head.log_start, head.log_end),
        ):
            sizes.append(0)
            while start < stop:
                try:
                    blocks = await self._committer.io(
                        self._committer.store.read, stream, start, stop
                    )
                except StoreError as error:
                    raise Unavailable(f"{where} cannot be read: {error}") from None
                if [block[:2] for block in blocks] != [
                    (stream, start + i) for i in range(len(blocks) or 1)
                ]:
                    raise DataLoss(f"{where} is damaged: a block from number {start} on is missing")
                for block in blocks:
                    yield unseal(block, Record, where), stream == self._number
                    sizes[-1] += len(block.data)
                start += len(blocks)
        self.snapshot_bytes, self.log_bytes = sizes
