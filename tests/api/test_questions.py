"""Questions about values: what users ask, and what they are told when they ask wrongly."""

from datetime import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from dftree.errors import (
    AlreadyExists,
    BatchError,
    Conflict,
    InvalidArgument,
    LimitExceeded,
    NotFound,
    OutOfRange,
)
from dftree.types import Fixed

pytestmark = pytest.mark.parametrize("subject", ["embedded", "sync-3", "async-3"], indirect=True)

SHOP = [
    ("shop", None, "Shop", None, "UTC"),
    ("coffee", "shop", "Coffee", None, "CET"),
    ("green", "coffee", "Green", "30.00", None),
    ("roast", "coffee", "Roast", "12.50", None),
    ("tea", "shop", "Tea", None, None),
    ("sencha", "tea", "Green", "12.50", None),
    ("archive", None, "Archive", "1.00", None),
    ("drafts", None, "Drafts", None, None),
]
TOTAL = ("subtree_sum", "price")


@pytest.fixture
def shop(subject):
    forest = subject.forest(str, {"name": str, "price": Fixed(2) | None, "zone": str | None})
    keys, parents, names, prices, zones = zip(*SHOP, strict=True)
    forest.load(keys, parents, values={"name": names, "price": prices, "zone": zones})
    return forest


def test_the_questions_of_a_shop(shop):
    dearest = shop.select(order_by="price", descending=True, fields=["price", ("depth",)], limit=5)
    assert dearest.keys == ["green", "roast", "sencha", "archive", "drafts"]
    assert dearest.values == {
        "price": [Decimal("30.00"), Decimal("12.50"), Decimal("12.50"), Decimal("1.00"), None],
        ("depth",): [2, 2, 2, 0, 0],
    }
    aisles = shop.select("shop", min_depth=1, max_depth=1, fields=[TOTAL], order_by=TOTAL)
    assert (aisles.keys, aisles.next) == (["tea", "coffee"], None)
    assert shop.select(where={"price": "12.5", "name": "Green"}).keys == ["sencha"]
    assert shop.count() == 8 and shop.count(where=[("price", "!=", None)]) == 4
    assert shop.many.count(["tea", None], where=[("price", "<", 20)]).tolist() == [1, 3]
    assert shop.many.inherited(["green", "sencha", "drafts"], "zone") == ["CET", "UTC", None]
    assert shop.many.inherited(["green", "drafts"], "price") == [Decimal("30.00"), None]
    assert shop.many.nearest(["green", "sencha"], {"zone": "CET"}) == ["coffee", None]
    assert shop.resolve("shop", "name", ["Coffee", "Green"]) == "green"
    shop.move("coffee", "archive")
    assert shop.resolve("shop", "name", ["Coffee", "Green"]) is None
    assert shop.resolve("archive", "name", ("Coffee", "Green")) == "green"
    assert shop.resolve("tea", "name", []) == "tea"


def test_a_count_of_the_whole_forest_sees_the_writes_before_it_in_a_batch(shop):
    batch = shop.batch(atomic=True).count().erase("drafts").count().add("a").add("b", "archive")
    batch.move("archive", "tea").count(where={"name": ""}).count(where={"price": 1})
    assert [n for n in batch.run() if n is not None] == [8, 7, 2, 1]
    with pytest.raises(BatchError) as caught:
        shop.batch().count(where={"colour": "red"}).count().run()
    assert caught.value.results == [None, 9]


def test_a_page_as_a_frame(shop):
    counted = ("count", {"name": "Green"})
    frame = shop.select("coffee", fields=["price", ("index",), TOTAL, counted]).to_pandas()
    assert frame.index.tolist() == ["coffee", "green", "roast"]
    assert frame.columns.tolist()[:3] == ["price", "index()", "subtree_sum(price)"]
    assert frame.iloc[1].tolist() == [Decimal("30.00"), 0, Decimal("30.00"), 1]
    places = shop.select("shop", fields=[("index",)], limit=2).to_pandas()["index()"]
    assert places.dtype == "Int64" and places.iloc[0] is pd.NA
    assert shop.select(limit=0, fields=["name"]).to_pandas().shape == (0, 1)


def test_three_children_of_ten_thousand_by_name(subject):
    forest, keys = subject.forest(int, {"name": str}), np.arange(10_001)
    forest.load(keys, keys * 0, values={"name": [f"{-key % 10_000:05}" for key in range(10_001)]})
    page = forest.select(0, min_depth=1, max_depth=1, order_by="name", offset=5000, limit=3)
    assert page.keys == [5000, 4999, 4998]


