"""Groups changes into commits, on a thread that does all of the store's I/O."""

import asyncio
import logging
import math
import threading
import time
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Generic, ParamSpec, Protocol, TypeVar

from dftree.errors import Unavailable
from dftree_server._storage.envelope import seal
from dftree_server._storage.format_pb2 import Head, Root
from dftree_server._storage.store import Block, Store
from dftree_server._storage.store_thread import StoreThread
from dftree_server._telemetry.metrics import COMMIT_FAILURES, COMMIT_SECONDS

T = TypeVar("T")
P = ParamSpec("P")
ROOT, SCRATCH = 0, 1  # streams
EVERYTHING = 2**62
HEAD = EVERYTHING - 1  # the last block of a log's stream, which only a dataset's drop trims away

_log = logging.getLogger(__name__)
_PROBE_SECONDS = 0.5
_LARGEST_PROBE = 256 << 10  # so that room for ordinary writes is enough, whatever failed
_SLOWEST_BYTES_A_SECOND = 4 << 20
_CLOSING_SECONDS = 2.0


class Transaction:
    """One commit in the making. The root and the heads are copied when they are first changed."""

    def __init__(self, root: Root, heads: dict[int, Head]) -> None:
        self.blocks: list[Block] = []
        self.trims: list[tuple[int, int]] = []
        self.root: Root | None = None
        self.heads: dict[int, Head] = {}
        self.on_failure: list[Callable[[], None]] = []
        self._stored_root, self._stored_heads = root, heads

    def edit_root(self) -> Root:
        if self.root is None:
            self.root = Root()
            self.root.CopyFrom(self._stored_root)
        return self.root

    def edit_head(self, dataset: int) -> Head:
        if dataset not in self.heads:
            self.heads[dataset] = Head()
            if dataset in self._stored_heads:
                self.heads[dataset].CopyFrom(self._stored_heads[dataset])
        return self.heads[dataset]


def position_of(root: Root, heads: dict[int, Head]) -> int:
    return max([root.position, *(head.position for head in heads.values())])


class _Queued(Protocol):
    def apply(self, transaction: Transaction) -> None: ...

    def settle(self, failure: Unavailable | None) -> None: ...


class _Edit(Generic[T]):
    """An edit, and the future of what it returns."""

    def __init__(self, edit: Callable[[Transaction], T], future: "asyncio.Future[T]") -> None:
        self._edit, self._future = edit, future
        self._declined: Unavailable | None = None

    def apply(self, transaction: Transaction) -> None:
        try:
            self._result = self._edit(transaction)
        except Unavailable as error:
            self._declined = error

    def settle(self, failure: Unavailable | None) -> None:
        if self._future.done():
            return
        if error := failure or self._declined:
            self._future.set_exception(error)
        else:
            self._future.set_result(self._result)


