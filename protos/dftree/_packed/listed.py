"""What a listing gives, before it becomes a Python list."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftree._limits import shown
from dftree._operations import Listing
from dftree._packed.cells import Keys, Kind, kind_of
from dftree.errors import InvalidArgument, OutOfRange

UNBOUNDED = 2**62


class Listed(NamedTuple):
    """Keys. Where the items are groups of keys (bridges, blocks), `sizes` divides them up."""

    keys: Keys
    sizes: NDArray[np.int64] | None = None

    def tolist(self, listing: Listing) -> list[Any]:
        keys: list[Any] = self.keys.tolist()
        if self.sizes is None:
            return keys
        groups = [keys[a:b] for a, b in pairwise([0, *np.cumsum(self.sizes).tolist()])]
        return list(map(tuple, groups)) if listing.name == "bridges" else groups


def bound(what: str, given: Any) -> int:
    """A `limit` or `max_depth` argument as a number."""
    if given is None:
        return UNBOUNDED
    if kind_of(type(given)) is not Kind.INT:
        raise InvalidArgument(f"{what} must be an int, not {shown(given)}")
    if given < 0:
        raise OutOfRange(f"{what} must not be negative, but is {given}")
    return min(int(given), UNBOUNDED)