def test_indexes_are_named_and_change_no_answer(shop, subject):
    shop.create_index("price")
    shop.create_index("name")
    shop.set_value("roast", "name", "Green")
    assert shop.info().indexes == ("name", "price")
    assert shop.select(where={"name": "Green"}).keys == ["green", "roast", "sencha"]
    subject.check(shop)
    shop.drop_index("price")
    for error, call, column in [
        (AlreadyExists, shop.create_index, "name"),
        (NotFound, shop.create_index, "colour"),
        (NotFound, shop.drop_index, "price"),
        (InvalidArgument, shop.create_index, 7),
    ]:
        with pytest.raises(error, match=str(column)):
            call(column)
    assert shop.info().indexes == ("name",)


WRONG = [
    (NotFound, "'nobody'", {"v": "nobody"}),
    (NotFound, "'colour'", {"where": {"colour": 1}}),
    (NotFound, "'colour'", {"fields": ["colour"], "limit": 0}),
    (NotFound, "'colour'", {"order_by": ("subtree_sum", "colour")}),
    (InvalidArgument, "'name' must be a string", {"where": {"name": 5}}),
    (InvalidArgument, "'price'", {"where": {"price": 1.5}}),
    (InvalidArgument, "'price'", {"where": {"price": "1.005"}}),
    (InvalidArgument, "time zone", {"where": {"price": datetime(2030, 1, 1)}}),
    (InvalidArgument, "Unicode", {"where": {"name": "\ud800"}}),
    (InvalidArgument, "startswith is for text", {"where": [("price", "startswith", "1")]}),
    (InvalidArgument, "'like'", {"where": [("name", "like", "G")]}),
    (InvalidArgument, "must be a list", {"where": [("name", "in", "Green")]}),
    (InvalidArgument, "must be a mapping", {"where": "price > 1"}),
    (InvalidArgument, "must be a mapping", {"where": lambda row: True}),
    (InvalidArgument, "must be a list", {"fields": "name"}),
    (InvalidArgument, "'erase' is not a query", {"fields": [("erase",)]}),
    (InvalidArgument, "arguments of `subtree_sum`", {"fields": [("subtree_sum",)]}),
    (InvalidArgument, "does not hold numbers", {"order_by": ("subtree_sum", "name")}),
    (InvalidArgument, "not a cursor", {"after": "nonsense"}),
    (InvalidArgument, "not a cursor", {"after": ""}),
    (InvalidArgument, "`after` must be a string", {"after": 3}),
    (InvalidArgument, "`descending` needs", {"descending": True}),
    (OutOfRange, "offset", {"offset": -1}),
    (LimitExceeded, "64 comparisons", {"where": [("name", "!=", "")] * 65}),
    (LimitExceeded, "100,000 values", {"where": [("name", "in", [""] * 100_001)]}),
    (LimitExceeded, "256 fields", {"fields": ["name"] * 257}),
]


def test_a_wrong_question_is_told_why(shop):
    for error, cause, arguments in WRONG:
        with pytest.raises(error, match=cause):
            shop.select(**arguments)
    with pytest.raises(InvalidArgument, match="must be a list"):
        shop.resolve("shop", "name", "Coffee")
    with pytest.raises(InvalidArgument, match="must be a string"):
        shop.resolve("shop", "name", ["Nowhere", 5])


def test_a_cursor_belongs_to_its_forest_and_its_question(shop, subject):
    after = shop.select("shop", limit=3).next
    assert shop.select("shop", after=after, fields=["name"], offset=1).keys == ["tea", "sencha"]
    twin = subject.forest(str)
    twin.load(shop.export().keys, shop.export().parents)
    for forest, v, options in (
        (twin, "shop", {}),
        (shop, "tea", {}),
        (shop, "shop", {"max_depth": 5}),
    ):
        with pytest.raises(InvalidArgument, match="not a cursor of this forest and this question"):
            forest.select(v, after=after, **options)
    shop.cut("green")
    with pytest.raises(Conflict, match="'green' has left the subtree"):
        shop.select("shop", after=after)
    after = shop.select(limit=1).next
    shop.erase("archive")
    with pytest.raises(Conflict, match="'archive' has left the forest"):
        shop.select(after=after)
