"""The arguments of `select`, and its answer before that becomes a `Page`."""

from typing import Any, NamedTuple, TypeAlias

from dftree._packed.cells import Cells, Keys
from dftree._packed.conditions import Term
from dftree.errors import LimitExceeded
from dftree.types import Field, Page

MAX_FIELDS = 256
MAX_CELLS = 50_000_000

FieldCall: TypeAlias = tuple[Any, ...]
"""The slots of a `Call` with no vertex, as a plain tuple: that pickles several times faster."""


class Question(NamedTuple):
    """Checked, but for what only the forest can tell. No limit is `UNBOUNDED`."""

    vertex: Any
    where: tuple[Term, ...]
    fields: tuple[FieldCall, ...]
    min_depth: int
    max_depth: int
    order_by: FieldCall | None
    descending: bool
    offset: int
    limit: int
    after: str | None
    labels: tuple[Field, ...] = ()
    """For each field, its name in the `Page`. Only the caller's process has them."""


class Selected(NamedTuple):
    keys: Keys
    values: list[Cells]
    """For each field."""
    next: str | None

    def as_page(self, fields: tuple[Field, ...]) -> "Page[Key]":
        lists = (cells.tolist(len(self.keys)) for cells in self.values)
        return Page(self.keys.tolist(), dict(zip(fields, lists, strict=True)), self.next)


Key: TypeAlias = int | str


class Position(NamedTuple):
    """What a cursor holds: the last vertex of a page, and how to find the place where it was."""

    key: Key
    value: int | str | None
    """Its place in the order of `order_by`."""
    root: Key | None
    """Of its tree, in a selection from the whole forest."""
    levels: list[tuple[list[Key | None], Key, list[Key | None]]]
    """The first vertices on the way down to it, each between a few of its siblings. On either side
    the nearest comes first, and `None` stands for the end of them."""
    depth: int
    parent: Key | None
    """If it is deeper than `levels` reach."""
    time: int
    """By the shard's count of its recent moves."""


def check_field_count(count: int) -> None:
    if count > MAX_FIELDS:
        raise LimitExceeded(f"`select` takes at most {MAX_FIELDS} fields, not {count}")


def check_cell_count(rows: int, fields: int) -> None:
    if rows * fields > MAX_CELLS:
        raise LimitExceeded(
            f"a page holds at most {MAX_CELLS:,} values, not {fields} for each of {rows:,} rows: "
            "give a `limit`"
        )
