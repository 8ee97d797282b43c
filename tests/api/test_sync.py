"""`sync`. The random scenario of test_model.py checks it against the model too."""

import random
import threading
from datetime import date, datetime, timezone
from decimal import Decimal

import numpy as np
import pytest

from dftree.errors import AlreadyExists, CycleError, InvalidArgument, NotFound
from dftree.types import Fixed, SyncResult
from dftree_engine import Forest, Objects
from support.scenario import COLUMNS, Scenario, as_rows


@pytest.fixture
def forest(subject):
    """r > a > x > b, r > c and a lone z."""
    forest = subject.forest(str, {"n": int, "s": str})
    forest.load(
        list("raxbcz"),
        [None, "r", "a", "x", "r", None],
        values={"n": [1, 2, 3, 4, 5, 6], "s": list("RAXBCZ")},
        weights=[None, 2, 3, 4, 5, None],
    )
    yield forest
    subject.check(forest)


def test_a_parent_and_its_child_swap_in_one_revision(forest):
    before = forest.info().revision
    result = forest.sync(["a", "new", "x"], ["x", "r", "r"], values={"n": [20, 7, 3]})
    assert result == SyncResult(added=1, moved=2, updated=1, removed=0)
    assert forest.descendants("r") == ["c", "new", "x", "b", "a"]
    assert (forest.value("a", "n"), forest.value("a", "s"), forest.weight("a")) == (20, "A", 2)
    assert before is None or forest.info().revision == before + 1


def test_nothing_to_change_and_a_dry_run_make_no_revision(forest):
    rows, before = forest.export(), forest.info()
    same = forest.sync(
        rows.keys, rows.parents, values=rows.values, weights=rows.weights, prune=True
    )
    assert same == forest.sync([], [], remove={"absent"}) == SyncResult(0, 0, 0, 0)
    assert forest.sync(["b", "y"], ["y", "y"], prune=True, dry_run=True) == SyncResult(1, 1, 0, 5)
    assert (forest.info(), as_rows(forest.export())) == (before, as_rows(rows))


def test_removing_a_vertex_can_break_what_would_be_a_cycle(forest):
    assert forest.sync(["a"], ["b"], remove=["x", "x"]) == SyncResult(0, 1, 0, 1)
    assert (forest.roots(), forest.children("b"), forest.weight("a")) == (["b", "r", "z"], ["a"], 2)


