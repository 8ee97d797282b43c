"""What a store keeps of a dropped dataset for a while: a stream of records that the root names."""

from collections.abc import AsyncIterable

from dftree._limits import shown
from dftree.errors import DataLoss
from dftree_server._storage.archive import Archive
from dftree_server._storage.committer import Transaction
from dftree_server._storage.envelope import unseal
from dftree_server._storage.format_pb2 import Record, Remains
from dftree_server._storage.sweeper import Span

_MOST = 1000  # since the root is written whole, and often


async def write(archive: Archive, name: str, time: int, records: AsyncIterable[Record]) -> None:
    archive.check_writable()
    span = (await archive.write_snapshot(records)).span

    def edit(transaction: Transaction) -> list[Span]:
        root = transaction.edit_root()
        root.remains.add(name=name, time=time, stream=span.stream, length=span.stop)
        root.last_stream = max(root.last_stream, span.stream)
        return _take_oldest(transaction, max(0, len(root.remains) - _MOST))

    try:
        archive.sweeper.release(*await archive.committer.commit(edit))
    finally:
        archive.sweeper.release(span)


async def read(archive: Archive, remains: Remains) -> list[Record]:
    committer, records = archive.committer, list[Record]()
    where = f"the store of the dropped {shown(remains.name)}"
    while (start := len(records)) < remains.length:
        blocks = await committer.io(committer.store.read, remains.stream, start, remains.length)
        if [block.number for block in blocks] != list(range(start, start + (len(blocks) or 1))):
            raise DataLoss(f"{where} is damaged: a block from number {start} on is missing")
        records += (unseal(block, Record, where) for block in blocks)
    return records


async def forget(archive: Archive, before: float) -> None:
    def edit(transaction: Transaction) -> list[Span]:
        old = sum(each.time < before for each in transaction.edit_root().remains)
        return _take_oldest(transaction, old)

    if any(each.time < before for each in archive.committer.root.remains):
        archive.sweeper.release(*await archive.committer.commit(edit))


def _take_oldest(transaction: Transaction, count: int) -> list[Span]:
    remains = transaction.edit_root().remains
    spans = [Span(each.stream, 0, each.length) for each in remains[:count]]
    del remains[:count]
    return spans
