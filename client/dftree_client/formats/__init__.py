"""Forests and graphs to and from files, pandas and networkx. None of this needs a server.

A read goes from `_files` or `_libraries`, through a reader of `_tables` or `_trees`, to a table of
`_columns`, and from there through `_convert` to the result. `_layouts` finds the parents where no
column holds them. Of the project it uses only `dftree`.
"""

from dftree_client.formats._base.results import ForestData, GraphData, Notes
from dftree_client.formats._files.read import read_forest, read_graph
from dftree_client.formats._files.write import write_forest, write_graph
from dftree_client.formats._libraries.networkx import (
    from_networkx,
    graph_from_networkx,
    to_networkx,
)
from dftree_client.formats._libraries.pandas import from_pandas, to_pandas

__all__ = [
    "ForestData",
    "GraphData",
    "Notes",
    "from_networkx",
    "from_pandas",
    "graph_from_networkx",
    "read_forest",
    "read_graph",
    "to_networkx",
    "to_pandas",
    "write_forest",
    "write_graph",
]
