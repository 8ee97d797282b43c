"""Trees of several shapes, and operations on them that keep the shape and close no cycle."""

import lzma
import uuid
from typing import NamedTuple

import numpy as np

from dftree._operations import Op
from dftree._packed.batch import Batch
from dftree._packed.cells import Cells
from dftree_engine import Forest

COLUMN = "value"
MIX = (Op.MOVE, Op.SET_VALUE, Op.SUBTREE_SUM)
OF_PAIRS = (Op.MOVE, Op.LCA, Op.PATH_SUM)
OF_VALUES = (Op.SET_VALUE, Op.ADD_VALUE, Op.ADD_TO_SUBTREE, Op.ADD_TO_PATH)
NCBI = "real/ncbi-taxonomy.csv.xz"
_SCRAMBLE = 0x9E3779B97F4A7C15  # odd, so multiplying by it loses nothing


def keys_of(vertices):
    """Vertices are numbered from 0, for peers. dftree gets keys from all over 64 bits."""
    return (np.asarray(vertices).astype(np.uint64) * np.uint64(_SCRAMBLE)).view(np.int64)


def text_keys_of(vertices):
    return [f"key-{vertex:012x}" for vertex in vertices.tolist()]


def uuids_of(vertices):
    """Strings of 36 characters. The last 64 bits are the int key."""
    keys = keys_of(vertices).view(np.uint64).tolist()
    return [str(uuid.UUID(int=key * _SCRAMBLE % 2**64 << 64 | key)) for key in keys]


def vertices_of(keys):
    return (np.asarray(keys).view(np.uint64) * np.uint64(pow(_SCRAMBLE, -1, 2**64))).view(np.int64)


class Phase(NamedTuple):
    """Operations: a code, a vertex, and a parent, another vertex or a value."""

    ops: np.ndarray
    first: np.ndarray
    second: np.ndarray

    def is_mixed(self):
        return (self.ops != self.ops[0]).any()

    def batch(self, key=keys_of):
        """As the packed columns that `many` makes, and that any client can send."""
        present = set(np.unique(self.ops).tolist())
        batch = Batch(
            self.ops[:1] if len(present) == 1 else self.ops,
            Cells.of(key(self.first)),
            column=Cells.repeat(COLUMN),
            size=len(self.ops),
        )
        if present & set(OF_PAIRS):
            others = key(self.second)
            if len(present) > 1:
                others = np.ma.MaskedArray(others, ~np.isin(self.ops, OF_PAIRS))
            batch = batch._replace(other=Cells.of(others))
        return batch._replace(value=Cells.of(self.second)) if present & set(OF_VALUES) else batch

    def many(self, key=keys_of):
        """A function that runs the phase, if it is all of one operation, through `many`."""
        op, first = Op(int(self.ops[0])), key(self.first)
        second = COLUMN if op is Op.SUBTREE_SUM else key(self.second)
        return lambda forest: getattr(forest.many, op.method)(first, second)


class Workload:
    """A tree is drawn in an order in which parents come first, and then its vertices shuffled.

    random: a parent is any earlier vertex.    deep: one of the last ten.
    chain: the last one.                       star: the first.
    ncbi: at first the real one, and after a move that of another taxon of the same depth.
    """

    def __init__(self, shape, size, data=None, seed=1):
        self.shape, self.random = shape, np.random.default_rng(seed)
        if shape == "ncbi":
            self._taxa, self._depths = _read_ncbi(data / NCBI)
            size = len(self._taxa)
        self.size, self._numbers = size, self.random.permutation(size)
        drawn = self._taxa if shape == "ncbi" else self._parents_for(np.arange(size))
        self.parents = np.empty(size, np.int64)
        self.parents[self._numbers] = self._numbers[drawn]
        self.values = self.random.integers(0, 1000, size)

    def _parents_for(self, drawn):
        if self.shape == "ncbi":
            depths = self._depths[drawn]
            level = (np.searchsorted(self._depths, depths, side) for side in ("left", "right"))
            return self._taxa[self.random.integers(*level)]
        reach = {"random": drawn, "deep": np.minimum(drawn, 10), "chain": np.minimum(drawn, 1)}
        if self.shape == "star":
            return np.zeros_like(drawn)
        return drawn - np.ceil((1 - self.random.random(len(drawn))) * reach[self.shape]).astype(int)

    def load(self, forest, key=keys_of):
        forest.load(key(np.arange(self.size)), key(self.parents), values={COLUMN: self.values})
        return forest

    def embedded(self, key=keys_of, key_type=int):
        return self.load(Forest(key_type, {COLUMN: int}), key)

    def served(self, client, name="bench", key=keys_of, key_type=int):
        return self.load(client.create_forest(name, keys=key_type, columns={COLUMN: int}), key)

    def phase(self, ops, count):
        """That many operations, each drawn from those given."""
        return self._with_arguments(self.random.choice(np.array(ops, np.uint8).reshape(-1), count))

    def in_turn(self, ops, count):
        return self._with_arguments(np.tile(np.array(ops, np.uint8), count))

    def _with_arguments(self, ops):
        count = len(ops)
        drawn = self.random.integers(1, self.size, count)
        second = np.select(
            [ops == Op.MOVE, np.isin(ops, OF_VALUES)],
            [self._numbers[self._parents_for(drawn)], self.random.integers(0, 1000, count)],
            self.random.integers(0, self.size, count),
        )
        return Phase(ops, self._numbers[drawn], second)

    def churn(self):
        """As many moves as vertices, up to a million: no layout from the load is left to help."""
        return self.phase(Op.MOVE, min(self.size, 1_000_000))


def _read_ncbi(path):
    """Each taxon's parent and depth, with taxa numbered by depth."""
    with lzma.open(path) as file:
        ids, parents, _ = np.loadtxt(file, np.int64, delimiter=",", skiprows=1, unpack=True)
    parents = np.searchsorted(ids, parents)
    depths, above = np.zeros(len(ids), np.int64), np.arange(len(ids))
    while (climbing := above != parents[above]).any():
        depths, above = depths + climbing, parents[above]
    order = np.argsort(depths, kind="stable")
    return np.argsort(order)[parents[order]], depths[order]
