"""What the server adds to the engine: batches, single calls, and more workers."""

import asyncio
import os
import statistics
import tempfile
import time
from functools import partial

import grpc
import numpy as np

from benchmarks import echo
from benchmarks.measure import (
    DIRECT,
    agree,
    bare_echo,
    durable_server,
    duration,
    interleaved,
    rounded,
    timed,
    verdict,
)
from benchmarks.workloads import COLUMN, Workload, keys_of, text_keys_of
from dftree._operations import Op
from dftree_client import AsyncClient


def batched(options):
    yield ["keys", "operation", "embedded", "durable service", "share of the embedded rate"]
    count = options.vertices // 2
    with durable_server(2) as (_, client):
        for key_type, key, part in ((int, keys_of, 1), (str, text_keys_of, 1 / 2)):
            workload = Workload("random", options.vertices)
            forests = (
                workload.embedded(key, key_type),
                workload.served(client, "bench", key, key_type),
            )
            churn = workload.churn().many(key)
            churn(forests[0]), churn(forests[1])
            for op, share in ((Op.MOVE, 1 / 2), (Op.SUBTREE_SUM, 1 / 3), (Op.LCA, 1 / 3)):
                samples = []
                for _ in range(options.rounds):
                    run = workload.phase(op, count).many(key)
                    seconds, answers = zip(*(timed(run, forest) for forest in forests), strict=True)
                    agree(op.method, *(np.asarray(each).tolist() for each in answers))
                    samples.append(seconds)
                here, there = np.median(samples, axis=0) / count
                cells = duration(here), duration(there), verdict(here / there, share * part)
                yield [key_type.__name__, op.method, *cells]
            client.drop_forest("bench")


def median_latency(call, arguments):
    return statistics.median(timed(call, *each)[0] for each in arguments)


def drawn_calls(workload, op, count):
    return calls_of(workload.phase(op, count))


def calls_of(phase):
    sums = phase.ops[0] == Op.SUBTREE_SUM
    seconds = [COLUMN] * len(phase.ops) if sums else keys_of(phase.second).tolist()
    return list(zip(keys_of(phase.first).tolist(), seconds, strict=True))


def single_calls(options):
    yield ["measure", "dftree", "bare echo", "ratio"]
    workload, count = Workload("random", options.vertices), 100
    with (
        durable_server(2) as (server, client),
        bare_echo() as bare,
        grpc.insecure_channel(bare.address, DIRECT) as channel,
    ):
        forest, payloads = workload.served(client), [(echo.PAYLOAD,)] * count
        workload.churn().many()(forest)

        def latency(op):
            return median_latency(getattr(forest, op.method), drawn_calls(workload, op, count))

        # Short turns, since the time to wake a process drifts from one second to the next.
        floor, *ours = interleaved(
            10 * options.rounds,
            partial(median_latency, channel.unary_unary(echo.PATH), payloads),
            *(partial(latency, op) for op in (Op.SUBTREE_SUM, Op.LCA, Op.MOVE)),
        )
        for name, seconds, target in zip(
            ("subtree_sum", "lca", "durable move"), ours, (1.4, 1.4, 2), strict=True
        ):
            ratio = verdict(seconds / floor, at_most=target)
            yield [f"one {name}, median", duration(seconds), duration(floor), ratio]
        yield ["this disk's own write and sync, median", duration(_sync_seconds()), "", ""]
        floor, *rates = asyncio.run(_crowds(workload, server.address, bare.address, options.rounds))
        for name, rate in zip(("subtree_sum", "durable move"), rates, strict=True):
            cells = f"{rounded(rate)}/s", f"{rounded(floor)}/s", verdict(rate / floor, 10)
            yield [f"256 tasks, {name}", *cells]


def _sync_seconds():
    with tempfile.TemporaryFile(buffering=0) as file:

        def sync():
            os.pwrite(file.fileno(), bytes(4096), 0)
            os.fsync(file.fileno())

        return median_latency(sync, [()] * 300)


