"""The datasets in a store: for each, a snapshot and a log, both runs of records."""

import asyncio
import contextlib
import itertools
import math
import secrets
import time
import zlib
from collections.abc import (
    AsyncIterable,
    AsyncIterator,
    Awaitable,
    Callable,
    Iterable,
    Iterator,
    Sequence,
)
from functools import partial
from typing import NamedTuple

from dftree._limits import shown
from dftree.errors import DataLoss, Unavailable
from dftree_server._storage.committer import (
    EVERYTHING,
    HEAD,
    ROOT,
    SCRATCH,
    Committer,
    Transaction,
    position_of,
)
from dftree_server._storage.envelope import M, seal, unseal
from dftree_server._storage.format_pb2 import Head, Identity, Record, Root
from dftree_server._storage.history import Retention, first_kept, note_term
from dftree_server._storage.room import DiskRoom
from dftree_server._storage.store import Block, Store, StoreError
from dftree_server._storage.sweeper import Span, Sweeper

RETIRED_IDS = 2000  # two for each drop: its own, and that of the request that created the dataset
STANDING_BY = (
    "this server is a standby: give the client the addresses of all servers, or one that reaches "
    "the leader"
)
_NO_HISTORY = Retention()
_EXPIRY_SECONDS = 0.5
_CHECKSUM_BYTES = 4  # at the start of a block


class Snapshot(NamedTuple):
    span: Span
    size: int


class Archive:
    def __init__(
        self, store: Store, commit_timeout: float = math.inf, retention: Retention = _NO_HISTORY
    ) -> None:
        self.committer = Committer(store, commit_timeout)
        self.room = DiskRoom(store)
        self.sweeper = Sweeper(self.committer)
        self.retention = retention
        self.kept_from: dict[int, int] = {}
        """For each dataset that has history from before its snapshot, its first block."""
        self._streams = itertools.count()

    async def acquire(self) -> bool:
        return await self.committer.io(self.committer.store.acquire)

    async def open(self) -> None:
        """Begin to lead, once the store is acquired. This only reads."""
        committer = self.committer
        streams = await committer.io(self._read_index)
        used = [committer.root.last_stream, next(self._streams) - 1, *streams]
        self._streams = itertools.count(max(used) + 1)
        self.sweeper.release(*map(Span, streams))
        committer.leading = True
        committer.store.settle(committer.position)

    def start_sweeping(self) -> None:
        """Only once all is read, so that nothing is deleted from a store that is refused."""
        self.committer.keep_running(self.sweeper.run())
        self.kept_from = {
            number: first_kept(head) for number, head in [*self.committer.heads.items()]
        }
        self.committer.keep_running(self._expire_history())

    async def _expire_history(self) -> None:
        """Also in datasets that nobody writes to."""

        def edit(transaction: Transaction) -> None:
            for number in due & self.committer.heads.keys():
                head = transaction.edit_head(number)
                del head.history[: self.retention.expired(head, time.time())]

        while True:
            await asyncio.sleep(_EXPIRY_SECONDS)
            due = set()
            for number, start in list(self.kept_from.items()):
                head = self.committer.heads.get(number, Head())
                if start < first_kept(head):
                    self.kept_from[number] = first_kept(head)
                    self.sweeper.release(Span(number, start, first_kept(head)))
                if first_kept(head) == head.log_start:
                    del self.kept_from[number]
                elif self.retention.expired(head, time.time()):
                    due.add(number)
            if due:
                with contextlib.suppress(Unavailable):
                    await self.committer.commit(edit)

    def _read_index(self) -> list[int]:
        committer, streams = self.committer, self.committer.store.streams()
        root = self._read(ROOT, 0, Root) if set(streams) - {SCRATCH} else Root(last_stream=SCRATCH)
        heads = {each: self._read(each, HEAD, Head) for each in root.datasets}
        committer.adopt(root, heads, position_of(root, heads))
        return streams

    def _read(self, stream: int, number: int, kind: type[M]) -> M:
        found = self.committer.store.read(stream, number, number + 1)
        if not found or found[0][:2] != (stream, number):
            what = kind.__name__.lower()
            raise DataLoss(f"the store is damaged: the {what} in stream {stream} is missing")
        return unseal(found[0], kind, "the store")

    async def read_blocks(self, stream: int, start: int, stop: int, where: str) -> list[Block]:
        """At least the first of them."""
        try:
            blocks = await self.committer.io(self.committer.store.read, stream, start, stop)
        except StoreError as error:
            raise Unavailable(f"{where} cannot be read: {error}") from None
        if [b[:2] for b in blocks] != [(stream, start + i) for i in range(len(blocks) or 1)]:
            raise DataLoss(f"{where} is damaged: a block from number {start} on is missing")
        return blocks

    async def verify(self, dataset: int) -> None:
        """Read every block that a start would need for the dataset."""
        await self.committer.io(self._read, ROOT, 0, Root)
        await self.committer.io(self._read, dataset, HEAD, Head)
        async for _ in Log(self, dataset).read():
            pass

    def check_lease(self) -> None:
        """A standby needs none."""
        if self.committer.leading and not self.committer.store.holds_lease():
            raise Unavailable("this server cannot be sure that it is still the leader")

    def check_leading(self) -> None:
        if not self.committer.leading:
            raise Unavailable(STANDING_BY)
        self.check_lease()

    def check_writable(self) -> None:
        self.check_leading()
        if refusal := self.committer.refusal:
            raise Unavailable(str(refusal))

    async def write_snapshot(self, records: AsyncIterable[Record]) -> Snapshot:
        """Each record is a commit of its own. Nothing refers to them yet."""
        stream, length, size = next(self._streams), 0, 0
        try:
            async for record in records:
                block = await asyncio.to_thread(seal, stream, length, record)
                await self.committer.commit(lambda t: t.blocks.append(block))  # noqa: B023
                length, size = length + 1, size + len(block.data)
        except BaseException:
            self.sweeper.release(Span(stream, 0, length))
            raise
        return Snapshot(Span(stream, 0, length), size)

    async def create(
        self,
        datasets: Sequence[tuple[Identity, AsyncIterable[Record]]],
        build: Callable[[], Awaitable[None]],
    ) -> list[int]:
        """All or none, each with its records as its first snapshot. Returns their numbers. `build`
        runs once those are written, and before anything refers to them."""
        numbers, snapshots = [next(self._streams) for _ in datasets], list[Span]()

        def edit(transaction: Transaction) -> None:
            transaction.edit_root().datasets.extend(numbers)
            for number, (identity, _), snapshot in zip(numbers, datasets, snapshots, strict=True):
                transaction.edit_head(number).identity.CopyFrom(identity)
                _refer_to(transaction, number, snapshot)

        try:
            for _, records in datasets:
                snapshots.append((await self.write_snapshot(records)).span)
            await build()
            await self.committer.commit(edit)
        except BaseException:
            self.sweeper.release(*snapshots, *map(Span, numbers))
            raise
        return numbers

    async def drop(self, number: int, request_ids: Sequence[str]) -> None:
        def edit(transaction: Transaction) -> Head:
            root = transaction.edit_root()
            root.datasets.remove(number)
            transaction.trims.append((SCRATCH, EVERYTHING))  # which opens a full store's reserve
            root.retired_ids[:] = [*root.retired_ids, *request_ids][-RETIRED_IDS:]
            return transaction.edit_head(number)

        self.sweeper.release(*_spans(number, await self.committer.commit(edit)))


