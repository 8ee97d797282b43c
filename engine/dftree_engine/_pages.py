"""Listings and exports a page at a time, in memory that does not follow their length.

The forest must not change until the last page is taken.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftree._operations import Bulk
from dftree._packed.bulk import UNBOUNDED, BulkCall, Exported, Listed, bound
from dftree._packed.cells import Cells, Keys
from dftree._packed.table import Table
from dftree._wire.codec import spans
from dftree_engine._core import ForestCore, parent_rows
from dftree_engine._sorting import argsorted
from dftree_engine._trees import Trees

CELLS_A_PAGE = 1 << 17


class Page(NamedTuple):
    rows: Listed | Exported
    roots: Keys | None = None
    """For a result in the order of its roots, those of the trees that the rows are of."""
    sizes: NDArray[np.intp] | None = None
    """How many of the rows each of those has, if not one."""

    def split(self, root: int | str) -> tuple["Page", "Page"]:
        """The trees up to and including a root, and the others."""
        assert self.roots is not None
        trees = int(np.searchsorted(self.roots, np.array([root], self.roots.dtype), "right")[0])
        rows = trees if self.sizes is None else int(self.sizes[:trees].sum())
        return self._part(slice(rows), slice(trees)), self._part(
            slice(rows, None), slice(trees, None)
        )

    def _part(self, rows: slice, trees: slice) -> "Page":
        assert self.roots is not None
        sizes = None if self.sizes is None else self.sizes[trees]
        if isinstance(self.rows, Listed):
            return Page(Listed(self.rows.keys[rows]), self.roots[trees], sizes)
        return Page(self.rows._replace(table=self.rows.table.take(rows)), self.roots[trees], sizes)

    @staticmethod
    def merged(pages: Sequence["Page"]) -> Listed | Exported:
        """Pages of different shards as one, in the order of their roots."""
        first = pages[0].rows
        if len(pages) == 1:
            return first
        roots = np.concatenate([page.roots for page in pages if page.roots is not None])
        order = argsorted(roots)
        if isinstance(first, Listed):
            return Listed(roots[order])
        sizes = np.concatenate([page.sizes for page in pages if page.sizes is not None])
        shifts = (np.cumsum(sizes) - sizes)[order] - (np.cumsum(sizes[order]) - sizes[order])
        table = Table.joined([page.rows.table for page in pages if isinstance(page.rows, Exported)])
        return first._replace(
            table=table.take(np.repeat(shifts, sizes[order]) + np.arange(table.size))
        )


def _walk(core: ForestCore, call: BulkCall) -> Iterator[Page]:
    left, max_depth = bound("limit", call.limit), bound("max_depth", call.max_depth)
    first, size = None, _keys_a_page(core)
    while True:
        wanted = min(left, size + 1)
        keys = core.listing(call.op.method, call.vertex, call.other, max_depth, wanted, first)
        yield Page(Listed(keys[:size]))
        if len(keys) <= size:
            return
        first, left = keys.item(size), left - size


def _roots(core: ForestCore, call: BulkCall) -> Iterator[Page]:
    limit, size = bound("limit", call.limit), _keys_a_page(core)
    roots = _sorted_roots(core)[:limit]
    for start in range(0, max(1, len(roots)), size):
        yield Page(Listed(keys := roots[start : start + size]), keys)


def _keys_a_page(core: ForestCore) -> int:
    return CELLS_A_PAGE // (16 if core.key_type is str else 1)


def _sorted_roots(core: ForestCore) -> Keys:
    roots = core.listing(Bulk.ROOTS.method, None, None, 1, UNBOUNDED)
    return roots[argsorted(roots)]


def _export(core: ForestCore, call: BulkCall) -> Iterator[Page]:
    if call.vertex is None:
        core.packer()  # settles range updates at once, which is faster than tree by tree
        roots = _sorted_roots(core)
        packer = core.packer(Cells.of_keys(roots), len(roots))
    else:
        packer = core.packer(Cells.repeat(call.vertex))
    columns, above = core.column_types(), _Ancestors(core.key_type)
    while True:
        trees = Trees.of(packer, 1 + CELLS_A_PAGE // (3 + len(columns)))
        root = above.root()
        table = trees.as_table(above.parents(trees))
        for rows in spans(table.size, table.columns()):
            tops = np.flatnonzero(trees.depths[rows] == 0)
            roots = trees.keys[rows][tops]
            if trees.depths[rows][:1].any():
                roots, tops = np.concatenate([root, roots]), np.concatenate([[0], tops])
            root, sizes = roots[-1:], np.diff(tops, append=rows.stop - rows.start)
            yield Page(Exported(table.take(rows), core.key_type, columns), roots, sizes)
        if not packer.rows_left:
            return


class _Ancestors:
    """The latest key at each depth, as rows go by in pre-order."""

    def __init__(self, key_type: type) -> None:
        self._keys: Keys = np.zeros(1, np.int64 if key_type is int else object)

    def root(self) -> Keys:
        return self._keys[:1].copy()

    def parents(self, trees: Trees) -> Keys:
        """Of the next rows. That of a top is any key."""
        if not trees.size:
            return trees.keys
        # The ancestors that these rows can reach go in front of them, as rows of their own.
        least, first = max(0, int(trees.depths.min()) - 1), int(trees.depths[0])
        keys = np.concatenate([self._keys[least:first], trees.keys])
        depths = np.concatenate([np.arange(least, first, dtype=np.int32), trees.depths])
        if (deepest := int(depths.max())) >= len(self._keys):
            self._keys = np.resize(self._keys, 2 * deepest + 1)
        latest = np.zeros(deepest + 1 - least, np.intp)
        np.maximum.at(latest, depths - least, np.arange(len(keys)))
        self._keys[least : deepest + 1] = keys[latest]
        return keys[parent_rows(depths - np.int32(least))[first - least :]]


PAGED: dict[Bulk, Callable[[ForestCore, BulkCall], Iterator[Page]]] = {
    Bulk.CHILDREN: _walk,
    Bulk.DESCENDANTS: _walk,
    Bulk.LEAVES: _walk,
    Bulk.ANCESTORS: _walk,
    Bulk.PATH: _walk,
    Bulk.ROOTS: _roots,
    Bulk.EXPORT: _export,
}
"""Each gives one page at least."""
