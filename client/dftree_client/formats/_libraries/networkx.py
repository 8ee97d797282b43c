"""networkx graphs."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, TypeGuard, TypeVar

from dftree._values.column_types import Declared
from dftree._values.kinds import Value
from dftree.errors import CycleError
from dftree_client.formats._base.extras import needing
from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.options import ColumnOptions
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._base.results import ForestData, ForestExport
from dftree_client.formats._columns.export_spelling import (
    ID,
    PARENT,
    TYPES_KEY,
    WEIGHT,
    fields_of,
    type_names,
    with_type_names,
)
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._convert.forest import forest_of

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
    reading.unit, reading.notes.format = "node", "networkx"
    position = {node: at for at, node in enumerate(graph)}
    for node, at in position.items():
        if isinstance(node, bool) or not isinstance(node, Integral | str):
            raise reading.error(f"{shown(node)} is not an int or a str; relabel the nodes", at)
    if len(set(map(str, position))) < len(position):
        raise reading.error("an int node and a str node would be the same key; relabel the nodes")
    rows = list(_rooted(graph, dict.fromkeys(roots), reading))
    nodes, parents, edges = [r[0] for r in rows], [r[1] for r in rows], [r[2] for r in rows]
    table = Table.of_records([graph.nodes[n] for n in nodes], map(position.__getitem__, nodes))
    table.columns[:] = with_type_names(table.columns, graph.graph.get(TYPES_KEY))
    if weight and any(weight in edge for edge in edges):
        table.columns.insert(0, Column.of_objects(weight, [edge.get(weight) for edge in edges]))
        # By position, since a node attribute may have the same name.
        reading.options["weight"] = 3
    links = Column.of_objects(ID, nodes), Column.of_objects(PARENT, parents)
    return forest_of(table.linked_by(*links), reading)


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


def to_networkx(export: ForestExport) -> nx.DiGraph[Value]:
    """A graph with an edge, and its `weight`, from each parent to each child, in order.

    `from_networkx` finds the columns' types in its `graph` attributes.
    """
    with needing("networkx"):
        import networkx as nx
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
