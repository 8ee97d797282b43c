"""Checking that rows make a forest: each id once, each parent somewhere, and no cycle."""

import unicodedata
from collections.abc import Iterable
from itertools import chain, repeat

import numpy as np

from dftree._values.text_list import bytes_of
from dftree.errors import CycleError
from dftree_client.formats._base.messages import counted, listed, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._base.results import Key
from dftree_client.formats._columns import packed_texts
from dftree_client.formats._columns.fast_split import Mask, Offsets
from dftree_client.formats._columns.table import NO_ROW, Cells, Column, Table, first
from dftree_client.formats._convert.keys import without_fraction

_SLOTS_A_KEY = 8
_CYCLE_SHOWN = 10
# What a byte adds to a key's mark: the same in either case, and nothing if a loose spelling may
# lack it. A byte beyond ASCII adds more than all others can.
_NOT_ASCII = 1 << 40
_MARKS = np.array([pow(ord(chr(byte).lower()), 7, 2**31 - 1) for byte in range(256)], np.int64)
_MARKS[[byte for byte in range(128) if not chr(byte).isalnum() or chr(byte) == "0"]] = 0
_MARKS[128:] = _NOT_ASCII


def first_rows(keys: Cells, *wanted: Cells) -> list[Offsets]:
    """For each array of wanted keys, the first row of `keys` that holds each, or `NO_ROW`."""
    if keys.dtype.kind == "O" or not len(keys):
        row_of = dict(zip(keys[::-1], range(len(keys) - 1, -1, -1), strict=True))
        return [np.fromiter(map(row_of.get, some, repeat(NO_ROW)), np.intp) for some in wanted]
    if keys.dtype.kind == "S":
        return packed_texts.first_rows(keys, *wanted)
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


def _of_one_form(*columns: Column) -> list[Column]:
    """Packed to one width, or not packed."""
    if not all(column.is_packed for column in columns):
        return [Column(column.name, column.cells, column.empty) for column in columns]
    form = np.result_type(*(column.stored for column in columns))
    return [Column(c.name, c.stored.astype(form, copy=False), c.empty) for c in columns]


def _equal(one: Cells, other: Cells) -> Mask:
    return packed_texts.equal(one, other) if one.dtype.kind == "S" else one == other


def _key(column: Column, row: int) -> Key:
    return column.text(row) if column.is_text else int(column.stored[row])


def _loose(text: str) -> str:
    words = unicodedata.normalize("NFKC", without_fraction(text)).casefold().split()
    return " ".join(words).rstrip(".").lstrip("0")


