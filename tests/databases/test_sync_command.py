"""`dftree sync`, once: from files, SQLite and PostgreSQL."""

import sqlite3
from contextlib import closing
from datetime import date, datetime, timezone
from decimal import Decimal
from uuid import UUID

from cli.shell import PEOPLE, one_line
from dftree.types import Fixed
from support.following import rows_of

UTC = timezone.utc


def last_lines(outputs):
    return [printed.splitlines()[-1] for printed in outputs]


def refusals(dftree, commands):
    """Each command's status and message. None may print the password s3cret."""
    outcomes = dftree.in_turn(["sync", *words] for words in commands)
    assert "s3cret" not in str(outcomes)
    return [(status, one_line(errors)) for status, _, errors in outcomes]


def sqlite_file(folder, script):
    with closing(sqlite3.connect(folder / "hr.db")) as database:
        database.executescript(script)
    return "sqlite:///hr.db"


def test_a_file_is_loaded_exactly_and_then_kept_in_step(dftree, client):
    (dftree.folder / "1.csv").write_text(PEOPLE.replace("100", "99.50").replace("190", ""))
    (dftree.folder / "2.csv").write_text(
        "id,parent,pay,title\nceo,cto,300,Chief\ncto,,,Tech\nnew,ceo,1,New\n"
    )
    dry, made, again, would = dftree.outputs(
        ["sync", "org", *words.split()]
        for words in ("1.csv --dry-run", "1.csv", "1.csv --prune", "2.csv --prune --dry-run")
    )
    assert last_lines([dry, made, again, would]) == [
        "would sync the new forest 'org': 4 added, 0 moved, 0 updated, 0 removed",
        "synced the new forest 'org': 4 added, 0 moved, 0 updated, 0 removed",
        "synced forest 'org': 0 added, 0 moved, 0 updated, 0 removed",
        "would sync forest 'org': 1 added, 2 moved, 1 updated, 2 removed",
    ]
    org = client.forest("org")
    assert (org.subtree_sum("ceo", "pay"), org.revision) == (Decimal("599.50"), 1)
    dftree("sync", "org", "2.csv", "--prune")
    assert rows_of(org) == {
        "cto": (None, None, "Tech"),
        "ceo": ("cto", 300, "Chief"),
        "new": ("ceo", 1, "New"),
    }


def test_a_later_file_may_have_gaps_or_no_rows(dftree, client):
    header = "id,parent,pay,due,n\n"
    for name, rows in {"1": "1,,1.50,2030-01-01,1\n", "2": "1,,,,\n", "3": ""}.items():
        (dftree.folder / f"{name}.csv").write_text(header + rows)
    _, gapped = dftree.outputs(
        [["sync", "org", "1.csv", "--column-types", "n=int"], ["sync", "org", "2.csv"]]
    )
    assert rows_of(client.forest("org")) == {1: (None, None, None, 0)}
    assert "warning: empty cells in 'n' are stored as 0" in gapped
    assert "1 removed" in dftree("sync", "org", "3.csv", "--prune", "--force")


def test_an_empty_source_prunes_only_by_force(dftree, client):
    url = sqlite_file(dftree.folder, "CREATE TABLE t (id INTEGER PRIMARY KEY, up INT REFERENCES t)")
    (dftree.folder / "none.csv").write_text("id,parent\n")
    (org := client.create_forest("org")).load([1, 2], [None, 1])
    sources = ["none.csv"], [url, "--table", "t"]
    for status, message in refusals(dftree, (["org", *each, "--prune"] for each in sources)):
        assert status == 1 and "remove all 2" in message and "--force" in message
    assert org.info().vertices == 2
    assert "2 removed" in dftree("sync", "org", *sources[1], "--prune", "--force")
    assert org.info().vertices == 0


