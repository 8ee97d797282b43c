"""Random transactions, while the follower, the server and the database are killed in turn."""

import itertools
import os
import random
import signal
import threading
from contextlib import suppress

import pytest

from dftree.errors import Unavailable
from support.following import Follower, as_forest, rows_of
from support.postgres import Cluster, Database, missing
from support.servers import Server, steady_address

ROUNDS = int(os.environ.get("FOLLOW_ROUNDS", 1))
SEED = int(os.environ.get("FOLLOW_SEED", 1))
# Row 1 counts the transactions in its `pay`, so a forest tells which of them it claims to show.
TABLE = """
CREATE TABLE staff (id int PRIMARY KEY, parent int {}, pay numeric(12, 2), note text);
INSERT INTO staff SELECT n, nullif(n / 2, 0), 0, '' FROM generate_series(1, 30) n"""
FOREIGN_KEY = "REFERENCES staff ON UPDATE CASCADE ON DELETE SET NULL DEFERRABLE INITIALLY DEFERRED"
SUMS = """
WITH RECURSIVE below(top, id) AS (
    SELECT id, id FROM staff UNION ALL SELECT top, s.id FROM staff s JOIN below b ON s.parent = b.id
)
SELECT top, coalesce(sum(pay), 0) FROM below JOIN staff USING (id) GROUP BY top"""


class Writer:
    """Commits random transactions that leave no cycle, and keeps the table's state after each."""

    def __init__(self, database):
        self._database, self._random = database, random.Random(SEED)
        self._new_ids = itertools.count(100)
        self.states = {0: as_forest(database.execute("TABLE staff"))}

    def write(self, count):
        with self._database.connect() as connection:
            for _ in range(count):
                with connection.transaction():
                    connection.execute("UPDATE staff SET pay = pay + 1 WHERE id = 1")
                    for _ in range(self._random.randint(1, 4)):
                        self._change(connection)
                    state = as_forest(connection.execute("TABLE staff").fetchall())
                    self.states[state[1][1]] = state

    def _change(self, connection):
        draw, run = self._random, connection.execute
        parents = dict(run("SELECT id, parent FROM staff ORDER BY id").fetchall())
        v, other = draw.choice(list(parents)[1:]), draw.choice(list(parents))
        new, kind = next(self._new_ids), draw.randrange(7)
        if kind == 0 or len(parents) < 10:
            run(
                "INSERT INTO staff VALUES (%s, %s, 1.25, NULL)", [new, later := next(self._new_ids)]
            )
            run("INSERT INTO staff VALUES (%s, %s, NULL, 'é')", [later, other])
        elif kind in (1, 2) and len(parents) > 20:
            run("DELETE FROM staff WHERE id = %s", [v])
        elif kind == 3:
            # Without a foreign key, this may be the parent that some orphans have been awaiting.
            awaited = sorted({*parents.values()} - {*parents, None})
            run("UPDATE staff SET id = %s, parent = NULL WHERE id = %s", [[*awaited, new][0], v])
        elif kind == 4:
            run("UPDATE staff SET parent = %s WHERE id = %s", [other, v])
            above = other
            while above not in (None, v):
                above = parents.get(above)
            if above == v and other != v:  # a cycle, but only within the transaction
                run("UPDATE staff SET parent = NULL WHERE id = %s", [other])
            run("UPDATE staff SET parent = NULL WHERE id = parent")
        elif kind == 5:
            note = draw.randbytes(draw.choice([1, 3000])).hex()
            run("UPDATE staff SET note = %s WHERE id = %s", [note, v])
        else:
            run("UPDATE staff SET pay = %s / 100.0 WHERE id = %s", [draw.randrange(10**6), v])


class Reader(threading.Thread):
    """Keeps every state of the forest that it sees."""

    def __init__(self, forest):
        super().__init__(daemon=True)
        self._forest, self.seen, self.done = forest, [], threading.Event()

    def run(self):
        while not self.done.wait(0.02):
            with suppress(Unavailable):
                self.seen.append(rows_of(self._forest))


def test_orphans_come_and_go_without_a_foreign_key(follow, database, client):
    database.execute(TABLE.format(""))
    writer = Writer(database)
    with follow() as follower:
        follower.says("following")
        org = client.forest("org")
        for _ in range(10 * ROUNDS):
            writer.write(8)
            follower.until(lambda: rows_of(org) == writer.states[max(writer.states)])
    assert "afresh" not in follower.log


def test_the_forest_shows_whole_transactions_in_order_through_kills(tmp_path, dftree):
    if reason := missing():
        pytest.skip(reason)
    address, flags = steady_address(), ("--data", tmp_path / "store", "--workers", 1)
    with Cluster(fsync="off") as cluster, Server(*flags, listen=address) as server:
        database = Database(cluster.url("postgres"))
        database.execute(TABLE.format(FOREIGN_KEY))
        words = "sync", "org", database.url, "--table", "staff", "--follow"
        assert "needs wal_level = logical" in dftree.refusal(*words)
        database.execute("ALTER SYSTEM SET wal_level = logical")
        cluster.stop()
        cluster.start()
        writer, servers = Writer(database), [server]

        def kill_follower():
            follower.stop(signal.SIGKILL)
            writer.write(10)
            follower.start()

        def kill_server():
            servers[-1].stop(signal.SIGKILL)
            writer.write(10)
            servers.append(Server(*flags, listen=address))

        def kill_database():
            cluster.stop()
            cluster.start()

        with (
            Follower(address, "org", database.url, "staff", env=dftree.env) as follower,
            server.client() as client,
        ):
            follower.says("following")
            (reader := Reader(org := client.forest("org"))).start()
            try:
                for kill in [kill_follower, kill_server, kill_database] * ROUNDS:
                    writer.write(30)
                    kill()
                    writer.write(10)
                    table = as_forest(database.execute("TABLE staff"))
                    follower.until(lambda: rows_of(org) == table)  # noqa: B023
                keys, sums = zip(*database.execute(SUMS), strict=True)
                assert [org.subtree_sum(key, "pay") for key in keys] == list(sums)
            finally:
                reader.done.set()
                reader.join()
                servers[-1].stop()

    counts = [state[1][1] for state in reader.seen]
    assert counts == sorted(counts) and len(set(counts)) > 1
    assert all(state == writer.states[state[1][1]] for state in reader.seen)
    assert follower.log.count("synced") == 1, follower.log
