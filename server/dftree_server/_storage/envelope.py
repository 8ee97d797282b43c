"""The checksum and format version around every stored message. This much never changes."""

import struct
import zlib
from typing import TypeVar

from google.protobuf.message import DecodeError, Message

from dftree.errors import DataLoss
from dftree_server._storage.store import Block

FORMAT_VERSION = 2
_HEADER = struct.Struct("<IH")  # checksum, version
_COVERED = struct.Struct("<qqH")  # stream, number, version: so a block cannot pass for another

M = TypeVar("M", bound=Message)


def seal(stream: int, number: int, message: Message) -> Block:
    payload = message.SerializeToString()
    checksum = zlib.crc32(payload, zlib.crc32(_COVERED.pack(stream, number, FORMAT_VERSION)))
    return Block(stream, number, _HEADER.pack(checksum, FORMAT_VERSION) + payload)


def unseal(block: Block, kind: type[M], where: str) -> M:
    checksum, version = _HEADER.unpack(block.data[: _HEADER.size].ljust(_HEADER.size))
    payload = block.data[_HEADER.size :]
    if checksum != zlib.crc32(payload, zlib.crc32(_COVERED.pack(*block[:2], version))):
        raise DataLoss(f"{where} is damaged: block {block.number} fails its checksum")
    if version > FORMAT_VERSION:
        raise DataLoss(
            f"{where} is in format version {version}, which is newer than this release's "
            f"{FORMAT_VERSION}: upgrade dftree"
        )
    try:
        return kind.FromString(payload)
    except DecodeError:
        raise DataLoss(f"{where} is damaged: block {block.number} cannot be read") from None
