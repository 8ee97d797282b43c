"""Removable graphs at sizes where a search stops early, against networkx, and what they search."""

import random

import networkx as nx
import pytest

from dftree_client.formats import read_graph
from dftree_engine import Graph
from shared_data import shared_file
from support.graph_model import GraphModel, History, compare
from support.tiny import TinyGraph


def loaded(edges, kind=Graph):
    graph = kind(removable=True)
    graph.load(*zip(*edges, strict=True))
    return graph


def assert_same_blocks(graph, model):
    blocks = sorted(map(sorted, nx.biconnected_components(model)))
    assert graph.blocks() == blocks
    assert graph.bridges() == [tuple(block) for block in blocks if len(block) == 2]
    assert graph.articulation_points() == sorted(nx.articulation_points(model))


@pytest.mark.parametrize("seed", range(4))
def test_long_histories(seed):
    history = History(seed, int, multigraph=bool(seed % 2), size=90)
    graph = TinyGraph(multigraph=bool(seed % 2), removable=True)
    for _ in range(15):
        history.advance(graph)
        compare(graph, history.model, history.draw)
        graph._check()


@pytest.mark.parametrize("seed", range(4))
def test_a_mesh_that_wears_away_and_is_mended(seed):
    draw, gone = random.Random(seed), []
    shape = nx.grid_2d_graph(9, 9) if seed % 2 else nx.random_regular_graph(3, 90, seed)
    model = nx.convert_node_labels_to_integers(shape)
    graph = loaded(model.edges, TinyGraph)
    for _ in range(150):
        if gone and draw.random() < 0.3:
            name, edge = "add_edge", gone.pop(draw.randrange(len(gone)))
        else:
            name, edge = "remove_edge", draw.choice(list(model.edges))
            gone.append(edge)
        for each in graph, model:
            getattr(each, name)(*edge)
        assert_same_blocks(graph, model)
        graph._check()


@pytest.mark.parametrize("name", ["us-power-grid.konect.txt", "as20000102.txt"])
def test_real_graphs(name):
    data, draw = read_graph(shared_file(f"real/{name}")), random.Random(1)
    model = GraphModel(False, zip(data.sources.tolist(), data.targets.tolist(), strict=True))
    graph, links = loaded(model.edges()), model.edges()
    whole = graph.blocks(), graph.bridges(), graph.articulation_points()
    for link in links:
        graph.remove_edge(*link)
        assert not graph.is_bridge(*link)
        graph.add_edge(*link)
    assert (graph.blocks(), graph.bridges(), graph.articulation_points()) == whole

    draw.shuffle(links)
    for link in links[:300]:
        graph.remove_edge(*link)
        graph.is_articulation(link[0])  # so that each is worked out alone
    model.graph.remove_edges_from(links[:300])
    assert_same_blocks(graph, model.graph)

    hub = max(model.graph, key=model.graph.degree)
    graph.many.remove_edge(*zip(*links[300:1500], strict=True))
    graph.remove_vertex(hub)
    model.graph.remove_edges_from(links[300:1500])
    model.remove_vertex(hub)
    assert_same_blocks(graph, model.graph)
    assert graph.export() == model.export()
    expected = model.answers()
    for v in draw.sample(expected.articulation_points, 3):
        assert graph.impact(v) == expected.impact(v)
    for link in draw.sample(expected.bridges, 2):
        assert graph.bridge_sides(*link) == expected.bridge_sides(*link)
    graph._check()


def searched(graph, links):
    """The arcs that are read to remove the links and then answer a query."""
    before = graph._core.arcs_searched
    graph.many.remove_edge(*zip(*links, strict=True))
    graph.is_articulation(0)
    return graph._core.arcs_searched - before


def test_a_removal_searches_no_more_than_its_block_and_a_batch_shares_that():
    size = 2000
    ladder = nx.circular_ladder_graph(size)
    nx.add_cycle(ladder, [0, -1, -2, -3])
    graph = loaded([*ladder.edges, (1, -9)])
    assert searched(graph, [(1, -9)]) == 0
    assert 0 < searched(graph, [(-1, -2)]) <= 2 * 4
    assert 0 < searched(graph, [(5, size + 5)]) < 100

    # With no short cycles, each search goes far.
    mesh = nx.random_regular_graph(3, size, seed=1)
    links, singly = random.Random(1).sample(list(mesh.edges), 400), loaded(mesh.edges)
    shared = searched(loaded(mesh.edges), links)
    assert shared <= 5 * mesh.size() < sum(searched(singly, [link]) for link in links) / 3
