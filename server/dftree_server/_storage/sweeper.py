"""Deletes the blocks that nothing refers to any more."""

import asyncio
import contextlib
from typing import NamedTuple

from dftree.errors import DataLoss, Unavailable
from dftree_server._storage.committer import EVERYTHING, ROOT, Committer
from dftree_server._storage.history import first_kept
from dftree_server._storage.store import StoreError

_STEPS = 64  # so that deleting a large snapshot does not hold up other commits
_SMALL_STEP = 16  # blocks: deleting takes room too, which a full store has little of
_RETRY_SECONDS = 1.0


class Span(NamedTuple):
    stream: int
    start: int = 0
    stop: int = 0


class Sweeper:
    """It goes by the heads that are known to be stored. So nothing is deleted in the commit that
    lets go of it, which may yet be taken back, and a task that was interrupted need not know how
    far it got: it releases all that it touched."""

    def __init__(self, committer: Committer) -> None:
        self._committer = committer
        self._released: list[Span] = []
        self._due = asyncio.Event()

    def release(self, *spans: Span) -> None:
        """The caller will queue no further commit that refers to these."""
        self._released += spans
        self._due.set()

    async def run(self) -> None:
        failed = False
        while await self._due.wait():
            self._due.clear()
            spans, self._released = self._released, []
            try:
                await (self._sweep_in_small_steps if failed else self._sweep)(spans)
                failed = False
            except (Unavailable, StoreError):
                failed = True
                await asyncio.sleep(_RETRY_SECONDS)
                self.release(*spans)

    async def _sweep(self, spans: list[Span]) -> None:
        ends = await self._ends(spans)
        for stream, start, stop in spans:
            step = max(2, (stop - start) // _STEPS)
            for end in range(start + step, min(stop, ends[stream]), step):
                await self._trim({stream: end})
        await self._trim(ends)

    async def _sweep_in_small_steps(self, spans: list[Span]) -> None:
        ends = await self._ends(spans)
        with contextlib.suppress(DataLoss):  # what cannot be read may still be deleted
            for stream, end in ends.items():
                while blocks := await self._committer.io(
                    self._committer.store.read, stream, 0, end
                ):
                    for block in [*blocks[_SMALL_STEP:-1:_SMALL_STEP], blocks[-1]]:
                        await self._trim({stream: block.number + 1})
        await self._trim(ends)

    async def _ends(self, spans: list[Span]) -> dict[int, int]:
        """For each stream, the number below which nothing is needed."""
        needed = await self._committer.io(self._first_needed)
        return {span.stream: needed.get(span.stream, EVERYTHING) for span in spans}

    def _first_needed(self) -> dict[int, int]:
        needed = {ROOT: 0} | {each.stream: 0 for each in self._committer.root.remains}
        for number, head in self._committer.heads.items():
            needed |= {number: first_kept(head), head.snapshot_stream: 0}
        return needed

    async def _trim(self, ends: dict[int, int]) -> None:
        trims = [(stream, end) for stream, end in ends.items() if end]
        await self._committer.commit(lambda transaction: transaction.trims.extend(trims))
