"""The RPC that streams changes."""

import contextlib
import time

from dftree._wire.codec import MESSAGE_BYTES
from dftree._wire.steps import Unpacker
from dftree.errors import Conflict, InvalidArgument, NotFound, OutOfRange
from dftree.v1.watch_pb2 import WatchRequest, WatchResponse
from dftree_server._datasets.dataset import Dataset
from dftree_server._datasets.pieces import Piece
from dftree_server._rpc.gate import Exchange, by_request_type
from dftree_server._storage.format_pb2 import Record

_LEAST_PROGRESS, _USUAL_PROGRESS, _MOST_PROGRESS = 0.05, 1.0, 60  # seconds


async def watch(exchange: Exchange, request: WatchRequest) -> None:
    graph = request.HasField("graph")
    dataset = exchange.catalog.get(request.graph or request.forest, graph)
    identity, feed = dataset.identity, dataset.feed
    patience = request.progress_seconds or _USUAL_PROGRESS
    if not _LEAST_PROGRESS <= patience <= _MOST_PROGRESS:
        raise InvalidArgument(f"progress_seconds is from {_LEAST_PROGRESS} to {_MOST_PROGRESS}")
    if request.HasField("if_incarnation") and request.if_incarnation != identity.incarnation:
        raise NotFound(f"{dataset.name} has been dropped and made anew since that revision")
    since = request.since if request.HasField("since") else feed.revision
    term = feed.term_of(since)
    # A revision whose term has been let go is refused as `Compacted`, further on.
    parted = since > feed.revision or term not in (0, request.if_term)
    if parted and request.HasField("since") and request.HasField("if_term"):
        raise Conflict(
            f"{dataset.name} no longer has the write that was seen as revision {since}: its store "
            "has been put back to an older copy, so start again from an export"
        )
    if since > feed.revision:
        raise OutOfRange(f"{dataset.name} is at revision {feed.revision}, which is before {since}")

    sender = _Sender(exchange, dataset, request.packed)
    with exchange.watching(), feed.followed():
        first = WatchResponse(
            keys=identity.keys,
            multigraph=identity.multigraph,
            removable=identity.removable,
            term=term,
        )
        await sender.respond([first.SerializeToString()])
        if request.snapshot:
            since = await _send_snapshot(exchange, dataset, sender)
        async with contextlib.aclosing(feed.after(since, patience)) as rounds:
            async for pieces in rounds:
                await sender.send(pieces)


async def _send_snapshot(exchange: Exchange, dataset: Dataset, sender: "_Sender") -> int:
    with exchange.holding(dataset.frozen_bytes):
        revision, records = await dataset.freeze(receipts=False)
        term = dataset.feed.term_of(revision)
        async for record in records:
            await sender.send([Piece.of(record, revision, term, snapshot=True)])
    await sender.send([Piece.of(Record(revision=revision), revision, term, snapshot=True)])
    return revision


class _Sender:
    def __init__(self, exchange: Exchange, dataset: Dataset, packed: bool) -> None:
        self._exchange, self._dataset = exchange, dataset
        self._unpacker = None if packed else Unpacker()
        self._latest = 0  # the store may show a write before the feed has heard of it

    async def send(self, pieces: list[Piece]) -> None:
        """In as few responses as fit. With no pieces, a mark of progress."""
        parts, size, unpacker = list[bytes](), 0, self._unpacker
        for piece in pieces:
            self._latest = piece.revision
            for part in await piece.as_calls(unpacker) if unpacker else (piece.packed,):
                if parts and size + len(part) > MESSAGE_BYTES:
                    await self.respond(parts)
                    parts, size = [], 0
                parts.append(part)
                size += len(part)
        await self.respond(parts)

    async def respond(self, parts: list[bytes]) -> None:
        head = WatchResponse(
            revision=max(self._dataset.feed.revision, self._latest),
            incarnation=self._dataset.identity.incarnation,
            clock=time.monotonic(),
        )
        if archive := self._exchange.catalog.archive:
            archive.check_leading()  # or there might be later revisions than this one
            head.position = archive.committer.position
        await self._exchange.send(b"".join([head.SerializeToString(), *parts]))


HANDLERS = by_request_type(watch)
