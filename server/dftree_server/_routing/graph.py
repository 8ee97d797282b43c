"""A graph lives whole on the worker that was least loaded when it was placed."""

import asyncio
from collections.abc import Awaitable, Callable

from dftree._packed.batch import Answer, Batch, Call, Outcome
from dftree._packed.bulk import BulkCall
from dftree._wire import codec
from dftree_engine._inner import Blocks, Part, Trees
from dftree_server._routing.placement import Contents, Placement
from dftree_server._workers.pool import Pool
from dftree_server._workers.shards import Ran, Shards


class GraphPlacement(Placement):
    def __init__(self, pool: Pool, key_type: type, multigraph: bool, removable: bool) -> None:
        super().__init__(pool, key_type)
        self._worker, self._multigraph, self.removable = pool.emptiest(), multigraph, removable
        self.open(self._worker)

    def _create_shard(self, worker: int) -> None:
        self.tell(worker, Shards.open_graph, self.key_type, self._multigraph, self.removable)

    def start_call(self, call: Call, allowance: int) -> Awaitable[Answer]:
        return self.ask_call(self._worker, call, allowance)

    def start_batch(self, batch: Batch, allowance: int) -> Awaitable[Outcome]:
        return self._finish(self.ask(self._worker, Shards.run, batch, False, allowance))

    async def _finish(self, running: Awaitable[Ran]) -> Outcome:
        ran = await running
        self.note_vertices(self._worker, ran.vertices)
        return ran.outcome

    def start_bulk(self, call: BulkCall) -> Awaitable[list[Part]]:
        return asyncio.gather(*[self.fetch(self._worker, Shards.bulk, call)])

    async def run(self, batch: Batch) -> Outcome:
        return await self.start_batch(batch, 0)

    async def run_atomically(self, batch: Batch, judge: Callable[[Outcome], Outcome]) -> Outcome:
        await self.ask(self._worker, Shards.begin)
        outcome = judge(await self._finish(self.ask(self._worker, Shards.run, batch, True)))
        vertices = await self.ask(self._worker, Shards.end, not outcome.failures)
        self.note_vertices(self._worker, vertices)
        return Outcome.undone(batch.size, outcome.failures) if outcome.failures else outcome

    async def freeze(self) -> Contents:
        frozen = await super().freeze()
        if self.removable:
            return frozen

        async def parts() -> Contents:
            trees = [part async for part, _ in frozen if isinstance(part, Trees)]
            if not trees:
                return
            edges = await asyncio.to_thread(lambda: Blocks(Trees.joined(trees)).as_edges())
            for rows in codec.spans(edges.size, edges.columns()):
                yield edges.take(rows), False

        return parts()

    async def check(self) -> None:
        await self.ask(self._worker, Shards.check_graph)
