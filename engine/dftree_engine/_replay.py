"""Turns the steps of a log into updates, for recovery, a standby and a mirror alike.

It does no I/O. Its caller applies each update before it draws the next: to the workers of a
server, or with `apply` to a core in this process.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from dftree._limits import NO_LIMITS
from dftree._packed.batch import Batch, Call
from dftree._packed.bulk import BulkCall
from dftree._packed.cells import Cells, Keys, boxed
from dftree._values.column_types import Declared
from dftree._wire import codec, steps
from dftree.errors import InvalidArgument
from dftree.v1 import watch_pb2
from dftree_engine._bulk import run_bulk
from dftree_engine._core import ForestCore
from dftree_engine._trees import Load, Trees, checked_columns

Update = Batch | Load | BulkCall

_TOGETHER = 1 << 16  # rows


class Replay:
    """Joins neighbouring updates into one batch, since most of a log is often single calls."""

    def __init__(
        self, key_type: type, columns: Callable[[], Mapping[str, Declared]], in_parts: bool = False
    ) -> None:
        """Trees that take several steps are one load or, `in_parts`, a load for each step. That
        is slower, but needs no room for a copy of them."""
        self._key_type, self._columns = key_type, columns
        self._path = _Path(key_type) if in_parts else None
        self._within_trees = False
        self._calls: list[Call] = []
        self._batches: list[Batch] = []
        self._rows = 0
        self._trees: list[Load] = []

    def take(self, step: steps.Step) -> Iterator[Update]:
        """The updates that are due. Others may wait for the next step, or for `finish`."""
        kind = steps.kind_of(step)
        if self._rows >= _TOGETHER or kind not in ("call", "operations"):
            yield from self._batch()
        if kind == "call":
            self._calls.append(steps.read_call(step.call))
            self._rows += 1
        elif kind == "operations":
            self._pack_calls()
            self._batches.append(codec.read_batch(step.operations))
            self._rows += step.operations.size
        elif kind == "trees":
            part = _read_trees(step.trees, self._key_type, self._columns())
            self._within_trees = step.trees.more
            if self._path:
                yield self._path.hang(part)
                return
            self._trees.append(part)
            if not step.trees.more:
                load, self._trees = _joined(self._trees), []
                yield load
        elif kind in ("column", "bulk"):
            yield steps.read_bulk(step)
        elif kind is not None:
            raise InvalidArgument(f"a record of kind `{kind}` is out of place")

    def finish(self) -> Iterator[Update]:
        """At the end of a write. More steps may follow."""
        yield from self._batch()
        if self._within_trees:
            raise InvalidArgument("they end within a tree")

    def _pack_calls(self) -> None:
        if self._calls:
            self._batches.append(Batch.of_calls(self._calls))
            self._calls = []

    def _batch(self) -> Iterator[Batch]:
        self._pack_calls()
        if self._batches:
            batch, self._batches, self._rows = Batch.joined(self._batches), [], 0
            yield batch


class _Path:
    """The keys from a top down to the latest row, from which the next rows may hang."""

    def __init__(self, key_type: type) -> None:
        self._keys: Keys = np.empty(0, np.int64) if key_type is int else boxed([])
        self._length = 0

    def hang(self, part: Load) -> Load:
        """With each row whose parent was in an earlier part as a top, anchored to that parent."""
        trees, depths = part.trees, part.trees.depths
        if not trees.size:
            return part
        if depths[0] > self._length or depths.min() < 0 or (np.diff(depths) > 1).any():
            raise InvalidArgument("some trees start below their tops")
        if depths[0]:
            least = np.minimum.accumulate(depths)
            levels = depths[depths == least]
            hanging = int(np.count_nonzero(levels))
            parents = Cells.of_keys(self._keys[levels[:hanging] - 1])
            anchors = Cells.joined([parents, part.anchors], [hanging, len(levels) - hanging])
            part = Load(trees._replace(depths=depths - least), anchors)
        self._length = int(depths[-1]) + 1
        if self._length > len(self._keys):
            self._keys = np.resize(self._keys, 2 * self._length)
        still_open = np.append(depths[:-1] < np.minimum.accumulate(depths[:0:-1])[::-1], True)
        self._keys[depths[still_open]] = trees.keys[still_open]
        return part


def apply(update: Update, core: ForestCore) -> None:
    if isinstance(update, Batch):
        core.run(update).checked()
    elif isinstance(update, Load):
        update.apply(core)
    else:
        run_bulk(core, update)


def _read_trees(message: watch_pb2.Trees, key_type: type, columns: Mapping[str, Declared]) -> Load:
    """Checks as much as a load does, since a backup may come from anywhere."""
    size, depths = message.size, codec.read_packed(message.depths, np.int32)
    if len(depths) != size:
        raise InvalidArgument(f"packed trees of {size} rows have {len(depths)} depths")
    table = steps.read_rows(message)
    keys, weights, values = checked_columns(table, key_type, columns, NO_LIMITS)
    remainders = table._replace(values=codec.read_values(message.remainders, size))
    if remainders.values:
        floats = {name: float for name in values if columns[name] is float}
        for name, array in checked_columns(remainders, key_type, floats, NO_LIMITS)[2].items():
            values[name] = whole = values[name].astype(np.complex128)
            whole.imag = array.view(np.float64)
    anchors = codec.read_cells(message.anchors, int((depths == 0).sum()), "`anchors`")
    return Load(Trees(keys, depths, weights, values), anchors)


def _joined(parts: Sequence[Load]) -> Load:
    if len({tuple(part.trees.values) for part in parts}) > 1:
        raise InvalidArgument("the parts of some packed trees have different columns")
    tops = [len(part.trees.tops()) for part in parts]
    anchors = Cells.joined([part.anchors for part in parts], tops)
    trees = Trees.joined([part.trees for part in parts])
    if trees.size and trees.depths[0]:
        raise InvalidArgument("some trees start below their tops")
    return Load(trees, anchors)
