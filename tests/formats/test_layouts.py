"""Hierarchies with no column of parents' ids."""

import random

import pandas as pd
import pytest

from dftree_client.formats import from_pandas
from formats.support import links, read, refusal, values, warnings

SHOP = {"Shop": None, "Tea": "Shop", "Green": "Tea", "Black": "Tea", "Cups": "Shop"}


def random_tree(seed):
    """The path of each vertex as positions among siblings, in pre-order."""
    draw, paths = random.Random(seed), [(1,), (1, 1)]
    while len(paths) < 60:
        last = paths[-1]
        depth = draw.choice([2, 2, len(last), min(len(last) + 1, 5)])
        paths.append((*last[: depth - 1], last[depth - 1] + 1 if depth <= len(last) else 1))
    return paths


def names(path):
    return [f"n{step}" for step in path]


LAYOUTS = {
    "levels": ("A,B,C,D,E", lambda p: ",".join((names(p) + [""] * 5)[:5]), list("ABCDE")),
    "paths": ("Where", lambda p: ":".join(names(p)), "Where"),
    "depths": ("Lv,Part", lambda p: f"{len(p)},{names(p)[-1]}", "Lv"),
    "codes": ("Ref", lambda p: ".".join(map(str, p)), "Ref"),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_tree_that_was_written(layout, seed):
    header, cells, option = LAYOUTS[layout]
    paths = random_tree(seed)
    rows = list(enumerate(paths))
    if layout != "depths":
        random.Random(seed).shuffle(rows)
    text = f"{header},row\n" + "".join(f"{cells(path)},{row}\n" for row, path in rows)
    data = read(text, **{layout: option})
    path_of = {key: paths[row] for key, row in zip(data.keys, values(data)["row"], strict=True)}
    assert sorted(path_of.values()) == paths
    assert all(path_of.get(parent, ()) == path_of[key][:-1] for key, parent in links(data))


@pytest.mark.parametrize(
    "content",
    [
        "Shop\n  Tea\n    Green\n    Black\n  Cups\n",
        "Shop\n\tTea\n\t\tGreen\n\n\t\tBlack\n\tCups",
        "- Shop\n  - Tea\n    * Green\n    * Black\n  - Cups\n",
        "Shop\n├── Tea\n│\xa0\xa0 ├── Green\n│\xa0\xa0 └── Black\n└── Cups\n\n2 directories\n",
        "Shop\n|-- Tea\n|   |-- Green\n|   `-- Black\n`-- Cups\n",
        '[{"name":"Shop","contents":[{"name":"Tea","contents":[{"name":"Green"},{"name":"Black"}]},'
        '{"name":"Cups"}]},{"type":"report","directories":2,"files":3}]',
        "#NEXUS\nbegin taxa; taxlabels 'a;b'; end;\nBEGIN TREES;\n translate 1 Green, 2 'Black',\n"
        "3 Cups;\n tree * one [p=1;] = [&R] ((1,2)Tea,3)Shop;\nEND;",
    ],
)
def test_outlines_need_no_flag(content):
    assert dict(links(read(content))) == SHOP


def test_an_outline_that_does_not_line_up_is_suspect():
    assert "line 3: 'c' lines up with no line" in warnings(read("a\n    b\n  c\n"))


def test_levels_imply_their_groups_and_lose_no_row():
    text = "Region,City,Sold\nEast,Rye,1\n,Ely,2\nWest,Rye,4\nWest,Rye,8\n"
    data = read(text, levels=["Region", "City"])
    assert dict(zip(data.keys, values(data)["Sold"], strict=True)) == {
        "East": 0,
        "East/Rye": 1,
        "East/Ely": 2,
        "West": 0,
        "West/Rye": 0,
        "West/Rye/#1": 4,
        "West/Rye/#2": 8,
    }
    assert "--path-separator ' > '" in refusal("A,B\nx/y,z\nx,y/z\n", levels=[1, 2])


def test_a_part_may_appear_twice():
    data = read("Level,Part\n.1,Cart\n..2,Axle\n...3,Nut\n..2,Nut\n..2,Nut\n", depths="Level")
    assert data.keys == ["Cart", "Cart/Axle", "Cart/Axle/Nut", "Cart/Nut", "Cart/Nut#2"]
    assert "level 2 follows level 0" in warnings(read("Level,Part\n0,a\n2,b\n", depths=1))


def test_codes_with_and_without_marks():
    assert read("WBS,Job\n1.0,a\n1.1,b\n1.10,c\n10.0,d\n").parents == [None, "1.0", "1.0", None]
    assert read("Code,Job\n01,a\n0101,b\n010121,c\n", codes=1).parents == [None, "01", "0101"]
    assert "line 4: the code '1.1' is at line 3" in refusal("n,x\n1,a\n1.1,b\n1.1,c\n", codes=1)


def test_ids_are_leaves_below_their_lineages():
    data = read("g1\tk__A;p__B\ng2\tk__A;p__B\ng3\tk__A\n")
    assert data.keys == ["k__A", "k__A;p__B", "g1", "g2", "g3"]
    assert data.parents == [None, "k__A", "k__A;p__B", "k__A;p__B", "k__A"]


@pytest.mark.parametrize(
    "content",
    [
        "Id,Name,Boss\n7,Ida Po,\n8,Max Ng,Ida Po\n9,Eva Li,Max Ng\n5,Eva Li,Ida Po\n",
        "Staff No,Surname,First name,Supervisor\n7,Po,Ida,\n8,Ng,Max,Ida Po\n9,Li,Eva,Max Ng\n"
        "5,Li,Al,Ida Po\n",
        "Worker ID,Who,Manager,Supervisory Unit\n7,Ida,,A (Ida)\n8,Max,Ida (7),A (Ida)\n"
        "9,Eva,Max (8),B (Max)\n5,Al,Ida (7),A (Ida)\n",
    ],
)
def test_managers_by_name(content):
    assert links(read(content)) == [(7, None), (8, 7), (9, 8), (5, 7)]


def test_a_manager_whose_name_is_shared_is_refused():
    content = "Id,Name,Boss\n1,Al,\n2,Bo,Al\n3,Bo,Al\n4,Cy,Bo\n"
    assert "line 5: the parent 'Bo' may be that of line 3 or of line 4" in refusal(content)


def test_the_totals_of_du_count_each_file_once():
    text = "1.0K\tsrc/a\n2,5K\tsrc/b/c\n8.0K\tsrc\n"
    assert "--path-number total" in warnings(read(text))
    assert values(read(text, path_number="total")) == {"size": [1024, 0, 2560, 4608]}


def test_a_data_frame_has_layouts_too():
    frame = pd.DataFrame({"a": ["x", "x"], "b": ["y", "z"]})
    assert from_pandas(frame, levels=["a", "b"]).keys == ["x", "x/y", "x/z"]


def test_only_one_way_to_the_parents_is_taken():
    assert "does not go with" in refusal("a,b\n1,2\n", parent="a", codes="b")
    assert "does not go with --codes" in refusal("(a,b)c;", codes="b")


def test_a_taxonomy_dump():
    data = read("1\t|\t1\t|\tno rank\t|\t\t|\n5\t|\t1\t|\tgenus\t|\tXY\t|\n")
    assert (links(data), values(data)["rank"]) == ([(1, None), (5, 1)], ["no rank", "genus"])


def test_one_tree_of_several():
    text = "(a,b)r;\n[;](b,'c;')r;\n"
    assert "--tree 1" in warnings(read(text))
    assert read(text, tree=2).keys == ["r", "b", "c;"]
    assert "has 2 trees" in refusal(text, tree=3)
    assert read(r"('O\'Neil',b)r;").keys == ["r", "O'Neil", "b"]
    assert read(r"('a\',b)r;").keys == ["r", "a\\", "b"]


PIVOT = "Zone,Town,Sold\nEast,Ayr,1\n,Rye,2\nEast Total,,3\nWest,Ely,4\nGrand Total,,7\n"


def test_rows_of_totals_are_not_counted_again():
    assert "'Grand Total' looks like a row of totals" in refusal(PIVOT, levels=[1, 2])
    assert "looks like a row of totals" in refusal("WBS,Days\n1,2\n1.1,3\nTotal,5\n")
    assert sum(values(read(PIVOT, levels=[1, 2], footer=1))["Sold"]) == 7
    inner = read("Level 1,Level 2,x\na,b,1\na,Total,1\nc,d,2\n")
    assert "'a/Total' may be a row of totals" in warnings(inner)


@pytest.mark.parametrize("above", ["Plan,,Effort\nWBS,Task,Days\n", "WBS,Task,Days\n-,,d\n"])
def test_group_names_and_units_around_the_header(above):
    assert links(read(above + "1,a,2\n1.1,b,3\n")) == [("1", None), ("1.1", "1")]


def test_amounts_beside_paths_are_not_their_ids():
    assert links(read("1.5;a\n2.5;a/b\n3.5;a/c\n")) == [("a", None), ("a/b", "a"), ("a/c", "a")]


def test_the_title_of_tree_on_windows():
    text = "Folder PATH listing\nVolume serial number is 1\nC:.\n+---a\n|   \\---b\n\\---c\n"
    assert links(read(text)) == [("C:.", None), ("a", "C:."), ("b", "a"), ("c", "C:.")]
