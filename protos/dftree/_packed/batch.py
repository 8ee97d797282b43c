"""One call, many calls as packed columns, and what comes of running them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import repeat
from operator import is_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftree._limits import shown
from dftree._operations import Op, Returns
from dftree._packed.cells import (
    NOTHING,
    Cells,
    Column,
    Keys,
    Kind,
    Rows,
    count_rows,
    is_column,
    joined_values,
    take_rows,
)
from dftree._values.column_types import PLAIN, ColumnType, Declared
from dftree._values.kinds import Value
from dftree._values.value_list import from_words
from dftree.errors import BatchError, InvalidArgument


class Call(NamedTuple):
    """An operation and its arguments, which take the same few slots in every operation."""

    op: Op
    vertex: Any
    other: Any = None
    number: Any = None
    weight: Any = None
    column: Any = None
    value: Any = None
    inner: Any = None
    outer: Any = None
    values: Any = None


Answer = Value | tuple[int, int]
"""What a call gives on a server, where no column holds objects."""

SLOTS = Call._fields[1:-1]
_NOT_SEQUENCES = Set, Iterator
_OFTEN_REPEATED = str, type(None)
_NEVER_NONE = Op.SUBTREE_SUM, Op.CHILDREN_SUM


class Batch(NamedTuple):
    """Calls as columns: `Call`, with `Cells` in every slot."""

    ops: NDArray[np.uint8]
    vertex: Cells
    other: Cells = NOTHING
    number: Cells = NOTHING
    weight: Cells = NOTHING
    column: Cells = NOTHING
    value: Cells = NOTHING
    inner: Cells = NOTHING
    outer: Cells = NOTHING
    values: Mapping[str, Cells] = {}
    size: int = 0

    @classmethod
    def of_calls(cls, calls: Sequence[Call]) -> "Batch":
        if not calls:
            return cls(np.zeros(0, np.uint8), NOTHING)
        ops, *slots, given = zip(*calls, strict=True)
        return cls.of_slots(bytes(ops), map(_packed, slots), given)

    @classmethod
    def of_slots(
        cls, ops: bytes, slots: Iterable[Cells], given: Sequence[Mapping[str, object] | None]
    ) -> "Batch":
        """`given` has each call's `values`, or is empty."""
        names = dict.fromkeys(name for values in given if values for name in values)
        values = {name: Cells.of([row and row.get(name) for row in given]) for name in names}
        return cls._make((np.frombuffer(ops, np.uint8), *slots, values, len(ops)))

    @classmethod
    def of_many(cls, call: Call, packed: Callable[[Column], Cells] = Cells.of) -> "Batch":
        """The batch that a call stands for when some of its arguments are sequences."""
        for keys in (call.vertex, call.other):
            if isinstance(keys, _NOT_SEQUENCES):
                raise InvalidArgument(f"keys must be a sequence or an array, not {shown(keys)}")
        sizes = set()

        def pack(argument: Any) -> Cells:
            if argument is None or not is_column(argument):
                return Cells.repeat(argument)
            sizes.add(len(argument))
            return packed(argument)

        slots = [pack(argument) for argument in call[1:-1]]
        values = {name: pack(argument) for name, argument in (call.values or {}).items()}
        if len(sizes) > 1:
            raise InvalidArgument(f"the sequences differ in length: {sorted(sizes)}")
        size = sizes.pop() if sizes else 1
        return cls._make((np.array([call.op], np.uint8), *slots, values, size))

    @classmethod
    def on(cls, op: Op, keys: Keys) -> "Batch":
        return cls(np.array([op], np.uint8), Cells.of_keys(keys), size=len(keys))

    @classmethod
    def joined(cls, parts: Sequence["Batch"]) -> "Batch":
        if len(parts) == 1:
            return parts[0]
        sizes = [part.size for part in parts]
        ops = np.concatenate([np.broadcast_to(part.ops, part.size) for part in parts])
        slots = (Cells.joined([getattr(part, slot) for part in parts], sizes) for slot in SLOTS)
        return cls._make((ops, *slots, joined_values([p.values for p in parts], sizes), sum(sizes)))

    def columns(self) -> list[Cells]:
        return [*(getattr(self, slot) for slot in SLOTS), *self.values.values()]

    def take(self, rows: Rows) -> "Batch":
        size = count_rows(rows, self.size)
        if size == self.size and isinstance(rows, slice):
            return self
        slots = (getattr(self, slot).take(rows) for slot in SLOTS)
        values = {name: cells.take(rows) for name, cells in self.values.items()}
        return Batch._make((take_rows(self.ops, rows), *slots, values, size))

    def named(self, columns: Mapping[str, Declared]) -> dict[str, Declared]:
        """Those of the columns that a row names, but for plain ints, floats and texts."""
        others = {name: type_ for name, type_ in columns.items() if type_ not in PLAIN}
        if not others or not self.column.holds(Kind.TEXT):
            return {}
        names = {name for name in self.column.objects.tolist() if isinstance(name, str)}
        return {name: type_ for name, type_ in others.items() if name in names}

    def with_renames_as_adds(self) -> "Batch":
        """For routing, where a rename is as good as adding the new key under the old."""
        if Op.RENAME not in self.ops.tobytes():
            return self
        renames = np.broadcast_to(self.ops == int(Op.RENAME), self.size)
        return self._replace(
            ops=np.where(renames, np.uint8(Op.ADD), self.ops),
            vertex=self.vertex.overlaid(renames, self.other),
            other=self.other.overlaid(renames, self.vertex),
        )

    def where(self, table: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For each row, what a table says of its operation."""
        return np.broadcast_to(table.take(self.ops), self.size)

    def any(self, table: NDArray[np.bool_]) -> bool:
        return self.size > 0 and 1 in table.take(self.ops).tobytes()

    def all(self, table: NDArray[np.bool_]) -> bool:
        return 0 not in table.take(self.ops).tobytes()

    def __reduce__(self) -> tuple[Callable[..., "Batch"], tuple[object, ...]]:
        """With bytes in place of the array, as for `Cells`."""
        return _unpickled, (self.ops.tobytes(), *self[1:])


def _unpickled(ops: bytes, *others: object) -> Batch:
    return Batch._make((np.frombuffer(ops, np.uint8), *others))


def _packed(arguments: tuple[Any, ...]) -> Cells:
    """One slot of many calls. Often it is empty throughout, or names the same column."""
    first = arguments[0]
    same = type(first) in _OFTEN_REPEATED and all(map(is_, arguments, repeat(first)))
    return Cells.repeat(first) if same else Cells.of(arguments)


def _of_objects(declared: Declared) -> bool:
    type_ = ColumnType.of(declared)
    return type_.kind == Kind.OTHER and not type_.nullable


@dataclass(slots=True)
class Outcome:
    """The results of a batch, with nothing in the rows that failed."""

    size: int
    results: Cells
    failures: dict[int, Exception] = field(default_factory=dict)
    columns: Mapping[str, Declared] | None = None
    """What `Batch.named` gives. It settles the form of the results, even if all are `None`."""

    def __reduce__(self) -> tuple[type["Outcome"], tuple[object, ...]]:
        """Several times quicker than what a dataclass with slots has by default."""
        return Outcome, (self.size, self.results, self.failures, self.columns)

    @classmethod
    def blank(cls, size: int) -> "Outcome":
        return cls(size, Cells.blank(size))

    @classmethod
    def undone(cls, size: int, failures: Mapping[int, Exception]) -> "Outcome":
        """What an atomic batch gives: its first failure, and no results."""
        return cls(size, NOTHING, {min(failures): failures[min(failures)]})

    def put(self, rows: Rows, part: "Outcome") -> None:
        """Take in the outcome of some of the rows of a `blank` outcome."""
        self.results = self.results.put(rows, part.results)
        if part.columns:
            self.columns = {**(self.columns or {}), **part.columns}
        positions = range(self.size)[rows] if isinstance(rows, slice) else rows
        self.failures.update((int(positions[row]), error) for row, error in part.failures.items())

    def checked(self) -> Cells:
        """The results, or the first failure."""
        if self.failures:
            raise self.failures[min(self.failures)]
        return self.results

    def as_list(self) -> list[Any]:
        """What `batch().run()` returns or raises."""
        results = self.results.tolist(self.size)
        if self.failures:
            raise BatchError(self.failures, results)
        return results

    def as_array(self, op: Op, key_type: type) -> Any:
        """What `many.OP()` returns or raises."""
        columns, masked = self.columns or {}, op.nullable or bool(self.failures)
        if op.returns is Returns.VALUE and not all(map(_of_objects, columns.values())):
            results = self._values(op, columns, masked)
        elif self.failures or op.returns is not Returns.NOTHING:
            results = self._array(op, key_type, masked)
        else:
            return None
        if self.failures:
            raise BatchError(self.failures, results)
        return results

    def _values(self, op: Op, columns: Mapping[str, Declared], masked: bool) -> Any:
        cells, type_ = self.results, ColumnType.of(next(iter(columns.values())))
        counts = type_.base is bool and ("sum" in op.method or cells.holds(Kind.INT))
        kind, unset = Kind.INT if counts else type_.kind, cells.where(Kind.NONE, self.size).copy()
        alike = len(columns) == 1 and (unset | (cells.kinds == int(kind))).all()
        if kind in (Kind.TEXT, Kind.OTHER) or not alike:
            return cells.tolist(self.size)
        masked = masked or (type_.nullable and op not in _NEVER_NONE)
        return from_words(kind, np.where(unset, 0, cells.words), unset if masked else None)

    def _array(self, op: Op, key_type: type, masked: bool) -> Any:
        cells = self.results
        text_keys = op.returns is Returns.KEY and key_type is str
        floats = op.returns is Returns.FLOAT or cells.holds(Kind.FLOAT)
        mixed = cells.holds(Kind.TEXT) or cells.holds(Kind.OTHER)
        mixed |= op.returns is Returns.TWO_COUNTS
        if text_keys or mixed or (floats and cells.holds(Kind.INT)):
            return cells.tolist(self.size)
        array: NDArray[Any] = cells.words
        if len(array) != self.size or self.size == 1 or not array.flags.writeable:
            array = np.broadcast_to(array, self.size).copy()
        if floats:
            array = array.view(np.float64)
        elif op.returns is Returns.BOOL:
            array = array != 0
        if masked:
            return np.ma.MaskedArray(array, cells.where(Kind.NONE, self.size).copy())
        return array
