"""What can be asked of a dataset: how each request runs, and what of it is logged."""

import zlib
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Generic, TypeVar

import numpy as np
from google.protobuf.message import Message

from dftree._operations import WRITES, Op, Role, having
from dftree._packed.batch import Answer, Batch, Call, Outcome
from dftree._packed.cells import Cells, Rows, count_rows
from dftree._values.column_types import PLAIN, Declared
from dftree._wire import codec
from dftree._wire.calls import TypedRpc
from dftree.errors import Conflict, InvalidArgument
from dftree.v1.batch_pb2 import Results
from dftree_server._datasets import reply_size
from dftree_server._datasets.needs import NO_GROWTH, Growth
from dftree_server._datasets.turns import Turns
from dftree_server._routing.graph import GraphPlacement
from dftree_server._routing.placement import Placement
from dftree_server._settings import Settings
from dftree_server._storage import records
from dftree_server._storage.format_pb2 import Record
from dftree_server._workers.budget import Need

T = TypeVar("T")

CALL_WORK, BATCH_WORK = 20, 200  # replaying a record, beyond its rows, counted in rows
_MAX_REQUEST_ID_BYTES = 64
_ADDS = having(Role.ADD)


class Request(Generic[T]):
    """Methods are called in this order, and only `run` may wait."""

    writes = False
    adds = 0  # vertices, at most
    growth = NO_GROWTH
    make_room: Callable[[Growth], Awaitable[Need]]
    """For `run`, if only that finds out the growth. It raises unless there is room."""
    store_ahead: Callable[[Iterable[Record]], None]
    """For `run`, if it has its records early, and nothing but a fault can stop it any more."""
    request_id, fingerprint = "", 0
    turns: Turns | None = None

    @property
    def _allowance(self) -> int:
        return self.turns.allowance if self.turns else 0

    def identify(self, request_id: str, message: bytes) -> None:
        """Mark the request as a write, which a retry with the same id must not apply again."""
        check_request_id(request_id)
        self.writes, self.request_id, self.fingerprint = True, request_id, zlib.crc32(message)

    def admit(self, placement: Placement, settings: Settings) -> None:
        """Raise if the request would pass a limit."""
        if self.adds:
            settings.enforce("max_vertices", placement.pool.claimed + self.adds, "vertices")

    def start(self, placement: Placement) -> Awaitable[T] | None:
        """Start beside other requests, or return None to be `run` alone."""
        return None

    async def run(self, placement: Placement, revision: int) -> T:
        raise NotImplementedError

    def work(self, result: T) -> int:
        """What replaying the request would cost, in rows. 0 if it changed nothing."""
        return 0

    def records(self, result: T) -> Iterable[Record]:
        """At least one. They are made later, on the store's thread."""
        raise NotImplementedError

    def write_results(self, message: Results, result: T) -> None:
        """Keep what a retry must be told."""

    def read_results(self, message: Results) -> T:
        """The result that a retry gets."""
        raise NotImplementedError


def check_request_id(request_id: str) -> None:
    if len(request_id.encode()) > _MAX_REQUEST_ID_BYTES:
        raise InvalidArgument(f"a request id is at most {_MAX_REQUEST_ID_BYTES} bytes long")


def check_revision(expected: int | None, revision: int, kind: str = "forest") -> None:
    if expected not in (None, revision):
        raise Conflict(f"the {kind} is at revision {revision}, not {expected}")


class ConcurrentRead(Request[T]):
    """A read that may overlap others."""

    def __init__(self, start: Callable[[Placement], Awaitable[T]]) -> None:
        self._start = start

    def start(self, placement: Placement) -> Awaitable[T]:
        return self._start(placement)


class Exclusive(Request[T]):
    """Work that needs the dataset to itself, but changes no answer."""

    def __init__(self, run: Callable[[Placement], Awaitable[T]]) -> None:
        self._run = run

    async def run(self, placement: Placement, revision: int) -> T:
        return await self._run(placement)


ColumnCheck = Callable[[str], None]
"""Is told of each column that a request names, but for plain ones, and may refuse the request."""


def _accept(column: str) -> None:
    pass


