"""What watchers cost a writer, and how fast and how fresh a mirror is."""

import asyncio
import contextlib
import statistics
import subprocess
import sys
import time
from functools import partial

import numpy as np

from benchmarks import ROOT, postgres
from benchmarks.measure import agree, durable_server, duration, interleaved, rounded, timed, verdict
from benchmarks.service import drawn_calls, median_latency
from benchmarks.workloads import COLUMN, Workload
from dftree._operations import Op
from dftree_client import AsyncClient
from dftree_engine import Forest
from support.postgres import Cluster

_WATCHERS, _TASKS, _TURN_SECONDS = 100, 256, 1.5


def watchers(options):
    """The watchers share one other process, each on a connection of its own. A turn's time runs
    until its last write is answered, and every watcher must then have had every change."""
    yield ["writer", "alone", f"with {_WATCHERS} watchers", "share"]
    workload = Workload("random", options.vertices)
    with durable_server(2) as (server, client):
        forest = workload.served(client)
        moves, batch = drawn_calls(workload, Op.MOVE, 1000), workload.phase(Op.MOVE, 1000).many()

        def singly(deadline):
            count = 0
            while time.perf_counter() < deadline:
                forest.move(*moves[count % len(moves)])
                count += 1
            return count

        def batched(deadline):
            count = 0
            while time.perf_counter() < deadline:
                batch(forest)
                count += 1000
            return count

        def crowded(deadline):
            return asyncio.run(_crowd(server.address, forest.name, moves, deadline))

        def rate(write, watched):
            with _watched(server.address, forest) if watched else contextlib.nullcontext():
                seconds, count = timed(write, time.perf_counter() + _TURN_SECONDS)
            return count / seconds

        writers = {"one, single moves": singly, f"{_TASKS} tasks": crowded, "batches": batched}
        for name, write in writers.items():
            turns = partial(rate, write, False), partial(rate, write, True)
            alone, watched = interleaved(options.rounds, *turns)
            cells = f"{rounded(alone)}/s", f"{rounded(watched)}/s", verdict(watched / alone, 2 / 3)
            yield [name, *cells]


async def _crowd(address, name, moves, deadline):
    async def task(mine):
        count = 0
        while time.perf_counter() < deadline:
            await forest.move(*mine[count % len(mine)])
            count += 1
        return count

    async with AsyncClient(address) as client:
        forest = await client.forest(name)
        return sum(await asyncio.gather(*(task(moves[i::_TASKS]) for i in range(_TASKS))))


@contextlib.contextmanager
def _watched(address, forest):
    command = [sys.executable, "-m", __name__, address, forest.name]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, **pipes) as process:
        before = int(process.stdout.readline())
        yield
        changes = forest.info().revision - before
        agree("the changes", int(process.communicate(f"{changes}\n")[0]), _WATCHERS * changes)


async def _watch(address, name):
    """Prints its first revision, reads how many changes to expect, and prints how many came."""

    async def count(number):
        async for _ in watches[number]:
            counts[number] += 1

    async with contextlib.AsyncExitStack() as stack:
        clients = [await stack.enter_async_context(AsyncClient(address)) for _ in range(_WATCHERS)]
        watches = [await (await client.forest(name)).watch() for client in clients]
        counts, counting = [0] * _WATCHERS, asyncio.gather(*map(count, range(_WATCHERS)))
        print(watches[0].revision, flush=True)
        expected = int(await asyncio.to_thread(input))
        while min(counts) < expected and not counting.done():
            await asyncio.sleep(0.01)
        for watch in watches:
            await watch.aclose()
        await counting
        print(sum(counts))


def mirror(options):
    yield ["measure", "mirror", "against", "", "ratio"]
    workload = Workload("random", options.vertices)
    with Cluster(**postgres.TUNED) as cluster, durable_server(2) as (_, client):
        forest = workload.served(client, key=np.asarray)
        ours, theirs = interleaved(
            options.rounds,
            partial(_seconds_to_make, partial(client.mirror, forest.name)),
            partial(_seconds_to_make, partial(_export_and_load, forest)),
        )
        ratio = verdict(ours / theirs, at_most=1)
        yield ["start", duration(ours), "an export and a load", duration(theirs), ratio]

        with client.mirror(forest.name) as copy, cluster.new_store().connect() as database:
            postgres.fill(database, workload)
            v = int(np.abs(copy.many.subtree_size(np.arange(workload.size)) - 3).argmin())

            def in_sql(query, v, column):
                return database.execute(query, {"v": v}, prepare=True).fetchone()[0]

            queries = (each["subtree_sum"] for each in (postgres.LTREE, postgres.RECURSIVE))
            sums = [copy.subtree_sum, _export_and_load(forest).subtree_sum]
            sums += (partial(in_sql, query) for query in queries)
            agree("the sum", *(each(v, COLUMN) for each in sums))
            turns = (partial(median_latency, each, [(v, COLUMN)] * 400) for each in sums)
            ours, embedded, *theirs = interleaved(options.rounds, *turns)
            cells = f"`subtree_sum`, {copy.subtree_size(v)} vertices", duration(ours)
            best = min(theirs)
            yield [*cells, "PostgreSQL's best", duration(best), verdict(best / ours, 20)]
            yield [*cells, "embedded", duration(embedded), verdict(embedded / ours)]

            served, lag = _lag(forest, copy, v, 100 * options.rounds)
            ratio = verdict(lag / served, at_most=2)
            yield ["median lag", duration(lag), "a served write", duration(served), ratio]


def _seconds_to_make(make):
    seconds, made = timed(make)
    getattr(made, "close", int)()
    return seconds


def _export_and_load(forest):
    rows = forest.export()
    copy = Forest(int, rows.columns)
    copy.load(rows.keys, rows.parents, values=rows.values, weights=rows.weights)
    return copy


def _lag(forest, copy, v, count):
    """The medians, from when a write is sent, until it is answered and until the mirror has it."""
    served, seen = [], []
    for _ in range(count):
        started = time.perf_counter()
        forest.add_value(v, COLUMN, 1)
        served.append(time.perf_counter() - started)
        copy.wait(forest.revision)
        seen.append(time.perf_counter() - started)
    agree("the value", copy.value(v, COLUMN), forest.value(v, COLUMN))
    return statistics.median(served), statistics.median(seen)


if __name__ == "__main__":
    asyncio.run(_watch(*sys.argv[1:]))
