"""Version 1 of the messages of pgoutput, the decoder that comes with PostgreSQL.

A transaction is `B`, its changes, and `C`. Before its first change, and after each change to its
definition, a table is described by an `R`. Each partition is a table of its own.
"""

import struct
from collections.abc import Collection, Sequence
from enum import Enum
from typing import NamedTuple

from dftree_client._databases.postgres.catalog import Table
from dftree_client._databases.source import Cell

_BEGIN, _COMMIT, _RELATION, _INSERT, _UPDATE, _DELETE, _TRUNCATE = b"BCRIUDT"
_NEW, _TEXT, _NULL = b"Ntn"
_int16, _uint32 = struct.Struct("!h").unpack_from, struct.Struct("!I").unpack_from
_commit, _type = struct.Struct("!10xQq").unpack_from, struct.Struct("!Ii").unpack_from
_EPOCH = 946_684_800  # PostgreSQL counts microseconds from the year 2000


class Unchanged(Enum):
    """A large value that an update left alone, and that is therefore not sent."""

    CELL = 0


Row = list[Cell | Unchanged]
"""The cells of the wanted columns, the id first."""

Change = tuple[str | None, Row | None]
"""The id before, unless it is an insert, and the row after, unless it is a delete."""


class Transaction(NamedTuple):
    """`end` is its place in the log, and `time` that of its commit, in seconds since 1970."""

    truncates: bool
    changes: list[Change]
    end: int
    time: float


class CannotReplay(Exception):
    """The changes do not tell what the table now holds, for the reason given."""


def is_change(message: bytes) -> bool:
    return message[0] in (_INSERT, _UPDATE, _DELETE, _TRUNCATE)


class Decoder:
    def __init__(
        self, table: Table, members: Collection[int], names: Sequence[str], most_changes: int
    ) -> None:
        """`members` are the tables that hold the rows, and `names` the wanted columns."""
        self._members, self._names, self._most_changes = set(members), names, most_changes
        self._name = table.source.name
        self._types = {a.name: (a.type_oid, a.modifier) for a in table.attributes}
        self._positions: dict[int, list[int]] = {}
        self._changes: list[Change] = []
        self._truncates = False
        self.in_transaction = self.redescribed = False

    def take(self, message: bytes) -> Transaction | None:
        """The transaction that this message completes, if it does."""
        kind = message[0]
        if kind == _BEGIN:
            self._changes, self._truncates, self.in_transaction = [], False, True
        elif kind == _COMMIT:
            end, time = _commit(message)
            self.in_transaction = False
            return Transaction(self._truncates, self._changes, end, time / 1e6 + _EPOCH)
        elif kind in (_UPDATE, _INSERT, _DELETE):
            self._changes.append(self._change(kind, message))
            if len(self._changes) > self._most_changes:
                raise CannotReplay(f"a transaction changes over {self._most_changes:,} rows")
        elif kind == _RELATION:
            self._describe(message)
        elif kind == _TRUNCATE:
            (count,) = _uint32(message, 1)
            if not self._members <= set(struct.unpack_from(f"!{count}I", message, 6)):
                raise CannotReplay("a partition was truncated")
            self._changes, self._truncates = [], True
        return None

    def _describe(self, message: bytes) -> None:
        (oid,) = _uint32(message, 1)
        at = message.index(0, message.index(0, 5) + 1) + 2
        (count,), at = _int16(message, at), at + 2
        types = {}
        for _ in range(count):
            end = message.index(0, at + 1)
            types[message[at + 1 : end].decode()] = _type(message, end + 1)
            at = end + 9
        if oid not in self._members or any(types.get(n) != self._types[n] for n in self._names):
            raise CannotReplay(f"the schema of {self._name} has changed")
        self.redescribed |= oid in self._positions
        self._positions[oid] = list(map(list(types).index, self._names))

    def _change(self, kind: int, message: bytes) -> Change:
        positions = self._positions[_uint32(message, 1)[0]]
        row, at = _row(message, 6, positions)
        if kind == _INSERT:
            return None, row
        if not isinstance(before := row[0], str):
            raise CannotReplay("a row has no id")
        if kind == _DELETE:
            return before, None
        if message[5] != _NEW:
            # That was the old row: all of it, or else NULL outside the replica identity.
            old, (row, _) = row, _row(message, at + 1, positions)
            row = [
                was if cell is Unchanged.CELL and was is not None else cell
                for was, cell in zip(old, row, strict=True)
            ]
        return before, row


def _row(message: bytes, at: int, positions: list[int]) -> tuple[Row, int]:
    """The wanted cells of the tuple that starts here, and where it ends."""
    (count,), at = _int16(message, at), at + 2
    cells: Row = []
    for _ in range(count):
        kind = message[at]
        at += 1
        if kind == _TEXT:
            end = at + 4 + _uint32(message, at)[0]
            cells.append(message[at + 4 : end].decode())
            at = end
        else:
            cells.append(None if kind == _NULL else Unchanged.CELL)
    return [cells[position] for position in positions], at
