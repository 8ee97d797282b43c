"""Paths, JSON and Newick."""

import json

import dendropy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dftree_client.formats._base.options import ForestOptions
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._trees.json_syntax import parse_values
from formats.support import links, plain, read, refusal, values, warnings


@pytest.mark.parametrize("separator", ["/", "\\", " > ", "::"])
def test_paths_imply_their_parents(separator):
    data = read("a/b\na/d/\na/b/c\n".replace("/", separator))
    expected = [("a", None), ("a/b", "a"), ("a/d", "a"), ("a/b/c", "a/b")]
    assert links(data) == [tuple(k and k.replace("/", separator) for k in row) for row in expected]
    assert "made 1 path" in warnings(data)


@pytest.mark.parametrize(
    ("text", "separator"),
    [
        ("Own:A/R\nOwn:A/P\nOwn:Cash\n", ":"),
        ("Cost:Food/Drink\nCost:Gas/Oil\nCost:Rent\n", ":"),
        ("host:src/a\nhost:src/b\nhost:top\n", "/"),
    ],
)
def test_a_slash_may_be_within_a_name(text, separator):
    assert read(text, format="paths").notes.path_separator == separator


def test_absolute_paths_share_a_root():
    assert links(read("/a\n/b//c\n")) == [("/", None), ("/a", "/"), ("/b", "/"), ("/b/c", "/b")]


@pytest.mark.parametrize(
    "form", ["{1}\t{0}", "{0}\t{1}", "{0},{1}", "  {1} {0}", "{0} {1}"], ids=repr
)
@pytest.mark.parametrize("header", [False, True])
def test_paths_with_sizes(form, header):
    rows = [("path", "size")] * header + [("a/my file", 5), ("a/c", 70)]
    data = read("\n".join(form.format(*row) for row in rows))
    assert (data.keys, values(data)) == (["a", "a/my file", "a/c"], {"size": [0, 5, 70]})


def test_path_number_settles_what_a_number_is():
    assert "--path-number" in refusal("2020 tax/a\n2020 tax/b\n")
    assert "--path-number" in refusal("a/Chapter 1\na/Chapter 2\n")
    assert links(read("7\ta\n8\ta/b\n", path_number="id")) == [(7, None), (8, 7)]
    assert read("2020 tax/a\n", path_number="none").keys == ["2020 tax", "2020 tax/a"]
    assert read("a.b\n", path_separator=".").keys == ["a", "a.b"]


def test_a_table_with_slashes_is_not_paths():
    assert links(read("1,,2024/01/02\n2,1,2024/01/03\n")) == [(1, None), (2, 1)]


def test_odd_lines_among_paths_with_sizes():
    assert "line 1: 'Report' has no size" in warnings(read("Report\n1\ta/b\n2\ta/c\n"))
    assert "holds a tab" in refusal("1 200\ta/b\n2\ta/c\n3\ta/d\n")
    assert read('"a/b, c",5\n"a/d",6\n').keys == ["a", "a/b, c", "a/d"]


def test_the_totals_of_du_are_pointed_out():
    assert "count them again" in warnings(read("4\t./a/f\n8\t./a\n12\t.\n"))


def test_paths_with_ids_need_every_line():
    assert "line 2: 'A > B' has no line" in refusal("1 - A\n2 - A > B > C\n")
    assert "line 2: 'A > B' also has the id '3'" in refusal("1 - A\n2 - A > B\n3 - A > B\n")


RECORDS = [{"id": 1, "parent": None}, {"id": 2, "parent": 1, "x": 2.5}, {"id": 3, "parent": 1}]
NESTED = {"id": 1, "children": [{"id": 2, "x": 2.5, "children": []}, {"id": 3, "children": None}]}


@pytest.mark.parametrize(
    "content",
    [
        "\n\n".join(map(json.dumps, RECORDS)),
        json.dumps(RECORDS, indent=1),
        json.dumps({"count": 3, "data": RECORDS}),
        json.dumps(NESTED),
        json.dumps([NESTED], indent=2).encode("utf-16"),
        json.dumps({"tree": NESTED}),
        json.dumps(NESTED).replace("children", "reports"),
        json.dumps(NESTED).replace("id", "name"),
    ],
)
def test_json_shapes(content):
    data = read(content)
    assert (links(data), values(data)) == ([(1, None), (2, 1), (3, 1)], {"x": [0, 2.5, 0]})


def test_json_strings_stay_strings():
    data = read('{"id":"1","parent":null,"x":" 2","y":true,"z":[1]}\n{"id":"2","parent":1}')
    assert links(data) == [("1", None), ("2", "1")]
    assert values(data) == {"x": [" 2", ""], "y": ["true", ""], "z": ["[1]", ""]}
    assert "'12' in column 'x' is in quotes" in warnings(read('{"id":1,"parent":1,"x":"12"}'))


