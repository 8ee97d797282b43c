"""Checking that rows make a forest: each id once, each parent somewhere, and no cycle."""

import unicodedata
from collections.abc import Iterable
from itertools import chain, repeat

import numpy as np

from dftree.errors import CycleError
from dftree_client.formats._base.messages import counted, listed, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._base.results import Key
from dftree_client.formats._columns.fast_split import Mask, Offsets
from dftree_client.formats._columns.table import NO_ROW, Cells, Column, Table, first
from dftree_client.formats._convert.keys import without_fraction

_SLOTS_A_KEY = 8
_CYCLE_SHOWN = 10


def first_rows(keys: Cells, *wanted: Cells) -> list[Offsets]:
    """For each array of wanted keys, the first row of `keys` that holds each, or `NO_ROW`."""
    if keys.dtype.kind == "O" or not len(keys):
        row_of = dict(zip(keys[::-1], range(len(keys) - 1, -1, -1), strict=True))
        return [np.fromiter(map(row_of.get, some, repeat(NO_ROW)), np.intp) for some in wanted]
    low, high = int(keys.min()), int(keys.max())
    if high - low < _SLOTS_A_KEY * len(keys):
        slots = np.full(high - low + 1, len(keys), np.intp)
        np.minimum.at(slots, keys - low, np.arange(len(keys)))
        found = [slots.take(some - low, mode="clip") for some in wanted]
    else:
        order = np.argsort(keys, kind="stable")
        ordered = keys[order]
        found = [order.take(np.searchsorted(ordered, some), mode="clip") for some in wanted]
    for rows, some in zip(found, wanted, strict=True):
        rows[keys.take(rows, mode="clip") != some] = NO_ROW
    return found


