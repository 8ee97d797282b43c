"""networkx graphs."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, TypeGuard, TypeVar, overload

import numpy as np

from dftree._values.column_types import Declared
from dftree._values.kinds import Value
from dftree.errors import CycleError
from dftree.types import GraphExport
from dftree_client.formats._base.extras import needing
from dftree_client.formats._base.messages import listed, shown
from dftree_client.formats._base.options import ColumnOptions, GraphOptions
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._base.results import AnyGraphExport, ForestData, ForestExport, GraphData
from dftree_client.formats._columns.export_spelling import (
    END_NAMES,
    ID,
    PARENT,
    TYPES_KEY,
    WEIGHT,
    ends_of,
    fields_of,
    type_names,
    with_type_names,
)
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._convert.forest import forest_of
from dftree_client.formats._convert.graph import graph_of

if TYPE_CHECKING:
    import networkx as nx

_Node = TypeVar("_Node", bound=Hashable)
_Edge = tuple[_Node, _Node | None, Mapping[str, object]]


def from_networkx(
    graph: nx.Graph[_Node],
    *,
    roots: Iterable[_Node] = (),
    weight: str | None = WEIGHT,
    key_type: type | None = None,
    column_types: Mapping[str, Declared] | None = None,
    exact: bool = False,
) -> ForestData:
    """Read a forest whose edges point from parent to child. Node attributes become values.

    An undirected tree hangs from its node in `roots`, or else from its first node. `weight` names
    the edge attribute. Siblings keep the order of their edges. Messages count nodes from 0.
    """
    options = {"key_type": key_type, "column_types": column_types, "weight": "", "exact": exact}
    reading = Reading("graph", options, ColumnOptions)
    position = _positions(graph, reading)
    rows = list(_rooted(graph, dict.fromkeys(roots), reading))
    nodes, parents, edges = [r[0] for r in rows], [r[1] for r in rows], [r[2] for r in rows]
    table = Table.of_records([graph.nodes[n] for n in nodes], map(position.__getitem__, nodes))
    table.columns[:] = with_type_names(table.columns, graph.graph.get(TYPES_KEY))
    if weight and any(weight in edge for edge in edges):
        table.columns.insert(0, Column.of_objects(weight, [edge.get(weight) for edge in edges]))
        # By position, since a node attribute may have the same name.
        reading.options["weight"] = 3
    links = Column.of_objects(ID, nodes), Column.of_objects(PARENT, parents)
    return forest_of(table.linked_by(*links), reading).unpacked()


def graph_from_networkx(graph: nx.Graph[_Node], *, key_type: type | None = None) -> GraphData:
    """Read the edges of an undirected graph or multigraph, and leave out all attributes.

    A node with no edge becomes a self-loop, which adds just its vertex.
    """
    reading = Reading("graph", {"key_type": key_type}, GraphOptions)
    position = _positions(graph, reading)
    if graph.is_directed():
        raise reading.error("has edges with a direction; pass graph.to_undirected()")
    attributed = list(graph.edges(data=True))
    attributes = (*graph.nodes.values(), *(data for _, _, data in attributed))
    if names := sorted({str(name) for each in attributes for name in each}):
        reading.warn(f"a graph holds no values, so these attributes are left out: {listed(names)}")
    edges = [(u, v) for u, v, _ in attributed] + [(v, v) for v in graph if not graph[v]]
    columns = [Column.of_objects(name, [e[at] for e in edges]) for at, name in enumerate(END_NAMES)]
    return graph_of(Table(columns, np.array([position[u] for u, _ in edges], np.int64)), reading)


def _positions(graph: nx.Graph[_Node], reading: Reading) -> dict[_Node, int]:
    """Of the nodes, which must be fit to be keys."""
    reading.unit, reading.notes.format = "node", "networkx"
    position = {node: at for at, node in enumerate(graph)}
    for node, at in position.items():
        if isinstance(node, bool) or not isinstance(node, Integral | str):
            raise reading.error(f"{shown(node)} is not an int or a str; relabel the nodes", at)
    if len(set(map(str, position))) < len(position):
        raise reading.error("an int node and a str node would be the same key; relabel the nodes")
    return position


def _rooted(
    graph: nx.Graph[_Node], roots: dict[_Node, None], reading: Reading
) -> Iterator[_Edge[_Node]]:
    """Each node with its parent and the data of the edge between them."""
    for root in roots:
        if root not in graph:
            raise reading.error(f"the root {shown(root)} is not a node")
    if _is_directed(graph):
        if roots:
            raise reading.error("roots are for an undirected graph; see graph.to_undirected()")
        for node, degree in graph.in_degree:
            if degree > 1:
                raise reading.error(
                    f"{shown(node)} has {degree} parents; if edges point from child to parent, "
                    "pass graph.reverse()"
                )
        starts = [node for node, degree in graph.in_degree if not degree]
    else:
        starts = list(roots)
    seen: set[_Node] = set()
    for start in (*starts, *graph):
        if start in seen:
            continue
        seen.add(start)
        stack: list[_Edge[_Node]] = [(start, None, {})]
        while stack:
            yield (edge := stack.pop())
            node, parent, _ = edge
            for _, child, data in reversed(list(graph.edges(node, data=True))):
                if child == parent and not graph.is_directed():
                    continue
                if child in seen:
                    message = f"the edge from {shown(node)} to {shown(child)} closes a cycle"
                    raise CycleError(reading.located(message))
                if child in roots:
                    raise reading.error(f"the roots {shown(start)} and {shown(child)} are joined")
                seen.add(child)
                stack.append((child, node, data))


def _is_directed(graph: nx.Graph[_Node]) -> TypeGuard[nx.DiGraph[_Node]]:
    return graph.is_directed()


@overload
def to_networkx(export: ForestExport) -> nx.DiGraph[Value]: ...


@overload
def to_networkx(export: AnyGraphExport) -> nx.Graph[Value]: ...


def to_networkx(export: ForestExport | AnyGraphExport) -> nx.Graph[Value]:
    """Of a forest, a `DiGraph` with an edge, and its `weight`, from each parent to each child, in
    order. `from_networkx` finds the columns' types in its `graph` attributes.

    Of a graph, a `Graph`, or a `MultiGraph` if an edge is repeated.
    """
    with needing("networkx"):
        import networkx as nx
    if isinstance(export, GraphExport):
        rows = list(zip(*(field.items for field in ends_of(export)), strict=True))
        pairs = [(u, v) for u, v in rows if u != v]
        repeats = len(set(map(frozenset, pairs))) < len(pairs)
        undirected: nx.Graph[Value] = nx.MultiGraph() if repeats else nx.Graph()
        undirected.add_nodes_from(key for row in rows for key in row)
        undirected.add_edges_from(pairs)
        return undirected
    fields = fields_of(export)
    keys, parents, weights, *values = (field.items for field in fields)
    graph: nx.DiGraph[Value] = nx.DiGraph()
    attributes = [
        field._replace(name=n) for n, field in zip(export.values, fields[3:], strict=True)
    ]
    if names := type_names(attributes):
        graph.graph[TYPES_KEY] = names
    graph.add_nodes_from(
        (key, dict(zip(export.values, row, strict=True)))
        for key, *row in zip(keys, *values, strict=True)
    )
    edges = zip(parents, keys, weights, strict=True)
    graph.add_edges_from((p, key, {WEIGHT: weight}) for p, key, weight in edges if p is not None)
    return graph
