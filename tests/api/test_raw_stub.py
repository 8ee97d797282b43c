"""The contract as another language sees it: generated stubs, and nothing of the SDK."""

import grpc
import pytest
from google.protobuf.json_format import MessageToDict, ParseDict
from google.protobuf.message_factory import GetMessageClass
from google.rpc.error_details_pb2 import ErrorInfo
from grpc_status import rpc_status

from dftree._operations import Op
from dftree.v1 import batch_pb2, common_pb2, forest_pb2, forest_pb2_grpc, graph_pb2, graph_pb2_grpc
from support.model import Model
from support.scenario import as_rows

Code = grpc.StatusCode


class Raw:
    """Calls a service's RPCs on the dataset "raw", with fields as JSON would give them."""

    def __init__(self, channel, module, stub_type, field):
        (service,) = module.DESCRIPTOR.services_by_name.values()
        self.channel, self.stub, self.field = channel, stub_type(channel), field
        self.rpcs, self.called = service.methods_by_name, set()

    def request(self, rpc, fields):
        message = GetMessageClass(self.rpcs[rpc].input_type)()
        named = {self.field: "raw"} if hasattr(message, self.field) else {}
        return ParseDict(named | fields, message)

    def __call__(self, rpc, *stream, **fields):
        self.called.add(rpc)
        requests = [self.request(rpc, each) for each in stream or [fields]]
        is_stream = self.rpcs[rpc].client_streaming
        reply = getattr(self.stub, rpc)(iter(requests) if is_stream else requests[0], timeout=100)
        return list(reply) if self.rpcs[rpc].server_streaming else reply

    def refuses(self, code, text, rpc, *stream, **fields):
        with pytest.raises(grpc.RpcError) as caught:
            self(rpc, *stream, **fields)
        assert (caught.value.code(), text in caught.value.details()) == (code, True), caught.value
        return caught.value


@pytest.fixture
def channel(client, shared_server):
    with grpc.insecure_channel(shared_server(3).address, [("grpc.enable_http_proxy", 0)]) as made:
        yield made


KEYS, PARENTS = [0, 1, 2, 3, 4, 5, 6, 7], [0, 0, 0, 1, 1, 3, 6, 6]
VALUES, WEIGHTS = [5, -2, 8, 13, 21, 34, 55, 89], [1, 2, 3, 4, 5, 6, 7, 8]


@pytest.fixture
def raw(channel):
    raw = Raw(channel, forest_pb2, forest_pb2_grpc.ForestServiceStub, "forest")
    raw("CreateForest", columns=[{"name": "n", "type": "TYPE_INT"}])
    rows = {"size": 8, "keys": {"ints": KEYS}, "parents": {"ints": PARENTS}}
    rows |= {"weights": {"floats": WEIGHTS}, "values": {"n": {"ints": VALUES}}}
    assert raw("Load", rows=rows, commit=True).revision == 1
    return raw


@pytest.fixture
def unchanged(raw, client):
    """The forest, which must be as it was, on the same workers, when the test ends."""

    def state():
        pids = [worker.pid for worker in client.status().workers]
        return forest.info(), as_rows(forest.export()), pids

    forest = client.forest("raw")
    before = state()
    yield
    assert state() == before
    client.verify()


def result_of(reply):
    if isinstance(reply, list):
        return [key for page in reply for key in page.keys.ints]
    field = reply.DESCRIPTOR.fields_by_name.get("result")
    if not field or (field.has_presence and not reply.HasField("result")):
        return None
    return reply.result.ListFields()[0][1] if field.message_type else reply.result


def on_wire(fields):
    arms = dict.fromkeys(["vertex", "other", "parent", "to"], "int_key")
    arms |= dict.fromkeys(["value", "delta"], "int_value")
    return {name: {arms[name]: x} if name in arms else x for name, x in fields.items()}


def rpc_name(method):
    return method.title().replace("_", "")


OF_VERTEX = """contains root parent depth height degree subtree_size leaf_count index weight
    betweenness farness closeness impact children descendants leaves ancestors"""
OF_PAIR = "lca same_tree is_descendant hops distance path"
OF_COLUMN = """value subtree_sum subtree_min subtree_max children_sum children_max maxsum_child
    path_sum"""
