"""For each error in the paper (docs/paper.md numbers them), an input on which it would show."""

import itertools
import operator

import pytest

from dftree_engine import Objects
from support.model import Model
from support.tiny import TinyForest

WORDS = {"w": Objects({"join": operator.add, "list": lambda a, b: f"{a},{b}"})}


def tree(forest, edges, **values):
    """`edges` such as "ab ac" put b and c under a. Rows are in order of first mention."""
    parents = {child: parent for parent, child in edges.split()}
    keys = list(dict.fromkeys(edges.replace(" ", "")))
    forest.load(keys, [parents.get(key) for key in keys], values=values)
    return forest


def lettered(edges):
    return tree(TinyForest(str, WORDS), edges, w=list(dict.fromkeys(edges.replace(" ", ""))))


def ordered_trees(size):
    """The edges of every ordered tree of that size, so every way for a range to end in a node."""
    spines = [("", "a")]
    for key in "bcdefghij"[: size - 1]:
        spines = [
            (f"{edges} {parent}{key}", spine[: at + 1] + key)
            for edges, spine in spines
            for at, parent in enumerate(spine)
        ]
    return [edges for edges, _ in spines]


def test_1_a_link_changes_each_farness_by_its_own_amount(subject):
    forest = tree(subject.forest(str), "ab")
    forest.add("c")
    forest.link("c", "b")
    assert forest.many.farness(list("abc")).tolist() == [3, 2, 3]
    forest.add("d", "c")
    forest.condense("b")
    assert forest.many.farness(list("acd")).tolist() == [3, 2, 3]
    forest.cut("d")
    assert forest.many.closeness(list("acd")).tolist() == [1, 1, None]


def test_2_betweenness_counts_each_pair_of_other_vertices_once(subject):
    forest = tree(subject.forest(str), "ab ac ad")
    assert forest.many.betweenness(list("abcd")).tolist() == [3, 0, 0, 0]


def test_3_condense_keeps_a_pending_subtree_add_from_the_siblings(subject):
    forest = tree(subject.forest(str, {"n": int}), "ab ac ad ce")
    forest.add_to_subtree("c", "n", 5)
    forest.condense("c")
    assert forest.many.value(list("abde"), "n").tolist() == [0, 0, 0, 5]


def test_4_children_reduce_in_order_where_depths_cancel():
    for edges in ordered_trees(8):
        children = "".join(child for parent, child in edges.split() if parent == "a")
        assert lettered(edges).reduce_children("a", "w", "join") == children


def test_5_a_huge_sibling_does_not_disturb_a_path(subject):
    forest = tree(subject.forest(str, {"x": float}), "ab ac", x=[0.5, 1e17, 0.25])
    assert forest.combine("c", "x", "sum") == 0.75


def test_6_combine_takes_in_the_vertex_and_runs_from_it_to_the_root():
    assert lettered("ab bc cd").combine("c", "w", "join") == "cba"


def test_7_whole_subtrees_before_an_open_one_are_a_body():
    for edges in ordered_trees(8):
        model = tree(Model({}), edges)
        subtrees = ["".join([child, *model.descendants(child)]) for child in model.children("a")]
        assert lettered(edges).reduce_child_subtrees("a", "w", "join", "list") == ",".join(subtrees)


def test_8_the_largest_piece_may_be_the_one_above(subject):
    edges = "ab bc cd de"
    graph = subject.graph(str)
    graph.many.add_edge(*zip(*edges.split(), strict=True))
    for dataset in (tree(subject.forest(str), edges), graph):
        assert dataset.many.impact(list("abcde")).tolist() == [0, 1, 2, 1, 0]


def test_9_lca_joins_both_halves_of_a_range():
    pairs = list(itertools.product("abcdefg", repeat=2))
    for edges in ordered_trees(7):
        model = tree(Model({}), edges)
        expected = [model.lca(u, v) for u, v in pairs]
        assert lettered(edges).many.lca(*zip(*pairs, strict=True)) == expected


@pytest.mark.parametrize("delete", ["condense", "erase"])
def test_10_link_moves_one_tree_of_those_that_a_deletion_left(subject, delete):
    forest = tree(subject.forest(str), "ab ac ad xy")
    getattr(forest, delete)("a")
    forest.link("c", "y")
    assert forest.many.root(list("bcd")) == ["b", "x", "d"]
