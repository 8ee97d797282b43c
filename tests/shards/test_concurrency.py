"""Many clients at once, joining and parting trees across three workers."""

import asyncio
import collections
import itertools
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import pytest

from dftree.errors import BatchError, CycleError, DftreeError
from dftree_client import AsyncClient
from dftree_engine import Forest
from support.scenario import COLUMNS, UPDATES, Step, Steps, as_rows
from support.servers import Server

CLIENTS = 8


class Request(NamedTuple):
    steps: list[Step]
    atomic: bool | None  # None for a single call

    def reply(self, forest):
        """All that a user can see of it, down to the words of an error."""
        try:
            if self.atomic is None:
                return self.steps[0].on(forest)
            batch = forest.batch(atomic=self.atomic)
            for step in self.steps:
                step.on(batch)
            return batch.run()
        except BatchError as error:
            return error.results, {at: repr(each) for at, each in error.failures.items()}
        except DftreeError as error:
            return Refusal(repr(error))

    def changed_the_forest(self, reply):
        failed = reply[1] if isinstance(reply, tuple) else {}
        applied = [step for at, step in enumerate(self.steps) if at not in failed]
        return not (self.atomic and failed) and any(step.name in UPDATES for step in applied)


class Refusal(str):
    """A single call's error, which comes with no revision."""


def tried(request, forest):
    """The reply, leaving no change: a call refused at one revision may succeed at another."""
    if request.atomic is not None:
        return request.reply(forest)
    forest._core.begin()
    reply = request.reply(forest)
    forest._core.rollback()
    return reply


def draw_request(steps):
    def step():
        return steps.update(steps.random.choice(["link", "move", "cut", None, None]))

    match steps.random.choices(["update", "query", "listing", "batch", "atomic"], [8, 4, 1, 3, 2]):
        case ["batch"]:
            return Request([draw() for draw in (step, steps.query) * 5], atomic=False)
        case ["atomic"]:
            return Request([step(), steps.query(), step()], atomic=True)
        case [kind]:
            return Request([step() if kind == "update" else getattr(steps, kind)()], None)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Rebalances and takes snapshots all the while."""
    flags = "--workers", 3, "--rebalance-interval", 0.05, "--snapshot-every", 20_000
    with Server(*flags, "--data", tmp_path_factory.mktemp("store")) as started:
        yield started
    assert "Traceback" not in started.log, started.log


@pytest.mark.parametrize(("key_type", "ballast"), [(str, 0), (int, 20_000)])
def test_replies_are_those_of_one_embedded_forest_taking_requests_in_turn(
    server, key_type, ballast
):
    """Ballast makes trees heavy enough to be rebalanced, and for subtrees to travel alone."""
    client = server.client()
    forest = client.create_forest(key_type.__name__, keys=key_type, columns=COLUMNS)
    twin, pool = Forest(key_type, COLUMNS), Steps(0, key_type).pool
    # Under each of a few vertices hangs one vertex that no request names, with many leaves.
    heavy = [10**7 + number for number in range(ballast)]
    for each in (forest, twin):
        each.load(pool + heavy, pool + (pool[:20] + heavy[:20] * ballast)[:ballast])
    migrations = client.status().migrations

    def work(seed):
        steps, history = Steps(seed, key_type), []
        steps.pool, steps.recent = pool, pool[0]
        with server.client() as own:
            mine = own.forest(forest.name)
            for _ in range(100):
                request, earliest = draw_request(steps), mine.revision
                reply = request.reply(mine)
                if isinstance(reply, Refusal):
                    history.append((request, reply, range(earliest, mine.info().revision + 1)))
                else:
                    history.append((request, reply, [mine.revision]))
        return history

    with ThreadPoolExecutor(CLIENTS) as threads:
        history = list(itertools.chain.from_iterable(threads.map(work, range(CLIENTS))))

    writes, others = {}, collections.defaultdict(list)
    for number, (request, reply, revisions) in enumerate(history):
        if not isinstance(reply, Refusal) and request.changed_the_forest(reply):
            assert writes.setdefault(revisions[0], number) == number
        else:
            for revision in revisions:
                others[revision].append(number)

    unexplained = set(range(len(history)))
    for revision in range(1, forest.info().revision + 1):
        if revision > 1:
            request, reply, _ = history[writes[revision]]
            assert request.reply(twin) == reply, request
            unexplained.remove(writes[revision])
        for number in unexplained.intersection(others[revision]):
            request, reply, _ = history[number]
            if tried(request, twin) == reply:
                unexplained.remove(number)
    assert [history[number] for number in unexplained] == []
    assert as_rows(forest.export()) == as_rows(twin.export())
    assert client.status().migrations > migrations + 30
    client.verify()
    client.close()


async def test_of_two_moves_that_would_make_a_cycle_exactly_one_fails(client, shared_server):
    pairs = [(x, x + 1) for x in range(0, 120, 2)]
    forest = client.create_forest("race")
    forest.load(range(120), [None] * 120)
    migrations = client.status().migrations
    clients = [AsyncClient(shared_server(3).address) for _ in range(CLIENTS)]
    handles = itertools.cycle([await each.forest("race") for each in clients])
    moves = [next(handles).move(*ends) for pair in pairs for ends in (pair, pair[::-1])]
    results = await asyncio.gather(*moves, return_exceptions=True)
    for each in clients:
        await each.close()
    for x, y in pairs:
        winner, loser = (x, y) if results[x] is None else (y, x)
        assert (results[winner], type(results[loser])) == (None, CycleError)
        assert forest.parent(winner) == loser
    assert client.status().migrations > migrations + 20
    client.verify()
