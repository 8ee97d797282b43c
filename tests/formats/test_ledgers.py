"""Tables of accounts and categories: their totals, indents and codes."""

import io

import openpyxl
import pytest

from dftree.errors import InvalidArgument
from dftree.types import GraphExport
from dftree_client.formats import read_graph, to_pandas, write_forest, write_graph
from formats.support import export_of, links, read, refusal, values, warnings


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("text", "options", "shown"),
    [
        ("Level,Item,n\n1,Fruit,0\n2,fig,1\n2,Total Fruit,1\n", {"depths": 1}, "'Total Fruit'"),
        ("WBS,Job,n\n1,Dig,0\n1.1,a,2\n1.2,Subtotal,2\n", {}, "line 4: 'Subtotal'"),
        ("id,parent,n\na,,7\nb,a,3\nc,a,4\n", {}, "in 'n' a parent holds the sum"),
        ("A,B,n\nx,p,1\nx,q,2\nAll,,3\n", {"levels": [1, 2]}, "'All'"),
        ("A,B,n\nx,p,1\nx,q,2\nNULL,NULL,3\n", {"levels": [1, 2]}, "'NULL' may"),
    ],
)
def test_totals_get_one_warning(text, options, shown):
    (warning,) = (w for w in read(text, **options).notes.warnings if "again" in w)
    assert shown in warning


def test_what_only_looks_like_a_total_gets_none():
    assert "again" not in warnings(read("A,B,n\nAll,,1\nAll,p,5\nAll,q,2\n", levels=[1, 2]))
    assert "again" not in warnings(read("Level,Item,n\n1,Total Care,3\n2,fig,1\n", depths=1))


def test_sums_in_a_large_table():
    rows = (f"{n},{n // 2 or ''},{2 ** (13 - n.bit_length())}\n" for n in range(1, 2**13))
    assert "holds the sum" in warnings(read("id,parent,n\n" + "".join(rows)))


def test_totals_are_taken_off_a_column_of_any_name():
    text = "A,B,Year,Cost\nx,,2030,10\nx,p,2030,4\nx,q,2030,5\n"
    assert "--path-number total" in warnings(read(text, levels=[1, 2]))
    data = read(text, levels=[1, 2], path_number="total")
    assert (values(data)["Cost"], values(data)["Year"]) == ([1, 4, 5], [2030] * 3)
    assert not warnings(data)
    assert "changes nothing" in warnings(read("id,parent,n\na,,1\nb,a,2\n", path_number="total"))


def test_levels_whose_names_recur():
    text = "Land,Town,n\nBern,Bern,5\nBern,Thun,2\nZug,Zug,3\nZug,Baar,1\n"
    assert warnings(read(text)).endswith("give --levels Land Town")
    assert "levels" not in warnings(read(text, id="Town", parent="Land"))
    assert "levels" not in warnings(read("Over,Under,n\na,b,1\nb,c,1\nb,d,1\nb,f,1\nc,e,1\n"))


def test_indented_names():
    tree = [("Food", None), ("Tea, green", "Food"), ("Bags", "Tea, green"), ("Rent", None)]
    data = read('Costs\n\nItem,n\nFood,1\n"  Tea, green",2\n    Bags,3\nRent,4\n', depths="Item")
    assert (links(data), values(data)) == (tree, {"n": [1, 2, 3, 4]})
    book = openpyxl.Workbook()
    for row in [("Item", "n"), ("Food", 1), ("Tea, green", 2), ("  Bags", 3), ("Rent", 4)]:
        book.active.append(row)
    book.active["A3"].alignment = openpyxl.styles.Alignment(indent=1)
    assert links(read(saved(book), depths=1)) == tree
    assert "not a level's number" in refusal("Item,n\nFood,1\nRent,2\n", depths=1)


@pytest.mark.parametrize(
    ("codes", "parent"),
    [
        ("E11 E11.2 E11.21", "E11.2"),
        ("250 250.0 250.01", "250.0"),
        ("P01 P01.1 P01.9 P01.10", "P01"),
        ("1 1.1 1.12", "1"),
        ("6-0000 6-2000 6-2100 6-2110", "6-2100"),
        ("6-00 6-10 6-11", "6-00"),
        ("6-000 6-009 6-010 6-011", "6-000"),
    ],
)
def test_the_parent_of_the_last_code(codes, parent):
    text = "Code,x\n" + "".join(f"{code},a\n" for code in codes.split())
    assert read(text, codes=1).parents[-1] == parent


def test_an_edited_export_keeps_its_weights():
    write_forest(export_of(["a", "b"], [None, "a"], [0, 2.5]), file := io.BytesIO(), format="xlsx")
    book = openpyxl.load_workbook(file)
    book["export"].append(["c", "a"])
    data = read(saved(book))
    assert (data.weights.tolist(), data.values) == ([1, 2.5, 1], {})


@pytest.mark.parametrize("format", ["csv", "jsonl", "xlsx", "parquet", "newick"])
def test_an_export_with_both_weights_goes_back_into_its_forest(format):
    export = export_of(["a", "b"], [None, "a"], [0, 2.5], {"weight": [7, 8]})
    write_forest(export, file := io.BytesIO(), format=format)
    data = read(file.getvalue(), column_types={"weight": int})
    assert (data.weights.tolist(), values(data)) == ([1, 2.5], {"weight": [7, 8]})


def test_an_export_of_the_other_kind():
    with pytest.raises(InvalidArgument, match="a forest's export; write_graph"):
        to_pandas(GraphExport([1], [2]))
    with pytest.raises(InvalidArgument, match="a graph's export; write_forest"):
        write_graph(export_of(["a"], [None]), io.StringIO())


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_an_empty_graph_takes_the_key_type_that_is_given(format):
    write_graph(GraphExport([], []), file := io.BytesIO(), format=format)
    for key_type in (int, str):
        assert read_graph(io.BytesIO(file.getvalue()), key_type=key_type).key_type is key_type
