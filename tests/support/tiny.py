"""The embedded engine with nodes of four items, so that small cases split and merge nodes."""

from dftree_engine import Forest, Graph
from dftree_engine._core import ForestCore, new_graph


class TinyForest(Forest):
    def _new_core(self, keys):
        return ForestCore(keys, node_size=4)


class TinyGraph(Graph):
    def _new_core(self, keys, multigraph, removable):
        return new_graph(keys, multigraph, removable, node_size=4)
