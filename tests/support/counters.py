"""A counter that threads and tasks raise through shared handles, by the `if_revision` recipe of
docs/guarantees.md, while its forest is dropped and made anew.

Each forest is loaded, at revision 1, with a million times its generation, and every later write
adds 1. So any read can tell from the count and the revision if a write was lost, was applied twice,
or was meant for another forest.
"""

import asyncio
import contextlib
import time
from collections import Counter

from dftree.errors import Conflict, NotFound
from dftree_client import AsyncClient
from support.history import Violation
from support.servers import PATIENCE

_GENERATION = 10**6
_THINKING_SECONDS, _BEAT_SECONDS = 0.002, 0.3


class Counters:
    def __init__(self, client, name):
        self._client, self.name, self._generation = client, name, 0
        self.increments = Counter()
        self._create()

    def _create(self):
        self._generation += 1
        forest = self._client.create_forest(self.name, keys=str, columns={"count": int})
        forest.add("bolts", values={"count": self._generation * _GENERATION})

    def _recreate(self):
        self.check()
        self._client.drop_forest(self.name)
        self._create()

    def check(self):
        stock = self._client.forest(self.name)
        count = _checked(stock.value("bolts", "count"), stock.revision.own)
        if count // _GENERATION != self._generation:
            raise Violation(f"generation {self._generation} was given the count {count}")

    def in_a_thread(self, stock, stop):
        while not stop.wait(_until_the_beat()):
            with contextlib.suppress(Conflict, NotFound):
                count = stock.value("bolts", "count")
                time.sleep(_THINKING_SECONDS)
                _raised(stock, count).run()
                self.increments["threads"] += 1

    async def in_tasks(self, addresses, stop):
        async def increment(stock):
            with contextlib.suppress(Conflict, NotFound):
                count = await stock.value("bolts", "count")
                await asyncio.sleep(_THINKING_SECONDS)
                await _raised(stock, count).run()
                self.increments["tasks"] += 1

        async with AsyncClient(addresses, retry_for=PATIENCE) as client:
            stock = None
            while not stop.is_set():
                with contextlib.suppress(NotFound):
                    stock = stock or await client.forest(self.name)
                    await asyncio.gather(*(increment(stock) for _ in range(3)))
                await asyncio.sleep(_until_the_beat())

    def recreate_under_a_read(self):
        """The two forests are at the same revision, unless the other callers get in between."""
        self._recreate()
        stock = self._client.forest(self.name)
        count = stock.value("bolts", "count")
        self._recreate()
        with contextlib.suppress(Conflict):
            _raised(stock, count).run()
            raise Violation("a write ran on another forest than the one that was read")

    def recreate_under_a_write(self, stock, lose_next_reply):
        """The write is applied, but its reply is lost and its retry finds a new forest."""
        generation = self._generation
        lose_next_reply(self._recreate)
        _, count = stock.batch().add_value("bolts", "count", 1).value("bolts", "count").run()
        if count // _GENERATION != generation:
            raise Violation("a retry was applied again, to a new forest of the same name")


def _until_the_beat():
    """All callers start together, so they collide though they rest most of the time."""
    return -time.monotonic() % _BEAT_SECONDS


def _checked(count, revision):
    if count % _GENERATION != revision - 1:
        raise Violation(f"an update was lost or repeated: {count} at revision {revision}")
    return count


def _raised(stock, count):
    _checked(count, stock.revision.own)
    return stock.batch(if_revision=stock.revision).set_value("bolts", "count", count + 1)
