"""A `many` call that is split, and fails part-way, says which of its rows were applied."""

import asyncio

import pytest

from dftree._operations import Op
from dftree._packed.batch import Call
from dftree.errors import AlreadyExists, Conflict, LimitExceeded, Unavailable
from dftree_client._coalescer import Coalescer
from dftree_client._dataset import Dataset


def test_past_max_vertices(serve):
    with serve("--memory", "--max-vertices", 50, "--max-batch-size", 20).client() as client:
        forest = client.create_forest("f")
        forest.add(3)
        with pytest.raises(
            LimitExceeded, match=r"max_vertices.*the first 40 ran, and 1 "
        ) as caught:
            forest.many.add(range(80))
        error = caught.value
        assert list(forest.roots()) == list(range(error.ran)) and not error.in_doubt
        assert {row: type(each) for row, each in error.failures.items()} == {3: AlreadyExists}


def test_when_the_server_dies(serve, sqlite_store, rig):
    server = serve(*sqlite_store.flags, "--max-batch-size", 20, command=rig.command)
    with server.client(retry_for=0) as client:
        forest = client.create_forest("f")
        rig.order("kill_server", "commit", skip=3)  # once the second batch is stored
        with pytest.raises(Unavailable, match="the next 20 may have run") as caught:
            forest.many.add(range(80))
    assert (caught.value.ran, caught.value.in_doubt) == (20, 20)
    server.process.wait()
    with serve(*sqlite_store.flags).client() as client:
        assert list(client.forest("f").roots()) == list(range(40))


async def test_calls_sent_together_are_not_sent_again_once_their_results_were_let_go():
    class Forgetful:
        sent = 0

        async def run(self, plan, deadline, caller):
            self.sent += 1
            await asyncio.sleep(0)
            raise Conflict("this request was applied at revision 2")

    coalescer, dataset = Coalescer(transport := Forgetful(), None), Dataset("f", False)
    calls = [coalescer.call(dataset, Call(Op.CUT, 0), None) for _ in range(9)]
    assert all(await asyncio.gather(*calls, return_exceptions=True))
    assert transport.sent == 2  # the first alone, and the rest together
