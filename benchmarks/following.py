"""How closely `dftree sync --follow` keeps to a PostgreSQL table that is being written."""

import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.measure import agree, durable_server, duration, rounded, timed
from support.following import Follower
from support.postgres import Cluster, program

_TABLE = """
CREATE TABLE staff (id bigint PRIMARY KEY, parent bigint, pay bigint NOT NULL);
INSERT INTO staff VALUES (1, NULL, 1);
INSERT INTO staff SELECT n, 1 + floor(random() * (n - 1)), 1 FROM generate_series(2, {}) n;
ALTER TABLE staff ADD FOREIGN KEY (parent) REFERENCES staff"""
# A parent's id is below its child's, so no move makes a cycle. Row 1 is left to the probe.
_SCRIPT = """\\set v random(2, {})
\\set parent random(1, :v - 1)
UPDATE staff SET parent = :parent, pay = pay + 1 WHERE id = :v;
"""
_PROBE = "UPDATE staff SET pay = pay + 1 WHERE id = 1 RETURNING pay"
_WRITERS = {"none": None, "one, as fast as it can": "on", "the same, with fsync off": "off"}
_MOST_LAG = 0.1


def lag(options):
    yield ["other writers", "transactions a second", "median lag", "99th percentile", "at the end"]
    with Cluster(wal_level="logical") as cluster, durable_server(2) as (server, client):
        database = cluster.new_store()
        database.execute(_TABLE.format(options.vertices))
        database.execute("VACUUM ANALYZE")
        database.execute("CHECKPOINT")
        with (
            Follower(server.address, "org", database.url, "staff") as follower,
            database.connect() as connection,
            ThreadPoolExecutor(1) as thread,
        ):
            follower.says("following")
            forest, seconds = client.forest("org"), 2 * options.rounds
            for name, fsync in _WRITERS.items():
                connection.execute(f"ALTER SYSTEM SET fsync = {fsync or 'on'}")
                connection.execute("SELECT pg_reload_conf()")
                writing = (
                    thread.submit(_write, database.url, options.vertices, seconds)
                    if fsync
                    else thread.submit(time.sleep, seconds)
                )
                lags = []
                while not writing.done() or len(lags) < 2:
                    lags.append(_probe(connection, forest))
                    time.sleep(0.037)
                last, rate = _probe(connection, forest), writing.result()
                ((total,),) = connection.execute("SELECT sum(pay) FROM staff")
                agree("the total", forest.subtree_sum(1, "pay"), total)
                worst = statistics.quantiles(lags, n=100, method="inclusive")[-1]
                median = _against_target(statistics.median(lags))
                yield [name, rounded(rate) if rate else "", median, duration(worst), duration(last)]
            agree("the syncs afresh", follower.log.count("synced"), 1)


def _write(url, rows, seconds):
    """Transactions a second, of pgbench with one connection and a prepared statement."""
    with tempfile.NamedTemporaryFile("w") as script:
        script.write(_SCRIPT.format(rows))
        script.flush()
        flags = "--no-vacuum", "--protocol=prepared", f"--time={seconds}", f"--file={script.name}"
        report = subprocess.check_output([program("pgbench"), *flags, url], text=True)
    return float(report.partition("\ntps = ")[2].split()[0])


def _probe(connection, forest):
    """Seconds from before a write to the table until a client reads it from the forest."""

    def write_and_read():
        ((pay,),) = connection.execute(_PROBE)
        while forest.value(1, "pay") != pay:
            time.sleep(0.002)

    return timed(write_and_read)[0]


def _against_target(seconds):
    figure = duration(seconds) if seconds < _MOST_LAG else f"**{duration(seconds)}**"
    return f"{figure} (< {duration(_MOST_LAG)})"
