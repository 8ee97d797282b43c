"""A store in PostgreSQL, which several servers may share: one leads, and the others stand by.

One row says who leads. Taking over raises its epoch, and every write locks the row at its own
epoch, so a write either commits before a takeover or not at all. The leader also counts beats in
the row. A standby takes over when it has seen no beat for a whole lease, by which time the leader
has stopped answering. Each measures that on its own clock, so no two clocks need agree.
"""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.errors import DataCorrupted, IndexCorrupted, LockNotAvailable

from dftree.errors import DataLoss
from dftree_server._storage.store import READ_BYTES, Block, StoreError, StoreRefused

_log = logging.getLogger(__name__)
_BEATS_A_LEASE = 5
_TRUSTED = 0.9  # of a lease, since clocks run at slightly different rates
_STATEMENT_BYTES = 32 << 20  # PostgreSQL refuses a message past 1 GB
_READ_BLOCKS = 4096

# Unless the URL says otherwise. Without these, a database that vanishes is waited on for hours.
_CONNECTION = {
    "fallback_application_name": "dftree",
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 5,
    "tcp_user_timeout": 15_000,
}
_SESSION = """
SET default_transaction_isolation = 'read committed';
SELECT set_config('synchronous_commit', 'on', false)
WHERE current_setting('synchronous_commit') = 'off'
"""
_CREATE = """
DO $$ BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('dftree'));
    IF NOT EXISTS (
        SELECT FROM pg_tables WHERE schemaname = current_schema AND tablename = 'dftree_blocks'
    ) THEN
        CREATE TABLE dftree_blocks (
            stream bigint, number bigint, data bytea NOT NULL, PRIMARY KEY (stream, number)
        );
        ALTER TABLE dftree_blocks ALTER data SET STORAGE EXTERNAL;
        CREATE TABLE dftree_lease (
            epoch bigint PRIMARY KEY, beats bigint NOT NULL, seconds float8 NOT NULL
        );
        INSERT INTO dftree_lease VALUES (0, 0, 0);
    END IF;
END $$
"""

# The epoch is the row's key, so this lock holds up a takeover but not a beat.
_FENCED = """
WITH fence AS (SELECT FROM dftree_lease WHERE epoch = %b FOR KEY SHARE), change AS ({})
SELECT FROM fence
"""
_PUT = _FENCED.format("""
INSERT INTO dftree_blocks SELECT put.* FROM fence, unnest(%b::int8[], %b::int8[], %b::bytea[]) put
ON CONFLICT (stream, number) DO UPDATE SET data = excluded.data
""")
_TRIM = _FENCED.format("DELETE FROM dftree_blocks USING fence WHERE stream = %b AND number < %b")
_READ = """
SELECT stream, number, data FROM (
    SELECT *, sum(length(data)) OVER (ORDER BY number) - length(data) AS bytes_before
    FROM dftree_blocks WHERE stream = %b AND number >= %b AND number < %b ORDER BY number LIMIT %b
) sized WHERE bytes_before <= %b ORDER BY number
"""

# A leader that froze in the middle of a transaction would hold its fence for ever.
_END_WRITERS = """
SELECT pg_terminate_backend(pid) FROM pg_locks
WHERE relation = 'dftree_lease'::regclass AND mode = 'RowShareLock'
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""
_TAKE_OVER = """
UPDATE dftree_lease SET epoch = epoch + 1, seconds = %s WHERE epoch = %s AND beats = %s
"""
_BEAT = "UPDATE dftree_lease SET beats = beats + 1, seconds = %s WHERE epoch = %s"

_Connection = psycopg.Connection[tuple[Any, ...]]


class PostgresStore:
    """It leads only for as long as its connections last. A new connection might overtake a write
    of the old one, or reach a replica that lacks some, so it is for a new store to make."""

    def __init__(self, url: str, lease_seconds: float) -> None:
        self._parameters, self._lease_seconds = _parse(url), lease_seconds
        self._opened = contextlib.ExitStack()
        self._lease: _Lease | None = None

    def acquire(self) -> bool:
        """Raises `StoreError` while the database is out of reach, and can then be asked again."""
        try:
            with _translated():
                if self._lease is None:
                    self._database = self._connect()
                    self._database.execute(_CREATE)
                    self._lease = _Lease(self._connect(), self._lease_seconds)
                    self._opened.callback(self._lease.release)
                return self._lease.take()
        except StoreError:
            self.close()
            raise

    def _connect(self) -> _Connection:
        connection = psycopg.connect(**self._parameters, autocommit=True)
        self._opened.callback(connection.close)
        connection.execute(_SESSION)
        return connection

    def holds_lease(self) -> bool:
        lease = self._lease
        return lease is not None and lease.is_held() and not self._database.closed

    def write(self, blocks: Sequence[Block], trims: Sequence[tuple[int, int]]) -> None:
        if self._lease is None or (epoch := self._lease.epoch) is None:
            raise StoreError("this server is not the store's writer")
        statements: list[tuple[str, Sequence[Any]]] = [
            *((_PUT, [*map(list, zip(*part, strict=True))]) for part in _parts(blocks)),
            *((_TRIM, trim) for trim in trims),
        ]
        # Most commits are one statement, and so one round trip.
        atomically = self._database.transaction if len(statements) > 1 else contextlib.nullcontext
        with _translated(), atomically():
            for statement, arguments in statements:
                if not self._database.execute(statement, (epoch, *arguments)).rowcount:
                    raise StoreError("another server has taken over the store")

    def read(self, stream: int, start: int, stop: int) -> list[Block]:
        arguments = stream, start, stop, _READ_BLOCKS, READ_BYTES
        with _translated():
            return [Block(*row) for row in self._database.execute(_READ, arguments, binary=True)]

    def streams(self) -> list[int]:
        with _translated():
            rows = self._database.execute("SELECT DISTINCT stream FROM dftree_blocks")
            return [stream for (stream,) in rows]

    def close(self) -> None:
        self._lease = None
        self._opened.close()


class _Row(NamedTuple):
    epoch: int
    beats: int
    seconds: float
    """The leader's own lease, which binds a standby that was given another. 0 once released."""