# A method of the model, with its positional and its named arguments under their fields' names.
CALLS = [
    *((name, {"vertex": v}, {}) for name in OF_VERTEX.split() for v in (0, 1, 5)),
    *((name, {"vertex": 5, "other": v}, {}) for name in OF_PAIR.split() for v in (1, 2, 7)),
    *((name, {"vertex": v, "column": "n"}, {}) for name in OF_COLUMN.split() for v in (1, 5)),
    *(("ancestor", {"vertex": 5, "k": k}, {}) for k in (0, 3, 4)),
    *(("child", {"vertex": 0, "index": index}, {}) for index in (0, 1, 2)),
    ("reduce_children", {"vertex": 1, "column": "n", "op": "min"}, {}),
    ("reduce_child_subtrees", {"vertex": 0, "column": "n", "inner": "max", "outer": "sum"}, {}),
    ("combine", {"vertex": 5, "column": "n", "op": "min"}, {"to": 3}),
    ("path_sum", {"vertex": 5, "column": "n"}, {"to": 0}),
    ("descendants", {"vertex": 0}, {"max_depth": 2, "limit": 3}),
    ("children", {"vertex": 0}, {"limit": 0}),
    ("roots", {}, {}),
    ("add", {"vertex": 8}, {}),
    ("add", {"vertex": 9, "parent": 0}, {"weight": 0, "index": 0}),
    ("link", {"vertex": 7, "parent": 1}, {"weight": 0.5, "index": 1}),
    ("link", {"vertex": 8, "parent": 1}, {}),
    ("move", {"vertex": 3, "parent": 0}, {}),
    ("move", {"vertex": 4, "parent": 0}, {"weight": 0, "index": 0}),
    ("set_value", {"vertex": 9, "column": "n", "value": 4}, {}),
    ("set_weight", {"vertex": 9, "weight": 2.5}, {}),
    ("add_value", {"vertex": 1, "column": "n", "delta": 100}, {}),
    ("add_to_subtree", {"vertex": 1, "column": "n", "delta": 1000}, {}),
    ("add_to_path", {"vertex": 6, "column": "n", "delta": 10_000}, {}),
    ("evert", {"vertex": 5}, {}),
    ("condense", {"vertex": 1}, {}),
    ("erase_subtree", {"vertex": 6}, {}),
    ("cut", {"vertex": 2}, {}),
    ("erase", {"vertex": 3}, {}),
]


def ask_about_values(raw, forest):
    raw("AddColumn", column={"name": "m", "nullable_type": "TYPE_DECIMAL", "scale": 2})
    forest.load([20, 21, 22], [None, 20, 21], values={"m": ["0.5", "7", None]})
    top, leaf, seven = {"int_key": 20}, {"int_key": 22}, {"decimal_value": "7.0"}
    where = [{"column": "m", "comparison": "COMPARISON_AT_MOST", "value": seven}]
    raw("CreateIndex", column="m")
    assert raw("GetForest").indexes == ["m"]
    fields = [{"column": "m"}, {"query": "ancestor", "number": 1}]
    question = {"where": where, "fields": fields, "order_by": fields[0], "descending": True}
    (page,) = raw("Select", limit=1, **question)
    assert (page.keys.ints, page.values[0].texts, page.values[1].ints) == ([21], ["7.00"], [20])
    (page,) = raw("Select", after=page.next, **question)
    assert page.keys.ints == [20] and not page.HasField("next")
    assert raw("Count", where=where).result == 2
    assert raw("Nearest", vertex=leaf, where=where).result.int_key == 21
    assert raw("Inherited", vertex=leaf, column="s").result.WhichOneof("value") == "text_value"
    assert raw("Resolve", vertex=top, column="n", names=[{"int_value": 0}] * 2).result.int_key == 22
    counts = {"size": 2, "operations": ["OPERATION_COUNT"], "vertex": {"ints": [20]}}
    counts |= {"value": {"ints": [1, 0]}, "searches": [{"where": where}, {}]}
    assert raw("Batch", operations=counts).results.cells.ints == [3, 2]
    raw.refuses(Code.INVALID_ARGUMENT, "number 1", "Batch", operations=counts | {"searches": [{}]})
    raw.refuses(Code.INVALID_ARGUMENT, "comparison", "Count", where=[where[0] | {"comparison": 99}])
    raw.refuses(Code.INVALID_ARGUMENT, "'cut'", "Select", fields=[{"query": "cut"}])
    raw("DropIndex", column="m")
    forest.add(23, 20, values={"m": "1"})
    raw("SortChildren", vertex=top, by={"column": "m"})
    raw("Rename", vertex={"int_key": 23}, new_key={"int_key": 24})
    raw("DropColumn", column="m")
    assert (forest.children(20), "m" in forest.info().columns) == ([24, 21], False)
    keys = {"ints": [22, 24]}
    assert raw("LcaOf", keys=keys).result.int_key == 20
    assert raw("Induced", keys=keys)[0].rows.keys.ints == [20, 24, 22]
    (above,) = raw("ManyAncestors", keys=keys)
    assert (above.keys.ints, above.sizes) == ([21, 20, 20], [2, 1])


