"""The ways to reach a forest or graph, behind one blocking interface, for one suite to test."""

import asyncio
import inspect
import itertools
import threading

from dftree_client import AsyncClient

_names = (f"test-{number}" for number in itertools.count())


class Embedded:
    client = None

    def __init__(self, forest, graph):
        self.forest, self.graph = forest, graph

    def check(self, dataset):
        dataset._check()

    def clean_up(self):
        pass


class Remote:
    def __init__(self, client):
        self.client = client

    def forest(self, keys=int, columns=None):
        return self.client.create_forest(next(_names), keys=keys, columns=columns)

    def graph(self, keys=int, multigraph=False, **options):
        return self.client.create_graph(next(_names), keys=keys, multigraph=multigraph, **options)

    def check(self, dataset):
        assert self.client.verify([dataset.name]) == [dataset.name]

    def clean_up(self):
        for name in self.client.forests():
            self.client.drop_forest(name)
        for name in self.client.graphs():
            self.client.drop_graph(name)
        self.client.close()


class Blocking:
    """Awaits, on the loop of another thread, whatever the wrapped object's methods return."""

    _loop = None

    def __init__(self, target):
        self._target = target

    @classmethod
    def client(cls, address):
        if cls._loop is None:
            cls._loop = asyncio.new_event_loop()
            threading.Thread(target=cls._loop.run_forever, daemon=True).start()

        async def connect():
            return AsyncClient(address)

        return cls._wrapped(connect())

    @classmethod
    def _wrapped(cls, value):
        if inspect.iscoroutine(value):
            value = asyncio.run_coroutine_threadsafe(value, cls._loop).result()
        return cls(value) if type(value).__module__.startswith("dftree_client") else value

    def __getattr__(self, name):
        value = getattr(self._target, name)
        return Blocking(value) if inspect.ismethod(value) else self._wrapped(value)

    def __call__(self, *arguments, **options):
        return self._wrapped(self._target(*arguments, **options))
