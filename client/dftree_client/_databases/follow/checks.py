"""Whether a table can be followed without harm, and how it is stored just now."""

from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from dftree._limits import shown
from dftree._values.column_types import Fixed
from dftree.errors import InvalidArgument
from dftree_client._databases.layout import Layout, Options
from dftree_client._databases.postgres.catalog import Table
from dftree_client._databases.postgres.connection import Connection
from dftree_client._databases.source import Source, ValueType

_SETTINGS = """
SELECT current_setting('wal_level'), pg_is_in_recovery(),
    current_setting('synchronous_standby_names')"""
# The table, its partitions and whatever inherits from it. A column's row in the catalog has a new
# `xmin` whenever ALTER TABLE rewrites its values. That sends no changes, and nor does renaming a
# label of an enum.
_MEMBERS = """
WITH RECURSIVE family(oid) AS (
    SELECT %s::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = oid
)
SELECT c.oid, c.oid::regclass::text, relkind, relpersistence = 'p', row_security_active(c.oid),
    ARRAY(
        SELECT attname::text FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND (
            relreplident = 'f' OR EXISTS (
                SELECT FROM pg_index WHERE indrelid = c.oid AND indisvalid AND indimmediate
                AND attnum = ANY (indkey[0:indnkeyatts - 1])
                AND CASE relreplident WHEN 'd' THEN indisprimary WHEN 'i' THEN indisreplident END
            )
        ) ORDER BY attnum
    ),
    ARRAY(
        SELECT attname::text FROM pg_attribute WHERE attrelid = c.oid AND attgenerated <> ''
        AND NOT attisdropped AND current_setting('server_version_num')::int >= 180000
    ),
    ARRAY(
        SELECT concat(
            a.xmin, ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = atttypid ORDER BY oid)
        )
        FROM pg_attribute a WHERE attrelid = c.oid AND attnum > 0 ORDER BY attnum
    )
FROM family JOIN pg_class c USING (oid) ORDER BY c.oid"""


class Member(NamedTuple):
    """The table or a part of it. `identity` is the columns that a delete tells of a row."""

    oid: int
    name: str
    kind: str
    is_logged: bool
    hides_rows: bool
    identity: list[str]
    barred_from_identity: list[str]
    column_versions: list[str]

    @property
    def holds_rows(self) -> bool:
        return self.kind != "p"


def members_of(connection: Connection, table: Table) -> list[Member]:
    return [Member(*row) for row in connection.execute(_MEMBERS, [table.oid])]


def files_of(connection: Connection, members: list[Member]) -> list[int]:
    """These change when a table is truncated or rewritten."""
    query = "SELECT relfilenode FROM pg_class WHERE oid = ANY (%s::oid[]) ORDER BY oid"
    return [file for (file,) in connection.execute(query, [[member.oid for member in members]])]


def check_database(connection: Connection) -> None:
    ((level, is_standby, waited_for),) = connection.execute(_SETTINGS)
    if level != "logical":
        raise InvalidArgument(
            f"--follow needs wal_level = logical, and the database has {level}; run "
            "`ALTER SYSTEM SET wal_level = logical` and restart it"
        )
    if is_standby:
        raise InvalidArgument("the database is a standby; --follow needs the primary")
    if "*" in waited_for:
        raise InvalidArgument(
            "synchronous_standby_names holds *, so the database would take a follower for a "
            "standby and make commits wait for it; name the standbys there"
        )


def check_members(members: list[Member], id_: str | None = None) -> None:
    """Without the name of the id, only that publishing them does no harm."""
    for member in members:
        if problem := _problem(member, id_):
            raise InvalidArgument(f"{member.name} cannot be followed: {problem}")


def _problem(member: Member, id_: str | None) -> str | None:
    if member.kind not in "rp":
        return "it is a view or a foreign table, whose changes PostgreSQL does not log"
    if not member.is_logged:
        return "it is unlogged"
    if member.hides_rows:
        return "row security hides rows from this role, which needs BYPASSRLS"
    mend = f"run `ALTER TABLE {member.name} REPLICA IDENTITY FULL`"
    if member.holds_rows and not member.identity:
        return (
            "it has no replica identity, so publishing it would make its updates fail; "
            f"give it a primary key, or {mend}"
        )
    if member.holds_rows and (barred := set(member.barred_from_identity) & set(member.identity)):
        return (
            f"its replica identity has the generated column {shown(min(barred))}, so publishing "
            "it would make its updates fail; give it a replica identity without that column"
        )
    if member.holds_rows and id_ is not None and id_ not in member.identity:
        return f"its replica identity lacks {shown(id_)}, so a delete would not tell the id; {mend}"
    return None


def without_generated(table: Table) -> Source:
    """PostgreSQL does not send the values of generated columns."""
    sent = zip(table.source.columns, table.attributes, strict=True)
    return replace(
        table.source, columns=tuple(c for c, attribute in sent if not attribute.generated)
    )


def warnings_of_generated(table: Table) -> list[str]:
    names = [attribute.name for attribute in table.attributes if attribute.generated]
    return [f"column {shown(name)} is left out: it is generated" for name in names]


def check_layout(layout: Layout, options: Options) -> None:
    """That the table fills every column of the forest, which would otherwise go stale."""
    table = layout.source.name
    mend = "drop the forest's column, or the forest, and follow again"
    for name in layout.unfilled:
        why = (
            f"is now read from {table} as the id or the parent"
            if name in (layout.id, layout.parent)
            else f"{table} does not send, as it lacks it or generates it"
        )
        raise InvalidArgument(
            f"the schemas differ: the forest has a column {shown(name)} that {why}; {mend}"
        )
    for name, type_ in layout.types.items():
        column = layout.columns[name]
        if name not in options.column_types and not _holds(type_.base, column.type):
            raise InvalidArgument(
                f"the schemas differ: column {shown(name)} is {column.sql_type} in {table}, and "
                f"{type_.name} in the forest; {mend}"
            )


def _holds(ours: ValueType, theirs: ValueType | None) -> bool:
    """Whether a number fits is a matter for each cell."""
    numbers = all(
        each in (int, float, Decimal) or isinstance(each, Fixed) for each in (ours, theirs)
    )
    return numbers or ours in (str, theirs)


def long_writers(connection: Connection) -> list[int]:
    """The process ids of the transactions that would hold up the making of a slot."""
    query = (
        "SELECT pid FROM pg_stat_activity "
        "WHERE backend_xid IS NOT NULL AND xact_start < now() - interval '2 s'"
    )
    return [pid for (pid,) in connection.execute(query)]


def database_time(connection: Connection) -> float:
    ((seconds,),) = connection.execute("SELECT extract(epoch FROM clock_timestamp())::float8")
    return float(seconds)