@pytest.mark.parametrize(
    ("keys", "parents", "options", "error", "message"),
    [
        ("cya", "zzb", {}, CycleError, "next: 'a', 'b', and from there up to 'a'$"),
        ("crz", "rzb", {}, CycleError, "next: 'r', 'z', 'b', and from there up to 'r'$"),
        ("cac", "zrz", {}, AlreadyExists, "'c' is given twice, in rows 0 and 2"),
        ("cyy", "zrz", {}, AlreadyExists, "'y' is given twice, in rows 1 and 2"),
        ("cy", "zq", {}, NotFound, "no vertex 'q', the parent of 'y' in row 1"),
        ("cb", "zx", {"remove": ["x"]}, NotFound, "remove 'x', the parent of 'b' in row 1"),
        ("zc", "zr", {"prune": True}, NotFound, "remove 'r', the parent of 'c' in row 1"),
        ("cy", "zz", {"remove": ["y"]}, InvalidArgument, "'y' is both in `remove` and in row 1"),
        ("cb", "zx", {"values": {"n": [1, "2"]}}, InvalidArgument, "vertex 'b'.*must be an int"),
        ("c", "z", {"values": {"m": [1]}}, NotFound, "no column 'm'"),
        ("c", [7], {}, InvalidArgument, "must be a string, not 7"),
        ("c", "z", {"remove": "ab"}, InvalidArgument, "`remove` must be a collection of keys"),
        ("c", "z", {"remove": [7]}, InvalidArgument, "7"),
        ("c", "z", {"remove": ["a", None]}, InvalidArgument, "None"),
        ("c", "z", {"prune": "no"}, InvalidArgument, "`prune` must be True or False"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(
    forest, keys, parents, options, error, message
):
    before = as_rows(forest.export())
    with pytest.raises(error, match=message):
        forest.sync(list(keys), list(parents), **options)
    assert as_rows(forest.export()) == before


def test_every_column_type_is_compared_by_value(subject):
    noon = datetime(2030, 1, 1, 12, tzinfo=timezone.utc)
    columns = {"m": Fixed(2) | None, "b": bool, "d": date, "t": datetime | None, "s": str | None}
    forest = subject.forest(int, columns)
    values = {
        "m": [Decimal("1.5"), None, 0],
        "b": [True, False, None],
        "d": [date(2030, 1, 1)] * 3,
        "t": [noon, None, noon],
        "s": ["", None, "x"],
    }
    assert forest.sync([1, 2, 3], [None, 1, None], values=values).added == 3
    assert (
        forest.sync([1, 2, 3], [None, 1, 3], values=values | {"m": ["1.50", None, 0]}).updated == 0
    )
    values |= {
        "m": [None, 0, "0.01"],
        "b": [False] * 3,
        "t": [None, noon, noon],
        "s": [None, "", "x"],
    }
    assert forest.sync([1, 2, 3], [3, 1, None], values=values) == SyncResult(0, 1, 3, 0)
    assert [row[3] for row in as_rows(forest.export(1))] == [
        {"m": None, "b": False, "d": date(2030, 1, 1), "t": None, "s": None},
        {"m": Decimal(0), "b": False, "d": date(2030, 1, 1), "t": noon, "s": ""},
    ]


def test_few_rows_against_a_larger_forest_agree_with_the_model(subject):
    scenario = Scenario(subject.forest(int, COLUMNS), 5, pool=600)
    for _ in range(8):
        scenario.load()
    for _ in range(60):
        scenario.single(scenario.update())
        scenario.sync(most=6, prune=False)
    assert as_rows(scenario.forest.export()) == scenario.model.rows()
    subject.check(scenario.forest)


def test_rows_that_fill_several_messages(subject):
    size, draw = 150_000, np.random.default_rng(1)
    keys = np.arange(size)
    parents = np.where(keys < 30, keys, draw.integers(0, np.maximum(keys, 1)))
    forest = subject.forest(int, {"n": int})
    assert forest.sync(keys, parents, values={"n": keys}) == SyncResult(size, 0, 0, 0)
    moved = draw.choice(keys[100:-1], 500, replace=False)
    parents[moved] = (parents[moved] + 1) % moved
    values = {"n": np.where(keys % 1000 == 0, -1, keys)[:-1]}
    result = forest.sync(keys[:-1], parents[:-1], values=values, prune=True)
    assert result == SyncResult(0, 500, 150, 1)
    rows = forest.export()
    order = np.argsort(rows.keys)
    assert (np.where(rows.parents.mask, rows.keys, rows.parents)[order] == parents[:-1]).all()
    assert (rows.values["n"][order] == values["n"]).all()


def test_readers_see_the_old_state_or_the_new(subject):
    forest, keys = subject.forest(int, {"n": int}), list(range(40))
    states, seen = [], []
    for seed in range(2):
        parents = [
            random.Random(seed * 99 + key).randrange(key) if key > 5 else None for key in keys
        ]
        states.append((parents, [seed] * len(keys)))
    forest.sync(keys, states[0][0], values={"n": states[0][1]})

    def read():
        for _ in range(30):
            rows = sorted(as_rows(forest.export()))
            seen.append(([row[1] for row in rows], [row[3]["n"] for row in rows]))

    reader = threading.Thread(target=read)
    reader.start()
    while reader.is_alive():
        states.reverse()
        forest.sync(keys, states[0][0], values={"n": states[0][1]})
    assert len(seen) == 30
    assert all(state in states for state in seen)


def test_objects_are_compared_with_equality_where_they_have_one():
    forest = Forest(int, {"o": Objects({}), "n": int})
    forest.sync([1, 2, 3], [None] * 3, values={"o": [(1, 2), np.arange(3), 1]})
    values = {"o": [(1, 2), np.arange(3), 1.5, [4]], "n": [0, 0, 3, 4]}
    assert forest.sync([1, 2, 3, 4], [None] * 4, values=values) == SyncResult(1, 0, 2, 0)
    assert [forest.value(key, "o") for key in (1, 3, 4)] == [(1, 2), 1.5, [4]]