def test_every_rpc_of_the_forest_service(raw, client):
    model, forest = Model({"n": int}), client.forest("raw")
    model.load(KEYS, PARENTS, values={"n": VALUES}, weights=WEIGHTS)
    for method, positional, named in CALLS:
        got = result_of(raw(rpc_name(method), **on_wire(positional | named)))
        assert got == getattr(model, method)(*positional.values(), **named), (method, positional)
        assert as_rows(forest.export()) == model.rows(), method

    raw("AddColumn", column={"name": "s", "type": "TYPE_TEXT"})
    raw("Add", vertex={"int_key": -1}, values={"s": {"text_value": "new"}})
    (page,) = raw("Export", vertex={"int_key": -1})
    assert (page.rows.keys.ints, page.rows.values["s"].texts) == ([-1], ["new"])
    info = raw("GetForest")
    assert (info.vertices, info.trees) == (len(model.up) + 1, len(model.roots()) + 1)
    operations = {"size": 2, "operations": ["OPERATION_ROOT"], "vertex": {"ints": [77, -1]}}
    assert MessageToDict(raw("Batch", operations=operations).results) == {
        "cells": {"kinds": ["KIND_NONE", "KIND_INT"], "ints": ["0", "-1"]},
        "failures": [{"reason": "ERROR_REASON_NOT_FOUND", "message": "there is no vertex 77"}],
    }
    ask_about_values(raw, forest)
    rows = {"size": 1, "keys": {"ints": [77]}}
    assert raw("Sync", rows=rows, commit=True).added == 1
    assert raw("ListForests").names == ["raw"]
    raw("DropForest")
    assert raw("ListForests").names == []
    assert raw.called == set(raw.rpcs)


def test_every_rpc_of_the_graph_service(channel):
    raw = Raw(channel, graph_pb2, graph_pb2_grpc.GraphServiceStub, "graph")

    def ask(rpc, *keys):
        return result_of(raw(rpc, **on_wire(dict(zip(("vertex", "other"), keys, strict=False)))))

    raw("CreateGraph", multigraph=True, removable=True)
    ask("AddVertex", 9)
    ask("AddEdge", 2, 3)
    triangle = {"size": 3, "vertex": {"ints": [0, 1, 2]}, "other": {"ints": [1, 2, 0]}}
    raw("Batch", operations=triangle | {"operations": ["OPERATION_GRAPH_ADD_EDGE"]})
    for rpc, yes, no in [
        ("Contains", [9], [8]),
        ("IsArticulation", [2], [1]),
        ("Connected", [0, 3], [0, 9]),
        ("Biconnected", [2, 3], [0, 3]),
        ("TwoEdgeConnected", [0, 2], [2, 3]),
        ("IsBridge", [3, 2], [0, 1]),
    ]:
        assert (ask(rpc, *yes), ask(rpc, *no)) == (True, False), rpc
    assert (ask("Impact", 2), ask("ComponentSize", 2)) == (1, 4)
    assert (ask("ArticulationPoints"), ask("Bridges")) == ([2], [2, 3])
    (page,) = raw("Blocks")
    assert (page.keys.ints, page.sizes) == ([0, 1, 2, 2, 3], [3, 2])
    info = raw("GetGraph")
    assert (info.revision, info.vertices, info.components, info.multigraph) == (3, 5, 2, True)
    sides = raw("BridgeSides", **on_wire({"vertex": 2, "other": 3})).result
    assert (sides.vertex, sides.other) == (3, 1)
    ask("RemoveEdge", 0, 1)
    ask("RemoveVertex", 3)
    rows = {"size": 1, "keys": {"ints": [2]}, "parents": {"ints": [5]}}
    raw("Load", rows=rows, commit=True)
    assert (ask("Neighbors", 2), ask("Edges")) == ([0, 1, 5], [0, 2, 1, 2, 2, 5])
    assert ask("Export") == [0, 2, 1, 2, 2, 5, 9, 9]
    cuts = triangle | {"operations": ["OPERATION_CUT"]}
    raw.refuses(Code.INVALID_ARGUMENT, "for a forest", "Batch", operations=cuts)
    assert raw("ListGraphs").names == ["raw"]
    raw("DropGraph")
    assert raw.called == set(raw.rpcs)


