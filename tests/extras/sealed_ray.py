"""Workers on a real Ray cluster. test_workers.py runs this file, in a sealed network namespace."""

import os
import signal

import numpy as np
import psutil
import pytest

from dftree_server._workers.shards import Shards
from dftree_server._workers.worker import WorkerLost
from support.ray_cluster import RayCluster
from support.scenario import COLUMNS, Scenario
from support.servers import PATIENCE, Server, ServerEnded, eventually, has_ended, steady_address
from support.traffic import Traffic
from support.worker_contract import WorkerContract


@pytest.fixture(scope="module")
def cluster():
    with RayCluster() as cluster:
        cluster.nodes = [cluster.add_node(), cluster.add_node()]
        yield cluster


@pytest.fixture(scope="class")
def server(cluster, tmp_path_factory):
    flags = "--ray", cluster.address, "--workers", 2, "--data", tmp_path_factory.mktemp("store")
    with Server(*flags, "--snapshot-every", 2000, "--rebalance-interval", 0.2) as server:
        yield server
        with server.client() as client:
            actors = [psutil.Process(worker.pid) for worker in client.status().workers]
        assert server.stop() == 0
    eventually(lambda: all(map(has_ended, actors)))
    assert "Traceback" not in server.log


@pytest.fixture
def client(server):
    with server.client(retry_for=PATIENCE) as client:
        yield client
        for name in client.verify():
            client.drop_forest(name)


def loads(client):
    return [worker.vertices for worker in client.status().workers]


def load_stars(client, stars, size):
    """Star i is the keys from i * size on, and each vertex holds its key."""
    forest, keys = client.create_forest("stars", columns={"n": int}), np.arange(stars * size)
    forest.load(keys, keys // size * size, values={"n": keys})
    return forest, keys[::size]


class TestRayWorker(WorkerContract):
    @pytest.fixture(scope="class")
    @classmethod
    def start_worker(cls, cluster):
        from dftree_server._workers import ray

        ray.join(cluster.address)
        yield ray.RayWorker
        ray.ray.shutdown()

    async def test_a_node_with_another_release_is_refused(self, start_worker, monkeypatch, caplog):
        monkeypatch.setattr("dftree_server._workers.ray._RELEASE", "0.0.0")
        with pytest.raises(WorkerLost):
            await start_worker(lambda: None, work_timeout=600).ask(Shards.status)
        assert "but the server is 0.0.0" in caplog.text


class TestServer:
    @pytest.mark.parametrize(("seed", "key_type"), [(1, int), (2, str)])
    def test_random_calls_agree_with_the_model(self, client, seed, key_type):
        before = client.status().migrations
        forest = client.create_forest("model", keys=key_type, columns=COLUMNS)
        Scenario(forest, seed, key_type).run(400)
        assert client.status().migrations > before + 10

    def test_trees_merge_onto_one_actor_and_are_spread_again(self, client):
        forest, roots = load_stars(client, 40, 1000)
        assert min(loads(client)) > 0
        forest.many.link(roots[1:], 0)
        assert sorted(loads(client)) == [0, 40_000]
        assert forest.subtree_sum(0, "n") == sum(range(40_000))
        forest.many.cut(roots[1:])
        eventually(lambda: min(loads(client)) > 15_000)
        assert forest.many.subtree_size(roots).tolist() == [1000] * 40

    def test_a_lost_actor_is_rebuilt_under_writes(self, client):
        with Traffic(client) as traffic:
            traffic.flows()
            victim = max(client.status().workers, key=lambda worker: worker.vertices)
            os.kill(victim.pid, signal.SIGKILL)
            traffic.flows()
        assert victim.pid not in [worker.pid for worker in client.status().workers]


class TestLosingANode:
    def test_nothing_is_lost_with_it(self, cluster, client):
        def vertices_on(node):
            pids = [process.pid for process in cluster.processes(node)]
            return sum(each.vertices for each in client.status().workers if each.pid in pids)

        survivor, victim = cluster.nodes
        forest, _ = load_stars(client, 20, 1000)
        assert vertices_on(survivor) == vertices_on(victim) == 10_000
        with Traffic(client) as traffic:
            traffic.flows()
            cluster.kill(victim)
            traffic.flows()
        assert vertices_on(survivor) == 20_000 + traffic.forest.info().vertices
        keys = np.arange(20_000)
        assert (forest.many.value(keys, "n") == keys).all()
        assert (forest.many.root(keys) == keys // 1000 * 1000).all()


def test_a_wrong_address_ends_the_server_with_the_cause(cluster):
    with pytest.raises(ServerEnded, match=r"cannot join the Ray cluster at .*refused"):
        Server("--memory", "--ray", steady_address())
