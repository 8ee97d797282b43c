"""Forests and graphs to and from files, pandas and networkx. None of this needs a server."""

from dftree_client.formats._networkx import from_networkx, to_networkx
from dftree_client.formats._pandas import from_pandas, to_pandas
from dftree_client.formats._read import read_forest, read_graph
from dftree_client.formats._results import ForestData, GraphData, Notes
from dftree_client.formats._write import write_forest

__all__ = [
    "ForestData",
    "GraphData",
    "Notes",
    "from_networkx",
    "from_pandas",
    "read_forest",
    "read_graph",
    "to_networkx",
    "to_pandas",
    "write_forest",
]
