"""The revisions in the replies that came through one handle: the latest, and each caller's.

Threads and tasks may share a handle, so its latest reply may be later than what one of them read.
Nor can it tell for whom a thread or task reads. So a caller's own revision is always one that the
forest had reached before any read that the caller has since made, or has had made: that of its last
reply, of its last `Conflict`, or of its start. If the forest is still there, so were those reads.
"""

import asyncio
import threading
from collections.abc import Collection
from typing import NamedTuple, Protocol
from weakref import WeakKeyDictionary

from dftree._packed.bulk import bound
from dftree.errors import Conflict
from dftree.types import Revision

Stamp = tuple[int, int]  # a revision and its incarnation
_COUNTED_A_REVISION = 16  # threads and tasks: so a census costs little however many there are


class _Reply(Protocol):
    revision: int
    incarnation: int


class _Rpc(Protocol):
    @property
    def writes(self) -> bool: ...


class Caller:
    """A thread or task that uses the handle."""

    __slots__ = ("_after_conflict", "_answered", "_handle", "_stamp", "is_new")

    def __init__(self, handle: "Revisions", start: Stamp) -> None:
        self._handle, self._stamp = handle, start
        self._after_conflict: tuple[Stamp, int] | None = None
        self._answered = False  # since it last made a call
        self.is_new = True

    @property
    def stamp(self) -> Stamp:
        """A `Conflict` counts only once there has been another call, which may be the new read."""
        if self._after_conflict and self._after_conflict[1] != self._handle.calls:
            self._stamp, self._after_conflict = self._after_conflict[0], None
        return self._stamp

    def receive(self, reply: _Reply | list[_Reply], rpc: _Rpc) -> None:
        first = reply[0] if isinstance(reply, list) else reply
        self.note((first.revision, first.incarnation), self._answered and rpc.writes)

    def note(self, stamp: Stamp, writes: bool) -> None:
        """Of reads that were under way together, the earliest counts."""
        if writes or not self._answered or (stamp < self._stamp and stamp[1] == self._stamp[1]):
            self._stamp = stamp
        self._answered, self._after_conflict, self.is_new = True, None, False
        if stamp != self._handle.latest:
            self._handle.advance(stamp)

    def note_conflict(self, error: Conflict) -> None:
        """A server of the first release does not say where the forest is."""
        stamp = error._found or self._handle.latest
        self._after_conflict = stamp, self._handle.calls
        if self.is_new:  # its retry may be in a new thread or task again
            self.is_new = False
            self._handle.take_census(stamp)


class Messenger:
    """Takes one reply on behalf of several callers."""

    stamp: Stamp = (0, 0)

    def receive(self, reply: _Reply, rpc: _Rpc) -> None:
        self.stamp = reply.revision, reply.incarnation


class Condition(NamedTuple):
    """An `if_revision` as it was given, by whom, and for which incarnation if it names none."""

    given: int
    caller: Caller
    incarnation: int

    def stamp(self) -> Stamp:
        if isinstance(self.given, Revision):
            return int(self.given.own), self.given.own.incarnation
        return bound("if_revision", self.given), self.incarnation


class Revisions:
    """Nothing tells when a thread or task started. So now and then a census gives a `Caller` to
    each that is alive, and any other must have started since."""

    _census_debt = 0  # of all handles together

    def __init__(self) -> None:
        self.latest = self._first = self._thread_start = (0, 0)
        self.calls = 0
        self._callers: WeakKeyDictionary[object, Caller] = WeakKeyDictionary()
        self._task_starts: WeakKeyDictionary[asyncio.AbstractEventLoop, Stamp] = WeakKeyDictionary()

    def begin_call(self) -> Caller:
        """Ask when a call is made, since `wait_for` and `gather` run it in another task."""
        caller = self._caller()
        caller._answered = False
        self.calls += 1
        return caller

    def _caller(self) -> Caller:
        loop = asyncio._get_running_loop()
        task = loop and asyncio.current_task(loop)
        who = task or threading.current_thread()
        if found := self._callers.get(who):
            return found
        start = self._thread_start
        if loop and task:
            start = self._task_starts.setdefault(loop, self._first)
        return self._callers.setdefault(who, Caller(self, start))

    def advance(self, stamp: Stamp) -> None:
        before, self.latest = self.latest, stamp
        if before == (0, 0):
            self._first = self._thread_start = stamp
            self._task_starts.update(dict.fromkeys(self._task_starts, stamp))
        else:
            Revisions._census_debt -= _COUNTED_A_REVISION
            if Revisions._census_debt <= 0:
                self.take_census(stamp)

    def take_census(self, reached: Stamp) -> None:
        counted = self._count_in(threading.enumerate(), self._thread_start)
        self._thread_start = reached
        for each in self._task_starts.keyrefs():
            if loop := each():
                counted += self._count_in(asyncio.all_tasks(loop), self._task_starts[loop])
                self._task_starts[loop] = reached
        Revisions._census_debt = counted

    def _count_in(self, alive: Collection[object], start: Stamp) -> int:
        for who in alive:
            if who not in self._callers:
                self._callers.setdefault(who, Caller(self, start))
        return len(alive)

    def revision(self) -> Revision:
        own, revision = self._caller().stamp, Revision(*self.latest)
        if own != (revision, revision.incarnation):
            revision._own = Revision(*own)
        return revision

    def condition(self, if_revision: int | None) -> Condition | None:
        if if_revision is None:
            return None
        caller = self._caller()
        return Condition(if_revision, caller, caller.stamp[1])
