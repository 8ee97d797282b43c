"""Evens the number of vertices on the workers."""

import numpy as np
from numpy.typing import NDArray

from dftree._packed.cells import Ints

_PLACED_ONE_BY_ONE = 256


def distinct(workers: Ints) -> list[int]:
    """The distinct workers, in order."""
    return [int(worker) for worker in np.flatnonzero(np.bincount(workers))]


def spread(sizes: Ints, loads: NDArray[np.int64]) -> NDArray[np.int32]:
    """A worker for each new tree. The largest go one by one to the least loaded."""
    homes, loads = np.empty(len(sizes), np.int32), loads.copy()
    order = np.argsort(-sizes, kind="stable")
    for tree in order[:_PLACED_ONE_BY_ONE].tolist():
        homes[tree] = worker = loads.argmin()
        loads[worker] += sizes[tree]
    rest = order[_PLACED_ONE_BY_ONE:]
    if len(rest):
        # The rest are small enough to pour in like water, up to a common level.
        poured, ranked = np.cumsum(sizes[rest]), np.sort(loads)
        level = ((np.cumsum(ranked) + poured[-1]) / np.arange(1, len(loads) + 1)).min()
        brims = np.cumsum(np.maximum(level - loads, 0))
        homes[rest] = np.searchsorted(brims, poured - sizes[rest] / 2)
    return homes


def choose(sizes: NDArray[np.int64], gap: int, step: int, largest: int) -> NDArray[np.intp]:
    """Which trees to move to a worker that has `gap` fewer vertices: small ones up to `step`
    vertices in all or, failing that, one of at most `largest`.

    They are always fewer than the gap. So each move lowers the sum of the squared loads, and no
    tree can come back unless updates have changed the loads.
    """
    room = min(step, gap // 2)
    small = np.flatnonzero(sizes <= room)
    chosen = small[np.cumsum(sizes[small]) <= room]
    single = np.flatnonzero(sizes <= min(largest, 2 * gap // 3))
    if len(single) and sizes[chosen].sum() < room // 2:
        best = single[np.abs(sizes[single] - gap / 2).argmin()]
        if sizes[best] > sizes[chosen].sum():
            return np.array([best])
    return chosen