def test_sqlite_gives_its_keys_types_and_odd_names(dftree, client):
    url = sqlite_file(
        dftree.folder,
        """CREATE TABLE "a ""b""; --" (
            grade INT NOT NULL, "my id" INTEGER PRIMARY KEY, "x%s" INT REFERENCES "a ""b""; --",
            pay DECIMAL(8, 2), ok BOOLEAN, hired DATE, seen DATETIME, photo BLOB, loose);
        INSERT INTO "a ""b""; --" VALUES
            (2, 1, NULL, 0.1 + 0.2, 1, '2020-02-29', '2020-01-01 10:00:00', x'00', 1.5),
            (1, 2, 1, NULL, 0, NULL, '2020-01-01T10:00:00.5+01:00', NULL, 2),
            (1, 3, 9, 5, NULL, '', NULL, NULL, NULL)""",
    )
    query = 'SELECT "my id" AS id, "x%s" AS parent, pay FROM "a ""b""; --" WHERE "my id" < 3;'
    printed, _ = dftree.outputs(
        [["sync", "org", url, "--table", 'a "b"; --'], ["sync", "some", url, "--query", query]]
    )
    assert "'photo' is left out: no type matches BLOB" in printed
    assert "made a root of 1 row whose parent has no row, such as 3 under 9" in printed
    org = client.forest("org")
    assert org.info().columns == {
        "grade": int,
        "pay": Fixed(2) | None,
        "ok": bool | None,
        "hired": date | None,
        "seen": datetime | None,
        "loose": float | None,
    }
    assert [[org.value(key, name) for name in org.info().columns] for key in (1, 2, 3)] == [
        [2, Decimal("0.30"), True, date(2020, 2, 29), datetime(2020, 1, 1, 10, tzinfo=UTC), 1.5],
        [1, None, False, None, datetime(2020, 1, 1, 9, 0, 0, 500_000, UTC), 2.0],
        [1, 5, None, None, None, None],
    ]
    assert rows_of(client.forest("some")) == {1: (None, Decimal("0.30")), 2: (1, None)}


def test_sqlite_keeps_every_cent_of_a_large_amount(dftree, client):
    amounts = ["12345678901234.56", "-99999999999999.9", "0.07"]
    url = sqlite_file(
        dftree.folder,
        "CREATE TABLE t (id INTEGER PRIMARY KEY, up INT REFERENCES t, pay DECIMAL(18, 2));"
        + "".join(f"INSERT INTO t (pay) VALUES ({amount});" for amount in amounts),
    )
    dftree("sync", "org", url, "--table", "t")
    assert list(client.forest("org").many.value([1, 2, 3], "pay")) == list(map(Decimal, amounts))


def test_bad_rows_are_named_and_change_nothing(dftree, client):
    url = sqlite_file(dftree.folder, "CREATE TABLE t (id INT, parent INT, n INT)")
    (org := client.create_forest("org", columns={"n": int})).load([1], [None])
    cases = {
        "(71, 72, 0), (72, 71, 0)": ["cycle", "71", "72"],
        "(71, NULL, 0), (71, NULL, 1)": ["71"],
        "(NULL, 1, 0)": ["NULL for its id"],
    }
    for target in (["org"], ["new"], ["new", "--dry-run"]):
        queries = (f"WITH r (id, parent, n) AS (VALUES {rows}) SELECT * FROM r" for rows in cases)
        commands = ([*target, url, "--query", query] for query in queries)
        for (status, message), words in zip(
            refusals(dftree, commands), cases.values(), strict=True
        ):
            assert status == 1 and all(word in message for word in words), message
    ((_, message),) = refusals(dftree, [["org", url, "--query", "SELECT 5 id, 1 parent, NULL n"]])
    assert "the row '5' has NULL in column 'n'" in message
    assert (client.forests(), org.info().revision) == (["org"], 1)


def test_a_cycle_through_rows_that_have_not_changed_is_told_by_its_ids(dftree, client):
    url = sqlite_file(dftree.folder, "CREATE TABLE t (id INT, parent INT)")
    client.create_forest("org").load([71, 72, 73], [None, 71, 72])
    query = "WITH r (id, parent) AS (VALUES (72, 71), (71, 73), (73, 72)) SELECT * FROM r"
    ((_, message),) = refusals(dftree, [["org", url, "--query", query]])
    assert "each under the next: 71, 73, and from there up to 71" in message


