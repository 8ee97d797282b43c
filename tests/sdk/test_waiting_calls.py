"""`AsyncClient` sends waiting calls together, and each caller still gets its own reply."""

import asyncio
from types import SimpleNamespace

import pytest

from dftree.errors import CycleError, InvalidArgument, LimitExceeded, NotFound, OutOfRange
from dftree_client import AsyncClient, _attempts, _coalescer, _transport
from dftree_engine import Forest
from support.scenario import COLUMNS, Steps, as_rows
from support.servers import Server


@pytest.fixture(scope="module")
def server():
    limits = "--max-batch-size", 300, "--max-message-bytes", 4 << 20
    with Server("--workers", 2, "--memory", *limits) as started:
        yield started


@pytest.fixture
async def client(server):
    async with AsyncClient(server.address) as made:
        yield made


@pytest.fixture
async def forest(client, request):
    return await client.create_forest(request.node.name, columns=COLUMNS)


async def outcomes(calls):
    """The result of each call, or the class of its error."""
    results = await asyncio.gather(*calls, return_exceptions=True)
    return [type(each) if isinstance(each, BaseException) else each for each in results]


async def test_each_caller_gets_what_it_would_alone(forest):
    steps, twin = Steps(seed=1), Forest(int, COLUMNS)
    for _ in range(3):
        for draw in (steps.update, steps.query):
            calls = [draw() for _ in range(500)]
            got = await outcomes(step.on(forest) for step in calls)
            expected = [step.outcome(twin) for step in calls]
            assert list(map(repr, got)) == list(map(repr, expected))
    assert as_rows(await forest.export()) == as_rows(twin.export())
    assert 0 < forest.revision < 20


async def test_tasks_that_keep_reading_get_their_own_answers_and_see_their_writes(forest):
    await forest.many.add(range(200))

    async def count(key):
        seen = []
        for _ in range(key % 4 + 1):
            await forest.add_value(key, "n", key)
            seen += [await forest.value(key, "n") for _ in range(3)]
        return seen

    assert await outcomes(map(count, range(200))) == [
        [key * (turn + 1) for turn in range(key % 4 + 1) for _ in range(3)] for key in range(200)
    ]


async def test_a_queue_that_never_empties_times_each_call_from_its_own_start(forest, monkeypatch):
    """On this clock each reply takes a minute: a call waits about 8, and all of them take 400."""
    replies = []
    for module in _attempts, _coalescer, _transport:
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: 60 * len(replies)))
    monkeypatch.setattr(_coalescer, "_MOST_TOGETHER", 2)
    await forest.add(0)
    hurried = forest.with_timeout(60 * 100)

    async def count():
        for _ in range(50):
            replies.append(await hurried.add_value(0, "n", 1))

    assert await outcomes(count() for _ in range(8)) == [None] * 8
    assert await forest.value(0, "n") == 400


async def test_a_bad_call_fails_alone(forest):
    await forest.add(0)
    calls = {
        forest.add(1, 0): None,
        forest.add(2, 77): NotFound,
        forest.add(3, 0, values={"s": "\ud800"}): InvalidArgument,
        forest.add(4, 0, values={"missing": 1}): NotFound,
        forest.add(5, 0, values={"s": "s" * (5 << 20)}): LimitExceeded,
        forest.add(object()): InvalidArgument,
        forest.add(2**70): OutOfRange,
        forest.move(0, 1): CycleError,
        forest.add(6, 0, values={"n": 6}): None,
    }
    assert await outcomes(calls) == list(calls.values())
    assert await forest.children(0) == [1, 6]


async def test_texts_too_long_for_one_reply_all_arrive(forest):
    texts = [str(key) * (1 << 20) for key in range(10)]
    await forest.many.add(range(10), values={"s": texts})
    arrived = await outcomes(forest.value(key, "s") for key in range(10))
    assert [got == text for got, text in zip(arrived, texts, strict=True)] == [True] * 10


@pytest.mark.parametrize("cancelled", [0, 2])
async def test_a_cancelled_caller_holds_up_no_other(forest, cancelled):
    tasks = [asyncio.create_task(forest.add(key)) for key in range(5)]
    await asyncio.sleep(0)
    tasks.pop(cancelled).cancel()
    assert await outcomes(tasks) == [None] * 4
    # The first call was on its way already, so it may have been applied even if cancelled.
    assert set(await forest.roots()) - {0} == {1, 2, 3, 4} - {cancelled}


async def test_calls_on_different_datasets_stay_apart(client, forest):
    graph, gone = await client.create_graph("graph"), await client.create_forest("gone")
    await client.drop_forest("gone")
    calls = (
        call
        for key in range(1, 21)
        for call in (forest.add(key), graph.add_edge(0, key), gone.add(key))
    )
    assert await outcomes(calls) == [None, None, NotFound] * 20
    assert await outcomes([graph.impact(0), graph.impact(1), graph.is_bridge(0, 1)]) == [
        19,
        0,
        True,
    ]
    assert await forest.roots() == list(range(1, 21))
