"""`sync` against a fresh load of the same rows, and against single updates."""

import itertools
from functools import partial

import numpy as np

from benchmarks.measure import agree, durable_server, duration, interleaved, timed, verdict
from benchmarks.workloads import COLUMN, Workload, keys_of, text_keys_of
from dftree._operations import Op
from dftree_engine import Forest

TREES = 1000
SMALL_ROWS, SMALL_SYNCS = 10, 100


class Source:
    """A table that changes, and a forest that is kept in step with it."""

    def __init__(self, create, size, key, trees):
        self._workload, self._key = Workload("random", size), key
        self.parents, self.values = self._workload.parents, self._workload.values
        roots = self._workload.random.choice(size, trees - 1, replace=False)
        self.parents[roots] = roots
        self.keys, self.forest = key(np.arange(size)), create()
        self.rows(self.forest.load)()

    def rows(self, method, **options):
        values = {COLUMN: self.values}
        return partial(method, self.keys, self._key(self.parents), values=values, **options)

    def change(self, count):
        """Half of the changes are moves. Returns their rows."""
        ops, rows, seconds = self._workload.phase((Op.MOVE, Op.SET_VALUE), count)
        for column, op in ((self.parents, Op.MOVE), (self.values, Op.SET_VALUE)):
            column[rows[ops == op]] = seconds[ops == op]
        return np.unique(rows)

    def whole(self):
        self.change(len(self.values) // 100)
        return timed(self.rows(self.forest.sync, prune=True))[0]

    def _small_changes(self):
        for _ in range(SMALL_SYNCS):
            rows = self.change(SMALL_ROWS)
            keys, parents = (np.array(self._key(x)).tolist() for x in (rows, self.parents[rows]))
            yield keys, parents, self.values[rows].tolist()

    def small_syncs(self):
        return np.median(
            [
                timed(partial(self.forest.sync, keys, parents, values={COLUMN: values}))[0]
                for keys, parents, values in self._small_changes()
            ]
        )

    def single_updates(self):
        def update(keys, parents, values):
            old = self.forest.many.value(keys, COLUMN).tolist()
            calls = [
                partial(self.forest.move, key, None if key == parent else parent)
                if value == was
                else partial(self.forest.set_value, key, COLUMN, value)
                for key, parent, value, was in zip(keys, parents, values, old, strict=True)
            ]
            seconds = timed(lambda: [call() for call in calls])[0]
            self.forest.sync(keys, parents, values={COLUMN: values})  # a row may change twice
            return seconds

        return np.median([update(*change) for change in self._small_changes()])


def against_load_and_updates(options):
    yield ["where", "rows", "`sync`", "against", "which takes", "ratio"]
    with durable_server(2) as (_, client):
        names = map(str, itertools.count())

        def served(key_type):
            return client.create_forest(next(names), keys=key_type, columns={COLUMN: int})

        for where, key_type, trees in (
            ("embedded", int, 1),
            ("embedded", str, 1),
            ("served", int, 1),
            ("served", str, 1),
            ("served", int, TREES),
        ):
            embedded = where == "embedded"
            create = (
                partial(Forest, key_type, {COLUMN: int}) if embedded else partial(served, key_type)
            )
            drop = (lambda forest: None) if embedded else (lambda f: client.drop_forest(f.name))
            key = keys_of if key_type is int else text_keys_of
            label = f"{where}, {key_type.__name__} keys" + f", {trees:,} trees" * (trees > 1)
            source = Source(create, options.vertices, key, trees)
            for row in _compared(source, create, drop, options):
                yield [label, *row]
            drop(source.forest)


def _compared(source, create, drop, options):
    def fresh():
        seconds = timed(source.rows((forest := create()).load))[0]
        sums = (f.many.subtree_sum(source.keys[:1000], COLUMN) for f in (forest, source.forest))
        agree("subtree sums", *(each.tolist() for each in sums))
        drop(forest)
        return seconds

    for rows, peer, contenders in (
        (f"{options.vertices:,}, 1% changed", "a fresh `load`", (source.whole, fresh)),
        (
            f"{SMALL_ROWS}, all changed",
            "a call for each",
            (source.small_syncs, source.single_updates),
        ),
    ):
        ours, theirs = interleaved(options.rounds, *contenders)
        yield [rows, duration(ours), peer, duration(theirs), verdict(ours / theirs, at_most=1)]
