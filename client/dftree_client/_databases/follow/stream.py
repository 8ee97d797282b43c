"""A replication connection. psycopg has no calls for its protocol, so this uses libpq's own."""

import select
import struct
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

import psycopg
from psycopg import pq, sql
from psycopg.pq.abc import PGresult

from dftree_client._databases.follow.pgoutput import CannotReplay
from dftree_client._databases.postgres.connection import (
    Connection,
    connect,
    is_passing,
    lift_timeouts,
    message_of,
    set_spelling,
)

_DATA, _DATA_HEADER_BYTES = ord("w"), 25
_keepalive = struct.Struct("!xQ8x?").unpack
_status = struct.Struct("!cQQQq?").pack
_STATUS_SECONDS = 0.5


def log_position(text: str) -> int:
    high, low = text.split("/")
    return int(high, 16) << 32 | int(low, 16)


def spelled_position(position: int) -> str:
    return f"{position >> 32:X}/{position & 0xFFFFFFFF:X}"


class Stream:
    """`seen` is how far PostgreSQL has said that it has read its log for us. `history` changes
    when the database is another, or has been restored or failed over."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._libpq = connection, connection.pgconn
        set_spelling(connection, "SESSION")
        lift_timeouts(connection)
        ((system, timeline, end, _),) = connection.execute("IDENTIFY_SYSTEM")
        self.history, self.log_end = f"{system} {timeline}", log_position(end)
        self.is_started = False
        self.seen = self._confirmed = 0
        self._status_due = 0.0

    def create_slot(self, name: str) -> tuple[int, str]:
        """Where its changes begin, and a snapshot of all that came before. The snapshot lasts
        until the next call. This waits for the transactions that are writing now."""
        command = sql.SQL("CREATE_REPLICATION_SLOT {} LOGICAL pgoutput EXPORT_SNAPSHOT")
        ((_, start, snapshot, _),) = self._connection.execute(command.format(sql.Identifier(name)))
        return log_position(start), snapshot

    def start(self, name: str, position: int) -> None:
        """Have the slot and publication of this name send what was committed after `position`."""
        command = sql.SQL(
            "START_REPLICATION SLOT {} LOGICAL {} (proto_version '1', publication_names {})"
        ).format(sql.Identifier(name), sql.SQL(spelled_position(position)), name)
        result = self._libpq.exec_(command.as_bytes(self._connection))
        if result.status != pq.ExecStatus.COPY_BOTH:
            raise _ending(result)
        self.is_started = True

    def messages(self, patience: float) -> Iterator[bytes]:
        """Those of pgoutput that have arrived. It waits, so many seconds, only for the first."""
        while True:
            size, data = self._libpq.get_copy_data(1)
            if size > 0 and data[0] == _DATA:
                patience = 0
                yield bytes(data[_DATA_HEADER_BYTES:])
            elif size > 0:
                seen, wants_reply = _keepalive(data)
                self.seen, patience = max(self.seen, seen), 0
                if wants_reply:
                    self._status_due = 0
            elif size < 0:
                raise _ending(self._libpq.get_result())
            elif select.select([self._libpq.socket], [], [], patience)[0]:
                self._libpq.consume_input()
            else:
                return

    def confirm(self, position: int, at_once: bool = False) -> None:
        """Let PostgreSQL discard its log up to here. This also shows that we are alive."""
        self._confirmed = confirmed = max(self._confirmed, position)
        if (now := time.monotonic()) >= self._status_due or at_once:
            self._status_due = now + _STATUS_SECONDS
            self._libpq.put_copy_data(_status(b"r", confirmed, confirmed, confirmed, 0, False))
            self._libpq.flush()


def _ending(result: PGresult | None) -> Exception:
    """After an error that would come again at the same place in the log, only a new slot helps."""
    if result is None or result.status != pq.ExecStatus.FATAL_ERROR:
        return psycopg.OperationalError("the stream of changes has ended")
    error = psycopg.errors.error_from_result(result)
    return error if is_passing(error) else CannotReplay(message_of(error))


@contextmanager
def opened_stream(url: str) -> Iterator[Stream]:
    with closing(connect(url, replication="database")) as connection:
        yield Stream(connection)
