"""The forests and graphs of a server, by name."""

import asyncio
import secrets
from collections import deque
from collections.abc import (
    AsyncIterator,
    Awaitable,
    Callable,
    Coroutine,
    Iterable,
    Mapping,
    Sequence,
)
from typing import Any, TypeVar

from dftree._limits import check_name, shown
from dftree._values.column_types import ColumnType, Declared
from dftree.errors import AlreadyExists, DataLoss, NotFound, Unavailable
from dftree.types import Revision
from dftree_server._datasets import needs
from dftree_server._datasets.dataset import Dataset, as_async
from dftree_server._datasets.dropped import Dropped
from dftree_server._datasets.receipts import ReceiptRoom
from dftree_server._datasets.requests import ConcurrentRead, check_request_id
from dftree_server._datasets.state import State
from dftree_server._routing.placement import Placement
from dftree_server._settings import Settings
from dftree_server._storage import records
from dftree_server._storage.archive import RETIRED_IDS, Archive
from dftree_server._storage.backup import Copy
from dftree_server._storage.format_pb2 import Identity, Record
from dftree_server._workers.budget import Need
from dftree_server._workers.pool import Pool, ignore
from dftree_server._workers.worker import WorkerLost

T = TypeVar("T")

_INCARNATIONS = 2**53 - 1  # so that each is exact in JavaScript


def kind_name(graph: bool | None) -> str:
    return {None: "forest or graph", False: "forest", True: "graph"}[graph]