def test_postgres_gives_its_types_whatever_the_session_says(dftree, client, database):
    name = database.url.rpartition("/")[2]
    database.execute(
        f"""ALTER DATABASE {name} SET DateStyle = 'SQL, DMY';
        ALTER DATABASE {name} SET TimeZone = 'Asia/Kathmandu';
        ALTER DATABASE {name} SET extra_float_digits = -10;
        CREATE SCHEMA "H R"; CREATE DOMAIN cents AS numeric(9, 2); CREATE TYPE mood AS ENUM ('up');
        CREATE TABLE "H R"."Sta""ff%s" (
            "%(x)s" uuid PRIMARY KEY, mentor uuid REFERENCES "H R"."Sta""ff%s",
            parent uuid REFERENCES "H R"."Sta""ff%s", n smallint NOT NULL, pay cents, free numeric,
            ratio float8, ok bool, day date, at timestamptz, naive timestamp, mood mood, doc jsonb);
        INSERT INTO "H R"."Sta""ff%s" VALUES
            ('{UUID(int=2)}', NULL, '{UUID(int=1)}', 1, 12.3, 0.125, 0.1::float8 + 0.2, true,
             '2021-03-04', '2021-03-04 05:06:07.8+02', '2021-03-04 05:06', 'up', '{{}}'),
            ('{UUID(int=1)}', '{UUID(int=2)}', NULL, 2, NULL, 7, NULL, NULL, 'infinity',
             NULL, NULL, NULL, NULL)"""
    )
    query = 'SELECT "%(x)s" AS id, parent, pay, n % 2 AS odd FROM "H R"."Sta""ff%s"; -- all'
    printed, again, _ = dftree.outputs(
        [
            ["sync", "org", database.url, "--table", 'H R.Sta"ff%s'],
            ["sync", "org", database.url, "--table", '"H R"."Sta""ff%s"', "--prune"],
            ["sync", "some", database.url, "--query", query],
        ]
    )
    assert "'doc' is left out: no type matches jsonb" in printed
    assert "0 added, 0 moved, 0 updated, 0 removed" in again
    org, (top, key) = client.forest("org"), (str(UUID(int=n)) for n in (1, 2))
    assert {name: (type_, org.value(key, name)) for name, type_ in org.info().columns.items()} == {
        "mentor": (str | None, None),
        "n": (int, 1),
        "pay": (Fixed(2) | None, Decimal("12.30")),
        "free": (Fixed(4) | None, Decimal("0.125")),
        "ratio": (float | None, 0.1 + 0.2),
        "ok": (bool | None, True),
        "day": (date | None, date(2021, 3, 4)),
        "at": (datetime | None, datetime(2021, 3, 4, 3, 6, 7, 800_000, UTC)),
        "naive": (datetime | None, datetime(2021, 3, 4, 5, 6, tzinfo=UTC)),
        "mood": (str | None, "up"),
    }
    assert (org.parent(key), org.value(top, "day")) == (top, date.max)
    assert rows_of(client.forest("some")) == {top: (None, None, 0), key: (top, Decimal("12.3"), 1)}


def test_columns_are_found_without_a_foreign_key(dftree, client, database):
    database.execute(
        """CREATE TABLE plain (emp int PRIMARY KEY, boss int, level int);
        INSERT INTO plain VALUES (1, 0, 1), (2, 1, 2), (3, 2, 3);
        CREATE TABLE coded (id serial PRIMARY KEY, code text, parent_code text);
        INSERT INTO coded (code, parent_code) VALUES ('a', NULL), ('b', 'a');
        CREATE VIEW seen AS TABLE coded;
        CREATE TABLE linked (id int, code char(5) PRIMARY KEY, up varchar REFERENCES linked);
        INSERT INTO linked TABLE coded"""
    )
    tables = "plain", "coded", "seen", "linked"
    printed = dftree.outputs(["sync", table, database.url, "--table", table] for table in tables)
    assert "warning" not in str(printed)
    assert rows_of(client.forest("plain")) == {1: (None, 1), 2: (1, 2), 3: (2, 3)}
    for name in tables[1:]:
        assert rows_of(client.forest(name)) == {"a": (None, 1), "b": ("a", 2)}


