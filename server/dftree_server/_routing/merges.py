"""Shard merges: before a batch runs, the trees that it may join are brought to one worker.

Moving a whole tree changes no answer, so it does not matter if the join then fails.
"""

import asyncio
import time
from collections.abc import Awaitable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from dftree._operations import Op, Role, having
from dftree._packed.batch import Batch
from dftree._packed.cells import Cells, Ints, Keys
from dftree_engine._inner import Directory, components
from dftree_server._routing.balance import distinct
from dftree_server._routing.trades import MANY_TREES, Trades
from dftree_server._workers.pool import Pool
from dftree_server._workers.shards import Tops

_JOINING = having(Role.JOIN, Role.ADD)
_VERTICES_A_ROUND_TRIP = 1000  # about as many as can be shipped in the time of one

Numbers = NDArray[np.int32]


class Shipper(Protocol):
    """What a merge needs of a forest's placement."""

    pool: Pool
    key_type: type
    directory: Directory
    trades: Trades

    def homes_for(self, sizes: Ints) -> Numbers: ...
    def ask_tops(self, worker: int, keys: Keys) -> Awaitable[Tops]: ...
    def assign(self, keys: Keys | Cells, workers: int | Ints) -> None: ...
    async def ship(self, roots: Keys, sources: Ints, targets: Ints) -> None: ...
    async def gather_if_due(self) -> bool: ...


class Ends(NamedTuple):
    """The rows that join two keys, as their vertices followed by their parents."""

    ops: NDArray[np.uint8]
    keys: Cells
    owners: Numbers  # -1 for a key that is not there yet
    fresh: Numbers  # for a key that the batch adds, one number for all its mentions; else -1

    @classmethod
    def of(cls, batch: Batch, directory: Directory, key_type: type) -> "Ends":
        joins = batch.take(np.flatnonzero(batch.where(_JOINING)))
        ops, size = np.broadcast_to(joins.ops, joins.size), joins.size
        keys = Cells.joined([joins.vertex, joins.other], [size, size])
        owners = directory.find(keys, 2 * size)
        added = np.flatnonzero((ops == int(Op.ADD)) & (owners[:size] < 0))
        return cls(
            ops,
            keys,
            owners,
            _numbered(keys.take(added), len(added), key_type).find(keys, 2 * size),
        )

    def groups(self, nodes: Numbers, count: int) -> tuple[Numbers, Numbers]:
        """Given a node below `count` for each existing key, the group of each of those nodes and
        of each end. An end that names no vertex is in group -1."""
        nodes = np.where(self.owners >= 0, nodes, np.where(self.fresh < 0, -1, count + self.fresh))
        sources, targets = nodes[: len(self.ops)], nodes[len(self.ops) :]
        real = (sources >= 0) & (targets >= 0)
        leaders = components(count + len(self.ops), sources[real], targets[real])
        return leaders[:count], np.where(nodes < 0, -1, leaders[nodes])


async def prepare(forest: Shipper, batch: Batch) -> bool:
    """Place the keys that the batch adds and gather the trees that it joins. Or do nothing and
    return false, if that would ship much more than running it row by row, and `Trades` does not
    say that it is time to."""
    batch = batch.with_renames_as_adds()
    if not batch.any(_JOINING):
        return True
    ends, workers = Ends.of(batch, forest.directory, forest.key_type), forest.pool.size
    # Most batches join no two workers, which shows without asking them anything.
    of_workers, groups = ends.groups(ends.owners, workers)
    if (of_workers == np.arange(workers)).all():
        _place_new_keys(forest, ends, groups, np.arange(workers))
        return True
    if len(ends.ops) >= MANY_TREES and await forest.gather_if_due():
        return await prepare(forest, batch)

    there = np.flatnonzero(ends.owners >= 0)
    owners = ends.owners[there]
    tops = await _tops(forest, ends.keys.take(there).keys(forest.key_type, len(there)), owners)
    # A tree is numbered by one of the ends in it.
    roots, trees = Cells.of_keys(tops.roots), np.zeros(len(ends.owners), np.int32)
    trees[there] = _numbered(roots, len(there), forest.key_type).find(roots, len(there))
    of_trees, groups = ends.groups(trees, len(there))
    each = np.flatnonzero(trees[there] == np.arange(len(there)))
    homes = _heaviest(of_trees[each], owners[each], tops.tree_sizes[each], len(there))
    leaving = each[homes[of_trees[each]] != owners[each]]
    singly, trips = _one_at_a_time(ends, there, tops)
    allowance = 2 * singly + _VERTICES_A_ROUND_TRIP * max(0, trips - 1)
    price, rent = int(tops.tree_sizes[leaving].sum()), singly + _VERTICES_A_ROUND_TRIP
    if price > allowance and not (
        batch.size == 1 and forest.trades.time_to_unite(tops.roots, rent, price)
    ):
        return False
    if len(leaving):
        started = time.monotonic()
        await forest.ship(tops.roots[leaving], owners[leaving], homes[of_trees[leaving]])
        seconds = time.monotonic() - started
        forest.trades.note_shipment(tops.tree_sizes[leaving], _traders(ends, there, tops), seconds)
        forest.pool.count_migrations(len(leaving), merging=True)
    _place_new_keys(forest, ends, groups, homes)
    return True


