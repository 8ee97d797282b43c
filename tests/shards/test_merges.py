"""What travels when trees on different workers are joined."""

import numpy as np
import pytest

from dftree.errors import BatchError, OutOfRange
from dftree_engine import Forest
from support.scenario import COLUMNS, as_rows

LARGE, SMALL = np.arange(50_000), np.arange(100_000, 120_000)


class Apart:
    """A chain on each of two workers, and an embedded twin that gets the same calls."""

    def __init__(self, client):
        self.client = client
        self.forests = client.create_forest("apart", columns=COLUMNS), Forest(int, COLUMNS)
        for keys in (LARGE, SMALL):
            values = {"n": keys, "x": keys / 4, "s": list(map(str, keys))}
            self.do(lambda f, k=keys, v=values: f.load(k, [None, *k[:-1]], values=v, weights=k % 7))
            self.do(lambda f, k=keys: f.add_to_subtree(k[5], "n", 1000))
            self.do(lambda f, k=keys: f.add_to_path(k[-5], "x", 0.5))
        self.before = client.status()
        held = [worker.vertices for worker in self.before.workers]
        self.homes = held.index(len(LARGE)), held.index(len(SMALL))

    def do(self, action):
        for forest in self.forests:
            action(forest)

    def shipped(self):
        """The vertices that the large chain's worker has gained, and the trees that have moved."""
        remote, twin = (forest.export() for forest in self.forests)
        for name in ("keys", "parents", "weights"):
            assert getattr(remote, name).tolist() == getattr(twin, name).tolist()
        assert all(np.array_equal(remote.values[name], twin.values[name]) for name in COLUMNS)
        self.client.verify()
        status = self.client.status()
        gained = status.workers[self.homes[0]].vertices - len(LARGE)
        return gained, status.migrations - self.before.migrations


@pytest.fixture
def apart(client):
    return Apart(client)


@pytest.mark.parametrize("join", ["link", "move"])
@pytest.mark.parametrize(("child", "parent"), [(SMALL, LARGE), (LARGE, SMALL)])
def test_the_smaller_tree_travels_whichever_is_the_child(apart, join, child, parent):
    apart.do(lambda forest: getattr(forest, join)(child[0], parent[9], index=0))
    assert apart.shipped() == (len(SMALL), 1)


@pytest.mark.parametrize(("child", "parent", "gained"), [(SMALL, LARGE, 10), (LARGE, SMALL, -10)])
def test_a_small_subtree_travels_without_its_tree(apart, child, parent, gained):
    apart.do(lambda forest: forest.move(child[-10], parent[9]))
    assert apart.shipped() == (gained, 1)


def test_a_batch_of_small_moves_ships_neither_tree(apart):
    apart.do(lambda forest: forest.many.move([LARGE[-2], SMALL[-5]], [SMALL[0], LARGE[0]]))
    assert apart.shipped() == (3, 2)


def test_trees_that_keep_trading_come_together(apart):
    for turn in range(20):
        apart.do(lambda forest, to=(LARGE, SMALL)[turn % 2]: forest.move(SMALL[-1000], to[9]))
    assert apart.shipped() == (len(SMALL), 3)


def test_a_question_about_two_trees_ships_nothing(apart):
    forest, ends = apart.forests[0], (LARGE[7], SMALL[7])
    assert forest.lca(*ends) is forest.distance(*ends) is None
    assert (forest.same_tree(*ends), forest.path(*ends)) == (False, [])
    assert apart.shipped() == (0, 0)


def test_a_subtree_whose_move_fails_stays_where_it_was(apart):
    forest = apart.forests[0]
    with pytest.raises(OutOfRange):
        forest.move(LARGE[-10], SMALL[9], index=5)
    with pytest.raises(BatchError):
        forest.batch(atomic=True).move(LARGE[-10], SMALL[9]).link(SMALL[0], 0).cut(-1).run()
    assert apart.shipped()[0] == 0


def test_a_load_hangs_rows_from_the_vertices_of_several_workers(apart):
    apart.do(lambda forest: forest.load([-1, -2, -3, -4], [SMALL[3], LARGE[3], -2, SMALL[3]]))
    assert apart.shipped() == (2, 0)


def test_one_tree_grows_from_single_vertices_on_all_workers(client):
    draw, keys = np.random.default_rng(1), np.arange(6000)
    children = draw.permutation(keys[1:])
    parents = draw.integers(children)
    forests = client.create_forest("grown"), Forest()
    for forest in forests:
        forest.many.add(keys)
    assert [worker.vertices for worker in client.status().workers] == [2000] * 3
    for forest in forests:
        for rows in np.array_split(np.arange(len(children)), 12):
            forest.many.link(children[rows], parents[rows])
    assert as_rows(forests[0].export()) == as_rows(forests[1].export())
    assert sorted(worker.vertices for worker in client.status().workers) == [0, 0, 6000]


@pytest.mark.parametrize("atomic", [False, True])
def test_batches_that_each_join_many_trees_gather_the_forest(client, atomic):
    keys = np.arange(18_000)
    first, second = np.random.default_rng(1).permutation(keys)[:12_000].reshape(2, -1, 2).tolist()
    forests = client.create_forest("gathered", keys=str, columns=COLUMNS), Forest(str, COLUMNS)
    names = list(map(str, keys))
    for forest in forests:
        forest.load(names, names, values={"n": keys, "x": keys / 3, "s": names})
        forest.many.link(*zip(*((str(v), str(parent)) for v, parent in first), strict=True))
        forest.many.add_to_subtree(names[::7], "n", 5)
    assert all(worker.vertices for worker in client.status().workers)
    for forest in forests:
        batch = forest.batch(atomic=atomic).add("new", "0")
        for v, parent in second:
            batch.link(str(v), str(parent))
        with pytest.raises(BatchError):
            batch.cut("missing").run()
    assert sum(worker.vertices > 0 for worker in client.status().workers) == (3 if atomic else 1)
    for forest in forests:
        forest.add("later")
    assert as_rows(forests[0].export()) == as_rows(forests[1].export())
    client.verify()
