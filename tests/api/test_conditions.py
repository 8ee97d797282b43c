"""Conditions and orders on every type of column against SQLite's."""

import random
import sqlite3
from datetime import date, datetime, timezone
from decimal import Decimal

import pytest

from dftree.types import Fixed

SIZE = 2500
COLUMNS = {
    "n": (int, [-(2**63), -1, 0, 1, 7, 2**63 - 1]),
    "x": (float | None, [None, -1e300, -0.5, -0.0, 0.0, 1e-300, 2.5]),
    "s": (
        str | None,
        [None, "", "a", "aé", "aÿz", "aĀ", "a😀", "\uffff", "prefixes1", "prefixes2"],
    ),
    "m": (Fixed(2) | None, [None, *map(Decimal, ["-0.01", "0.00", "0.10", "90071992547409.93"])]),
    "b": (bool, [False, True]),
    "d": (date | None, [None, date.min, date(1970, 1, 1), date(2030, 1, 31)]),
    "t": (datetime, [datetime(y, 1, 1, 0, 0, 0, 1, timezone.utc) for y in (1, 1969, 2030, 9999)]),
}


def stored(value):
    if isinstance(value, Decimal):
        return int(value * 100)
    return value.isoformat() if isinstance(value, date) else value


def draw_term(draw):
    """With its SQL and that's parameters."""
    column = draw.choice(list(COLUMNS))
    values = COLUMNS[column][1]
    how = draw.choice(["==", "!=", "<", "<=", ">", ">=", "in"] + ["startswith"] * (column == "s"))
    if how == "in":
        some = draw.sample(values, draw.randint(0, 2))
        return (column, how, some), f"{column} IN ({', '.join('?' * len(some))})", some
    value = draw.choice(values)
    sql = "instr(s, ?) = 1" if how == "startswith" else f"{column} {how} ?"
    if value is None and how in ("==", "!="):
        sql = f"{column} {'IS' if how == '==' else 'IS NOT'} ?"
    return (column, how, value), sql, [value]


@pytest.mark.parametrize("subject", ["embedded", "tiny-nodes", "sync-3"], indirect=True)
def test_conditions_and_orders_agree_with_sqlite(subject):
    draw, keys = random.Random(1), range(SIZE)
    forest = subject.forest(int, {name: type_ for name, (type_, _) in COLUMNS.items()})
    parents = [None if key < 5 else draw.randrange(key) for key in keys]
    # The first values are common and the last rare, so that searches skip nodes and use indexes.
    values = {
        name: draw.choices(some, [4.0**-i for i in range(len(some))], k=SIZE)
        for name, (_, some) in COLUMNS.items()
    }
    forest.load(keys, parents, values=values)
    database = sqlite3.connect(":memory:")
    database.execute(f"CREATE TABLE rows (id, path, {', '.join(COLUMNS)})")
    paths = []
    for key, parent in enumerate(parents):
        paths.append(f"{'' if parent is None else paths[parent]}{key:04}/")
        row = key, paths[key], *(stored(values[name][key]) for name in COLUMNS)
        database.execute(f"INSERT INTO rows VALUES ({', '.join('?' * len(row))})", row)

    for turn in range(0, 280, 5 if subject.client else 1):
        if turn >= 140 and turn % 20 == 0:
            forest.create_index(list(COLUMNS)[turn // 20 - 7])
        drawn = [draw_term(draw) for _ in range(draw.randint(1, 2))]
        where, v = [term for term, _, _ in drawn], draw.choice([None, draw.randrange(12)])
        order, descending = draw.choice([None, *COLUMNS]), draw.random() < 0.5
        by = f"{order} {'DESC' * descending} NULLS LAST, " if order else ""
        found = database.execute(
            f"SELECT id FROM rows WHERE path LIKE ? AND {' AND '.join(t[1] for t in drawn)} "
            f"ORDER BY {by}path",
            ["%" if v is None else paths[v] + "%", *(stored(x) for t in drawn for x in t[2])],
        )
        expected = [key for (key,) in found]
        assert forest.count(v, where=where) == len(expected), where
        options = {"where": where, "order_by": order, "descending": bool(order) and descending}
        page = forest.select(v, offset=2, limit=20, fields=list(COLUMNS), **options)
        assert page.keys == expected[2:22], options
        assert page.values == {name: [values[name][k] for k in page.keys] for name in COLUMNS}
        if page.next:
            assert forest.select(v, after=page.next, **options).keys == expected[22:], options
    database.close()