class RunCall(Request[Answer]):
    def __init__(self, call: Call, message: Message, check: ColumnCheck = _accept) -> None:
        self._call, self._check = call, check
        if call.op.writes:
            self._message = message.SerializeToString(deterministic=bool(call.values))
            self.identify(TypedRpc.request_id(message), bytes([call.op]) + self._message)
            if call.op.role is Role.ADD:
                self.adds = 2 if call.op is Op.GRAPH_ADD_EDGE else 1
            if self.adds or isinstance(call.value, str):
                self.growth = Growth(self.adds, characters=len(self._message))
        else:
            self.turns = Turns(1)

    def start(self, placement: Placement) -> Awaitable[Answer] | None:
        if placement.columns.get(self._call.column, int) not in PLAIN:
            self._check(self._call.column)
        return placement.start_call(self._call, self._allowance)

    async def run(self, placement: Placement, revision: int) -> Answer:
        return await placement.run_call(self._call)

    def work(self, result: Answer) -> int:
        return CALL_WORK * self.writes

    def records(self, result: Answer) -> Iterable[Record]:
        record = Record()
        record.call.operation, record.call.request = self._call.op, self._message  # type: ignore[assignment]
        yield record

    def write_results(self, message: Results, result: Answer) -> None:
        if result is not None:
            codec.write_cells(message.cells, Cells.repeat(result))

    def read_results(self, message: Results) -> Answer:
        answer: Answer = codec.read_outcome(message, 1).results.item(0)
        return answer


class RunBatch(Request[Outcome]):
    def __init__(
        self,
        batch: Batch,
        atomic: bool,
        if_revision: int | None,
        max_bytes: int,
        check: ColumnCheck = _accept,
        max_reply_bytes: int | None = None,
    ) -> None:
        self._check, self._max_reply_bytes = check, max_reply_bytes
        self.columns: Mapping[str, Declared] = {}
        self._batch, self._atomic, self._if_revision = batch, atomic, if_revision
        self._max_bytes = max_bytes
        self._text_room: int | None = None
        if not batch.any(WRITES):
            self.turns = Turns(batch.size)
        elif batch.any(_ADDS):
            ends = 2 if batch.ops.max() >= Op.GRAPH_ADD_EDGE else 1
            self.adds = ends * int(batch.where(_ADDS).sum())
        if not self.turns:
            self.growth = Growth.of_batch(batch, self.adds)

    def admit(self, placement: Placement, settings: Settings) -> None:
        if limit := self._max_reply_bytes:
            self._text_room = reply_size.room_for_texts(self._batch, placement, limit)
        super().admit(placement, settings)

    def _within_limit(self, outcome: Outcome) -> Outcome:
        return reply_size.within(outcome, self._max_bytes, self._text_room)

    def start(self, placement: Placement) -> Awaitable[Outcome] | None:
        self.columns = self._batch.named(placement.columns)
        for name in self.columns:
            self._check(name)
        if self._atomic or self._if_revision is not None:
            return None
        running = placement.start_batch(self._batch, self._allowance)
        return running and self._finish(running)

    async def _finish(self, running: Awaitable[Outcome]) -> Outcome:
        return self._within_limit(await running)

    async def run(self, placement: Placement, revision: int) -> Outcome:
        kind = "graph" if isinstance(placement, GraphPlacement) else "forest"
        check_revision(self._if_revision, revision, kind)
        if self._atomic:
            return await placement.run_atomically(self._batch, self._within_limit)
        return await self._finish(placement.run(self._batch))

    def work(self, result: Outcome) -> int:
        if not self.writes or (self._atomic and result.failures):
            return 0
        self._applied: Rows = slice(None)
        if result.failures or not self._batch.all(WRITES):
            applied = self._batch.where(WRITES).copy()
            applied[list(result.failures)] = False
            self._applied = np.flatnonzero(applied)
        count = count_rows(self._applied, self._batch.size)
        return count and count + BATCH_WORK

    def records(self, result: Outcome) -> Iterable[Record]:
        yield records.of_batch(self._batch.take(self._applied))

    def write_results(self, message: Results, result: Outcome) -> None:
        codec.write_outcome(message, result)

    def read_results(self, message: Results) -> Outcome:
        return codec.read_outcome(message, self._batch.size)
