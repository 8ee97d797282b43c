"""Memory a vertex, and ten times the vertices."""

import gc
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import psutil

from benchmarks.engine import KINDS
from benchmarks.measure import agree, durable_server, duration, interleaved, timed, verdict
from benchmarks.workloads import COLUMN, Workload, keys_of, text_keys_of, uuids_of
from dftree._operations import Op
from dftree_server._workers.memory import give_back_memory
from support.servers import Server


def memory(options):
    """Growth of resident memory: after the load, a million moves, and sums and lcas."""
    yield ["where", "vertices", "bytes a vertex", "target"]
    for shape in ("random", "deep", "star"):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            used = fresh.submit(_engine_bytes, shape, options.vertices).result()
        yield [f"engine, {shape}", f"{options.vertices:,}", f"{used / options.vertices:.0f}", "80"]
    for name, key_type, key, target in (
        ("int", int, keys_of, "128"),
        ("str", str, text_keys_of, ""),
        ("UUID", str, uuids_of, "200"),
    ):
        workload = Workload("random", options.vertices)
        with durable_server(2) as (server, client):
            before = service_bytes(server)
            _exercise(workload, workload.served(client, "bench", key, key_type), key)
            each = (service_bytes(server) - before) / workload.size
        where = f"durable service, random, {name} keys"
        yield [where, f"{workload.size:,}", f"{each:.0f}", target]
    size, random = options.vertices // 10, np.random.default_rng(1)
    with durable_server(2) as (server, client):
        graph = client.create_graph("bench", removable=True)
        graph.load(np.arange(size), np.arange(size) // 2)
        without = service_bytes(server)
        graph.load(*random.integers(0, size, (2, options.vertices)))
        each = (service_bytes(server) - without) / options.vertices
    yield ["durable service, a removable graph", f"{size:,}", f"{each:.0f} for each edge", ""]
    yield ["an empty service with two workers", "0", f"{before / 2**20:.0f} MiB in all", ""]


def _exercise(workload, forest, key=keys_of):
    workload.churn().many(key)(forest)
    for op in (Op.SUBTREE_SUM, Op.LCA):
        workload.phase(op, workload.size // 5).many(key)(forest)
    return forest.subtree_sum(forest.roots()[0], COLUMN)


def _engine_bytes(shape, size):
    def resident():
        gc.collect()
        give_back_memory()  # the benchmark's own arrays are not the engine's
        return psutil.Process().memory_info().rss

    workload = Workload(shape, size)
    before = resident()
    _exercise(workload, forest := workload.embedded())
    used = resident() - before
    del forest
    return used


def _server(folder):
    return Server("--data", folder, "--workers", 2)


def service_bytes(server):
    time.sleep(4)  # for a snapshot to end, and idle processes to give memory back
    router = psutil.Process(server.process.pid)
    return sum(process.memory_info().rss for process in (router, *router.children()))


def ten_million(options):
    small, large = (Workload("random", options.vertices * scale) for scale in (1, 10))
    yield ["measure", f"{small.size:,} vertices", f"{large.size:,} vertices", "ratio"]
    forests = {workload: workload.embedded() for workload in (small, large)}
    for workload, forest in forests.items():
        workload.phase(Op.MOVE, workload.size).many()(forest)

    def cost(workload, ops):
        return (
            timed(forests[workload]._run, workload.phase(ops, small.size).batch())[0] / small.size
        )

    for kind, ops in KINDS.items():
        less, more = interleaved(
            options.rounds, partial(cost, small, ops), partial(cost, large, ops)
        )
        yield [kind, duration(less), duration(more), verdict(more / less, at_most=2.5)]
    forests.clear()
    less, more = _restart(small), _restart(large)
    for row, name in enumerate(("first load, durable", "restart, until serving")):
        yield [name, duration(less[row]), duration(more[row]), verdict(more[row] / less[row])]
    yield ["restart ÷ load", verdict(less[1] / less[0]), verdict(more[1] / more[0], at_most=1), ""]
    each = less[2] / small.size, more[2] / large.size
    yield ["bytes a vertex after it", *(f"{b:.0f}" for b in each), verdict(each[1] / each[0])]


def _restart(workload):
    """The restart is after a SIGKILL, and includes starting Python and the workers."""
    with tempfile.TemporaryDirectory() as folder:
        with _server(folder) as server, server.client() as client:
            empty = service_bytes(server)
            loading, forest = timed(workload.served, client)
            total = forest.subtree_sum(forest.roots()[0], COLUMN)
            server.stop(9)
        starting, server = timed(_server, folder)
        with server, server.client() as client:
            forest = client.forest("bench")
            agree("the restart", total, forest.subtree_sum(forest.roots()[0], COLUMN))
            return loading, starting, service_bytes(server) - empty
