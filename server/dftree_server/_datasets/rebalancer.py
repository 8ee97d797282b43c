"""Moves whole trees back to lighter workers, after merges have piled them on one."""

import asyncio
import contextlib
import time
from functools import partial

import numpy as np

from dftree.errors import DftreeError
from dftree_server._datasets.catalog import Catalog
from dftree_server._datasets.requests import Exclusive
from dftree_server._routing.balance import choose
from dftree_server._routing.forest import as_forest
from dftree_server._routing.placement import Placement
from dftree_server._workers.shards import Shards

_START_BEYOND, _STOP_WITHIN = 0.25, 0.10  # of the mean load
_LEAST_GAP = 1000  # vertices: below this, no imbalance matters
_STEP = 5000  # vertices in a step, unless one tree is larger
_LARGEST_TREE = 1_000_000  # its forest waits while a tree moves, so a larger one stays
_REST = 4  # times as long as a step took
_LONGEST_WAIT = 8  # intervals, when nothing can be moved


async def rebalance(catalog: Catalog, interval: float) -> None:
    wait = 1
    while True:
        await asyncio.sleep(interval * wait)
        if _imbalance(catalog) <= _START_BEYOND:
            wait = 1
            continue
        wait = min(2 * wait, _LONGEST_WAIT)
        while _imbalance(catalog) > _STOP_WITHIN:
            started = time.monotonic()
            if not await _step(catalog):
                break
            wait = 1
            await asyncio.sleep(_REST * (time.monotonic() - started))


def _imbalance(catalog: Catalog) -> float:
    loads = catalog.pool.loads
    if loads.max() - loads.min() < _LEAST_GAP:
        return 0.0
    return float(np.abs(loads / loads.mean() - 1).max())


async def _step(catalog: Catalog) -> bool:
    """Move some trees to the lightest worker, from the heaviest that has any to spare."""
    loads = catalog.pool.loads
    target = int(loads.argmin())
    for source in np.argsort(-loads).tolist():
        if loads[source] - loads[target] < _STOP_WITHIN * loads.mean():
            break
        for dataset in list(catalog.datasets.values()):
            if not dataset.identity.graph and dataset.vertices_on(source):
                with contextlib.suppress(DftreeError):
                    if (await dataset.submit(Exclusive(partial(_move, source, target)))).result:
                        return True
    return False


async def _move(source: int, target: int, placement: Placement) -> bool:
    forest = as_forest(placement)
    roots, sizes = await forest.read(source, Shards.oldest_trees, _STEP)
    loads = forest.pool.loads
    # Small trees that took the target past the mean would only have to move again.
    step = min(_STEP, int(loads.mean() - loads[target]))
    gap = int(loads[source] - loads[target])
    if len(forest.directory) > forest.pool.spread_above:
        free = forest.trades.free_to_go(roots)
        roots = roots[free][choose(sizes[free], gap, step, _LARGEST_TREE)]
    elif not len(choose(sizes.sum(keepdims=True), gap, step, _LARGEST_TREE)):
        return False  # a small forest moves as if it were one tree
    if len(roots):
        await forest.ship(roots, np.full(len(roots), source), np.full(len(roots), target))
        forest.pool.count_migrations(len(roots), merging=False)
        if source in forest.workers and not forest.vertices[source]:
            forest.close_shard(source)
    return len(roots) > 0
