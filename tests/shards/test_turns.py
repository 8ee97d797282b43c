"""A read with much to summarise lets the requests behind it go first.

They are submitted straight to a dataset with real workers, since gRPC keeps no order between calls.
"""

import asyncio

import numpy as np
import pytest

from dftree._calls.fields import question_of
from dftree._operations import Bulk, Op
from dftree._packed.batch import Batch, Call
from dftree._packed.bulk import BulkCall
from dftree._packed.table import Table
from dftree._wire import codec
from dftree._wire.calls import TYPED_CALLS
from dftree_server._app.lifecycle import worker_starter
from dftree_server._datasets.bulk_writes import RunLoad
from dftree_server._datasets.catalog import Catalog
from dftree_server._datasets.requests import RunBatch, RunCall
from dftree_server._datasets.selections import RunSelect
from dftree_server._settings import Settings
from dftree_server._storage.format_pb2 import Identity
from dftree_server._workers.pool import Pool

SIZE = 100_000
GREATEST = Call(Op.SUBTREE_MAX, 0, column="n")


@pytest.fixture
async def forest():
    pool, keys = Pool(2, worker_starter(Settings())), np.arange(SIZE)
    catalog = Catalog(pool, None, Settings())
    await catalog.create(Identity(name="f", keys=codec.TYPES[int]), {"n": int}, False)
    rows = Table.of(keys, keys // 2, {"n": keys}, None)
    await catalog.get("f").submit(RunLoad(BulkCall(Bulk.LOAD, rows=rows)))
    yield catalog.get("f")
    catalog.close()
    pool.stop()


def single(call):
    return RunCall(call, TYPED_CALLS[call.op].request("f", call))


def batch(*calls):
    return RunBatch(Batch.of_calls(calls), False, None, 1 << 20)


async def test_a_write_overtakes_the_first_use_of_a_summary_but_not_the_second(forest):
    def race(value):
        write = Call(Op.SET_VALUE, 7, column="n", value=value)
        return asyncio.gather(forest.submit(single(GREATEST)), forest.submit(single(write)))

    read, write = await race(2 * SIZE)
    assert (read.result, read.revision) == (2 * SIZE, write.revision)
    read, write = await race(3 * SIZE)
    assert (read.result, read.revision) == (2 * SIZE, write.revision - 1)


async def test_a_batch_of_reads_that_is_overtaken_is_all_of_one_revision(forest):
    reads = forest.submit(batch(Call(Op.VALUE, 7, column="n"), GREATEST))
    await forest.submit(single(Call(Op.SET_VALUE, 7, column="n", value=2 * SIZE)))
    assert (await reads).result.as_list() == [2 * SIZE, 2 * SIZE]


async def test_a_batch_with_a_write_runs_once(forest):
    mixed = batch(Call(Op.ADD_VALUE, SIZE - 1, column="n", value=1), GREATEST)
    mixed.identify("", b"")
    assert (await forest.submit(mixed)).result.as_list() == [None, SIZE]


async def test_a_read_ends_although_writes_keep_undoing_its_work(forest):
    keys = np.arange(SIZE)
    rewrite = Batch.of_many(Call(Op.SET_VALUE, keys, column="n", value=keys))
    read = forest.submit(single(GREATEST))
    for _ in range(5):
        write = RunBatch(rewrite, False, None, 1 << 20)
        write.identify("", b"")
        await forest.submit(write)
    assert read.result().result == SIZE - 1


@pytest.mark.parametrize("top", [0, None])
@pytest.mark.parametrize("op", [Op.ADD_VALUE, Op.ADD_TO_SUBTREE])
async def test_a_page_that_is_overtaken_is_all_of_one_revision(forest, top, op):
    await forest.submit(single(Call(Op.ADD, SIZE)))  # on the other worker
    total = ("subtree_sum", "n")
    question = question_of(top, None, ["n", total], 0, 13, total, True, 0, None, None)
    await forest.submit(single(Call(op, 1, column="n", value=1)))
    await forest.submit(RunSelect("", question))  # for its summaries: what is left is the sort
    read = forest.submit(RunSelect("", question))
    write = await forest.submit(single(Call(op, 7, column="n", value=SIZE**2)))
    assert not read.done()
    page, again = (await read).result, (await forest.submit(RunSelect("", question))).result
    assert read.result().revision == write.revision
    assert page.as_page(("n", total)) == again.as_page(("n", total))
    assert page.keys[:4].tolist() == [0, 1, 3, 7]
