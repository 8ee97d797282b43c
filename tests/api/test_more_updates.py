"""`rename`, `copy_subtree`, `sort_children`, `condense(add_weight=)` and `drop_column`."""

from datetime import date
from decimal import Decimal

import pytest

from dftree.errors import AlreadyExists, BatchError, InvalidArgument, NotFound, OutOfRange
from dftree.types import Fixed
from support.scenario import as_rows

pytestmark = pytest.mark.parametrize("subject", ["embedded", "async-3"], indirect=True)
COLUMNS = {"n": int, "price": Fixed(2) | None, "due": date | None, "name": str}


@pytest.fixture
def forest(subject):
    """((A:1,B:2)X:5,C:4)R, and the lone y and z, each on a worker of its own."""
    forest = subject.forest(str, COLUMNS)
    values = {
        "n": [0, 1, 2, 3, 4, 5, 6],
        "price": [None, "0.10", None, "0.20", "0.05", None, None],
        "due": [None, None, date(2030, 1, 1), None, None, None, None],
        "name": list("rxabcyz"),
    }
    parents, weights = [None, "R", "X", "X", "R", None, None], [1, 5, 1, 2, 4, 1, 1]
    forest.load(list("RXABCyz"), parents, values=values, weights=weights)
    yield forest
    subject.check(forest)


def test_rename_keeps_place_children_and_values(forest):
    forest.create_index("name")
    forest.rename("X", "W")
    forest.rename("W", "W")
    assert (forest.descendants("R"), forest.contains("X")) == (list("WABC"), False)
    assert (forest.weight("W"), forest.value("W", "price")) == (5, Decimal("0.10"))
    assert forest.select(where={"name": "x"}).keys == ["W"]
    forest.add("X", "y")
    for v, new, error in (
        ("W", "z", AlreadyExists),
        ("q", "p", NotFound),
        ("W", "", InvalidArgument),
    ):
        with pytest.raises(error):
            forest.rename(v, new)
    assert not forest.contains("p")


def test_keys_of_different_trees_swap_in_a_batch_and_a_failed_one_is_undone(forest):
    before = as_rows(forest.export())
    with pytest.raises(BatchError, match="position 3"):
        forest.batch(atomic=True).rename("A", "t").rename("y", "A").rename("t", "y").cut("t").run()
    assert as_rows(forest.export()) == before
    forest.many.rename(["A", "z", "t"], ["t", "A", "z"])
    assert (forest.children("X"), forest.value("A", "n")) == (["z", "B"], 6)


def test_a_copy_has_the_values_the_order_and_every_weight(forest):
    forest.copy_subtree("X", "y", str.lower)
    forest.copy_subtree("X", "A", {"X": "X2", "A": "A2", "B": "B2"})
    assert (forest.descendants("y"), forest.distance("y", "b")) == (list("xab"), 7)
    assert [row[2:] for row in as_rows(forest.export("x"))] == [
        row[2:] for row in as_rows(forest.export("X2"))
    ]
    assert (forest.weight("X2"), forest.value("a", "due")) == (5, date(2030, 1, 1))
    forest.copy_subtree("z", None, lambda key: key * 2)
    assert forest.roots() == ["R", "y", "z", "zz"]


@pytest.mark.parametrize(
    ("parent", "keys", "error", "message"),
    [
        ("y", {"X": "x", "A": "a"}, InvalidArgument, "no new key for 'B'"),
        ("y", {"X": "x", "A": "a", "B": "z"}, AlreadyExists, "'z'"),
        ("y", lambda key: "same", AlreadyExists, "'same' is given twice"),
        ("q", str.lower, NotFound, "'q'"),
        ("x", str.lower, InvalidArgument, "both the parent and a key"),
        ("y", ["x"], InvalidArgument, "a mapping or a function"),
    ],
)
def test_a_refused_copy_adds_nothing(forest, parent, keys, error, message):
    with pytest.raises(error, match=message):
        forest.copy_subtree("X", parent, keys)
    assert forest.info().vertices == 7


def test_sort_children_is_stable_and_puts_none_last(forest):
    forest.many.move(["z", "y"], "R")
    for by, descending, order in (
        ("price", False, "CXzy"),
        ("price", True, "XCzy"),
        (("subtree_sum", "n"), False, "CyXz"),
        (None, True, "zyXC"),
        (None, False, "CXyz"),
    ):
        forest.sort_children("R", by, descending=descending)
        assert forest.children("R") == list(order)
    before = forest.info()
    forest.sort_children("R")
    assert (forest.info(), forest.distance("A", "C")) == (before, 10)
    for v, by in (("q", None), ("R", "missing")):
        with pytest.raises(NotFound):
            forest.sort_children(v, by)


def test_condense_can_keep_distances(forest):
    forest.condense("X", add_weight=True)
    assert (forest.distance("A", "C"), forest.weight("B")) == (10, 7)
    forest.batch().move("B", "A", weight=1e308).move("C", "A").set_weight("A", 1e308).run()
    with pytest.raises(OutOfRange):
        forest.condense("A", add_weight=True)
    assert (forest.children("A"), forest.weight("C")) == (["B", "C"], 4)


def test_a_dropped_column_leaves_nothing_behind_for_one_of_its_name(forest):
    forest.create_index("n")
    forest.add_to_subtree("X", "n", 10)
    assert (forest.subtree_sum("R", "n"), forest.count(where={"n": 4})) == (40, 1)
    forest.drop_column("n")
    for call in (
        lambda: forest.value("R", "n"),
        lambda: forest.count(where={"n": 4}),
        lambda: forest.drop_column("n"),
    ):
        with pytest.raises(NotFound, match="no column 'n'"):
            call()
    forest.many.add([f"new {number}" for number in range(3000)], "A")
    forest.move("X", "z")
    forest.add_column("n", int)
    assert (forest.subtree_sum("z", "n"), forest.count(where={"n": 4})) == (0, 0)
    info = forest.info()
    assert (list(info.columns), list(info.indexes)) == (["price", "due", "name", "n"], [])
