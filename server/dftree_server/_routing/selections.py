"""One `select` over its turns: what workers keep for it, and the rounds of a whole-forest one."""

import asyncio
import weakref
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

from dftree._packed.questions import Question, Selected
from dftree_engine._inner import Merge, Outline, Unfinished
from dftree_server._routing.forest import ForestPlacement
from dftree_server._routing.placement import sized
from dftree_server._workers import selections

T = TypeVar("T")


class Selecting:
    """Each method takes one turn, and fails with `Unfinished` if it needs another."""

    def __init__(self, forest_id: str, question: Question) -> None:
        self._asked = forest_id, question
        self._question, self._ticket = question, -1
        self._kept_by: dict[tuple[ForestPlacement, int], Callable[[], object]] = {}
        # The rounds so far, good for as long as no tree has changed or moved.
        self._moment: tuple[ForestPlacement, int, int, list[int]] | None = None
        self._outlines: dict[int, Outline] = {}
        self._merge: Merge | None = None
        self._pages: dict[int, Selected] = {}

    def start(self, forest: ForestPlacement, allowance: int) -> Awaitable[Selected] | None:
        """None if several workers have rows, and so it has to `run` with the forest to itself."""
        if self._question.vertex is not None:
            worker = forest.worker_of(self._question.vertex)
        elif len(forest.holders()) == 1:
            (worker,) = forest.holders()
        else:
            return None
        asked = forest.fetch(worker, selections.answer, *self._name(forest), allowance)
        asked.add_done_callback(partial(self._note_if_unfinished, forest, worker))
        return asked

    async def run(self, forest: ForestPlacement, revision: int, allowance: int) -> Selected:
        moment = forest, revision, forest.pool.migrations, forest.workers
        name = self._name(forest)
        if moment != self._moment:
            self._moment, self._outlines, self._merge, self._pages = moment, {}, None, {}
        for worker in forest.workers:
            self._note_kept(forest, worker)
        outlines = await _round(
            forest, self._outlines, lambda w: forest.fetch(w, selections.outline, *name, allowance)
        )
        if self._merge is None:
            self._merge = await sized(
                sum(len(each.roots) for each in outlines), partial(Merge, self._question, outlines)
            )
        merge = self._merge
        bounds = dict(
            zip(forest.workers, zip(merge.offsets, merge.limits, strict=True), strict=True)
        )
        pages = await _round(
            forest,
            self._pages,
            lambda w: forest.fetch(w, selections.page, *name, *bounds[w], merge.more, allowance),
        )
        return await sized(sum(merge.limits), partial(merge.page, pages))

    def _name(self, forest: ForestPlacement) -> tuple[int, str, Question]:
        if self._ticket < 0:
            self._ticket = next(forest.pool.numbers)
        return self._ticket, *self._asked

    def _note_if_unfinished(
        self, forest: ForestPlacement, worker: int, asked: "asyncio.Future[Selected]"
    ) -> None:
        if not asked.cancelled() and isinstance(asked.exception(), Unfinished):
            self._note_kept(forest, worker)

    def _note_kept(self, forest: ForestPlacement, worker: int) -> None:
        """However the request ends, what the worker keeps for it goes when this object does."""
        if (forest, worker) not in self._kept_by:
            loop = asyncio.get_running_loop()
            drop = partial(forest.tell, worker, selections.drop, self._ticket)
            self._kept_by[forest, worker] = weakref.finalize(
                self, lambda: loop.is_closed() or loop.call_soon_threadsafe(drop)
            )


async def _round(
    forest: ForestPlacement, answers: dict[int, T], ask: Callable[[int], Awaitable[T]]
) -> list[T]:
    """Ask the workers that have not answered yet. Any other error comes before `Unfinished`."""
    workers = [worker for worker in forest.workers if worker not in answers]
    errors = []
    replies = await asyncio.gather(*map(ask, workers), return_exceptions=True)
    for worker, reply in zip(workers, replies, strict=True):
        if isinstance(reply, BaseException):
            errors.append(reply)
        else:
            answers[worker] = reply
    if errors:
        raise min(errors, key=lambda error: isinstance(error, Unfinished))
    return [answers[worker] for worker in forest.workers]
