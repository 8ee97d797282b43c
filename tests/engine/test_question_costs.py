"""What a question costs, counted in the nodes and vertices that it looks at.

Each is asked once, so that its summaries exist, and again after some moves and writes. The second
time it has an allowance too, so it cannot hide its work in summarising.
"""

import numpy as np
import pytest

from dftree._calls.forest import ForestCalls
from dftree._calls.forest_bulk import ForestBulk
from dftree_engine import Forest
from dftree_engine._core import search_steps
from dftree_engine._inner import ShardSelection, Unfinished

SIZE = 200_000
LEAVES = 100  # of about 8,000
SHAPES = {
    "bushy": lambda keys, random: (keys * random.random(SIZE)).astype(int),
    "chain": lambda keys, random: np.maximum(keys - 1, 0),
    "star": lambda keys, random: keys * 0,
}


class Metered(ForestCalls, ForestBulk):
    def __init__(self, forest, allowance):
        self.core, self.allowance = forest._core, allowance

    def _call(self, call):
        return self.core.call(call, self.allowance)

    _composed = None

    def _bulk(self, call):
        return ShardSelection(self.core, "", call.question).answer(self.allowance)


@pytest.fixture(scope="module", params=SHAPES)
def forest(request):
    random, keys = np.random.default_rng(1), np.arange(SIZE)
    forest = Forest(int, {"size": int, "name": str, "zone": str | None})
    values = {"size": random.permutation(SIZE), "name": [f"n{key}" for key in range(SIZE)]}
    forest.load(keys, SHAPES[request.param](keys, random), values=values)
    forest.set_value(0, "zone", "UTC")
    forest.create_index("name")
    return forest


def steps(forest, ask):
    ask(Metered(forest, 0))
    for v in (SIZE // 3, SIZE // 2):
        home, index = forest.parent(v), forest.index(v)
        forest.move(v, 0, index=0)
        forest.move(v, home, index=index)
        forest.add_value(v, "size", 1)
    before = search_steps(forest._core)
    ask(Metered(forest, LEAVES))
    return search_steps(forest._core) - before


def last_child_name(forest):
    return f"n{forest.child(0, forest.degree(0) - 1)}"


QUESTIONS = {
    "top ten": lambda f: f.select(0, order_by="size", descending=True, limit=10),
    "one comparison": lambda f: f.select(0, where=[("size", "<", 10)]),
    "an indexed value": lambda f: f.select(0, where={"name": "n123456"}),
    "indexed values": lambda f: f.count(0, where=[("name", "in", ["n5", "n199999", "none"])]),
    "resolve": lambda f: f.resolve(0, "name", [last_child_name(f), "none"]),
    "an offset": lambda f: f.select(0, offset=SIZE - 100, limit=10),
    "a cursor": lambda f: f.select(0, limit=10, after=f.select(0, offset=150_000, limit=1).next),
    "inherited": lambda f: f.inherited(SIZE - 1, "zone"),
    "nearest": lambda f: f.nearest(SIZE - 1, {"name": "n0"}),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_question_looks_at_little_whatever_the_shape(forest, question):
    assert 0 < steps(forest, QUESTIONS[question]) < SIZE // 100


def test_children_by_their_sums_cost_what_the_children_do(forest):
    def ask(f):
        return f.select(1, min_depth=1, max_depth=1, order_by=("subtree_sum", "size"))

    assert steps(forest, ask) < 100 * (1 + forest.degree(1))


def test_a_scan_takes_turns_and_each_goes_on_from_the_last(forest):
    turns, before = 1, search_steps(forest._core)
    while True:
        try:
            count = Metered(forest, LEAVES).count(0, where=[("name", "startswith", "n1999")])
            break
        except Unfinished:
            turns += 1
    assert count == 111
    assert 10 < turns < 100
    assert 1000 < search_steps(forest._core) - before < SIZE // 4
