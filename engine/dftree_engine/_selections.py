"""`select` on one shard, and how a page is put together from several.

A selection from the whole of a sharded forest takes two rounds. Each shard gives an outline: its
first rows' places in the order, and no more. Merging those tells each shard which of its rows are
on the page, so fields are read only for them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftree._limits import shown
from dftree._packed.batch import Call
from dftree._packed.cells import Cells
from dftree._packed.questions import Key, Question, Selected
from dftree.errors import Conflict
from dftree_engine._core import ForestCore, Selection, merge_outlines
from dftree_engine._cursors import read_cursor, write_cursor


class Outline(NamedTuple):
    """Runs of rows that have one value of `order_by` and are in one tree."""

    values: list[int | str | None]
    roots: list[Key]
    counts: NDArray[np.int32]
    absent: Key | None
    """The cursor's vertex, if this shard does not hold it."""


class ShardSelection:
    """A method raises `Unfinished` when its allowance is spent. Called again, it goes on."""

    def __init__(self, core: ForestCore, forest: str, question: Question) -> None:
        """`forest` tells this forest's cursors from those of any other."""
        if question.order_by and (column := Call._make(question.order_by).column):
            forest += str(core.column_types().get(column))  # which may be dropped, and come back
        self._core, self._forest, self._question = core, forest, question
        self._position = None
        if question.after is not None:
            self._position = read_cursor(forest, question, question.after, core.key_type)
        self._selection = Selection(core, question, self._position)

    def answer(self, allowance: int = 0) -> Selected:
        """For a shard that holds all that the question is about."""
        if self._position and self._question.vertex is None:
            _check_cursor([self._absent()])
        return self.page(self._question.offset, self._question.limit, False, allowance)

    def outline(self, allowance: int) -> Outline:
        return Outline(*self._selection.outline(allowance), self._absent())

    def page(self, offset: int, limit: int, more_elsewhere: bool, allowance: int) -> Selected:
        keys, values, last, more = self._selection.page(offset, limit, allowance)
        if last is None or not (more or more_elsewhere):
            return Selected(keys, values, None)
        return Selected(keys, values, write_cursor(self._forest, self._question, last))

    def _absent(self) -> Key | None:
        if self._position and not self._core.holds(Cells.repeat(self._position.key), 1)[0]:
            return self._position.key
        return None


def _check_cursor(absent: Sequence[Key | None]) -> None:
    if None not in absent:
        raise Conflict(f"the cursor is stale: {shown(absent[0])} has left the forest")


class Merge:
    """Which rows of each shard make the page."""

    def __init__(self, question: Question, outlines: Sequence[Outline]) -> None:
        _check_cursor([outline.absent for outline in outlines])
        self._sources, self.offsets, self.more = merge_outlines(
            [outline[:3] for outline in outlines],
            question.descending,
            question.offset,
            question.limit,
        )
        self.limits: list[int] = np.bincount(self._sources, minlength=len(outlines)).tolist()

    def page(self, parts: Sequence[Selected]) -> Selected:
        size = len(self._sources)
        if size in self.limits:
            whole = parts[self.limits.index(size)]
            return whole if self.more else whole._replace(next=None)
        keys = np.empty(size, parts[0].keys.dtype)
        values = [Cells.blank(size) for _ in parts[0].values]
        for shard, part in enumerate(parts):
            if len(rows := np.flatnonzero(self._sources == shard)):
                keys[rows] = part.keys
                values = [
                    all_.put(rows, some) for all_, some in zip(values, part.values, strict=True)
                ]
        return Selected(keys, values, parts[self._sources[-1]].next if self.more else None)
