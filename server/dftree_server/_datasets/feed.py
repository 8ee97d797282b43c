"""Hands a dataset's writes to those who follow it: in order, and only once they are stored.

The latest writes are kept here, encoded once for all followers. One that falls further behind
reads the store, so it holds nothing back. With a store, nothing is kept unless someone follows.
With `--memory`, what is kept here is all the history that there is.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator, Iterable, Iterator
from dataclasses import dataclass

from dftree.errors import DftreeError
from dftree_server._datasets.pieces import Piece
from dftree_server._settings import Settings
from dftree_server._storage.archive import Archive
from dftree_server._storage.cursor import read_after
from dftree_server._storage.format_pb2 import Identity, Record
from dftree_server._storage.history import compacted, term_of

_FOLLOWED_SECONDS, _FOLLOWED_BYTES = 10, 1 << 20  # kept for followers, however short the history
_EXPIRY_SECONDS = 0.5  # how late a write may be let go, so that many go together
_WRITE_BYTES = 400  # what a write takes here, beside its records
_ROW_BYTES = 12  # a guess, until a large write is encoded
_ROWS_AT_ONCE = 20_000  # larger writes are encoded on a thread
_ROUND_BYTES = 1 << 18
# A message costs the same whether it has one change or a hundred. So the more followers there
# are, the longer their changes gather, and sending takes a fixed share of the event loop.
_UNPACED_FOLLOWERS, _PAUSE_A_FOLLOWER, _LONGEST_PAUSE = 3, 0.002, 0.5


@dataclass(slots=True)
class _Write:
    time: float
    pieces: "list[Piece] | asyncio.Future[list[Piece]]"
    size: int = 0


class Feed:
    def __init__(
        self, identity: Identity, number: int, archive: Archive | None, settings: Settings
    ) -> None:
        self._name, self._number, self._archive = identity.name, number, archive
        self._settings, self._loop = settings, asyncio.get_running_loop()
        self.revision = 0
        """The latest that is stored."""
        self.followers = 0
        self._writes: dict[int, _Write] = {}  # by revision, with no gaps up to the latest
        self._bytes = 0
        self._released, self._next_release = 0, 0.0
        self._releasing: asyncio.Handle | None = None
        self._expiring: asyncio.Handle | None = None
        self._waiting: set[asyncio.Future[None]] = set()
        self._ending: DftreeError | None = None

    # What the dataset tells it

    def advance(
        self, revision: int, records: Iterable[Record] | None = None, rows: int = 0
    ) -> None:
        """The log has reached this revision. Without its records, followers read the store."""
        if revision <= self.revision:
            return
        follows, self.revision = revision == self.revision + 1, revision
        fits = self.followers or _WRITE_BYTES + rows * _ROW_BYTES <= self._settings.history_bytes
        if records is not None and follows and fits:
            self._keep(records, rows)
        elif self._writes:
            self._writes, self._bytes = {}, 0
        if not self.followers:
            self._released = revision
        elif not self._releasing:
            if time.monotonic() >= self._next_release:
                self._release()
            else:
                pause = self._next_release - time.monotonic()
                self._releasing = self._loop.call_later(pause, self._release)

    def close(self, ending: DftreeError) -> None:
        """Followers get what is kept here, and then the error."""
        self._ending = ending
        if self._expiring:
            self._expiring.cancel()
        self._release()

    def _keep(self, records: Iterable[Record], rows: int) -> None:
        revision, term = self.revision, self.term_of(self.revision)
        self._writes[revision] = write = _Write(time.monotonic(), [])

        def encode() -> list[Piece]:
            return [Piece.of(record, revision, term) for record in records]

        def count(pieces: list[Piece]) -> None:
            write.pieces = pieces
            if self._writes.get(revision) is write:
                write.size = _WRITE_BYTES + sum(len(piece.packed) for piece in pieces)
                self._bytes += write.size
                self._forget()

        if rows <= _ROWS_AT_ONCE:
            count(encode())
        else:
            write.pieces = encoding = self._loop.run_in_executor(None, encode)
            encoding.add_done_callback(lambda _: count(encoding.result()))

    def _forget(self) -> None:
        seconds = 0 if self._archive else self._settings.history_seconds
        room = self._settings.history_bytes
        if self.followers:
            seconds, room = max(seconds, _FOLLOWED_SECONDS), max(room, _FOLLOWED_BYTES)
        now = time.monotonic()
        while self._writes:
            oldest = self._writes[revision := self.revision - len(self._writes) + 1]
            # One write may be of any size, and followers must have the time to take it.
            spared = oldest.size if self.followers else 0
            if self._bytes - spared <= room and now < oldest.time + seconds:
                if not self._expiring:
                    pause = oldest.time + seconds - now + _EXPIRY_SECONDS
                    self._expiring = self._loop.call_later(pause, self._expire)
                return
            self._bytes -= self._writes.pop(revision).size

    def _expire(self) -> None:
        self._expiring = None
        self._forget()

    def _release(self) -> None:
        pause = max(0, self.followers - _UNPACED_FOLLOWERS) * _PAUSE_A_FOLLOWER
        self._next_release = time.monotonic() + min(pause, _LONGEST_PAUSE)
        self._released, self._releasing = self.revision, None
        for waiting in self._waiting:
            _wake(waiting)

    # Following

    def term_of(self, revision: int) -> int:
        """0 if it is not known. With no store there are none, as nothing can be put back."""
        head = self._archive.committer.heads.get(self._number) if self._archive else None
        return 0 if head is None else term_of(head, revision)

    @contextlib.contextmanager
    def followed(self) -> Iterator[None]:
        """To be held from before the revision to start after is chosen."""
        self.followers += 1
        try:
            yield
        finally:
            self.followers -= 1
            if not self._ending:
                self._forget()

    async def after(self, since: int, patience: float) -> AsyncGenerator[list[Piece], None]:
        """The pieces of each write after a revision, some at a time, and none whenever `patience`
        seconds pass without any. Ends only by raising."""
        while True:
            if since >= self._released and not self._ending:
                await self._wait(patience)
            if write := self._writes.get(since + 1):
                if since >= self._released:
                    yield []
                elif isinstance(write.pieces, list):
                    pieces = self._round(since)
                    since = pieces[-1].revision
                    yield pieces
                elif not (await asyncio.wait([write.pieces], timeout=patience))[0]:
                    yield []
            elif self._ending:
                raise type(self._ending)(*self._ending.args)
            elif since >= self._released:
                yield []
            elif self._archive:
                async for run in read_after(self._archive, self._number, since, self.revision):
                    pieces = []
                    for record in run:
                        pieces.append(Piece.of(record, since + 1, self.term_of(since + 1)))
                        since = record.revision or since
                    yield pieces
            else:
                raise compacted(self._name, since, self.revision - len(self._writes))

    def _round(self, since: int) -> list[Piece]:
        pieces, size = list[Piece](), 0
        for revision in range(since + 1, self._released + 1):
            write = self._writes[revision]
            if size > _ROUND_BYTES or not isinstance(write.pieces, list):
                break
            pieces += write.pieces
            size += write.size
        return pieces

    async def _wait(self, seconds: float) -> None:
        waiting = self._loop.create_future()
        timer = self._loop.call_later(seconds, _wake, waiting)
        self._waiting.add(waiting)
        try:
            await waiting
        finally:
            self._waiting.remove(waiting)
            timer.cancel()


def _wake(waiting: "asyncio.Future[None]") -> None:
    if not waiting.done():
        waiting.set_result(None)