class Links:
    """The rows of a table as a forest.

    `ids` and `parents` are stored alike. `parents` is empty at every root, `up` has each parent's
    row, `kept` is false at every repeat of an id, and `made` holds the parents that need a row.
    """

    def __init__(self, ids: Column, parents: Column, table: Table, reading: Reading) -> None:
        ids, parents = _of_one_form(ids, parents)
        self.ids, self._table, self._reading = ids, table, reading
        keys, above = ids.stored, parents.stored
        self.parents = Column(parents.name, above, parents.empty | _equal(above, keys))
        if not ids.is_text and (keys[1:] > keys[:-1]).all():
            own_rows, (self.up,) = np.arange(len(keys)), first_rows(keys, above)
        else:
            own_rows, self.up = first_rows(keys, keys, above)
        self.kept: Mask = own_rows == np.arange(len(keys))
        self._repeats = np.flatnonzero(~self.kept)
        self._originals = own_rows[self._repeats]
        del own_rows
        self.made = self._resolve_missing()
        self.up[self.parents.empty] = NO_ROW
        self._check_repeats()
        self._check_cycles()
        if len(keys) > 1 and self.parents.empty.all():
            reading.doubt(f"no row has a parent, so all {len(keys):,} are roots")
        elif len(self.made) > 1 and (self.up == NO_ROW).all():
            reading.doubt(f"nothing in {shown(parents.name)} is in {shown(ids.name)}")

    def _missing(self) -> Mask:
        missing: Mask = (self.up == NO_ROW) & ~self.parents.empty
        return missing

    def _resolve_missing(self) -> list[Key]:
        options = self._reading.options
        lacking = self.parents.stored[self._missing()]
        if self.parents.is_packed:
            lacking = packed_texts.unpack(packed_texts.distinct(lacking)[0])
        missing = dict.fromkeys(lacking.tolist())
        # Where a vertex with no row is about to go, it is no parent.
        if missing and (existing := options.get("existing")) and not options.get("pruning"):
            for key in existing(list(missing)):
                missing.pop(key, None)
        if missing and self.ids.is_text:
            for key in self._respell(missing):
                del missing[key]
        if not missing:
            return []
        key = next(iter(missing))
        if options.get("missing_parents") == "refuse":
            raise self._reading.error(f"the parent {shown(key)} has no row", self._line_under(key))
        if self.ids.is_text and options.get("missing_parents") is None:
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

        row_of = {usual(key): row for row, key in self._ids_like(missing)}
        forms = {key: usual(without_fraction(key)) for key in missing}
        found = {key: row_of[form] for key, form in forms.items() if form in row_of}
        if found:
            keys, above = self.ids.stored, self.parents.stored.copy()
            for row in np.flatnonzero(self._missing()).tolist():
                if (up := found.get(self.parents.text(row))) is not None:
                    self.up[row], above[row] = up, keys[up]
                    self.parents.empty[row] = keys[up] == keys[row]
            self.parents = Column(self.parents.name, above, self.parents.empty)
        return list(found)

    def _ids_like(self, texts: Iterable[str]) -> Iterable[tuple[int, str]]:
        """Rows and their ids, among which are all that are loosely one of the texts."""
        if not self.ids.is_packed:
            return enumerate(self.ids.cells)
        loose = (_loose(text).encode() for text in texts)
        wanted = np.fromiter((_MARKS[list(text)].sum() for text in loose), np.int64)
        keys, marks = self.ids.stored, np.empty(len(self.kept), np.int64)
        for step in packed_texts.steps(len(keys)):
            marks[step] = _MARKS.take(bytes_of(keys[step])).sum(axis=1)
        rows = np.flatnonzero((marks >= _NOT_ASCII) | np.isin(marks, wanted))
        return zip(rows.tolist(), packed_texts.unpack(keys[rows]), strict=True)

    def _refuse_near_misses(self, missing: Iterable[str]) -> None:
        ids = ((key, "the id") for _, key in self._ids_like(missing))
        parent_like = {_loose(key): key for key in missing}
        others = chain(ids, zip(missing, repeat("the parent")))
        for key, role in others:
            if (parent := parent_like.get(_loose(key), key)) != key:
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
        rows, originals, roots = self._repeats, self._originals, self.parents.empty
        if not len(rows):
            return
        moved = (roots[rows] != roots[originals]) | (
            ~roots[rows] & (self.parents.stored[rows] != self.parents.stored[originals])
        )
        if moved.any():
            row, original = rows[first(moved)], originals[first(moved)]
            raise self._reading.error(
                f"{shown(_key(self.ids, row))} has {self._parent_of(row)}, but "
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
        differs = column.stored[self._repeats] != column.stored[self._originals]
        if differs.any():
            row, original = self._repeats[first(differs)], self._originals[first(differs)]
            self._reading.warn(
                f"dropped {shown(column.text(row))} in column {shown(column.name)}, and kept "
                f"{shown(column.text(original))} of {self._place(original)}",
                self._table.line(row),
            )

    def _check_cycles(self) -> None:
        # Each round doubles how far up `far` points. NO_ROW indexes the slot added at the end,
        # which points at itself. Only a row in or below a cycle never gets there.
        far = np.append(self.up, NO_ROW)
        for _ in range(len(far).bit_length()):
            if far.max() == NO_ROW:
                return
            far = far[far]
        if far.max() == NO_ROW:
            return
        cycle = [int(far.max())]
        while (row := int(self.up[cycle[-1]])) != cycle[0]:
            cycle.append(row)
        start = cycle.index(min(cycle))
        cycle = cycle[start:] + cycle[:start]
        steps = [self._place(row) for row in cycle[:_CYCLE_SHOWN]]
        steps += ["..."] * (len(cycle) > _CYCLE_SHOWN) + [shown(_key(self.ids, cycle[0]))]
        message = f"a cycle of {len(cycle):,} rows, each under the next: {' -> '.join(steps)}"
        raise CycleError(self._reading.located(message, self._table.line(cycle[0])))

    def _place(self, row: int) -> str:
        return f"{shown(_key(self.ids, row))} ({self._reading.at(self._table.line(row))})"

    def _parent_of(self, row: int) -> str:
        parent = _key(self.parents, row)
        return "no parent" if self.parents.empty[row] else f"the parent {shown(parent)}"

    def _line_under(self, parent: object) -> int:
        return self._table.line(first(self.parents.among({str(parent)})))
