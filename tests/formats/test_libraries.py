"""Workbooks, Parquet, pandas and networkx."""

import datetime
import io
import sys
from decimal import Decimal

import networkx as nx
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dftree.errors import CycleError, InvalidArgument
from dftree_client.formats import from_networkx, from_pandas, to_networkx, to_pandas
from formats.support import contents, export_of, links, plain, read, refusal, values

BIG = 2**62 + 1
EXPORTS = [
    export_of([BIG, 0, -1], [None, BIG, BIG], [1.0, 0.5, 2.0], {"weight": [1, 2, 3]}),
    export_of(["1", "NULL", "3"], [None, "1", "NULL"], values={"id": ["1", "", "2"]}),
]


def workbook(formats=(), **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in formats:
            sheet[cell].number_format = "000"
    book.save(file)
    return file.getvalue()


def test_a_workbook_as_people_keep_it():
    day = datetime.datetime(2024, 1, 2)
    rows = [["Staff"], [], ["ID", "Parent", "pay", "day"], [1, None, 1.234, day], [], [2, 1.0, "3"]]
    data = read(workbook(Notes=[["Read me"]], Staff=rows))
    assert (data.notes.sheet, links(data)) == ("Staff", [(1, None), (2, 1)])
    assert values(data) == {"pay": [1.234, 3.0], "day": ["2024-01-02", ""]}


def test_zeros_that_a_cell_format_shows_are_kept():
    content = workbook(("A2", "A3", "B3"), S=[["id", "parent"], [7], [8, 7]])
    assert links(read(content)) == [("007", None), ("008", "007")]


def test_sheet_settles_which_table():
    content = workbook(A=[["id", "parent"], [1]], B=[["id", "parent"], [2]])
    assert "--sheet" in refusal(content)
    assert links(read(content, sheet="B")) == [(2, None)]
    assert "'A', 'B'" in refusal(content, sheet="C")


def test_a_formula_without_a_result_is_not_an_empty_cell():
    assert "row 3: the formula in B3" in refusal(workbook(S=[["id", "parent"], [1], [2, "=A2"]]))


def test_parquet_keeps_its_types():
    columns = {"id": [BIG, 2], "parent": [None, BIG], "zip": ["1", None], "f": [1.0, None]}
    file = io.BytesIO()
    pq.write_table(pa.table({**columns, "d": [Decimal("1.25"), Decimal("2.00")]}), file)
    data = read(file.getvalue())
    assert links(data) == [(BIG, None), (2, BIG)]
    assert repr(values(data)) == repr({"zip": ["1", ""], "f": [1.0, 0.0], "d": [1.25, 2.0]})


@pytest.mark.parametrize(
    ("magic", "module", "extra"),
    [(b"PK\x03\x04", "openpyxl", "xlsx"), (b"PAR1\x15", "pyarrow", "parquet")],
)
def test_damage_and_absent_libraries(magic, module, extra, monkeypatch):
    assert "is not a" in refusal(magic + b"damaged")
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setitem(sys.modules, "dftree_server", None)
    assert f"'dftree-client[{extra}]'" in refusal(magic)
    monkeypatch.setitem(sys.modules, "dftree_server", sys)
    assert f"'dftree[{extra}]'" in refusal(magic)


def test_a_frame_whose_parents_became_floats():
    frame = pd.DataFrame({"id": [1, 2], "parent": [None, 1], "x": ["a", None]}).set_index("id")
    for data in (from_pandas(frame), read(frame.to_csv()), read(frame.to_parquet())):
        assert (links(data), values(data)) == ([(1, None), (2, 1)], {"x": ["a", ""]})
    with pytest.raises(InvalidArgument, match="lost digits"):
        from_pandas(pd.DataFrame({"id": [BIG, 2], "parent": [None, BIG]}))


@pytest.mark.parametrize("export", EXPORTS)
def test_round_trips(export):
    assert contents(from_pandas(to_pandas(export))) == contents(export)
    assert contents(from_networkx(to_networkx(export))) == contents(export)


def test_what_the_libraries_are_given():
    frame, graph = to_pandas(EXPORTS[0]), to_networkx(EXPORTS[0])
    assert frame["parent"].tolist() == [pd.NA, BIG, BIG]
    assert list(frame) == ["id", "parent", "weight", "weight:int"]
    assert list(graph.edges(data="weight")) == [(BIG, 0, 0.5), (BIG, -1, 2.0)]
    assert dict(graph.nodes(data="weight")) == {BIG: 1, 0: 2, -1: 3}


def test_an_undirected_tree_hangs_from_its_root():
    graph = nx.Graph([(1, 2, {"km": 5}), (2, 3, {"km": 7})])
    data = from_networkx(graph, roots=[3], weight="km")
    assert (links(data), plain(data.weights)) == ([(3, None), (2, 3), (1, 2)], [1, 7, 5])


@pytest.mark.parametrize(
    ("graph", "error", "message"),
    [
        (nx.cycle_graph(3), CycleError, "cycle"),
        (nx.cycle_graph(3, nx.DiGraph), CycleError, "cycle"),
        (nx.MultiGraph([(1, 2), (1, 2)]), CycleError, "cycle"),
        (nx.DiGraph([(1, 0), (2, 0)]), InvalidArgument, "reverse"),
        (nx.grid_2d_graph(1, 2), InvalidArgument, "relabel"),
        (nx.Graph([(1, "1")]), InvalidArgument, "same key"),
    ],
)
def test_graphs_that_are_not_forests(graph, error, message):
    with pytest.raises(error, match=message):
        from_networkx(graph)