def _spans(dataset: int, head: Head) -> tuple[Span, Span]:
    """The snapshot and the log."""
    snapshot = Span(head.snapshot_stream, 0, head.snapshot_length)
    return snapshot, Span(dataset, head.log_start, head.log_end)


def _refer_to(transaction: Transaction, dataset: int, snapshot: Span) -> None:
    head, root = transaction.edit_head(dataset), transaction.edit_root()
    head.snapshot_stream, head.snapshot_length = snapshot.stream, snapshot.stop
    root.last_stream = max(root.last_stream, dataset, snapshot.stream)


class Log:
    """One dataset's part of the archive. Once an append fails so do all later ones, which would
    build on it: the dataset must be rebuilt, with a new `Log`."""

    def __init__(self, archive: Archive, number: int) -> None:
        self.archive, self._committer, self._number = archive, archive.committer, number
        self._broken = ""  # why appends fail, if they do
        self._ahead: list[Block] = []  # put past the log's end; only their checksums are kept
        self._ahead_bytes = 0
        self._term = secrets.randbits(64) or 1
        self._start = self._end = self._checksum = 0  # as in a head, of what is in memory
        self.log_bytes = self.snapshot_bytes = 0
        self.snapshot_time = time.time()

    async def write_ahead(self, records: Iterator[Record]) -> Record:
        """Store all but the last record of a large write, each in a commit of its own, so that
        other datasets' commits come between. They lie past the log's end, and mean nothing until
        the last, which is returned, is appended. If one fails, so does that append."""

        def edit(record: Record, transaction: Transaction) -> None:
            self._put(transaction, self._head(transaction), record)

        def blank_out(transaction: Transaction) -> None:
            """A store deletes only from the front of a stream, but this gives the room back."""
            transaction.blocks += (Block(self._number, each.number, b"") for each in self._ahead)
            transaction.trims.append((SCRATCH, EVERYTHING))  # which opens a full store's reserve

        last = await asyncio.to_thread(next, records)
        try:
            while (record := await asyncio.to_thread(next, records, None)) is not None:
                await self._committer.commit(partial(edit, last))
                last = record
        except Unavailable as error:
            self._broken = str(error)
            with contextlib.suppress(Unavailable):
                await self._committer.commit(blank_out)
        return last

    def append(self, records: Iterable[Record]) -> "asyncio.Future[None]":
        """The records are drawn on the store's thread, which spares the event loop the encoding."""

        def edit(transaction: Transaction) -> None:
            head, revision = self._head(transaction), 0
            for record in records:
                self._put(transaction, head, record)
                revision = record.revision
            blocks, self._ahead = self._ahead, []
            start, size = head.log_end, self._ahead_bytes
            head.log_end += len(blocks)
            head.log_checksum = _chained(head.log_checksum, blocks)
            self._end, self._checksum, self._ahead_bytes = head.log_end, head.log_checksum, 0
            self.log_bytes += size
            self.archive.retention.note_write(head, start, size, time.time())
            note_term(head, self._term, revision, start)

        return self._committer.commit(edit)

    def _put(self, transaction: Transaction, head: Head, record: Record) -> None:
        block = seal(self._number, head.log_end + len(self._ahead), record)
        transaction.blocks.append(block)
        self._ahead.append(Block(block.stream, block.number, block.data[:_CHECKSUM_BYTES]))
        self._ahead_bytes += len(block.data)

    def mark(self) -> "asyncio.Future[int]":
        """Where the log ends, after all that has been appended so far."""

        def edit(transaction: Transaction) -> int:
            self.log_bytes = 0
            return self._head(transaction).log_end

        return self._committer.commit(edit)

    async def replace_up_to(self, mark: int, records: AsyncIterable[Record]) -> None:
        """Put a snapshot in the place of the old one and of the log up to the mark."""
        old = self._committer.heads[self._number]
        snapshot = await self.archive.write_snapshot(records)

        def edit(transaction: Transaction) -> None:
            self._head(transaction).log_start = mark
            _refer_to(transaction, self._number, snapshot.span)

        try:
            await self._committer.commit(edit)
        finally:
            self.archive.sweeper.release(snapshot.span, *_spans(self._number, old))
            self.archive.kept_from.setdefault(self._number, first_kept(old))
        self._start, self.snapshot_bytes, self.snapshot_time = mark, snapshot.size, time.time()

    def _head(self, transaction: Transaction) -> Head:
        if self._broken:
            raise Unavailable(self._broken)
        why = "an earlier write could not be stored"
        transaction.on_failure.append(partial(setattr, self, "_broken", why))
        return transaction.edit_head(self._number)

    async def read(self) -> AsyncIterator[tuple[Record, bool]]:
        """Every record, once all queued commits have ended, and whether it is of the log."""
        head = await self._committer.io(self._committer.heads.__getitem__, self._number)
        where = f"the store of {shown(head.identity.name)}"
        sizes = []
        for stream, start, stop in _spans(self._number, head):
            sizes.append(0)
            while start < stop:
                blocks = await self.archive.read_blocks(stream, start, stop, where)
                for block in blocks:
                    yield unseal(block, Record, where), stream == self._number
                    sizes[-1] += len(block.data)
                start += len(blocks)
        self.snapshot_bytes, self.log_bytes = sizes
        self._start, self._end, self._checksum = head.log_start, head.log_end, head.log_checksum

    def note_snapshot(self, head: Head) -> bool:
        """Whether another server has taken one since this was last asked."""
        if taken := head.log_start > self._start:
            self._start, self.log_bytes, self.snapshot_time = head.log_start, 0, time.time()
        return taken

    async def follow(self, head: Head) -> AsyncIterator[list[Record]]:
        """What another server has appended, in runs of whole writes. A run counts as applied once
        the next is asked for. Raises `DataLoss` if the log does not go on from what is applied."""
        where = f"the store of {shown(head.identity.name)}"
        end, checksum, size, records = self._end, self._checksum, 0, list[Record]()
        while end < head.log_end:
            blocks = await self.archive.read_blocks(self._number, end, head.log_end, where)
            records += (unseal(block, Record, where) for block in blocks)
            end, checksum = end + len(blocks), _chained(checksum, blocks)
            size += sum(len(block.data) for block in blocks)
            if records[-1].revision and (end < head.log_end or checksum == head.log_checksum):
                yield records
                self._end, self._checksum, self.log_bytes = end, checksum, self.log_bytes + size
                size, records = 0, []
        if (self._end, self._checksum) != (head.log_end, head.log_checksum):
            raise DataLoss(f"{where} lacks writes that it once had")
        self._broken = ""


def _chained(checksum: int, blocks: Sequence[Block]) -> int:
    return zlib.crc32(b"".join(block.data[:_CHECKSUM_BYTES] for block in blocks), checksum)
