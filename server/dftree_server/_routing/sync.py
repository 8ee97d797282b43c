"""`sync` across workers: each compares the rows of its own vertices, and the router plans."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from dftree._operations import Op, Role, having
from dftree._packed.batch import Batch
from dftree._packed.bulk import BulkCall
from dftree._packed.cells import Cells
from dftree_engine._inner import Changes, Load, Planner, Wanted, all_differences
from dftree_server._routing.balance import distinct
from dftree_server._routing.forest import ForestPlacement
from dftree_server._routing.split import Split
from dftree_server._workers.shards import Shards

T = TypeVar("T")

_MOVES = having(Role.JOIN)
_ROWS_WORTH_A_THREAD = 2000


async def plan(forest: ForestPlacement, call: BulkCall) -> Changes:
    """Changes nothing."""
    key_type, limits = forest.key_type, forest.limits
    large = call.prune or call.rows.size + call.remove.size > _ROWS_WORTH_A_THREAD

    async def computed(work: Callable[[], T]) -> T:
        return await asyncio.to_thread(work) if large else work()

    wanted = await computed(partial(Wanted.of, call, key_type, forest.columns, limits))
    shares = await computed(partial(_shares, forest, wanted))
    found = await asyncio.gather(
        *(forest.ask_large(worker, Shards.compare, share) for worker, (_, share) in shares.items())
    )
    parts = [(rows, part) for (rows, _), part in zip(shares.values(), found, strict=True)]
    planner = await computed(
        lambda: Planner(wanted, all_differences(wanted, parts), key_type, limits, forest.holds)
    )
    nearest = None
    if question := planner.question:
        movers = (worker for worker, part in zip(shares, found, strict=True) if len(part.moved))
        answers = await asyncio.gather(
            *(forest.ask_large(worker, Shards.nearest_among, *question) for worker in movers)
        )
        nearest = np.maximum.reduce(answers)
    return await computed(partial(planner.changes, nearest))


def _shares(forest: ForestPlacement, wanted: Wanted) -> dict[int, tuple[NDArray[np.int64], Wanted]]:
    """For at least one worker: the numbers of the rows that it is to compare, and those rows."""
    homes, doomed_homes = (
        forest.directory.find(Cells.of_keys(keys), len(keys))
        for keys in (wanted.keys, wanted.remove)
    )
    owners = np.concatenate([homes, doomed_homes])
    shares = {}
    for worker in (
        forest.workers if wanted.prune else distinct(owners[owners >= 0]) or [forest.home]
    ):
        rows = np.flatnonzero(homes == worker)
        share = wanted if len(rows) == len(homes) else wanted.take(rows)
        shares[worker] = rows, share._replace(remove=wanted.remove[doomed_homes == worker])
    return shares


async def apply(forest: ForestPlacement, updates: Batch | Load) -> None:
    if isinstance(updates, Load):
        await forest.load(updates)
        return
    if np.count_nonzero(forest.vertices) > 1 and updates.any(_MOVES):
        moves = updates.take(np.flatnonzero(updates.where(_MOVES)))
        if Split.by_key(moves, forest.directory, forest.workers).joins_workers():
            # Then a merge ships just the subtrees, and not the trees that they leave.
            await _run(forest, Batch.on(Op.CUT, moves.vertex.keys(forest.key_type, moves.size)))
    await _run(forest, updates)


async def _run(forest: ForestPlacement, batch: Batch) -> None:
    outcome = await (forest.start_batch(batch, 0) or forest.run(batch))
    if outcome.failures:
        # Not an error for the caller: the forest is half changed, and has to be rebuilt.
        raise RuntimeError(f"a checked update failed: {outcome.failures[min(outcome.failures)]}")
