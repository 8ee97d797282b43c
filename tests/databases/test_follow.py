"""`dftree sync --follow`, on what real tables do."""

import json
import secrets
import signal
from datetime import date, datetime, timezone
from decimal import Decimal

import pytest

from support.following import Follower, as_forest, rows_of
from support.postgres import Database
from support.servers import PATIENCE, Server, eventually

STAFF = """
CREATE TABLE staff (id int PRIMARY KEY, parent int, pay int, note text);
INSERT INTO staff VALUES (1, NULL, 10, 'a'), (2, 1, 20, 'b'), (3, 2, 30, 'c')"""
MADE = """
SELECT slot_name::text FROM pg_replication_slots WHERE database = current_database()
UNION ALL SELECT pubname FROM pg_publication"""
IN_USE = """
SELECT pid FROM pg_locks WHERE locktype = 'advisory'
UNION ALL SELECT active_pid FROM pg_replication_slots WHERE active"""


@pytest.fixture
def catch_up(client, database):
    """Runs each statement as a transaction, and then waits for the forest to equal the table."""

    def run(follower, *statements):
        with database.connect() as connection:
            for statement in statements:
                connection.execute(statement)
            rows = connection.execute("SELECT id, parent, pay, note FROM staff").fetchall()
        follower.until(lambda: rows_of(client.forest("org")) == as_forest(rows))

    return run


def test_every_kind_of_change_is_replayed(follow, database, catch_up, tmp_path):
    database.execute(STAFF)
    large = secrets.token_hex(20_000)  # stored out of line, and so left out of later updates
    with follow("staff", "--status-file", tmp_path / "status") as follower:
        follower.says("following")
        for statement in [
            "INSERT INTO staff VALUES (5, 4, 50, 'before its parent')",
            "INSERT INTO staff VALUES (4, 3, NULL, '')",
            "DELETE FROM staff WHERE id = 2",
            "INSERT INTO staff VALUES (2, 1, 21, 'back, with its children')",
            f"UPDATE staff SET note = '{large}' WHERE id = 3",
            "UPDATE staff SET pay = 31 WHERE id = 3",
            "UPDATE staff SET id = 33 WHERE id = 3",
            "UPDATE staff SET id = 6 WHERE id = 33; UPDATE staff SET id = 3, pay = 1 WHERE id = 6",
            "UPDATE staff SET parent = 2 WHERE id = 1; UPDATE staff SET parent = 2 WHERE id = 2",
            "BEGIN; UPDATE staff SET pay = 7; SAVEPOINT s; DELETE FROM staff; ROLLBACK TO s; END",
            "ANALYZE staff; DELETE FROM staff WHERE id IN (3, 4)",
            "TRUNCATE staff; INSERT INTO staff VALUES (8, 9, 1, 'x'), (9, 0, 2, 'y')",
            "TRUNCATE staff",
        ]:
            catch_up(follower, statement)
        follower.says("lag")
        assert "afresh" not in follower.log
        eventually((tmp_path / "status").exists)
        assert json.loads((tmp_path / "status").read_text()).keys() == {"revision", "lag_seconds"}
        catch_up(follower, "INSERT INTO staff VALUES (1, 0, 1, 'under a mark of roots')")
        catch_up(follower, "INSERT INTO staff VALUES (0, NULL, 1, 'which is a row after all')")


def test_it_resumes_unless_the_slot_or_the_forest_is_another(
    follow, database, catch_up, client, tmp_path
):
    database.execute(STAFF)
    raise_pay = "UPDATE staff SET pay = pay + 1"

    def restore():
        client.drop_forest("org")
        client.restore(tmp_path / "backup")

    def drop_slot():
        eventually(lambda: not database.execute(IN_USE))
        database.execute("SELECT pg_drop_replication_slot(%s)", database.execute(MADE)[0])

    with follow() as follower:
        follower.says("created the replication slot and the publication 'dftree_org_")
        follower.says("following")
        for meanwhile, start in [
            (lambda: client.backup(tmp_path / "backup"), "resumed"),
            (restore, "synced"),
            (drop_slot, "synced"),
        ]:
            follower.stop(signal.SIGKILL)
            meanwhile()
            database.execute("UPDATE staff SET note = note || '!' WHERE id = 1")
            follower.start()
            follower.says(start)
            catch_up(follower, raise_pay)
        for meddle in (lambda: client.forest("org").erase(3), lambda: client.drop_forest("org")):
            meddle()
            follower.says("something else has changed, dropped or restored the forest")
            catch_up(follower)

        # A root that gains a missing parent makes no revision, and must not be forgotten.
        catch_up(follower, raise_pay)
        database.execute("UPDATE staff SET parent = 7 WHERE id = 1")
        wait_for_slot(database)
        assert follower.stop() == 0
        follower.says("--unfollow removes it")
        follower.start()
        catch_up(follower, "INSERT INTO staff VALUES (7, NULL, 0, '')")


