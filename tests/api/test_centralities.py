"""The centralities of tree vertices against networkx, between updates of every kind."""

import networkx as nx
import pytest

from support.scenario import COLUMNS, Scenario


class Uneven(Scenario):
    def weight(self):
        return self.random.uniform(0.001, 100)


def test_centralities_agree_with_networkx(subject):
    forest = subject.forest(int, COLUMNS)
    scenario = Uneven(forest, seed=4, pool=50)
    model = scenario.model
    for _ in range(5):
        scenario.load()
        for _ in range(25):
            scenario.single(scenario.update())
        keys = list(model.up)
        graph = nx.empty_graph(keys)
        graph.add_weighted_edges_from(
            (v, model.up[v], model.weights[v]) for v in keys if model.up[v] is not None
        )

        betweenness = nx.betweenness_centrality(graph, normalized=False)
        assert forest.many.betweenness(keys).tolist() == [betweenness[v] for v in keys]

        farness = [sum(nx.single_source_dijkstra_path_length(graph, v).values()) for v in keys]
        closeness = [pytest.approx(1 / x, rel=1e-12) if x else None for x in farness]
        assert forest.many.farness(keys).tolist() == pytest.approx(farness, rel=1e-12)
        assert forest.many.closeness(keys).tolist() == closeness

        rests = [graph.subgraph(nx.node_connected_component(graph, v) - {v}) for v in keys]
        impact = [len(g) - max(map(len, nx.connected_components(g)), default=0) for g in rests]
        assert forest.many.impact(keys).tolist() == impact
    assert max(impact) > 3
