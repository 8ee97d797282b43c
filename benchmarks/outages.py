"""Each link of a network is taken out in turn, to see which routers and links are then critical."""

from collections import Counter
from itertools import chain

import networkx as nx
import numpy as np

from benchmarks.measure import agree, duration, interleaved, timed, verdict
from dftree_client.formats import read_graph
from dftree_engine import Graph

REAL = {"US power grid": "real/us-power-grid.konect.txt", "Internet": "real/as20000102.txt"}
SAMPLED = 20  # links that the peers take out. Whichever it is, they search the whole graph.


def each_link_in_turn(options):
    yield [
        *("graph", "links", "dftree", "networkx", "speed-up"),
        *("igraph", "rustworkx", "speed-up on the faster"),
    ]
    for name, graph in _networks(options):
        graph.remove_edges_from(list(nx.selfloop_edges(graph)))
        graph = nx.convert_node_labels_to_integers(graph)
        ours, networkx, *compiled = _seconds_a_link(graph, options.rounds)
        yield [
            *(name, f"{graph.size():,}", duration(ours)),
            *(duration(networkx), verdict(networkx / ours, 200)),
            *(*map(duration, compiled), verdict(min(compiled) / ours, 3)),
        ]


def _networks(options):
    for name, path in REAL.items():
        if (options.data / path).exists():
            data = read_graph(options.data / path)
            yield name, nx.Graph(zip(data.sources.tolist(), data.targets.tolist(), strict=True))
    size, random = options.vertices // 100, np.random.default_rng(1)
    yield "random", nx.Graph(random.integers(0, size, (size * 3 // 2, 2)).tolist())
    streets = nx.grid_2d_graph(int(size**0.5), int(size**0.5))
    yield "streets", nx.Graph(edge for edge in streets.edges if random.random() < 0.7)
    yield "ring", nx.cycle_graph(size // 10)


def _seconds_a_link(graph, rounds):
    """Ours over every link, with its updates. A peer's over a sample, and only to recompute."""
    links, ours = list(graph.edges), Graph(removable=True)
    ours.load(*np.array(links).T)
    sample = links[:: -(-len(links) // SAMPLED)]
    expected = [_sorted(*_without(ours, *link)) for link in sample]

    def sweep():
        for link in links:
            _without(ours, *link)

    def recomputing(peer):
        def mean():
            seconds, answers = zip(*(peer.without(*link) for link in sample), strict=True)
            agree(type(peer).__name__, expected, [_sorted(*answer) for answer in answers])
            return sum(seconds) / len(sample)

        return mean

    peers = [recomputing(peer(graph)) for peer in (Networkx, Igraph, Rustworkx)]
    return interleaved(rounds, lambda: timed(sweep)[0] / len(links), *peers)


def _without(graph, u, v):
    graph.remove_edge(u, v)
    critical = graph.articulation_points(), graph.bridges()
    graph.add_edge(u, v)
    return critical


def _sorted(points, bridges):
    return sorted(points), sorted(map(sorted, bridges))


class Networkx:
    """One search for the blocks gives both lists, in less time than `nx.bridges` takes alone."""

    def __init__(self, graph):
        self.graph = graph

    def critical(self):
        blocks = list(nx.biconnected_components(self.graph))
        counts = Counter(chain.from_iterable(blocks))
        return [v for v, n in counts.items() if n > 1], [b for b in blocks if len(b) == 2]

    def without(self, u, v):
        self.graph.remove_edge(u, v)
        found = timed(self.critical)
        self.graph.add_edge(u, v)
        return found


class Igraph:
    def __init__(self, graph):
        import igraph

        self.graph = igraph.Graph(len(graph), list(graph.edges))

    def without(self, u, v):
        graph = self.graph
        graph.delete_edges([(u, v)])
        seconds, (points, bridges) = timed(lambda: (graph.articulation_points(), graph.bridges()))
        ends = [graph.es[edge].tuple for edge in bridges]
        graph.add_edge(u, v)
        return seconds, (points, ends)


class Rustworkx:
    def __init__(self, graph):
        import rustworkx

        self.graph = rustworkx.PyGraph()
        self.graph.extend_from_edge_list(list(graph.edges))
        self.questions = rustworkx.articulation_points, rustworkx.bridges

    def without(self, u, v):
        self.graph.remove_edge(u, v)
        found = timed(lambda: [ask(self.graph) for ask in self.questions])
        self.graph.add_edge(u, v, None)
        return found