def test_an_error_is_a_status_with_a_reason(raw, unchanged):
    nan = {"vertex": 1, "weight": "NaN"}
    for code, reason, text, rpc, fields in [
        (Code.NOT_FOUND, "NOT_FOUND", "77", "Children", {"vertex": 77}),
        (Code.NOT_FOUND, "NOT_FOUND", "other", "Roots", {"forest": "other"}),
        (Code.ALREADY_EXISTS, "ALREADY_EXISTS", "vertex 7", "Add", {"vertex": 7, "parent": 0}),
        (Code.FAILED_PRECONDITION, "CYCLE", "1 under 5", "Move", {"vertex": 1, "parent": 5}),
        (Code.INVALID_ARGUMENT, "INVALID_ARGUMENT", "nan", "SetWeight", nan),
        (Code.OUT_OF_RANGE, "OUT_OF_RANGE", "limit", "Roots", {"limit": -1}),
        (Code.ABORTED, "CONFLICT", "revision 1", "Batch", {"if_revision": 0}),
        (Code.RESOURCE_EXHAUSTED, "LIMIT_EXCEEDED", "255", "CreateForest", {"forest": "f" * 256}),
    ]:
        info = ErrorInfo()
        (detail,) = rpc_status.from_call(raw.refuses(code, text, rpc, **on_wire(fields))).details
        assert detail.Unpack(info)
        assert (info.domain, info.reason) == ("dftree", reason)


def test_a_missing_or_mistyped_key_is_an_invalid_argument(raw, unchanged):
    for rpc, method in raw.rpcs.items():
        if "vertex" in method.input_type.fields_by_name:
            raw.refuses(Code.INVALID_ARGUMENT, "key", rpc, vertex={"text_key": "1"})
            if rpc not in ("Export", "Select", "Count"):
                raw.refuses(Code.INVALID_ARGUMENT, "key", rpc)
                raw.refuses(Code.INVALID_ARGUMENT, "key", rpc, vertex={})


def test_a_bad_schema_is_an_invalid_argument(raw, unchanged):
    twice = [{"name": "a", "type": "TYPE_INT"}] * 2
    for text, fields in [
        ("name", {"forest": ""}),
        ("keys", {"keys": "TYPE_FLOAT"}),
        ("key", {"keys": 9}),
        ("'a' has no known type", {"columns": [{"name": "a"}]}),
        ("twice", {"columns": twice}),
    ]:
        raw.refuses(Code.INVALID_ARGUMENT, text, "CreateForest", **{"forest": "new", **fields})
    raw.refuses(Code.INVALID_ARGUMENT, "type", "AddColumn")
    assert raw("ListForests").names == ["raw"]


