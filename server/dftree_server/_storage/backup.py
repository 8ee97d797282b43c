"""The backup file: a magic line, then sealed records, each after its length."""

import struct
from collections.abc import AsyncIterable, AsyncIterator

from dftree.errors import DataLoss
from dftree_server._storage.envelope import seal, unseal
from dftree_server._storage.format_pb2 import Identity, Record
from dftree_server._storage.store import Block

_MAGIC = b"dftree backup\n"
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


def read(data: bytes) -> list[tuple[Identity, list[Record]]]:
    """Each dataset, with its records."""
    if not data.startswith(_MAGIC):
        raise DataLoss("this is not a dftree backup")
    datasets: list[tuple[Identity, list[Record]]] = []
    position, number = len(_MAGIC), 0
    while position + _LENGTH.size <= len(data):
        start = position + _LENGTH.size
        position = start + _LENGTH.unpack_from(data, position)[0]
        record = unseal(Block(0, number, data[start:position]), Record, "the backup")
        number += 1
        if record.HasField("end") and position == len(data):
            return datasets
        if record.HasField("identity"):
            datasets.append((record.identity, []))
        elif datasets and not record.HasField("end"):
            datasets[-1][1].append(record)
        else:
            raise DataLoss(f"the backup is damaged: block {number - 1} is out of place")
    raise DataLoss("the backup is damaged: it is cut short")
