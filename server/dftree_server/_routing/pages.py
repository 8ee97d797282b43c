"""Puts together the pages that several workers give of one listing or export."""

import asyncio
from collections.abc import AsyncIterator, Sequence

from dftree._packed.bulk import Exported, Listed
from dftree_engine._inner import Page
from dftree_server._workers.remote_shard import Stream


async def in_order(streams: Sequence[Stream[Page]], limit: int) -> AsyncIterator[Listed | Exported]:
    """One part at least. Trees come in the order of their roots, wherever they are held."""
    if len(streams) == 1:
        async for page in streams[0]:
            yield page.rows
        return
    pages = [await anext(stream) for stream in streams]
    while True:
        # What a worker has yet to send comes no earlier than the last root that it has sent.
        ends = [
            _last_root(page) for page, stream in zip(pages, streams, strict=True) if stream.more
        ]
        ready = pages
        if ends:
            ready, pages = map(list, zip(*(page.split(min(ends)) for page in pages), strict=True))
        ready = [page for page in ready if not _is_empty(page)] or ready[:1]
        rows = (
            Page.merged(ready) if len(ready) == 1 else await asyncio.to_thread(Page.merged, ready)
        )
        if isinstance(rows, Listed):
            rows, limit = Listed(rows.keys[:limit]), limit - len(rows.keys)
        yield rows
        if not ends or limit <= 0:
            return
        for worker, stream in enumerate(streams):
            if stream.more and _is_empty(pages[worker]):
                pages[worker] = await anext(stream)


def _last_root(page: Page) -> int | str:
    assert page.roots is not None
    root: int | str = page.roots.item(-1)
    return root


def _is_empty(page: Page) -> bool:
    return page.roots is None or not len(page.roots)
