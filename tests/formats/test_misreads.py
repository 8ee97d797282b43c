"""Files that are easily misread: each is read rightly, refused, or warned of."""

import io
from decimal import Decimal

import pytest

from dftree.errors import InvalidArgument
from dftree_client.formats import to_networkx, write_forest
from dftree_engine import Graph
from formats.support import export_of, links, read, refusal, values, warnings


def priced(*cells):
    return "id;parent;x\n" + "".join(f"k{i};{'k0' * (i > 0)};{c}\n" for i, c in enumerate(cells))


def test_other_amounts_settle_the_decimal_mark():
    data = read("id,parent,x,y\na,,€2.125,€3.50\nb,a,€4.250,€1.25\n")
    assert (values(data)["x"], warnings(data)) == ([Decimal("2.125"), Decimal("4.25")], "")


@pytest.mark.parametrize(
    ("cell", "mark", "meant"), [("2,125 €", ",", "2.125"), ("$40.000", ",", "40000")]
)
def test_a_guessed_mark_is_warned_of(cell, mark, meant):
    assert f"--decimal {mark} makes it {meant}" in warnings(read(priced(cell, cell)))
    data = read(priced(cell, cell), decimal=mark)
    assert (values(data)["x"][0], warnings(data)) == (Decimal(meant), "")


@pytest.mark.parametrize("cell", ["Rp 2.000.000", "KWD 2,000,000.000", "CHF 2'000'000.-"])
def test_more_spellings_of_money(cell):
    assert values(read(priced(cell, cell)))["x"] == [2_000_000] * 2


def test_text_that_looks_like_money_reads_back_as_text():
    cells = ["USD 5.00", "USD 6.00"]
    export = export_of([1, 2], [None, 1], values={"x": cells})
    write_forest(export, file := io.StringIO(), format="csv")
    assert values(read(file.getvalue())) == {"x": cells}


BOOKS = "Account,Parent,Sum\na,,0\nb,a,2\nc,a,3\n"
LEVELS = "Level 1,Level 2,x\nEast,a,1\nEast,b,2\n"
PLAN = "ID,Task,Predecessors,{}\n1,a,,{}\n2,b,,{}\n3,c,2,{}\n"


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        (priced("$3.00", "#REF!", "$4.00"), {}, "'#REF!' in column"),
        (priced("CHF 3.00", "#REF!", "CHF 4.00"), {}, "'#REF!' in column"),
        (priced("R 3,50", "R 4,00"), {}, "known currency"),
        (BOOKS + "Total Costs,,5\n", {}, "'Total Costs' may hold totals"),
        (LEVELS + "East,Total East,3\n", {}, "'East/Total East' may be a row of totals"),
        (LEVELS + "East Ergebnis,,3\n", {}, "subtotals: 'East Ergebnis: 3'"),
        (LEVELS + "West,NA,3\n", {}, "'NA' in column 'Level 2' is read as a name"),
        ("WBS,x\n1,5\n1.1,2\n1.2,3\n", {}, "in 'x' a parent holds the sum"),
        ("Level,Name\n1,a\n2,b\n2,c\n3,d\n", {"depths": 1}, "never go back up"),
        ("Level,Part\n0,700\n1,800\n", {"depths": 1}, "its line; give --id Part"),
    ],
)
def test_a_doubt_is_warned_of(content, options, warning):
    assert warning in warnings(read(content, **options))


def test_names_and_sums_that_only_look_like_totals():
    assert warnings(read(BOOKS + "Total Oil,,5\nd,Total Oil,1\n")) == ""
    assert warnings(read("WBS,x\n1,6\n1.1,2\n1.2,3\n")) == ""


@pytest.mark.parametrize(
    ("content", "ending"),
    [
        (BOOKS + "Total,,5\n\nPage 1,,\n", "give --footer 2 or --footer 0"),
        (LEVELS + "Gesamtergebnis,,3\n", "give --footer 1 or --footer 0"),
        (PLAN.format("Outline Level", 1, 2, 2), "give --depths 'Outline Level'"),
        ("WBS,Task\n1,a\n1.1,b\n1.1,c\n", "unless the column is text"),
        ("Level,Name\n1,a\n2,b\n2,c\n3,d\n", "among another's"),
        (" $3.00  All\n $1.00    One\n $2.00    Two\n-----\n $3.00\n", "is 1 cell, not 2"),
    ],
)
def test_a_refusal_names_the_fault_and_only_sound_flags(content, ending):
    assert refusal(content).endswith(ending)


@pytest.mark.parametrize(
    ("content", "options", "parents"),
    [
        (PLAN.format("WBS", "1", "1.1", "1.2"), {}, [None, "1", "1"]),
        ("a:b:c/d\na:e/f\na:g\n", {"format": "paths"}, [None, "a", "a:b", "a", "a"]),
        ("C:\nC:/a\nC:/a/b\n", {}, [None, "C:", "C:/a"]),
        ("Level 1,Level 2\na,NULL\na,b\n", {}, [None, "a"]),
        ("# a\n- b\n  - c\n## d\n- e\n# f\n", {}, [None, "a", "b", "a", "d", None]),
        ("# a\n## b\n# c\n", {}, [None, "a", None]),
        ("* a\n** b\n* c\n", {}, [None, "a", None]),
        ("a\n- b\n  - c\nd\n", {}, [None, "a", "b", None]),
        ("Code,x\n400,a\n410,b\n411,c\n500,d\n", {"codes": 1}, [None, 400, 410, None]),
        ("Code,x\n4-00,a\n4-01,b\n4-10,c\n", {"codes": 1}, [None, "4-00", "4-00"]),
    ],
)
def test_the_parents(content, options, parents):
    assert [parent for _, parent in links(read(content, **options))] == parents


def test_notes_name_only_columns_of_the_file():
    notes = read("Level,Part\n0,700\n1,800\n", depths="Level").notes
    assert (notes.id, notes.parent, notes.depths) == (None, None, "Level")


def test_a_wrong_argument_names_the_right_one():
    assert "Fixed(2)" in refusal(BOOKS, column_types={"Sum": "fixed(2)"})
    with pytest.raises(InvalidArgument, match=r"export\(\) returns, not a Graph"):
        to_networkx(Graph(removable=True))
