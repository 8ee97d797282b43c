"""Pages of `select` while the forest changes between them."""

import random
from collections import Counter

import pytest

from dftree.errors import BatchError, Conflict, InvalidArgument
from dftree_engine import Forest
from support.model import Model


@pytest.mark.parametrize("subject", ["tiny-nodes", "sync-3"], indirect=True)
@pytest.mark.parametrize("top", [0, None])
def test_across_pages_a_vertex_that_stayed_comes_exactly_once(subject, top):
    draw, ended = random.Random(2), 0
    for _ in range(rounds := 4 if subject.client else 60):
        forest, model = subject.forest(), Model({})
        parents = [None if key < 3 else draw.randrange(key // 2, key) for key in range(60)]
        for each in (forest, model):
            each.load(range(60), parents)
        stayed = set(model.select(top).keys)
        page = forest.select(top, limit=4)
        seen = Counter(page.keys)
        while page.next:
            last = page.keys[-1]
            v = draw.choice([draw.randrange(3, 60), last, *model.ancestors(last)[:2]])
            parent = draw.choice(model.select(top).keys)
            if v != top and not model.is_descendant(parent, v):
                stayed -= set(model.select(v).keys)
                index = draw.choice([0, None])
                for each in (forest, model):
                    each.move(v, parent, index=index)
            try:
                page = forest.select(top, limit=4, after=page.next)
            except Conflict:
                break
            seen.update(page.keys)
        else:
            ended += 1
            assert {key for key in stayed if seen[key] != 1} == set()
    assert ended > rounds // 2


def change(forest, draw, kind, fresh):
    """Returns the vertices of which nothing is promised any more."""
    keys = forest.select(0).keys
    v, parent = draw.choice(keys[1:] or [None]), draw.choice(keys)
    if v is None or kind == "add":
        forest.add(fresh, parent, index=draw.choice([0, None]))
        return []
    below = forest.select(v).keys
    if kind == "move" and parent not in below:
        forest.move(v, parent, index=draw.choice([0, None]))
        return below
    if kind == "undone":
        with pytest.raises(BatchError):
            forest.batch(atomic=True).move(v, 0, index=0).cut(-1).run()
    if kind == "erase":
        forest.erase_subtree(v)
        forest.add(v, 0, index=draw.choice([0, None]))
        return below
    if kind in ("rename", "condense"):
        forest.rename(v, fresh) if kind == "rename" else forest.condense(v)
        return [v]
    return []


@pytest.mark.parametrize(
    ("kinds", "most", "least_answered"),
    [
        (["move", "add", "erase"], 6, 0.99),
        (["move", "add", "erase", "undone", "rename", "condense"], 2, 0.9),
    ],
)
def test_several_changes_between_two_pages_skip_and_repeat_nothing(kinds, most, least_answered):
    outcomes = Counter()
    for seed in range(1500):
        draw, forest = random.Random(seed), Forest()
        size, spread = draw.randint(4, 12), draw.choice([2, 12])
        forest.load(range(size), [None, *(draw.randrange(min(v, spread)) for v in range(1, size))])
        page, stayed = forest.select(0, limit=draw.randint(2, size - 1)), set(range(size))
        for step in range(draw.randint(1, most)):
            stayed -= set(change(forest, draw, draw.choice(kinds), 100 + step))
        try:
            seen = Counter(page.keys + forest.select(0, after=page.next).keys)
        except Conflict:
            outcomes["refused"] += forest.contains(page.keys[-1])
        else:
            outcomes["answered"] += 1
            assert {v for v in stayed if seen[v] != 1} == set(), seed
    assert outcomes["answered"] > least_answered * outcomes.total()


def test_a_cursor_outlasts_the_renaming_of_an_ancestor(subject):
    forest = subject.forest(str)
    forest.load(list("rabcd"), [None, *"rabr"])
    after = forest.select("r", limit=3).next
    forest.rename("a", "A")
    assert forest.select("r", after=after).keys == ["c", "d"]


def test_a_reordering_is_refused_once_the_moves_are_forgotten():
    forest = Forest(str)
    forest.load([*"rabc", "x", "y", "z"], [None, *"rrr", None, "x", "x"])
    after = forest.select("r", limit=2).next
    forest.move("a", "r")
    assert forest.select("r", after=after).keys == ["b", "c", "a"]
    forest.many.move(["y", "z"] * 2500, "x")
    with pytest.raises(Conflict, match="around 'a'"):
        forest.select("r", after=after)


def test_a_reordering_far_down_is_refused():
    forest = Forest()
    forest.load([*range(50), -1, -2], [None, *range(49), 40, None])
    after = forest.select(0, limit=45).next
    forest.cut(-2), forest.move(-2, 49), forest.erase(-2)
    assert forest.select(0, after=after).keys == [*range(45, 50), -1]
    forest.move(41, 40)
    with pytest.raises(Conflict, match="around 44"):
        forest.select(0, after=after)


def test_a_cursor_does_not_pass_to_a_column_of_another_type(subject):
    forest = subject.forest(columns={"n": int})
    forest.load([0, 1, 2], [None, 0, 0], values={"n": [3, 2, 1]})
    after = forest.select(0, order_by="n", limit=1).next
    forest.drop_column("n")
    forest.add_column("n", str)
    with pytest.raises(InvalidArgument, match="not a cursor"):
        forest.select(0, order_by="n", after=after)
