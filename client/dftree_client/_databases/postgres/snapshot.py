"""The rows of a table or a query, from one snapshot, spelled as logical decoding spells them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from psycopg import ServerCursor, sql
from psycopg.rows import TupleRow
from psycopg.types.string import TextLoader

from dftree_client._databases.postgres.catalog import Attribute, Table, columns_of
from dftree_client._databases.postgres.connection import Connection, set_spelling
from dftree_client._databases.source import ROWS_A_FETCH, Cells, Progress, Source, gathered


@contextmanager
def _transaction(connection: Connection, exported: str | None = None) -> Iterator[None]:
    """One that cannot write. Unless it is to see an exported snapshot, each statement takes its
    own once it has its locks: to an earlier one, a table just truncated and refilled is empty."""
    with connection.transaction():
        level = "REPEATABLE READ" if exported else "READ COMMITTED"
        connection.execute(f"SET TRANSACTION ISOLATION LEVEL {level}, READ ONLY")
        if exported:
            connection.execute(sql.SQL("SET TRANSACTION SNAPSHOT {}").format(exported))
        set_spelling(connection, "LOCAL")
        connection.execute("SET LOCAL cursor_tuple_fraction = 1")
        connection.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
        yield


def read_query(connection: Connection, query: str, progress: Progress) -> tuple[Source, Cells]:
    with _transaction(connection), _cursor(connection, sql.SQL(query)) as cursor:
        described = cursor.pgresult
        assert described is not None and cursor.description is not None
        attributes = tuple(
            Attribute(column.name, column.type_code, described.fmod(position))
            for position, column in enumerate(cursor.description)
        )
        source = Source("the query", columns_of(connection, attributes))
        return source, _fetched(cursor, [a.name for a in attributes], progress, None)


def read_table(
    connection: Connection,
    table: Table,
    names: Sequence[str],
    progress: Progress,
    snapshot: str | None = None,
) -> Cells:
    """In the order of the primary key, as of now or of an exported snapshot."""
    statement = _select(table, names)
    if key := table.source.primary_key:
        statement += sql.SQL(" ORDER BY ") + _listed(key)
    with _transaction(connection, snapshot), _cursor(connection, statement) as cursor:
        return _fetched(cursor, names, progress, max(table.estimated_rows, 0) or None)


def has_rows(connection: Connection, table: Table) -> bool:
    return connection.execute(_select(table, []) + sql.SQL(" LIMIT 1")).rowcount > 0


def sample(connection: Connection, table: Table) -> Cells:
    """Some rows, of the columns whose types have a match."""
    names = [column.name for column in table.source.columns if column.type]
    statement = _select(table, names) + sql.SQL(" LIMIT {}").format(ROWS_A_FETCH)
    with _transaction(connection), _cursor(connection, statement) as cursor:
        return _fetched(cursor, names, lambda *_: None, None)


def _select(table: Table, names: Sequence[str]) -> sql.Composed:
    return sql.SQL("SELECT {} FROM {}").format(_listed(names), table.identifier)


def _listed(names: Sequence[str]) -> sql.Composed:
    return sql.SQL(", ").join(map(sql.Identifier, names))


@contextmanager
def _cursor(
    connection: Connection, statement: sql.SQL | sql.Composed
) -> Iterator[ServerCursor[TupleRow]]:
    with connection.cursor("dftree") as cursor:
        # A type that psycopg does not know comes as text in any case.
        for type_ in connection.adapters.types:
            for oid in filter(None, (type_.oid, type_.array_oid)):
                cursor.adapters.register_loader(oid, TextLoader)
        yield cursor.execute(statement)


def _fetched(
    cursor: ServerCursor[TupleRow], names: Sequence[str], progress: Progress, total: int | None
) -> Cells:
    return gathered(names, iter(lambda: cursor.fetchmany(ROWS_A_FETCH), []), progress, total)
