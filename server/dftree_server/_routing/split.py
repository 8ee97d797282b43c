"""Divides a batch among workers, and puts their outcomes back in order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftree._operations import Op, Role, having
from dftree._packed.batch import Batch, Outcome
from dftree._packed.cells import NO_OBJECTS, NO_WORDS, NOTHING, Cells, Kind
from dftree.errors import NotFound
from dftree_engine._inner import Directory
from dftree_server._routing.balance import distinct

_JOINS, _PAIRS = having(Role.JOIN), having(Role.PAIR)
_COUNTS = np.arange(256) == int(Op.COUNT)
_KIND_APART = np.full(256, Kind.NONE, np.uint8)
_KIND_APART[[op for op in Op if op.across_trees is False]] = Kind.BOOL


class Split(NamedTuple):
    """A row goes to the worker of its vertex.

    A pair query about two workers' trees has its answer already, provided that both vertices
    exist at that point of the batch. So it goes to both, as a question about one vertex alone.
    A count of the whole forest goes to all, and their answers add up.
    """

    batch: Batch
    rows: dict[int, NDArray[np.intp] | slice]
    homes: NDArray[np.int32] | None = None
    crossing: NDArray[np.bool_] | None = None  # None if no row names two workers' vertices
    everywhere: NDArray[np.bool_] | None = None  # None if no row counts the whole forest

    @classmethod
    def whole(cls, batch: Batch, worker: int) -> "Split":
        return cls(batch, {worker: slice(None)})

    @classmethod
    def by_key(cls, batch: Batch, directory: Directory, workers: list[int]) -> "Split":
        split = cls._by_key(batch, directory, workers[0])
        if not (batch.vertex.holds(Kind.NONE) and batch.any(_COUNTS)):
            return split
        everywhere, rows = batch.where(_COUNTS) & batch.vertex.where(Kind.NONE, batch.size), {}
        for worker in sorted({*workers, *split.rows}):  # a new key may be the first of its worker
            mine = everywhere.copy()
            mine[split.rows.get(worker, [])] = True
            if mine.any():
                rows[worker] = np.flatnonzero(mine)
        return split._replace(rows=dict(rows), everywhere=everywhere)

    @classmethod
    def _by_key(cls, batch: Batch, directory: Directory, home: int) -> "Split":
        """A row about no known vertex goes to the worker `home`."""
        homes, crossing = directory.find(batch.with_renames_as_adds().vertex, batch.size), None
        homes[homes < 0] = home
        if batch.other is not NOTHING:
            others = directory.find(batch.other, batch.size)
            crossing = (others != homes) & (others >= 0) & batch.where(_JOINS | _PAIRS)
        if crossing is None or not crossing.any():
            workers = distinct(homes)
            if len(workers) <= 1:
                return cls.whole(batch, workers[0] if workers else home)
            return cls(batch, {worker: np.flatnonzero(homes == worker) for worker in workers})
        others[~crossing] = -1
        workers = distinct(np.concatenate([homes, others[crossing]]))
        rows = {
            worker: np.flatnonzero((homes == worker) | (others == worker)) for worker in workers
        }
        return cls(batch, dict(rows), homes, crossing)

    def joins_workers(self) -> bool:
        return self.crossing is not None and bool((self.crossing & self.batch.where(_JOINS)).any())

    def parts(self) -> dict[int, Batch]:
        parts = {worker: self.batch.take(rows) for worker, rows in self.rows.items()}
        if self.crossing is None or self.homes is None:
            return parts
        for worker, part in parts.items():
            rows = self.rows[worker]
            away = self.crossing[rows] & (self.homes[rows] != worker)
            parts[worker] = part._replace(
                ops=np.where(away, np.uint8(Op.ROOT), part.ops),
                vertex=part.vertex.overlaid(away, part.other),
                other=part.other.overlaid(self.crossing[rows], part.vertex),
            )
        return parts

    def merge(self, outcomes: dict[int, Outcome]) -> Outcome:
        if len(outcomes) == 1:
            return next(iter(outcomes.values()))
        whole = Outcome.blank(self.batch.size)
        second_keys_missing: dict[int, Exception] = {}
        for worker, outcome in outcomes.items():
            rows = self.rows[worker]
            if self.homes is not None and isinstance(rows, np.ndarray):
                away = [row for row in outcome.failures if self.homes[rows[row]] != worker]
                second_keys_missing |= {int(rows[row]): outcome.failures.pop(row) for row in away}
            whole.put(rows, outcome)
        if self.everywhere is not None:
            whole.results.words[self.everywhere] = sum(
                np.broadcast_to(each.results.words, each.size)[self.everywhere[self.rows[worker]]]
                for worker, each in outcomes.items()
            )
        if self.crossing is None:
            return whole
        for row, error in second_keys_missing.items():
            if not isinstance(whole.failures.get(row), NotFound):
                whole.failures[row] = error
        rows = np.flatnonzero(self.crossing)
        apart = Cells(_KIND_APART.take(self.batch.take(rows).ops), NO_WORDS, NO_OBJECTS)
        whole.results.put(rows, apart).put(np.array(list(whole.failures), np.intp), NOTHING)
        return whole
