"""Estimates of the memory and the disk that a write takes, which err on the high side."""

from collections.abc import Iterable
from typing import NamedTuple

from dftree._packed.batch import Batch
from dftree._packed.cells import NOTHING, Cells, Kind
from dftree._packed.table import Table
from dftree_server._routing.placement import Placement
from dftree_server._storage.format_pb2 import Record
from dftree_server._workers.budget import Need

# Bytes, from the peak and the settled size of whole services as they loaded each kind of forest.
_VERTEX, _TEXT_KEY, _CELL, _TEXT = 110, 200, 8, 56
_PASSING_VERTEX, _PASSING_CELL = 100, 45
_STORED_VERTEX = 12

EMPTY_DATASET = Need(32 << 10)


class Growth(NamedTuple):
    """What a write adds, at most."""

    vertices: int = 0
    given: int = 0
    """Values that it gives those vertices."""
    texts: int = 0
    characters: int = 0
    columns: int = 0

    @classmethod
    def of(cls, vertices: int, given: int, rows: int, columns: Iterable[Cells]) -> "Growth":
        """With the texts in some columns of that many rows."""
        texts = characters = 0
        for cells in columns:
            if cells.holds(Kind.TEXT):
                items = cells.objects
                if len(cells.kinds) > 1 and len(items) > 1:
                    items = items[cells.kinds == int(Kind.TEXT)]
                repeats = int(cells.where(Kind.TEXT, rows).sum()) if len(items) == 1 else 1
                texts += repeats * len(items)
                characters += repeats * sum(map(len, items))
        return cls(vertices, given, texts, characters)

    @classmethod
    def of_rows(cls, rows: Table) -> "Growth":
        values = rows.values.values()
        return cls.of(rows.size, rows.size * len(values), rows.size, [rows.keys, *values])

    @classmethod
    def of_batch(cls, batch: Batch, adds: int) -> "Growth":
        if not adds and batch.value is NOTHING:
            return NO_GROWTH
        texts = [batch.value, batch.vertex, *batch.values.values()] if adds else [batch.value]
        return cls.of(adds, adds * len(batch.values), batch.size, texts)

    def in_memory(self, placement: Placement, size: int, erased: int) -> Need:
        """For a dataset of that size. A vertex takes the place of an erased one if it can."""
        each = _VERTEX + _CELL * len(placement.columns) + _TEXT_KEY * (placement.key_type is str)
        lasting = max(0, self.vertices - erased) * each + _CELL * self.columns * size
        return Need(lasting + _TEXT * self.texts + 2 * self.characters, self.passing_bytes)

    @property
    def passing_bytes(self) -> int:
        return _PASSING_VERTEX * self.vertices + _PASSING_CELL * self.given + 3 * self.characters

    @property
    def stored_bytes(self) -> int:
        return _STORED_VERTEX * self.vertices + _CELL * self.given + self.characters


NO_GROWTH = Growth()


def least_to_restore(vertices: int) -> Need:
    """This alone errs on the low side. It turns away only what is hopeless, before any work."""
    return Need(_VERTEX // 2 * vertices, restores=True)


def to_restore(record: Record, size: int) -> Need:
    """None of it counts as data yet, since what is measured during a restore is half scratch."""
    rows = record.trees.size + record.operations.size
    return Need(passing=(_VERTEX + _PASSING_VERTEX) * rows + 4 * size)


RESTORED = Need(EMPTY_DATASET.lasting, restores=True)
"""For once a restore is built, and can be measured."""
