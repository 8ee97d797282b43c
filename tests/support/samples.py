"""Forests and graphs of every kind, the same on a server and in the embedded engine."""

import json
import random

from dftree._values.column_types import ColumnType
from dftree.errors import BatchError
from dftree_engine import Forest, Graph
from support.scenario import ALL_COLUMNS, UPDATES, Steps, as_rows

FORESTS = {"numbered": int, "named": str}
GRAPHS = {"simple": (int, False, False), "multi": (str, True, False), "losing": (str, True, True)}
NAMES = sorted(FORESTS | GRAPHS)
_GRAPH_SIZE = 60


class Twin:
    """As much of a `Client` as this module uses, with no server and no store."""

    def __init__(self):
        self._forests, self._graphs = {}, {}
        self.forest, self.graph = self._forests.get, self._graphs.get
        self.forests, self.graphs = self._forests.keys, self._graphs.keys

    def create_forest(self, name, **options):
        return self._forests.setdefault(name, Forest(**options))

    def create_graph(self, name, **options):
        return self._graphs.setdefault(name, Graph(**options))


def create(*clients):
    for client in clients:
        for name, keys in FORESTS.items():
            client.create_forest(name, keys=keys, columns=ALL_COLUMNS)
        for name, (keys, multigraph, removable) in GRAPHS.items():
            client.create_graph(name, keys=keys, multigraph=multigraph, removable=removable)


def change(*clients, seed):
    """Every kind of write, with floats that use all their bits in all but range updates."""
    for client in clients:
        for name, keys in FORESTS.items():
            _change_forest(client.forest(name), keys, seed)
        for name in GRAPHS.keys() & client.graphs():  # an older store has fewer
            _change_graph(client.graph(name), GRAPHS[name][0], random.Random(seed))


def _change_forest(forest, keys, seed):
    steps = Steps(0, keys, pool=50, columns=ALL_COLUMNS)
    for name in [name for name in ALL_COLUMNS if name not in forest.info().columns]:
        forest.add_column(name, ALL_COLUMNS[name])  # to a forest from an older store
    draw = steps.random = random.Random(seed)
    forest.add_column(added := f"added {seed}", float)
    for name in (added, f"added {seed - 1}", "s"):
        if name in forest.info().indexes:
            forest.drop_index(name)
        elif name in forest.info().columns:
            forest.create_index(name)
    there = [key for key in steps.pool if forest.contains(key)]
    fresh = [key for key in steps.pool if key not in there][:30]
    forest.load(
        fresh,
        [draw.choice([None, *there[:2], *fresh[:row][-3:]]) for row in range(len(fresh))],
        values={name: [steps.value(name) for _ in fresh] for name in ALL_COLUMNS},
        weights=[draw.random() for _ in fresh],
    )
    *kept, gone = fresh[-6:]
    forest.sync(kept[::-1], [None, *kept[:0:-1]], values={"n": range(len(kept))}, remove=[gone])
    forest.sort_children(there[0] if there else fresh[0], "x", descending=True)
    forest.add_column("dropped", int)
    forest.set_value(fresh[0], "dropped", 1)
    forest.drop_column("dropped")
    for name in UPDATES:
        for _ in range(10):
            if not isinstance(steps.update(name).outcome(forest), type):
                break
    batch = forest.batch()
    for _ in range(60):
        steps.update().on(batch)
        batch.add_value(steps.key(), added, draw.random())
    try:
        batch.run()
    except BatchError as error:
        assert len(error.failures) < len(batch)


def _change_graph(graph, keys, draw):
    def some(count):
        return [keys(draw.randrange(_GRAPH_SIZE)) for _ in range(count)]

    graph.add_vertex(*some(1))
    graph.many.add_edge(some(14), some(14))
    twice = some(2)
    graph.add_edge(*twice)
    graph.add_edge(*twice)
    graph.load(some(4), some(4))
    if graph.info().removable:
        first, second, third = draw.sample(graph.edges(), 3)
        graph.remove_edge(*first)
        graph.batch(atomic=True).remove_edge(*second).add_edge(*some(2)).run()
        graph.remove_vertex(third[0])


def contents(client):
    """All that the client's forests and graphs hold, in types that JSON keeps."""
    found = {}
    for name in client.forests():
        info, rows = client.forest(name).info(), as_rows(client.forest(name).export())
        found[name] = {
            "keys": info.keys.__name__,
            "columns": [[column, ColumnType.of(of).name] for column, of in info.columns.items()],
            "rows": json.loads(json.dumps(rows, default=repr)),
            **({"indexes": list(info.indexes)} if info.indexes else {}),
        }
    for name in client.graphs():
        info = (graph := client.graph(name)).info()
        found[name] = {
            "keys": info.keys.__name__,
            "multigraph": info.multigraph,
            "vertices": info.vertices,
            "blocks": [list(block) for block in graph.blocks()],
            "bridges": [list(bridge) for bridge in graph.bridges()],
            **({"edges": vars(graph.export())} if info.removable else {}),
        }
    return found


def revisions(client):
    handles = [*map(client.forest, client.forests()), *map(client.graph, client.graphs())]
    return {handle.name: handle.revision for handle in handles}
