"""Whole trees in packed form: how they are loaded, exported, shipped between workers and stored."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftree._limits import TextLimits, shown
from dftree._operations import Op
from dftree._packed.batch import Batch
from dftree._packed.cells import (
    NO_OBJECTS,
    NO_WORDS,
    NOTHING,
    ONLY,
    TEXTS_IN_CACHE,
    Cells,
    Ints,
    Keys,
    Kind,
    Rows,
    from_pickle,
    plain_text,
    to_pickle,
)
from dftree._packed.table import Table
from dftree._values.column_types import ColumnType, Declared
from dftree.errors import AlreadyExists, CycleError, NotFound
from dftree_engine._core import (
    CELL,
    Directory,
    ForestCore,
    Packer,
    checked_keys,
    checked_values,
    parent_rows,
    preorder,
)
from dftree_engine._objects import Objects
from dftree_engine._signals import signals_deferred

_KEYS_SHOWN_OF_A_CYCLE = 8


class Trees(NamedTuple):
    """A row for each vertex, in pre-order. Each tree starts at a row of depth 0: its top."""

    keys: Keys
    depths: NDArray[np.int32]
    weights: NDArray[np.float64]
    values: dict[str, NDArray[np.generic]]

    @classmethod
    def of(cls, packer: Packer, limit: int | None = None) -> "Trees":
        """The packer's next rows, or all of them."""
        return cls(*packer.take(packer.rows_left if limit is None else limit))

    @classmethod
    def joined(cls, parts: Sequence["Trees"]) -> "Trees":
        if len(parts) == 1:
            return parts[0]
        keys, depths, weights, values = zip(*parts, strict=True)
        columns = {name: np.concatenate([part[name] for part in values]) for name in values[0]}
        return cls(np.concatenate(keys), np.concatenate(depths), np.concatenate(weights), columns)

    @property
    def size(self) -> int:
        return len(self.depths)

    def tops(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.depths == 0)

    def sizes(self) -> NDArray[np.intp]:
        return np.diff(self.tops(), append=self.size)

    def take(self, rows: Rows) -> "Trees":
        values = {name: array[rows] for name, array in self.values.items()}
        return Trees(self.keys[rows], self.depths[rows], self.weights[rows], values)

    def by_root(self) -> "Trees":
        """In the order of their roots' keys, which is the same wherever the trees were held."""
        tops = self.tops()
        if len(tops) < 2:
            return self
        order = np.argsort(self.keys[tops])
        sizes = self.sizes()[order]
        shifts = tops[order] - (np.cumsum(sizes) - sizes)
        return self.take(np.repeat(shifts, sizes) + np.arange(self.size))

    def as_table(self, parent_keys: Keys | None = None) -> Table:
        """Rows that start within a tree must be given their parents."""
        if parent_keys is None:
            parent_keys = self.keys[parent_rows(self.depths)]
        top, keys = self.depths == 0, Cells.of_keys(self.keys)
        parents = Cells.of_keys(parent_keys)
        weights = Cells.of(self.weights)
        return Table(
            self.size,
            keys,
            Cells(np.where(top, ONLY[Kind.NONE], parents.kinds), parents.words, parents.objects),
            Cells(np.where(top, ONLY[Kind.NONE], weights.kinds), weights.words, NO_OBJECTS),
            {name: cells_of(array) for name, array in self.values.items()},
        )


def cells_of(values: NDArray[np.generic]) -> Cells:
    if values.dtype == CELL:
        cells = values.view(CELL)
        kinds, words = np.ascontiguousarray(cells["kind"]), np.ascontiguousarray(cells["word"])
        return Cells(kinds if (kinds != kinds[:1]).any() else kinds[:1], words, NO_OBJECTS)
    if values.dtype != object:
        return Cells.of(values.real if np.iscomplexobj(values) else values)
    objects, types = np.asarray(values, object), set(map(type, values))
    if types <= {str}:
        return Cells(ONLY[Kind.TEXT], NO_WORDS, objects)
    if types <= {str, type(None)}:
        return Cells.of(objects)
    return Cells(ONLY[Kind.OTHER], NO_WORDS, objects)


class Load(NamedTuple):
    """Checked trees and, for each, the vertex already there that it hangs from, or nothing."""

    trees: Trees
    anchors: Cells = NOTHING

    @signals_deferred()
    def apply(self, core: ForestCore) -> None:
        core.plant(*self.trees)
        if self.anchors is NOTHING:
            return
        tops = self.trees.tops()
        moves = Batch.on(Op.MOVE, self.trees.keys[tops])
        weights = Cells.of(self.trees.weights[tops])
        core.run(moves._replace(other=self.anchors, weight=weights)).checked()


