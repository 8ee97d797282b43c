"""Generated nonsense fed straight to the compiled core. A checked build watches its memory."""

import itertools
import random

import numpy as np
import pytest

from dftree._operations import Op
from dftree._packed.batch import SLOTS, Batch
from dftree._packed.cells import Cells, Kind, boxed
from dftree.errors import DftreeError, InvalidArgument
from dftree_engine._core import parent_rows
from support.scenario import COLUMNS, OPERATORS, as_rows
from support.tiny import TinyForest, TinyGraph

WORDS = [0, 1, -1, 2**31 - 1, 2**31, 2**32, 2**32 + 1, 2**62, 2**63 - 1, -(2**63)]
WORDS += np.array([0.5, -0.0, 5e-324, 1e17, 1.7e308, -1.7e308, np.inf, np.nan]).view(int).tolist()
THINGS = ["", "n", "sum", "\0", "\ud800", "k" * 5000, None, 7, b"n", ("n",)]
KINDS = [*Kind, 6, 255]


class Nonsense:
    """Batches in which most cells make sense, so that rows get far before they are refused."""

    def __init__(self, seed, key_type, on_graph):
        self.random, self.keys = random.Random(seed), [key_type(key) for key in range(40)]
        ops = [op for op in Op if op.on_graph == on_graph]
        self.ops = [
            *ops,
            *[op for op in ops if op.name in ("ADD", "MOVE")] * 12,
            0,
            14,
            255,
            1,
            100,
        ]
        self.sensible = {
            "vertex": self.keys,
            "other": self.keys,
            "number": [None, None, 0, 1, 2],
            "weight": [None, 2.5],
            "column": list(COLUMNS),
            "value": [3, -4, 0.25, "text"],
            "inner": list(OPERATORS),
            "outer": list(OPERATORS),
        }

    def replenish(self, dataset):
        """Give a forest back most of the keys that it lacks."""
        for parent, key in itertools.pairwise([None, *self.keys[:30]]):
            if isinstance(dataset, TinyForest) and not dataset.contains(key):
                dataset.add(key, parent)

    def cells(self, sensible, size):
        draw = self.random
        cells = Cells.of(draw.choices(sensible, k=size))
        arrays = [np.resize(array, size) for array in (cells.kinds, cells.words, cells.objects)]
        for array, junk in zip(arrays, (KINDS, WORDS, THINGS), strict=True):
            for row in draw.sample(range(size), size // 12):
                array[row] = draw.choice(junk)
        return Cells(*(array[:1] if draw.random() < 0.05 else array for array in arrays))

    def batch(self, size):
        slots = (self.cells(self.sensible[slot], size) for slot in SLOTS)
        names = self.random.sample([*COLUMNS, "missing"], self.random.choice([0, 0, 1, 2]))
        values = {name: self.cells([None, None, 1], size) for name in names}
        return Batch(
            np.array(self.random.choices(self.ops, k=size), np.uint8), *slots, values, size
        )


def contents(dataset):
    dataset._check()
    if isinstance(dataset, TinyGraph):
        return dataset.info(), dataset.blocks(), dataset.bridges()
    return as_rows(dataset.export())


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("key_type", [int, str])
@pytest.mark.parametrize("on_graph", [False, True])
def test_a_refused_row_gets_a_typed_error_and_changes_nothing(on_graph, key_type, seed):
    nonsense, applied = Nonsense(seed, key_type, on_graph), 0
    dataset, twin = (
        TinyGraph(key_type, removable=seed % 2) if on_graph else TinyForest(key_type, COLUMNS)
        for _ in range(2)
    )
    for _ in range(30):
        for each in (dataset, twin):
            nonsense.replenish(each)
        batch = nonsense.batch(nonsense.random.choice([0, 1, 2, 19, 200]))
        failures = dataset._core.run(batch).failures
        assert [error for error in failures.values() if not isinstance(error, DftreeError)] == []
        accepted = np.setdiff1d(np.arange(batch.size), list(failures)).astype(np.intp)
        assert not twin._core.run(batch.take(accepted)).failures
        assert contents(dataset) == contents(twin)
        applied += len(accepted)
    assert applied > 200


@pytest.mark.parametrize("seed", range(4))
def test_a_rollback_undoes_whatever_was_accepted(seed):
    nonsense, forest = Nonsense(seed, int, on_graph=False), TinyForest(int, COLUMNS)
    for _ in range(25):
        nonsense.replenish(forest)
        forest._core.run(nonsense.batch(60))
        before = contents(forest)
        forest._core.begin()
        forest._core.run(nonsense.batch(200))
        forest._core.rollback()
        assert contents(forest) == before


@pytest.mark.parametrize("key_type", [int, str])
def test_a_ragged_batch_is_refused_whole(key_type):
    nonsense, forest = Nonsense(1, key_type, on_graph=False), TinyForest(key_type, COLUMNS)
    forest._core.run(nonsense.batch(300))
    before, draw = contents(forest), nonsense.random
    for _ in range(200):
        batch, length = nonsense.batch(30), draw.choice([0, 2, 29, 31, 1000])
        slot = draw.choice(["ops", "values", "size", *SLOTS])
        arrays = [batch.vertex.kinds, batch.vertex.words, batch.vertex.objects]
        at = draw.randrange(3)
        arrays[at] = np.resize(arrays[at], length)
        special = {"ops": np.resize(batch.ops, length), "values": {"n": Cells(*arrays)}}
        ragged = {**special, "size": length}.get(slot, Cells(*arrays))
        with pytest.raises(InvalidArgument, match="items in a batch"):
            forest._core.run(batch._replace(**{slot: ragged}))
    assert contents(forest) == before


def packed(draw, keys):
    depths = [0]
    for _ in keys[1:]:
        depths.append(draw.randint(0, depths[-1] + 1))
    return {
        "keys": boxed(keys) if isinstance(keys[0], str) else np.array(keys),
        "depths": np.array(depths, np.int32),
        "weights": np.ones(len(keys)),
        "n": np.arange(len(keys)),
        "s": boxed(["text"] * len(keys)),
    }


def plant(forest, arrays):
    keys, depths, weights, *_ = arrays.values()
    forest._core.plant(keys, depths, weights, dict(list(arrays.items())[3:]))


def damage(draw, arrays, taken):
    row, name = draw.randrange(1, len(arrays["keys"])), draw.choice(list(arrays))
    match draw.choice(["length", "type", "depth", "key", "column"]):
        case "length":
            arrays[name] = np.resize(arrays[name], draw.choice([0, 1, row, 999]))
        case "type" if name != "depths":
            arrays[name] = np.zeros(len(arrays[name]), draw.choice([np.int8, np.float32, "U3"]))
        case "type" | "depth":
            too_deep = arrays["depths"][row - 1] + 2
            arrays["depths"][row] = draw.choice([-1, -(2**31), 2**31 - 1, too_deep])
        case "key":
            not_keys = ["", None, 5, "\ud800"] if isinstance(taken, str) else []
            arrays["keys"][row] = draw.choice([taken, arrays["keys"][row - 1], *not_keys])
        case "column":
            arrays["missing"] = arrays["n"]


@pytest.mark.parametrize("key_type", [int, str])
def test_damaged_packed_trees_are_refused_whole(key_type):
    draw, forest = random.Random(3), TinyForest(key_type, COLUMNS)
    forest.add(key_type(-1))
    for start in range(0, 500, 50):
        keys, before = [key_type(key) for key in range(start, start + 50)], contents(forest)
        for _ in range(40):
            arrays = packed(draw, keys)
            damage(draw, arrays, taken=key_type(-1))
            with pytest.raises(DftreeError):
                plant(forest, arrays)
        assert contents(forest) == before
        plant(forest, arrays := packed(draw, keys))
        assert forest.many.depth(keys).tolist() == arrays["depths"].tolist()


@pytest.mark.parametrize("depths", [[1], [-1], [0, 2], [0, 1, 2**31 - 1], [0, -(2**31)]])
def test_depths_that_are_no_pre_order_have_no_parents(depths):
    with pytest.raises(InvalidArgument, match="has depth"):
        parent_rows(np.array(depths, np.int32))
