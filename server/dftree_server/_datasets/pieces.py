"""A record as watchers get it, encoded once however many they are.

Protobuf messages that are put end to end read as one. So each piece is encoded as a whole
`WatchResponse`, and any run of them is a response too.
"""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from google.protobuf.message import Message

from dftree._packed.batch import Batch, Call
from dftree._packed.bulk import BulkCall
from dftree._wire import codec, steps
from dftree._wire.bulk import TYPED_BULK
from dftree._wire.calls import TYPED_CALLS
from dftree._wire.cells import spelt
from dftree.v1 import watch_pb2
from dftree.v1.watch_pb2 import Change, WatchResponse
from dftree_server._storage.format_pb2 import Record

_PART_BYTES = 1 << 18
_ROWS_AT_ONCE = 50  # more are turned into calls on a thread


class _Calls(NamedTuple):
    parts: list[bytes]
    path: list[int | str]  # the `Unpacker`'s, afterwards


@dataclass(slots=True)
class Piece:
    revision: int
    packed: bytes
    _calls: "_Calls | asyncio.Future[_Calls] | None" = None

    @classmethod
    def of(cls, record: Record, revision: int, term: int, snapshot: bool = False) -> "Piece":
        """Without its receipts, which are the writer's business."""
        response = WatchResponse()
        change = response.changes.add(revision=revision, term=term, snapshot=snapshot)
        change.more = record.revision != revision or (snapshot and record.HasField("step"))
        if kind := record.WhichOneof("step"):
            getattr(change.step, kind).CopyFrom(getattr(record, kind))
        if kind == "call":
            request = TYPED_CALLS[steps.op_of(record.call)].rpc.request
            change.step.call.request = _anonymous(request.FromString(record.call.request))
        return cls(revision, response.SerializeToString())

    async def as_calls(self, unpacker: steps.Unpacker) -> list[bytes]:
        """The form that is not packed, in parts. The unpacker is the caller's own."""
        if self._calls is None:
            (change,) = WatchResponse.FromString(self.packed).changes
            if max(change.step.operations.size, change.step.trees.size) <= _ROWS_AT_ONCE:
                self._calls = _unpacked(change, unpacker.path)
            else:
                loop = asyncio.get_running_loop()
                self._calls = loop.run_in_executor(None, _unpacked, change, unpacker.path)
        calls = self._calls
        parts, unpacker.path = calls if isinstance(calls, _Calls) else await asyncio.shield(calls)
        return parts


def _anonymous(request: Message) -> bytes:
    request.ClearField(request.DESCRIPTOR.fields[0].name)
    request.ClearField("request_id")
    return request.SerializeToString()


def _unpacked(packed: Change, path: list[int | str]) -> _Calls:
    unpacker, parts, size = steps.Unpacker(), [], 0
    unpacker.path = path
    change = Change(revision=packed.revision, term=packed.term, snapshot=packed.snapshot, more=True)
    for call in unpacker.calls(packed.step):
        for message in _messages(call):
            if size > _PART_BYTES:
                parts.append(WatchResponse(changes=[change]).SerializeToString())
                del change.calls[:]
                size = 0
            change.calls.append(message)
            size += message.ByteSize()
    change.more = packed.more
    return _Calls([*parts, WatchResponse(changes=[change]).SerializeToString()], unpacker.path)


def _messages(call: Call | BulkCall) -> Iterator[watch_pb2.Call]:
    message = watch_pb2.Call()
    if isinstance(call, Call):
        if (request := TYPED_CALLS[call.op].request("", call)) is None:
            codec.write_batch(message.batch, Batch.of_calls([call]))
        else:
            steps.write_request(message, request)
        yield message
    elif TYPED_BULK[call.op].rpc.client_streaming:
        # Parents and spelt values make a load larger than its step, which may fill a message.
        rows = call.rows._replace(values={n: spelt(c) for n, c in call.rows.values.items()})
        for span in codec.spans(rows.size, rows.columns()):
            message = watch_pb2.Call()
            message.load.commit = True
            codec.write_table(message.load.rows, rows.take(span))
            yield message
    else:
        steps.write_bulk(message, call)
        yield message