def wait_for_slot(database):
    """Until the slot holds back nothing of the log that has been written so far."""
    ((end,),) = database.execute("SELECT pg_current_wal_lsn()::text")
    passed = "SELECT 1 FROM pg_replication_slots WHERE confirmed_flush_lsn >= %s::pg_lsn"
    eventually(lambda: database.execute(f"{passed} AND database = current_database()", [end]))


def test_a_refused_table_leaves_the_last_good_state(follow, database, catch_up, client):
    database.execute(STAFF)
    with follow() as follower:
        follower.says("following")
        org = client.forest("org")
        follower.process.send_signal(signal.SIGSTOP)  # so that these come as one run
        database.execute("UPDATE staff SET pay = 11 WHERE id = 1")
        database.execute("UPDATE staff SET parent = 3, pay = 12 WHERE id = 1")
        database.execute("UPDATE staff SET pay = 13 WHERE id = 1")
        follower.process.send_signal(signal.SIGCONT)
        follower.says("cycle")
        follower.says("the forest stays at its last good state")
        database.execute("CREATE TABLE other AS SELECT generate_series(1, 1000)")
        wait_for_slot(database)
        assert (org.parent(1), org.value(1, "pay")) == (None, 11)
        catch_up(follower, "UPDATE staff SET parent = NULL WHERE id = 1")

        catch_up(follower, "ALTER TABLE staff ALTER pay TYPE int USING pay * 100")
        catch_up(follower, "ALTER TABLE staff ADD extra int", "UPDATE staff SET pay = 5")
        follower.says("column 'extra' is left out")
        before = rows_of(org)
        database.execute("ALTER TABLE staff RENAME pay TO wage; UPDATE staff SET note = 'late'")
        assert follower.process.wait(PATIENCE) == 1
        follower.says("the schemas differ: the forest has a column 'pay'")
        assert (rows_of(org), database.execute(MADE)) == (before, [])


def test_partitions_are_followed_as_they_come_and_go(follow, database, catch_up):
    database.execute(
        """CREATE TABLE staff (id int PRIMARY KEY, parent int, pay int, note text,
            twice int GENERATED ALWAYS AS (2 * id) STORED) PARTITION BY RANGE (id);
        CREATE TABLE low PARTITION OF staff FOR VALUES FROM (1) TO (10);
        CREATE TABLE high (note text, twice int GENERATED ALWAYS AS (2 * id) STORED, pay int,
            parent int, id int NOT NULL);
        INSERT INTO low VALUES (1, NULL, 10, 'a'), (2, 1, 20, 'b');
        INSERT INTO high (id, parent, pay) VALUES (11, 2, 5)"""
    )
    with follow() as follower:
        follower.says("column 'twice' is left out: it is generated")
        for statement in [
            "ALTER TABLE staff ATTACH PARTITION high FOR VALUES FROM (10) TO (20)",
            "UPDATE staff SET id = 12, note = 'moved across' WHERE id = 1",
            "TRUNCATE low",
            "ALTER TABLE staff DETACH PARTITION high",
        ]:
            catch_up(follower, statement)


def test_an_owner_with_odd_names_and_settings_is_never_harmed(follow, cluster, client):
    settings = {
        "DateStyle": "German",
        "TimeZone": "Asia/Kathmandu",
        "extra_float_digits": -10,
        "statement_timeout": "1min",
    }
    cluster.execute("CREATE ROLE odd LOGIN REPLICATION PASSWORD 'p@ss/'")
    cluster.execute("CREATE DATABASE odd OWNER odd ENCODING 'LATIN1' TEMPLATE template0")
    for name, value in settings.items():
        cluster.execute(f"ALTER ROLE odd SET {name} = '{value}'")
    database, table = Database(f"postgresql://odd:p%40ss%2F@{cluster.address}/odd"), '"é ""%s"'
    database.execute(
        f"""CREATE TABLE {table} (
            "ü id" text CONSTRAINT key PRIMARY KEY, "select" text, "$ß" numeric(6, 2), day date,
            at timestamptz, ratio float8, ok bool, skipped bytea)"""
    )
    with follow('é "%s', "--parent", "select", url=database.url) as follower:
        follower.says("following")
        database.execute(
            f"""INSERT INTO {table} VALUES ('ä', NULL, NULL, NULL, NULL, NULL, NULL, NULL),
            ('007', 'ä', 1.5, '2021-03-04', '2021-03-04 05:06Z', 0.1::float8 + 0.2, true, 'x')"""
        )
        org = client.forest("org")
        follower.until(lambda: org.contains("007"))
        at = datetime(2021, 3, 4, 5, 6, tzinfo=timezone.utc)
        assert rows_of(org)["007"] == ("ä", Decimal("1.5"), date(2021, 3, 4), at, 0.1 + 0.2, True)

        database.execute(f"UPDATE {table} SET ratio = 'NaN'")
        follower.says("has 'NaN' in column 'ratio'")
        database.execute(f"UPDATE {table} SET ratio = 2")
        follower.until(lambda: org.subtree_sum("ä", "ratio") == 4)

        database.execute(f"ALTER TABLE {table} DROP CONSTRAINT key")
        assert follower.process.wait(PATIENCE) == 1
        follower.says("no replica identity")
    database.execute(f"DELETE FROM {table}")  # which a publication would now make fail


