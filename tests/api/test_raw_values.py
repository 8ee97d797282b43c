"""Decimals, bools, times and unset values, as a client in another language sees them."""

from datetime import date, datetime, timezone
from decimal import Decimal

import grpc
import pytest
from google.protobuf.json_format import MessageToDict

from dftree._wire.rpcs import FORESTS, method
from support import raw

COLUMNS = [
    {"name": "price", "nullable_type": "TYPE_DECIMAL", "scale": 2},
    {"name": "day", "type": "TYPE_DATE"},
    {"name": "at", "type": "TYPE_DATETIME"},
    {"name": "sold", "type": "TYPE_BOOL"},
]
VALUES = {
    "price": {"decimal_value": "-12.30"},
    "day": {"date_value": "2030-01-31"},
    "at": {"datetime_value": "2030-01-31T09:30:00Z"},
    "sold": {"bool_value": False},
}


@pytest.fixture
def call(client, shared_server):
    def send(name, form="text", **fields):
        fields["forest"], metadata = "raw", form and [("dftree-values", form)]
        reply = raw.call(channel, method(FORESTS, name), metadata, **fields)
        only = reply[0] if isinstance(reply, list) else reply
        return MessageToDict(only, preserving_proto_field_name=True)

    with raw.channel(shared_server(3)) as channel:
        send("create_forest", columns=COLUMNS)
        send("add", vertex=raw.key(1), values=VALUES)
        yield send


def load(call, **values):
    call("load", rows={"size": 2, "keys": {"ints": [2, 3]}, "values": values}, commit=True)


def test_single_values_are_texts(call):
    assert call("get_forest")["columns"] == COLUMNS
    for name, value in VALUES.items():
        assert call("value", vertex=raw.key(1), column=name)["result"] == value
    call("set_value", vertex=raw.key(1), column="price")
    assert "result" not in call("subtree_min", vertex=raw.key(1), column="price")
    total = call("subtree_sum", vertex=raw.key(1), column="price")
    assert total["result"] == {"decimal_value": "0.00"}


def test_cells_are_taken_in_either_form_and_given_in_the_one_asked_for(call, client):
    load(
        call,
        price={"kinds": ["KIND_SCALED", "KIND_NONE"], "ints": [15], "scales": [1]},
        day={"kinds": ["KIND_DATE", "KIND_DAYS"], "texts": ["0001-01-01"], "ints": [1]},
        at={"kinds": ["KIND_DATETIME"], "texts": ["1970-01-01T01:00:00.000002+01:00"]},
    )
    values = client.forest("raw").export().values
    assert values["price"] == [Decimal("-12.30"), Decimal("1.50"), None]
    assert values["day"] == [date(2030, 1, 31), date.min, date(1970, 1, 2)]
    assert values["at"][2] == datetime(1970, 1, 1, 0, 0, 0, 2, timezone.utc)
    spelt = {"kinds": ["KIND_DECIMAL"] * 2 + ["KIND_NONE"], "texts": ["-12.30", "1.50", ""]}
    packed = {"kinds": ["KIND_SCALED"] * 2 + ["KIND_NONE"], "ints": ["-1230", "150", "0"]}
    asked = {"size": 3, "operations": ["OPERATION_VALUE"], "vertex": {"ints": [1, 2, 3]}}
    for form, cells in (("text", spelt), ("packed", packed | {"scales": [2]})):
        assert call("export", form)["rows"]["values"]["price"] == cells
        reply = call("batch", form, operations=asked | {"column": {"texts": ["price"]}})
        assert (reply["results"]["cells"], reply["columns"]) == (cells, COLUMNS[:1])


def test_malformed_values_and_columns_are_refused(call, client):
    def refused(message, function, *arguments, **fields):
        with pytest.raises(grpc.RpcError) as caught:
            function(*arguments, **fields)
        assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT
        assert message in caught.value.details()

    for message, cells in {
        "needs a scale": {"kinds": ["KIND_SCALED"], "ints": [1]},
        "from 0 to 18": {"kinds": ["KIND_SCALED"], "ints": [1], "scales": [2**32 - 1]},
        "outside the years": {"kinds": ["KIND_DAYS"], "ints": [0, 2**40]},
        "no such items": {"kinds": ["KIND_DECIMAL"], "ints": [1]},
        "is not a date": {"kinds": ["KIND_DATE"], "texts": ["2030-02-30"]},
        "finite decimal": {"kinds": ["KIND_DECIMAL"], "texts": ["1", "one"]},
        "unknown kind": {"kinds": [34], "ints": [1]},
    }.items():
        refused(message, load, call, price=cells)
    for message, column in {
        "has both": {"type": "TYPE_INT", "nullable_type": "TYPE_INT"},
        "only for decimals": {"type": "TYPE_FLOAT", "scale": 2},
        "from 0 to 18": {"type": "TYPE_DECIMAL", "scale": 19},
    }.items():
        refused(message, call, "add_column", column={"name": "c", **column})
    naive = {"datetime_value": "2030-01-31T09:30:00"}
    refused("with its zone", call, "set_value", vertex=raw.key(1), column="at", value=naive)
    refused("`dftree-values: text`", call, "value", None, vertex=raw.key(1), column="price")
    assert client.forest("raw").info().revision == 1