def test_repeated_names_become_paths():
    data = read('{"name":"a","children":[{"name":"b","children":[{"name":"a"}]}]}')
    assert (data.keys, values(data)) == (["a", "a/b", "a/b/a"], {"name": ["a", "b", "a"]})


def test_names_that_hold_their_children():
    data = read('{"a": {"b": 3, "c": ["d", {"e": null}]}}')
    assert links(data) == [("a", None), ("b", "a"), ("c", "a"), ("d", "c"), ("e", "c")]
    assert values(data) == {"value": [0, 3, 0, 0, 0]}


@pytest.mark.parametrize("content", ['{"b":"a","c":"b","a":null}', '{"a":["b"],"b":["c"],"c":[]}'])
def test_names_that_map_to_parents_or_children(content):
    assert links(read(content)) == [("b", "a"), ("c", "b"), ("a", None)]


def test_options_settle_nested_json():
    content = '{"sku":"a","parts":[{"sku":"b"}],"notes":[{"by":"c"}]}'
    assert "--children" in refusal(content)
    assert "--id" in refusal(content, children="parts")
    assert links(read(content, children="parts", id="sku")) == [("a", None), ("b", "a")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"id":1,"parent":null}\n{"id":2,"parent":}', "line 2: is not JSON at '}'"),
        ('{"id":1,"parent":null}\n{"id":2,"par', "line 2: is not JSON"),
        ('{"id":1,"children":[\n{"id":2}', "line 2: ends in the middle"),
        ('{"id":1,"children":[{"id":2},]}', "is not JSON at ']'"),
        ('{"id":1,"parent":null,"id":2}', "has 'id' twice"),
        ('{"id":1,"children":[{"id":2},3]}', "has 3 where an object should be"),
        ('{"id":1,"children":[\n{"x":2}]}', "line 2: has no key"),
        ('{"id":1,"children":[\n{"id":1}]}', "line 2: '1' is nested in itself"),
        ('{"id":1,"parent":null,"x":Infinity}', "not a finite number"),
        ("((A,B),C;", "line 1: is not Newick at character 9"),
        ("(A,\nB:x);", "line 2: is not Newick"),
        ("(A,'B);", "is not Newick"),
        ("(A,B));", "is not Newick"),
        ("(A,B);(C,D", "before every '(' is closed"),
        ("#NEXUS\nbegin trees;", "NEXUS"),
    ],
)
def test_faults_are_located(content, message):
    assert message in refusal(content, format="json" if content[0] == "{" else "newick")


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None)
@given(JSON, st.sampled_from([None, 1]), st.booleans())
def test_the_json_parser_agrees_with_the_standard_one(value, indent, ascii_only):
    text = json.dumps(value, indent=indent, ensure_ascii=ascii_only)
    assert parse_values(text, Reading("x", {}, ForestOptions)) == [value]


def test_deep_nesting():
    depth = 20_000
    chain = [(at, at - 1 if at else None) for at in range(depth)]
    nested = "".join(f'{{"id":{at},"children":[' for at in range(depth)) + "]}" * depth
    newick = "(" * (depth - 1) + ")".join(map(str, reversed(range(depth)))) + ";"
    assert links(read(nested)) == links(read(newick)) == chain


def test_a_quoted_label_keeps_its_colon():
    data = read("(A,B)'97.5:g__X':0.05;")
    assert links(data) == [("97.5:g__X", None), ("A", "97.5:g__X"), ("B", "97.5:g__X")]
    assert data.notes.empty_cells == {"branch length": 2}


def test_labels_that_cannot_be_keys():
    data = read("((A,node0)95,(A,C)80);")
    assert data.keys == ["node_0", "node_1", "node_2", "node0", "node_4", "node_5", "C"]
    assert values(data) == {"label": ["", "95", "A", "node0", "80", "A", "C"]}
    assert "the tip 'A' is repeated" in warnings(data)


def test_newick_agrees_with_dendropy():
    text = "[&R] (('it''s, (x)':1e-2,B_b[&a={1,2}]:[&r=1]2)in:0.5,\n C : 3 )top;\n(D:1,E:2)F;"
    trees = dendropy.TreeList.get(data=text, schema="newick", preserve_underscores=True)
    nodes = [node for tree in trees for node in tree.preorder_node_iter()]
    name = {node: node.taxon.label if node.taxon else node.label for node in nodes}
    data = read(text)
    assert links(data) == [(name[node], name.get(node.parent_node)) for node in nodes]
    assert plain(data.weights) == [node.edge.length or 1.0 for node in nodes]