class Catalog:
    def __init__(self, pool: Pool, archive: Archive | None, settings: Settings) -> None:
        self.pool, self.archive, self.settings = pool, archive, settings
        self.datasets: dict[str, Dataset] = {}
        self.receipt_room = ReceiptRoom(settings.max_receipt_bytes)
        self.dropped = Dropped(archive, self.receipt_room)
        self._changing = asyncio.Lock()
        self._current_change: asyncio.Task[Any] | None = None
        self._building: asyncio.Task[None] | None = None
        self._retired_ids: deque[str] = deque(maxlen=RETIRED_IDS)
        self._losses = 0
        self._arriving: list[int] = []  # about the vertices of each dataset that is being added
        pool.on_replaced = self._worker_replaced
        pool.memory.sizes = self._sizes

    async def recover(self) -> None:
        """Once the store is acquired. What a standby holds already is not read again."""
        if self.archive:
            await self.archive.open()
            await self.follow()
        await self.dropped.recover()
        if self.archive:
            self._retired_ids = deque(self.archive.committer.root.retired_ids, RETIRED_IDS)
            self.archive.start_sweeping()
            for dataset in self.datasets.values():
                dataset.snapshot_if_due()  # which it could not take as a standby

    async def follow(self) -> None:
        """Make the datasets what the archive's heads say."""
        assert self.archive is not None
        heads = dict(self.archive.committer.heads)
        for dataset in list(self.datasets.values()):
            if dataset.number not in heads or heads[dataset.number].identity != dataset.identity:
                self._remove(dataset)
        for number, head in heads.items():
            held = self.datasets.get(head.identity.name)
            if not (held and await held.catch_up(head)):
                await self._load(head.identity, number)

    async def _load(self, identity: Identity, number: int) -> None:
        while True:
            dataset = self._dataset(identity, number)
            try:
                await self._build(dataset.recover())
            except WorkerLost:
                dataset.suspend()
            else:
                self.datasets[identity.name] = dataset
                return

    def _remove(self, dataset: Dataset) -> None:
        del self.datasets[dataset.identity.name]
        dataset.close(NotFound(f"there is no {kind_name(dataset.identity.graph)} {dataset.name}"))

    async def stand_down(self) -> None:
        """Cease to lead. Only the datasets with a write that could not be stored leave memory."""
        assert self.archive is not None
        self.dropped.close()
        await self.archive.committer.resign()
        await asyncio.gather(*(dataset.stand_down() for dataset in self.datasets.values()))
        async with self._changing:
            pass

    def close(self) -> None:
        self.dropped.close()
        if self._current_change:
            self._current_change.cancel()
        for dataset in self.datasets.values():
            dataset.close(Unavailable("the server is stopping"))

    def _dataset(self, identity: Identity, number: int) -> Dataset:
        return Dataset(identity, number, self.pool, self.receipt_room, self.archive, self.settings)

    def _sizes(self) -> list[int]:
        sequencers = (each.sequencer for each in self.datasets.values())
        return [
            sum(each.state.placement.vertices.tolist()) for each in sequencers if each
        ] + self._arriving

    def _worker_replaced(self, worker: int) -> None:
        self._losses += 1
        if self._building:
            self._building.cancel()
        for dataset in self.datasets.values():
            dataset.worker_replaced(worker)

    async def _build(self, work: Coroutine[None, None, None]) -> None:
        """Fill workers with datasets that are not listed yet, and so would not hear of a loss."""
        losses = self._losses
        self._building = building = asyncio.create_task(work)
        building.add_done_callback(ignore)
        try:
            await asyncio.wait([building])
        finally:
            self._building = None
            building.cancel()
        if losses != self._losses:
            raise WorkerLost
        building.result()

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

    async def was_dropped(self, dataset: Dataset) -> bool:
        """A drop interrupts the dataset's requests before it is certain, so this waits for it."""
        async with self._changing:
            if self.archive:
                self.archive.check_leading()
            held = self.datasets.get(dataset.identity.name)
            return held is None or held.identity != dataset.identity

    # Changes

    async def _change(self, change: Callable[[], Coroutine[None, None, T]]) -> T:
        """One at a time and, once begun, to the end even if the caller gives up."""
        await self._changing.acquire()

        async def if_leading() -> T:
            if self.archive:
                self.archive.check_leading()
            return await change()

        task = asyncio.create_task(if_leading())
        self._current_change = task
        task.add_done_callback(lambda _: self._changing.release())
        task.add_done_callback(ignore)
        return await asyncio.shield(task)

    async def create(
        self, identity: Identity, columns: Mapping[str, Declared], exist_ok: bool
    ) -> Revision:
        self.settings.enforce("max_columns", len(columns), "columns")

        async def create() -> Revision:
            existing = self.datasets.get(identity.name)
            if existing and exist_ok:
                revision = await _check_alike(existing, identity, columns)
                return Revision(revision, existing.identity.incarnation)
            await self._add([Copy(identity, records.of_columns(columns))], needs.EMPTY_DATASET)
            return Revision(0, identity.incarnation)

        return await self._change(create)

    async def restore(self, copies: Sequence[Copy], let_go: Callable[[int], None]) -> None:
        """`let_go` is told how many of their bytes have been used up."""
        need = needs.least_to_restore(sum(copy.vertices for copy in copies))

        def admit(record: Record, size: int) -> None:
            # One small record can stand for any number of operations.
            self.settings.enforce("max_vertices", record.operations.size // 2, "vertices")
            let_go(size)
            self.pool.memory.admit(needs.to_restore(record, size))

        await self.pool.give_back_memory()  # or what has just been dropped would count
        await self._change(lambda: self._add(copies, need, admit))

    async def _add(
        self, copies: Sequence[Copy], need: Need, admit: Callable[[Record, int], None] | None = None
    ) -> None:
        """All or none. They are built in memory before the store lists them, so nothing is stored
        that cannot be read. Each record gives way to what is built from it, once it is admitted."""
        identities = [copy.identity for copy in copies]
        if self._were_added(identities):
            return
        for identity in identities:
            identity.incarnation = 1 + secrets.randbelow(_INCARNATIONS)
        self.settings.enforce("max_forests", len(self.datasets) + len(copies), "forests and graphs")
        if vertices := sum(copy.vertices for copy in copies):
            self.settings.enforce("max_vertices", self.pool.claimed + vertices, "vertices")
        losses, states, numbers = self._losses, list[State](), [0] * len(copies)

        async def used_up(copy: Copy) -> AsyncIterator[tuple[Record, bool]]:
            while copy.encoded:
                size, record = len(copy.encoded[0]), Record.FromString(copy.encoded.popleft())
                if admit:
                    admit(record, size)
                yield record, False

        async def replay() -> None:
            for copy in copies:
                state = await State.replay(
                    copy.identity, self.pool, self.receipt_room, used_up(copy), in_parts=True
                )
                states.append(state)
                self.settings.enforce("max_columns", len(state.placement.columns), "columns")
                if state.placement.vertices.any():
                    self.settings.enforce("max_vertices", self.pool.claimed, "vertices")
            if need.restores:
                await self.pool.give_back_memory()
                self.pool.memory.admit(needs.RESTORED)

        try:
            self._arriving = [copy.vertices + copy.operations for copy in copies]
            self.pool.memory.admit(need)
            if self.archive:
                numbers = await self._store(self.archive, copies, lambda: self._build(replay()))
            else:
                await self._build(replay())
        except BaseException:
            for state in states:
                state.placement.close()
            raise
        finally:
            self._arriving = []
        for identity, number, state in zip(identities, numbers, states, strict=True):
            self.datasets[identity.name] = dataset = self._dataset(identity, number)
            dataset.serve(state)
            if losses != self._losses:
                dataset.rebuild()

    async def _store(
        self, archive: Archive, copies: Sequence[Copy], build: Callable[[], Awaitable[None]]
    ) -> list[int]:
        assert self._current_change is not None
        request_id = copies[0].identity.request_id if copies else ""
        size = sum(copy.size for copy in copies)
        archive.room.admit(request_id, size)
        archive.check_writable()
        archive.room.watch(request_id, size, self._current_change)
        sources = [(c.identity, as_async(map(Record.FromString, c.encoded))) for c in copies]
        return await archive.create(sources, build)

    def _were_added(self, identities: Sequence[Identity]) -> bool:
        """True for a retry. Raises if a name cannot be had."""
        if len({identity.name for identity in identities}) < len(identities):
            raise DataLoss("the backup is damaged: it holds a name twice")
        for identity in identities:
            check_name(kind_name(identity.graph), identity.name)
            check_request_id(identity.request_id)
            if identity.request_id in self._retired_ids:
                return True
            if existing := self.datasets.get(identity.name):
                identity.incarnation = existing.identity.incarnation
                if identity.request_id and identity == existing.identity:
                    return True
                kind = kind_name(existing.identity.graph)
                raise AlreadyExists(f"there is a {kind} {existing.name} already")
        return False

    async def drop(self, name: str, graph: bool, request_id: str) -> None:
        check_request_id(request_id)

        async def drop() -> None:
            if request_id in self._retired_ids:
                return
            dataset = self.get(name, graph)
            request_ids = [each for each in (dataset.identity.request_id, request_id) if each]
            receipts = dataset.receipts()
            dataset.suspend()
            try:
                await self.dropped.keep(dataset, receipts)
                if self.archive:
                    await self.archive.drop(dataset.number, request_ids)
            except Unavailable:
                dataset.rebuild()
                raise
            self._retired_ids.extend(request_ids)
            self._remove(dataset)

        await self._change(drop)


async def _check_alike(
    dataset: Dataset, identity: Identity, columns: Mapping[str, Declared]
) -> int:
    async def columns_of(placement: Placement) -> dict[str, Declared]:
        return dict(placement.columns)

    there, kind = dataset.identity, kind_name(dataset.identity.graph)
    reply = await dataset.submit(ConcurrentRead(columns_of))
    held = reply.result
    differences = {
        "": there.graph != identity.graph,
        ", with another key type": there.keys != identity.keys,
        ", with another `multigraph`": there.multigraph != identity.multigraph,
        ", with another `removable`": there.removable != identity.removable,
        **{
            f", with no {ColumnType.of(type_).name} column {shown(name)}": held.get(name) != type_
            for name, type_ in columns.items()
        },
    }
    for difference, differs in differences.items():
        if differs:
            raise AlreadyExists(f"there is a {kind} {dataset.name} already{difference}")
    return reply.revision
