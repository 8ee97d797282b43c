"""A forest spread over all workers, each tree whole on one of them."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from dftree._limits import shown
from dftree._operations import Bulk, Op, Role, having
from dftree._packed.batch import Answer, Batch, Call, Outcome
from dftree._packed.bulk import BulkCall, bound
from dftree._packed.cells import Cells, Ints, Keys
from dftree._packed.table import Table
from dftree._values.column_types import Declared
from dftree.errors import AlreadyExists, DataLoss, NotFound
from dftree_engine._inner import Directory, Load, Page, Part, Trees, arrange
from dftree_server._routing import merges
from dftree_server._routing.balance import distinct, spread
from dftree_server._routing.placement import MANY_ROWS, Placement, only_result, sized
from dftree_server._routing.split import Split
from dftree_server._routing.trades import Trades
from dftree_server._workers.pool import Pool, ignore
from dftree_server._workers.remote_shard import Stream
from dftree_server._workers.shards import Ran, Shards, Tops

_KEY_ROLES = Role.ADD, Role.REMOVE, Role.RENAME
_CHANGES_KEYS = having(*_KEY_ROLES)
_COPIES = 3  # of a tree that travels: on its worker, in the router, and where it goes


class ForestPlacement(Placement):
    def __init__(self, pool: Pool, key_type: type) -> None:
        super().__init__(pool, key_type)
        self.directory, self.trades = Directory(key_type), Trades()
        # During an atomic batch: keys, and the workers that they had.
        self._undo: list[tuple[Cells, NDArray[np.int32]]] | None = None
        self.open(pool.emptiest())

    def _create_shard(self, worker: int) -> None:
        self.tell(worker, Shards.open_forest, self.key_type)
        for name, type_ in self.columns.items():
            self.tell(worker, Shards.add_column, name, type_)
        for name in self.indexes:
            self.tell(worker, Shards.bulk, BulkCall(Bulk.CREATE_INDEX, column=name))
        if self._undo is not None:
            self.tell(worker, Shards.begin)

    def homes_for(self, sizes: Ints) -> NDArray[np.int32]:
        """A worker for each new tree. A small forest stays on one, as each shard takes memory."""
        if len(self.directory) + sizes.sum() <= self.pool.spread_above:
            return np.full(len(sizes), self.home, np.int32)
        return spread(sizes, self.pool.loads)

    async def add_column(self, name: str, type_: Declared) -> None:
        if name in self.columns:
            raise AlreadyExists(f"there is a column {shown(name)} already")
        self.columns[name] = type_
        await self.ask_all(Shards.add_column, name, type_)

    async def drop_column(self, name: str) -> None:
        if self.columns.pop(name, None) is None:
            raise NotFound(f"there is no column {shown(name)}")
        self.indexes -= {name}
        await self.ask_all(Shards.bulk, BulkCall(Bulk.DROP_COLUMN, column=name))

    async def set_index(self, column: str, wanted: bool) -> None:
        """Shards are alike in their columns and indexes, so all accept this or all refuse it."""
        op = Bulk.CREATE_INDEX if wanted else Bulk.DROP_INDEX
        await self.ask_all(Shards.bulk, BulkCall(op, column=column))
        self.indexes ^= {column}

    # Operations

    def worker_of(self, key: object) -> int:
        """The worker of a key. If there is no such key, any worker will say so."""
        return worker if (worker := self.directory.get(key)) >= 0 else self.home

    def start_call(self, call: Call, allowance: int) -> Awaitable[Answer] | None:
        if call.op.role in _KEY_ROLES:
            return None
        worker = self.worker_of(call.vertex)
        everywhere = call.vertex is None and call.op is Op.COUNT
        if not everywhere and (
            call.other is None or self.directory.get(call.other) in (worker, -1)
        ):
            return self.ask_call(worker, call, allowance)
        running = self.start_batch(Batch.of_calls([call]), allowance)
        return None if running is None else only_result(running)

    async def run_call(self, call: Call) -> Answer:
        """Adding or deleting one vertex is common enough to be spared a batch's array work."""
        if call.op not in (Op.ADD, Op.CONDENSE, Op.ERASE):
            return await super().run_call(call)
        homes = map(self.directory.get, (call.vertex, call.other))
        if (worker := next((home for home in homes if home >= 0), -1)) < 0:
            small = len(self.directory) < self.pool.spread_above or call.op is not Op.ADD
            worker = self.home if small else int(self.pool.loads.argmin())
        await self.ask_call(worker, call)
        self.directory.set(call.vertex, worker if call.op is Op.ADD else -1)
        return None

    def start_batch(self, batch: Batch, allowance: int) -> Awaitable[Outcome] | None:
        if batch.any(_CHANGES_KEYS):
            return None
        if len(holders := self.holders()) == 1:
            return self._start(Split.whole(batch, holders[0]), allowance)
        split = Split.by_key(batch, self.directory, self.workers)
        return None if split.joins_workers() else self._start(split, allowance)

    def _start(self, split: Split, allowance: int = 0) -> Awaitable[Outcome]:
        stop_at_failure = self._undo is not None
        ask = self.read if allowance else self.ask  # only a batch of reads has one
        asked = {
            w: ask(w, Shards.run, part, stop_at_failure, allowance)
            for w, part in split.parts().items()
        }
        if len(asked) == 1:  # which is spared a turn of the loop
            return self._finish(split, asked, *asked.values())
        return self._finish(split, asked, asyncio.gather(*asked.values()))

    async def _finish(
        self, split: Split, asked: dict[int, "asyncio.Future[Ran]"], all_done: Awaitable[object]
    ) -> Outcome:
        await all_done
        ran = {worker: each.result() for worker, each in asked.items()}
        for worker, (_, vertices, gone) in ran.items():
            self.note_vertices(worker, vertices)
            if gone is not None:
                here = self.directory.find(Cells.of_keys(gone), len(gone)) == worker
                self.assign(gone[here], -1)
        return split.merge({worker: each.outcome for worker, each in ran.items()})

    async def run_atomically(self, batch: Batch, judge: Callable[[Outcome], Outcome]) -> Outcome:
        """Undo everything, shipped trees included, if what `judge` returns has failures."""
        self._undo = undo = list[tuple[Cells, NDArray[np.int32]]]()
        for worker in self.workers:
            self.tell(worker, Shards.begin)
        outcome = judge(await self.run(batch))
        self._undo = None
        counts = await self.ask_all(Shards.end, not outcome.failures)
        for worker, vertices in zip(self.workers, counts, strict=True):
            self.note_vertices(worker, vertices)
        if not outcome.failures:
            return outcome
        for keys, owners in reversed(undo):
            self.directory.assign(keys, owners)
        return Outcome.undone(batch.size, outcome.failures)

    async def run(self, batch: Batch) -> Outcome:
        """Bring together the trees that the batch joins, then run it with no further waits.

        Where that would ship far more than the moves themselves carry, halve the batch, down to
        the single moves that are to blame.
        """
        outcome, pending = Outcome.blank(batch.size), [(0, batch.size)]
        while pending and not (outcome.failures and self._undo is not None):
            start, stop = pending.pop()
            part = batch.take(slice(start, stop))
            if await merges.prepare(self, part):
                outcome.put(
                    slice(start, stop),
                    await self._start(Split.by_key(part, self.directory, self.workers)),
                )
            elif part.size == 1:
                outcome.put(slice(start, stop), await self._run_across(part))
            else:
                pending += [((start + stop) // 2, stop), (start, (start + stop) // 2)]
        return outcome

    async def _run_across(self, row: Batch) -> Outcome:
        """Move a subtree to another worker. The original goes only once the copy is in place."""
        key = row.vertex.item(0)
        source, target = self.worker_of(key), self.worker_of(row.other.item(0))
        if row.ops[0] in (Op.ADD, Op.RENAME):  # to be told that the key is taken
            return await self._start(Split.whole(row, source if row.ops[0] == Op.ADD else target))
        weight, trees = await asyncio.gather(
            self.ask_call(source, Call(Op.WEIGHT, key)),
            self.fetch(source, Shards.pack, row.vertex.keys(self.key_type, 1)),
        )
        if row.weight.item(0) is None:
            row = row._replace(weight=Cells.repeat(weight))
        ran = await self.ask_large(target, Shards.graft, trees, row)
        loser = target if ran.outcome.failures else source
        self.note_vertices(target, ran.vertices)
        self.note_vertices(loser, await self.ask(loser, Shards.erase_trees, trees.keys[:1]))
        if loser == source:
            await sized(trees.size, lambda: self.assign(trees.keys, target))
            self.pool.count_migrations(1, merging=True)
        return ran.outcome

    # The directory

    def assign(self, keys: Keys | Cells, workers: int | Ints) -> None:
        """Worker -1 takes a key out. `Cells` need a worker for each row."""
        size = np.size(workers) if isinstance(keys, Cells) else len(keys)
        cells = keys if isinstance(keys, Cells) else Cells.of_keys(keys)
        if self._undo is not None:
            self._undo.append((cells, self.directory.find(cells, size)))
        self.directory.assign(cells, np.broadcast_to(workers, size).astype(np.int32))

    def holds(self, keys: Cells, size: int) -> NDArray[np.bool_]:
        return self.directory.find(keys, size) >= 0 if self.directory else np.zeros(size, np.bool_)

    # Whole trees

    async def arrange(self, table: Table) -> Load:
        return await asyncio.to_thread(
            arrange, table, self.key_type, self.columns, self.limits, self.holds, read_often=True
        )

    async def load(self, load: Load) -> None:
        """A tree goes to the worker of the vertex that it hangs from, or else evens the load."""

        def choose_homes() -> NDArray[np.int32]:
            sizes = load.trees.sizes()
            homes = self.directory.find(load.anchors, len(sizes))
            homes[homes < 0] = self.homes_for(sizes[homes < 0])
            return homes

        await self._plant(load, await sized(load.trees.size, choose_homes))

    def ask_tops(self, worker: int, keys: Keys) -> Awaitable[Tops]:
        return self.ask(worker, Shards.tops, keys)

    async def ship(self, roots: Keys, sources: Ints, targets: Ints) -> None:
        """Move whole trees between workers, all in one round."""
        givers = distinct(sources)
        parts = await asyncio.gather(
            *(self.ask_large(w, Shards.pack, roots[sources == w]) for w in givers)
        )
        homes = np.concatenate([targets[sources == worker] for worker in givers])
        await self._transplant(dict(zip(givers, parts, strict=True)), homes)

    async def gather_if_due(self) -> bool:
        """Move every tree to one worker, if `Trades` says so and memory is ample."""
        target = int(self.vertices.argmax())
        price = len(self.directory) - int(self.vertices[target])
        if self._undo is not None or not self.trades.time_to_gather(price):
            return False
        machines, started = self.pool.memory.machines().values(), time.monotonic()
        if _COPIES * sum(each.used for each in machines) > min(each.limit for each in machines):
            return False
        givers = [worker for worker in self.holders() if worker != target]
        parts = await asyncio.gather(*(self.ask_large(w, Shards.pack, None) for w in givers))
        for worker, trees in zip(givers, parts, strict=True):
            count = len(trees.tops())
            await self._transplant({worker: trees}, np.full(count, target, np.int32))
            self.pool.count_migrations(count, merging=True)
        self.trades.note_gathering(time.monotonic() - started)
        return True

    async def _transplant(self, copies: dict[int, Trees], homes: Ints) -> None:
        """Plant copies of some workers' trees, while those workers let go of the originals."""
        erasing, emptied, takers = [], [], distinct(homes)
        for worker, part in copies.items():
            left = int(self.vertices[worker]) - part.size
            self.note_vertices(worker, left)
            if left or part.size <= MANY_ROWS or worker in takers or self._undo is not None:
                erasing.append(self.ask(worker, Shards.erase_trees, part.keys[part.tops()]))
            else:
                emptied.append(worker)  # closing a shard is far quicker than erasing its trees
        erased, parts = asyncio.gather(*erasing), list(copies.values())
        erased.add_done_callback(ignore)
        trees = await sized(sum(part.size for part in parts), lambda: Trees.joined(parts))
        await self._plant(Load(trees), homes)
        for worker in emptied:
            self.close_shard(worker)
        await erased

    async def _plant(self, load: Load, homes: Ints) -> None:
        trees, anchors = load
        row_homes, takers = await sized(
            trees.size, lambda: (np.repeat(homes, trees.sizes()), distinct(homes))
        )

        def share(worker: int) -> Load:
            mine = trees.take(np.flatnonzero(row_homes == worker))
            return Load(mine, anchors.take(np.flatnonzero(homes == worker)))

        asked = []
        for worker in takers:
            part = await sized(trees.size, partial(share, worker)) if len(takers) > 1 else load
            asked.append(self.ask_large(worker, Shards.load, part))
        planted = asyncio.gather(*asked)
        planted.add_done_callback(ignore)
        await sized(trees.size, lambda: self.assign(trees.keys, row_homes))
        for worker, vertices in zip(takers, await planted, strict=True):
            self.note_vertices(worker, vertices)

    # Reading many vertices

    def start_bulk(self, call: BulkCall) -> Awaitable[list[Part]]:
        if call.keys.size:
            homes = self.directory.find(*call.keys)
            workers = distinct(homes[homes >= 0]) or [self.home]
        elif call.vertex is None and call.op.whole_if_no_vertex:
            workers = self.holders()
        else:
            workers = [self.worker_of(call.vertex)]
        return asyncio.gather(*(self.fetch(worker, Shards.bulk, call) for worker in workers))

    def start_pages(self, call: BulkCall, most_bytes: int) -> Awaitable[list[Stream[Page]]]:
        """A listing or an export, from each worker that has a part of it."""
        whole = call.vertex is None and call.op.whole_if_no_vertex
        worker = self.worker_of(call.vertex)
        if self.directory.get(call.other) not in (worker, -1):
            bound("limit", call.limit)
            call = call._replace(other=call.vertex, limit=0)  # nothing lies between two trees
        streams = [
            self.stream(w, Shards.pages, call) for w in (self.holders() if whole else [worker])
        ]
        return asyncio.gather(*(self.kept_whole(each, most_bytes).opened() for each in streams))

    async def check(self) -> None:
        streams = {worker: self.stream(worker, Shards.check_forest) for worker in self.workers}
        for worker, stream in streams.items():
            held = placed = 0
            async for keys in stream:
                owners = self.directory.find(Cells.of_keys(keys), len(keys))
                held, placed = held + len(keys), placed + int((owners == worker).sum())
            if not held == placed == self.vertices[worker]:
                raise DataLoss(f"the directory does not match what worker {worker} holds")
        if len(self.directory) != self.vertices.sum():
            raise DataLoss("the directory has keys that no worker holds")


def as_forest(placement: Placement) -> ForestPlacement:
    """For requests that only a forest's RPCs make."""
    assert isinstance(placement, ForestPlacement)
    return placement
