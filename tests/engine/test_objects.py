"""Columns of Python objects, with the user's own operators."""

import gc
import itertools
import operator
import random
import weakref
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from dftree.errors import BatchError, InvalidArgument
from dftree_engine import Forest, Objects
from support.model import Model
from support.scenario import Scenario, Step
from support.tiny import TinyForest

# Neither commutes nor has an inverse, and a result shows which was used where.
JOINS = {"join": operator.add, "part": lambda a, b: (*a, "|", *b)}
REDUCTIONS = ["value", "reduce_children", "reduce_child_subtrees", "combine"]
EDITS = ["add", "add", "link", "move", "move", "cut", "condense", "erase", "evert", "set_value"]


class Words(Scenario):
    """One column, "w", of tuples."""

    def __init__(self, kind, seed, pool, operators=JOINS):
        super().__init__(kind(int, {"w": Objects(operators, default=())}), seed, pool=pool)
        self.model = Model({"w": tuple}, JOINS)

    def column(self):
        return "w"

    def value(self, column):
        return (self.random.randrange(1000),)

    def operator(self):
        return self.random.choice(list(JOINS))

    def update(self, name=None):
        rare = "erase_subtree" if self.random.random() < 0.01 else None
        return super().update(name or rare or self.random.choice(EDITS))

    def query(self, name=None):
        return super().query(name or self.random.choice(REDUCTIONS))

    def grow(self):
        parents = [
            None,
            *(self.random.choice(self.pool[:i][-9:]) for i in range(1, len(self.pool))),
        ]
        values = {"w": [self.value("w") for _ in parents]}
        self.single(Step("load", (self.pool, parents), {"values": values}))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("kind", "pool"), [(TinyForest, 15), (TinyForest, 150), (Forest, 400)])
def test_operators_that_do_not_commute_agree_with_a_naive_twin(kind, pool, seed):
    words = Words(kind, seed, pool)
    words.grow()
    for turn in range(1500):
        words.single()
        if turn % 150 == 0:
            words.batch()
            words.atomic()
            words.export()
    words.forest._check()


