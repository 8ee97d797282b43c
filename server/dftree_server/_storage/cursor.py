"""Reads a dataset's log from a revision on, as far as it is known to be stored."""

import contextlib
from collections.abc import AsyncIterator

from dftree._limits import shown
from dftree.errors import DataLoss, NotFound
from dftree_server._storage.archive import Archive
from dftree_server._storage.envelope import unseal
from dftree_server._storage.format_pb2 import Head, Record
from dftree_server._storage.history import compacted, first_kept

_RUN_BYTES, _RUN_BLOCKS = 1 << 20, 1024


class _Trimmed(Exception):
    """The block that was wanted has been let go."""


async def read_after(
    archive: Archive, number: int, since: int, latest: int
) -> AsyncIterator[list[Record]]:
    """The records of the writes after revision `since`, a run at a time, up to where the log ends
    as this starts. `latest` is a revision that the log is known to have reached. A write may go on
    in the next run: only its last record has a `revision`. Raises `Compacted`."""
    cursor = _Cursor(archive, number)
    while since < latest:
        try:
            end = await cursor.seek(since, latest)
            while cursor.block < end:
                run = await cursor.read(end)
                since = max(since, *(record.revision for record in run))
                yield run
            return
        except _Trimmed:
            pass  # and so `seek` raises, unless it was only looking at an earlier write


async def verify_history(archive: Archive, number: int) -> None:
    """Read the blocks from before the snapshot, which no start does."""
    cursor = _Cursor(archive, number)
    while cursor.block < (head := cursor.head()).log_start:
        cursor.block = max(cursor.block, first_kept(head))
        with contextlib.suppress(_Trimmed):
            if cursor.block < head.log_start:
                await cursor.read(head.log_start)


class _Cursor:
    def __init__(self, archive: Archive, number: int) -> None:
        self._archive, self._number = archive, number
        self.block, self._run = 0, 1
        self._name = shown(archive.committer.heads.get(number, Head()).identity.name)

    def head(self) -> Head:
        if (head := self._archive.committer.heads.get(self._number)) is None:
            raise NotFound(f"{self._name} was dropped")
        return head

    async def seek(self, since: int, latest: int) -> int:
        """Go to the first block after a revision, and return where the log ends. Every write has
        a block at least, so skipping one block for each write in between never goes too far."""
        head = self.head()
        self.block = start = first_kept(head)
        revision = await self._finish_write(head.log_end) if start < head.log_end else latest + 1
        if since < revision - 1:
            raise compacted(head.identity.name, since, revision - 1)
        while revision <= since:
            self.block = start = self.block + since - revision
            revision = await self._finish_write(head.log_end)
        self.block = start
        return head.log_end

    async def _finish_write(self, end: int) -> int:
        """Go past the write that the block is part of, and return its revision."""
        while True:
            if revision := (await self.read(min(self.block + 1, end)))[0].revision:
                return revision

    async def read(self, end: int) -> list[Record]:
        """Few blocks while they are large, since a reader that has stalled holds on to them."""
        where, stop = f"the store of {self._name}", min(self.block + self._run, end)
        try:
            blocks = await self._archive.read_blocks(self._number, self.block, stop, where)
        except DataLoss:
            if self.block < first_kept(self.head()):
                raise _Trimmed from None
            raise
        size = sum(len(block.data) for block in blocks)
        self._run = max(1, min(_RUN_BLOCKS, 4 * len(blocks), len(blocks) * _RUN_BYTES // size))
        self.block += len(blocks)
        return [unseal(block, Record, where) for block in blocks]
