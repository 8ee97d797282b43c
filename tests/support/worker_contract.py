"""What the router relies on, from every `Worker`. A subclass gives the fixture `start_worker`."""

import asyncio
import os
import signal

import numpy as np
import psutil
import pytest

from dftree._operations import Bulk, Op
from dftree._packed.batch import Batch
from dftree._packed.bulk import BulkCall
from dftree.errors import NotFound
from dftree_server._workers.shards import Shards
from dftree_server._workers.worker import WorkerLost
from support.servers import eventually, has_ended, suspend

SHARD = 7


def adding(keys):
    return Shards.run, SHARD, Batch.on(Op.ADD, np.array(keys, np.int64))


def listing(shard):
    return Shards.bulk, shard, BulkCall(Bulk.ROOTS)


class _Reading:
    """A task that reads a pipe. It arrives as a plain function, since Ray has no `support`."""

    def __init__(self, pipe):
        self._source = f"lambda shards, shard: open({str(pipe)!r}).read()"

    def __reduce__(self):
        return eval, (self._source,)


class WorkerContract:
    @pytest.fixture
    def losses(self):
        return asyncio.Queue()

    @pytest.fixture
    async def worker(self, start_worker, losses):
        worker = start_worker(lambda: losses.put_nowait("lost"), work_timeout=600)
        await worker.ask(Shards.open_forest, SHARD, int)
        yield worker
        worker.stop()

    async def test_large_and_small_tasks_run_and_are_answered_in_order(self, worker):
        asked, size = [], 0
        for more in (1, 100_000, 1, 1, 50_000, 1):
            asked.append(worker.ask(*adding(range(size, size := size + more))))
            asked.append(worker.ask(*listing(SHARD)))
        answered = []
        for future in asked:
            future.add_done_callback(answered.append)
        assert worker.queued() == len(asked)
        answers = await asyncio.gather(*asked)
        assert answered == asked
        assert worker.queued() == 0
        sizes = [1, 100_001, 100_002, 100_003, 150_003, 150_004]
        assert [ran.vertices for ran in answers[::2]] == sizes
        assert [len(found.keys) for found in answers[1::2]] == sizes

    async def test_other_shards_overtake_a_long_task_and_its_own_do_not(self, worker, tmp_path):
        os.mkfifo(gate := tmp_path / "gate")
        held = worker.ask(_Reading(gate), SHARD)
        await worker.ask(Shards.open_forest, SHARD + 1, int)
        behind = worker.ask(*adding([1]))
        for key in range(3):
            ran = await worker.ask(Shards.run, SHARD + 1, Batch.on(Op.ADD, np.array([key])))
            assert ran.vertices == key + 1
        assert not held.done() and not behind.done()
        gate.write_text("open")
        assert (await behind).vertices == 1
        assert held.result() == "open"

    async def test_arguments_are_taken_at_once_and_results_are_the_callers_own(self, worker):
        keys = np.array([1, 2])
        worker.ask(Shards.run, SHARD, Batch.on(Op.ADD, keys))
        keys[:] = 9
        held = (await worker.ask(*listing(SHARD))).keys
        assert held.tolist() == [1, 2]
        assert held.flags.writeable

    async def test_errors_and_cancellations_leave_the_worker_going(self, worker, losses):
        with pytest.raises(NotFound, match="404"):
            await worker.ask(Shards.pack, SHARD, np.array([404]))
        with pytest.raises(RuntimeError, match="bulk"):
            await worker.ask(*listing(SHARD + 1))
        worker.ask(*adding([1])).cancel()
        assert (await worker.ask(*listing(SHARD))).keys.tolist() == [1]
        assert losses.empty()

    @pytest.mark.parametrize("tasks", [0, 3])
    async def test_a_death_is_reported_once_and_fails_every_task(self, worker, losses, tasks):
        pid = (await worker.ask(Shards.status)).pid
        suspend(psutil.Process(pid))
        asked = [worker.ask(Shards.status) for _ in range(tasks)]
        os.kill(pid, signal.SIGKILL)
        await losses.get()
        for future in [*asked, worker.ask(Shards.status)]:
            with pytest.raises(WorkerLost):
                await future
        assert worker.queued() == 0
        assert losses.empty()

    async def test_stopping_ends_the_process_and_is_not_a_loss(self, worker, losses):
        process = psutil.Process((await worker.ask(Shards.status)).pid)
        asked = worker.ask(Shards.status)
        worker.stop()
        with pytest.raises(WorkerLost):
            await asked
        await asyncio.to_thread(eventually, lambda: has_ended(process))
        assert losses.empty()

    async def test_a_worker_that_never_answers_is_given_up_on(self, start_worker, losses):
        # On a slow machine it may be given up on before it has started, which is as good.
        worker = start_worker(lambda: losses.put_nowait("lost"), work_timeout=5)
        with pytest.raises(WorkerLost):
            suspend(psutil.Process(pid := (await worker.ask(Shards.status)).pid))
            await worker.ask(Shards.status)
            pytest.fail(f"process {pid} answered while it was stopped")
        await losses.get()
