"""The RPC of `select`."""

import asyncio

from dftree._packed.questions import Selected
from dftree._wire import codec
from dftree._wire.questions import read_question, selected_spans, write_selected
from dftree.v1.forest_pb2 import SelectRequest, SelectResponse
from dftree_server._datasets.selections import RunSelect
from dftree_server._routing.placement import MANY_ROWS
from dftree_server._rpc.gate import BYTES_A_CELL, Exchange


async def select(exchange: Exchange, request: SelectRequest) -> None:
    dataset = exchange.catalog.get(request.forest, False)
    # A cursor outlasts a restart, but not the forest: another of its name has another identity.
    forest_id = dataset.identity.SerializeToString(deterministic=True).hex()
    reply = await exchange.submit(dataset, RunSelect(forest_id, read_question(request)))
    cells = len(reply.result.keys) * (1 + len(reply.result.values))
    exchange.hold(BYTES_A_CELL * cells)

    def paginate() -> tuple[Selected, list[slice]]:
        selected = reply.result._replace(values=list(map(exchange.for_caller, reply.result.values)))
        return selected, list(selected_spans(selected))

    selected, pages = await asyncio.to_thread(paginate) if cells > MANY_ROWS else paginate()
    # Long texts take more room than the estimate.
    exchange.hold(max(0, (len(pages) - 1) * codec.MESSAGE_BYTES - BYTES_A_CELL * cells))
    for rows in pages:
        response = SelectResponse(revision=reply.revision)
        write_selected(response, selected, rows)
        await exchange.send(response)