def test_mistakes_get_their_cause_and_never_the_password(dftree, client, cluster, database):
    database.execute("CREATE TABLE t (id int PRIMARY KEY, a int REFERENCES t, b int REFERENCES t)")
    url, wrong = database.url, database.url.replace(cluster.password, "s3cret")
    table = "--table", "t"
    cases = [
        (["org", wrong, *table], 1, "password authentication failed"),
        (["org", wrong.replace("s3cret", "s3cret/%zz"), *table], 1, "percent-encoded"),
        (["org", wrong.replace("s3cret", "x@s3cret"), *table], 1, "percent-encoded"),
        (["org", f"{wrong}?nothing=1", *table], 1, "names of its parameters"),
        (["org", wrong.replace("postgresql", "mysql"), *table], 1, "must start with"),
        (["org", "host=db password=s3cret"], 1, "password=***"),
        ([wrong, "org", *table], 2, "NAME comes before"),
        (["org", url, *table, wrong], 2, "unexpected arguments"),
        (["org", url, *table], 1, "--parent 'a' or --id 'id' --parent 'b'"),
        (["org", url, *table, "--parent", "c"], 1, "names no column"),
        (["org", url, "--table", "t; DROP TABLE t"], 1, "has no table"),
        (["org", url, "--query", "TABLE t; DROP TABLE t"], 1, "PostgreSQL"),
        (["org", url, "--query", "DELETE FROM t RETURNING *"], 1, "PostgreSQL"),
        (["org", url], 2, "needs --table or --query"),
        (["org", url, "--query", "TABLE t", "--follow"], 2, "--follow needs --table"),
        (["org", url, *table, "--follow", "--status-file", "no/file"], 1, "cannot be written"),
        (["org", url, *table, "--sheet", "a"], 2, "--sheet is for files"),
        (["org", "sqlite:///absent.db", *table], 1, "no such database"),
        (["org", "sqlite:///absent.db", *table, "--follow"], 2, "postgresql://"),
    ]
    outcomes = refusals(dftree, (words for words, *_ in cases))
    for (words, status, cause), outcome in zip(cases, outcomes, strict=True):
        assert outcome[0] == status and cause in outcome[1], (words, outcome)
    assert cluster.password not in str(outcomes)
    assert (client.forests(), database.execute("TABLE t")) == ([], [])
    assert not (dftree.folder / "absent.db").exists()


def sync(dftree, text, *flags):
    return dftree("sync", "f", "-", *flags, input=text)


def test_a_vertex_named_like_no_value_is_a_parent(dftree, client):
    sync(dftree, "id,parent,n\nEarth,,0\nNA,Earth,0\nCuba,NA,6\n")
    assert "'NA' is in the forest" in sync(dftree, "id,parent,n\nCuba,NA,7\nMars,NULL,1\n")
    dftree("load", "f", "-", input="id,parent,n\n7,NA,2\n")
    forest = client.forest("f")
    assert (forest.subtree_sum("Earth", "n"), forest.parent("Mars")) == (9, None)
    assert "made 1 root" in sync(dftree, "id,parent,n\nCuba,NA,7\n", "--prune")
    assert (forest.parent("Cuba"), forest.parent("NA")) == ("NA", None)


def test_a_forest_of_ints_has_no_such_vertex(dftree, client):
    sync(dftree, "id,parent\n1,\n2,1\n")
    sync(dftree, "id,parent\n2,NA\n")
    assert client.forest("f").parent(2) is None


def test_a_column_named_weight_stays_one_of_values(dftree, client):
    sync(dftree, "id,parent,weight\ncar,,5\ndoor,car,20\n")
    assert "holds values" in sync(dftree, "id,parent,weight\ncar,,\ndoor,car,21\n")
    forest = client.forest("f")
    assert (forest.subtree_sum("car", "weight"), forest.export().weights[1]) == (21, 1)


def test_a_column_of_values_is_neither_id_nor_parent(dftree, client):
    sync(dftree, "emp,mgr,pay\n1,,5\n2,1,6\n3,1,7\n")
    for pay in (900, 2):
        sync(dftree, f"emp,mgr,pay\n3,2,{pay}\n")
        assert client.forest("f").subtree_sum(2, "pay") == 6 + pay
