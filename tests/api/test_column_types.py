"""Decimals, bools, times and unset values, for every way to reach a forest."""

from datetime import date, datetime, timedelta, timezone
from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from dftree.errors import AlreadyExists, BatchError, InvalidArgument, OutOfRange
from dftree.types import Fixed, ValueList
from support.scenario import as_rows

pytestmark = pytest.mark.parametrize("subject", ["embedded", "sync-3", "async-1"], indirect=True)

NOON = datetime(2030, 1, 31, 12, 0, 0, 1, timezone.utc)
SAMPLES = {
    int: -5,
    float: 0.5,
    str: "",
    Fixed(0): Decimal(2**63 - 1),
    Fixed(18): Decimal("-9.223372036854775808"),
    bool: True,
    date: date.min,
    datetime: datetime.max.replace(tzinfo=timezone.utc),
}
EVERY_TYPE = {str(each): each for type_ in SAMPLES for each in (type_, type_ | None)}
EVERY_VALUE = {str(each): x for type_, x in SAMPLES.items() for each in (type_, type_ | None)}


def test_every_type_comes_back_as_it_was_declared_and_given(subject):
    forest = subject.forest(int, dict(list(EVERY_TYPE.items())[::2]))
    forest.add(0)
    for name in list(EVERY_TYPE)[1::2]:
        forest.add_column(name, EVERY_TYPE[name])
    forest.add(1, 0, values=EVERY_VALUE)
    forest.load([2], [1], values={name: [x] for name, x in EVERY_VALUE.items()})
    forest.batch(atomic=True).add(3, values=EVERY_VALUE).run()
    assert forest.info().columns == EVERY_TYPE
    for name, x in EVERY_VALUE.items():
        found = [forest.value(1, name), *forest.batch().value(2, name).value(3, name).run()]
        assert [repr(each) for each in found] == [repr(x)] * 3
        assert list(forest.many.value([1, 2], name)) == [x, x]
        assert (forest.value(0, name) is None) == name.endswith("None")
    export = forest.export()
    copy = subject.forest(int, export.columns)
    copy.load(export.keys, export.parents, values=export.values, weights=export.weights)
    assert as_rows(copy.export()) == as_rows(export)
    assert [row[3] for row in as_rows(export)[1:]] == [EVERY_VALUE] * 3


def test_a_price_that_is_not_set_is_not_zero(subject):
    shop = subject.forest(str, {"price": int | None})
    shop.load(list("cxyz"), [None, "c", "c", "c"], values={"price": [None, 30, None, 12]})
    assert (shop.subtree_min("c", "price"), shop.subtree_sum("y", "price")) == (12, 0)
    shop.add_to_subtree("c", "price", 1)
    shop.set_value("x", "price", None)
    shop.add_value("x", "price", 1)
    assert shop.export().values["price"].tolist() == [None, None, None, 13]
    assert shop.many.subtree_max(["c", "x"], "price").tolist() == [13, None]


def test_amounts_are_exact_whatever_the_decimal_context(subject):
    books = subject.forest(int, {"amount": Fixed(2)})
    amounts = [Decimal("0.1"), "0.20", 90_071_992_547_409_93, Decimal("-1E+2")]
    with localcontext(prec=3):
        books.load([0, 1, 2, 3], [None, 0, 0, 2], values={"amount": amounts})
        books.add_to_subtree(2, "amount", "0.01")
        assert str(books.subtree_sum(0, "amount")) == "9007199254740893.32"


def test_an_instant_comes_back_in_utc(subject):
    forest = subject.forest(int, {"at": datetime})
    local = NOON.astimezone(timezone(timedelta(hours=5, minutes=30)))
    forest.add(1, values={"at": local})
    forest.many.add([2], values={"at": pd.Series([local])})
    forest.many.add([3], values={"at": np.asarray(forest.many.value([1], "at"))})
    assert [repr(forest.value(v, "at")) for v in (1, 2, 3)] == [repr(NOON)] * 3


def test_the_form_of_many_results_follows_the_column_even_if_nothing_is_set(subject):
    columns = {"x": float | None, "d": Fixed(2) | None, "s": str | None, "b": bool}
    forest = subject.forest(int, columns)
    forest.load([1, 2], [None, 1], values={"b": np.array([True, True])})
    for keys in ([1, 2], []):
        floats, decimals, texts, bools = (forest.many.value(keys, name) for name in columns)
        assert (floats.dtype, bools.dtype, type(decimals)) == (float, bool, ValueList)
        assert floats.tolist() == decimals.tolist() == texts == [None] * len(keys)
    assert forest.many.subtree_sum([1, 2], "b").tolist() == [2, 1]
    assert forest.many.subtree_sum([1], "d") == [Decimal("0.00")]
    assert forest.many.value(1, ["x", "b"]) == [None, True]


