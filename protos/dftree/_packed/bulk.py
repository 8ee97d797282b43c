"""A bulk call, and what comes of it before that becomes the caller's Python value."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftree._limits import shown
from dftree._operations import Bulk, Gives
from dftree._packed.cells import Keys, Kind, kind_of
from dftree._packed.table import Table
from dftree._values.column_types import Declared
from dftree.errors import InvalidArgument, OutOfRange
from dftree.types import ForestInfo, GraphInfo

UNBOUNDED = 2**62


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


class Listed(NamedTuple):
    """Keys. Where the items are groups of keys (bridges, blocks), `sizes` divides them up."""

    keys: Keys
    sizes: NDArray[np.int64] | None = None


class Exported(NamedTuple):
    table: Table
    key_type: type
    columns: Mapping[str, Declared]


Result = Listed | Exported | ForestInfo | GraphInfo | None


def unpacked(op: Bulk, result: Result) -> Any:
    """What the operation's method returns."""
    if isinstance(result, Exported):
        return result.table.as_export(result.key_type, result.columns)
    if not isinstance(result, Listed):
        return result
    keys = result.keys.tolist()
    if result.sizes is None:
        return keys
    groups = [keys[a:b] for a, b in pairwise([0, *np.cumsum(result.sizes).tolist()])]
    return list(map(tuple, groups)) if op.gives is Gives.PAIRS else groups


def bound(what: str, given: int | None) -> int:
    """A `limit` or `max_depth` argument as a number."""
    if given is None:
        return UNBOUNDED
    if kind_of(type(given)) is not Kind.INT:
        raise InvalidArgument(f"{what} must be an int, not {shown(given)}")
    if given < 0:
        raise OutOfRange(f"{what} must not be negative, but is {given}")
    return min(int(given), UNBOUNDED)