def arrange(
    table: Table,
    key_type: type,
    columns: Mapping[str, Declared],
    limits: TextLimits,
    holds: Callable[[Cells, int], NDArray[np.bool_]],
    read_often: bool = False,
) -> Load:
    """Check rows against a forest, which `holds` some keys, and put them in pre-order.

    Nothing that this accepts can be refused later, so a load is all or nothing. String keys that
    will be `read_often` are made anew in that order, so that no later pass jumps about in memory.
    """
    keys, weights, values = checked_columns(table, key_type, columns, limits)
    if (taken := holds(Cells.of_keys(keys), table.size)).any():
        raise AlreadyExists(f"there is a vertex {shown(keys.item(taken.argmax()))} already")

    parents = numbered(keys, key_type).find(plain_keys(table.parents, table.size), table.size)
    outside = np.flatnonzero((parents < 0) & ~table.parents.where(Kind.NONE, table.size))
    anchors = checked_keys(table.parents.take(outside), len(outside), key_type, limits)
    if not (known := holds(Cells.of_keys(anchors), len(outside))).all():
        child, parent = keys.item(outside[known.argmin()]), anchors.item(known.argmin())
        raise NotFound(f"there is no vertex {shown(parent)}, the parent of {shown(child)}")

    own = parents == np.arange(table.size)
    parents[own] = -1
    order, depths = preorder(parents)
    if len(order) < table.size:
        raise cycle_error(keys, parents, order)
    rows = order.astype(np.intp)
    weights = weights if table.weights is NOTHING else weights.take(rows)
    keys = _copies(keys, rows) if read_often and key_type is str else keys.take(rows)
    trees = Trees(keys, depths, weights, {n: x.take(rows) for n, x in values.items()})
    if not len(outside):
        return Load(trees)
    hanging = np.searchsorted(order[depths == 0], outside)
    return Load(trees, Cells.blank(len(trees.tops())).put(hanging, Cells.of_keys(anchors)))


def _copies(keys: Keys, rows: NDArray[np.intp]) -> Keys:
    texts, runs = (
        np.asarray(keys, np.object_),
        np.array_split(rows, 1 + len(rows) // TEXTS_IN_CACHE),
    )
    return np.concatenate([from_pickle(to_pickle(texts.take(run))) for run in runs])


def checked_columns(
    table: Table, key_type: type, columns: Mapping[str, Declared], limits: TextLimits
) -> tuple[Keys, NDArray[np.float64], dict[str, NDArray[np.generic]]]:
    """The keys, weights and values of the rows, as arrays of the forest's types."""
    keys = checked_keys(table.keys, table.size, key_type, limits)
    values = {}
    for name, cells in table.values.items():
        if name not in columns:
            raise NotFound(f"there is no column {shown(name)}")
        type_ = columns[name]
        default = type_.default if isinstance(type_, Objects) else ColumnType.of(type_).default
        what = f"a value of column {shown(name)}"
        values[name] = checked_values(cells, keys, what, type_, default, limits)
    weights = checked_values(table.weights, keys, "a weight", float, 1.0, limits)
    return keys, weights.view(np.float64), values


def numbered(keys: Keys, key_type: type, rows: Ints | None = None) -> Directory:
    """Each key's position. `rows` are the numbers that the caller knows them by."""
    places, cells = Directory(key_type), Cells.of_keys(keys)
    numbers = np.arange(len(keys), dtype=np.int32)
    places.assign(cells, numbers)
    if len(places) < len(keys):
        last = places.find(cells, len(keys))
        first, rows = int((last != numbers).argmax()), numbers if rows is None else rows
        raise AlreadyExists(
            f"vertex {shown(keys.item(first))} is given twice, "
            f"in rows {rows[first]} and {rows[last[first]]}"
        )
    return places


def plain_keys(cells: Cells, size: int) -> Cells:
    """With no subclass of `str`, which a `Directory` would not find."""
    if cells.holds(Kind.TEXT) and not set(map(type, cells.objects)) <= {str, type(None)}:
        return Cells.of([plain_text(p) if isinstance(p, str) else p for p in cells.tolist(size)])
    return cells


def cycle_error(
    keys: Keys, parents: NDArray[np.int32], reached: NDArray[np.int32], given: Cells | None = None
) -> CycleError:
    """With the parents as they were `given`, other vertices may lie between those and `parents`."""
    stranded = np.ones(len(keys), dtype=np.bool_)
    stranded[reached] = False
    row, seen = int(stranded.argmax()), dict[int, int]()
    while row not in seen:
        seen[row] = len(seen)
        row = int(parents[row])
    cycle = list(seen)[seen[row] :]
    names = ""
    for member in cycle[:_KEYS_SHOWN_OF_A_CYCLE]:
        names += f"{shown(keys.item(member))}, "
        if given is not None and given.item(member) != keys.item(parents[member]):
            names += f"{shown(given.item(member))}, and from there up to "
    ending = (
        shown(keys.item(row))
        if len(cycle) <= _KEYS_SHOWN_OF_A_CYCLE
        else f"... ({len(cycle)} in all)"
    )
    return CycleError(f"the rows form a cycle, each under the next: {names}{ending}")
