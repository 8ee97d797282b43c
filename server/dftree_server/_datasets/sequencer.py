"""Gives one dataset's requests their order, their revisions and their place in the log."""

import asyncio
import itertools
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from dftree.errors import Conflict, DftreeError, InvalidArgument, LimitExceeded, Unavailable
from dftree_engine._inner import Unfinished
from dftree_server._datasets.feed import Feed
from dftree_server._datasets.needs import NO_GROWTH, Growth
from dftree_server._datasets.requests import Exclusive, Request
from dftree_server._datasets.state import State
from dftree_server._settings import Settings
from dftree_server._storage.archive import Log
from dftree_server._storage.format_pb2 import Receipt, Record
from dftree_server._workers.budget import Need, Untidy
from dftree_server._workers.pool import ignore
from dftree_server._workers.worker import WorkerLost

T = TypeVar("T")

_log = logging.getLogger(__name__)
_SLOW_SECONDS = 0.1  # a write this slow, such as a deep evert, costs more to replay than its rows
_LARGE_BYTES = 2 << 20  # a larger write is stored in several commits
_TIDY_SECONDS = 2.0  # the longest that a refusal waits for a worker
ROWS_A_SECOND = 2_000_000
OUT_OF_MEMORY = "the server ran out of memory for this request, which changed nothing"


class Interrupted(Unavailable):
    """A fault cut the request short, and it changed nothing."""

    seconds = 0.0
    """How long it had run."""


@dataclass(slots=True)
class Reply(Generic[T]):
    result: T
    revision: int


@dataclass(slots=True, eq=False)
class Job(Generic[T]):
    request: Request[T]
    reply: "asyncio.Future[Reply[T]]"
    on_end: Callable[[], None] | None = None
    running: "asyncio.Future[T] | None" = None
    exclusive: bool = False
    tidied: bool = False
    """Whether memory has been given back for its sake."""
    started: float = 0.0
    last_record: Record | None = None
    """All that is left to log, if the write's other records have been stored ahead."""

    def end(self) -> None:
        if on_end := self.on_end:
            self.on_end = None
            on_end()

    def answer(self, answer: Reply[T] | BaseException) -> None:
        """A caller that has given up gets no answer, but what it started runs to the end."""
        self.end()
        if self.reply.done():
            return
        if isinstance(answer, Reply):
            self.reply.set_result(answer)
        else:
            self.reply.set_exception(answer)


Jobs = deque[Job[Any]]


