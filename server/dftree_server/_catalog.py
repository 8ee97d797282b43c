"""The forests and graphs of a server, by name."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Coroutine, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from dftree._limits import check_name, shown
from dftree.errors import AlreadyExists, DataLoss, NotFound, Unavailable
from dftree_server._dataset import Dataset
from dftree_server._requests import Beside, check_request_id
from dftree_server._routing.placement import Placement
from dftree_server._settings import Settings
from dftree_server._state import State
from dftree_server._storage import records
from dftree_server._storage.archive import DROPS_REMEMBERED, Archive
from dftree_server._storage.format_pb2 import Identity, Record
from dftree_server._workers.pool import Pool, ignore

T = TypeVar("T")


def kind_name(graph: bool | None) -> str:
    return {None: "forest or graph", False: "forest", True: "graph"}[graph]


class Catalog:
    def __init__(self, pool: Pool, archive: Archive | None, settings: Settings) -> None:
        self.pool, self.archive, self.settings = pool, archive, settings
        self.datasets: dict[str, Dataset] = {}
        self._changing = asyncio.Lock()
        self._changes: set[asyncio.Task[Any]] = set()
        self._drops: deque[str] = deque(maxlen=DROPS_REMEMBERED)
        self._losses = 0
        pool.on_replaced = self._worker_replaced

    async def recover(self) -> None:
        if self.archive is None:
            return
        for number, identity in (await self.archive.open()).items():
            while True:
                losses, dataset = self._losses, self._dataset(identity, number)
                await dataset.recover()
                if losses == self._losses:
                    break
                dataset.suspend()  # a worker that it had filled may have gone with its trees
            self.datasets[identity.name] = dataset
        self._drops.extend(self.archive.committer.root.drops)
        await self.archive.tidy()

    def close(self) -> None:
        for change in self._changes:
            change.cancel()
        for dataset in self.datasets.values():
            dataset.close(Unavailable("the server is stopping"))

    def _dataset(self, identity: Identity, number: int) -> Dataset:
        return Dataset(identity, number, self.pool, self.archive, self.settings)

    def _worker_replaced(self, worker: int) -> None:
        self._losses += 1
        for dataset in self.datasets.values():
            dataset.worker_replaced(worker)

    def get(self, name: str, graph: bool | None = None) -> Dataset:
        dataset = self.datasets.get(name)
        if dataset is None or graph not in (None, dataset.identity.graph):
            hint = f": it is a {kind_name(not graph)}" if dataset else ""
            raise NotFound(f"there is no {kind_name(graph)} {shown(name)}{hint}")
        return dataset

    def names(self, graph: bool) -> list[str]:
        return sorted(name for name, each in self.datasets.items() if each.identity.graph == graph)

    def chosen(self, names: Iterable[str]) -> list[Dataset]:
        """The named datasets or, given no names, all."""
        return [self.get(name) for name in sorted(set(names) or self.datasets)]

    # Changes

    async def _change(self, change: Coroutine[Any, Any, T]) -> T:
        """One at a time, and to the end even if the caller gives up."""

        async def in_turn() -> T:
            async with self._changing:
                return await change

        task = asyncio.create_task(in_turn())
        self._changes.add(task)
        task.add_done_callback(self._changes.discard)
        task.add_done_callback(ignore)
        return await asyncio.shield(task)

    async def create(self, identity: Identity, columns: Mapping[str, type], exist_ok: bool) -> int:
        """Returns the dataset's revision."""
        self.settings.enforce("max_columns", len(columns), "columns")

        async def create() -> int:
            existing = self.datasets.get(identity.name)
            if existing and exist_ok:
                return await _check_alike(existing, identity, columns)
            await self._add([(identity, records.of_columns(columns))])
            return 0

        return await self._change(create())

    async def restore(self, contents: Sequence[tuple[Identity, list[Record]]]) -> None:
        await self._change(self._add(contents))

    async def _add(self, contents: Sequence[tuple[Identity, list[Record]]]) -> None:
        """All or none. They are built in memory first, so nothing is stored that cannot be read."""
        identities = [identity for identity, _ in contents]
        if self._were_added(identities):
            return
        self.settings.enforce(
            "max_forests", len(self.datasets) + len(contents), "forests and graphs"
        )
        losses, states, snapshots = self._losses, list[State](), []
        try:
            for identity, steps in contents:
                source = _drawn([(step, False) for step in steps])
                states.append(await State.replay(identity, self.pool, source))
                if steps and states[-1].placement.vertices.any():
                    self.settings.enforce("max_vertices", int(self.pool.loads.sum()), "vertices")
            numbers = [0] * len(contents)
            if self.archive:
                self.archive.check_writable()
                for _, steps in contents:
                    snapshots.append(await self.archive.write_snapshot(_drawn(steps)))
                numbers = await self.archive.create(list(zip(identities, snapshots, strict=True)))
            elif losses != self._losses:
                raise Unavailable("a worker was lost meanwhile")
        except BaseException:
            for state in states:
                state.placement.close()
            raise
        for identity, number, state in zip(identities, numbers, states, strict=True):
            self.datasets[identity.name] = dataset = self._dataset(identity, number)
            dataset.serve(state)
            if losses != self._losses:
                dataset.rebuild()

    def _were_added(self, identities: Sequence[Identity]) -> bool:
        """True for a retry. Raises if a name cannot be had."""
        if len({identity.name for identity in identities}) < len(identities):
            raise DataLoss("the backup is damaged: it holds a name twice")
        for identity in identities:
            check_name(kind_name(identity.graph), identity.name)
            check_request_id(identity.request_id)
            if existing := self.datasets.get(identity.name):
                if identity.request_id and identity == existing.identity:
                    return True
                kind = kind_name(existing.identity.graph)
                raise AlreadyExists(f"there is a {kind} {existing.name} already")
        return False

    async def drop(self, name: str, graph: bool, request_id: str) -> None:
        check_request_id(request_id)

        async def drop() -> None:
            if request_id and request_id in self._drops:
                return
            dataset = self.get(name, graph)
            dataset.suspend()
            try:
                leftovers = self.archive and await self.archive.drop(dataset.number, request_id)
            except Unavailable:
                dataset.rebuild()
                raise
            del self.datasets[name]
            self._drops.append(request_id)
            dataset.close(NotFound(f"there is no {kind_name(graph)} {dataset.name}"))
            if leftovers:
                await leftovers()

        await self._change(drop())


async def _check_alike(dataset: Dataset, identity: Identity, columns: Mapping[str, type]) -> int:
    async def columns_of(placement: Placement) -> dict[str, type]:
        return dict(placement.columns)

    there, kind = dataset.identity, kind_name(dataset.identity.graph)
    held, revision = await dataset.submit(Beside(columns_of))
    differences = {
        "": there.graph != identity.graph,
        ", with another key type": there.keys != identity.keys,
        ", with another `multigraph`": there.multigraph != identity.multigraph,
        **{
            f", with no {type_.__name__} column {shown(name)}": held.get(name) is not type_
            for name, type_ in columns.items()
        },
    }
    for difference, differs in differences.items():
        if differs:
            raise AlreadyExists(f"there is a {kind} {dataset.name} already{difference}")
    return revision


async def _drawn(items: Iterable[T]) -> AsyncIterator[T]:
    for item in items:
        yield item
