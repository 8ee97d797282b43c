"""Keys, roots, repeats and cycles."""

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dftree.errors import CycleError
from formats.support import links, plain, read, refusal, values, warnings


@pytest.mark.parametrize(
    "key", ["007", "+7", "-0", "7.5", "9223372036854775808", "1e3", "\u0667", "-"]
)
def test_keys_are_ints_only_if_all_print_back_the_same(key):
    content = f"id,parent\n1,\n{key},1\n"
    assert links(read(content)) == [("1", None), (key, "1")]
    assert f"line 3: {key!r}" in refusal(content, key_type=int)


def test_zero_and_the_extremes_are_ordinary_keys():
    low, high = -(2**63), 2**63 - 1
    data = read(f"id,parent\n{low},0\n{high},{low}\n0,-1\n-1,\n")
    assert links(data) == [(low, 0), (high, low), (0, -1), (-1, None)]


def test_parents_without_rows_become_roots():
    data = read("id,parent,x\nb,a,1\nc,b,2\nd,e,3\n")
    assert links(data) == [("b", "a"), ("c", "b"), ("d", "e"), ("a", None), ("e", None)]
    assert (data.notes.made_roots, values(data)) == (["a", "e"], {"x": [1, 2, 3, 0, 0]})
    assert "made 2 roots" in warnings(data)
    assert "line 2: the parent 'a'" in refusal("id,parent\nb,a\n", missing_parents="refuse")


def test_parents_in_the_forest_are_not_made():
    asked = []
    data = read("id,parent\n2,1\n3,1\n4,9\n", existing=lambda keys: asked.append(keys) or [1])
    assert (asked, links(data)) == ([[1, 9]], [(2, 1), (3, 1), (4, 9), (9, None)])


@pytest.mark.parametrize(("marker", "cell"), [(0, "0"), ("-1", "-1.0"), ("top", "top")])
def test_root_marker(marker, cell):
    assert links(read(f"id,parent\n1,{cell}\n2,1\n", root_marker=marker)) == [(1, None), (2, 1)]


def test_null_with_a_row_is_a_key():
    data = read("id,parent\nNA,NULL\nWindhoek,NA\n")
    assert links(data) == [("NA", None), ("Windhoek", "NA")]
    assert "--root-marker" in warnings(data)


def test_parents_that_a_program_respelled():
    assert read("id,parent\n1,\nx,1.0\n").parents == [None, "1"]
    assert read("id,parent\n\xe9,\nx,e\u0301\n").parents == [None, "\xe9"]
    assert read("id,parent\n1,\n1.0,1\nx,1.0\n").parents == [None, "1", "1.0"]


@pytest.mark.parametrize(("key", "parent"), [("cto", "CTO"), ("007", "7"), ("007", "7.0")])
def test_a_parent_that_nearly_matches_is_refused(key, parent):
    content = f"id,parent\n{key},\nx,{parent}\n"
    assert "--missing-parents make" in refusal(content)
    assert read(content, missing_parents="make").notes.made_roots == [parent]


@pytest.mark.parametrize("parent", ["9007199254740992.0", "9.007199254740992e+15", "9.0072E+15"])
def test_a_parent_that_lost_digits_is_refused(parent):
    assert "may have lost digits" in refusal(f"id,parent\n9007199254740993,\n2,{parent}\n")


def test_a_cycle_is_shown_with_its_lines():
    message = refusal("id,parent\nz,a\na,b\nb,c\nc,a\n", CycleError)
    assert "'a' (line 3) -> 'b' (line 4) -> 'c' (line 5) -> 'a'" in message


def test_a_repeated_row_is_loaded_once():
    data = read("id,parent,x\n1,,5\n2,1,6\n2,1,6\n")
    assert (links(data), values(data)) == ([(1, None), (2, 1)], {"x": [5, 6]})
    assert data.notes.duplicate_rows == len(data.notes.warnings) == 1


def test_one_id_under_two_parents_names_both_lines():
    message = refusal("id,parent\na,\nb,\nc,a\nc,b\n")
    assert "line 5: 'c' has the parent 'b', but the parent 'a' at line 4" in message


def test_a_chain_a_million_deep():
    content = "id,parent\n" + "".join(f"{at},{at + 1}\n" for at in range(1_000_000))
    data = read(content + "1000000,\n")
    assert (data.parents[:-1] == data.keys[1:]).all()
    assert "a cycle of 1,000,001 rows" in refusal(content + "1000000,0\n", CycleError)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.dictionaries(st.integers(0, 9), st.integers(0, 11), min_size=1),
    st.sampled_from([int, lambda n: n * 10**17 - 5, "k{}".format]),
)
def test_cycles_and_roots_agree_with_networkx(rows, key):
    rows = {key(child): key(parent) for child, parent in rows.items()}
    content = "id,parent\n" + "".join(f"{child},{parent}\n" for child, parent in rows.items())
    graph = nx.DiGraph(list(rows.items()))
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    if nx.is_directed_acyclic_graph(graph):
        data = read(content)
        assert sorted(plain(data.keys)) == sorted(graph)
        assert {pair for pair in links(data) if pair[1] is not None} == set(graph.edges)
    else:
        assert "cycle" in refusal(content, CycleError)


def test_ids_that_became_floats_are_ints_only_if_asked():
    text = "id,parent\n1.0,\n2.0,1.0\n"
    assert links(read(text)) == [("1.0", None), ("2.0", "1.0")]
    assert "--key-type int" in warnings(read(text))
    assert links(read(text, key_type=int)) == [(1, None), (2, 1)]
    assert "'1.5'" in refusal("id,parent\n1.0,\n1.5,1.0\n", key_type=int)
    assert "lost digits" in refusal("id,parent\n9007199254740994.0,\n", key_type=int)
