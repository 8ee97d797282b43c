"""After merges have piled trees on one worker, the load evens out, and then stays put."""

import os
import sys
import time

import numpy as np
import pytest

from support.servers import Server, eventually

INTERVAL = 0.02
LONGER_THAN_ANY_STAY = 10**6  # seconds
_WITH_A_CLOCK = """
import os, types
from dftree_server._app.main import main
from dftree_server._routing import trades

trades.time = types.SimpleNamespace(monotonic=lambda: os.stat(os.environ["CLOCK"]).st_mtime)
main()
"""


@pytest.fixture(scope="module")
def clock(tmp_path_factory):
    """Trees that were brought together stay for a multiple of the time that this took, which load
    can make anything. So the server reads that stay off this file's time, which tests advance."""
    (path := tmp_path_factory.mktemp("clock") / "now").touch()
    return path


def advance(clock, seconds):
    os.utime(clock, (0, clock.stat().st_mtime + seconds))


@pytest.fixture(scope="module")
def server(clock):
    flags = "--workers", 3, "--memory", "--rebalance-interval", INTERVAL
    command = [sys.executable, "-c", _WITH_A_CLOCK]
    with Server(*flags, command=command, env={"CLOCK": str(clock)}) as started:
        yield started
    assert "Traceback" not in started.log, started.log


@pytest.fixture
def client(server):
    with server.client() as made:
        yield made
        for name in made.forests():
            made.drop_forest(name)


def pile_up(client, sizes, name="piled"):
    """Chains of these sizes, all on one worker. Returns the forest and the chains' roots."""
    forest, keys = client.create_forest(name, columns={"n": int}), np.arange(sum(sizes))
    roots = np.cumsum(sizes) - sizes
    parents = keys - 1
    parents[roots] = 0  # one tree at first, so that one worker gets it all
    forest.load(keys, parents, values={"n": keys})
    forest.many.cut(roots)
    return forest, roots


def is_even(status):
    loads = np.array([worker.vertices for worker in status.workers])
    return (abs(loads - loads.mean()) <= 0.25 * loads.mean()).all()


def settled(client, forest, condition):
    """The status, once it meets the condition and no tree has moved for many turns of the
    rebalancer. Either alone may hold too soon: it rests long after a slow step, and a status
    miscounts the trees that are on their way."""

    def unchanged():
        before = client.status()
        time.sleep(25 * INTERVAL)
        after = client.status()
        forest.info()  # waits for a step that is under way
        return client.status().migrations == before.migrations and condition(after) and after

    return eventually(unchanged)


@pytest.mark.parametrize(
    "sizes",
    [[1] * 9000, [50] * 2000, [30_000] * 6, [40_000, *range(1, 400)], [9000, 8000, 7000, 500, 500]],
    ids=["single vertices", "small", "larger than a step", "one large among small", "few"],
)
def test_the_load_evens_out_and_no_tree_moves_twice(client, sizes):
    migrations = client.status().migrations
    forest, roots = pile_up(client, sizes)
    added = 0

    def work_and_look():
        nonlocal added
        forest.many.add_to_subtree(roots, "n", 1)
        added += 1
        return is_even(client.status())

    eventually(work_and_look)
    status = settled(client, forest, is_even)
    # Each tree that is not on the worker of the pile accounts for one migration, and that is all.
    stayed = len(sizes) - (status.migrations - migrations)
    assert stayed in [worker.trees for worker in status.workers]
    assert forest.many.subtree_size(roots).tolist() == sizes
    assert np.array_equal(forest.export().values["n"], np.arange(sum(sizes)) + added)
    client.verify()


def test_trees_of_several_forests_even_out_together(client):
    pile_up(client, [10_000], "whole")
    pile_up(client, [1000] * 20, "parts")
    eventually(lambda: is_even(client.status()))
    client.verify()


def test_a_tree_that_no_worker_could_take_evenly_stays(client):
    def is_alone(status):
        return max(worker.vertices for worker in status.workers) == 30_000

    migrations = client.status().migrations
    forest, _ = pile_up(client, [30_000, 100, 100])
    eventually(lambda: is_alone(client.status()))
    assert settled(client, forest, is_alone).migrations == migrations + 2


def test_trees_that_have_traded_are_not_parted_at_once(client, clock):
    forest, keys = client.create_forest("traders"), np.arange(400_000)
    parents = np.where(keys < 4, keys % 2, np.where(keys % 2, 1, 2))  # most of tree 0 is under 2
    forest.load(keys, parents)
    forest.move(2, 1)
    united = client.status()
    assert max(worker.vertices for worker in united.workers) == len(keys)
    advance(clock, 10 * INTERVAL)  # a small part of the time for which that shipment keeps them
    time.sleep(10 * INTERVAL)
    assert client.status().migrations == united.migrations
    advance(clock, LONGER_THAN_ANY_STAY)
    eventually(lambda: client.status().migrations > united.migrations)


def test_a_forest_that_was_gathered_is_spread_again_later(client, clock):
    forest, keys = client.create_forest("pairs"), np.arange(18_000)
    forest.load(keys, keys)
    for pairs in np.split(np.random.default_rng(1).permutation(keys)[:12_000], 2):
        forest.many.link(pairs[::2], pairs[1::2])
    assert max(worker.vertices for worker in client.status().workers) == len(keys)
    advance(clock, LONGER_THAN_ANY_STAY)
    eventually(lambda: is_even(client.status()))
    client.verify()
