"""Streaming graphs against networkx, as they grow."""

import gc
import itertools
import random

import numpy as np
import pytest

from dftree.errors import BatchError, InvalidArgument, NotFound
from dftree_engine import Graph
from support.graph_model import OF_PAIR, OF_VERTEX, GraphModel, compare


def stream(draw, keys, count):
    """Mostly short edges, which give long chains of small blocks; some loops and repeats."""
    edges = []
    for _ in range(count):
        at = draw.randrange(len(keys))
        reach = draw.choices([0, 1, 2, 3, draw.randrange(len(keys))], [1, 12, 4, 2, 1])[0]
        fresh = keys[at], keys[at - reach]
        edges.append(draw.choice(edges)[::-1] if edges and draw.random() < 0.08 else fresh)
    return edges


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
        compare(graph, GraphModel(multigraph, edges[:stop]), draw)
    subject.check(graph)
    assert (graph.info().keys, graph.info().multigraph) == (key_type, multigraph)


def test_a_larger_graph_agrees_with_networkx(subject):
    draw = random.Random(5)
    graph, edges = subject.graph(), stream(draw, range(600), 1000)
    graph.many.add_edge(*np.array(edges).T)
    compare(graph, GraphModel(False, edges), draw)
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


@pytest.mark.parametrize("collecting", [True, False])
def test_listing_many_blocks_leaves_the_garbage_collector_as_it_was(collecting):
    graph, size = Graph(int), 20_000
    graph.many.add_edge(range(size), range(1, size + 1))
    gc.enable() if collecting else gc.disable()
    try:
        assert graph.blocks() == [[v, v + 1] for v in range(size)]
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
