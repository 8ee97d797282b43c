import io

import networkx as nx
import pytest

from dftree.errors import InvalidArgument
from dftree_client.formats import read_graph
from formats.support import plain


def edges(text, **options):
    data = read_graph(io.BytesIO(text.encode()), **options)
    return list(zip(plain(data.sources), plain(data.targets), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n0 1\n1 2\n",
        "% sym\n% 3 3\n 0   1 \r\n0\t1\r\n\r\n1 2\r\n",
        "# source target\n0 1 5\n0 1 5\n1 2 5\n",
        "0 1 {}\n0 1 {'weight': 2, 'x': 1}\n1 2 {}\n",
        "%%MatrixMarket matrix coordinate pattern\n% c\n3 3 3\n0 1\n0 1\n1 2\n",
        "a,b\n0,1\n0,1.0\n1,2\n",
        "Weight;Target;Source\n1,5;1;0\n2;1;0\n3;2;1\n",
        '{"from":0,"to":1}\n{"from":0,"to":1}\n{"from":1,"to":2}\n',
        '{"nodes":[{"id":0}],"links":[{"source":0,"target":1},{"source":0,"target":1},'
        '{"source":1,"target":2}]}',
    ],
)
def test_repeated_edges_are_kept_however_saved(text):
    assert edges(text) == [(0, 1), (0, 1), (1, 2)]


def test_what_networkx_writes():
    graph, file = nx.les_miserables_graph(), io.BytesIO()
    nx.write_edgelist(graph, file)
    assert edges(file.getvalue().decode()) == list(graph.edges)


def test_one_key_type_serves_both_ends():
    assert edges("1 007\n2 1\n") == [("1", "007"), ("2", "1")]
    assert edges("1 2\n", key_type=str) == [("1", "2")]


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ("ann,bob\ncy,di\n", "--header", {"header": 0}, [("ann", "bob"), ("cy", "di")]),
        ("day,who,whom\n1,2,3\n", "--ends", {"ends": ("who", "whom")}, [(2, 3)]),
        ("1 2\n2 3\n3 4 5\n", "line 3", {"footer": 1}, [(1, 2), (2, 3)]),
        ("1,2\n2,3\n3,\n", "line 3: has no key", {"footer": 1}, [(1, 2), (2, 3)]),
    ],
)
def test_refusals_and_what_settles_them(text, message, options, expected):
    with pytest.raises(InvalidArgument, match=message):
        edges(text)
    assert edges(text, **options) == expected


def test_an_end_that_may_mean_none_is_pointed_out():
    data = read_graph(io.StringIO("source,target\nZA,BW\nZA,NA\n"))
    assert data.targets == ["BW", "NA"]
    assert "line 3: 'NA' in column 'target' is taken as a vertex" in str(data.notes)


@pytest.mark.parametrize("text", ["x y z\ny w\nz\n", "0 1 2\n1 3\n2\n", "x y z\ny w\nw z\n"])
def test_rows_of_vertices_are_not_advised_away(text):
    with pytest.raises(InvalidArgument) as caught:
        edges(text)
    assert "--" not in str(caught.value)


def test_the_kind_of_an_edge_is_not_taken_for_its_end():
    text = "x binds y\ny cuts z\n"
    with pytest.raises(InvalidArgument, match=r"give --ends 1 3$"):
        edges(text)
    assert edges(text, ends=(1, 3)) == [("x", "y"), ("y", "z")]


@pytest.mark.parametrize(
    ("suffix", "name"), [("sif", "SIF"), ("tgf", "Trivial Graph"), ("adjlist", "adjacency list")]
)
def test_formats_that_look_like_edge_lists_are_refused_by_name(tmp_path, suffix, name):
    (path := tmp_path / f"net.{suffix}").write_text("1 2 3\n")
    with pytest.raises(InvalidArgument, match=f"{name}.*which is not read"):
        read_graph(path)