def _numbered(keys: Cells, size: int, key_type: type) -> Directory:
    numbers = Directory(key_type)
    numbers.assign(keys, np.arange(size, dtype=np.int32))
    return numbers


async def _tops(forest: Shipper, keys: Keys, owners: Numbers) -> Tops:
    rows = {worker: np.flatnonzero(owners == worker) for worker in distinct(owners)}
    parts = await asyncio.gather(*(forest.ask_tops(w, keys[mine]) for w, mine in rows.items()))
    tops = Tops(np.empty_like(keys), np.empty(len(keys), np.int64), np.empty(len(keys), np.int64))
    for mine, part in zip(rows.values(), parts, strict=True):
        for whole, piece in zip(tops, part, strict=True):
            whole[mine] = piece
    return tops


def _heaviest(groups: Numbers, owners: Numbers, sizes: NDArray[np.int64], count: int) -> Numbers:
    """For each group, the worker that holds most of its vertices already."""
    # The first to be counted wins a tie, so each group starts with another worker.
    workers = int(owners.max()) + 1
    turns = (owners + groups) % workers
    winners, most = np.zeros(count, np.int32), np.zeros(count)
    for turn in range(workers):
        held = np.bincount(groups, sizes * (turns == turn), count)
        winners, most = np.where(held > most, turn, winners), np.maximum(most, held)
    return ((winners - np.arange(count)) % workers).astype(np.int32)


def _one_at_a_time(ends: Ends, there: NDArray[np.intp], tops: Tops) -> tuple[int, int]:
    """The vertices that the rows would ship if each ran alone, and how many rows would ship."""
    size = len(ends.ops)
    tree, subtree = np.zeros((2, 2 * size), np.int64)
    tree[there], subtree[there] = tops.tree_sizes, tops.subtree_sizes
    carried = np.where(ends.ops == int(Op.MOVE), subtree[:size], tree[:size])
    carried[ends.ops == int(Op.ADD)] = 0
    crossing = (ends.owners[:size] != ends.owners[size:]) & (tree[size:] > 0)
    return int(np.minimum(carried, tree[size:])[crossing].sum()), int(crossing.sum())


def _traders(ends: Ends, there: NDArray[np.intp], tops: Tops) -> Keys:
    """The roots of the large trees that give or take a part of a tree on another worker."""
    size = len(ends.ops)
    part = np.zeros(2 * size, np.bool_)
    part[there] = tops.subtree_sizes < tops.tree_sizes
    trades = part[:size] & (ends.ops == int(Op.MOVE)) & (ends.owners[:size] != ends.owners[size:])
    large = tops.tree_sizes > _VERTICES_A_ROUND_TRIP
    return np.unique(tops.roots[np.tile(trades, 2)[there] & large])


def _place_new_keys(forest: Shipper, ends: Ends, groups: Numbers, homes: Ints) -> None:
    """Groups past the end of `homes` are of new keys only, and go where there is most room."""
    new = np.flatnonzero((ends.fresh >= 0)[: len(ends.ops)] & (ends.ops == int(Op.ADD)))
    if not len(new):
        return
    groups = groups[new]
    free = groups >= len(homes)
    workers = homes[np.where(free, 0, groups)]
    if free.any():
        _, which, sizes = np.unique(groups[free], return_inverse=True, return_counts=True)
        workers[free] = forest.homes_for(sizes)[which]
    forest.assign(ends.keys.take(new), workers)
