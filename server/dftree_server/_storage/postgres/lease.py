"""Which of a store's servers leads.

One row says so. Taking over raises its epoch, and every write locks the row at its own epoch, so a
write either commits before a takeover or not at all. The leader also counts beats in the row. A
standby takes over when it has seen no beat for a whole lease, by which time the leader has stopped
answering. Each measures that on its own clock, so no two clocks need agree.

A leader that loses its connection takes over from itself. That fences the old connection, whose
last write might yet arrive, and the epoch having stood shows that nobody else has led.
"""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from dftree.errors import DataLoss
from dftree_server._storage.postgres.session import (
    DATABASE_STARTED,
    DURABLY,
    Deposed,
    Locked,
    Session,
)
from dftree_server._storage.store import StoreError

_log = logging.getLogger(__name__)
_BEATS_A_LEASE = 5
_TRUSTED = 0.9  # of a lease, since clocks run at slightly different rates
_RELEASE_SECONDS = 2.0
_TICK_SECONDS = 0.05

# A database that is read-only by default refuses the store's writes, but the lease must go on.
_BEGIN = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED, READ WRITE;"
# A leader that froze in the middle of a transaction would hold its fence for ever.
_END_WRITERS = """
SELECT pg_terminate_backend(pid) FROM pg_locks
WHERE relation = 'dftree_lease'::regclass AND mode = 'RowShareLock'
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    AND EXISTS (SELECT FROM dftree_lease WHERE epoch = {epoch} AND beats = {beats})
"""
# Its commit waits for the replicas, which then have all that the new leader will read.
_TAKE_OVER = f"""
{_BEGIN} SET LOCAL lock_timeout = '1s'; SELECT {DURABLY};
UPDATE dftree_lease SET epoch = epoch + 1, seconds = {{seconds}}, settled = coalesce(settled, 0)
WHERE epoch = {{epoch}} AND beats = {{beats}}
"""
# Only a running database is asked about beats, so they need not wait for its disk.
_BEAT = f"""
{_BEGIN} SET LOCAL synchronous_commit = off; SET LOCAL lock_timeout = 0;
UPDATE dftree_lease SET beats = beats + 1, seconds = {{seconds}}, settled = {{settled}}
WHERE epoch = {{epoch}} AND {DATABASE_STARTED} = {{started}}
"""


class _Row(NamedTuple):
    epoch: int
    beats: int
    seconds: float
    """The leader's own lease, which binds a standby that was given another. 0 once released."""


class Lease:
    """Beats have a connection and a thread of their own, so that no long write holds them up."""

    def __init__(self, session: Session, connect: Callable[[], Session], seconds: float) -> None:
        self._session, self._connect, self._seconds = session, connect, seconds
        self.epoch: int | None = None
        self._seen: _Row | None = None
        self._seen_since = self._held_until = 0.0
        self.settled = 0
        """For standbys. The next beat carries it, and comes early once it stops changing."""
        self._released, self._renewing = threading.Event(), threading.Lock()
        self._beating: tuple[threading.Thread, Session] | None = None

    def is_held(self) -> bool:
        return _now() < self._held_until and not self._released.is_set()

    def take(self) -> bool:
        if (row := self._row()) != self._seen:
            self._seen, self._seen_since = row, _now()
        if _now() - self._seen_since < row.seconds:
            return False
        with contextlib.ExitStack() as unless_taken:
            beats = unless_taken.enter_context(contextlib.closing(self._connect()))
            if not self._take_over(row):
                return False
            unless_taken.pop_all()
        _log.info("took the lease on the store", extra={"epoch": self.epoch})
        thread = threading.Thread(
            target=self._keep_beating, args=(beats,), name="dftree-lease", daemon=True
        )
        self._beating = thread, beats
        thread.start()
        return True

    def resume(self) -> bool:
        """Go on leading over a new connection. Keeps trying until the lease is given up."""
        while not self._released.is_set():
            try:
                self._session.reopen_if_closed()
                with self._renewing:
                    if (row := self._row()).epoch != self.epoch:
                        raise Deposed
                    if not self._released.is_set() and self._take_over(row):
                        _log.warning("connected to the store again", extra={"epoch": self.epoch})
                        return True
            except Deposed:
                self._released.set()
            except StoreError:
                self._released.wait(_TICK_SECONDS)
        self._session.close()
        return False

    def _row(self) -> _Row:
        with self._session.use() as connection:
            rows = connection.execute("SELECT epoch, beats, seconds FROM dftree_lease")
            (row,) = map(_Row._make, rows)
        return row

    def _take_over(self, row: _Row) -> bool:
        asked = _now()
        self._session.run(_END_WRITERS, row._asdict())
        try:
            if not self._session.run(_TAKE_OVER, row._asdict() | {"seconds": self._seconds}):
                return False
        except Locked:
            return False
        self.epoch, self._held_until = row.epoch + 1, asked + _TRUSTED * self._seconds
        return True

    def interrupt(self) -> None:
        """From any thread."""
        self._released.set()
        self._session.cut()

    def release(self) -> None:
        """If the database does not answer, the lease is left to run out."""
        self._released.set()
        if self._beating:
            thread, beats = self._beating
            thread.join(_RELEASE_SECONDS)
            beats.cut()
            self._session.cut()
            thread.join()
            beats.close()

    def _keep_beating(self, beats: Session) -> None:
        interval = self._seconds / _BEATS_A_LEASE
        due, seen, told, failing = _now() + interval, 0, 0, False
        while not self._released.wait(min(interval, _TICK_SECONDS)):
            quiet = seen == (seen := self.settled)
            if _now() < due and (told == seen or not quiet):
                continue
            try:
                beats.reopen_if_closed()
                self._beat(beats, self._seconds)
                due, told, failing = _now() + interval, seen, False
                self._session.keep_alive()
            except (StoreError, DataLoss) as error:
                if not failing or isinstance(error, Deposed):
                    _log.error("cannot renew the lease: %s", error)
                if isinstance(error, Deposed):
                    self._released.set()
                failing = True
        with contextlib.suppress(StoreError, DataLoss):
            self._beat(beats, 0)

    def _beat(self, beats: Session, seconds: float) -> None:
        """A beat that comes late still counts: that the epoch stands shows that nobody has led."""
        with self._renewing:
            assert self.epoch is not None
            asked, started = _now(), self._session.database_started
            term: dict[str, float | str] = {"epoch": self.epoch, "started": started}
            if not beats.run(_BEAT, term | {"seconds": seconds, "settled": self.settled}):
                raise Deposed
            self._held_until = asked + _TRUSTED * seconds


def _now() -> float:
    """Where there is one, a clock that also runs while the machine sleeps."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