@pytest.mark.parametrize("failure", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize(("kind", "pool"), [(TinyForest, 100), (Forest, 400)])
def test_an_operator_that_raises_leaves_the_forest_sound(kind, pool, failure):
    fuse, raised = -1, 0

    def fused(function):
        def apply(a, b):
            nonlocal fuse
            if (fuse := fuse - 1) == 0:
                raise failure
            return function(a, b)

        return apply

    words = Words(kind, 7, pool, {name: fused(function) for name, function in JOINS.items()})
    words.grow()
    for _ in range(500):
        words.single(words.update(words.random.choice(["move", "evert", "set_value"])))
        query, fuse = words.query(), words.random.choice([1, 2, 5, 20, 60])
        try:
            query.on(words.forest)
        except failure:
            raised += 1
        fuse = -1
        words.single(query)
    words.forest._check()
    assert raised > 30


@pytest.mark.parametrize("shape", ["chain", "star"])
def test_the_work_between_updates_follows_neither_depth_nor_degree(shape):
    calls, n, draw = itertools.count(), 30_000, random.Random(1)
    counted = Objects({"add": lambda a, b: (next(calls), a + b)[1]}, default=1)
    forest, keys = Forest(int, {"c": counted}), np.arange(n)
    forest.load(keys, np.maximum(keys - 1, 0) if shape == "chain" else 0 * keys)

    def update_and_ask():
        v = draw.randrange(1, n)
        forest.move(v, forest.parent(v), index=0)
        forest.set_value(v, "c", 1)
        assert forest.reduce_child_subtrees(0, "c", "add", "add") == n - 1
        assert forest.reduce_children(0, "c", "add") == forest.degree(0)
        assert forest.combine(n - 1, "c", "add") == forest.depth(n - 1) + 1

    update_and_ask()
    first = next(calls)
    for _ in range(50):
        update_and_ask()
    assert (next(calls) - first) / 50 < n / 10


def chain(operators, values):
    forest = TinyForest(int, {"c": Objects(operators)})
    forest.load(range(len(values)), [None, *range(len(values) - 1)], values={"c": values})
    return forest


def test_in_a_batch_an_operator_fails_alone_or_undoes_an_atomic_one():
    forest = chain({"add": operator.add}, ["a", "b", 3])
    with pytest.raises(BatchError) as caught:
        forest.many.combine([1, 2, 0], "c", "add")
    assert caught.value.results == ["ba", None, "a"]
    assert type(caught.value.failures[1]) is TypeError
    with pytest.raises(BatchError):
        forest.batch(atomic=True).set_value(0, "c", "z").erase(0).combine(2, "c", "add").run()
    assert forest.combine(1, "c", "add") == "ba"


def test_an_interrupt_undoes_an_atomic_batch():
    def interrupt(a, b):
        raise KeyboardInterrupt

    forest = chain({"stop": interrupt}, list("abc"))
    with pytest.raises(KeyboardInterrupt):
        forest.batch(atomic=True).erase(0).combine(2, "c", "stop").run()
    assert forest.ancestors(2) == [1, 0]


@pytest.mark.parametrize(
    "call_back",
    [
        lambda forest: forest.erase_subtree(0),
        lambda forest: forest.depth(3),
        lambda forest: forest.many.cut([1, 2]),
        lambda forest: forest.batch(atomic=True).cut(1).run(),
        lambda forest: forest.load([100], [0]),
        lambda forest: forest.add_column("more", int),
        lambda forest: forest.descendants(0),
        lambda forest: forest.export(),
        lambda forest: forest.info(),
    ],
)
def test_an_operator_cannot_call_its_own_forest(call_back):
    def meddle(a, b):
        with pytest.raises(InvalidArgument, match="operator must not call"):
            call_back(forest)
        return a + b

    forest = chain({"meddle": meddle}, [[v] for v in range(30)])
    assert forest.combine(29, "c", "meddle") == list(range(29, -1, -1))
    with pytest.raises(BatchError):
        forest.batch(atomic=True).cut(5).combine(29, "c", "meddle").cut(-1).run()
    assert forest.descendants(0) == list(range(1, 30))
    forest._check()


def test_an_operator_may_call_another_forest():
    taxonomy = Forest(str)
    taxonomy.load(["animal", "mammal", "cat", "dog"], [None, "animal", "mammal", "mammal"])
    assert chain({"common": taxonomy.lca}, ["cat", "dog"]).combine(1, "c", "common") == "mammal"


def test_the_papers_sizes_and_squares_give_betweenness():
    sizes = Objects(
        {
            "grow": lambda a, b: (a[0] + b[0], (a[0] + b[0]) ** 2),
            "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
        },
        default=(1, 1),
    )
    draw, n = random.Random(2), 120
    parents = [None, *(draw.randrange(v) for v in range(1, n))]
    forest = TinyForest(int, {"size": sizes})
    forest.load(range(n), parents)
    tree = nx.Graph(list(enumerate(parents))[1:])
    for v, expected in nx.betweenness_centrality(tree, normalized=False).items():
        forest.evert(draw.randrange(n))
        below, squares = forest.reduce_child_subtrees(v, "size", "grow", "add") or (0, 0)
        assert ((n - 1) ** 2 - squares - (n - 1 - below) ** 2) / 2 == expected


OBJECTS = [2**70, 1, True, 0.5, float("nan"), "", "\ud800", b"x", (1, 2), [], {}, Fraction(1, 3)]
OBJECTS += [np.eye(2), np.float32(1), np.array(3), object()]


def identical(got, expected):
    return list(map(id, got)) == list(map(id, expected))


@pytest.mark.parametrize("values", [OBJECTS, *([each] * 2 for each in OBJECTS)])
def test_the_very_objects_come_back_however_they_went_in(values):
    keys = range(len(values))
    forest = Forest(int, {name: Objects({}) for name in ("load", "set", "many", "batch")})
    forest.load(keys, [None] * len(keys), values={"load": values})
    forest.many.set_value(keys, "many", values)
    batch = forest.batch()
    for key, value in enumerate(values):
        forest.set_value(key, "set", value)
        batch.set_value(key, "batch", value)
    batch.run()
    for column, exported in forest.export().values.items():
        assert identical(exported, values), column
        assert identical(forest.many.value(keys, column), values), column
        assert identical([forest.value(key, column) for key in keys], values), column


@pytest.mark.parametrize("default", [None, *OBJECTS])
def test_a_value_that_was_never_set_is_the_default(default):
    forest = Forest()
    forest.add(0)
    forest.add_column("c", Objects({}, default=default))
    forest.add(1, values={"c": "gone"})
    forest.erase(1)
    forest.add(1)
    forest.load([2, 3], [0, 0], values={"c": [None, None]})
    forest.load([4], [0])
    assert identical(forest.many.value(range(5), "c"), [default] * 5)


def test_a_reduction_over_no_children_is_none():
    forest = chain({"add": operator.add}, ["a", "b"])
    assert forest.many.reduce_children([0, 1], "c", "add") == ["b", None]
    assert forest.many.reduce_children([1, 1], "c", "add").tolist() == [None, None]


def test_only_declared_operators_apply():
    forest = chain({"join": operator.add}, ["a", "b"])
    with pytest.raises(InvalidArgument, match=r"one of \['join'\], not 'sum'"):
        forest.combine(1, "c", "sum")
    for call in (lambda: forest.subtree_sum(0, "c"), lambda: forest.add_to_path(1, "c", 1)):
        with pytest.raises(InvalidArgument, match="does not hold numbers"):
            call()


@pytest.mark.parametrize("operators", [{"add": 1}, {1: max}, [max], max, None])
def test_operators_must_be_names_with_functions(operators):
    with pytest.raises(InvalidArgument, match="operator"):
        Objects(operators)


def test_values_are_let_go_with_their_vertex_or_their_forest():
    forest = chain({"or": operator.or_}, [{v} for v in range(40)])
    assert forest.combine(39, "c", "or") == set(range(40))
    forest.add(-1, values={"c": {-1}})
    erased = weakref.ref(forest.value(-1, "c"))
    forest.erase(-1)
    forest.set_value(0, "c", {forest})
    cyclic = weakref.ref(forest.value(0, "c"))
    assert erased() is None
    del forest
    gc.collect()
    assert cyclic() is None


def test_a_batch_is_let_go_once_it_has_run():
    forest, keys = Forest(int), np.arange(5)
    forest.many.add(keys)
    held = weakref.ref(keys)
    del keys
    assert held() is None
