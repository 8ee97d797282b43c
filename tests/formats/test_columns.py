"""Which columns are the id, the parent and the weight, and what type the others have."""

import pytest

from formats.support import links, plain, read, refusal, values, warnings


@pytest.mark.parametrize(
    ("content", "chosen"),
    [
        ("Manager,Employee\n,ann\nann,bob\n", ("Employee", "Manager")),
        ("Employee,Manager,2023\nann,,1\nbob,ann,2\n", ("Employee", "Manager")),
        ("id,name,parent\n1,ann,\n2,bob,ann\n", ("name", "parent")),
        (",id,parent\n0,1,\n1,2,1.0\n2,3,1.0\n", ("id", "parent")),
        ("id,name,parent_id,parent_name\n1,a,,\n2,b,1,a\n", ("id", "parent_id")),
        ("row,code,parent_code\n1,2,\n2,1,2\n", ("code", "parent_code")),
        ("Konto;Oberkonto;Ebene\n1;;1\n2;1;2\n3;1;2\n", ("Konto", "Oberkonto")),
        ("parent,child\na,b\na,c\n", ("child", "parent")),
        ("1,,General Manager\n2,1,Cook\n3,1,Waiter\n", ("1", "2")),
        ("ceo,,General Manager\ncook,ceo,Cook\nwaiter,ceo,Waiter\n", ("1", "2")),
    ],
)
def test_finds_the_id_and_parent(content, chosen):
    notes = read(content).notes
    assert (notes.id, notes.parent) == chosen


@pytest.mark.parametrize(
    "content",
    [
        "id,manager,supervisor\n1,,\n2,1,1\n3,1,2\n",
        "a,b,parent\n1,2,\n2,1,1\n",
        "id,level,grade\n1,1,9\n2,2,9\n3,2,9\n",
        "id,level\n1,1\n2,2\n3,2\n",
        "id,name\n1,ann\n2,bob\n",
        "b,a\nc,b\nd,e\n",
    ],
)
def test_asks_where_it_cannot_tell(content):
    assert "hold the id and the parent" in refusal(content)


def test_columns_are_named_loosely_or_by_position():
    content = "Post No,Line Manager,Supervisor\n1,,\n2,1,1\n3,1,2\n"
    assert links(read(content, id="post_no", parent="supervisor"))[-1] == (3, 2)
    assert links(read("b,a\nc,b\n", id=1, parent="2")) == [("b", "a"), ("c", "b"), ("a", None)]
    assert "--id 'x' names no column" in refusal(content, id="x")


def test_header_settles_where_the_data_begins():
    assert links(read("x,y\nb,a\n", header=0, id=1))[:2] == [("x", "y"), ("b", "a")]
    assert read("p,q\nx,y\nb,a\n", header=2, id="x").keys == ["b", "a"]


def column_of(cells, delimiter="\t", **options):
    rows = [("id", "parent", "x"), *((str(at), "", cell) for at, cell in enumerate(cells))]
    return read("\n".join(map(delimiter.join, rows)), **options)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "-9223372036854775808", "9223372036854775807"], [1, -(2**63), 2**63 - 1]),
        (["1", "2.0"], [1.0, 2.0]),
        (["1e3", "-.5", "+2"], [1000.0, -0.5, 2.0]),
        (["1.234", "5"], [1.234, 5.0]),
        (["1,5", "1.234"], [1.5, 1234.0]),
        (["1,234,567", "12,34,567"], [1234567, 1234567]),
        (["1'234.5", "\u22123"], [1234.5, -3.0]),
        (["007", "12"], None),
        (["+441632960000", "+441632960001"], None),
        (["2024-01-02", "2024-01-03"], None),
        (["NA", "EU"], None),
        (["", ""], None),
    ],
)
def test_types(cells, expected):
    assert repr(values(column_of(cells))["x"]) == repr(expected or cells)


@pytest.mark.parametrize("odd", ["#DIV/0!", "$3", "inf", "1e999", "9223372036854775808", "1.2.3"])
def test_one_odd_cell_makes_text_with_a_warning(odd):
    data = column_of(["1", odd, "3"])
    assert values(data)["x"] == ["1", odd, "3"]
    assert f"line 3: {odd!r} in column 'x'" in warnings(data)
    with pytest.raises(Exception, match="line 3"):
        column_of(["1", odd, "3"], column_types={"x": int})


def test_empty_cells_are_counted():
    data = column_of(["1.5", "", "n/a", "NULL"])
    assert (values(data)["x"], data.notes.empty_cells) == ([1.5, 0, 0, 0], {"x": 3})
    assert "3 empty cells in 'x'" in str(data.notes)


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_an_ambiguous_mark_is_asked_for(cell, point, comma):
    content = f"id;parent;x\n1;;{cell}\n"
    assert f"line 2: '{cell}'" in refusal(content)
    assert "--decimal" in refusal(content)
    assert values(read(content, decimal="."))["x"] == [point]
    assert values(read(content, decimal=","))["x"] == [comma]
    assert values(read(f"id;parent;x;y\n1;;{cell};0,5\n"))["x"] == [comma]


def test_a_decimal_comma_between_commas_needs_the_option():
    content = 'id,parent,x\n1,,"1,5"\n'
    assert "--decimal ," in warnings(read(content))
    assert values(read(content, decimal=",")) == {"x": [1.5]}


def test_types_and_names_follow_an_existing_forest():
    types = {"zip": str, "pay": float, "n": int, "other": int}
    data = read("id,parent,ZIP,Pay,n\n1,,123,5,7.0\n", key_type=str, column_types=types)
    assert repr(values(data)) == repr({"zip": ["123"], "pay": [5.0], "n": [7]})
    assert data.keys == ["1"]
    assert "no column of values named 'other'" in warnings(data)


def test_repeated_and_missing_headers_get_names():
    assert values(read("id,parent,x,x,\n1,,2,3,4\n")) == {"x": [2], "x_": [3], "column 5": [4]}


def test_weight_is_of_edges_only_if_roots_alone_lack_it():
    of_edges, of_parts = "id,parent,weight\n1,,\n2,1,2.5\n", "id,parent,weight\n1,,4\n2,1,2.5\n"
    assert (plain(read(of_edges).weights), read(of_edges).values) == ([1.0, 2.5], {})
    assert (read(of_parts).weights, values(read(of_parts))) == (None, {"weight": [4.0, 2.5]})
    assert "--weight" in warnings(read(of_parts))
    assert read(of_parts, weight="weight").weights[1] == 2.5
    assert read(of_edges, weight="").columns == {"weight": float}
    assert "line 3: 'far'" in refusal("id,parent,km\n1,,\n2,1,far\n", weight="km")
