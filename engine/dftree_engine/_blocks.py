"""A graph's listings, read off its block forest. Each is sorted."""

import numpy as np
from numpy.typing import NDArray

from dftree._packed.batch import Batch
from dftree._packed.bulk import BulkCall, Listed, bound
from dftree_engine._core import GraphCore, parent_rows
from dftree_engine._edges import additions
from dftree_engine._sorting import argsorted, paired
from dftree_engine._trees import Trees

_SECOND = 2**32 - 1  # the bits of a pair's second row


def articulation_points(core: GraphCore, call: BulkCall) -> Listed:
    limit, found = bound("limit", call.limit), Blocks(Trees.of(core.packer()))
    shared = np.bincount(found.members, minlength=len(found.keys)) > 1
    return Listed(found.keys[shared][:limit])


def bridges(core: GraphCore, call: BulkCall) -> Listed:
    limit, found = bound("limit", call.limit), Blocks(Trees.of(core.packer()))
    return found.listed(np.flatnonzero(found.are_bridges), limit)


def blocks(core: GraphCore, call: BulkCall) -> Listed:
    limit, found = bound("limit", call.limit), Blocks(Trees.of(core.packer()))
    return found.listed(np.flatnonzero(found.sizes), limit)


class Blocks:
    """A graph's blocks. A member is an index into the sorted `keys`, and each block is sorted."""

    def __init__(self, forest: Trees) -> None:
        depths = forest.depths
        is_block, parents = depths % 2 == 1, parent_rows(depths)
        rows = np.flatnonzero(~is_block)
        rows = rows[argsorted(forest.keys[rows])]
        self.keys = forest.keys[rows]
        member = np.empty(len(depths), np.intp)
        member[rows] = np.arange(len(rows))
        blocks, children = np.flatnonzero(is_block), np.flatnonzero(~is_block & (depths > 0))
        owners = np.concatenate([blocks, parents[children]])
        members = member[np.concatenate([parents[blocks], children])]
        self.members = np.sort(paired(owners, members)) & _SECOND
        self.sizes = np.bincount(owners, minlength=len(depths))[blocks]
        self.starts = np.cumsum(self.sizes) - self.sizes
        if "bridge" in forest.values:
            self.are_bridges = forest.values["bridge"][blocks] != 0
        else:
            groups = forest.values["group"][rows]
            first, second = self.members[self.starts], self.members[self.starts + 1]
            self.are_bridges = groups[first] != groups[second]

    def listed(self, chosen: NDArray[np.intp], limit: int) -> Listed:
        starts = self.starts[chosen]
        # Two blocks share at most one vertex, so their first two decide their order.
        chosen = chosen[np.argsort(paired(self.members[starts], self.members[starts + 1]))][:limit]
        sizes = self.sizes[chosen]
        shifts = self.starts[chosen] - (np.cumsum(sizes) - sizes)
        rows = np.repeat(shifts, sizes) + np.arange(sizes.sum())
        return Listed(self.keys[self.members[rows]], sizes)

    def as_edges(self) -> Batch:
        """Edges that make a graph with the same answers: a ring for each block, and self-loops."""
        ends = self.starts + self.sizes - 1
        following = np.arange(1, len(self.members) + 1)
        following[ends] = self.starts
        kept = np.ones(len(self.members), np.bool_)
        kept[ends[self.are_bridges]] = False
        alone = np.flatnonzero(np.bincount(self.members, minlength=len(self.keys)) == 0)
        sources = self.keys[np.concatenate([alone, self.members[kept]])]
        targets = self.keys[np.concatenate([alone, self.members[following[kept]]])]
        return additions(sources, targets)
