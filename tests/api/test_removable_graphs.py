"""Graphs that lose edges, against networkx."""

import random
from collections import Counter

import networkx as nx
import pytest

from dftree.errors import BatchError, Conflict, InvalidArgument, NotFound
from support.graph_model import GraphModel, History, compare


@pytest.mark.parametrize(("key_type", "multigraph"), [(int, False), (str, True)])
def test_random_histories_agree_with_networkx(subject, key_type, multigraph):
    history = History(f"{key_type} {multigraph}", key_type, multigraph, size=24)
    graph = subject.graph(key_type, multigraph, removable=True)
    for _ in range(8 if subject.client else 40):
        history.advance(graph)
        compare(graph, history.model, history.draw)
    subject.check(graph)
    assert graph.info().removable


def ring(subject, size=4, **options):
    graph = subject.graph(removable=True, **options)
    graph.load(range(size), [*range(1, size), 0])
    return graph


def test_removing_what_is_not_there_changes_nothing(subject):
    graph = ring(subject)
    graph.add_edge(2, 2)
    before = graph.edges()
    for ends, message in [((0, 2), "no edge between 0 and 2"), ((0, 9), "9"), ((2, 2), "loop")]:
        with pytest.raises(NotFound, match=message):
            graph.remove_edge(*ends)
    for call in (graph.remove_vertex, graph.neighbors):
        with pytest.raises(NotFound, match="9"):
            call(9)
    with pytest.raises(BatchError) as caught:
        graph.batch(atomic=True).remove_vertex(0).add_edge(7, 8).remove_edge(0, 1).run()
    assert list(caught.value.failures) == [2]
    assert (graph.edges(), graph.info().vertices) == (before, 4)
    with pytest.raises(BatchError) as caught:
        graph.many.remove_edge([0, 1, 1], [1, 0, 2])
    assert list(caught.value.failures) == [1]
    assert graph.edges() == [(0, 3), (2, 3)]
    assert graph.many.bridge_sides([0, 3, 0], [3, 2, 2]) == [(1, 2), (2, 1), None]


def test_a_graph_that_only_grows_says_why_it_refuses(subject):
    graph = subject.graph()
    assert graph.batch().add_edge(1, 2).add_edge(2, 3).bridge_sides(2, 1).run()[2] == (2, 1)
    refused = [
        lambda: graph.remove_edge(1, 2),
        lambda: graph.remove_vertex(1),
        lambda: graph.neighbors(1),
        graph.edges,
        graph.export,
        graph.batch(atomic=True).add_edge(3, 4).run,
    ]
    for call in refused:
        with pytest.raises(InvalidArgument, match="removable=True"):
            call()
    assert (graph.bridges(), graph.info().removable) == ([(1, 2), (2, 3)], False)


@pytest.mark.parametrize("removable", [False, True])
def test_a_load_is_all_or_nothing(subject, removable):
    graph = subject.graph(str, removable=removable)
    for targets, message in [(["b", ""], "key"), (["b", None], "key"), (["b"], "1 targets")]:
        with pytest.raises(InvalidArgument, match=message):
            graph.load(["a", "c"], targets)
    graph.load([], [])
    assert graph.info().vertices == 0
    graph.load(["a", "c", "d"], ["b", "b", "d"])
    assert (graph.bridges(), graph.info().vertices) == ([("a", "b"), ("b", "c")], 4)


def test_an_export_loads_as_the_same_graph(subject):
    graph, copy = ring(subject, multigraph=True), subject.graph(int, True, removable=True)
    graph.batch().add_edge(1, 0).remove_vertex(3).add_vertex(9).run()
    export = graph.export()
    assert Counter(zip(export.sources, export.targets, strict=True)) == Counter(
        [(0, 1), (0, 1), (1, 2), (9, 9)]
    )
    copy.load(export.sources, export.targets)
    assert copy.export() == export


def test_if_revision(subject):
    graph = ring(subject)
    if not subject.client:
        with pytest.raises(InvalidArgument, match="needs a server"):
            graph.batch(if_revision=1)
        return
    seen = graph.revision
    graph.batch(if_revision=seen).remove_edge(0, 1).run()
    with pytest.raises(Conflict, match="graph is at revision"):
        graph.batch(if_revision=seen).remove_edge(1, 2).run()
    assert graph.neighbors(1) == [2]


def test_bridge_sides_of_a_graph_that_only_grows(subject):
    graph, model = subject.graph(), GraphModel(False)
    edges = list(nx.gnm_random_graph(40, 42, seed=random.Random(1)).edges)
    graph.load(*zip(*edges, strict=True))
    for edge in edges:
        model.add_edge(*edge)
    expected = model.answers()
    sides = [expected.bridge_sides(*edge) for edge in edges]
    assert graph.many.bridge_sides(*zip(*edges, strict=True)) == sides
    assert None in sides
    assert any(sides)
