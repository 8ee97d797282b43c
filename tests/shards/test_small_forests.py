"""A small forest has one shard, on one worker, until it grows."""

import pytest

from support.servers import Server, eventually


@pytest.fixture(scope="module")
def server():
    flags = "--memory", "--workers", 3, "--spread-above", 100, "--rebalance-interval", 0.02
    with Server(*flags) as server:
        yield server
    assert "Traceback" not in server.log, server.log


@pytest.fixture
def client(server):
    with server.client() as client:
        yield client
        for name in client.forests():
            client.drop_forest(name)


def loads(client):
    return sorted(worker.vertices for worker in client.status().workers)


def test_its_trees_stay_together_however_they_come(client):
    forest = client.create_forest("f")
    forest.load(range(30), [None] * 30)
    forest.many.add(range(30, 60))
    for key in range(60, 70):
        forest.add(key)
    assert loads(client) == [0, 0, 70]
    forest.load(range(70, 210), [None] * 140)
    assert loads(client) == [70, 70, 70]


def test_forests_take_the_workers_in_turn(client):
    for forest in [client.create_forest(f"f{i}") for i in range(6)]:
        forest.many.add(range(20))
    assert loads(client) == [40, 40, 40]


def test_shards_that_a_failed_atomic_batch_opened_are_rolled_back_too(client):
    forest = client.create_forest("f", columns={"n": int})
    batch = forest.batch(atomic=True)
    for key in range(150):
        batch.add(key, values={"n": key})
    with pytest.raises(Exception, match="404"):
        batch.cut(404).run()
    assert loads(client) == [0, 0, 0]
    forest.many.add(range(150))
    assert loads(client) == [50, 50, 50]
    assert client.verify() == ["f"]


def test_the_rebalancer_moves_a_small_forest_whole(client):
    forests = [client.create_forest(f"f{i}") for i in range(45)]
    for forest in forests[::3]:  # which are all on one worker
        forest.load(range(97), [None] * 97)
    eventually(lambda: loads(client)[0] > 0)
    eventually(lambda: all(load % 97 == 0 for load in loads(client)))
    before = client.status().migrations
    assert before % 97 == 0
    for forest in forests[::3]:
        assert forest.roots() == list(range(97))
    assert len(client.verify()) == 45
