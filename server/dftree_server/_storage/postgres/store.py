"""The blocks, in one table."""

import contextlib
from collections.abc import Iterator, Sequence
from functools import partial

from dftree_server._storage.postgres.lease import DEPOSED, Lease
from dftree_server._storage.postgres.session import DATABASE_STARTED, DURABLY, Session, conninfo_of
from dftree_server._storage.store import READ_BYTES, Block, StoreError

_STATEMENT_BYTES = 32 << 20  # PostgreSQL refuses a message past 1 GB
_READ_BLOCKS = 4096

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


class PostgresStore:
    """It leads only for as long as its connections last, and reach the same running database. A
    new connection might overtake a write of the old one, and another database might lack some."""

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
        return lease is not None and lease.is_held() and not self._session.closed

    def write(self, blocks: Sequence[Block], trims: Sequence[tuple[int, int]]) -> None:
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
                    raise StoreError(DEPOSED)

    def read(self, stream: int, start: int, stop: int) -> list[Block]:
        arguments = stream, start, stop, _READ_BLOCKS, READ_BYTES
        with self._session.use() as connection:
            return [Block(*row) for row in connection.execute(_READ, arguments, binary=True)]

    def room(self) -> int | None:
        return None  # PostgreSQL does not tell

    def streams(self) -> list[int]:
        with self._session.use() as connection:
            rows = connection.execute("SELECT DISTINCT stream FROM dftree_blocks")
            return [stream for (stream,) in rows]

    def interrupt(self) -> None:
        if self._lease:
            self._session.cut()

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
