"""How much of a log stays after a snapshot has replaced it, for those who follow it.

A head divides its recent writes into eras, each about an eighth of what is kept, and lets go of
the oldest era at a time:

    blocks    . . . . [ era ][ era ][  era  ][ era ]
                      ^ first_kept      ^ log_start ^ log_end

It also notes each server's term of writing. Two copies of a store may come to have different
writes under one revision, but never in one term.
"""

import bisect
from typing import NamedTuple

from dftree._limits import shown
from dftree.errors import Compacted
from dftree_server._storage.format_pb2 import Head

_ERAS = 8


class Retention(NamedTuple):
    seconds: float = 0
    bytes: int = 0

    def note_write(self, head: Head, start: int, size: int, now: float) -> None:
        """For a write of `size` bytes, whose first block is `start`."""
        if not (self.seconds and self.bytes):
            del head.history[:]
            return
        eras, length = head.history, self.seconds / _ERAS
        if (
            not eras
            or eras[-1].bytes + size > self.bytes // _ERAS
            or eras[-1].time // length != now // length
        ):
            eras.add(start=start)
        eras[-1].bytes += size
        eras[-1].time = now
        del eras[: self.expired(head, now)]

    def expired(self, head: Head, now: float) -> int:
        """How many of the oldest eras are past the time, or do not fit."""
        count, size = 0, sum(era.bytes for era in head.history)
        for era in head.history:
            if size <= self.bytes and era.time > now - self.seconds:
                break
            count, size = count + 1, size - era.bytes
        return count


def first_kept(head: Head) -> int:
    """The first block of the log that is still stored. A write starts there."""
    return min(head.history[0].start, head.log_start) if head.history else head.log_start


def note_term(head: Head, term: int, revision: int, start: int) -> None:
    """For the write of that revision, whose first block is `start`."""
    terms = head.terms
    if not terms or terms[-1].id != term:
        terms.add(id=term, revision=revision, start=start)
    while len(terms) > 1 and terms[1].start < first_kept(head):
        del terms[0]


def term_of(head: Head, revision: int) -> int:
    """0 if the revision is from before those that are noted."""
    begun = bisect.bisect(head.terms, revision, key=lambda term: term.revision)
    return head.terms[begun - 1].id if begun else 0


def compacted(name: str, since: int, oldest: int) -> Compacted:
    error = Compacted(
        f"the changes of {shown(name)} after revision {since} are older than the server keeps: a "
        f"watch can start after revision {oldest}"
    )
    error.oldest = oldest
    return error
