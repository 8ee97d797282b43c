"""The listings of forests and graphs, in an order that never depends on where they are held."""

import numpy as np
from numpy.typing import NDArray

from dftree._operations import Listing, Op
from dftree._packed.batch import Batch
from dftree._packed.cells import Cells, Keys
from dftree._packed.listed import UNBOUNDED, Listed, bound
from dftree_engine._core import ForestCore, GraphCore, parent_rows
from dftree_engine._trees import Trees


def list_forest(core: ForestCore, listing: Listing) -> Listed:
    limit, max_depth = bound("limit", listing.limit), bound("max_depth", listing.max_depth)
    if listing.name == "roots":
        return first_roots([core.listing("roots", None, None, 1, UNBOUNDED)], limit)
    return Listed(core.listing(listing.name, listing.vertex, listing.other, max_depth, limit))


def first_roots(parts: list[Keys], limit: int) -> Listed:
    return Listed(np.sort(np.concatenate(parts))[:limit])


def list_graph(core: GraphCore, listing: Listing) -> Listed:
    limit, blocks = bound("limit", listing.limit), Blocks(Trees.of(core.packer()))
    if listing.name == "articulation_points":
        shared = np.bincount(blocks.members, minlength=len(blocks.keys)) > 1
        return Listed(blocks.keys[shared][:limit])
    chosen = np.flatnonzero(blocks.are_bridges() if listing.name == "bridges" else blocks.sizes)
    starts = blocks.starts[chosen]
    # Two blocks share at most one vertex, so their first two decide their order.
    chosen = chosen[np.lexsort((blocks.members[starts + 1], blocks.members[starts]))][:limit]
    sizes = blocks.sizes[chosen]
    shifts = blocks.starts[chosen] - (np.cumsum(sizes) - sizes)
    rows = np.repeat(shifts, sizes) + np.arange(sizes.sum())
    return Listed(blocks.keys[blocks.members[rows]], sizes)


class Blocks:
    """A graph's blocks. A member is an index into the sorted `keys`, and each block is sorted."""

    def __init__(self, forest: Trees) -> None:
        depths = forest.depths
        is_block, parents = depths % 2 == 1, parent_rows(depths)
        rows = np.flatnonzero(~is_block)
        rows = rows[np.argsort(forest.keys[rows])]
        self.keys, self._groups = forest.keys[rows], forest.values["group"][rows]
        member = np.empty(len(depths), np.intp)
        member[rows] = np.arange(len(rows))
        blocks, children = np.flatnonzero(is_block), np.flatnonzero(~is_block & (depths > 0))
        owners = np.concatenate([blocks, parents[children]])
        members = member[np.concatenate([parents[blocks], children])]
        self.members = members[np.lexsort((members, owners))]
        self.sizes = np.bincount(owners, minlength=len(depths))[blocks]
        self.starts = np.cumsum(self.sizes) - self.sizes

    def are_bridges(self) -> NDArray[np.bool_]:
        first, second = self.members[self.starts], self.members[self.starts + 1]
        parted: NDArray[np.bool_] = self._groups[first] != self._groups[second]
        return parted

    def as_edges(self) -> Batch:
        """Edges that make a graph with the same answers: a ring for each block, and self-loops."""
        ends = self.starts + self.sizes - 1
        following = np.arange(1, len(self.members) + 1)
        following[ends] = self.starts
        kept = np.ones(len(self.members), np.bool_)
        kept[ends[self.are_bridges()]] = False
        alone = np.flatnonzero(np.bincount(self.members, minlength=len(self.keys)) == 0)
        sources = self.keys[np.concatenate([alone, self.members[kept]])]
        targets = self.keys[np.concatenate([alone, self.members[following[kept]]])]
        return Batch.on(Op.GRAPH_ADD_EDGE, sources)._replace(other=Cells.of_keys(targets))
