"""Every bad argument gets its typed error, which names the cause, and changes nothing."""

import inspect
import math
from decimal import Decimal

import numpy as np
import pytest

from dftree import errors
from dftree._calls.forest import ForestCalls
from dftree._calls.forest_bulk import ForestBulk
from dftree.errors import (
    AlreadyExists,
    BatchError,
    InvalidArgument,
    LimitExceeded,
    NotFound,
    OutOfRange,
)
from support.scenario import COLUMNS, Step, as_rows

NOT_NUMBERS = ["1", True, [1], b"1", 1j, np.timedelta64(1, "s")]
NOT_FINITE = [math.nan, math.inf, -math.inf]
BAD_KEYS = {
    int: {
        NotFound: [77],
        InvalidArgument: ["1", 1.0, True, (1,), object()],
        OutOfRange: [2**63, -(2**63) - 1, 10**30],
    },
    str: {NotFound: ["77"], InvalidArgument: [1, "", b"1", "\ud800", ["1"]]},
}
BAD_COUNTS = {InvalidArgument: [*NOT_NUMBERS, 1.0, math.nan], OutOfRange: [-1, -(10**30)]}
BAD_WEIGHTS = {InvalidArgument: NOT_NUMBERS + NOT_FINITE}
BAD_VALUES = {InvalidArgument: [*NOT_NUMBERS, *NOT_FINITE, 0.5, None], OutOfRange: [2**63]}
BAD_OPERATORS = {InvalidArgument: ["mean", "", None, 0, max]}
# For each parameter that is not a key: a good argument, and bad ones by their error.
PARAMETERS = {
    "column": ("n", {NotFound: ["missing", ""], InvalidArgument: [None, 0, ["n"]]}),
    **dict.fromkeys(
        ["k", "i", "index", "limit", "min_depth", "max_depth", "offset"], (0, BAD_COUNTS)
    ),
    **dict.fromkeys(["w", "weight"], (2.0, BAD_WEIGHTS)),
    **dict.fromkeys(["x", "delta"], (1, BAD_VALUES)),
    **dict.fromkeys(["op", "inner", "outer"], ("sum", BAD_OPERATORS)),
    "where": (
        {"n": 0},
        {
            NotFound: [{"missing": 1}],
            InvalidArgument: [{"n": "1"}, {"n": 0.5}, {"n": Decimal("NaN")}],
        },
    ),
    "names": ([0], {InvalidArgument: [["1"], [0, math.nan]], OutOfRange: [[2**63]]}),
    "fields": ((), {NotFound: [["missing"]], InvalidArgument: [[1], [()], [("ancestor", "1")]]}),
    **dict.fromkeys(
        ["order_by", "by"],
        ("n", {NotFound: ["missing"], InvalidArgument: [1, ("lca", 1), ["depth"]]}),
    ),
    "descending": (False, {InvalidArgument: ["no", 1]}),
    "after": (None, {InvalidArgument: ["é", b"1", "AAAAAAAAAAAAAAAA"]}),
    "add_weight": (True, {}),
    "values": (
        None,
        {
            NotFound: [{"n": 1, "missing": 1}],
            InvalidArgument: [[1], {1: 1}, {"n": 0.5}, {"n": 1, "x": math.nan}, {"s": 1}],
            LimitExceeded: [{"s": "é" * (2**19 + 1)}],
        },
    ),
}
TESTED_ELSEWHERE = (
    "load", "sync", "add_column", "drop_column", "create_index", "drop_index", "copy_subtree",
    "lca_of", "induced",
)  # fmt: skip
METHODS = {
    name: list(inspect.signature(method).parameters.values())[1:]
    for name, method in (vars(ForestCalls) | vars(ForestBulk)).items()
    if name[0] != "_" and name not in TESTED_ELSEWHERE
}


