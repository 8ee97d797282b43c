"""Sends the single calls of many tasks together."""

import asyncio
import time
from typing import Final, TypeAlias

from dftree._packed.batch import Answer, Batch, Call
from dftree.errors import DftreeError, LimitExceeded
from dftree_client._dataset import Dataset
from dftree_client._many import may_have_run
from dftree_client._revisions import Caller, Messenger
from dftree_client._transport import Transport, deadline_after

_MOST_TOGETHER = 4096
_WORTH_HALVING = 64

# A call, with its reply and its time. A named tuple would take several times as long to make.
_Waiting: TypeAlias = tuple[Call, Dataset, Caller, "asyncio.Future[Answer]", float]
_REPLY: Final = 3


class Coalescer:
    """A call goes at once if none is under way. Otherwise it joins the next batch.

    Reads and writes each have a coalescer, so that no read waits for, or fails with, a write.
    Writes keep their order. Many reads go as two batches, so that the client and the server can
    each work on one.
    """

    def __init__(self, transport: Transport, timeout: float | None) -> None:
        self._transport, self._timeout = transport, timeout
        self._under_way = 0
        self._waiting: list[_Waiting] = []
        self._senders: set[asyncio.Task[None]] = set()

    async def call(self, dataset: Dataset, call: Call, caller: Caller) -> Answer:
        if self._under_way:
            reply: asyncio.Future[Answer] = asyncio.Future()
            self._waiting.append((call, dataset, caller, reply, time.monotonic()))
            return await reply
        self._under_way += 1
        deadline = deadline_after(self._timeout)
        try:
            answer: Answer = await self._transport.run(dataset.call(call), deadline, caller)
            return answer
        finally:
            self._under_way -= 1
            if self._waiting:
                self._start_sender()

    def _start_sender(self) -> None:
        self._under_way += 1
        self._senders.add(sender := asyncio.create_task(self._send_all()))
        sender.add_done_callback(self._senders.discard)

    def _next_group(self) -> list[_Waiting]:
        size, (first, *_) = len(self._waiting), self._waiting[0]
        if size >= _WORTH_HALVING and self._under_way == 1 and not first.op.writes:
            size //= 2
            self._start_sender()
        size = min(size, _MOST_TOGETHER)
        group, self._waiting[:size] = self._waiting[:size], []
        return [each for each in group if not each[_REPLY].done()]

    async def _send_all(self) -> None:
        group: list[_Waiting] = []
        try:
            while self._waiting:
                if group := self._next_group():
                    await self._send(group)
                # The tasks just answered get to make their next calls, and join the next batch.
                await asyncio.sleep(0)
        finally:
            for each in group + self._waiting:
                each[_REPLY].cancel()
            self._under_way, self._waiting = self._under_way - 1, []

    async def _send(self, group: list[_Waiting]) -> None:
        first, dataset, _, _, called = group[0]
        deadline = None if self._timeout is None else called + self._timeout
        sender = Messenger()
        try:
            batch = Batch.of_calls([call for call, _, _, _, _ in group])
            outcome = await self._transport.run(dataset.batch(batch), deadline, sender)
        except DftreeError as error:
            if len(group) > 1 and not may_have_run(error):
                # The fault may be one call's alone.
                await self._send(group[: len(group) // 2])
                await self._send(group[len(group) // 2 :])
                return
            failures: dict[int, Exception] = dict.fromkeys(range(len(group)), error)
            results = [None] * len(group)
        else:
            failures, results = outcome.failures, outcome.results.tolist(len(group))
        crowded_out = []  # reads of texts, which may fit a reply that has fewer others in it
        stamp, writes = sender.stamp, first.op.writes
        for position, (_, _, caller, reply, _) in enumerate(group):
            if reply.done():
                continue
            if position not in failures:
                caller.note(stamp, writes)
                reply.set_result(results[position])
            elif position and not writes and isinstance(failures[position], LimitExceeded):
                crowded_out.append(group[position])
            else:
                reply.set_exception(failures[position])
        self._waiting[:0] = crowded_out