def test_ids_may_be_swapped_under_a_deferred_key(follow, database, catch_up):
    database.execute(STAFF.replace("PRIMARY KEY", "PRIMARY KEY DEFERRABLE"))
    database.execute("ALTER TABLE staff REPLICA IDENTITY FULL")
    with follow() as follower:
        catch_up(follower, "UPDATE staff SET pay = 0 WHERE id = 2")
        catch_up(follower, "UPDATE staff SET id = id + 1, parent = parent + 1")
        catch_up(follower, "UPDATE staff SET id = 6 - id, parent = NULL")


def test_a_second_follower_waits_and_unfollow_removes_all(dftree, follow, database, catch_up):
    database.execute(STAFF)
    unfollow = "sync", "org", database.url, "--unfollow"
    with follow() as first:
        first.says("following")
        with follow() as second:
            assert "stop it first" in dftree.refusal(*unfollow)
            second.says("waiting to take over")
            first.stop(signal.SIGKILL)
            second.says("resumed")
            catch_up(second, "DELETE FROM staff WHERE id = 3")
            database.execute("CREATE TABLE other AS SELECT generate_series(1, 1000)")
            wait_for_slot(database)
    assert len(database.execute(MADE)) == 2
    for outcome in "removed the replication slot and the publication", "there is no slot":
        eventually(lambda: not database.execute(IN_USE))  # sessions outlive their process a while
        assert outcome in dftree(*unfollow) and database.execute(MADE) == []


def test_nothing_is_left_in_a_database_that_cannot_be_followed(dftree, database, client):
    role = database.url.rpartition("/")[2]
    database.execute(
        f"""{STAFF};
        CREATE TABLE keyless (id int, parent int); INSERT INTO keyless VALUES (1, NULL);
        CREATE TABLE surrogate (n int PRIMARY KEY, id int UNIQUE, up int REFERENCES surrogate (id));
        CREATE UNLOGGED TABLE unlogged (id int PRIMARY KEY, parent int);
        CREATE VIEW view AS TABLE staff;
        CREATE TABLE empty (id int PRIMARY KEY, parent int);
        CREATE TABLE cyclic (LIKE empty INCLUDING ALL); INSERT INTO cyclic VALUES (1, 2), (2, 1);
        CREATE PUBLICATION theirs;
        CREATE ROLE {role} LOGIN PASSWORD 'reader'; GRANT SELECT ON staff TO {role}"""
    )
    client.create_forest("full").add(1)
    reader = f"postgresql://{role}:reader@{database.url.partition('@')[2]}"
    cases = {
        "no replica identity": ["org", database.url, "--table", "keyless"],
        "replica identity lacks 'id'": ["org", database.url, "--table", "surrogate"],
        "unlogged": ["org", database.url, "--table", "unlogged"],
        "a view": ["org", database.url, "--table", "view"],
        "--force": ["full", database.url, "--table", "empty"],
        "cycle": ["org", database.url, "--table", "cyclic"],
        "another program's": ["org", database.url, "--table", "staff", "--slot", "theirs"],
        "replication": ["org", reader, "--table", "staff"],
    }
    outcomes = dftree.in_turn(["sync", *words, "--follow"] for words in cases.values())
    for cause, (status, _, errors) in zip(cases, outcomes, strict=True):
        assert status == 1 and cause in errors.lower(), errors
    assert (database.execute(MADE), client.forests()) == ([("theirs",)], ["full"])
    database.execute("UPDATE keyless SET parent = 1")


def test_a_slot_with_no_publication_of_ours_is_left_alone(dftree, database):
    database.execute(f"{STAFF}; CREATE PUBLICATION its_own FOR TABLE staff")
    database.execute("SELECT pg_create_logical_replication_slot('debezium', 'pgoutput')")
    position = "SELECT confirmed_flush_lsn FROM pg_replication_slots WHERE slot_name = 'debezium'"
    before = database.execute(position)
    for flags in ["--unfollow"], ["--table", "staff", "--follow"]:
        refusal = dftree.refusal("sync", "org", database.url, "--slot", "debezium", *flags)
        assert "another program's" in refusal and "pg_drop_replication_slot('debezium')" in refusal
    assert database.execute(position) == before
    assert database.execute(MADE) == [("debezium",), ("its_own",)]


