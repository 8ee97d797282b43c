"""The fault trial's removable multigraph: what its clients ask, and a watcher that keeps a copy."""

import random
from concurrent.futures import ThreadPoolExecutor

from dftree_engine import Graph
from support.followers import repeat
from support.graph_model import OF_PAIR, OF_VERTEX, GraphModel
from support.history import Batch, History, Single, Violation
from support.scenario import Step
from support.servers import eventually

_KEYS = list("abcdefghij")
_EXPORT = Single(Step("export", (), {}))


class Network:
    def __init__(self, client, name):
        self.name, self.history, self.watched = name, History(lambda: GraphModel(True)), 0
        self._graph = client.create_graph(name, keys=str, multigraph=True, removable=True)

    def __enter__(self):
        self._watch, self._thread = self._graph.watch(since=0), ThreadPoolExecutor(1)
        self._following = self._thread.submit(self._follow)
        return self

    def __exit__(self, *exception):
        self._watch.close()
        self._thread.shutdown()

    def _follow(self):
        copy = Graph(str, multigraph=True, removable=True)
        for change in self._watch:
            if change.revision != self.watched + 1:
                raise Violation(f"a watcher got revision {change.revision} after {self.watched}")
            repeat(change, copy)
            self.history.observe(_EXPORT, copy, change.revision)
            self.watched += 1

    def work(self, client, seed, stop):
        graph, draw = client.graph(self.name), random.Random(seed)
        while not stop.wait(0.01):
            self.history.record(_request(draw, graph.revision.own), graph)

    def check(self):
        self.history.record(_EXPORT, self._graph)
        eventually(lambda: self._following.done() or self.watched >= self._graph.revision)
        self.__exit__()
        self.history.check()
        if failure := self._following.exception():
            raise Violation(f"a follower failed: {failure!r}") from failure


def _request(draw, revision):
    def pair():
        """Neighbours on a ring, so that most removals find their edge."""
        at = draw.randrange(len(_KEYS))
        return _KEYS[at], _KEYS[at - draw.choice([1, 1, 1, 2])]

    def step():
        name = draw.choice(
            ["add_edge"] * 6 + ["remove_edge"] * 7 + ["remove_vertex", *OF_VERTEX, *OF_PAIR]
        )
        return Step(name, pair()[: 1 if name in ("remove_vertex", *OF_VERTEX) else 2], {})

    def steps():
        return [step() for _ in range(draw.randint(1, 5))]

    kinds = {
        lambda: Single(step()): 6,
        lambda: Single(Step(draw.choice(["articulation_points", "bridges", "blocks"]), (), {})): 1,
        lambda: Single(Step("load", tuple(zip(pair(), pair(), strict=True)), {})): 1,
        lambda: Batch(steps()): 2,
        lambda: Batch(steps(), atomic=True): 2,
        lambda: Batch(steps(), if_revision=revision): 1,
        lambda: _EXPORT: 1,
    }
    return draw.choices(list(kinds), list(kinds.values()))[0]()
