"""Deletes the blocks that nothing refers to any more."""

import asyncio
from typing import NamedTuple

from dftree.errors import Unavailable
from dftree_server._storage.committer import EVERYTHING, ROOT, Committer

_STEPS = 64  # so that deleting a large snapshot does not hold up other commits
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
        while await self._due.wait():
            self._due.clear()
            spans, self._released = self._released, []
            try:
                await self._sweep(spans)
            except Unavailable:
                await asyncio.sleep(_RETRY_SECONDS)
                self.release(*spans)

    async def _sweep(self, spans: list[Span]) -> None:
        needed = await self._committer.io(self._first_needed)
        ends = {span.stream: needed.get(span.stream, EVERYTHING) for span in spans}
        for stream, start, stop in spans:
            step = max(2, (stop - start) // _STEPS)
            for end in range(start + step, min(stop, ends[stream]), step):
                await self._trim({stream: end})
        await self._trim(ends)

    def _first_needed(self) -> dict[int, int]:
        needed = {ROOT: 0} | {each.stream: 0 for each in self._committer.root.remains}
        for number, head in self._committer.heads.items():
            needed |= {number: head.log_start, head.snapshot_stream: 0}
        return needed

    async def _trim(self, ends: dict[int, int]) -> None:
        trims = [(stream, end) for stream, end in ends.items() if end]
        await self._committer.commit(lambda transaction: transaction.trims.extend(trims))
