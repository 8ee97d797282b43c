"""`sync`: from rows to the plain updates that make a forest agree with them.

Each shard compares the rows of its own vertices. All that follows works on the differences alone,
and checks everything first, so that no update can fail.

The rows that *arrive* under a parent, new or moved, are put in an order in which no move meets a
cycle. For that, each hangs from the nearest arrival at or above its new parent:

    r > a > x > b      rows (b, r), (a, x)       b hangs from nothing, but a from a: a cycle
                       rows (a, b), (b, r)       a hangs from b, so b moves first

Their pre-order settles every ancestor of a vertex before it, and keeps siblings in row order.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftree._limits import TextLimits, shown
from dftree._operations import Op
from dftree._packed.batch import Batch
from dftree._packed.bulk import BulkCall
from dftree._packed.cells import NOTHING, Cells, Keys, Kind, Rows
from dftree._values.column_types import Declared
from dftree.errors import InvalidArgument, NotFound
from dftree.types import SyncResult
from dftree_engine._core import (
    Comparison,
    Directory,
    ForestCore,
    checked_keys,
    nearest_among,
    preorder,
)
from dftree_engine._signals import signals_deferred
from dftree_engine._trees import (
    Load,
    Trees,
    cells_of,
    checked_columns,
    cycle_error,
    numbered,
    plain_keys,
)

Numbers = NDArray[np.int64]
_WORTH_A_LOAD = 64  # new vertices


class Wanted(NamedTuple):
    """The arguments of `sync`, of the forest's types."""

    keys: Keys
    parents: Cells
    weights: NDArray[np.float64] | None
    values: dict[str, NDArray[np.generic]]
    remove: Keys
    prune: bool

    @classmethod
    def of(
        cls, call: BulkCall, key_type: type, columns: Mapping[str, Declared], limits: TextLimits
    ) -> "Wanted":
        table = call.rows
        keys, weights, values = checked_columns(table, key_type, columns, limits)
        return cls(
            keys,
            plain_keys(table.parents, table.size),
            None if table.weights is NOTHING else weights,
            values,
            checked_keys(*call.remove, key_type, limits),
            call.prune,
        )

    def take(self, rows: Rows) -> "Wanted":
        return self._replace(
            keys=self.keys[rows],
            parents=self.parents.take(rows),
            weights=None if self.weights is None else self.weights[rows],
            values={name: array[rows] for name, array in self.values.items()},
        )


class Differences(NamedTuple):
    """What one shard finds. Numbers are rows."""

    found: NDArray[np.bool_]
    repeats: bool
    moved: Numbers
    old_weights: NDArray[np.float64]
    reweighed: Numbers
    changed: dict[str, Numbers]
    doomed: Keys


def compare(core: ForestCore, wanted: Wanted) -> Differences:
    comparison = Comparison(core, wanted.keys, wanted.prune)
    edges = comparison.edges(wanted.parents, wanted.weights)
    changed = {name: comparison.changed(name, array) for name, array in wanted.values.items()}
    doomed = wanted.remove
    if wanted.prune:
        doomed = comparison.without_rows()
    elif len(doomed):
        doomed = np.unique(doomed[core.holds(Cells.of_keys(doomed), len(doomed))])
    return Differences(comparison.found(), comparison.repeats, *edges, changed, doomed)


def all_differences(wanted: Wanted, parts: Sequence[tuple[Numbers, Differences]]) -> Differences:
    """Given the rows that each of at least one shard compared, and what it found."""
    found = np.zeros(len(wanted.keys), np.bool_)
    for rows, part in parts:
        found[rows] = part.found
    return Differences(
        found,
        any(part.repeats for _, part in parts),
        np.concatenate([rows[part.moved] for rows, part in parts]),
        np.concatenate([part.old_weights for _, part in parts]),
        np.concatenate([rows[part.reweighed] for rows, part in parts]),
        {
            name: np.concatenate([rows[part.changed[name]] for rows, part in parts])
            for name in wanted.values
        },
        np.concatenate([part.doomed for _, part in parts]),
    )


class Changes(NamedTuple):
    counts: SyncResult
    updates: Batch | Load
    """Whole trees if there is nothing to do but add many vertices."""


