"""One connection to PostgreSQL, direct or through a pooler.

A pooler may run each transaction in another session, and lend that session to others in between.
So whatever a transaction relies on, it sets for itself alone.
"""

import contextlib
import os
import socket
import threading
from collections.abc import Iterator, Mapping

import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.errors import DataCorrupted, Diagnostic, IndexCorrupted, LockNotAvailable
from psycopg.rows import TupleRow

from dftree.errors import DataLoss
from dftree_server._storage.store import StoreError, StoreRefused

# To select in a transaction whose commit is to be acknowledged. A commit that gives up on its
# replicas still succeeds, and says so only in a warning.
DURABLY = """
set_config('client_min_messages', 'warning', true),
CASE current_setting('synchronous_commit')
    WHEN 'off' THEN set_config('synchronous_commit', 'on', true)
END
"""
# Tells a database from its replicas, and from itself before a restart.
DATABASE_STARTED = "extract(epoch FROM pg_postmaster_start_time())::text"

# Unless the URL says otherwise. Without these, a database that vanishes is waited on for hours.
_DEFAULTS: dict[str, str | int | None] = {
    "fallback_application_name": "dftree",
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 5,
    "tcp_user_timeout": 15_000,
}
_IDENTIFY = f"SELECT pg_backend_pid(), {DATABASE_STARTED}"
_NEVER_IDLE_OUT = """
SELECT set_config(name, '0', false) FROM pg_settings WHERE name = 'idle_session_timeout'
"""


class Locked(StoreError):
    """A statement gave up waiting for a lock."""


class Deposed(StoreError):
    def __init__(self) -> None:
        super().__init__(
            "another server has taken over the store, or the database has restarted or failed over"
        )


class Session:
    def __init__(self, conninfo: str) -> None:
        self._conninfo = conninfo
        self._in_use, self._unreplicated = threading.Lock(), False
        self._connection, self.database_started = self._connect()

    def _connect(self) -> tuple[psycopg.Connection[TupleRow], str]:
        with translated(), contextlib.ExitStack() as on_failure:
            connection = psycopg.connect(self._conninfo, autocommit=True)
            on_failure.callback(connection.close)
            connection.add_notice_handler(self._notice)
            ((pid, started),) = connection.execute(_IDENTIFY)
            # A pooler makes up the process id that it gives its client.
            self._pooled = pid != connection.info.backend_pid
            if self._pooled:
                connection.prepare_threshold = None
            else:
                connection.execute(_NEVER_IDLE_OUT)
            on_failure.pop_all()
        return connection, started

    def reopen_if_closed(self) -> None:
        """Only to the same running database, since any other might lack some writes."""
        if self.closed:
            connection, started = self._connect()
            if started != self.database_started:
                connection.close()
                raise Deposed
            self.close()
            self._connection = connection

    @property
    def closed(self) -> bool:
        return self._connection.closed

    @contextlib.contextmanager
    def use(self) -> Iterator[psycopg.Connection[TupleRow]]:
        """Raises `StoreError`, also if a commit was made without the replicas that it needs."""
        with self._in_use, translated():
            self._unreplicated = False
            yield self._connection
            if self._unreplicated:
                raise StoreError("PostgreSQL: the wait for a synchronous replica was cancelled")

    def run(self, script: str, arguments: Mapping[str, float | str]) -> int:
        """Run statements as one transaction, and return the last one's count of rows. They go in
        one message, so that a server that freezes cannot leave the transaction open."""
        literals = {name: sql.Literal(value) for name, value in arguments.items()}
        with self.use() as connection:
            cursor = connection.execute(sql.SQL(script).format(**literals), prepare=False)
            while cursor.nextset():
                pass
            return cursor.rowcount

    def keep_alive(self) -> None:
        """From any thread. Behind a pooler, the session's idle timeout is not ours to lift."""
        if self._pooled and self._in_use.acquire(blocking=False):
            try:
                with contextlib.suppress(psycopg.Error):  # its next user will notice
                    self._connection.execute("SELECT")
            finally:
                self._in_use.release()

    def cut(self) -> None:
        """From any thread: fail what is waiting for the database, and all that follows."""
        with (
            contextlib.suppress(psycopg.Error, OSError),
            socket.socket(fileno=os.dup(self._connection.fileno())) as duplicate,
        ):
            duplicate.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._connection.close()

    def _notice(self, notice: Diagnostic) -> None:
        # Its text depends on the database's language, and it has no code of its own.
        self._unreplicated |= notice.source_function == "SyncRepWaitForLSN"


def conninfo_of(url: str) -> str:
    """libpq's errors quote a URL that it cannot read, and any piece of a password that it has
    taken for a host, a port or a database. So those never get as far as libpq's errors."""
    with contextlib.suppress(psycopg.Error, UnicodeError):
        given = conninfo_to_dict(url)
        if "@" not in "".join(str(given.get(part)) for part in ("host", "port", "dbname")):
            # A lone primary that is read-only for a while can still serve reads.
            several = "," in f"{given.get('host')}{given.get('hostaddr')}"
            target = {"target_session_attrs": "read-write" if several else "primary"}
            return make_conninfo("", **(_DEFAULTS | target | given))
    raise StoreRefused(
        "--store is not a valid PostgreSQL URL: check the names of its parameters, and that any "
        "@, /, % or space in its password is percent-encoded"
    )


@contextlib.contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except (DataCorrupted, IndexCorrupted) as error:
        raise DataLoss(f"the store in PostgreSQL is damaged: {_described(error)}") from None
    except psycopg.Error as error:
        kind = Locked if isinstance(error, LockNotAvailable) else StoreError
        raise kind(f"PostgreSQL: {_described(error)}") from None


def _described(error: psycopg.Error) -> str:
    """Without the details, which may quote a row."""
    return " ".join((error.diag.message_primary or str(error)).split())