class Committer:
    """A commit that fails may still have happened. So the next one writes the root and the heads
    that it touched again, as they were, and from then on it has not."""

    def __init__(self, store: Store, timeout: float = math.inf) -> None:
        self.store, self._timeout = store, timeout
        self.root = Root(last_stream=SCRATCH)
        self.heads: dict[int, Head] = {}
        self.position = self._attempted = 0
        """That of the root and the heads. A commit that fails uses one up."""
        self.leading = False
        self.failure: Unavailable | None = None
        """That of the last commit to fail, until a probe finds that the store takes writes."""
        self._thread = StoreThread()
        self._loop = asyncio.get_running_loop()
        self._queue: list[_Queued] = []
        self._queue_lock = threading.Lock()
        self._doubted: set[int] | None = set()  # so a new store's first commit has a root
        self._tasks: set[asyncio.Task[None]] = set()
        self._due, self._failed_late = math.inf, False

    def adopt(self, root: Root, heads: dict[int, Head], position: int) -> None:
        """Go by what the store was found to hold. No commit may be under way."""
        self.root, self.heads, self._doubted = root, heads, set()
        self.position = self._attempted = position

    def keep_running(self, work: Coroutine[None, None, None]) -> None:
        """Until it ends, or the store is closed."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def io(self, function: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
        return await self._thread.run(partial(function, *arguments, **keywords))

    @property
    def stalled(self) -> bool:
        """Whether a commit is overdue. If it then fails, the next may well hang too, so the stall
        lasts until that one has ended."""
        return self._failed_late or time.monotonic() > self._due

    @property
    def refusal(self) -> Unavailable | None:
        """Why writes are being refused, if they are."""
        if self.stalled:
            return Unavailable("the store cannot be written: a commit has passed commit_timeout")
        return self.failure

    def commit(self, edit: Callable[[Transaction], T]) -> "asyncio.Future[T]":
        """Queue an edit, to run on the store's thread. The future has its result once that is on
        disk. An edit may decline, by raising `Unavailable` before it changes anything."""
        future: asyncio.Future[T] = self._loop.create_future()
        if not self.leading:
            future.set_exception(Unavailable("this server does not lead"))
            return future
        with self._queue_lock:
            self._queue.append(_Edit(edit, future))
            if len(self._queue) == 1:
                self._thread.post(self._commit_queued)
        return future

    async def resign(self) -> None:
        """Close the store, once every commit so far has ended. It may be acquired again."""
        self.leading = False
        self._cancel_tasks()
        impatience = self._loop.call_later(_CLOSING_SECONDS, self.store.interrupt)
        await asyncio.shield(self.io(self.store.close))
        impatience.cancel()
        self._cancel_tasks()  # a commit that failed meanwhile has started a probe
        self.failure, self._failed_late = None, False

    async def close(self) -> None:
        await self.resign()
        self._thread.stop()

    def _cancel_tasks(self) -> None:
        for task in self._tasks:
            task.cancel()

    def _commit_queued(self) -> None:
        with self._queue_lock:
            queued, self._queue = self._queue, []
        transaction = Transaction(self.root, self.heads)
        errors, failure = [], None
        for edit in queued:
            try:
                edit.apply(transaction)
            except Exception as error:
                errors.append(error)  # the others still run, so that each hears of the failure
        try:
            if errors:
                raise errors[0]
            self._write(transaction)
        except Exception as error:
            self._doubted = {*(self._doubted or ()), *transaction.heads}
            for callback in transaction.on_failure:
                callback()
            failure = Unavailable(f"the store cannot be written: {error}")
            size = sum(len(block.data) for block in transaction.blocks)
            self._loop.call_soon_threadsafe(self._refuse_writes, failure, size)
        self._loop.call_soon_threadsafe(_settle, queued, failure)

    def _write(self, transaction: Transaction) -> None:
        if self._doubted is not None:
            transaction.edit_root()
            for dataset in self._doubted & self.heads.keys():
                transaction.edit_head(dataset)
        self._number(transaction)
        heads = [seal(dataset, HEAD, head) for dataset, head in transaction.heads.items()]
        blocks = transaction.blocks + heads
        if transaction.root is not None:
            blocks.append(seal(ROOT, 0, transaction.root))
        if blocks or transaction.trims:
            self._timed_write(blocks, transaction.trims)
        self._doubted = None
        self.heads.update(transaction.heads)
        if transaction.root is not None:
            self.root = transaction.root
            for dropped in self.heads.keys() - set(self.root.datasets):
                del self.heads[dropped]
        self.position = self._attempted
        self.store.settle(self.position)

    def _number(self, transaction: Transaction) -> None:
        self._attempted += bool(transaction.heads or transaction.root is not None)
        if transaction.root is not None:
            transaction.root.position = self._attempted
        for dataset, head in transaction.heads.items():
            head.position = self._attempted
            if prior := self.heads.get(dataset):
                head.prior_end, head.prior_checksum = prior.log_end, prior.log_checksum

    def _timed_write(self, blocks: list[Block], trims: list[tuple[int, int]]) -> None:
        size = sum(len(block.data) for block in blocks)
        started = time.monotonic()
        self._due = started + self._timeout + size / _SLOWEST_BYTES_A_SECOND
        try:
            self.store.write(blocks, trims)
            self._failed_late = False
        except Exception:
            COMMIT_FAILURES.inc()
            self._failed_late = time.monotonic() > self._due
            raise
        finally:
            self._due = math.inf
            COMMIT_SECONDS.observe(time.monotonic() - started)

    def _refuse_writes(self, failure: Unavailable, size: int) -> None:
        if self.failure is None:
            _log.error("refusing writes: %s", failure)
            self.keep_running(self._probe(min(size, _LARGEST_PROBE)))
        self.failure = failure

    async def _probe(self, size: int) -> None:
        while True:
            await asyncio.sleep(_PROBE_SECONDS)
            try:
                await self.commit(lambda t: t.blocks.append(Block(SCRATCH, 0, bytes(size))))
                await self.commit(lambda t: t.trims.append((SCRATCH, EVERYTHING)))
            except Unavailable:
                continue
            _log.info("the store takes writes again")
            self.failure = None
            return


def _settle(edits: list[_Queued], failure: Unavailable | None) -> None:
    for edit in edits:
        edit.settle(failure)
