"""Long random runs on the embedded engine, with its invariants checked after every step."""

import numpy as np
import pytest

from dftree_engine import Forest
from support.scenario import COLUMNS, Scenario
from support.tiny import TinyForest


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("kind", "pool"), [(TinyForest, 12), (TinyForest, 150), (Forest, 500)])
def test_invariants_hold_after_every_step(kind, pool, seed):
    key_type = str if seed == 0 else int
    forest = kind(key_type, COLUMNS)
    Scenario(forest, seed, key_type, pool=pool, huge=seed == 1).run(1200, check=forest._check)


@pytest.mark.parametrize("seed", range(6))
def test_answers_are_right_when_nothing_else_refreshes_the_summaries(seed):
    forest = TinyForest(int, COLUMNS)
    scenario = Scenario(forest, seed, pool=200, huge=seed == 1)
    for _ in range(3):
        scenario.load()
    for _ in range(10_000):
        scenario.single()
    forest._check()


@pytest.mark.parametrize("seed", range(3))
def test_sums_are_right_whichever_columns_have_been_asked_lately(seed):
    """A column's totals follow edits only for a while after it was last summed."""
    random, size, names = np.random.default_rng(seed), 300, "abc"
    forest, keys = TinyForest(int, dict.fromkeys(names, int)), np.arange(size)
    values = {name: random.integers(-(2**50), 2**50, size) for name in names}
    parents = (random.random(size) * keys).astype(int)
    forest.load(keys, parents, values=values)
    for _ in range(400):
        for v in random.integers(1, size, random.choice([0, 1, 2, 30])).tolist():
            parents[v], name = random.integers(v), random.choice(list(names))
            forest.move(v, int(parents[v]))
            if random.random() < 0.3:
                values[name][v] = random.integers(1000)
                forest.set_value(v, str(name), int(values[name][v]))
        name = str(random.choice(list(names)))
        expected = values[name].copy()
        for v in keys[:0:-1]:
            expected[parents[v]] += expected[v]
        asked = random.integers(0, size, random.choice([1, 100]))
        assert (forest.many.subtree_sum(asked, name) == expected[asked]).all()
    forest._check()


def test_sums_follow_subtrees_that_move_as_whole_leaves():
    """Such a move changes no total of any node, only the order of the nodes."""
    random, size = np.random.default_rng(1), 12
    forest, keys = TinyForest(int, {"n": int}), np.arange(size)
    parents = keys // 2
    forest.load(keys, parents, values={"n": 2**keys})
    for v in random.integers(1, size, 3000).tolist():
        parents[v] = random.integers(v)
        forest.move(v, int(parents[v]), index=random.choice([0, None]))
        expected = 2**keys
        for u in keys[:0:-1]:
            expected[parents[u]] += expected[u]
        assert (forest.many.subtree_sum(keys, "n") == expected).all()


@pytest.mark.parametrize(("kind", "size"), [(TinyForest, 200), (Forest, 4000)])
@pytest.mark.parametrize("hubs", [3, 10**6])
def test_aggregates_are_right_when_corrected_from_a_few_changed_nodes(kind, size, hubs):
    """Few values, so that extremes are often shared, and often lost."""
    random, keys = np.random.default_rng(size), np.arange(size)
    parents = (random.random(size) * keys.clip(max=hubs)).astype(int)
    values, forest = random.integers(-size, size, size) // 4, kind(int, {"n": int})
    forest.load(keys, parents, values={"n": values})
    for _ in range(400):
        v, changed = random.integers(1, size, 2).tolist()
        parents[v] = random.integers(min(v, hubs))
        forest.move(v, int(parents[v]))
        changed = int(random.choice([changed, values.argmax(), values.argmin()]))
        values[changed] = random.integers(-size, size) // 4
        forest.set_value(changed, "n", int(values[changed]))
        top = int(random.integers(4))
        inside = keys == top
        while (more := inside[parents] & ~inside).any():
            inside |= more
        children = values[1:][parents[1:] == top].tolist()
        assert forest.subtree_max(top, "n") == values[inside].max()
        assert forest.subtree_min(top, "n") == values[inside].min()
        assert forest.degree(top) == len(children)
        assert forest.children_sum(top, "n") == sum(children)
        assert forest.children_max(top, "n") == max(children, default=None)


@pytest.mark.parametrize("updates", [1, 200])
def test_what_paths_are_owed_survives_long_everts(updates):
    """With fewer updates outstanding than the path has vertices, and with more."""
    random, keys = np.random.default_rng(updates), np.arange(600)
    parents = np.maximum(keys - random.integers(1, 3, 600), keys // 300 * 300)  # two deep trees
    forest, expected = TinyForest(int, {"n": int}), np.zeros(600, int)
    forest.load(keys, parents)
    for _ in range(20):
        for v, amount in random.integers(0, 600, (updates, 2)).tolist():
            forest.add_to_path(v, "n", amount)
            expected[[v, *forest.ancestors(v)]] += amount
        forest.evert(int(random.integers(600)))
        assert (forest.many.value(keys, "n") == expected).all()
    forest._check()
