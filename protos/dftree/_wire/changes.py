"""Logged calls as a method's name and arguments, read off the signatures of the methods."""

import inspect
from collections.abc import Iterable
from functools import cache
from typing import Any

from dftree._calls.forest import ForestCalls
from dftree._calls.forest_bulk import ForestBulk
from dftree._calls.graph import GraphCalls
from dftree._operations import Bulk, Operation
from dftree._packed.batch import Call
from dftree._packed.bulk import BulkCall
from dftree._packed.cells import NOTHING
from dftree._packed.table import Table
from dftree._wire.calls import SLOT_OF
from dftree._wire.steps import Step, Unpacker
from dftree.types import MethodCall

# An argument is in the slot of its own name, unless it is here.
_SLOT_OF = {
    **SLOT_OF,
    "u": "vertex",
    "v": "vertex",
    "w": "weight",
    "x": "value",
    "name": "column",
    "new": "other",
}


def method_calls(steps: Iterable[Step]) -> list[MethodCall]:
    """Those that repeat one write."""
    unpacker = Unpacker()
    return [
        MethodCall(call.op.method, _arguments(call))
        for step in steps
        for call in unpacker.calls(step)
    ]


def _arguments(call: Call | BulkCall) -> dict[str, Any]:
    """But for those that have their default."""
    if isinstance(call, BulkCall) and call.op is Bulk.LOAD:
        return _rows(call.rows)
    arguments = {}
    for name, slot, default in _parameters(call.op):
        value = getattr(call, slot)
        if default is False and value is not True:
            continue  # a batch may have another operation's number in that slot
        if default is inspect.Parameter.empty or value not in (None, default):
            arguments[name] = value
    return arguments


@cache
def _parameters(op: Operation) -> list[tuple[str, str, object]]:
    owner = GraphCalls if op.on_graph else ForestBulk if isinstance(op, Bulk) else ForestCalls
    _, *parameters = inspect.signature(getattr(owner, op.method)).parameters.values()
    slots = {**_SLOT_OF, "v": "other"} if parameters[0].name == "u" else _SLOT_OF
    return [(each.name, slots.get(each.name, each.name), each.default) for each in parameters]


def _rows(rows: Table) -> dict[str, Any]:
    arguments: dict[str, Any] = {
        "keys": rows.keys.tolist(rows.size),
        "parents": rows.parents.tolist(rows.size),
    }
    if rows.values:
        arguments["values"] = {name: cells.tolist(rows.size) for name, cells in rows.values.items()}
    if rows.weights is not NOTHING:
        arguments["weights"] = rows.weights.tolist(rows.size)
    return arguments