@pytest.fixture
def planted(subject):
    """Makes the trees 1 > 2 > 3 and 4 > 5, and afterwards checks that they are as they were."""
    made = []

    def plant(key=int):
        forest = subject.forest(key, COLUMNS)
        forest.load(*([key(k) for k in keys] for keys in ([1, 2, 3, 4, 5], [1, 1, 2, 4, 4])))
        made.append((forest, forest.info(), as_rows(forest.export())))
        return forest

    yield plant
    for forest, info, rows in made:
        assert (forest.info(), as_rows(forest.export())) == (info, rows)
        subject.check(forest)


def bad_calls(key):
    """Each method, with each bad argument in turn in a call that is otherwise good."""
    good_keys = {"u": key(5), "v": key(2), "parent": key(5), "to": key(5)}
    parameters = PARAMETERS | {name: (good, BAD_KEYS[key]) for name, good in good_keys.items()}
    parameters["new"] = key(6), {**BAD_KEYS[key], NotFound: [], AlreadyExists: [key(5)]}
    for method, signature in METHODS.items():
        good = {each.name: parameters[each.name][0] for each in signature}
        good |= {"v": key(6)} if method == "add" else {}
        for name in good:
            for error, arguments in parameters[name][1].items():
                if error is not NotFound or name != "v" or method not in ("add", "contains"):
                    yield from ((Step(method, (), good | {name: x}), error) for x in arguments)
            if name in ("u", "v") and method not in ("export", "select", "count"):
                yield Step(method, (), good | {name: None}), InvalidArgument


@pytest.mark.parametrize("key", [int, str])
def test_each_bad_argument_of_each_call(subject, planted, key):
    forest, calls = planted(key), list(bad_calls(key))
    # A call to a server is dear, and the batches below leave none out.
    for step, error in calls[:: 5 if subject.client else 1]:
        assert step.outcome(forest) is error, step


@pytest.mark.parametrize("key", [int, str])
def test_each_bad_argument_fails_alone_in_a_batch(planted, key):
    batch, expected = planted(key).batch(), {}
    for step, error in bad_calls(key):
        if hasattr(ForestCalls, step.name) and step.options.get("values") not in ([1], {1: 1}):
            expected[2 * len(expected)] = error, step
            step.on(batch).depth(key(3))
    with pytest.raises(BatchError) as caught:
        batch.run()
    assert caught.value.results == [None, 2] * len(expected)
    for position, (error, step) in expected.items():
        assert type(caught.value.failures.get(position)) is error, step


