"""What the PostgreSQL store and Ray workers cost, against SQLite and local processes.

Ray may only run in a sealed network namespace, so the measuring is a program of its own.
"""

import contextlib
import json
import os
import subprocess
import sys
from functools import partial

from benchmarks import ROOT
from benchmarks.measure import agree, durable_server, duration, interleaved, timed, times
from benchmarks.service import drawn_calls, median_latency
from benchmarks.workloads import COLUMN, Workload
from dftree._operations import Op
from support import ray_cluster
from support.postgres import Cluster
from support.servers import Server


def against_the_default(options):
    command = [sys.executable, "-m", __name__, str(options.vertices), str(options.rounds)]
    if not ray_cluster.missing():
        command = [sys.executable, "-m", ray_cluster.__name__, *command]
    paths = os.pathsep.join(map(str, (ROOT, ROOT / "tests")))
    output = subprocess.check_output(command, env={**os.environ, "PYTHONPATH": paths})
    yield from json.loads(output.splitlines()[-1])


def _measure(size, rounds):
    with contextlib.ExitStack() as stack:
        store = stack.enter_context(Cluster()).new_store()
        server = stack.enter_context(Server(*store.flags, "--workers", 2))
        clients = {
            "default": stack.enter_context(durable_server(2))[1],
            "PostgreSQL store": stack.enter_context(server.client()),
        }
        if address := os.environ.get("RAY_ADDRESS"):
            clients["Ray workers"] = stack.enter_context(durable_server(2, "--ray", address))[1]
        yield ["measure", *clients]
        workloads = [Workload("random", size) for _ in clients]  # all alike, by their seed
        loads = map(timed, [each.served for each in workloads], clients.values())
        seconds, forests = zip(*loads, strict=True)
        yield _row(f"load {size:,} vertices", seconds)
        sides = list(zip(workloads, forests, strict=True))
        for name, cost in (("one", _single), ("in a batch, each", _batched)):
            for op in (Op.SUBTREE_SUM, Op.MOVE):
                contenders = (partial(cost, *side, op) for side in sides)
                yield _row(f"{name} {op.method}", interleaved(rounds, *contenders))
        some = [key for key, _ in drawn_calls(workloads[0], Op.SUBTREE_SUM, 1000)]
        agree("sums", *(forest.many.subtree_sum(some, COLUMN).tolist() for forest in forests))


def _single(workload, forest, op):
    return median_latency(getattr(forest, op.method), drawn_calls(workload, op, 300))


def _batched(workload, forest, op):
    count = workload.size // 2
    return timed(workload.phase(op, count).many(), forest)[0] / count


def _row(name, seconds):
    default, *others = seconds
    return [name, duration(default), *(f"{duration(s)} ({times(s / default)})" for s in others)]


if __name__ == "__main__":
    print(json.dumps(list(_measure(*map(int, sys.argv[1:])))))