class _Lease:
    """It has a connection and a thread of its own, so that a long write does not cost it."""

    def __init__(self, connection: _Connection, seconds: float) -> None:
        self._connection, self._seconds = connection, seconds
        self.epoch: int | None = None
        self._seen: _Row | None = None
        self._seen_since = self._held_until = 0.0
        self._released = threading.Event()
        self._beating = threading.Thread(target=self._beat, name="dftree-lease", daemon=True)
        connection.execute("SET lock_timeout = '1s'")

    def is_held(self) -> bool:
        return _now() < self._held_until and not self._released.is_set()

    def take(self) -> bool:
        execute, asked = self._connection.execute, _now()
        (row,) = (_Row(*row) for row in execute("SELECT epoch, beats, seconds FROM dftree_lease"))
        if row != self._seen:
            self._seen, self._seen_since = row, _now()
        if _now() - self._seen_since < row.seconds:
            return False
        execute(_END_WRITERS)
        with contextlib.suppress(LockNotAvailable):
            if execute(_TAKE_OVER, (self._seconds, row.epoch, row.beats)).rowcount:
                self.epoch, self._held_until = row.epoch + 1, asked + _TRUSTED * self._seconds
                _log.info("took the lease on the store", extra={"epoch": self.epoch})
                self._beating.start()
        return self.epoch is not None

    def release(self) -> None:
        self._released.set()
        if self._beating.is_alive():
            self._beating.join()

    def _beat(self) -> None:
        """A beat that comes late still counts: that the epoch stands shows that nobody has led."""
        execute = self._connection.execute
        try:
            # Only a running database is asked about beats, so they need not wait for its disk.
            execute("SET synchronous_commit = off; SET lock_timeout = 0")
            while not self._released.wait(self._seconds / _BEATS_A_LEASE):
                asked = _now()
                if not execute(_BEAT, (self._seconds, self.epoch)).rowcount:
                    _log.error("another server has taken over the store")
                    return
                self._held_until = asked + _TRUSTED * self._seconds
            execute(_BEAT, (0, self.epoch))
        except psycopg.Error as error:
            _log.error("cannot renew the lease: %s", _described(error))
        finally:
            self._released.set()


def _now() -> float:
    """Where there is one, a clock that also runs while the machine sleeps."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def _parts(blocks: Sequence[Block]) -> Iterator[list[Block]]:
    """One statement's worth at a time. A statement may not put a number twice."""
    part: list[Block] = []
    size = 0
    for block in {block[:2]: block for block in blocks}.values():
        if size > _STATEMENT_BYTES:
            yield part
            part, size = [], 0
        part.append(block)
        size += len(block.data)
    if part:
        yield part


def _parse(url: str) -> dict[str, Any]:
    """libpq's errors quote a URL that it cannot read, and any piece of a password that it has
    taken for a host, a port or a database. So those never get as far as libpq's errors."""
    with contextlib.suppress(psycopg.Error, UnicodeError):
        given = conninfo_to_dict(url)
        if "@" not in "".join(str(given.get(part)) for part in ("host", "port", "dbname")):
            return _CONNECTION | given
    raise StoreRefused(
        "--store is not a valid PostgreSQL URL: check the names of its parameters, and that any "
        "@, /, % or space in its password is percent-encoded"
    )


def _described(error: psycopg.Error) -> str:
    """Without the details, which may quote a row."""
    return " ".join((error.diag.message_primary or str(error)).split())


@contextlib.contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except (DataCorrupted, IndexCorrupted) as error:
        raise DataLoss(f"the store in PostgreSQL is damaged: {_described(error)}") from None
    except psycopg.Error as error:
        raise StoreError(f"PostgreSQL: {_described(error)}") from None
