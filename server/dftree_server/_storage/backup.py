"""The backup file: a magic line, then sealed records, each after its length."""

import struct
from collections import deque
from collections.abc import AsyncIterable, AsyncIterator, Collection, Iterable

from dftree._limits import shown
from dftree.errors import DataLoss, NotFound
from dftree_server._storage.envelope import seal, unseal
from dftree_server._storage.format_pb2 import Identity, Record
from dftree_server._storage.store import Block

_MAGIC = b"dftree backup\n"
_NO_BACKUP = "this is not a dftree backup"
_LENGTH = struct.Struct("<I")


async def write(records: AsyncIterable[Record]) -> AsyncIterator[bytes]:
    def framed(number: int, record: Record) -> bytes:
        data = seal(0, number, record).data
        return _LENGTH.pack(len(data)) + data

    yield _MAGIC
    count = 0
    async for record in records:
        yield framed(count, record)
        count += 1
    yield framed(count, Record(end=count))


class Copy:
    """A dataset that is yet to be built. Its records stay encoded, which is their smallest form."""

    def __init__(self, identity: Identity, records: Iterable[Record] = ()) -> None:
        self.identity, self.encoded = identity, deque[bytes]()
        self.size = self.vertices = self.operations = 0
        for record in records:
            self.add(record)

    def add(self, record: Record) -> None:
        self.encoded.append(record.SerializeToString())
        self.size += len(self.encoded[-1])
        self.vertices += record.trees.size
        self.operations += record.operations.size


class Reader:
    """Checks a backup as it arrives, and keeps the named datasets or, given no names, all."""

    def __init__(self, names: Collection[str]) -> None:
        self._names, self._copies = set(names), list[Copy]()
        self._unread, self._number = bytearray(), 0
        self._begun = self._ended = self._keeping = False
        self._kept = 0

    @property
    def held_bytes(self) -> int:
        return self._kept + len(self._unread)

    def feed(self, data: bytes) -> None:
        unread = self._unread
        unread += data
        if not self._begun:
            if not unread.startswith(_MAGIC[: len(unread)]):
                raise DataLoss(_NO_BACKUP)
            if len(unread) < len(_MAGIC):
                return
            del unread[: len(_MAGIC)]
            self._begun = True
        while len(unread) >= _LENGTH.size:
            if (end := _LENGTH.size + _LENGTH.unpack_from(unread)[0]) > len(unread):
                return
            block = Block(0, self._number, bytes(unread[_LENGTH.size : end]))
            del unread[:end]
            self._take(unseal(block, Record, "the backup"))
            self._number += 1

    def _take(self, record: Record) -> None:
        step = record.WhichOneof("step")
        if self._ended or not (self._number or step in ("identity", "end")):
            raise DataLoss(f"the backup is damaged: block {self._number} is out of place")
        if step == "end":
            self._ended = True
        elif step == "identity":
            self._keeping = not self._names or record.identity.name in self._names
            if self._keeping:
                self._copies.append(Copy(record.identity))
        elif self._keeping:
            self._copies[-1].add(record)
            self._kept += len(self._copies[-1].encoded[-1])

    def finish(self) -> list[Copy]:
        if not self._begun:
            raise DataLoss(_NO_BACKUP)
        if not self._ended:
            raise DataLoss("the backup is damaged: it is cut short")
        if self._unread:
            raise DataLoss("the backup is damaged: it goes on past its end")
        if missing := self._names.difference(copy.identity.name for copy in self._copies):
            raise NotFound(f"the backup holds no forest or graph {shown(min(missing))}")
        return self._copies
