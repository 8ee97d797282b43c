"""Read-only embedded forests that follow one on a server. They need the engine."""

import asyncio
import contextlib
import math
import os
import threading
from collections.abc import Generator
from dataclasses import replace
from time import monotonic
from typing import Any, TypeVar
from weakref import WeakSet

from dftree._calls.forest import ForestCalls
from dftree._limits import NO_LIMITS, shown
from dftree._operations import WRITES, Op
from dftree._packed.batch import Batch, Call, Outcome
from dftree._packed.bulk import BulkCall, Result, bound
from dftree.errors import DeadlineExceeded, DftreeError, InvalidArgument, PermissionDenied
from dftree.types import ForestInfo, Revision
from dftree_client._follower import Follower
from dftree_client._stream import Write
from dftree_client._transport import checked_timeout
from dftree_engine._forest import Forest, ForestBatch
from dftree_engine._inner import ForestCore, Replay, apply

__all__ = ["AsyncMirror", "Mirror"]

K = TypeVar("K", bound=int | str)
Self = TypeVar("Self", bound="_Mirror[Any]")

_LONGEST_WAIT = 10**6  # seconds: within what any system can sleep
_OPEN: "WeakSet[_Mirror[Any]]" = WeakSet()


class _Mirror(Forest[K]):
    """Every query takes the copy's lock, as does the follower for whole revisions. Every query
    also goes through `_direct`, which is therefore where a mirror that lags is held back."""

    def __init__(self, name: str, follower: Follower) -> None:
        self.name, self._follower = name, follower
        self._copy, self._revision = ForestCore(int), Revision(0)
        self._pinned_by: int | None = None  # a thread
        _OPEN.add(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"

    def __reduce__(self) -> tuple[object, ...]:
        """A copy is a plain forest, which follows nothing."""
        contents, _ = self.__getstate__()
        return Forest, (), (contents, {})

    @property
    def revision(self) -> Revision:
        """The revision that queries see now."""
        with self._lock:
            return self._revision

    @contextlib.contextmanager
    def pinned(self) -> Generator[Revision, None, None]:
        """Within this block, queries all see the revision that it gives. The follower and other
        threads wait meanwhile, so keep it short."""
        with self._lock:
            outer, self._pinned_by = self._pinned_by, threading.get_ident()
            try:
                yield self._revision
            finally:
                self._pinned_by = outer

    def close(self) -> None:
        """Stop following, and free the copy."""
        self._follower.end(InvalidArgument("the mirror is closed"))
        with self._lock:
            self._copy = ForestCore(int)

    # Queries

    def batch(self, atomic: bool = False, if_revision: None = None) -> "ForestBatch[K]":
        """Collect queries of any mix, to `run` at one revision."""
        if if_revision is not None:
            raise InvalidArgument("a mirror takes no if_revision: pinned() gives the revision")
        return super().batch(atomic)

    @property
    def _direct(self) -> ForestCore:  # type: ignore[override]
        if monotonic() > self._follower.good_until:
            raise self._follower.refusal()
        return self._copy

    _core = _direct

    @property
    @contextlib.contextmanager
    def _lock(self) -> Generator[None, None, None]:  # type: ignore[override]
        """That of the copy in use, which may be replaced while a thread waits for it."""
        while True:
            with (copy := self._copy).lock:
                if copy is self._copy:
                    yield
                    return

    def _call(self, call: Call) -> Any:
        if call.op.writes:
            raise self._read_only()
        with self._lock:
            return self._core.call(call)

    def _run(self, batch: Batch, atomic: bool = False) -> Outcome:
        if batch.any(WRITES):
            raise self._read_only()
        with self._lock:
            outcome = self._core.run(batch, stop_at_failure=atomic)
        failed = atomic and outcome.failures
        return Outcome.undone(batch.size, outcome.failures) if failed else outcome

    def _bulk_result(self, call: BulkCall) -> Result:
        if call.op.writes:
            raise self._read_only()
        with self._lock:
            result = super()._bulk_result(call)
            return (
                replace(result, revision=self._revision)
                if isinstance(result, ForestInfo)
                else result
            )

    def _read_only(self) -> PermissionDenied:
        return PermissionDenied(f"a mirror is read-only: write to forest({shown(self.name)})")

    # For the follower

    def _load(self, key_type: type, snapshot: Write, incarnation: int) -> None:
        """Queries go on with the old copy meanwhile."""
        copy = ForestCore(key_type)
        copy.set_limits(NO_LIMITS)
        _replay(copy, [snapshot])
        with self._lock, copy.lock:
            if not self._follower.ending:
                self._copy, self._revision = copy, Revision(snapshot.revision, incarnation)

    def _apply(self, writes: list[Write]) -> None:
        with self._lock:
            if self._follower.ending:
                return
            try:
                _replay(self._copy, writes)
            except Exception as error:  # no query may see the part that was applied
                self._follower.end(DftreeError(f"the mirror cannot apply a change: {error}"))
            else:
                self._revision = Revision(writes[-1].revision, self._revision.incarnation)

    # Waiting

    def _has_reached(self, revision: int) -> bool:
        if self._follower.ending:
            raise self._follower.refusal()
        if self._follower.revision < 0:
            return False
        if isinstance(revision, Revision) and revision.incarnation != self._revision.incarnation:
            raise InvalidArgument(f"that revision is not of the {shown(self.name)} mirrored here")
        return self._follower.revision >= revision and monotonic() <= self._follower.good_until

    def _too_late(self, revision: int) -> DeadlineExceeded:
        if self._follower.revision < 0:
            return DeadlineExceeded(f"the mirror of {shown(self.name)} did not load in time")
        if self._follower.revision >= revision:
            return DeadlineExceeded(str(self._follower.refusal()))
        return DeadlineExceeded(f"the mirror is at revision {self._revision}, not yet {revision}")

    def _pause(self, revision: int, since: float, timeout: float | None) -> float:
        """For how long a wait that began at `since` may sleep before it looks again."""
        if self._pinned_by == threading.get_ident() and revision > self._revision:
            raise InvalidArgument(
                f"pinned() holds the mirror at revision {self._revision}, so it cannot reach "
                f"{revision}: wait before that block"
            )
        left = math.inf if timeout is None else since + timeout - monotonic()
        if left <= 0:
            raise self._too_late(revision)
        if self._follower.revision >= 0 and timeout is None:
            left = max(self._follower.good_until, since + self._follower.max_lag) - monotonic()
            if left <= 0:
                raise self._follower.refusal()
        return min(left, _LONGEST_WAIT)


# A compiled shortcut would take a write straight to `_direct`. The plain method goes to `_call`.
for _op in Op:
    if _op.writes and not _op.on_graph:
        setattr(_Mirror, _op.method, vars(ForestCalls)[_op.method])


def _check_revision(revision: int) -> None:
    if revision is None:
        raise InvalidArgument("revision must be an int, not None")
    bound("revision", revision)


def _replay(core: ForestCore, writes: list[Write]) -> None:
    replay = Replay(core.key_type, core.column_types)
    for write in writes:
        for step in write.steps:
            for update in replay.take(step):
                apply(update, core)
    for update in replay.finish():
        apply(update, core)


class Mirror(_Mirror[K]):
    """From `Client.mirror`. It has every query of an embedded forest, and threads may share it."""

    def __init__(self, name: str, follower: Follower, timeout: float | None) -> None:
        super().__init__(name, follower)
        follower.start(self)
        try:
            self.wait(0, timeout or _LONGEST_WAIT)
        except BaseException:
            self.close()
            raise

    def wait(self, revision: int, timeout: float | None = None) -> None:
        """Return once queries see this revision or a later one. Raises `DeadlineExceeded` after
        `timeout` seconds or, given none, `Unavailable` once it has lagged for `max_lag`."""
        _check_revision(revision)
        since, timeout, moved = monotonic(), checked_timeout(timeout), threading.Event()
        stop_listening = self._follower.listen(moved.set)
        try:
            while not self._has_reached(revision):
                moved.wait(self._pause(revision, since, timeout))
                moved.clear()
        finally:
            stop_listening()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncMirror(_Mirror[K]):
    """From `AsyncClient.mirror`, to be entered or awaited. Its queries are plain calls."""

    def __init__(self, name: str, follower: Follower, timeout: float | None) -> None:
        super().__init__(name, follower)
        self._timeout, self._started = timeout, False

    async def wait(self, revision: int, timeout: float | None = None) -> None:
        """As `Mirror.wait`."""
        _check_revision(revision)
        since, timeout, moved = monotonic(), checked_timeout(timeout), asyncio.Event()
        loop = asyncio.get_running_loop()
        if not self._started:
            self._started = True
            self._follower.start(self)

        def wake() -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(moved.set)

        stop_listening = self._follower.listen(wake)
        try:
            while not self._has_reached(revision):
                timer = loop.call_later(self._pause(revision, since, timeout), moved.set)
                try:
                    await moved.wait()
                finally:
                    timer.cancel()
                moved.clear()
        finally:
            stop_listening()

    async def __aenter__(self) -> "AsyncMirror[K]":
        try:
            await self.wait(0, self._timeout or _LONGEST_WAIT)
        except BaseException:
            self.close()
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()

    def __await__(self) -> Generator[object, None, "AsyncMirror[K]"]:
        return self.__aenter__().__await__()


def _end_in_child() -> None:
    """The follower's thread is not in the child, and may have held the locks."""
    for mirror in _OPEN:
        mirror._copy = ForestCore(int)
        mirror._follower.abandon(InvalidArgument("a mirror does not survive a fork: open it after"))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_end_in_child)
