"""Questions about values, against PostgreSQL with an index for each."""

import lzma
import statistics
from functools import partial

import numpy as np

from benchmarks.measure import agree, durable_server, duration, interleaved, timed, verdict
from benchmarks.postgres import TUNED
from benchmarks.workloads import NCBI, Workload
from support.postgres import Cluster

_RARE = "tag-7"  # like each tag, held by one vertex in ten thousand
_LOOKUPS = 10_000
_LONG_ENOUGH = 0.2  # seconds of calls, for a median

_PATHS = """
    CREATE TABLE paths AS WITH RECURSIVE walk AS (
        SELECT edges.*, id::text::ltree AS path FROM edges WHERE parent IS NULL
        UNION ALL
        SELECT e.*, path || e.id::text FROM edges e JOIN walk ON e.parent = walk.id
    ) SELECT * FROM walk ORDER BY path;
    ALTER TABLE paths ADD PRIMARY KEY (id)
"""
_SUBTREE_INDEXES = """
    CREATE INDEX ON edges (parent) INCLUDE (id, size, score, tag);
    CREATE INDEX ON edges (size DESC) INCLUDE (id, parent);
    CREATE INDEX ON edges (tag) INCLUDE (id, parent);
    CREATE INDEX ON paths USING gist (path gist_ltree_ops (siglen = 100));
    CREATE INDEX ON paths (path) INCLUDE (id, size, score, tag);
    CREATE INDEX ON paths (size DESC) INCLUDE (id, path);
    CREATE INDEX ON paths (tag, path) INCLUDE (id);
    CREATE INDEX ON paths (score) INCLUDE (size, path)
"""
_TAXON_INDEXES = """
    CREATE INDEX ON edges (id) INCLUDE (parent, named);
    CREATE INDEX ON paths (id) WHERE named = 1
"""

# A subtree of ltree paths is both a GiST search and a range of a B-tree. Each is tried.
_TOP = "(SELECT path FROM paths WHERE id = %(v)s)"
_IN_SUBTREE = f"path <@ {_TOP}", f"path >= {_TOP} AND path < {_TOP} || 'z'::ltree"
_DOWN = """WITH RECURSIVE walk AS (
    SELECT id, size, score, tag FROM edges WHERE id = %(v)s UNION ALL
    SELECT e.id, e.size, e.score, e.tag FROM edges e JOIN walk ON e.parent = walk.id)"""
# Where an index gives few candidates, climbing from each beats descending the subtree.
_CLIMBS_TO_TOP = """EXISTS (WITH RECURSIVE up AS (
    SELECT found.id, found.parent UNION ALL
    SELECT e.id, e.parent FROM edges e JOIN up ON e.id = up.parent
) SELECT FROM up WHERE id = %(v)s)"""
_NEAREST_BY_PATH = """
    SELECT (SELECT a.id
        FROM unnest(string_to_array(path::text, '.')::bigint[]) WITH ORDINALITY AS a (id, depth)
        JOIN paths above USING (id) WHERE above.named = 1 ORDER BY depth DESC LIMIT 1)
    FROM unnest(%(v)s::bigint[]) WITH ORDINALITY AS asked (id, n) JOIN paths USING (id) ORDER BY n
"""
_NEAREST_BY_CLIMBING = """
    WITH RECURSIVE up AS (
        SELECT n, id, parent, named
        FROM unnest(%(v)s::bigint[]) WITH ORDINALITY AS asked (id, n) JOIN edges USING (id)
        UNION ALL
        SELECT n, e.id, e.parent, e.named FROM up JOIN edges e ON e.id = up.parent
        WHERE up.named = 0
    ) SELECT CASE WHEN named = 1 THEN id END FROM up WHERE named = 1 OR parent IS NULL ORDER BY n
"""


def against_postgres(options):
    """PostgreSQL's figure is that of the quickest way to write each query."""
    yield ["one call", "dftree", "ltree", "recursive CTE", "speed-up over the better"]
    with Cluster(**TUNED) as cluster, durable_server(2) as (_, client):
        with cluster.new_store().connect() as database:
            yield from _in_a_subtree(options, client, database)
        if (options.data / NCBI).exists():
            with cluster.new_store().connect() as database:
                yield _nearest_taxa(options, client, database)


