"""The forest's side: a table's rows, or their changes, each applied as one revision."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice

import numpy as np
from google.protobuf.message import Message

from dftree._limits import shown
from dftree._operations import Bulk
from dftree._packed.bulk import BulkCall, KeyList
from dftree._packed.table import Table
from dftree._values.kinds import Value
from dftree._wire.bulk import TYPED_BULK
from dftree.errors import (
    AlreadyExists,
    BatchError,
    Conflict,
    CycleError,
    InvalidArgument,
    LimitExceeded,
    NotFound,
    OutOfRange,
)
from dftree.types import SyncResult
from dftree.v1.forest_pb2 import GetForestRequest, GetForestResponse, SyncResponse
from dftree_client._databases.follow.changes import Kept, NetChange
from dftree_client._databases.follow.pgoutput import CannotReplay
from dftree_client._databases.layout import Layout
from dftree_client._databases.rows import USUAL_ROOT_MARKERS, Forest, Key, Rows, among
from dftree_client._databases.source import Cell, Cells
from dftree_client._remote import ForestBatch
from dftree_client._transport import Plan, Rpc, send

REFUSALS = CycleError, InvalidArgument, OutOfRange, AlreadyExists, LimitExceeded
"""The errors of rows that no forest, or not this one, can hold."""

NewRequestId = Callable[[bool], str]
"""Takes whether the forest will have orphans."""

Batch = ForestBatch[Key]

_CALLS_A_BATCH = 1000
_SYNC = TYPED_BULK[Bulk.SYNC]
_MEDDLED_WITH = "something else has changed, dropped or restored the forest"


class Replica:
    """`orphans` are the roots whose rows name a parent that has no row, each with that parent.
    The forest does not record them, so while there are any it cannot be resumed."""

    def __init__(self, forest: Forest, layout: Layout) -> None:
        self._forest, self._layout = forest, layout
        self.orphans: dict[Key, Key] = {}
        self._awaiting: defaultdict[Key, dict[Key, None]] = defaultdict(dict)
        state = self._state()
        self.revision, self.incarnation = state.revision, state.incarnation
        self.written_by = state.written_by

    def check(self) -> None:
        state = self._state()
        if (state.revision, state.incarnation) != (self.revision, self.incarnation):
            raise CannotReplay(_MEDDLED_WITH)

    def replace(self, rows: Rows, new_id: NewRequestId) -> SyncResult:
        with _interference():  # a column may have been added while the table was read
            if self._forest.info().columns.keys() != rows.columns.keys():
                raise CannotReplay(_MEDDLED_WITH)
        orphans = rows.cut_orphans()
        synced = self._sync(rows, None, new_id(bool(orphans)))
        self._note_orphans(list(self.orphans), orphans)
        return synced

    def apply(self, net: NetChange, new_id: NewRequestId) -> None:
        with _interference():
            rows = self._layout.rows(self._cells(net))
            if net.truncates:
                self.replace(rows, new_id)
            elif net.rows or net.removed:
                self._apply(rows, net, new_id)

    def _apply(self, rows: Rows, net: NetChange, new_id: NewRequestId) -> None:
        removed, arrived = self._layout.keys(list(net.removed)), self._layout.keys(net.arrived)
        touched = {*rows.keys, *removed}
        present = among(self._forest, touched.union(p for p in rows.parents if p is not None))
        for key in arrived:
            if key in present:
                raise CannotReplay(f"two rows had the id {shown(key)}")
            if key in USUAL_ROOT_MARKERS:
                raise CannotReplay(f"a row has the id {shown(key)}, which was a mark of roots")

        staying = present.difference(removed)
        orphans = rows.cut_orphans(staying.intersection)
        orphans |= self._left_behind(present.intersection(removed), present & touched)
        self._adopt(rows, touched)
        settled = self.orphans.keys() & {*rows.keys, *removed}
        has_orphans = bool(orphans) or len(settled) < len(self.orphans)
        self._sync(rows, removed, new_id(has_orphans))
        self._note_orphans(settled, orphans)

    def _cells(self, net: NetChange) -> Cells:
        """With the forest's own value wherever the database did not send one."""
        cells: Cells = {}
        for at, name in enumerate(self._layout.names):
            column = [row[at] for row in net.rows.values()]
            kept = [cell.key for cell in column if isinstance(cell, Kept)]
            texts = iter(self._texts(kept, name) if kept else ())
            cells[name] = [next(texts) if isinstance(cell, Kept) else cell for cell in column]
        return cells

    def _texts(self, ids: Sequence[Cell], name: str) -> list[str]:
        if name not in self._layout.types or self._layout.types[name].base is not str:
            raise CannotReplay(f"a large value of column {shown(name)} was not sent")
        return list(map(str, self._forest.many.value(self._layout.keys(ids), name)))

    def _left_behind(self, removed: set[Key], touched: set[Key]) -> dict[Key, Key]:
        """The children of removed vertices that the change does not mention, with their parents."""
        gone, many = list(removed - USUAL_ROOT_MARKERS), self._forest.many
        if not gone or not (degrees := many.degree(gone)).any():
            return {}
        mentioned = Counter(self._each(touched, Batch.parent))
        return {
            child: parent
            for parent, degree in zip(gone, degrees, strict=True)
            if degree > mentioned[parent]
            for child in self._forest.children(parent)
            if child not in touched
        }

    def _adopt(self, rows: Rows, touched: set[Key]) -> None:
        """Add a row, with the values that it has, for each orphan whose parent has come."""
        adopted = [
            child
            for key in (rows.keys if self._awaiting else ())
            for child in self._awaiting.get(key, ())
            if child not in touched
        ]
        rows.keys += adopted
        rows.parents += (self.orphans[child] for child in adopted)
        for name, values in rows.values.items() if adopted else ():
            values += self._each(adopted, partial(Batch.value, column=name))

    def _each(self, keys: Iterable[Key], ask: Callable[[Batch, Key], object]) -> Iterator[Value]:
        """A query's answer for each key. Unlike `many`, a batch gives plain values."""
        remaining = iter(keys)
        while some := list(islice(remaining, _CALLS_A_BATCH)):
            batch = self._forest.batch()
            for key in some:
                ask(batch, key)
            yield from batch.run()

    def _note_orphans(self, settled: Collection[Key], new: dict[Key, Key]) -> None:
        for child in settled:
            parent = self.orphans.pop(child)
            del self._awaiting[parent][child]
            if not self._awaiting[parent]:
                del self._awaiting[parent]
        for child, parent in new.items():
            self.orphans[child], self._awaiting[parent][child] = parent, None

    def _sync(self, rows: Rows, remove: list[Key] | None, request_id: str) -> SyncResult:
        """With nothing to `remove`, the rows are all that there is, and every weight is 1."""
        weights = np.ones(len(rows.keys)) if remove is None else None
        call = BulkCall(
            Bulk.SYNC,
            rows=Table.of(rows.keys, rows.parents, rows.values, weights),
            remove=KeyList.of("remove", remove or ()),
            prune=remove is None,
            if_revision=self.revision,
            if_incarnation=self.incarnation,
        )
        requests = _SYNC.requests(self._forest.name, rows.key_type, call, request_id)
        with _interference():
            replies = self._forest._run(_plan(requests))
        synced = _SYNC.result(replies, rows.key_type)
        assert isinstance(synced, SyncResult)
        if synced:
            self.revision, self.written_by = replies[0].revision, request_id
        return synced

    def _state(self) -> GetForestResponse:
        with _interference():
            request = GetForestRequest(forest=self._forest.name)
            state: GetForestResponse = self._forest._run(send(request, GetForestResponse))
        return state


def _plan(requests: Iterable[Message]) -> Plan[list[SyncResponse]]:
    return [(yield Rpc(_SYNC.rpc, lambda: iter(requests)))]


@contextmanager
def _interference() -> Iterator[None]:
    try:
        yield
    except (Conflict, NotFound):
        raise CannotReplay(_MEDDLED_WITH) from None
    except BatchError as error:
        raise CannotReplay(f"the forest's values could not be read: {error}") from None
