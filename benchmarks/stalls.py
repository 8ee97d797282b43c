"""How long single calls take while the server does something large."""

import contextlib
import gc
import itertools
import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import grpc
import numpy as np

from benchmarks import echo
from benchmarks.measure import DIRECT, bare_echo, durable_server, duration, timed
from benchmarks.workloads import COLUMN, Workload, keys_of
from dftree._operations import Op
from dftree_client import Client

_CALLERS = 64


def under_load(options):
    yield ["meanwhile", "for", "median", "p99", "longest"]
    runs = [dict(_run(options.vertices)) for _ in range(min(3, options.rounds))]
    for name in runs[0]:
        yield [name, *map(duration, np.median([run[name] for run in runs], axis=0))]


def _run(size):
    workload = Workload("random", size)
    with bare_echo() as bare, probing(_echoes, bare.address) as during:
        yield _row("nothing, and the call is to the bare echo", during(lambda: time.sleep(3)))
    with durable_server(2, "--snapshot-every", 5 * size) as (server, client):
        forest = workload.served(client)
        workload.churn().many()(forest)
        root = forest.roots()[0]
        with probing(_reads, server.address, size) as during:
            yield _row("nothing", during(lambda: time.sleep(3)))

            def first_uses():
                for ask in (forest.subtree_max, forest.maxsum_child, forest.children_sum):
                    ask(root, COLUMN)
                    time.sleep(0.3)

            yield _row("first uses of three summaries, at the root", during(first_uses))
            yield from _around_a_snapshot(server, forest, workload, during)
    with durable_server(2) as (server, client):
        yield _row("rebalancing half of 1,000 trees", _during_rebalancing(server, client, size))


def _around_a_snapshot(server, forest, workload, during):
    """Probes a second of writes at a time. A snapshot lies within the last two."""

    def write(batches=10, pause=0.1):
        for _ in range(batches):
            workload.phase(Op.MOVE, workload.size // 100).many()(forest)
            time.sleep(pause)

    def until_a_snapshot():
        spells, taken = [], server.log.count("took a snapshot")
        while server.log.count("took a snapshot") == taken:
            spells.append(during(write))
        return spells

    spells = until_a_snapshot()
    if len(spells) < 4:  # earlier writes brought it forward
        spells = until_a_snapshot()
    yield _row("batches of moves", *spells[:2])
    yield _row("those, and a snapshot", *spells[-2:])
    yield _row("batches of moves, with no pause", during(partial(write, 100, 0)))


def _row(name, *spells):
    seconds, latencies = zip(*spells, strict=True)
    percentiles = np.percentile(np.concatenate(latencies), [50, 99, 100])
    return name, [sum(seconds), *percentiles]


def _during_rebalancing(server, client, size, trees=1000):
    rows = np.arange(size)
    forest = client.create_forest("bench", columns={COLUMN: int})
    # As one tree they land on one worker. Erasing its root sets them free.
    parents = np.where(rows % (size // trees), rows - 1, size)
    forest.load(keys_of([*rows, size]), keys_of([*parents, size]))

    def rebalance():
        forest.erase(int(keys_of(size)))
        while max(worker.vertices for worker in client.status().workers) > 1.25 * size / 2:
            time.sleep(0.2)

    with probing(_reads, server.address, size) as during:
        return during(rebalance)


@contextlib.contextmanager
def probing(make_call, *arguments, calls_a_second=500):
    """Gives a function that runs an action, and returns the latencies of calls due meanwhile."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_probe, args=(theirs, calls_a_second, make_call, *arguments))
    process.start()
    ours.recv()

    def during(action):
        ours.send("start")
        seconds, _ = timed(action)
        ours.send("stop")
        return seconds, ours.recv()

    try:
        yield during
    finally:
        process.kill()
        process.join()


def _reads(address, size):
    keys = itertools.cycle(keys_of(np.random.default_rng(2).integers(0, size, 10_000)).tolist())
    forest = Client(address).forest("bench")
    return lambda: forest.value(next(keys), COLUMN)


def _echoes(address):
    return partial(grpc.insecure_channel(address, DIRECT).unary_unary(echo.PATH), echo.PAYLOAD)


def _probe(pipe, calls_a_second, make_call, *arguments):
    """Each call starts when it is due, as from many users, whether or not the last has ended.
    Its latency counts from then, so a stall is charged to all that it delays."""
    call = make_call(*arguments)
    gc.freeze()  # or the probe's own collections would count as stalls

    def latency(due):
        call()
        return time.perf_counter() - due

    with ThreadPoolExecutor(_CALLERS) as callers:
        call()
        pipe.send("ready")
        while pipe.recv():
            calls, due = [], time.perf_counter()
            while not pipe.poll():
                time.sleep(max(0, due - time.perf_counter()))
                calls.append(callers.submit(latency, due))
                due += 1 / calls_a_second
            pipe.recv()
            pipe.send([each.result() for each in calls])
