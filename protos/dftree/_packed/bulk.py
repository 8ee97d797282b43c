"""A bulk call, and what comes of it before that becomes the caller's Python value."""

import gc
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftree._limits import shown
from dftree._operations import Bulk, Gives
from dftree._packed.cells import NOTHING, Cells, Keys, Kind, is_column, kind_of
from dftree._packed.questions import FieldCall, Question, Selected
from dftree._packed.table import Table
from dftree._values.column_types import Declared
from dftree.errors import InvalidArgument, OutOfRange
from dftree.types import ForestInfo, GraphExport, GraphInfo, SyncResult

UNBOUNDED = 2**62
_MANY_GROUPS = 10_000


class KeyList(NamedTuple):
    """Keys as the caller gave them, unchecked."""

    cells: Cells = NOTHING
    size: int = 0

    @classmethod
    def of(cls, what: str, keys: Iterable[object]) -> "KeyList":
        items: Any = keys
        if isinstance(keys, Iterable) and not hasattr(keys, "__array__"):
            items = keys if isinstance(keys, str | bytes) else list(keys)
        if not is_column(items):
            raise InvalidArgument(f"`{what}` must be a collection of keys, not {shown(keys)}")
        return cls(Cells.of(items), len(items)) if len(items) else cls()

    @classmethod
    def joined(cls, parts: "list[KeyList]") -> "KeyList":
        cells, sizes = zip(*parts, strict=True)
        return cls(Cells.joined(cells, sizes), sum(sizes))


class BulkCall(NamedTuple):
    """A bulk operation and its arguments, unchecked. Each slot is named as its RPC's field is."""

    op: Bulk
    vertex: Any = None
    other: Any = None
    max_depth: int | None = None
    limit: int | None = None
    column: str = ""
    type: Any = None
    rows: Table = Table.empty()
    question: Question | None = None
    by: FieldCall | None = None
    descending: bool = False
    keys: KeyList = KeyList()
    remove: KeyList = KeyList()
    prune: bool = False
    dry_run: bool = False
    if_revision: int | None = None
    if_incarnation: int | None = None


class Listed(NamedTuple):
    """Keys. Where the items are groups of keys (bridges, blocks), `sizes` divides them up."""

    keys: Keys
    sizes: NDArray[np.int64] | None = None


class Exported(NamedTuple):
    table: Table
    key_type: type
    columns: Mapping[str, Declared]


Result = Listed | Selected | Exported | ForestInfo | GraphInfo | SyncResult | None


def unpacked(call: BulkCall, result: Result) -> Any:
    """What the operation's method returns."""
    if isinstance(result, Selected) and call.question:
        return result.as_page(call.question.labels)
    if isinstance(result, Exported):
        return result.table.as_export(result.key_type, result.columns)
    if not isinstance(result, Listed):
        return result
    keys = result.keys.tolist()
    if call.op.gives is Gives.KEY:
        return keys[0] if keys else None
    if call.op.gives is Gives.EDGES:
        return GraphExport(keys[::2], keys[1::2])
    if call.op.gives is Gives.PAIRS:
        return list(zip(keys[::2], keys[1::2], strict=True))
    return keys if result.sizes is None else _grouped(keys, result.sizes)


def _grouped(keys: list[int | str], sizes: NDArray[np.int64]) -> list[list[int | str]]:
    """The garbage collector would go through many new lists again and again, and find nothing."""
    pause = len(sizes) > _MANY_GROUPS and gc.isenabled()
    try:
        if pause:
            gc.disable()
        return [keys[a:b] for a, b in pairwise([0, *np.cumsum(sizes).tolist()])]
    finally:
        if pause:
            gc.enable()


def bound(what: str, given: int | None) -> int:
    """A `limit` or `max_depth` argument as a number."""
    if given is None:
        return UNBOUNDED
    if kind_of(type(given)) is not Kind.INT:
        raise InvalidArgument(f"{what} must be an int, not {shown(given)}")
    if given < 0:
        raise OutOfRange(f"{what} must not be negative, but is {given}")
    return min(int(given), UNBOUNDED)


def flag(what: str, given: bool) -> bool:
    if kind_of(type(given)) is not Kind.BOOL:
        raise InvalidArgument(f"`{what}` must be True or False, not {shown(given)}")
    return bool(given)
