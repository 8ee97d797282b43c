"""The blocks, in one table."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar

from psycopg.rows import TupleRow

from dftree_server._storage.postgres.lease import Lease
from dftree_server._storage.postgres.session import (
    DATABASE_STARTED,
    DURABLY,
    Deposed,
    Session,
    conninfo_of,
)
from dftree_server._storage.store import READ_BYTES, Block, Glance, Place, StoreError

T = TypeVar("T")

_STATEMENT_BYTES = 32 << 20  # PostgreSQL refuses a message past 1 GB
_READ_BLOCKS = 4096
_RECONNECTS = 2  # for one statement, which may be what breaks the connection

_CREATE = """
SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
DO $$ BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('dftree'));
    IF NOT EXISTS (
        SELECT FROM pg_tables
        WHERE schemaname = ANY (current_schemas(false)) AND tablename = 'dftree_blocks'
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
    IF NOT EXISTS (
        SELECT FROM pg_attribute WHERE attrelid = 'dftree_lease'::regclass AND attname = 'settled'
    ) THEN
        SET LOCAL lock_timeout = '1s';
        ALTER TABLE dftree_lease ADD settled bigint;
    END IF;
END $$
"""

# The epoch is the row's key, so this lock holds up a takeover but not a beat.
_FENCED = f"""
WITH fence AS (
    SELECT {DURABLY} FROM dftree_lease WHERE epoch = %b AND {DATABASE_STARTED} = %b FOR KEY SHARE
), change AS ({{}})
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
_GLANCE = """
SELECT settled, changed.* FROM dftree_lease LEFT JOIN (
    SELECT block.* FROM unnest(%b::int8[], %b::int8[], %b::text[]) known (stream, number, version),
    LATERAL (
        SELECT stream, number, data, xmin::text FROM dftree_blocks
        WHERE (stream, number) = (known.stream, known.number) AND xmin::text <> known.version
        LIMIT 1
    ) block
) changed ON true
"""
# It leaps through the index, where DISTINCT would read all of it.
_STREAMS = """
WITH RECURSIVE found (stream) AS (
    SELECT min(stream) FROM dftree_blocks
    UNION ALL
    SELECT (SELECT min(stream) FROM dftree_blocks WHERE stream > found.stream)
    FROM found WHERE stream IS NOT NULL
)
SELECT stream FROM found WHERE stream IS NOT NULL
"""


class PostgresStore:
    def __init__(self, url: str, lease_seconds: float) -> None:
        self._connect, self._lease_seconds = partial(Session, conninfo_of(url)), lease_seconds
        self._opened = contextlib.ExitStack()
        self._lease: Lease | None = None

    def acquire(self) -> bool:
        """Raises `StoreError` while the database is out of reach, and can then be asked again."""
        try:
            if self._lease is None:
                self._session = self._opened.enter_context(contextlib.closing(self._connect()))
                self._lease = Lease(self._session, self._connect, self._lease_seconds)
                self._opened.callback(self._lease.release)
                self._session.run(_CREATE, {})
            return self._lease.take()
        except StoreError:
            self.close()
            raise

    def holds_lease(self) -> bool:
        lease = self._lease
        return lease is not None and lease.is_held()

    def write(self, blocks: Sequence[Block], trims: Sequence[tuple[int, int]]) -> None:
        self._reconnecting(lambda: self._write(blocks, trims))

    def _reconnecting(self, work: Callable[[], T]) -> T:
        """A leader does the work again if its connection is lost. Writing twice does no harm."""
        if self._lease is None:
            raise StoreError("this server is not connected to the store")
        for _ in range(_RECONNECTS):
            try:
                return work()
            except StoreError:
                if not (self._session.closed and self._lease.epoch and self._lease.resume()):
                    raise
        return work()

    def _write(self, blocks: Sequence[Block], trims: Sequence[tuple[int, int]]) -> None:
        if self._lease is None or self._lease.epoch is None:
            raise StoreError("this server is not the store's writer")
        fence = self._lease.epoch, self._session.database_started
        statements: list[tuple[str, Sequence[int | list[int | bytes]]]] = [
            *((_PUT, [*map(list, zip(*part, strict=True))]) for part in _parts(blocks)),
            *((_TRIM, trim) for trim in trims),
        ]
        with (
            self._session.use() as connection,
            # Most commits are one statement, and so one round trip.
            connection.transaction() if len(statements) > 1 else contextlib.nullcontext(),
        ):
            for statement, arguments in statements:
                if not connection.execute(statement, (*fence, *arguments)).rowcount:
                    raise Deposed

    def settle(self, position: int) -> None:
        if self._lease:
            self._lease.settled = position

    def glance(self, known: Mapping[Place, str]) -> Glance:
        streams, numbers = map(list, zip(*known, strict=True))
        rows = self._rows(_GLANCE, streams, numbers, list(known.values()))
        return Glance(rows[0][0], [(Block(*row[1:4]), row[4]) for row in rows if row[4]])

    def read(self, stream: int, start: int, stop: int) -> list[Block]:
        rows = self._rows(_READ, stream, start, stop, _READ_BLOCKS, READ_BYTES)
        return [Block(*row) for row in rows]

    def room(self) -> int | None:
        return None  # PostgreSQL does not tell

    def streams(self) -> list[int]:
        return [stream for (stream,) in self._rows(_STREAMS)]

    def _rows(self, query: str, *arguments: int | Sequence[int | str]) -> list[TupleRow]:
        def fetch() -> list[TupleRow]:
            with self._session.use() as connection:
                return connection.execute(query, arguments, binary=True).fetchall()

        return self._reconnecting(fetch)

    def interrupt(self) -> None:
        if self._lease:
            self._lease.interrupt()

    def close(self) -> None:
        self._lease = None
        self._opened.close()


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
