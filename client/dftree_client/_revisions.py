"""The revisions in the replies that came through one handle: the latest, and each caller's.

Threads and tasks may share a handle, so its latest reply may be later than what one of them read.
A write that depends on a read must name the revision of that caller's own reply.
"""

import asyncio
import threading
from typing import NamedTuple, Protocol
from weakref import WeakKeyDictionary

from dftree._packed.bulk import bound
from dftree.types import Revision

Stamp = tuple[int, int]  # a revision and its incarnation


class _Reply(Protocol):
    revision: int
    incarnation: int


class Caller:
    """A thread or task that uses the handle."""

    __slots__ = ("_handle", "stamp")

    def __init__(self, handle: "Revisions") -> None:
        self._handle = handle
        self.stamp: Stamp | None = None

    def receive(self, reply: _Reply | list[_Reply]) -> None:
        first = reply[0] if isinstance(reply, list) else reply
        self.note((first.revision, first.incarnation))

    def note(self, stamp: Stamp) -> None:
        self.stamp = self._handle.latest = stamp


class Condition(NamedTuple):
    """An `if_revision` as it was given, by whom, and for which incarnation if it names none."""

    given: int
    caller: Caller
    incarnation: int

    def stamp(self) -> Stamp:
        if isinstance(self.given, Revision):
            return int(self.given.own), self.given.own.incarnation
        return bound("if_revision", self.given), self.incarnation

    def failed(self) -> None:
        """A caller that does its reads in other threads or tasks would fail for ever on an old
        reply of its own. Until it has a new one, it goes by the handle's latest."""
        self.caller.stamp = None


class Revisions:
    def __init__(self) -> None:
        self.latest: Stamp = (0, 0)
        self._callers: WeakKeyDictionary[object, Caller] = WeakKeyDictionary()

    def caller(self) -> Caller:
        """Ask when a call is made, since `wait_for` and `gather` run it in another task."""
        loop = asyncio._get_running_loop()
        who = (loop and asyncio.current_task(loop)) or threading.current_thread()
        found = self._callers.get(who)
        if found is None:
            found = self._callers[who] = Caller(self)
        return found

    def revision(self) -> Revision:
        own, revision = self.caller().stamp, Revision(*self.latest)
        if own and own != (revision, revision.incarnation):
            revision._own = Revision(*own)
        return revision

    def condition(self, if_revision: int | None) -> Condition | None:
        if if_revision is None:
            return None
        caller = self.caller()
        return Condition(if_revision, caller, (caller.stamp or self.latest)[1])
