"""Against the same hierarchy kept in PostgreSQL."""

import lzma
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import agree, durable_server, duration, interleaved, timed, verdict
from benchmarks.workloads import COLUMN, NCBI, Workload
from support.postgres import Cluster

# The whole table stays in memory, and neither a compiler nor a checkpoint gets in a query's way.
TUNED = {
    "shared_buffers": "4GB",
    "work_mem": "256MB",
    "maintenance_work_mem": "1GB",
    "max_wal_size": "8GB",
    "random_page_cost": 1.1,
    "jit": "off",
}
_SCHEMA = "CREATE TABLE edges (id bigint, parent bigint, value bigint)"
INDEXES = "ALTER TABLE edges ADD PRIMARY KEY (id); CREATE INDEX ON edges (parent)"
_PATHS = """
    CREATE EXTENSION ltree;
    CREATE TABLE paths AS WITH RECURSIVE walk AS (
        SELECT id, value, id::text::ltree AS path FROM edges WHERE parent IS NULL
        UNION ALL
        SELECT e.id, e.value, path || e.id::text FROM edges e JOIN walk ON parent = walk.id
    ) SELECT * FROM walk ORDER BY path;
    ALTER TABLE paths ADD PRIMARY KEY (id);
    CREATE INDEX ON paths USING gist (path gist_ltree_ops (siglen = 100))
"""
LTREE = {
    "subtree_sum": "SELECT sum(value) FROM paths"
    " WHERE path <@ (SELECT path FROM paths WHERE id = %(v)s)",
    "move": "UPDATE paths SET path = (SELECT path FROM paths WHERE id = %(parent)s)"
    " || subpath(path, (SELECT nlevel(path) - 1 FROM paths WHERE id = %(v)s))"
    " WHERE path <@ (SELECT path FROM paths WHERE id = %(v)s)",
}
RECURSIVE = {
    "subtree_sum": "WITH RECURSIVE walk AS (SELECT id, value FROM edges WHERE id = %(v)s"
    " UNION ALL SELECT e.id, e.value FROM edges e JOIN walk ON parent = walk.id)"
    " SELECT sum(value) FROM walk",
    "move": "WITH RECURSIVE up AS (SELECT id, parent FROM edges WHERE id = %(parent)s"
    " UNION ALL SELECT e.id, e.parent FROM edges e JOIN up ON e.id = up.parent)"
    " UPDATE edges SET parent = %(parent)s"
    " WHERE id = %(v)s AND NOT EXISTS (SELECT FROM up WHERE id = %(v)s)",
}


def against_postgres(options):
    """Both sides are reached over loopback from Python, and sync each write before they reply."""
    yield ["one call", "dftree", "ltree", "speed-up", "recursive CTE", "speed-up"]
    workload = Workload("random", options.vertices)
    with Cluster(**TUNED) as cluster, durable_server(2) as (server, client):
        forest = workload.served(client, key=np.asarray)
        with cluster.new_store().connect() as database:
            fill(database, workload)
            sizes = forest.many.subtree_size(np.arange(workload.size))
            large, tiny = (int(np.abs(sizes - n).argmin()) for n in (workload.size // 10, 3))
            for v, repeats, targets in ((large, 1, (50, 500)), (tiny, 200, (None, None))):
                for name, target in zip(LTREE, targets, strict=True):
                    ours, ltree, cte = _race(forest, database, name, v, repeats, options.rounds)
                    yield [
                        f"{name}, {sizes[v]:,} vertices",
                        duration(ours),
                        *(duration(ltree), verdict(ltree / ours, target)),
                        *(duration(cte), verdict(cte / ours)),
                    ]
        if (options.data / NCBI).exists():
            ours, theirs = _loads(options, cluster, server, client)
            cells = f"COPY and two indexes: {duration(theirs)}", verdict(theirs / ours, 1)
            yield ["`dftree load` of NCBI", duration(ours), "", "", *cells]


def fill(database, workload):
    database.execute(_SCHEMA)
    with database.cursor().copy("COPY edges FROM STDIN") as copy:
        rows = zip(workload.parents.tolist(), workload.values.tolist(), strict=True)
        for v, (parent, value) in enumerate(rows):
            copy.write_row((v, None if parent == v else parent, value))
    for statement in (INDEXES, "ANALYZE", _PATHS, "VACUUM ANALYZE", "CHECKPOINT"):
        database.execute(statement)


def _race(forest, database, name, v, repeats, rounds):
    """A move takes v to a vertex outside its subtree, and the next one takes it back."""
    home = forest.parent(v)
    away = next(u for u in range(1000) if u != home and not forest.is_descendant(u, v))

    def ours(parent):
        return forest.move(v, parent) if name == "move" else forest.subtree_sum(v, COLUMN)

    def theirs(queries, parent, name=name, v=v):
        cursor = database.execute(queries[name], {"v": v, "parent": parent}, prepare=True)
        return cursor.fetchone()[0] if cursor.description else None

    def median(call, repeats):
        seconds = statistics.median(timed(call, parent)[0] for parent in (home, away) * repeats)
        if name == "move":
            database.execute("VACUUM")
        return seconds

    seconds = interleaved(
        rounds,
        partial(median, ours, 200),
        *(partial(median, partial(theirs, each), repeats) for each in (LTREE, RECURSIVE)),
    )
    sums = (theirs(each, None, "subtree_sum", away) for each in (LTREE, RECURSIVE))
    agree(name, forest.subtree_sum(away, COLUMN), *sums)
    return seconds


def _loads(options, cluster, server, client):
    """Each side starts a command, which reads the unpacked file and returns once it is durable."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "ncbi.csv")
        file.write_bytes(lzma.decompress((options.data / NCBI).read_bytes()))
        counts = set()

        def run(*command):
            return timed(partial(subprocess.run, command, check=True, capture_output=True))[0]

        def ours():
            dftree = sys.executable, "-m", "dftree_client", "--server", server.address
            seconds = run(*dftree, "load", "ncbi", file)
            counts.add(client.forest("ncbi").info().vertices)
            client.drop_forest("ncbi")
            return seconds

        def theirs():
            store = cluster.new_store()
            steps = _SCHEMA, f"\\copy edges FROM '{file}' CSV HEADER", INDEXES
            seconds = run("psql", "-1", store.url, *(f"--command={step}" for step in steps))
            counts.add(store.execute("SELECT count(*) FROM edges")[0][0])
            store.execute("CHECKPOINT")
            return seconds

        seconds = interleaved(options.rounds, ours, theirs)
        agree("the load", *counts)
        return seconds
