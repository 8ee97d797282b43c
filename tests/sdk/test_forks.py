"""In the child of a fork a client works, or raises at once and says what to do."""

import sys

import pytest

from support.programs import output

START = """
import asyncio, os, signal, sys, threading
from dftree.errors import InvalidArgument
from dftree_client import AsyncClient, Client, _forks
from support.proxy import Proxy

def in_a_child(*uses):
    if not (pid := os.fork()):
        signal.alarm(60)
        for use in uses:
            try:
                print(use() or "closed", flush=True)
            except InvalidArgument as error:
                print(error, flush=True)
        os._exit(0)
    assert os.waitpid(pid, 0)[1] == 0

address, done = sys.argv[1], threading.Event()
client = Client(address)
client.forests()
"""
AMONG_SHORT_CALLS = """
def call_and_call():
    while not done.is_set():
        client.forests()

_forks._LONGEST_WAIT_SECONDS = 60  # however loaded the machine is
threading.Thread(target=call_and_call).start()
try:
    for _ in range(5):
        in_a_child(client.forests, lambda: Client(address).forests())
finally:
    done.set()
"""
WHERE_IT_CANNOT_WORK = """
async def asynchronously():
    async with AsyncClient(address) as other:
        return await other.forests()

async def with_an_async_client():
    async with AsyncClient(address) as other:
        await other.forests()
        in_a_child(lambda: asyncio.run(asynchronously()))

_forks._LONGEST_WAIT_SECONDS, arrived = 0.01, threading.Event()
with Proxy(address, lambda: arrived.set() or done.wait() and None) as proxy:
    caller = threading.Thread(target=Client(proxy.address).forests)
    caller.start()
    arrived.wait()
    in_a_child(client.forests, lambda: Client(address), client.close)
    done.set()
    caller.join()

asyncio.run(with_an_async_client())
print(client.forests())
"""


@pytest.fixture
def run(client, shared_server, monkeypatch, request):
    client.create_forest("f")
    monkeypatch.setenv("PYTHONPATH", str(request.path.parents[1]), prepend=":")
    address = shared_server(3).address
    return lambda program: output(sys.executable, "-c", START + program, address).splitlines()


def test_a_fork_waits_for_short_calls_and_its_child_works(run):
    assert run(AMONG_SHORT_CALLS) == ["['f']"] * 10


def test_any_other_child_is_told_what_to_do(run, monkeypatch):
    # Or the threads that gRPC restarts in such a child may abort it, whatever the SDK does.
    monkeypatch.setenv("GRPC_ENABLE_FORK_SUPPORT", "0")
    old, new, closed, asynchronous, parent = run(WHERE_IT_CANNOT_WORK)
    assert old == new and "forked while a call was under way" in old and "'spawn'" in old
    assert "forked while an AsyncClient existed" in asynchronous
    assert (closed, parent) == ("closed", "['f']")
