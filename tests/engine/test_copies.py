"""Pickles and deep copies of embedded forests and graphs."""

import copy
import operator
import pickle
import random
from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from dftree.types import Fixed
from dftree_engine import Forest, Graph, Objects
from support.scenario import COLUMNS, Scenario, as_rows

pytestmark = pytest.mark.parametrize(
    "duplicate",
    [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))],
    ids=["deep", "pickle"],
)


@pytest.mark.parametrize("key_type", [int, str])
def test_a_copy_goes_on_as_the_original_would_and_leaves_it_alone(duplicate, key_type):
    scenario = Scenario(original := Forest(key_type, COLUMNS), 4, key_type)
    scenario.run(60)
    original.add_to_subtree(root := original.roots()[0], "x", 0.5)
    scenario.model.add_to_subtree(root, "x", 0.5)
    scenario.forest, rows = duplicate(original), copy.deepcopy(scenario.model.rows())
    scenario.run(60)
    scenario.forest._check()
    assert as_rows(original.export()) == rows


def test_types_indexes_objects_and_rounding_survive(duplicate):
    lists = Objects({"join": operator.add}, default=[0])
    forest = Forest(str, {"m": Fixed(2) | None, "d": date, "o": lists, "x": float, "s": str})
    forest.add("a", values={"m": "1.50", "o": [1], "x": 0.5})
    forest.add("b", "a", values={"s": "text"})
    forest.set_value("b", "o", None)
    forest.create_index("s")
    forest.add_to_subtree("a", "x", 1e17)
    other = duplicate(forest)
    assert as_rows(other.export()) == as_rows(forest.export())
    assert (other.value("a", "m"), other.info().indexes) == (Decimal("1.50"), forest.info().indexes)
    other.add_to_subtree("a", "x", -1e17)
    other.add("c", "a")
    other.value("a", "o").append(2)
    assert (other.value("a", "x"), other.combine("c", "o", "join")) == (0.5, [0, 1, 2])
    assert forest.value("a", "o") == [1]


def test_a_deep_chain_and_an_empty_forest(duplicate):
    forest, keys = Forest(), np.arange(20_000)
    assert duplicate(forest).info() == forest.info()
    forest.load(keys, np.maximum(keys - 1, 0))
    assert duplicate(forest).depth(19_999) == 19_999


def test_a_removable_graph(duplicate):
    graph = Graph(str, multigraph=True, removable=True)
    graph.load(list("aabcd"), list("bbcad"))
    other = duplicate(graph)
    assert (other.info(), other.export()) == (graph.info(), graph.export())
    other.remove_edge("b", "c")
    assert (other.bridges(), graph.bridges()) == ([("a", "c")], [])


@pytest.mark.parametrize("multigraph", [False, True])
def test_a_graph(duplicate, multigraph):
    draw, graph = random.Random(1), Graph(str, multigraph)
    assert duplicate(graph).info() == graph.info()
    for _ in range(20):
        other, edges = duplicate(graph), [[str(draw.randrange(50)) for _ in range(4)] for _ in "uv"]
        other.many.add_edge(*edges)
        graph.many.add_edge(*edges)
        assert (other.info(), other.blocks()) == (graph.info(), graph.blocks())
        assert other.bridges() == graph.bridges()
