"""What PostgreSQL's catalog says of a table, and of the types of columns."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from psycopg import sql

from dftree._limits import shown
from dftree.errors import InvalidArgument, NotFound
from dftree_client._databases.postgres.connection import Connection
from dftree_client._databases.source import Source, SourceColumn, ValueType, decimal_type

_TYPES: dict[str, ValueType] = {
    **dict.fromkeys(("int2", "int4", "int8", "oid"), int),
    **dict.fromkeys(("float4", "float8"), float),
    **dict.fromkeys(("text", "varchar", "bpchar", "name", "citext", "uuid", "enum"), str),
    **dict.fromkeys(("timestamp", "timestamptz"), datetime),
    "bool": bool,
    "date": date,
}
# A name is taken as it stands if there is such a table, and otherwise as SQL would read it.
_FIND = """
SELECT c.oid, n.nspname, c.relname, c.reltuples::int8
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace,
LATERAL (SELECT CASE
    WHEN c.relname = %(name)s::text AND pg_table_is_visible(c.oid) THEN 0
    WHEN n.nspname || '.' || c.relname = %(name)s THEN 1
    WHEN c.oid::regclass::text IN (%(name)s, lower(%(name)s)) THEN 2
    WHEN format('%%I.%%I', n.nspname, c.relname) IN (%(name)s, lower(%(name)s)) THEN 3
END) AS match(rank)
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND rank IS NOT NULL ORDER BY rank, c.oid LIMIT 1"""
_ATTRIBUTES = """
SELECT attname, atttypid, atttypmod, NOT attnotnull, attgenerated <> ''
FROM pg_attribute WHERE attrelid = %s AND attnum > 0 AND NOT attisdropped ORDER BY attnum"""
# Each type, or what it is a domain over.
_BASE_TYPES = """
WITH RECURSIVE chain(place, spelled, type, modifier) AS (
    SELECT place, format_type(type, modifier), type, modifier
    FROM unnest(%s::oid[], %s::int[]) WITH ORDINALITY AS given(type, modifier, place)
    UNION ALL
    SELECT place, spelled, typbasetype, greatest(typtypmod, modifier)
    FROM chain JOIN pg_type ON oid = type WHERE typtype = 'd'
)
SELECT spelled, CASE typtype WHEN 'e' THEN 'enum' WHEN 'b' THEN typname END, modifier
FROM chain JOIN pg_type ON oid = type WHERE typtype <> 'd' ORDER BY place"""
_PRIMARY_KEY = """
SELECT attname
FROM pg_constraint, unnest(conkey) WITH ORDINALITY AS key(number, place), pg_attribute
WHERE conrelid = %s AND contype = 'p' AND attrelid = conrelid AND attnum = number ORDER BY place"""
_SELF_REFERENCES = """
SELECT DISTINCT id.attname, parent.attname FROM pg_constraint
JOIN pg_attribute id ON id.attrelid = conrelid AND ARRAY[id.attnum] = confkey
JOIN pg_attribute parent ON parent.attrelid = conrelid AND ARRAY[parent.attnum] = conkey
WHERE conrelid = %s AND confrelid = conrelid AND contype = 'f' ORDER BY 1, 2"""


@dataclass(frozen=True)
class Attribute:
    name: str
    type_oid: int
    modifier: int
    nullable: bool = True
    generated: bool = False


@dataclass(frozen=True)
class Table:
    oid: int
    identifier: sql.Identifier
    estimated_rows: int
    attributes: tuple[Attribute, ...]
    source: Source


def find_table(connection: Connection, name: str) -> Table:
    found = connection.execute(_FIND, {"name": name}).fetchone()
    if found is None:
        raise NotFound(f"the database has no table {shown(name)}")
    oid, schema, table, rows = found
    attributes = tuple(Attribute(*row) for row in connection.execute(_ATTRIBUTES, [oid]))
    source = Source(
        f"table {shown(name)}",
        columns_of(connection, attributes),
        tuple(name for (name,) in connection.execute(_PRIMARY_KEY, [oid])),
        tuple(connection.execute(_SELF_REFERENCES, [oid])),
    )
    return Table(oid, sql.Identifier(schema, table), rows, attributes, source)


def columns_of(
    connection: Connection, attributes: tuple[Attribute, ...]
) -> tuple[SourceColumn, ...]:
    names = [attribute.name for attribute in attributes]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InvalidArgument(f"two columns are named {shown(repeated[0])}; rename one with AS")
    types = [a.type_oid for a in attributes], [a.modifier for a in attributes]
    bases = connection.execute(_BASE_TYPES, types).fetchall()
    return tuple(
        SourceColumn(attribute.name, spelled, _type(base, modifier), attribute.nullable)
        for attribute, (spelled, base, modifier) in zip(attributes, bases, strict=True)
    )


def _type(name: str, modifier: int) -> ValueType | None:
    if name != "numeric":
        return _TYPES.get(name)
    if modifier < 0:
        return Decimal
    # After an offset of 4, the high half is the precision, and the low 11 bits a signed scale.
    digits, scale = divmod(modifier - 4, 1 << 16)
    return decimal_type(digits, ((scale & 0x7FF) ^ 0x400) - 0x400)
