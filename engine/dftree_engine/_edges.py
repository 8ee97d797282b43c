"""Edges into any graph, and out of one that keeps them. Each listing is sorted."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftree._limits import TextLimits
from dftree._operations import Op
from dftree._packed.batch import Batch
from dftree._packed.bulk import BulkCall, Listed, bound
from dftree._packed.cells import NOTHING, Cells, Keys
from dftree._packed.table import Table
from dftree.errors import InvalidArgument
from dftree_engine._core import GraphCore, as_removable, checked_keys
from dftree_engine._sorting import argsorted, paired

_BYTES_TO_SORT, _BYTES_TO_SEND = 64, 72  # for each edge


def additions(sources: Keys, targets: Keys) -> Batch:
    return Batch.on(Op.GRAPH_ADD_EDGE, sources)._replace(other=Cells.of_keys(targets))


def checked_additions(rows: Table, key_type: type, limits: TextLimits) -> Batch:
    """A batch in which no row can fail, since only a bad key makes an addition do so."""
    if rows.values or rows.weights is not NOTHING:
        raise InvalidArgument("the edges of a graph have no weights or values")
    sources = checked_keys(rows.keys, rows.size, key_type, limits)
    return additions(sources, checked_keys(rows.parents, rows.size, key_type, limits))


def load(core: GraphCore, call: BulkCall) -> None:
    core.run_whole(checked_additions(call.rows, core.key_type, TextLimits()))


def neighbors(core: GraphCore, call: BulkCall) -> Listed:
    limit, keys = bound("limit", call.limit), as_removable(core, "neighbors").neighbors(call.vertex)
    return Listed(keys[argsorted(keys)][:limit])


def edges(core: GraphCore, call: BulkCall) -> Listed:
    limit, found = bound("limit", call.limit), _Edges.of(core, "edges").in_order()
    rows = np.flatnonzero(found.sources != found.targets)[:limit]
    totals = np.minimum(np.cumsum(found.copies[rows]), limit)
    ends = found.ends(np.repeat(rows, np.diff(totals, prepend=0)))
    return Listed(ends, np.full(len(ends) // 2, 2))


def export(core: GraphCore, call: BulkCall) -> Listed:
    found = _Edges.of(core, "export").in_order()
    return Listed(found.ends(found.every_copy()))


def as_additions(core: GraphCore) -> Batch:
    """What makes a copy of the graph."""
    found = _Edges.of(core, "a copy")
    rows = found.every_copy()
    return additions(found.keys[found.sources[rows]], found.keys[found.targets[rows]])


def bytes_to_list(core: GraphCore, call: BulkCall) -> int:
    """The memory that `edges` or `export` takes, from here to the server's reply."""
    pairs, copies = as_removable(core, call.op.method).edge_counts()
    listed = min(copies + core.size, bound("limit", call.limit))
    return _BYTES_TO_SORT * (pairs + core.size) + _BYTES_TO_SEND * listed


class _Edges(NamedTuple):
    """Every key, and for each edge the rows of its ends. A vertex with none has a self-loop."""

    keys: Keys
    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    copies: NDArray[np.int64]

    @classmethod
    def of(cls, core: GraphCore, what: str) -> "_Edges":
        keys, sources, targets, copies = as_removable(core, what).edge_list()
        is_alone = np.ones(len(keys), np.bool_)
        is_alone[sources] = is_alone[targets] = False
        alone = np.flatnonzero(is_alone).astype(np.int32)
        copies = np.append(copies, np.ones(len(alone), np.int64))
        return cls(keys, np.append(sources, alone), np.append(targets, alone), copies)

    def in_order(self) -> "_Edges":
        by_key, ranks = argsorted(self.keys), np.empty(len(self.keys), np.int32)
        ranks[by_key] = np.arange(len(self.keys))
        ends = ranks[self.sources], ranks[self.targets]
        lesser, greater = np.minimum(*ends), np.maximum(*ends)
        order = np.argsort(paired(lesser, greater))
        return _Edges(self.keys[by_key], lesser[order], greater[order], self.copies[order])

    def every_copy(self) -> NDArray[np.intp]:
        return np.repeat(np.arange(len(self.copies)), self.copies)

    def ends(self, rows: NDArray[np.intp]) -> Keys:
        return self.keys[np.column_stack([self.sources[rows], self.targets[rows]]).ravel()]
