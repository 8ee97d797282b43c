"""The `if_revision` recipe of docs/guarantees.md, with a handle that threads or tasks share."""

import asyncio
import contextlib
import copy
import json
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from dftree.errors import Conflict, NotFound
from dftree.types import Revision
from dftree_client import AsyncClient, _revisions

CALLERS, EACH = 4, 10
TOTAL = CALLERS * EACH + 1  # they all run between the read and the write of one more


@pytest.fixture
def stock(client):
    stock = client.create_forest("stock", keys=str, columns={"count": int})
    stock.add("bolts")
    return stock


def in_another_thread(function, *arguments):
    with ThreadPoolExecutor(1) as threads:
        return threads.submit(function, *arguments).result()


def raising(stock, if_revision):
    return stock.batch(if_revision=if_revision).add_value("bolts", "count", 100)


def test_threads_lose_no_update(stock):
    def increment(think=lambda: time.sleep(0.002)):
        while True:
            count = stock.value("bolts", "count")
            think()
            with contextlib.suppress(Conflict):
                stock.batch(if_revision=stock.revision).set_value("bolts", "count", count + 1).run()
                return

    def let_the_others_run():
        for running in [threads.submit(others.pop()) for _ in list(others)]:
            running.result()

    with ThreadPoolExecutor(CALLERS) as threads:
        others = [increment] * (CALLERS * EACH)
        increment(let_the_others_run)
    assert (stock.value("bolts", "count"), stock.revision) == (TOTAL, 1 + TOTAL)


@pytest.mark.parametrize("run", [lambda call: call, asyncio.create_task], ids=["awaited", "task"])
def test_tasks_lose_no_update(stock, shared_server, run):
    async def increment(shared, times, others):
        while times:
            count = await run(shared.value("bolts", "count"))
            await asyncio.gather(asyncio.sleep(0.002), *(others.pop() for _ in list(others)))
            batch = shared.batch(if_revision=shared.revision)
            with contextlib.suppress(Conflict):
                await run(batch.set_value("bolts", "count", count + 1).run())
                times -= 1

    async def main():
        async with AsyncClient(shared_server(3).address) as client:
            shared = await client.forest("stock")
            await increment(shared, 1, [increment(shared, EACH, []) for _ in range(CALLERS)])

    asyncio.run(main())
    assert stock.value("bolts", "count") == TOTAL


def test_a_failed_call_of_a_task_does_not_move_its_revision(stock, shared_server):
    async def main():
        async with AsyncClient(shared_server(3).address) as client:
            shared = await client.forest("stock")
            stock.add("nuts")

            async def read():
                return await shared.depth("bolts")

            others = asyncio.create_task(read())
            failing = asyncio.create_task(shared.depth("nothing"))
            await asyncio.gather(others, asyncio.create_task(read()))
            with pytest.raises(NotFound):
                await failing
            return shared.revision

    revision = asyncio.run(main())
    assert (revision, revision.own) == (2, 1)


def test_the_revision_is_the_handles_latest_but_stands_for_the_callers_own(stock):
    stock.value("bolts", "count")
    in_another_thread(stock.with_timeout(60).add_value, "bolts", "count", 1)
    seen = stock.revision
    assert (seen, seen.own, json.dumps(seen), f"{seen!r}") == (2, 1, "2", "2")
    for same in seen, copy.deepcopy(seen), pickle.loads(pickle.dumps(seen)):
        with pytest.raises(Conflict, match="at revision 2, not 1"):
            raising(stock, same).run()
    raising(stock, Revision(2, seen.incarnation)).run()


def test_a_caller_that_reads_in_other_threads_gets_through(stock, client):
    client.forest("stock").add("nuts")
    in_another_thread(stock.value, "bolts", "count")
    with pytest.raises(Conflict):
        raising(stock, stock.revision).run()
    in_another_thread(stock.value, "bolts", "count")
    raising(stock, stock.revision).run()


def test_a_retry_with_no_new_read_fails_again(stock, client):
    client.forest("stock").add("nuts")
    for _ in range(3):
        with pytest.raises(Conflict):
            raising(stock, stock.revision).run()


@pytest.mark.parametrize("where", ["gather", "wait_for", "to_thread"])
def test_tasks_that_read_in_other_tasks_or_threads_lose_no_update(stock, shared_server, where):
    async def read(shared):
        return await shared.value("bolts", "count")

    async def increment(shared, times, others):
        while times:
            if where == "gather":
                (count,) = await asyncio.gather(read(shared))
            elif where == "wait_for":
                count = await asyncio.wait_for(read(shared), 60)
            else:
                count = await asyncio.to_thread(shared.value, "bolts", "count")
            await asyncio.gather(asyncio.sleep(0.002), *(others.pop() for _ in list(others)))
            batch = shared.batch(if_revision=shared.revision).set_value("bolts", "count", count + 1)
            with contextlib.suppress(Conflict):
                await (asyncio.to_thread(batch.run) if where == "to_thread" else batch.run())
                times -= 1

    async def main():
        async with AsyncClient(shared_server(3).address) as client:
            shared = stock if where == "to_thread" else await client.forest("stock")
            others = [increment(shared, EACH, []) for _ in range(CALLERS)]
            await asyncio.create_task(increment(shared, 1, others))

    asyncio.run(main())
    assert stock.value("bolts", "count") == TOTAL


def test_check_then_create_overwrites_nothing(stock, client):
    def create(meanwhile):
        while True:
            with contextlib.suppress(NotFound):
                return stock.value("nuts", "count")
            if meanwhile:
                in_another_thread(meanwhile.pop())
            with contextlib.suppress(Conflict):
                stock.batch(if_revision=stock.revision).add("nuts").run()
                return "created"

    def elsewhere():
        client.forest("stock").add_value("bolts", "count", 1)

    def rival():
        stock.add("nuts", values={"count": 7})

    for meanwhile, result in ([rival], 7), ([rival, elsewhere], 7), ([elsewhere] * 2, "created"):
        assert in_another_thread(create, meanwhile) == result
        stock.erase("nuts")


def test_of_reads_that_are_under_way_together_the_earliest_counts(stock, shared_server):
    async def main():
        async with AsyncClient(shared_server(3).address) as client:
            shared = await client.forest("stock")
            first, second = shared.value("bolts", "count"), shared.depth("bolts")
            await first
            stock.add_value("bolts", "count", 1)
            await second
            with pytest.raises(Conflict):
                await raising(shared, shared.revision).run()
            await asyncio.gather(*(shared.add(key) for key in "abc"))
            await raising(shared, shared.revision).run()

    asyncio.run(main())


def test_a_new_thread_starts_from_where_the_handle_is(stock, monkeypatch):
    """That holds in a program with few threads and tasks, so those of other tests do not count."""
    allowance = _revisions._COUNTED_A_REVISION + threading.active_count()
    monkeypatch.setattr(_revisions, "_COUNTED_A_REVISION", allowance)
    monkeypatch.setattr(_revisions.Revisions, "_census_debt", 0)
    for key in "abc":
        stock.add(key)
        in_another_thread(lambda: raising(stock, stock.revision).run())
