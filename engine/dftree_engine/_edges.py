"""Edges into any graph, and out of one that keeps them. Each listing is sorted."""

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
from dftree_engine._sorting import argsorted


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
    limit, (keys, ends) = bound("limit", call.limit), _in_order(core, "edges")
    ends = ends[ends[:, 0] != ends[:, 1]][:limit]
    return Listed(keys[ends.ravel()], np.full(len(ends), 2))


def export(core: GraphCore, call: BulkCall) -> Listed:
    keys, ends = _in_order(core, "export")
    return Listed(keys[ends.ravel()])


def as_additions(core: GraphCore) -> Batch:
    """What makes a copy of the graph."""
    keys, ends = _with_loops(core, "a copy")
    return additions(keys[ends[:, 0]], keys[ends[:, 1]])


def _with_loops(core: GraphCore, what: str) -> tuple[Keys, NDArray[np.intp]]:
    """Every key, and the rows of those that each edge joins. One with no edge has a self-loop."""
    keys, sources, targets, copies = as_removable(core, what).edge_list()
    ends = np.repeat(np.column_stack([sources, targets]).astype(np.intp), copies, axis=0)
    alone = np.flatnonzero(np.bincount(ends.ravel(), minlength=len(keys)) == 0)
    return keys, np.concatenate([ends, np.column_stack([alone, alone])])


def _in_order(core: GraphCore, what: str) -> tuple[Keys, NDArray[np.intp]]:
    keys, ends = _with_loops(core, what)
    order, ranks = argsorted(keys), np.empty(len(keys), np.intp)
    ranks[order] = np.arange(len(keys))
    ends = np.sort(ranks[ends], axis=1)
    return keys[order], ends[np.lexsort((ends[:, 1], ends[:, 0]))]
