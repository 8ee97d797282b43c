"""Streaming graphs against networkx, as they grow."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest

from dftree.errors import BatchError, InvalidArgument, NotFound

OF_VERTEX = ["contains", "is_articulation", "impact", "component_size"]
OF_PAIR = ["connected", "biconnected", "two_edge_connected", "is_bridge"]


class Recomputed:
    """The answers of a `Graph`, from networkx alone."""

    def __init__(self, edges, multigraph):
        self.graph = graph = (nx.MultiGraph if multigraph else nx.Graph)(edges)
        graph.remove_edges_from(list(nx.selfloop_edges(graph)))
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


def stream(draw, keys, count):
    """Mostly short edges, which give long chains of small blocks; some loops and repeats."""
    edges = []
    for _ in range(count):
        at = draw.randrange(len(keys))
        reach = draw.choices([0, 1, 2, 3, draw.randrange(len(keys))], [1, 12, 4, 2, 1])[0]
        fresh = keys[at], keys[at - reach]
        edges.append(draw.choice(edges)[::-1] if edges and draw.random() < 0.08 else fresh)
    return edges


def compare(graph, edges, multigraph, draw):
    expected = Recomputed(edges, multigraph)
    keys = list(expected.graph)
    vertices = [(v,) for v in draw.sample(keys, min(len(keys), 12))]
    pairs = draw.choices(edges, k=20) + [draw.choices(keys, k=2) for _ in range(20)]
    for name in OF_VERTEX + OF_PAIR:
        rows = vertices if name in OF_VERTEX else pairs
        answers = [getattr(expected, name)(*row) for row in rows]
        assert getattr(graph.many, name)(*zip(*rows, strict=True)).tolist() == answers, name
        single = getattr(graph, name)(*rows[0])
        assert (single, type(single)) == (answers[0], type(answers[0])), name
    for name in ("articulation_points", "bridges", "blocks"):
        limit = draw.choice([None, None, 0, 3])
        assert getattr(graph, name)(limit=limit) == getattr(expected, name)[:limit], name
    info = graph.info()
    assert info.vertices == len(keys)
    assert info.components == nx.number_connected_components(expected.graph)


@pytest.mark.parametrize("multigraph", [False, True])
@pytest.mark.parametrize("key_type", [int, str])
def test_answers_agree_with_networkx_as_the_graph_grows(subject, key_type, multigraph):
    draw = random.Random(f"{key_type} {multigraph}")
    keys = [0, -1, 2**63 - 1, -(2**63), *draw.sample(range(1, 1000), 66)]
    keys = keys if key_type is int else [f"{key}·" for key in keys]
    graph, edges = subject.graph(key_type, multigraph), stream(draw, keys, 130)
    ends = range(0, len(edges) + 1, 26 if subject.client else 5)
    for start, stop in itertools.pairwise(ends):
        graph.add_edge(*edges[start])
        graph.many.add_edge(*zip(*edges[start + 1 : stop], strict=True))
        compare(graph, edges[:stop], multigraph, draw)
    subject.check(graph)
    assert (graph.info().keys, graph.info().multigraph) == (key_type, multigraph)


def test_a_larger_graph_agrees_with_networkx(subject):
    draw = random.Random(5)
    graph, edges = subject.graph(), stream(draw, range(600), 1000)
    graph.many.add_edge(*np.array(edges).T)
    compare(graph, edges, False, draw)
    subject.check(graph)


def test_an_empty_graph_and_lone_vertices(subject):
    graph = subject.graph()
    assert graph.blocks() == graph.bridges() == graph.articulation_points() == []
    assert graph.many.impact([]).tolist() == []
    graph.add_vertex(1)
    graph.many.add_vertex([1, 2, 2])
    graph.add_edge(3, 3)
    assert graph.many.contains([1, 2, 3, 4]).tolist() == [True, True, True, False]
    assert graph.many.component_size([1, 2, 3]).tolist() == [1, 1, 1]
    assert graph.blocks() == graph.bridges() == graph.articulation_points() == []
    assert (graph.impact(3), graph.is_bridge(3, 3), graph.info().components) == (0, False, 3)


def test_only_additions_and_contains_take_a_missing_key(subject):
    graph = subject.graph()
    graph.add_edge(1, 2)
    calls = [(name, (77,)) for name in OF_VERTEX[1:]]
    for name, keys in calls + list(itertools.product(OF_PAIR, [(1, 77), (77, 1)])):
        with pytest.raises(NotFound, match="77"):
            getattr(graph, name)(*keys)


@pytest.mark.parametrize(
    ("keys", "bad"), [((1, 2, 3, 4, 5), ["1", None, True, 1.5]), ("abcde", [1, None, "", b"a"])]
)
def test_an_edge_with_a_bad_end_adds_neither(subject, keys, bad):
    a, b, c, d, e = keys
    graph = subject.graph(type(a))
    for key in bad:
        for edge in ((a, key), (key, a)):
            with pytest.raises(InvalidArgument, match="key"):
                graph.add_edge(*edge)
    with pytest.raises(BatchError) as caught:
        graph.many.add_edge([b, a, d], [c, bad[0], e])
    assert list(caught.value.failures) == [1]
    assert graph.bridges() == [(b, c), (d, e)]
    assert not graph.contains(a)
