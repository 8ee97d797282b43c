"""What a graph must answer, from networkx alone, and random histories to ask it after."""

import random

import networkx as nx
import pytest

from dftree.errors import BatchError, NotFound
from dftree.types import GraphExport

GRAPH_UPDATES = ["add_vertex", "add_edge", "remove_edge", "remove_vertex"]
OF_VERTEX = ["contains", "is_articulation", "impact", "component_size"]
OF_PAIR = ["connected", "biconnected", "two_edge_connected", "is_bridge", "bridge_sides"]


class Recomputed:
    """The answers of a `Graph`, from networkx alone."""

    def __init__(self, graph):
        self.graph = graph
        self.blocks = sorted(map(sorted, nx.biconnected_components(graph)))
        self.bridges = sorted(tuple(sorted(edge)) for edge in nx.bridges(graph))
        self.articulation_points = sorted(nx.articulation_points(graph))
        self.bridgeless = graph.copy()
        self.bridgeless.remove_edges_from(self.bridges)

    def contains(self, v):
        return v in self.graph

    def is_articulation(self, v):
        return v in self.articulation_points

    def impact(self, v):
        rest = self.graph.subgraph(nx.node_connected_component(self.graph, v) - {v})
        return len(rest) - max(map(len, nx.connected_components(rest)), default=0)

    def component_size(self, v):
        return len(nx.node_connected_component(self.graph, v))

    def connected(self, u, v):
        return nx.has_path(self.graph, u, v)

    def biconnected(self, u, v):
        return u == v or any(u in block and v in block for block in self.blocks)

    def two_edge_connected(self, u, v):
        return nx.has_path(self.bridgeless, u, v)

    def is_bridge(self, u, v):
        return tuple(sorted((u, v))) in self.bridges

    def bridge_sides(self, u, v):
        if not self.is_bridge(u, v):
            return None
        parted = nx.restricted_view(nx.Graph(self.graph), [], [(u, v)])
        return tuple(len(nx.node_connected_component(parted, end)) for end in (u, v))


class GraphModel:
    """The calls of a `Graph`, on a graph of networkx."""

    def __init__(self, multigraph, edges=()):
        self.graph = nx.MultiGraph() if multigraph else nx.Graph()
        for edge in edges:
            self.add_edge(*edge)

    def add_vertex(self, v):
        self.graph.add_node(v)

    def add_edge(self, u, v):
        self.graph.add_node(u) if u == v else self.graph.add_edge(u, v)

    def load(self, sources, targets):
        for edge in zip(sources, targets, strict=True):
            self.add_edge(*edge)

    def remove_edge(self, u, v):
        if not self.graph.has_edge(u, v):
            raise NotFound(f"no edge between {u} and {v}")
        self.graph.remove_edge(u, v)

    def remove_vertex(self, v):
        self._require(v)
        self.graph.remove_node(v)

    def edges(self):
        return sorted(tuple(sorted(edge)) for edge in self.graph.edges())

    def answers(self):
        return Recomputed(self.graph)

    def export(self):
        rows = sorted(self.edges() + [(v, v) for v in nx.isolates(self.graph)])
        return GraphExport([u for u, _ in rows], [v for _, v in rows])

    def copy(self):
        other = GraphModel(self.graph.is_multigraph())
        other.graph = self.graph.copy()
        return other

    def _require(self, *keys):
        if not all(key in self.graph for key in keys):
            raise NotFound(f"not all of {keys} are there")

    def __getattr__(self, name):
        """Any other query or listing."""

        def answer(*keys):
            if name != "contains":
                self._require(*keys)
            found = getattr(self.answers(), name)
            return found(*keys) if keys else found

        return answer


class History:
    """Seeded updates that keep a graph sparse, so that its blocks keep merging and splitting."""

    def __init__(self, seed, key_type, multigraph, size):
        self.draw, self.model = random.Random(seed), GraphModel(multigraph)
        self.keys = [key_type(key) for key in self.draw.sample(range(-size, size), size)]

    def update(self, adding):
        """The name and arguments of one, which the model has made."""
        draw, edges = self.draw, self.model.edges()
        at, reach = draw.randrange(len(self.keys)), draw.choice([0, 1, 1, 2, 3, 7, 11])
        if not edges or draw.random() < adding:
            fresh = self.keys[at], self.keys[at - reach]
            call = "add_edge", draw.choice(edges) if edges and draw.random() < 0.1 else fresh
        elif draw.random() < 0.1:
            call = "remove_vertex", (draw.choice(list(self.model.graph)),)
        else:
            call = "remove_edge", draw.choice(edges)[:: draw.choice([1, -1])]
        getattr(self.model, call[0])(*call[1])
        return call

    def advance(self, graph):
        """By single calls, by a batch, or by an atomic batch that may be undone."""
        draw, before = self.draw, self.model.graph.copy()
        adding = draw.choice([0.1, 0.5] if before.size() > 1.3 * len(self.keys) else [0.5, 0.95])
        calls = [self.update(adding) for _ in range(draw.choice([1, 2, 5, len(self.keys)]))]
        way = draw.choice(["single", "batch", "atomic", "undone"])
        target = graph if way == "single" else graph.batch(atomic=way != "batch")
        for name, arguments in calls:
            getattr(target, name)(*arguments)
        if way == "undone":
            with pytest.raises(BatchError):
                target.remove_edge(self.keys[0], self.keys[0]).run()
            self.model.graph = before
        elif way != "single":
            target.run()


def compare(graph, model, draw):
    expected, info, edges = model.answers(), graph.info(), model.edges()
    keys = list(model.graph)
    assert info.vertices == len(keys)
    assert info.components == nx.number_connected_components(model.graph)
    for name in ("articulation_points", "bridges", "blocks"):
        limit = draw.choice([None, None, 0, 3])
        assert getattr(graph, name)(limit=limit) == getattr(expected, name)[:limit], name
    if not edges:
        return
    vertices = [(v,) for v in draw.sample(keys, min(len(keys), 12))]
    pairs = [edge[:: draw.choice([1, -1])] for edge in draw.choices(edges, k=20)]
    pairs += [draw.choices(keys, k=2) for _ in range(20)]
    for name in OF_VERTEX + OF_PAIR:
        rows = vertices if name in OF_VERTEX else pairs
        answers = [getattr(expected, name)(*row) for row in rows]
        found = getattr(graph.many, name)(*zip(*rows, strict=True))
        assert (found if name == "bridge_sides" else found.tolist()) == answers, name
        single = getattr(graph, name)(*rows[0])
        assert (single, type(single)) == (answers[0], type(answers[0])), name
    if info.removable:
        assert (graph.edges(), graph.edges(limit=2)) == (edges, edges[:2])
        assert graph.neighbors(*vertices[0]) == sorted(model.graph[vertices[0][0]])
