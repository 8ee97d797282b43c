"""Keeps the catalog of a server that does not lead in step with the store, and says how far."""

import asyncio
import time

from dftree.errors import Unavailable
from dftree_server._datasets.catalog import Catalog
from dftree_server._storage.archive import Archive
from dftree_server._storage.lookout import Lookout

_REST_SECONDS = 0.05
_REST = 4  # times as long as a look took, which with thousands of datasets is more
_PATIENCE_SECONDS = 0.25  # of a read: past that, the leader is the quicker way
_ROUNDS = 3  # the one under way may have looked too early, and the next at a create or a drop


class Standby:
    def __init__(self, catalog: Catalog, archive: Archive) -> None:
        self.catalog, self._committer = catalog, archive.committer
        self._lookout = Lookout(archive.committer.store, archive.committer.position)
        self._applied: int | None = None  # the position that every dataset has reached
        self._current_at, self._rest = time.monotonic(), _REST_SECONDS
        self._wanted: set[int] = set()
        self._hurry = asyncio.Event()
        self._round: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    @property
    def lag(self) -> float:
        """The seconds since it last held all that the store did."""
        return time.monotonic() - self._current_at

    @property
    def refusal(self) -> str | None:
        """Why it serves no reads, if it does not."""
        if self._applied is None:
            return "this standby has yet to read the store"
        if (lag := self.lag) > self.catalog.settings.max_lag:
            return f"this standby is {lag:.0f} seconds behind the store, which is past max_lag"
        return None

    async def follow(self) -> None:
        """One round. After an error, the next goes on from wherever this one got."""
        started, wanted, self._wanted = time.monotonic(), self._wanted, set()
        self._hurry.clear()
        try:
            index = await self._committer.io(self._lookout.look, wanted)
            self._rest = max(_REST_SECONDS, _REST * min(time.monotonic() - started, _REST_SECONDS))
            if index:
                self._committer.adopt(*index)
                await self.catalog.follow()
                self._applied, self._current_at = index.position, started
        except Exception:
            self._lookout.forget()
            raise
        finally:
            self._round.set_result(None)
            self._round = asyncio.get_running_loop().create_future()

    async def rest(self) -> None:
        """Until the next round is due, or a read needs one."""
        timer = asyncio.get_running_loop().call_later(self._rest, self._hurry.set)
        await self._hurry.wait()
        timer.cancel()

    async def reach(self, position: int) -> None:
        """Returns once reads show all up to a position, or raises `Unavailable`."""
        if refusal := self.refusal:
            raise Unavailable(refusal)
        deadline, rounds = time.monotonic() + _PATIENCE_SECONDS, 0
        while (self._applied or 0) < position:
            if (rounds := rounds + 1) > _ROUNDS or time.monotonic() >= deadline:
                raise Unavailable(f"this standby has not reached position {position}")
            self._wanted.add(position)
            self._hurry.set()
            await asyncio.wait([self._round], timeout=deadline - time.monotonic())
