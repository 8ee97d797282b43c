"""Connections to PostgreSQL, and its errors as ours. No message holds the URL or its password."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.rows import TupleRow

from dftree.errors import InvalidArgument, Unavailable

Connection = psycopg.Connection[TupleRow]

_DEFAULTS = {
    "application_name": "dftree sync",
    "connect_timeout": "10",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "4",
    "tcp_user_timeout": "30000",
}
# Values must be spelled alike whatever the role's own settings are.
_SPELLING = {"DateStyle": "ISO", "TimeZone": "UTC", "extra_float_digits": "3"}
# The classes of SQLSTATE for a lost connection, a deadlock, a busy object and a shutdown.
_PASSING = ("08", "40", "55006", "55P03", "57P", "53300")


def connect(url: str, **parameters: str) -> Connection:
    given = _DEFAULTS | _parsed(url) | parameters | {"client_encoding": "UTF8"}
    return psycopg.connect(make_conninfo("", **given), autocommit=True, prepare_threshold=None)


def set_spelling(connection: Connection, scope: str) -> None:
    """For the `SESSION`, or `LOCAL` to a transaction, as a pooler needs."""
    settings = (f"SET {scope} {name} = '{value}'" for name, value in _SPELLING.items())
    connection.execute("; ".join(settings))


def lift_timeouts(connection: Connection) -> None:
    """For a session that waits by design, and that must end soon if its machine vanishes."""
    connection.execute(
        "SELECT set_config(name, '0', false) FROM pg_settings WHERE name IN ('statement_timeout', "
        "'lock_timeout', 'idle_in_transaction_session_timeout', 'idle_session_timeout', "
        "'transaction_timeout');"
        "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5;"
        "SET tcp_keepalives_count = 4"
    )


def _parsed(url: str) -> dict[str, str]:
    """libpq quotes a URL that it cannot read, and the parts of a password that it has taken for
    a host, a port or a database. So neither gets as far as its errors."""
    with suppress(psycopg.Error, UnicodeError):
        given = {name: str(value) for name, value in conninfo_to_dict(url).items()}
        places = "".join(given.get(part, "") for part in ("host", "port", "dbname"))
        # A slash in a password ends the host early, and leaves the @ in the path or beyond.
        misplaced = "@" in url and "password" not in given and "user" not in given
        if "@" not in places and not misplaced:
            return given
    raise InvalidArgument(
        "the source is not a valid PostgreSQL URL: check the names of its parameters, and that "
        "any @, /, % or space in its password is percent-encoded"
    )


@contextmanager
def opened(url: str) -> Iterator[Connection]:
    """A connection. Within the block, psycopg's errors become ours."""
    try:
        with connect(url) as connection:
            yield connection
    except psycopg.Error as error:
        raise (Unavailable if is_passing(error) else InvalidArgument)(message_of(error)) from None


def is_passing(error: psycopg.Error) -> bool:
    """Whether the same may work later. An error with no SQLSTATE is libpq's own."""
    state = error.sqlstate
    return state.startswith(_PASSING) if state else not isinstance(error, psycopg.ProgrammingError)


def message_of(error: psycopg.Error) -> str:
    return "PostgreSQL: " + " ".join((error.diag.message_primary or str(error)).split())
