"""Reading a table or a query of a SQLite file, which is opened to read only."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from pathlib import Path

from dftree._limits import shown
from dftree._values.column_types import Fixed
from dftree.errors import InvalidArgument, NotFound
from dftree_client._databases.source import (
    ROWS_A_FETCH,
    USUAL_PLACES,
    Cell,
    Cells,
    Progress,
    Source,
    SourceColumn,
    ValueType,
    decimal_type,
    gathered,
)

_Stored = int | float | str | bytes | None
_VIEW = "dftree query"
_BUSY_SECONDS = 30
# SQLite takes any words for a type. The first pattern that they hold decides.
_TYPES: dict[str, ValueType] = {
    "BOOL": bool,
    "DATETIME|TIMESTAMP": datetime,
    "DATE": date,
    r"INT\d*\b|INTEGER": int,
    "CHAR|CLOB|TEXT|UUID|GUID|STRING": str,
    "REAL|FLOA|DOUB": float,
}
_DECIMAL = re.compile(r"(?:NUMERIC|DECIMAL)\s*(?:\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\))?")


def read(
    path: Path, table: str | None, query: str | None, progress: Progress
) -> tuple[Source, Cells]:
    """One statement gives all the rows, so they are of one moment."""
    if not path.is_file():
        raise NotFound(
            f"{path}: there is no such database; sqlite:////PATH is for an absolute path"
        )
    try:
        uri = f"{path.resolve().as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, _BUSY_SECONDS, uri=True)) as database:
            if table is None:
                # Only a view tells the declared types of a query's columns.
                database.execute(f"CREATE TEMP VIEW {_quoted(_VIEW)} AS {query}")
            database.execute("BEGIN")
            source = _described(database, table)
            order = ", ".join(map(_quoted, source.primary_key))
            cursor = database.execute(
                f"SELECT {', '.join(_quoted(column.name) for column in source.columns)} "
                f"FROM {_quoted(_VIEW if table is None else table)}{order and ' ORDER BY '}{order}"
            )
            return _fetched(source, cursor, progress)
    except (sqlite3.Error, sqlite3.Warning, ValueError) as error:
        raise InvalidArgument(f"{path}: {error}") from None


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _described(database: sqlite3.Connection, table: str | None) -> Source:
    columns = database.execute(
        'SELECT name, type, "notnull", pk FROM pragma_table_xinfo(?) WHERE hidden != 1',
        [_VIEW if table is None else table],
    ).fetchall()
    if not columns:
        raise NotFound(f"the database has no table {shown(table)}")
    primary = tuple(name for name, _, _, place in sorted(columns, key=lambda c: c[3]) if place)
    spelling = {name.lower(): name for name, *_ in columns}
    links = database.execute(
        'SELECT id, "to", "from" FROM pragma_foreign_key_list(:table) '
        'WHERE "table" = :table COLLATE NOCASE',
        {"table": table},
    )
    references = []
    for _, pairs in groupby(links, lambda link: link[0]):
        (_, to, from_), *others = pairs
        if not others and (id_ := spelling.get(to.lower()) if to else next(iter(primary), None)):
            references.append((id_, from_))
    return Source(
        "the query" if table is None else f"table {shown(table)}",
        tuple(
            SourceColumn(n, t, _declared(t.upper()), not required) for n, t, required, _ in columns
        ),
        primary,
        tuple(references),
    )


def _declared(words: str) -> ValueType | None:
    if match := _DECIMAL.fullmatch(words):
        return decimal_type(int(match[1]), int(match[2] or 0)) if match[1] else Decimal
    return next((type_ for pattern, type_ in _TYPES.items() if re.search(pattern, words)), None)


def _fetched(source: Source, cursor: sqlite3.Cursor, progress: Progress) -> tuple[Source, Cells]:
    """A cell may be of any type whatever its column declares, so note which ones come."""
    found: list[set[type]] = [set() for _ in source.columns]

    def fetches() -> Iterator[list[tuple[Cell, ...]]]:
        while rows := cursor.fetchmany(ROWS_A_FETCH):
            stored = list(zip(*rows, strict=True))
            for types, cells in zip(found, stored, strict=True):
                types.update(map(type, filter(lambda cell: cell not in (None, ""), cells)))
            yield list(zip(*map(_texts, source.columns, stored), strict=True))

    cells = gathered([column.name for column in source.columns], fetches(), progress)
    return replace(source, columns=tuple(map(_as_found, source.columns, found))), cells


def _texts(column: SourceColumn, cells: tuple[_Stored, ...]) -> list[Cell]:
    """An empty text counts as NULL among numbers, since that is how `.import` leaves a gap."""
    gaps = (None,) if column.type in (str, None) else (None, "")
    is_decimal = column.type is Decimal or isinstance(column.type, Fixed)
    places = column.type.scale if isinstance(column.type, Fixed) else USUAL_PLACES
    return [
        None
        if cell in gaps
        else cell.hex()
        if isinstance(cell, bytes)
        else _as_meant(cell, places)
        if is_decimal and isinstance(cell, float)
        else str(cell)
        for cell in cells
    ]


def _as_meant(number: float, places: int) -> str:
    """SQLite keeps decimals as floats, so 0.1 + 0.2 has digits that nobody meant. Those past the
    15th go, unless they are within the column's places."""
    return (
        format(number, ".15g") if abs(number) < 10 ** (15 - places) else str(round(number, places))
    )


def _as_found(column: SourceColumn, types: set[type]) -> SourceColumn:
    """The values decide where the declaration does not, and where times are kept as numbers."""
    if bytes in types or column.sql_type.upper() == "BLOB":
        return replace(column, type=None, sql_type="BLOB")
    if column.type is not None and not (column.type in (date, datetime) and types - {str}):
        return column
    return replace(
        column, type=str if str in types or not types else float if float in types else int
    )
