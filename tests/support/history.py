"""What concurrent clients asked of one dataset and were told, checked against the model.

Clients retry until they get an answer, so every outcome is known. The writes must then claim the
revisions 1, 2, 3, ... once each: a lost write shows as a revision claimed twice, and a write
applied twice as one that nobody claims. That order must agree with the clock, and with the model.
"""

import bisect
import contextlib
import itertools
import threading
from collections import defaultdict
from typing import Any, NamedTuple

from dftree.errors import BatchError, Conflict, DftreeError
from support.graph_model import GRAPH_UPDATES
from support.model import Model
from support.scenario import ALL_COLUMNS, INDEXING, UPDATES, as_rows


class Violation(AssertionError):
    pass


def _failed(outcome):
    return isinstance(outcome, type)


class Single(NamedTuple):
    step: Any

    def send(self, forest):
        return self.step.outcome(forest)

    def expect(self, model, revision):
        return self.step.outcome(model)

    def wrote(self, outcome):
        if self.step.name == "sync":
            return not _failed(outcome) and bool(outcome) and not self.step.options["dry_run"]
        writes = (*UPDATES, *GRAPH_UPDATES, *INDEXING, "load", "add_column", "drop_column")
        return self.step.name in writes and not _failed(outcome)


class Sort(Single):
    """It writes only if the order changes, and its reply does not say whether it did."""


class Export(NamedTuple):
    def send(self, forest):
        return as_rows(forest.export())

    def expect(self, model, revision):
        return model.rows()

    def wrote(self, outcome):
        return False


class Batch(NamedTuple):
    steps: list
    atomic: bool = False
    if_revision: int | None = None

    def send(self, forest):
        batch = forest.batch(self.atomic, self.if_revision)
        for step in self.steps:
            step.on(batch)
        try:
            return batch.run()
        except BatchError as error:
            failures = {row: type(failure) for row, failure in error.failures.items()}
            return [failures.get(row, result) for row, result in enumerate(error.results)]
        except DftreeError as error:
            return type(error)

    def expect(self, model, revision):
        if self.if_revision not in (None, revision):
            return Conflict
        outcomes = [step.outcome(model) for step in self.steps]
        if self.atomic and any(map(_failed, outcomes)):
            first = list(map(_failed, outcomes)).index(True)
            return [outcome if row == first else None for row, outcome in enumerate(outcomes)]
        return outcomes

    def wrote(self, outcome):
        if _failed(outcome) or (self.atomic and any(map(_failed, outcome))):
            return False
        return any(Single(s).wrote(each) for s, each in zip(self.steps, outcome, strict=True))


class Event(NamedTuple):
    request: Single | Export | Batch
    outcome: Any
    revision: int | None  # an error comes without one
    sent: int
    answered: int
    wrote: bool = False


class History:
    def __init__(self, new_model=lambda: Model(ALL_COLUMNS)):
        self._new_model = new_model
        self.events, self.writes, self._observed = [], 0, []
        self._clock, self._lock = itertools.count(), threading.Lock()
        self._one_sort = threading.Lock()

    def record(self, request, forest):
        with self._one_sort if isinstance(request, Sort) else contextlib.nullcontext():
            sent = next(self._clock)
            outcome = request.send(forest)
            revision = None if _failed(outcome) else forest.revision.own
            wrote = request.wrote(outcome)
            with self._lock:
                answered = next(self._clock)
                self.events.append(Event(request, outcome, revision, sent, answered, wrote))
                self.writes += wrote

    def observe(self, request, copy, revision):
        """A read of a follower's copy. It may lag, but must be right for its revision."""
        self._observed.append(Event(request, request.send(copy), revision, 0, 0))

    def record_lagging(self, request, forest):
        """The same for a read that a standby may answer. An error names no revision."""
        if not _failed(outcome := request.send(forest)):
            self._observed.append(Event(request, outcome, forest.revision.own, 0, 0))

    def _find_sorts_that_wrote(self):
        """Sorts take turns, so it is the first to name a revision that no other write claims."""
        claimed = {None, 0, *(event.revision for event in self.events if event.wrote)}
        for position, event in enumerate(self.events):
            if isinstance(event.request, Sort) and event.revision not in claimed:
                claimed.add(event.revision)
                self.events[position] = event._replace(wrote=True)
                self.writes += 1

    def check(self):
        self._find_sorts_that_wrote()
        writes = sorted((e for e in self.events if e.wrote), key=lambda e: e.revision)
        for revision, write in enumerate(writes, 1):
            if write.revision < revision:
                raise Violation(f"a write was lost: two were given revision {write.revision}")
            if write.revision > revision:
                raise Violation(f"nobody was told of the write that made revision {revision}")
        model, due, pending = self._new_model(), self._others_by_first_revision(len(writes)), []
        for revision in range(len(writes) + 1):
            if revision:
                write = writes[revision - 1]
                if (expected := write.request.expect(model, revision - 1)) != write.outcome:
                    raise Violation(f"the model gives {expected} for {write}")
            pending = [
                (event, last)
                for event, last in pending + due[revision]
                if event.request.expect(model.copy(), revision) != event.outcome
            ]
            for event, last in pending:
                if last == revision:
                    raise Violation(f"no revision that it could have seen explains {event}")

    def _others_by_first_revision(self, final):
        """Each event that changed nothing, with the last revision that it may have seen."""
        dated = [event for event in self.events if event.revision is not None]
        answered = [event.answered for event in dated]
        floors = [0, *itertools.accumulate((event.revision for event in dated), max)]
        dated.sort(key=lambda event: event.sent)
        sent = [event.sent for event in dated]
        seen = (event.revision - event.wrote for event in reversed(dated))
        ceilings = list(itertools.accumulate(seen, min, initial=final))[::-1]
        due = defaultdict(list)
        for event in self._observed:
            if event.revision > final:
                raise Violation(
                    f"a follower saw revision {event.revision}, and {final} is the last"
                )
            due[event.revision].append((event, event.revision))
        for event in self.events:
            floor = floors[bisect.bisect(answered, event.sent)]
            if event.revision is None:
                due[floor].append((event, ceilings[bisect.bisect(sent, event.answered)]))
            elif not floor <= event.revision - event.wrote <= final:
                raise Violation(f"{event} came after revision {floor}, and {final} is the last")
            elif not event.wrote:
                due[event.revision].append((event, event.revision))
        return due
