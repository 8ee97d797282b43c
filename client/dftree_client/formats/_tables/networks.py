"""GraphML and GML, which networkx reads, as a table of edges."""

import warnings

import numpy as np

from dftree_client.formats._base.extras import needing
from dftree_client.formats._base.messages import counted, listed, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.table import Column, Table

NETWORKS = {"graphml": "GraphML", "gml": "GML"}


def read_network(text: str, reading: Reading) -> Table:
    name = NETWORKS[reading.notes.format]
    with needing("networkx"):
        import networkx as nx
    if not reading.wants_edges:
        raise reading.error(f"is {name}, which holds a graph")
    if name == "GraphML" and "<!ENTITY" in text:
        raise reading.error("defines XML entities, which are not read")
    try:
        # It warns of attributes and ports, which are left out anyway.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if name == "GML":
                graph = nx.parse_gml(text, label="id")
            else:
                graph = nx.parse_graphml(text, force_multigraph=True)
    except Exception as error:  # A damaged file fails in XML, in networkx or in recursion.
        raise reading.error(f"is not {name}: {shown(str(error))}") from error
    keys = {node: str(node) for node in graph}
    labels = {node: str(data["label"]) for node, data in graph.nodes.items() if "label" in data}
    if name == "GML" and len(set(labels.values())) == len(keys):
        keys = labels
    if alone := [keys[node] for node in nx.isolates(graph)]:
        reading.warn(f"left out {counted(len(alone), 'node')} with no edge: {listed(alone)}")
    reading.unit = "edge"
    edges = list(graph.edges())
    columns = [
        Column.of_texts(end, [keys[edge[at]] for edge in edges])
        for at, end in enumerate(("source", "target"))
    ]
    return Table(columns, np.arange(len(edges)) + 1)