MESSAGES = [
    ("NotFound", "no vertex 77", lambda f: f.lca(1, 77)),
    ("NotFound", "no vertex 77", lambda f: f.path(1, 77)),
    ("NotFound", "no column 'size'", lambda f: f.path_sum(1, "size", to=5)),
    ("AlreadyExists", "vertex 3", lambda f: f.add(3, 5)),
    ("AlreadyExists", "column 'n'", lambda f: f.add_column("n", int)),
    ("CycleError", "3 under 2.*same tree", lambda f: f.link(3, 2)),
    ("CycleError", "2 under 2", lambda f: f.move(2, 2)),
    ("InvalidArgument", "key must be an int, not None", lambda f: f.link(4, None)),
    ("InvalidArgument", "1 is a root", lambda f: f.set_weight(1, 2)),
    ("InvalidArgument", "'s' does not hold numbers", lambda f: f.subtree_sum(1, "s")),
    ("InvalidArgument", "'s' holds text", lambda f: f.combine(1, "s", "max")),
    ("InvalidArgument", "'x' must be a finite number", lambda f: f.add_value(1, "x", math.nan)),
    ("InvalidArgument", "valid Unicode", lambda f: f.set_value(1, "s", "\ud800")),
    ("InvalidArgument", "int, float or str", lambda f: f.add_column("b", bytes)),
    ("InvalidArgument", "column name", lambda f: f.add_column("", int)),
    ("LimitExceeded", "255 bytes", lambda f: f.add_column("é" * 128, int)),
    ("OutOfRange", "index 2 is past the end", lambda f: f.move(2, 4, index=2)),
    ("OutOfRange", "index 1 is past the end", lambda f: f.move(2, 1, index=1)),
    ("OutOfRange", "index 1 is past the end", lambda f: f.link(5, 3, index=1)),
    ("InvalidArgument", r"differ in length: \[1, 2\]", lambda f: f.many.move([2, 3], [4])),
    ("InvalidArgument", "must be a sequence", lambda f: f.many.cut({2, 3})),
    ("InvalidArgument", "must be a sequence", lambda f: f.many.lca(1, iter([2, 3]))),
    ("InvalidArgument", "differ in length", lambda f: f.many.add([8, 9], values={"n": [1]})),
    ("BatchError", "key must be an int", lambda f: f.many.cut(np.array([[2, 3]]))),
    ("BatchError", "key must be an int", lambda f: f.many.cut(np.array([2.0, 3.0]))),
    ("BatchError", "key must be an int", lambda f: f.many.cut(np.array([True]))),
    ("BatchError", "64 bits", lambda f: f.many.cut(np.array([2**64 - 1], np.uint64))),
    ("InvalidArgument", "2 keys but 1 parents", lambda f: f.load([8, 9], [1])),
    ("InvalidArgument", "1 keys but 0 weights", lambda f: f.load([8], [1], weights=[])),
    ("InvalidArgument", "2 values of 'n'", lambda f: f.load([8], [1], values={"n": [1, 2]})),
    ("InvalidArgument", "keys must be a sequence", lambda f: f.load(iter([8]), [1])),
    ("InvalidArgument", "parents must be a sequence", lambda f: f.load([8], None)),
    ("InvalidArgument", "not None", lambda f: f.load([8, None], [1, 1])),
    ("InvalidArgument", "not '8'", lambda f: f.load([8, 9], [1, "8"])),
    ("InvalidArgument", "not nan", lambda f: f.load([8, 9], [1, math.nan])),
    ("InvalidArgument", "9: a weight", lambda f: f.load([8, 9], [1, 1], weights=[1, math.inf])),
    (
        "InvalidArgument",
        "8: a value of column 'n'",
        lambda f: f.load([8], [1], values={"n": [0.5]}),
    ),
    ("OutOfRange", "64 bits", lambda f: f.load([8], [1], values={"n": [2**63]})),
    ("OutOfRange", "64 bits", lambda f: f.load([8, 2**63], [1, 1])),
    ("NotFound", "no column 'size'", lambda f: f.load([8], [1], values={"size": [1]})),
    ("NotFound", "77, the parent of 9", lambda f: f.load([8, 9], [1, 77])),
    ("AlreadyExists", "vertex 5", lambda f: f.load([8, 5], [1, 8])),
]


def test_an_error_names_its_cause(planted):
    forest = planted()
    for error, message, call in MESSAGES:
        with pytest.raises(getattr(errors, error), match=message):
            call(forest)


def test_a_key_may_be_4096_bytes_long_and_no_longer(subject):
    longest, forest, graph = "é" * 2048, subject.forest(str), subject.graph(str)
    for add in (forest.add, lambda key: forest.load([key], [None]), graph.add_vertex):
        with pytest.raises(LimitExceeded, match="4097 bytes long, but max_key_bytes is 4096"):
            add(longest + "!")
    forest.add(longest)
    assert (forest.roots(), graph.info().vertices) == ([longest], 0)


def test_a_bad_schema_is_refused(subject):
    for keys in (float, "int", None):
        for create in (subject.forest, subject.graph):
            with pytest.raises(InvalidArgument, match="keys must be int or str"):
                create(keys)
    for columns in (["n"], {"n": "int"}, {"n": bytes}, {"": int}, {1: int}, {"\ud800": int}):
        with pytest.raises(InvalidArgument, match="column"):
            subject.forest(int, columns)
    assert not subject.client or subject.client.forests() == subject.client.graphs() == []
