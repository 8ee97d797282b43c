"""Warm standbys: how soon one takes over, what it adds in reads, and what it costs its leader."""

import contextlib
import multiprocessing
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial

import numpy as np
import psutil

from benchmarks.measure import agree, duration, interleaved, rounded, timed, times, verdict
from benchmarks.service import drawn_calls, median_latency
from benchmarks.workloads import COLUMN, Workload
from dftree._operations import Op
from dftree_client import Client
from dftree_server._settings import Settings
from support.health import health
from support.postgres import Cluster
from support.servers import Server, eventually
from support.telemetry import entries

_READERS, _SECONDS = 4, 1.0


def _warm(stack, flags):
    standby = stack.enter_context(Server(*flags, wait=False))
    standby.wait_for("standing by on")
    eventually(lambda: health(standby.address, "reads") == "SERVING")
    return standby


def takeover(options):
    """Each standby that takes over is the leader of the next row."""
    yield [
        *("the leader gets", "a standby serves after", "less the lease, ÷ a cold start"),
        *("writes stop for", "÷ the lease"),
    ]
    workload, lease = Workload("random", 10 * options.vertices), Settings.lease_timeout
    ((v, _),) = drawn_calls(workload, Op.MOVE, 1)
    with Cluster() as cluster, contextlib.ExitStack() as stack:
        flags = *cluster.new_store().flags, "--workers", 2
        with Server(*flags) as first, first.client() as client:
            name = workload.served(client).name
        cold, leader = timed(lambda: stack.enter_context(Server(*flags)))
        yield [f"(a cold start, {workload.size:,} vertices)", duration(cold), "", "", ""]
        for number in signal.SIGTERM, signal.SIGKILL, signal.SIGSTOP:
            standby = _warm(stack, flags)
            with Client([leader.address, standby.address]) as client:
                with _writing(client.forest(name), v) as waits:
                    time.sleep(_SECONDS)
                    leader.process.send_signal(number)
                    serving, _ = timed(standby.wait_for, "listening on")
                leader.stop(signal.SIGKILL)
            # The lease runs from the last beat, which may be a fifth of it before the signal.
            beyond = serving if number == signal.SIGTERM else _since_the_lease(standby)
            yield [
                *(number.name, duration(serving), verdict(beyond / cold, at_most=0.1)),
                *(duration(max(waits)), verdict(max(waits) / lease, at_most=2)),
            ]
            leader = standby


def _since_the_lease(server):
    """From when it took the lease until it served, by its log."""
    at = {entry["message"]: datetime.fromisoformat(entry["time"]) for entry in entries(server)}
    return (at["serving"] - at["took the lease on the store"]).total_seconds()


@contextlib.contextmanager
def _writing(forest, v):
    """One write after another, each applied once. Gives the seconds that each took."""
    stop, waits, before = threading.Event(), [], forest.value(v, COLUMN)

    def write():
        while not stop.is_set():
            waits.append(timed(forest.add_value, v, COLUMN, 1)[0])

    with ThreadPoolExecutor(1) as thread:
        writer = thread.submit(write)
        try:
            yield waits
        finally:
            stop.set()
        writer.result()
    agree("the writes", forest.value(v, COLUMN), before + len(waits))


def reads_and_cost(options):
    """Two stores with the same forest, of which one has a standby, take turns."""
    yield ["measure", "a leader alone", "with a standby", "ratio"]
    workloads = [Workload("random", options.vertices) for _ in range(2)]
    with (
        Cluster() as cluster,
        contextlib.ExitStack() as stack,
        multiprocessing.get_context("spawn").Pool(_READERS) as processes,
    ):
        sides = []
        for workload in workloads:
            flags = *cluster.new_store().flags, "--workers", 1
            leader = stack.enter_context(Server(*flags))
            forest = workload.served(stack.enter_context(leader.client()))
            servers = [leader, *([_warm(stack, flags)] if sides else [])]
            sides.append((workload, forest, servers))

        def reads(batch, workload, forest, servers):
            keys = [key for key, _ in drawn_calls(workload, Op.SUBTREE_SUM, batch)]
            task = [server.address for server in servers], forest.name, keys
            before = _processor_seconds(servers[0])
            counts, answers = zip(*processes.starmap(_read, [task] * _READERS), strict=True)
            used = _processor_seconds(servers[0]) - before
            agree("sums", *answers, forest.many.subtree_sum(keys, COLUMN).tolist())
            return sum(counts) / _SECONDS, used / sum(counts)

        def row(name, measure, shown):
            alone, paired = interleaved(options.rounds, *(partial(measure, *s) for s in sides))
            return [name, shown(alone), shown(paired), times(paired / alone)]

        for name, batch in ("single sums", 1), ("sums in batches of 10,000", 10_000):
            rounds = [[reads(batch, *side) for side in sides] for _ in range(options.rounds)]
            rates, costs = np.median(rounds, axis=0).T
            for what, (alone, paired), shown in (
                (f"{name}, from {_READERS} processes", rates, lambda rate: f"{rounded(rate)}/s"),
                ("the leader's processor time for each", costs, duration),
            ):
                yield [what, shown(alone), shown(paired), times(paired / alone)]
        yield row("one move, median", _one_move, duration)
        yield row("the leader's processor time for each", _move_cost, duration)
        yield row("a move in a batch", _batched_move, duration)
        yield row("a move and then a sum, with reads anywhere", _write_and_read, duration)


def _read(addresses, name, keys):
    """In a process of its own: how many sums it got in the time, and the last of them."""
    with Client(addresses, reads="any") as client:
        forest, count = client.forest(name), 0
        end = time.monotonic() + _SECONDS
        while time.monotonic() < end:
            if len(keys) > 1:
                sums = forest.many.subtree_sum(keys, COLUMN).tolist()
            else:
                sums = [forest.subtree_sum(keys[0], COLUMN)]
            count += len(keys)
    return count, sums


def _processor_seconds(server):
    processes = [psutil.Process(server.process.pid), *server.workers()]
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def _one_move(workload, forest, servers):
    return median_latency(forest.move, drawn_calls(workload, Op.MOVE, 300))


def _move_cost(workload, forest, servers, count=500):
    before = _processor_seconds(servers[0])
    median_latency(forest.move, drawn_calls(workload, Op.MOVE, count))
    return (_processor_seconds(servers[0]) - before) / count


def _batched_move(workload, forest, servers):
    count = workload.size // 10
    return timed(workload.phase(Op.MOVE, count).many(), forest)[0] / count


def _write_and_read(workload, forest, servers, count=200):
    with Client([server.address for server in servers], reads="any") as client:
        forest, moves = client.forest(forest.name), drawn_calls(workload, Op.MOVE, count)
        started = time.perf_counter()
        for v, parent in moves:
            forest.move(v, parent)
            forest.subtree_sum(parent, COLUMN)
        return (time.perf_counter() - started) / count
