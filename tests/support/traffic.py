"""Writes that go on in the background through a fault, and show afterwards if any was lost or
applied twice."""

import threading
from concurrent.futures import ThreadPoolExecutor

from support.servers import eventually


class Traffic:
    """Each of a few threads counts its acknowledged writes, which add 1 to its own vertex and move
    that vertex between trees. Leaving the block compares those counts with the forest."""

    _WRITERS, _TREES = range(3), range(100, 112)

    def __init__(self, client):
        self.forest = client.create_forest("traffic", columns={"count": int})
        keys = [*self._WRITERS, *self._TREES]
        self.forest.load(keys, [None] * len(keys))
        self._counts, self._stopping = [0 for _ in self._WRITERS], threading.Event()

    def _parent(self, count):
        return self._TREES[count % len(self._TREES)]

    def _write(self, vertex):
        while not self._stopping.wait(0.01):
            batch = self.forest.batch(atomic=True)
            batch.add_value(vertex, "count", 1)
            batch.move(vertex, self._parent(self._counts[vertex] + 1))
            batch.run()
            self._counts[vertex] += 1

    def flows(self):
        """Waits until every thread has made some more writes."""
        before = list(self._counts)

        def advanced():
            for writer in self._writers:
                assert not writer.done(), writer.exception()
            return all(now > then + 10 for now, then in zip(self._counts, before, strict=True))

        eventually(advanced)

    def __enter__(self):
        self._threads = ThreadPoolExecutor(len(self._WRITERS))
        self._writers = [self._threads.submit(self._write, vertex) for vertex in self._WRITERS]
        return self

    def __exit__(self, kind, *exception):
        self._stopping.set()
        self._threads.shutdown(wait=kind is None)
        if kind is None:
            for vertex, count in enumerate(self._counts):
                self._writers[vertex].result()
                assert self.forest.value(vertex, "count") == count
                assert self.forest.parent(vertex) == self._parent(count)
