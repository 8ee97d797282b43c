"""Decimals, bools, times and unset values, in files and data frames."""

import io
from datetime import date, datetime, timezone
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dftree.types import Fixed
from dftree_client.formats import from_networkx, from_pandas, to_networkx, to_pandas, write_forest
from dftree_engine import Forest
from formats.support import read, refusal, values, warnings
from support.scenario import ALL_COLUMNS, Steps, as_rows

NOON = datetime(2030, 1, 31, 12, 0, tzinfo=timezone.utc)


def table(cells):
    return "id,parent,c\n" + "".join(f'{row + 1},1,"{cell}"\n' for row, cell in enumerate(cells))


def loaded(data):
    forest = Forest(data.key_type, data.columns)
    forest.load(data.keys, data.parents, values=data.values, weights=data.weights)
    return forest


def contents(forest):
    return forest.info().columns, repr(as_rows(forest.export()))


@pytest.mark.parametrize(
    ("cells", "type_", "expected"),
    [
        (["30", "", "12"], int | None, [30, None, 12]),
        (["0.1", "1,234.56", "7"], Fixed(2), [Decimal("0.10"), Decimal("1234.56"), 7]),
        (["90071992547409.93", "NULL"], Fixed(2) | None, [Decimal("90071992547409.93"), None]),
        (["1e-3", "2.5"], float, [0.001, 2.5]),
        (["TRUE", "false"], bool, [True, False]),
        (["2030-01-31", ""], date | None, [NOON.date(), None]),
        (["2030-01-31T13:00+01:00", "2030-01-31 12:00:00Z"], datetime, [NOON, NOON]),
        (["007", "", "null"], str | None, ["007", None, "null"]),
        (["y", "n"], str, ["y", "n"]),
    ],
)
def test_an_exact_reading_finds_the_type(cells, type_, expected):
    data = read(table(cells), exact=True)
    assert (data.columns, values(data), warnings(data)) == ({"c": type_}, {"c": expected}, "")
    assert read(table(cells)).columns["c"] in (int, float, str)


@pytest.mark.parametrize(
    ("cells", "type_", "warning"),
    [
        (["2030-01-31", "2030-02-31"], str, "'2030-02-31' in column 'c' is not a date"),
        (["2030-01-31 12:00"], str, "has no time zone"),
        (["0.1234567890123456", "123456.7"], float, "does not fit 64 bits"),
    ],
)
def test_what_cannot_be_read_exactly_gets_a_warning(cells, type_, warning):
    data = read(table(cells), exact=True)
    assert data.columns == {"c": type_}
    assert warning in warnings(data)


def test_a_cell_that_does_not_fit_a_stated_type_is_refused_with_its_line():
    for type_, good, bad in [
        (Fixed(1), "1.50", "1.55"),
        (Fixed(1), "1", "1e30"),
        (bool, "yes", "2"),
        (date, "2030-01-31", "31/01/2030"),
        (datetime, "2030-01-31T12:00Z", "2030-01-31T12:00"),
    ]:
        assert f"line 3: '{bad}'" in refusal(table([good, bad]), column_types={"c": type_})


def test_json_numbers_keep_every_digit():
    text = '{"id": 1, "parent": null, "c": 90071992547409.93, "b": true, "d": "2030-01-31"}\n'
    data = read(text + '{"id": 2, "parent": 1, "b": false}', exact=True)
    assert values(data) == {
        "c": [Decimal("90071992547409.93"), None],
        "b": [True, False],
        "d": [NOON.date(), None],
    }


def test_the_types_of_a_parquet_file_or_a_frame_from_elsewhere():
    columns = {
        "d": (pa.decimal128(12, 8), Fixed(8) | None, [Decimal("0.00000001"), None]),
        "whole": (pa.decimal128(12, 2), Fixed(2), [Decimal("1.00"), Decimal("0.00")]),
        "n": (pa.int64(), int | None, [2**53 + 1, None]),
        "x": (pa.float64(), float | None, [None, 0.1]),
        "b": (pa.bool_(), bool | None, [True, None]),
        "day": (pa.date32(), date | None, [None, NOON.date()]),
        "at": (pa.timestamp("ns", "Asia/Tokyo"), datetime | None, [NOON, None]),
        "s": (pa.string(), str | None, ["", None]),
    }
    arrays = {name: pa.array(items, type_) for name, (type_, _, items) in columns.items()}
    source = pa.table({"id": [1, 2], "parent": [None, 1], **arrays})
    pq.write_table(source, file := io.BytesIO())
    frame = source.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    for data in (read(file.getvalue(), exact=True), from_pandas(frame, exact=True)):
        assert data.columns == {name: type_ for name, (_, type_, _) in columns.items()}
        assert values(data) == {name: items for name, (_, _, items) in columns.items()}


@pytest.fixture(params=[1, 40])
def forest(request):
    steps, size = Steps(request.param, huge=True, columns=ALL_COLUMNS), request.param
    made = Forest(int, ALL_COLUMNS)
    columns = {name: [steps.value(name) for _ in range(size)] for name in ALL_COLUMNS}
    made.load(range(size), [v // 2 for v in range(size)], values=columns)
    return made


@pytest.mark.parametrize("format", ["csv", "jsonl", "xlsx", "parquet", "newick"])
def test_every_type_survives_a_file(forest, format):
    write_forest(forest.export(), file := io.BytesIO(), format=format)
    assert contents(loaded(read(file.getvalue()))) == contents(forest)


def test_every_type_survives_pandas_and_networkx(forest):
    frame = to_pandas(forest.export())
    assert frame["cents"].sum() == sum(forest.export().values["cents"])
    assert contents(loaded(from_pandas(frame))) == contents(forest)
    graph = to_networkx(forest.export())
    assert graph.nodes[0]["cents"] == forest.value(0, "cents")
    assert contents(loaded(from_networkx(graph))) == contents(forest)


def test_an_empty_forest_keeps_its_types():
    for format in ("csv", "xlsx", "parquet"):
        write_forest(Forest(int, ALL_COLUMNS).export(), file := io.BytesIO(), format=format)
        assert read(file.getvalue()).columns == ALL_COLUMNS
