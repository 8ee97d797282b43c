"""The plans for calls on one forest or graph."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from dftree._limits import check_column, shown
from dftree._operations import WRITES, Listing
from dftree._packed.batch import Batch, Call, Outcome
from dftree._packed.cells import NOTHING, Kind, kind_of, plain_text, widened
from dftree._packed.listed import Listed, bound
from dftree._packed.table import Table
from dftree._wire import codec
from dftree._wire.rpcs import FORESTS, GRAPHS, TYPED_CALLS, argument_fields, method
from dftree.errors import InvalidArgument, LimitExceeded, OutOfRange
from dftree.types import Export, ForestInfo, GraphInfo
from dftree.v1 import forest_pb2
from dftree_client._transport import Plan, Rpc


def new_request_id() -> str:
    return os.urandom(16).hex()


@dataclass(eq=False)
class Dataset:
    name: str
    is_graph: bool
    key_type: type = int
    revision: int = 0

    def _request(self, name: str, **fields: Any) -> Rpc:
        rpc = method(GRAPHS if self.is_graph else FORESTS, name)
        fields["graph" if self.is_graph else "forest"] = self.name
        return Rpc(rpc, rpc.request(**fields))

    def _send(self, rpc: Rpc) -> Plan[Any]:
        reply = yield rpc
        self.revision = (reply[0] if rpc.method.server_streaming else reply).revision
        return reply

    def call(self, call: Call) -> Plan[Any]:
        typed = TYPED_CALLS[call.op]
        request = typed.request(self.name, call)
        if request is None:
            return (yield from self.batch(Batch.of_calls([call]))).checked().item(0)
        if call.op.writes:
            request.request_id = new_request_id()
        return typed.result((yield from self._send(Rpc(typed.rpc, request))))

    def batch(self, batch: Batch, **conditions: Any) -> Plan[Outcome]:
        rpc = self._request("batch", **conditions)
        try:
            codec.write_batch(rpc.request.operations, batch)
        except InvalidArgument:
            return (yield from self._batch_with_bad_texts(batch, **conditions))
        if batch.any(WRITES):
            rpc.request.request_id = new_request_id()
        return codec.read_outcome((yield from self._send(rpc)).results, batch.size)

    def _batch_with_bad_texts(self, batch: Batch, **conditions: Any) -> Plan[Outcome]:
        """A row that cannot travel must still fail alone and in its turn. So a call with no vertex
        goes in its place."""
        errors = {
            row: error
            for cells in batch.columns()
            for row, error in enumerate(map(codec.text_error, cells.tolist(batch.size)))
            if error
        }
        rows = np.arange(batch.size)
        rows[list(errors)] = batch.size
        stand_in = Batch(batch.ops[:1], NOTHING, size=1)
        outcome = yield from self.batch(Batch.joined([batch, stand_in]).take(rows), **conditions)
        outcome.failures |= {row: errors[row] for row in errors.keys() & outcome.failures.keys()}
        return outcome

    def collected(self, batch: Batch, atomic: bool, if_revision: int | None) -> Plan[list[Any]]:
        revision = None if if_revision is None else bound("if_revision", if_revision)
        return (yield from self.batch(batch, atomic=bool(atomic), if_revision=revision)).as_list()

    def many(self, call: Call) -> Plan[Any]:
        batch = Batch.of_many(call)
        pending = list(codec.spans(batch.size, batch.columns()))[::-1]
        outcome = Outcome.blank(batch.size)
        while pending:
            rows = pending.pop()
            try:
                part = yield from self.batch(batch.take(rows))
            except LimitExceeded as error:
                if "max_batch_size" not in str(error) or rows.stop - rows.start < 2:
                    raise
                middle = (rows.start + rows.stop) // 2
                pending += [slice(middle, rows.stop), slice(rows.start, middle)]
            else:
                outcome.put(rows, part)
        return outcome.as_array(call.op, self.key_type)

    def listing(self, listing: Listing) -> Plan[list[Any]]:
        rpc = self._request(listing.name)
        for field in argument_fields(rpc.method):
            value = getattr(listing, field.name)
            if field.name in ("vertex", "other"):
                field.write(rpc.request, self._key(value))
            elif value is not None:
                field.write(rpc.request, bound(field.name, value))
        pages = yield from self._send(rpc)
        keys = np.concatenate([codec.read_keys(page.keys, self.key_type) for page in pages])
        if not hasattr(pages[0], "sizes"):
            return Listed(keys).tolist(listing)
        sizes = np.concatenate([codec.read_packed(page.sizes, np.int64) for page in pages])
        return Listed(keys, sizes).tolist(listing)

    def _key(self, key: Any) -> int | str:
        """A key as its field holds it. The server says whether it is of the forest's type."""
        kind = kind_of(type(key))
        if kind is Kind.INT and not -(2**63) <= int(key) < 2**63:
            raise OutOfRange(f"a key must fit 64 bits, and {widened(key):g} does not")
        if kind is Kind.INT:
            return int(key)
        if error := codec.text_error(key):
            raise error
        if kind is Kind.TEXT:
            return plain_text(key)
        raise InvalidArgument(
            f"{shown(key)} is not a key: they are of type {self.key_type.__name__}"
        )

    def load(self, table: Table) -> Plan[None]:
        messages = []
        for rows in codec.spans(table.size, table.columns()):
            messages.append(forest_pb2.LoadRequest())
            codec.write_table(messages[-1].rows, table.take(rows))
        messages[0].forest, messages[0].request_id = self.name, new_request_id()
        messages[-1].commit = True
        yield from self._send(Rpc(method(FORESTS, "load"), lambda: iter(messages)))

    def export(self, v: object) -> Plan[Export[Any, Any]]:
        rpc = self._request("export")
        if v is not None:
            next(argument_fields(rpc.method)).write(rpc.request, self._key(v))
        pages = yield from self._send(rpc)
        table = Table.joined([codec.read_table(page.rows) for page in pages])
        return table.as_export(self.key_type, codec.read_columns(pages[0].columns))

    def add_column(self, name: str, type_: type) -> Plan[None]:
        check_column(name, type_)
        (column,) = codec.column_messages({name: type_})
        yield from self._send(
            self._request("add_column", column=column, request_id=new_request_id())
        )

    def info(self) -> Plan[ForestInfo | GraphInfo]:
        reply = yield from self._send(self._request("get_graph" if self.is_graph else "get_forest"))
        keys = self.key_type = codec.read_type(reply.keys, "a key")
        if self.is_graph:
            return GraphInfo(
                keys, reply.multigraph, reply.vertices, reply.components, reply.revision
            )
        columns = codec.read_columns(reply.columns)
        return ForestInfo(keys, columns, reply.vertices, reply.trees, reply.revision)

    def create(self, exist_ok: bool, **schema: Any) -> Plan[None]:
        yield from self._send(
            self._request(
                "create_graph" if self.is_graph else "create_forest",
                keys=codec.TYPES[self.key_type],
                exist_ok=bool(exist_ok),
                request_id=new_request_id(),
                **schema,
            )
        )

    def drop(self) -> Plan[None]:
        name = "drop_graph" if self.is_graph else "drop_forest"
        yield self._request(name, request_id=new_request_id())