class Planner:
    """If anything moves, `changes` needs the forest's answer to `nearest_among(*question)`."""

    def __init__(
        self,
        wanted: Wanted,
        differences: Differences,
        key_type: type,
        limits: TextLimits,
        holds: Callable[[Cells, int], NDArray[np.bool_]],
    ) -> None:
        self._wanted, self._differences = wanted, differences
        if differences.repeats:
            numbered(wanted.keys, key_type)
        self._check_removals(key_type)
        arrives = ~differences.found
        arrives[differences.moved] = True
        self._rows = rows = np.flatnonzero(arrives)
        self._arriving = arriving = wanted.take(rows)
        self._hangs_from = numbered(arriving.keys, key_type, rows).find(arriving.parents, len(rows))
        self._roots = self._hangs_from == np.arange(len(rows))
        self._roots |= arriving.parents.where(Kind.NONE, len(rows))
        self._hangs_from[self._roots] = -1
        # Those whose new parent stays where it is.
        self._outside = outside = np.flatnonzero((self._hangs_from < 0) & ~self._roots)
        anchors = checked_keys(arriving.parents.take(outside), len(outside), key_type, limits)
        if not (known := holds(Cells.of_keys(anchors), len(outside))).all():
            raise self._orphan(int(rows[outside[known.argmin()]]), "there is no vertex {}")
        self.question: tuple[Keys, Keys] | None = None
        if len(differences.moved) and len(outside):
            marked = np.concatenate([wanted.keys[differences.moved], differences.doomed])
            self.question = marked, anchors

    def _check_removals(self, key_type: type) -> None:
        wanted, size = self._wanted, len(self._wanted.keys)
        if len(wanted.remove):
            both = _among(wanted.remove, key_type, Cells.of_keys(wanted.keys), size)
            if both.any():
                key, row = shown(wanted.keys.item(both.argmax())), both.argmax()
                raise InvalidArgument(f"vertex {key} is both in `remove` and in row {row}")
        if len(doomed := self._differences.doomed):
            orphans = _among(doomed, key_type, wanted.parents, size)
            if orphans.any():
                raise self._orphan(int(orphans.argmax()), "the sync would remove {}")

    def _orphan(self, row: int, cause: str) -> NotFound:
        parent, child = shown(self._wanted.parents.item(row)), shown(self._wanted.keys.item(row))
        return NotFound(f"{cause.format(parent)}, the parent of {child} in row {row}")

    def changes(self, nearest: NDArray[np.int32] | None) -> Changes:
        found, _, moved, _, reweighed, changed, doomed = self._differences
        if nearest is not None:
            # What is left behind by a removed vertex is a tree of its own, and hangs from nothing.
            marks = np.full(len(moved) + len(doomed) + 1, -1)
            marks[: len(moved)] = np.searchsorted(self._rows, moved)
            self._hangs_from[self._outside] = marks[nearest]
        order, depths = preorder(self._hangs_from)
        if len(order) < len(self._rows):
            raise cycle_error(self._arriving.keys, self._hangs_from, order, self._arriving.parents)
        updated = np.zeros(len(found), np.bool_)
        for rows in (reweighed, *changed.values()):
            updated[rows] = True
        counts = SyncResult(
            len(order) - len(moved), len(moved), int(np.count_nonzero(updated)), len(doomed)
        )
        arriving = self._arriving._replace(weights=self._weights()).take(order)
        parents = _only(arriving.parents, ~self._roots[order])
        assert arriving.weights is not None
        if counts == SyncResult(len(order), 0, 0, 0) and len(order) >= _WORTH_A_LOAD:
            trees = Trees(arriving.keys, depths, arriving.weights, arriving.values)
            anchors = parents.take(trees.tops()) if len(self._outside) else NOTHING
            return Changes(counts, Load(trees, anchors))
        parts = [Batch.on(Op.ERASE, doomed)] if len(doomed) else []
        if len(order):
            new = ~found[self._rows[order]]
            values = arriving.values if counts.added else {}
            parts.append(
                Batch(
                    np.where(new, np.uint8(Op.ADD), np.uint8(Op.MOVE)),
                    Cells.of_keys(arriving.keys),
                    parents,
                    weight=Cells.of(arriving.weights),
                    values={name: _only(cells_of(array), new) for name, array in values.items()},
                    size=len(order),
                )
            )
        parts += self._assignments()
        return Changes(counts, Batch.joined(parts) if parts else Batch.of_calls([]))

    def _weights(self) -> NDArray[np.float64]:
        """Of the arrivals. A move names its weight, which its vertex loses if left a root first."""
        if self._arriving.weights is not None:
            return self._arriving.weights
        weights = np.ones(len(self._rows))
        weights[np.searchsorted(self._rows, self._differences.moved)] = (
            self._differences.old_weights
        )
        return weights

    def _assignments(self) -> list[Batch]:
        wanted, reweighed = self._wanted, self._differences.reweighed
        parts = [
            Batch.on(Op.SET_VALUE, wanted.keys[rows])._replace(
                column=Cells.repeat(name), value=cells_of(wanted.values[name][rows])
            )
            for name, rows in self._differences.changed.items()
            if len(rows)
        ]
        if wanted.weights is not None and len(reweighed):
            weights = Cells.of(wanted.weights[reweighed])
            parts.append(Batch.on(Op.SET_WEIGHT, wanted.keys[reweighed])._replace(weight=weights))
        return parts


def _among(keys: Keys, key_type: type, cells: Cells, size: int) -> NDArray[np.bool_]:
    directory = Directory(key_type)
    directory.assign(Cells.of_keys(keys), np.zeros(len(keys), np.int32))
    return directory.find(cells, size) >= 0


def _only(cells: Cells, kept: NDArray[np.bool_]) -> Cells:
    """With nothing in the other rows."""
    if kept.all():
        return cells
    return Cells(np.where(kept, cells.kinds, np.uint8(Kind.NONE)), cells.words, cells.objects)


def sync(core: ForestCore, call: BulkCall) -> SyncResult:
    """For a forest that is all in one shard."""
    wanted = Wanted.of(call, core.key_type, core.column_types(), TextLimits())
    planner = Planner(wanted, compare(core, wanted), core.key_type, TextLimits(), core.holds)
    counts, updates = planner.changes(planner.question and nearest_among(core, *planner.question))
    if call.dry_run:
        return counts
    if isinstance(updates, Load):
        updates.apply(core)
    elif updates.size:
        with signals_deferred():
            core.run(updates).checked()
    return counts
