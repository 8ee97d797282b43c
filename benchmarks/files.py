"""Large CSV files with string keys: reading them, and loading them into a server."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import agree, durable_server, duration, rounded, timed, verdict
from benchmarks.postgres import INDEXES, TUNED
from support.postgres import Cluster

_MOST_ROUNDS = 3
_ROWS_A_WRITE = 100_000
# A child's rusage starts from its parent's, so the child reports its own peak.
_PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
_READ = f"""
import sys, time
from dftree_client.formats import read_forest
started = time.perf_counter()
data = read_forest(sys.argv[1])
print(time.perf_counter() - started, data.keys[-1], data.parents[-1], data.values["pay"].sum())
{_PEAK}
"""
_LOAD = f"""
from dftree_client._cli import main
assert not main()
{_PEAK}
"""
_HEADER = ["time", "peak", "released: time", "peak", "speed-up", "share of memory"]


def reading(options):
    yield ["`read_forest`", *_HEADER]
    for rows, rounds in ((options.vertices, options.rounds), (10 * options.vertices, 1)):
        with _file(rows) as file:
            answers = []

            def read(tree, file=file, answers=answers):
                seconds, *answer, peak = _python(tree, _READ, file).split()
                answers.append(answer)
                return float(seconds), int(peak)

            figures = _medians(rounds, *(partial(read, tree) for tree in _trees(options)))
        agree("the rows", *answers)
        yield [f"{rows:,} rows", *_cells(*figures)]


def loading(options):
    """Each side starts a command, which returns once the rows are durable."""
    yield ["`dftree load`", *_HEADER, "COPY and two indexes", "speed-up"]
    sums = []
    with (
        _file(options.vertices) as file,
        Cluster(**TUNED) as cluster,
        durable_server(2) as (server, client),
    ):

        def load(tree):
            started = time.perf_counter()
            said = _python(tree, _LOAD, "--server", server.address, "load", "staff", file)
            seconds, forest = time.perf_counter() - started, client.forest("staff")
            sums.append(forest.subtree_sum(forest.roots()[0], "pay"))
            client.drop_forest("staff")
            return seconds, int(said.split()[-1])

        def copy():
            store = cluster.new_store()
            schema = 'CREATE TABLE edges (id text COLLATE "C", parent text COLLATE "C", pay bigint)'
            steps = schema, f"\\copy edges FROM '{file}' CSV HEADER", INDEXES
            command = "psql", "-1", store.url, *(f"--command={step}" for step in steps)
            seconds, _ = timed(partial(subprocess.run, command, check=True, capture_output=True))
            sums.append(store.execute("SELECT sum(pay) FROM edges")[0][0])
            store.execute("CHECKPOINT")
            return (seconds,)

        loads = (partial(load, tree) for tree in _trees(options))
        (copied,), *figures = _medians(options.rounds, copy, *loads)
    agree("the load", *sums)
    against_copy = duration(copied), verdict(copied / figures[0][0], 1)
    yield [f"{options.vertices:,} rows", *_cells(*figures, speed_up=None), *against_copy]


@contextmanager
def _file(rows):
    """A random tree, with shuffled keys of 12 characters and a column of ints."""
    draw = np.random.default_rng(1)
    keys, pay = draw.permutation(rows), draw.integers(0, 100_000, rows)
    parents = keys[(draw.random(rows) * np.arange(rows)).astype(np.int64)]
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "staff.csv")).open("w") as file:
            file.write(f"id,parent,pay\nemp-{keys[0]:08},,{pay[0]}\n")
            for start in range(1, rows, _ROWS_A_WRITE):
                cells = np.stack(
                    [c[start : start + _ROWS_A_WRITE] for c in (keys, parents, pay)], 1
                )
                file.write("emp-%08d,emp-%08d,%d\n" * len(cells) % tuple(cells.ravel().tolist()))
        yield path


def _trees(options):
    """`None` stands for this one."""
    return [None, options.released] if options.released else [None]


def _python(tree, code, *arguments):
    paths = {"PYTHONPATH": f"{tree}/client:{tree}/protos"} if tree else {}
    command = sys.executable, "-c", code, *arguments
    return subprocess.check_output(command, env=os.environ | paths, text=True)


def _medians(rounds, *contenders):
    samples = [[each() for each in contenders] for _ in range(min(rounds, _MOST_ROUNDS))]
    return [
        [statistics.median(figure) for figure in zip(*its, strict=True)]
        for its in zip(*samples, strict=True)
    ]


def _cells(ours, released=None, speed_up=3):
    def both(seconds, kib):
        return [duration(seconds), f"{rounded(kib / 1024)} MiB"]

    if not released:
        return [*both(*ours), "", "", "", ""]
    speed, memory = released[0] / ours[0], ours[1] / released[1]
    return [*both(*ours), *both(*released), verdict(speed, speed_up), verdict(memory, at_most=0.5)]
