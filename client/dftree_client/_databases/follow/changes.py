"""What a run of transactions comes to in the end."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from dftree._limits import shown
from dftree_client._databases.follow.pgoutput import CannotReplay, Row, Transaction, Unchanged
from dftree_client._databases.source import Cell


class Kept(NamedTuple):
    """Stands for the value that this vertex had before the run."""

    key: str


@dataclass
class NetChange:
    """After `truncates`, `rows` are all that there is. `arrived` holds the ids that were given to
    a row with no sign that they were free, which only a unique index would promise."""

    truncates: bool = False
    rows: dict[str, list[Cell | Kept]] = field(default_factory=dict)
    removed: set[str] = field(default_factory=set)
    arrived: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, transactions: Iterable[Transaction]) -> "NetChange":
        net = cls()
        for transaction in transactions:
            if transaction.truncates:
                net = cls(truncates=True)
            for before, row in transaction.changes:
                net._take(before, row)
        return net

    def _take(self, before: str | None, row: Row | None) -> None:
        earlier = None if before is None else self.rows.get(before)
        if before is not None and (row is None or row[0] != before):
            self.rows.pop(before, None)
            self.removed.add(before)
        if row is None:
            return
        if not isinstance(key := row[0], str):
            raise CannotReplay("a row has no id")
        if key != before:
            if key in self.rows:
                raise CannotReplay(f"two rows had the id {shown(key)}")
            if key in self.removed:
                self.removed.remove(key)
            elif not self.truncates:
                self.arrived.append(key)
        elif earlier and earlier[1] != row[1]:
            del self.rows[key]  # siblings are in the order in which they came to their parent
        self.rows[key] = [
            cell if cell is not Unchanged.CELL else earlier[at] if earlier else Kept(before or key)
            for at, cell in enumerate(row)
        ]
