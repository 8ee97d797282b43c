"""The Depth First Tour Tree, embedded: forests and streaming graphs with no server."""

from dftree_engine._forest import Forest
from dftree_engine._graph import Graph
from dftree_engine._objects import Objects

__all__ = ["Forest", "Graph", "Objects"]