class Links:
    """The rows of a table as a forest.

    `parents` is empty at every root, `kept` is false at every repeat of an id, and `made` holds
    the parents that need a row of their own.
    """

    def __init__(self, ids: Column, parents: Column, table: Table, reading: Reading) -> None:
        self._ids, self._table, self._reading = ids, table, reading
        self.parents = Column(
            parents.name, parents.cells.copy(), parents.empty | (parents.cells == ids.cells)
        )
        rows = np.arange(len(ids.cells))
        if not ids.is_text and (ids.cells[1:] > ids.cells[:-1]).all():
            self._own_rows, (self._up,) = rows, first_rows(ids.cells, parents.cells)
        else:
            self._own_rows, self._up = first_rows(ids.cells, ids.cells, parents.cells)
        self.made = self._resolve_missing()
        self._up[self.parents.empty] = NO_ROW
        self.kept: Mask = self._own_rows == rows
        self._check_repeats()
        self._check_cycles()
        if len(rows) > 1 and self.parents.empty.all():
            reading.doubt(f"no row has a parent, so all {len(rows):,} are roots")
        elif len(self.made) > 1 and (self._up == NO_ROW).all():
            reading.doubt(f"nothing in {shown(parents.name)} is in {shown(ids.name)}")

    def _missing(self) -> Mask:
        missing: Mask = (self._up == NO_ROW) & ~self.parents.empty
        return missing

    def _resolve_missing(self) -> list[Key]:
        options = self._reading.options
        missing = dict.fromkeys(self.parents.cells[self._missing()].tolist())
        if missing and (existing := options.get("existing")):
            for key in existing(list(missing)):
                missing.pop(key, None)
        if missing and self._ids.is_text:
            for key in self._respell(missing):
                del missing[key]
        if not missing:
            return []
        key = next(iter(missing))
        if options.get("missing_parents") == "refuse":
            raise self._reading.error(f"the parent {shown(key)} has no row", self._line_under(key))
        if self._ids.is_text and options.get("missing_parents") is None:
            self._refuse_near_misses(missing)
        self._reading.warn(
            f"made {counted(len(missing), 'root')} for parents that have no row: {listed(missing)}"
            + ("; give --root-marker if it only marks a root" if len(missing) == 1 else ""),
            self._line_under(key),
        )
        return list(missing)

    def _respell(self, missing: Iterable[str]) -> list[str]:
        """Link the parents that differ from an id only in how a program stored them."""

        def usual(text: str) -> str:
            return text if text.isascii() else unicodedata.normalize("NFC", text)

        row_of = {usual(key): row for row, key in enumerate(self._ids.cells)}
        forms = {key: usual(without_fraction(key)) for key in missing}
        found = {key: row_of[form] for key, form in forms.items() if form in row_of}
        for row in np.flatnonzero(self._missing()) if found else ():
            if (up := found.get(self.parents.cells[row])) is not None:
                self._up[row], self.parents.cells[row] = up, self._ids.cells[up]
                self.parents.empty[row] = self._ids.cells[up] == self._ids.cells[row]
        return list(found)

    def _refuse_near_misses(self, missing: Iterable[str]) -> None:
        def loose(text: str) -> str:
            words = unicodedata.normalize("NFKC", without_fraction(text)).casefold().split()
            return " ".join(words).rstrip(".").lstrip("0")

        parent_like = {loose(key): key for key in missing}
        others = chain(zip(self._ids.cells, repeat("the id")), zip(missing, repeat("the parent")))
        for key, role in others:
            if (parent := parent_like.get(loose(key), key)) != key:
                # Spellings that look the same are shown by their code points.
                alike = unicodedata.normalize("NFKC", key) == unicodedata.normalize("NFKC", parent)
                one, other = (ascii(text[:60]) if alike else shown(text) for text in (parent, key))
                raise self._reading.error(
                    f"the parent {one} has no row, and is much like {role} {other}; "
                    "if they are one, spell them alike",
                    self._line_under(parent),
                    {"missing_parents": "make"},
                )

    def _check_repeats(self) -> None:
        rows = np.flatnonzero(~self.kept)
        if not len(rows):
            return
        originals, roots = self._own_rows[rows], self.parents.empty
        moved = (roots[rows] != roots[originals]) | (
            ~roots[rows] & (self.parents.cells[rows] != self.parents.cells[originals])
        )
        if moved.any():
            row, original = rows[first(moved)], originals[first(moved)]
            raise self._reading.error(
                f"{shown(self._ids.cells.item(row))} has {self._parent_of(row)}, but "
                f"{self._parent_of(original)} at {self._reading.at(self._table.line(original))}; "
                "a vertex has one parent",
                self._table.line(row),
            )
        self._reading.notes.duplicate_rows = len(rows)
        self._reading.warn(
            f"dropped {counted(len(rows), 'row')} whose id and parent came before, "
            f"the first a repeat of {self._place(originals[0])}",
            self._table.line(rows[0]),
        )

    def warn_of_lost_values(self, column: Column) -> None:
        """Say so if a dropped row has another value than the row that is kept."""
        rows = np.flatnonzero(~self.kept)
        differs = column.cells[rows] != column.cells[self._own_rows[rows]]
        if differs.any():
            row = rows[first(differs)]
            original = self._own_rows[row]
            self._reading.warn(
                f"dropped {shown(column.text(row))} in column {shown(column.name)}, and kept "
                f"{shown(column.text(original))} of {self._place(original)}",
                self._table.line(row),
            )

    def _check_cycles(self) -> None:
        # Each round doubles how far up `far` points. NO_ROW indexes the slot added at the end,
        # which points at itself. Only a row in or below a cycle never gets there.
        far = np.append(self._up, NO_ROW)
        for _ in range(len(far).bit_length()):
            if far.max() == NO_ROW:
                return
            far = far[far]
        if far.max() == NO_ROW:
            return
        cycle = [int(far.max())]
        while (row := int(self._up[cycle[-1]])) != cycle[0]:
            cycle.append(row)
        start = cycle.index(min(cycle))
        cycle = cycle[start:] + cycle[:start]
        steps = [self._place(row) for row in cycle[:_CYCLE_SHOWN]]
        steps += ["..."] * (len(cycle) > _CYCLE_SHOWN) + [shown(self._ids.cells.item(cycle[0]))]
        message = f"a cycle of {len(cycle):,} rows, each under the next: {' -> '.join(steps)}"
        raise CycleError(self._reading.located(message, self._table.line(cycle[0])))

    def _place(self, row: int) -> str:
        return f"{shown(self._ids.cells.item(row))} ({self._reading.at(self._table.line(row))})"

    def _parent_of(self, row: int) -> str:
        parent = self.parents.cells.item(row)
        return "no parent" if self.parents.empty[row] else f"the parent {shown(parent)}"

    def _line_under(self, parent: object) -> int:
        return self._table.line(first(self.parents.among({str(parent)})))