class Sequencer:
    """Requests start in order, and workers answer in order, so requests that change no routing can
    overlap. They finish in order too: a write then takes the next revision and joins the log, and
    every reply, a read's or an error's too, waits until the log so far is on disk.

    It serves one `State`. After a fault, when memory cannot be trusted to match the log, it stops,
    calls `on_fault`, and leaves the requests that have not started for its successor.
    """

    def __init__(
        self,
        state: State,
        log: Log | None,
        feed: Feed,
        settings: Settings,
        waiting: Jobs,
        on_write: Callable[[], None],
        on_fault: Callable[[], None],
    ) -> None:
        self.state, self._settings, self._waiting = state, settings, waiting
        self.log, self._archive = log, log.archive if log else None
        self._feed, self._on_write, self._on_fault = feed, on_write, on_fault
        self._running: Jobs = deque()
        self._ids_running: set[str] = set()
        self._stored: asyncio.Future[None] | None = None
        self._stopped = False

    @property
    def changing(self) -> bool:
        """Whether workers may hold vertices that the placement has not counted yet."""
        return any(job.exclusive or job.request.writes for job in self._running)

    def stop(self) -> None:
        self._stopped = True
        for job in self._running:
            assert job.running is not None
            job.running.cancel()
            error = Interrupted("the request was interrupted, and can be sent again")
            error.seconds = time.monotonic() - job.started
            job.answer(error)
        self._running.clear()
        self.state.placement.close()

    def start_waiting(self) -> None:
        waiting, running = self._waiting, self._running
        while waiting and not self._stopped and not (running and running[-1].exclusive):
            job = waiting[0]
            if running and (job.exclusive or job.request.request_id in self._ids_running):
                return
            try:
                if job.reply.done():
                    job.end()
                elif not self._start(job):
                    return
            except Untidy:
                job.tidied, reply = True, asyncio.get_running_loop().create_future()
                reply.add_done_callback(ignore)
                waiting.appendleft(Job(Exclusive(lambda _: self._tidy()), reply))
                continue
            except DftreeError as error:
                self._answer_once_stored(job, error)
            except Exception:
                _log.exception("a request could not be started")
                job.answer(DftreeError("the server failed: see its log"))
            waiting.popleft()

    def _start(self, job: Job[T]) -> bool:
        """False if the job must wait for those that are running."""
        request, state, need = job.request, self.state, None
        if request.writes:
            if receipt := state.receipts.get(request.request_id):
                self._answer_once_stored(job, first_reply(request, receipt))
                return True
            if self._archive:
                self._archive.check_writable()
            if request.request_id:
                state.receipts.admit()
            request.admit(state.placement, self._settings)
            if request.growth != NO_GROWTH:
                need = self._make_sure_of_room(request.request_id, request.growth, not job.tidied)
        elif request.turns:
            request.turns.begin(state.work)
        started = None if job.exclusive else request.start(state.placement)
        if started is None:
            job.exclusive = True
            if self._running:
                return False
            request.make_room = partial(self._make_room, request.request_id)
            started = self._run_alone(job)
        if request.request_id:
            self._ids_running.add(request.request_id)
        job.running, job.started = asyncio.ensure_future(started), time.monotonic()
        if request.adds:  # before the next callback, which admits other requests
            state.placement.pool.reserve(request.adds, until=job.running)
        if need and need.lasting:
            state.placement.pool.memory.reserve(need, until=job.running)
        job.running.add_done_callback(self._finish_ready)
        self._running.append(job)
        return True

    async def _run_alone(self, job: Job[T]) -> T:
        """A large write is stored ahead: while it is applied, if it knows its records by then."""
        request = job.request
        storing: asyncio.Task[Record] | None = None

        def store_ahead(records: Iterable[Record]) -> None:
            nonlocal storing
            if self.log and request.growth.stored_bytes > _LARGE_BYTES:
                storing = asyncio.create_task(self.log.write_ahead(iter(records)))

        request.store_ahead = store_ahead
        try:
            result = await request.run(self.state.placement, self.state.revision)
            if not storing and request.growth.stored_bytes > _LARGE_BYTES and request.work(result):
                store_ahead(request.records(result))
            if storing:
                job.last_record = await storing
            return result
        except DftreeError as error:
            if storing:  # only a rebuild makes the log forget those records
                raise RuntimeError("a write failed after it had begun to be stored") from error
            raise
        finally:
            del request.store_ahead
            if storing:
                storing.cancel()

    async def _tidy(self) -> None:
        await self.state.placement.pool.give_back_memory(_TIDY_SECONDS)

    async def _make_room(self, request_id: str, growth: Growth) -> Need:
        try:
            return self._make_sure_of_room(request_id, growth, can_wait=True)
        except Untidy:
            await self._tidy()
        return self._make_sure_of_room(request_id, growth, can_wait=False)

    def _make_sure_of_room(self, request_id: str, growth: Growth, can_wait: bool) -> Need:
        state, pool = self.state, self.state.placement.pool
        if self._archive:
            self._archive.room.admit(request_id, growth.stored_bytes)
        size = sum(state.placement.vertices.tolist())
        need = growth.in_memory(state.placement, size, max(0, state.most_vertices - size))
        pool.memory.admit(need, size, growth.vertices, can_wait)
        return need

    def _finish_ready(self, done: "asyncio.Future[T]") -> None:
        ignore(done)
        while self._running and (running := self._running[0].running) and running.done():
            job, error = self._running[0], running.exception()
            if isinstance(error, Unfinished):
                self._waiting.append(self._running.popleft())
                continue
            if isinstance(error, MemoryError):
                error = LimitExceeded(OUT_OF_MEMORY)
                if job.request.writes or job.exclusive:  # which may be half done
                    job.answer(error)
                    self._fault()
                    return
            try:
                if error and not isinstance(error, DftreeError):
                    raise error
                answer = error or self._conclude(job, running.result())
            except Exception as fault:
                if not isinstance(fault, WorkerLost):
                    _log.error("a request failed midway", exc_info=fault)
                    job.answer(DftreeError("the server failed: see its log"))
                self._fault()
                return
            self._running.popleft()
            self._ids_running.discard(job.request.request_id)
            self._answer_once_stored(job, answer)
        self.start_waiting()

    def _conclude(self, job: Job[T], result: T) -> Reply[T]:
        request, state = job.request, self.state
        if work := request.work(result):
            state.revision += 1
            took = time.monotonic() - job.started
            state.work += max(work, int(took * ROWS_A_SECOND) if took > _SLOW_SECONDS else 0)
            state.waited += took
            if request.growth.vertices:
                state.note_size()
            receipt = None
            if request.request_id:
                receipt = Receipt(
                    request_id=request.request_id,
                    fingerprint=request.fingerprint,
                    revision=state.revision,
                    time=int(time.time()),
                )
                request.write_results(receipt.results, result)
                state.receipts.add(receipt)
            whole = job.last_record is None
            records = request.records(result) if job.last_record is None else [job.last_record]
            self._log_write(_with_receipt(records, state.revision, receipt), work, whole)
            if self._archive and self._stored:
                size = request.growth.stored_bytes
                self._archive.room.watch(request.request_id, size, self._stored)
        return Reply(result, state.revision)

    def _log_write(self, records: Iterator[Record], work: int, whole: bool) -> None:
        revision = self.state.revision
        if self.log is None:
            self._feed.advance(revision, records, work)
            return

        def on_stored(stored: "asyncio.Future[None]") -> None:
            if stored.exception():
                self._fault()
            else:
                self._feed.advance(revision, again, work)

        again = None
        if whole and self._feed.followers:
            records, again = itertools.tee(records)
        self._stored = self.log.append(records)
        self._stored.add_done_callback(on_stored)
        self._on_write()

    def _fault(self) -> None:
        if not self._stopped:
            self._on_fault()

    def _answer_once_stored(self, job: Job[T], answer: Reply[T] | BaseException) -> None:
        if self._stored is None or self._stored.done():
            self._answer(job, answer, self._stored)
        else:
            self._stored.add_done_callback(partial(self._answer, job, answer))

    def _answer(
        self, job: Job[T], answer: Reply[T] | BaseException, stored: "asyncio.Future[None] | None"
    ) -> None:
        try:
            if stored is not None and (error := stored.exception()):
                raise Unavailable(str(error))
            if self._archive:
                self._archive.check_lease()
        except Unavailable as error:
            answer = error
        job.answer(answer)


def first_reply(request: Request[T], receipt: Receipt) -> Reply[T]:
    if receipt.fingerprint != request.fingerprint:
        raise InvalidArgument("this request id was used for another request")
    if receipt.forgotten:
        raise Conflict(
            f"this request was applied at revision {receipt.revision}, but its results were too "
            "large to keep for a retry"
        )
    return Reply(request.read_results(receipt.results), receipt.revision)


def _with_receipt(
    records: Iterable[Record], revision: int, receipt: Receipt | None
) -> Iterator[Record]:
    """The records of a write, with its revision and receipt in the last."""
    held = None
    for record in records:
        if held is not None:
            yield held
        held = record
    assert held is not None
    held.revision = revision
    if receipt is not None:
        held.receipts.append(receipt)
    yield held
