"""Sorting keys in steps. NumPy lets other threads run while it sorts numbers, but not strings."""

import numpy as np
from numpy.typing import NDArray

from dftree._packed.cells import Ints, Keys

_AT_A_TIME = 4096


def argsorted(keys: Keys) -> NDArray[np.intp]:
    """The order of distinct keys. Strings are dealt into buckets, which are sorted one by one."""
    if keys.dtype != object or len(keys) <= 4 * _AT_A_TIME:
        return np.argsort(keys)
    sample = np.random.default_rng().choice(len(keys), len(keys) // _AT_A_TIME)
    bounds = np.sort(keys[sample])
    runs = np.array_split(keys, len(bounds))
    buckets = np.concatenate([np.searchsorted(bounds, run) for run in runs])
    dealt = np.split(np.argsort(buckets), np.cumsum(np.bincount(buckets)))
    return np.concatenate([rows[np.argsort(keys[rows])] for rows in dealt])


def paired(first: Ints, second: Ints) -> NDArray[np.int64]:
    """Pairs of rows as single numbers, which sort in the same order and many times faster."""
    return first.astype(np.int64, copy=False) << 32 | second
