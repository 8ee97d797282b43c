"""The RPCs that create, list and drop forests and graphs."""

from collections.abc import Mapping

from dftree._limits import check_key_type
from dftree._values.column_types import Declared, stored_column
from dftree._wire import codec
from dftree.v1 import common_pb2, forest_pb2, graph_pb2
from dftree_server._rpc.gate import Exchange, by_request_type
from dftree_server._storage.format_pb2 import Identity


async def create_forest(
    exchange: Exchange, request: forest_pb2.CreateForestRequest
) -> forest_pb2.CreateForestResponse:
    exchange.require_write()
    identity, columns = _identity(request.forest, request), codec.read_columns(request.columns)
    revision = await _create(exchange, identity, columns, request.exist_ok)
    return forest_pb2.CreateForestResponse(revision=revision)


async def create_graph(
    exchange: Exchange, request: graph_pb2.CreateGraphRequest
) -> graph_pb2.CreateGraphResponse:
    exchange.require_write()
    identity = _identity(request.graph, request)
    identity.graph, identity.multigraph = True, request.multigraph
    identity.removable = request.removable
    revision = await _create(exchange, identity, {}, request.exist_ok)
    return graph_pb2.CreateGraphResponse(revision=revision)


def _identity(
    name: str, request: forest_pb2.CreateForestRequest | graph_pb2.CreateGraphRequest
) -> Identity:
    keys = request.keys or common_pb2.TYPE_INT
    check_key_type(codec.read_type(keys, "a key"))
    return Identity(name=name, keys=keys, request_id=request.request_id)


async def _create(
    exchange: Exchange, identity: Identity, columns: Mapping[str, Declared], exist_ok: bool
) -> int:
    for name, type_ in columns.items():
        stored_column(name, type_)
    revision = await exchange.catalog.create(identity, columns, exist_ok)
    exchange.incarnation = revision.incarnation
    return revision


async def list_forests(
    exchange: Exchange, request: forest_pb2.ListForestsRequest
) -> forest_pb2.ListForestsResponse:
    return forest_pb2.ListForestsResponse(names=exchange.catalog.names(graph=False))


async def list_graphs(
    exchange: Exchange, request: graph_pb2.ListGraphsRequest
) -> graph_pb2.ListGraphsResponse:
    return graph_pb2.ListGraphsResponse(names=exchange.catalog.names(graph=True))


async def drop_forest(
    exchange: Exchange, request: forest_pb2.DropForestRequest
) -> forest_pb2.DropForestResponse:
    exchange.require_write()
    await exchange.catalog.drop(request.forest, False, request.request_id)
    return forest_pb2.DropForestResponse()


async def drop_graph(
    exchange: Exchange, request: graph_pb2.DropGraphRequest
) -> graph_pb2.DropGraphResponse:
    exchange.require_write()
    await exchange.catalog.drop(request.graph, True, request.request_id)
    return graph_pb2.DropGraphResponse()


HANDLERS = by_request_type(
    create_forest, create_graph, list_forests, list_graphs, drop_forest, drop_graph
)