def test_a_slot_of_ours_is_known_without_its_publication(dftree, follow, database, catch_up):
    database.execute(STAFF)
    with follow("staff", "--slot", "named") as follower:
        follower.says("following")
        catch_up(follower, "DROP PUBLICATION named; UPDATE staff SET pay = 0")

        # As after a kill between the making of the two.
        follower.stop(signal.SIGKILL)
        eventually(lambda: not database.execute(IN_USE))
        database.execute("SELECT pg_drop_replication_slot('named')")
        follower.start()
        catch_up(follower, "UPDATE staff SET pay = 1")

        database.execute("DROP PUBLICATION named; ALTER TABLE staff RENAME TO crew")
        assert (follower.process.wait(PATIENCE), database.execute(MADE)) == (1, [])
    with follow("crew") as follower:
        follower.says("following")
    eventually(lambda: not database.execute(IN_USE))
    database.execute(f"DROP PUBLICATION {database.execute(MADE)[0][0]}")
    assert "removed the replication slot 'd" in dftree("sync", "org", database.url, "--unfollow")


def test_weights_are_put_back_and_the_forest_chooses_the_columns(follow, database, client):
    database.execute(STAFF)
    with follow() as follower:
        follower.says("following")
        org = client.forest("org")
        org.set_weight(2, 5.0)
        follower.says("following")
        assert org.weight(2) == 1
        with database.connect() as connection, connection.transaction():
            connection.execute("SELECT txid_current()")  # holds up the fresh sync halfway
            org.drop_column("pay")
            follower.until(lambda: database.execute("SELECT 1 FROM pg_locks WHERE NOT granted"))
            org.add_column("pay", int)
        follower.says("column 'pay' is left out")
        follower.until(lambda: org.subtree_sum(1, "pay") == 60)
        org.add_column("extra", int)
        assert (follower.process.wait(PATIENCE), database.execute(MADE)) == (1, [])
        follower.says("the forest has a column 'extra'")


@pytest.mark.parametrize("line", ["read-only {}", "read-write another-{}"])
def test_a_follower_that_loses_its_right_leaves_no_slot(dftree, database, tmp_path, line):
    database.execute(STAFF)
    tokens, new, ours, token = tmp_path / "all", tmp_path / "new", tmp_path / "ours", "t" * 16
    for file, text in (tokens, f"read-write {token}"), (new, line.format(token)), (ours, token):
        file.touch(0o600)
        file.write_text(text)
    with (
        Server("--token-file", tokens, "--workers", 1) as server,
        Follower(server.address, "org", database.url, "staff", "--token-file", ours) as follower,
    ):
        follower.says("following")
        new.replace(tokens)

        def has_ended():
            database.execute("UPDATE staff SET pay = pay + 1")
            return follower.process.poll()

        assert (eventually(has_ended), database.execute(MADE)) == (1, [])
        assert "token" in follower.log.splitlines()[-1]


def test_what_cannot_be_a_key_is_refused_as_an_id_and_missing_as_a_parent(follow, database, client):
    database.execute("CREATE TABLE staff (code text PRIMARY KEY, boss text)")
    with follow("staff", "--id", "code", "--parent", "boss") as follower:
        follower.says("following")
        database.execute("INSERT INTO staff VALUES ('a', ''), ('b', repeat('x', 5000))")
        follower.until(lambda: rows_of(client.forest("org")) == {"a": (None,), "b": (None,)})
        assert "afresh" not in follower.log
        database.execute("INSERT INTO staff VALUES ('', 'a')")
        follower.says("; the forest stays at its last good state")
        assert "table 'staff': a row has '' for its id, 'code'; the forest" in follower.log


def test_a_column_of_values_that_is_made_the_parent_is_named(dftree, database):
    database.execute(STAFF)
    words = "sync", "org", database.url, "--table", "staff"
    dftree(*words)
    refusal = dftree.refusal(*words, "--follow", "--id", "id", "--parent", "pay")
    assert "the forest has a column 'pay'" in refusal and "the id or the parent" in refusal


def test_case_is_blamed_only_for_a_parent_that_differs_in_case(dftree, database):
    database.execute(
        """CREATE TABLE uuids AS SELECT gen_random_uuid() id, gen_random_uuid() parent;
        CREATE TABLE texts (id, parent) AS VALUES ('a', 'gone'), ('ceo', NULL), ('b', 'CEO')"""
    )
    flags = "--id", "id", "--parent", "parent", "--table"
    uuids, texts = dftree.outputs(["sync", t, database.url, *flags, t] for t in ("uuids", "texts"))
    assert "made a root of 1 row" in uuids and "case" not in uuids
    assert "the parent 'CEO' is not the id 'ceo': keys must match in case" in texts
