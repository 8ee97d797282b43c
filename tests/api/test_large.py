"""Inputs deep enough to show recursion, and large enough to need many messages."""

from itertools import pairwise

import numpy as np
import pytest

from dftree.errors import BatchError, CycleError, NotFound
from dftree_engine import Forest, Graph

MILLION = 1_000_000


@pytest.fixture(params=["embedded", "server"])
def create(request):
    if request.param == "embedded":
        return Forest
    client = request.getfixturevalue("client")
    return lambda keys, columns: client.create_forest("large", keys=keys, columns=columns)


def test_a_chain_of_a_million(create):
    forest, keys, last = create(int, {"n": int}), np.arange(MILLION), MILLION - 1
    with pytest.raises(CycleError, match="1000000 in all"):
        forest.load(keys, np.roll(keys, 1))
    forest.load(keys[::-1], np.maximum(keys - 1, 0)[::-1], values={"n": keys[::-1]})
    assert forest.depth(last) == forest.height(0) == last
    assert forest.path_sum(last, "n") == forest.farness(0) == keys.sum()
    assert forest.betweenness(10) == 10 * (last - 10)
    assert forest.descendants(0, limit=2) == forest.descendants(0, max_depth=2) == [1, 2]
    assert np.array_equal(forest.ancestors(last), keys[-2::-1])
    forest.evert(last)
    forest.add_to_path(0, "n", 1)
    export = forest.export()
    assert np.array_equal(export.keys, keys[::-1])
    assert np.array_equal(export.parents[1:], keys[:0:-1])
    assert np.array_equal(export.values["n"], keys[::-1] + 1)
    assert forest.erase_subtree(last) == MILLION


def test_a_star_of_a_million(create):
    forest, keys, last = create(int, {"n": int}), np.arange(MILLION), MILLION - 1
    forest.load(keys, 0 * keys, values={"n": keys})
    assert (forest.degree(0), forest.children_max(0, "n"), forest.impact(0)) == (
        last,
        last,
        last - 1,
    )
    forest.move(last, 0, index=500_000)
    assert (forest.child(0, 500_000), forest.index(last - 1)) == (last, last - 1)
    assert forest.children(0, limit=2) == forest.leaves(0, limit=2) == [1, 2]
    forest.erase(0)
    assert np.array_equal(forest.roots(), keys[1:])


def test_a_long_path_closes_into_one_block():
    graph, n = Graph(), 100_000
    graph.many.add_edge(np.arange(n - 1), np.arange(1, n))
    assert (len(graph.bridges()), graph.impact(1000)) == (n - 1, 1000)
    graph.add_edge(0, n - 1)
    assert (graph.blocks(), graph.articulation_points()) == ([list(range(n))], [])


def long_keys(count):
    """Some 8 MB for 2,000: twice the most that gRPC takes in a message by default."""
    return [f"{number:04}" * 1000 for number in range(count)]


def test_a_streamed_load_is_all_or_nothing(client):
    forest, keys = client.create_forest("long", keys=str, columns={"n": int}), long_keys(2000)
    with pytest.raises(NotFound, match="nobody"):
        forest.load(keys, [*keys[1:], "nobody"])
    assert forest.info().vertices == 0
    forest.load(keys, [*keys[1:], None], values={"n": range(2000)})
    assert forest.revision == 1
    assert forest.path(keys[0], keys[-1]) == keys
    export = forest.export()
    assert (export.keys, export.parents) == (keys[::-1], [None, *keys[:0:-1]])
    assert export.values["n"].tolist() == list(range(2000))[::-1]


def test_many_is_split_but_a_batch_is_not(client):
    forest, keys = client.create_forest("long", keys=str), long_keys(2000)
    with pytest.raises(BatchError) as caught:
        forest.many.add([*keys, keys[0], "\ud800"], [None, *keys, None])
    assert list(caught.value.failures) == [2000, 2001]
    assert (revision := forest.revision) > 3
    assert forest.many.parent(keys) == [None, *keys[:-1]]
    batch = forest.batch()
    for key in keys:
        batch.cut(key)
    batch.run()
    assert (forest.revision, forest.roots()) == (revision + 1, keys)


def test_blocks_may_straddle_pages(client):
    graph, keys = client.create_graph("long", keys=str), long_keys(2000)
    graph.many.add_edge(keys[:-1], keys[1:])
    graph.add_edge(keys[0], keys[1200])
    bridges = list(pairwise(keys[1200:]))
    assert graph.bridges() == bridges
    assert graph.blocks() == [keys[:1201], *map(list, bridges)]


@pytest.mark.parametrize("odd", ["a\0b", "é😀", "x" * 4000], ids=["nul", "wide", "long"])
def test_odd_texts_come_back_from_among_many(subject, odd):
    keys = [odd, *(f"k{number}" for number in range(9))]
    texts = ["", odd, *keys[2:-1], ""]
    forest = subject.forest(str, {"s": str})
    forest.load(keys, [None, *keys[:-1]], values={"s": texts})
    assert forest.many.value(keys, "s") == texts
    assert forest.many.parent(keys[1:]) == keys[:-1]
