"""Small inputs on which other tools for hierarchies go wrong."""

import uuid

import pytest

from dftree.errors import AlreadyExists, CycleError
from support.scenario import as_rows


@pytest.fixture
def abc(subject):
    forest = subject.forest(str, {"n": int})
    forest.load(["a", "b", "c"], [None, "a", "b"], values={"n": [1, 10, 100]})
    return forest


def test_a_move_under_a_descendant_is_refused(abc):
    before = as_rows(abc.export())
    with pytest.raises(CycleError, match=r"'a'.*'c'"):
        abc.move("a", "c")
    assert as_rows(abc.export()) == before


def test_a_move_to_an_index_is_idempotent(subject):
    forest = subject.forest(str)
    forest.load(["parent", *"abcd"], ["parent"] * 5)
    for _ in range(2):
        forest.move("a", "parent", index=2)
        assert forest.children("parent") == ["b", "c", "a", "d"]


def test_children_keep_the_order_in_which_they_came(abc):
    abc.add("JJ", "c")
    abc.add("AA", "c")
    assert abc.children("c") == abc.export().keys[-2:] == ["JJ", "AA"]


def test_condense_hands_children_to_the_parent(abc):
    abc.add("d", "b", values={"n": 1000})
    abc.condense("b")
    assert abc.children("a") == ["c", "d"]
    assert (abc.subtree_size("a"), abc.subtree_sum("a", "n")) == (3, 1101)


def test_condensing_a_root_makes_roots(abc):
    abc.condense("a")
    assert (abc.roots(), abc.depth("b"), abc.depth("c"), abc.weight("b")) == (["b"], 0, 1, None)


def test_a_move_to_no_parent_is_a_cut(abc):
    abc.move("b", None)
    assert (abc.roots(), abc.info().trees, abc.root("c")) == (["a", "b"], 2, "b")


def test_a_vertex_is_its_own_lca(abc):
    assert abc.many.lca(list("abc"), list("abc")) == list("abc")


def test_any_string_is_an_ordinary_key(subject):
    keys = [
        str(uuid.UUID(int=2**100)),
        "a.b",
        "a/b",
        "\"'",
        "a,b",
        "🌳",
        " ",
        "a\0",
        "a",
        "None",
        "0",
    ]
    forest, copy = subject.forest(str), subject.forest(str)
    forest.load(keys, [None, *keys[:-1]])
    export = forest.export()
    copy.load(export.keys, export.parents, values=export.values, weights=export.weights)
    assert copy.path(keys[0], keys[-1]) == keys
    assert [copy.parent(key) for key in keys[1:]] == keys[:-1]


def test_rows_that_form_a_cycle_load_nothing(abc):
    with pytest.raises(CycleError, match="'x', 'y', 'z', 'x'"):
        abc.load(["fine", "x", "y", "z"], ["a", "y", "z", "x"])
    assert abc.info().vertices == 3


def test_a_key_with_two_parents_loads_nothing(abc):
    with pytest.raises(AlreadyExists, match="'x' is given twice, in rows 0 and 2"):
        abc.load(["x", "y", "x"], ["a", "a", "b"])
    assert abc.info().vertices == 3


def test_each_child_with_its_size_and_sum_takes_two_calls(subject):
    forest, degree = subject.forest(int, {"n": int}), 2000
    children = list(range(1, degree + 1))
    keys = [0, *children, *(-child for child in children)]
    forest.load(keys, [0] * (degree + 1) + children, values={"n": [abs(key) for key in keys]})
    batch = forest.batch()
    for child in forest.children(0):
        batch.subtree_size(child).subtree_sum(child, "n")
    assert batch.run() == [number for child in children for number in (2, 2 * child)]


@pytest.mark.parametrize(("multigraph", "bridges"), [(True, [(1, 2)]), (False, [(0, 1), (1, 2)])])
def test_a_doubled_edge_is_no_bridge_in_a_multigraph(subject, multigraph, bridges):
    graph = subject.graph(int, multigraph)
    graph.many.add_edge([0, 0, 1], [1, 1, 2])
    assert graph.bridges() == bridges