@pytest.mark.parametrize("wrap", [pd.array, pd.Series, pd.Index, pa.array, list])
def test_a_column_with_gaps_loads_as_values_and_as_parents(subject, wrap):
    forest = subject.forest(int, {"plain": int, "nullable": int | None})
    gaps = wrap(pd.array([5, None], dtype="Int64"))
    forest.load([4, 5], gaps, values={"plain": gaps, "nullable": gaps})
    assert as_rows(forest.export()) == [
        (5, None, None, {"plain": 0, "nullable": None}),
        (4, 5, 1.0, {"plain": 5, "nullable": 5}),
    ]
    forest.set_value(4, "nullable", pd.NA)
    assert forest.count(where={"nullable": pd.NA}) == 2


REFUSED = [
    ("cents", 0.5, InvalidArgument, "a Decimal, an int or a numeral"),
    ("cents", Decimal("0.005"), InvalidArgument, "at most 2 decimal places"),
    ("cents", "1,5", InvalidArgument, "a finite decimal number"),
    ("cents", Decimal("NaN"), InvalidArgument, "a finite decimal number"),
    ("cents", Decimal("1E+999999999"), OutOfRange, "must fit 64 bits"),
    ("cents", 10**17, OutOfRange, "must fit 64 bits"),
    ("cents", True, InvalidArgument, "a Decimal"),
    ("flag", 1, InvalidArgument, "True or False"),
    ("day", NOON, InvalidArgument, "must be a date"),
    ("day", "2030-01-31", InvalidArgument, "must be a date"),
    ("at", NOON.replace(tzinfo=None), InvalidArgument, "time zone"),
    ("at", NOON.date(), InvalidArgument, "time zone"),
    ("at", datetime.min.replace(tzinfo=timezone.max), InvalidArgument, "datetime"),
    ("n", Decimal(1), InvalidArgument, "must be an int"),
    ("s", Decimal(1), InvalidArgument, "must be a string"),
]


def test_a_value_that_does_not_fit_is_refused_and_changes_nothing(subject):
    columns = {"cents": Fixed(2), "flag": bool, "day": date, "at": datetime, "n": int, "s": str}
    forest = subject.forest(int, columns)
    forest.add(1, values={"cents": "92233720368547758.07"})
    forest.add(2, 1, values={"cents": "0.01"})
    before = as_rows(forest.export())
    for column, x, error, message in REFUSED:
        with pytest.raises(error, match=message):
            forest.set_value(1, column, x)
        with pytest.raises(error, match=f"vertex 4: .*{message}"):
            forest.load([3, 4], [1, 1], values={column: [None, x]})
        with pytest.raises(BatchError, match=message):
            forest.batch(atomic=True).cut(2).set_value(1, column, x).run()
    with pytest.raises(InvalidArgument, match="time zone"):
        forest.load([3], [1], values={"at": pd.Series([NOON.replace(tzinfo=None)])})
    with pytest.raises(InvalidArgument, match="not None"):
        forest.set_value(1, "cents", None)
    with pytest.raises(OutOfRange, match=r"92233720368547758\.08 does not fit"):
        forest.subtree_sum(1, "cents")
    with pytest.raises(OutOfRange):
        forest.add_to_subtree(1, "cents", "0.01")
    with pytest.raises(InvalidArgument, match="day"):
        forest.subtree_sum(1, "day")
    with pytest.raises(InvalidArgument, match="flag"):
        forest.add_value(1, "flag", 1)
    assert as_rows(forest.export()) == before


def test_only_a_known_type_can_be_declared(subject):
    forest = subject.forest(int, {"cents": Fixed(2)})
    for type_ in (Decimal, Fixed, int | str, int | str | None, None, "int", [int]):
        with pytest.raises(InvalidArgument, match="column 'c' must be"):
            forest.add_column("c", type_)
    for scale in (-1, 19, 2.0, True):
        with pytest.raises(InvalidArgument, match="from 0 to 18"):
            Fixed(scale)
    if client := subject.client:
        client.create_forest(forest.name, columns={"cents": Fixed(2)}, exist_ok=True)
        with pytest.raises(AlreadyExists, match=r"no fixed\(2\)\? column"):
            client.create_forest(forest.name, columns={"cents": Fixed(2) | None}, exist_ok=True)


def test_what_a_range_update_rounds_off_a_float_travels_with_its_tree(subject):
    forest = subject.forest(int, {"x": float})
    forest.load(range(6), range(6), values={"x": [0.5] * 6})
    forest.many.add_to_subtree(range(6), "x", 1e16)
    forest.many.link(range(1, 6), 0)
    forest.add_to_subtree(0, "x", -1e16)
    assert forest.many.value(range(6), "x").tolist() == [0.5] * 6
