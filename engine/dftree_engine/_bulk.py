"""The function of each bulk operation, and how the parts that several shards give become one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dftree._limits import TextLimits, check_name, shown
from dftree._operations import Bulk
from dftree._packed.bulk import UNBOUNDED, BulkCall, Exported, Listed, Result, bound
from dftree._packed.cells import Cells
from dftree._packed.questions import Selected
from dftree._values.column_types import ColumnType, Declared
from dftree.types import ForestInfo, GraphInfo, SyncResult
from dftree_engine import _blocks, _edges, _vertex_sets
from dftree_engine._core import ForestCore, GraphCore, create_index, drop_index, indexed_columns
from dftree_engine._selections import ShardSelection
from dftree_engine._sibling_order import sort_children
from dftree_engine._sync import sync
from dftree_engine._trees import Trees, arrange
from dftree_engine._vertex_sets import Share


class ExportedTrees(NamedTuple):
    trees: Trees
    key_type: type
    columns: Mapping[str, Declared]


Part = Listed | Share | Selected | ExportedTrees | ForestInfo | GraphInfo | SyncResult | None
"""What one shard gives."""


def run_bulk(core: ForestCore | GraphCore, call: BulkCall) -> Part:
    if isinstance(core, GraphCore):
        return _ON_GRAPHS[call.op](core, call)
    return _ON_FORESTS[call.op](core, call)


def combined(call: BulkCall, parts: Sequence[Part]) -> Result:
    """The result, in an order that never depends on which shard held which tree."""
    first = parts[0]
    if isinstance(first, Share):
        return _vertex_sets.combined(call, [part for part in parts if isinstance(part, Share)])
    if isinstance(first, ExportedTrees):
        trees = Trees.joined([part.trees for part in parts if isinstance(part, ExportedTrees)])
        return Exported(trees.by_root().as_table(), first.key_type, first.columns)
    if isinstance(first, ForestInfo):
        infos = [part for part in parts if isinstance(part, ForestInfo)]
        vertices, count = sum(info.vertices for info in infos), sum(info.trees for info in infos)
        return replace(first, vertices=vertices, trees=count)
    if call.op is Bulk.ROOTS:
        keys = np.concatenate([part.keys for part in parts if isinstance(part, Listed)])
        return Listed(np.sort(keys)[: bound("limit", call.limit)])
    return first


def _walk(core: ForestCore, call: BulkCall) -> Listed:
    limit, max_depth = bound("limit", call.limit), bound("max_depth", call.max_depth)
    return Listed(core.listing(call.op.method, call.vertex, call.other, max_depth, limit))


def _roots(core: ForestCore, call: BulkCall) -> Listed:
    bound("limit", call.limit)
    return Listed(core.listing(call.op.method, None, None, 1, UNBOUNDED))


def _export(core: ForestCore, call: BulkCall) -> ExportedTrees:
    packer = core.packer(None if call.vertex is None else Cells.repeat(call.vertex))
    return ExportedTrees(Trees.of(packer), core.key_type, core.column_types())


def _load(core: ForestCore, call: BulkCall) -> None:
    arrange(call.rows, core.key_type, core.column_types(), TextLimits(), core.holds).apply(core)


def _add_column(core: ForestCore, call: BulkCall) -> None:
    check_name("column", call.column)
    ColumnType.of(call.type, f"column {shown(call.column)}")
    core.add_column(call.column, call.type)


def _drop_column(core: ForestCore, call: BulkCall) -> None:
    check_name("column", call.column)
    core.drop_column(call.column)


def _sort_children(core: ForestCore, call: BulkCall) -> None:
    sort_children(core, call)


def _select(core: ForestCore, call: BulkCall) -> Selected:
    assert call.question is not None
    return ShardSelection(core, core.identity, call.question).answer()


def _index(core: ForestCore, call: BulkCall) -> None:
    check_name("column", call.column)
    (create_index if call.op is Bulk.CREATE_INDEX else drop_index)(core, call.column)


def _forest_info(core: ForestCore, call: BulkCall) -> ForestInfo:
    return ForestInfo(
        core.key_type, core.column_types(), *core.counts(), indexes=indexed_columns(core)
    )


def _graph_info(core: GraphCore, call: BulkCall) -> GraphInfo:
    return GraphInfo(core.key_type, core.multigraph, *core.counts(), removable=core.removable)


_ON_FORESTS: dict[Bulk, Callable[[ForestCore, BulkCall], Part]] = {
    Bulk.CHILDREN: _walk,
    Bulk.DESCENDANTS: _walk,
    Bulk.LEAVES: _walk,
    Bulk.ANCESTORS: _walk,
    Bulk.PATH: _walk,
    Bulk.ROOTS: _roots,
    Bulk.EXPORT: _export,
    Bulk.SELECT: _select,
    Bulk.MANY_ANCESTORS: _vertex_sets.many_ancestors,
    Bulk.LCA_OF: _vertex_sets.lca_of,
    Bulk.INDUCED: _vertex_sets.induced,
    Bulk.INFO: _forest_info,
    Bulk.LOAD: _load,
    Bulk.SYNC: sync,
    Bulk.SORT_CHILDREN: _sort_children,
    Bulk.ADD_COLUMN: _add_column,
    Bulk.DROP_COLUMN: _drop_column,
    Bulk.CREATE_INDEX: _index,
    Bulk.DROP_INDEX: _index,
}
_ON_GRAPHS: dict[Bulk, Callable[[GraphCore, BulkCall], Part]] = {
    Bulk.GRAPH_ARTICULATION_POINTS: _blocks.articulation_points,
    Bulk.GRAPH_BRIDGES: _blocks.bridges,
    Bulk.GRAPH_BLOCKS: _blocks.blocks,
    Bulk.GRAPH_NEIGHBORS: _edges.neighbors,
    Bulk.GRAPH_EDGES: _edges.edges,
    Bulk.GRAPH_EXPORT: _edges.export,
    Bulk.GRAPH_INFO: _graph_info,
    Bulk.GRAPH_LOAD: _edges.load,
}
