"""Many forests on one server: what a small one costs, and how long it waits beside a large one."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from benchmarks.measure import agree, durable_server, duration, interleaved, timed, verdict
from benchmarks.scale import service_bytes
from benchmarks.stalls import probing
from benchmarks.workloads import COLUMN, keys_of
from dftree_client import Client
from dftree_server._settings import Settings
from support.servers import NO_SNAPSHOTS, Server

_SMALL = 20  # vertices
_AS_BY_DEFAULT = "--spread-above", Settings().spread_above
_MOST_BYTES = 32 << 10
_CALLS = 400
_RATE = 100  # at 500 the two probes alone can fill two cores, and then time only their own queue
_SHARE_OF_THE_CALL, _ALWAYS_ALLOWED = 0.05, 0.1


def small_forests(options):
    count = options.vertices // 100
    yield ["workers", "forests", "memory a forest", "restart", "a read", "against one forest alone"]
    for workers in (2, 4):
        with tempfile.TemporaryDirectory() as folder:
            start = partial(Server, "--data", folder, "--workers", workers, *_AS_BY_DEFAULT)
            with start() as server, server.client() as client:
                _small(client, 0)
                before = service_bytes(server)
                with ThreadPoolExecutor(8) as threads:
                    list(threads.map(partial(_small, client), range(1, count)))
                each = (service_bytes(server) - before) / (count - 1)
            restart, server = timed(start)
            with server, server.client() as client, durable_server(workers) as (_, lonely):
                forests = [client.forest(f"small-{number}") for number in range(count)]
                for forest in forests:
                    _ask(forest)
                among, alone = interleaved(
                    options.rounds,
                    partial(_median_read, forests),
                    partial(_median_read, [_small(lonely, 0)]),
                )
        memory = f"{each / 1024:.1f} KiB"
        yield [
            str(workers),
            f"{count:,}",
            f"{memory if each <= _MOST_BYTES else f'**{memory}**'} (≤ {_MOST_BYTES >> 10})",
            duration(restart),
            duration(among),
            verdict(among / alone),
        ]


def _small(client, number):
    """Four trees and an int column, which have been changed and asked about."""
    rows = np.arange(_SMALL)
    forest = client.create_forest(f"small-{number}", columns={COLUMN: int})
    forest.load(rows, np.where(rows < 4, rows, rows - 4), values={COLUMN: rows})
    forest.move(19, 0)
    _ask(forest)
    return forest


def _ask(forest):
    answers = forest.batch().subtree_sum(0, COLUMN).subtree_max(0, COLUMN).depth(19).run()
    agree("a small forest", answers, [59, 19, 1])


def _median_read(forests):
    chosen = np.random.default_rng(1).integers(0, len(forests), _CALLS)
    return np.median([timed(forests[each].subtree_sum, 0, COLUMN)[0] for each in chosen])


def neighbours(options):
    size = 5 * options.vertices
    yield [f"on {size:,} vertices", "takes", "longest read", "longest write", "allowed"]
    with (
        durable_server(2, "--rebalance-interval", 0, *NO_SNAPSHOTS) as (server, client),
        probing(_on_every_worker, server.address, False, calls_a_second=_RATE) as reading,
        probing(_on_every_worker, server.address, True, calls_a_second=_RATE) as writing,
    ):
        for name, action in long_calls(client, size):
            reads = []
            seconds, writes = writing(lambda: reads.append(reading(action)))  # noqa: B023
            seconds, waits = reads[0][0], [max(each, default=0) for each in (reads[0][1], writes)]
            allowed = max(_ALWAYS_ALLOWED, _SHARE_OF_THE_CALL * seconds)
            shown = [duration(w) if w <= allowed else f"**{duration(w)}**" for w in waits]
            yield [name, duration(seconds), *shown, duration(allowed)]


def long_calls(client, size, key=keys_of, key_type=int):
    """Names and functions, each to be called before the next is taken."""
    rows = np.arange(size)
    parents = (np.random.default_rng(1).random(size) * rows).astype(np.int64)
    forest = client.create_forest("large", keys=key_type, columns={COLUMN: int})
    root, other = key(np.array([0, size]))
    yield "load", partial(forest.load, key(rows), key(parents), values={COLUMN: rows % 100})
    yield "verify", partial(client.verify, ["large"])
    yield "export", forest.export
    yield "`leaves`", partial(forest.leaves, root)
    forest.add_to_subtree(root, COLUMN, 1)
    yield "a read that settles a range update", partial(forest.children_sum, root, COLUMN)
    yield "`add_column`", partial(forest.add_column, "text", str)
    with tempfile.TemporaryDirectory() as folder:
        yield "backup", partial(client.backup, f"{folder}/large.dftree", ["large"])
    forest.load(key(rows + size), key(parents + size))
    shipped = client.status().migrations
    yield "a link to as many on another worker", partial(forest.link, other, root)
    agree("trees shipped", client.status().migrations, shipped + 1)

    def drop():
        client.drop_forest("large")
        time.sleep(1)  # memory and disk are freed afterwards

    yield "drop of both, and the next second", drop


def _on_every_worker(address, writes):
    """A call on a forest with a tree on each of two workers, which takes them in turn."""
    forest = Client(address).create_forest(f"probe-{writes}", columns={COLUMN: int})
    forest.load([0, 1], [None, None])
    turns = iter(range(1 << 62))
    call = partial(forest.add_value, delta=1) if writes else forest.value
    return lambda: call(next(turns) % 2, COLUMN)