def _in_a_subtree(options, client, database):
    workload = Workload("random", options.vertices)
    keys, random = np.arange(workload.size), workload.random
    values = {
        "size": random.permutation(workload.size),
        "score": workload.values,
        "tag": [f"tag-{n}" for n in random.integers(0, 10_000, workload.size).tolist()],
    }
    forest = client.create_forest("files", columns={"size": int, "score": int, "tag": str})
    forest.load(keys, workload.parents, values=values)
    forest.create_index("tag")
    # dftree answers after moves, while PostgreSQL's tables are freshly laid out.
    churn = workload.churn()
    forest.many.move(churn.first, churn.second)
    _fill(database, keys, forest.many.parent(keys).tolist(), values, _SUBTREE_INDEXES)
    sizes = forest.many.subtree_size(keys)
    v = int(np.abs(sizes - workload.size // 10).argmin())
    within, race = f"{sizes[v]:,} vertices", partial(_race, options.rounds, database)

    top_ten = "ORDER BY size DESC LIMIT 10"
    yield race(
        f"the top ten of {within}",
        30,
        lambda v: forest.select(v, order_by="size", descending=True, limit=10).keys,
        [f"SELECT id FROM paths WHERE {inside} {top_ten}" for inside in _IN_SUBTREE],
        [
            f"{_DOWN} SELECT id FROM walk {top_ten}",
            f"SELECT id FROM edges found WHERE {_CLIMBS_TO_TOP} {top_ten}",
        ],
        lambda call: {"v": v},
    )
    rare = f"tag = '{_RARE}'"
    yield race(
        f"a rare value in {within}",
        1,
        lambda v: forest.select(v, where={"tag": _RARE}).keys,
        [f"SELECT id FROM paths WHERE {rare} AND {inside}" for inside in _IN_SUBTREE],
        [
            f"{_DOWN} SELECT id FROM walk WHERE {rare}",
            f"SELECT id FROM edges found WHERE {rare} AND {_CLIMBS_TO_TOP}",
        ],
        lambda call: {"v": v},
        sorted,
    )
    # Each call has another bound, so that dftree cannot answer from its memory of the last scan.
    both = "score < 500 AND size >= %(least)s"
    yield race(
        f"a count with two comparisons in {within}",
        10,
        lambda v, least: [forest.count(v, where=[("score", "<", 500), ("size", ">=", least)])],
        [f"SELECT count(*) FROM paths WHERE {both} AND {inside}" for inside in _IN_SUBTREE],
        [f"{_DOWN} SELECT count(*) FROM walk WHERE {both}"],
        lambda call: {"v": v, "least": workload.size // 2 + call},
    )
    client.drop_forest("files")


def _nearest_taxa(options, client, database):
    """For each of some taxa, the closest at or above it that has a formal species name."""
    with lzma.open(options.data / NCBI) as file:
        rows = np.loadtxt(file, np.int64, delimiter=",", skiprows=1)
    keys, parents, named = rows.T
    taxa = client.create_forest("taxa", columns={"named": int})
    taxa.load(keys, parents, values={"named": named})
    _fill(database, keys, taxa.many.parent(keys).tolist(), {"named": named}, _TAXON_INDEXES)
    hits = np.random.default_rng(1).choice(keys, (20, _LOOKUPS)).tolist()
    return _race(
        options.rounds,
        database,
        f"{_LOOKUPS:,} `nearest` in NCBI",
        50,
        lambda v: taxa.many.nearest(v, {"named": 1}).tolist(),
        [_NEAREST_BY_PATH],
        [_NEAREST_BY_CLIMBING],
        lambda call: {"v": hits[call % len(hits)]},
    )


def _fill(database, keys, parents, values, indexes):
    columns = ", ".join(f"{name} {'text' if name == 'tag' else 'bigint'}" for name in values)
    database.execute(f"CREATE TABLE edges (id bigint, parent bigint, {columns})")
    lists = (np.asarray(items).tolist() for items in values.values())
    with database.cursor().copy("COPY edges FROM STDIN") as copy:
        for row in zip(keys.tolist(), parents, *lists, strict=True):
            copy.write_row(row)
    for statement in (
        "ALTER TABLE edges ADD PRIMARY KEY (id); CREATE EXTENSION ltree; ANALYZE",
        _PATHS,
        indexes,
        "VACUUM ANALYZE",
        "CHECKPOINT",
    ):
        database.execute(statement)


def _race(rounds, database, name, target, ours, by_path, by_recursion, arguments, canonical=list):
    def theirs(query, **given):
        return [row[0] for row in database.execute(query, given, prepare=True)]

    def median(call):
        samples = []
        while sum(samples) < _LONG_ENOUGH:
            samples.append(timed(partial(call, **arguments(len(samples))))[0])
        return statistics.median(samples)

    calls = [ours, *(partial(theirs, query) for query in by_path + by_recursion)]
    agree(name, *(canonical(call(**arguments(0))) for call in calls))
    mine, *others = interleaved(rounds, *(partial(median, call) for call in calls))
    ltree, recursive = min(others[: len(by_path)]), min(others[len(by_path) :])
    ratio = min(ltree, recursive) / mine
    return [name, duration(mine), duration(ltree), duration(recursive), verdict(ratio, target)]
