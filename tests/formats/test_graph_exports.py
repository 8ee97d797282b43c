"""A graph's edges to and from files and networkx."""

import io

import networkx as nx
import pytest

from dftree.errors import InvalidArgument
from dftree.types import GraphExport
from dftree_client.formats import graph_from_networkx, read_graph, to_networkx, write_graph
from dftree_engine import Graph

AWKWARD = [
    "007",
    "1",
    "1.0",
    "=SUM(A1)",
    "#x",
    "% y",
    "a {b}",
    "a,b",
    'q"',
    " z ",
    "NULL",
    "é\n\x1b",
]


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "jsonl", "xlsx", "parquet"])
def test_what_is_written_reads_back(tmp_path, ending):
    exports = [
        GraphExport([-(2**63), 1, 1, 9], [1, 2, 2, 9]),
        GraphExport(["1", "2"], ["2", "3"]),
        GraphExport(AWKWARD, AWKWARD[::-1]),
        *(GraphExport(["a", "b"], [key, key]) for key in AWKWARD),
    ]
    for export in exports:
        write_graph(export, path := tmp_path / f"edges.{ending}")
        data = read_graph(path)
        assert GraphExport(list(data.sources), list(data.targets)) == export
    write_graph(GraphExport([], []), path := tmp_path / "none.csv")
    assert len(read_graph(path).sources) == 0


def test_text_stays_text():
    export = GraphExport(["a", "c"], ['="b"', "c"])
    write_graph(export, csv := io.StringIO())
    assert csv.getvalue() == 'source:str,target:str\na,"\'=""b"""\nc,c\n'
    write_graph(export, dot := io.StringIO(), format="dot")
    labels = '  0 [label="a"]\n  1 [label="=\\"b\\""]\n  2 [label="c"]\n'
    assert dot.getvalue() == f"graph {{\n{labels}  0 -- 1\n}}\n"


def test_what_cannot_be_written(tmp_path):
    with pytest.raises(InvalidArgument, match="cannot write 'newick'"):
        write_graph(GraphExport([1], [2]), tmp_path / "edges.nwk")
    with pytest.raises(InvalidArgument, match="2 sources but 1 targets"):
        write_graph(GraphExport([1, 2], [2]), tmp_path / "edges.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
@pytest.mark.parametrize("keys", [int, str])
def test_through_networkx_and_back(kind, keys):
    given = kind((keys(u), keys(v)) for u, v in [(1, 2), (2, 1), (2, 3)])
    given.add_node(keys(9))
    data = graph_from_networkx(given)
    assert (data.key_type, data.notes.warnings) == (keys, [])
    graph = Graph(keys, multigraph=True, removable=True)
    graph.load(data.sources, data.targets)
    back = to_networkx(graph.export())
    assert type(back) is kind
    assert nx.utils.graphs_equal(back, given)


def test_what_networkx_has_and_a_graph_has_not():
    data = graph_from_networkx(nx.Graph([(1, "b", {"cost": 2})]))
    assert (data.sources, data.targets) == (["1"], ["b"])
    assert "'cost'" in data.notes.warnings[0]
    assert len(graph_from_networkx(nx.Graph()).sources) == 0
    for given, message in (nx.DiGraph([(1, 2)]), "undirected"), (nx.grid_2d_graph(2, 2), "relabel"):
        with pytest.raises(InvalidArgument, match=message):
            graph_from_networkx(given)