async def _crowds(workload, address, echo_address, rounds, tasks=256):
    async def rate(call, arguments):
        async def task(mine):
            for each in mine:
                await call(*each)

        started = time.perf_counter()
        await asyncio.gather(*(task(arguments[i::tasks]) for i in range(tasks)))
        return len(arguments) / (time.perf_counter() - started)

    async with (
        AsyncClient(address) as client,
        grpc.aio.insecure_channel(echo_address, DIRECT) as bare,
    ):
        forest = await client.forest("bench")
        samples = [
            [
                await rate(bare.unary_unary(echo.PATH), [(echo.PAYLOAD,)] * 20 * tasks),
                await rate(forest.subtree_sum, drawn_calls(workload, Op.SUBTREE_SUM, 200 * tasks)),
                await rate(forest.move, drawn_calls(workload, Op.MOVE, 200 * tasks)),
            ]
            for _ in range(rounds)
        ]
    return np.median(samples, axis=0)


def workers(options):
    yield ["work", "one worker", "more workers", "ratio"]
    with durable_server(1) as (_, one), durable_server(2) as (_, two):
        contenders = [_many_trees(client, options.vertices) for client in (one, two)]
        agree("farness", *(contender()[1] for contender in contenders))
        less, more = interleaved(options.rounds, *(lambda c=c: c()[0] for c in contenders))
    cells = duration(less), f"two: {duration(more)}", verdict(less / more, 1.4)
    yield ["`maxsum_child` and `farness` on 100 trees", *cells]
    with durable_server(1) as (_, one), durable_server(2) as (_, two):
        contenders = [partial(_trade, client, options.vertices) for client in (one, two)]
        less, more = interleaved(options.rounds, *contenders)
    cells = duration(less), f"two: {duration(more)}", verdict(more / less, at_most=1.5)
    yield ["600 moves of a large subtree, to and fro between two trees", *cells]
    with durable_server(1) as (_, one), durable_server(4) as (_, four):
        contenders = [partial(_link_up, client, options.vertices) for client in (one, four)]
        less, more = interleaved(min(3, options.rounds), *contenders)
    cells = duration(less), f"four: {duration(more)}", verdict(more / less, at_most=2.5)
    yield [f"one tree from {options.vertices:,} vertices, by random links", *cells]


def _many_trees(client, size, trees=100):
    random, rows = np.random.default_rng(1), np.arange(size)
    place = rows % (size // trees)
    parents = rows - place + (random.random(size) * place).astype(int)
    forest = client.create_forest("trees", columns={COLUMN: int})
    forest.load(keys_of(rows), keys_of(parents), values={COLUMN: rows % 1000})
    asked = keys_of(random.integers(0, size, size // 10))

    def ask():
        return forest.many.maxsum_child(asked, COLUMN).sum(), forest.many.farness(asked).sum()

    return partial(timed, ask)


def _trade(client, size, moves=600):
    """Two random trees, of which one has a subtree of a hundredth of all the vertices."""
    random, rows, tops = (
        np.random.default_rng(1),
        np.arange(size),
        [0, size // 2, size - size // 100],
    )
    starts = np.repeat(tops, np.diff(tops, append=size))
    parents = starts + (random.random(size) * (rows - starts)).astype(int)
    parents[tops[2]] = tops[1]
    forest = client.create_forest("trades", columns={COLUMN: int})
    forest.load(keys_of(rows), keys_of(parents), values={COLUMN: rows % 1000})
    *roots, subtree = keys_of(tops).tolist()
    started = time.perf_counter()
    for turn in range(moves):
        forest.move(subtree, roots[turn % 2])
    seconds = time.perf_counter() - started
    agree("the trades", forest.subtree_size(roots[1]), size - size // 2)
    client.drop_forest("trades")
    return seconds


def _link_up(client, size, batch=10_000):
    """The edges of a random tree arrive in a random order."""
    workload, forest = Workload("random", size), client.create_forest("links")
    rows = np.arange(size)
    forest.load(keys_of(rows), keys_of(rows))
    children = workload.random.permutation(rows[workload.parents != rows])
    started = time.perf_counter()
    for start in range(0, len(children), batch):
        some = children[start : start + batch]
        forest.many.link(keys_of(some), keys_of(workload.parents[some]))
    seconds = time.perf_counter() - started
    agree("the links", forest.export().parents.count(), size - 1)
    client.drop_forest("links")
    return seconds