MALFORMED_CELLS = [
    ("2 items, but there are 3 rows", {"ints": [1, 2]}),
    ("4 items", {"floats": [1, 2, 3, 4]}),
    ("2 items", {"kinds": ["KIND_INT"] * 2, "ints": [1, 2, 3]}),
    ("needs `kinds`", {"ints": [1, 2, 3], "texts": ["a"]}),
    ("unknown kind", {"kinds": [258], "ints": [1, 2, 3]}),
    ("unknown kind", {"kinds": [2, 2, -1], "ints": [1, 2, 3]}),
    ("kind TEXT, but no such items", {"kinds": [2, 2, 4], "ints": [1, 2, 3]}),
    ("kind INT, but no such items", {"kinds": ["KIND_INT"], "floats": [1, 2, 3]}),
]


def test_a_malformed_batch_is_refused_whole(raw, unchanged):
    good = {"size": 3, "operations": ["OPERATION_CUT"], "vertex": {"ints": [1, 2, 3]}}
    gap = min(set(range(1, 256)) - set(Op))
    slots = ["vertex", "other", "number", "weight", "column", "value", "inner", "outer"]
    for text, flaw in [
        *((text, {slot: cells}) for text, cells in MALFORMED_CELLS for slot in slots),
        *((text, {"values": {"n": cells}}) for text, cells in MALFORMED_CELLS),
        ("0 operations", {"operations": []}),
        ("2 operations", {"operations": [3, 3]}),
        ("3 items, but there are 0 rows", {"size": 0}),
        *((f"{code} is not a known", {"operations": [3, 3, code]}) for code in (0, gap, 259, -1)),
        ("for a graph", {"operations": [3, 3, "OPERATION_GRAPH_ADD_EDGE"]}),
    ]:
        raw.refuses(Code.INVALID_ARGUMENT, text, "Batch", operations=good | flaw)
    endless = good | {"size": 2**32 - 1, "vertex": {"ints": [1]}}
    raw.refuses(Code.RESOURCE_EXHAUSTED, "max_batch_size", "Batch", operations=endless)


def test_cells_of_the_wrong_kind_fail_their_rows(raw, unchanged):
    mixed = {"kinds": [0, 1, 3, 4, 5], "ints": [1], "floats": [1], "texts": ["1"]}
    size = len(mixed["kinds"])
    for name in batch_pb2.Operation.DESCRIPTOR.values_by_name:
        if "GRAPH" not in name and "UNSPECIFIED" not in name:
            operations = {
                "size": size,
                "operations": [name],
                "vertex": mixed,
                "other": {"ints": [7]},
            }
            reasons = [each.reason for each in raw("Batch", operations=operations).results.failures]
            wrong = size - (name == "OPERATION_COUNT")  # which takes no vertex as the whole forest
            assert reasons == [common_pb2.ERROR_REASON_INVALID_ARGUMENT] * wrong, name


def test_a_malformed_load_loads_nothing(raw, unchanged):
    first = {"rows": {"size": 1, "keys": {"ints": [10]}, "parents": {"ints": [0]}}}
    good = {"size": 3, "keys": {"ints": [11, 12, 13]}}
    for text, flaw in [
        *(
            (text, {name: cells})
            for text, cells in MALFORMED_CELLS
            for name in ("parents", "weights")
        ),
        *((text, {"values": {"n": cells}}) for text, cells in MALFORMED_CELLS),
        ("fewer keys", {"keys": {"ints": [11]}}),
        ("fewer keys", {"keys": {}}),
        ("3 items", {"size": 2}),
        ("key must be an int", {"keys": {"texts": ["a", "b", "c"]}}),
        ("key must be an int", {"parents": {"floats": [0]}}),
        ("key must be an int", {"parents": {"kinds": ["KIND_UNSPECIFIED"]}}),
        ("finite", {"weights": {"floats": [1, 1, "Infinity"]}}),
    ]:
        raw.refuses(
            Code.INVALID_ARGUMENT, text, "Load", first, {"rows": good | flaw, "commit": True}
        )
    raw.refuses(Code.INVALID_ARGUMENT, "commit", "Load", first, {"rows": good})


def test_bytes_that_are_no_request_are_an_invalid_argument(raw, unchanged):
    with pytest.raises(grpc.RpcError, match="not a BatchRequest") as caught:
        raw.channel.unary_unary("/dftree.v1.ForestService/Batch")(b"\x12\x7f\x00")
    assert caught.value.code() == Code.INVALID_ARGUMENT
