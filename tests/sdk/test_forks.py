"""In the child of a fork a client works, or raises at once and says what to do."""

import sys

from support.programs import output

PROGRAM = """
import asyncio, os, signal, sys, threading
from dftree.errors import InvalidArgument
from dftree_client import AsyncClient, Client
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

async def asynchronously():
    async with AsyncClient(address) as other:
        return await other.forests()

async def with_an_async_client():
    async with AsyncClient(address) as other:
        await other.forests()
        in_a_child(lambda: asyncio.run(asynchronously()))

address = sys.argv[1]
client, arrived, forked = Client(address), threading.Event(), threading.Event()
client.forests()
in_a_child(client.forests, lambda: Client(address).forests())

with Proxy(address, lambda: arrived.set() or forked.wait() and None) as proxy:
    caller = threading.Thread(target=Client(proxy.address).forests)
    caller.start()
    arrived.wait()
    in_a_child(client.forests, lambda: Client(address), client.close)
    forked.set()
    caller.join()

asyncio.run(with_an_async_client())
print(client.forests())
"""


def test_a_child_works_or_is_told_what_to_do(client, shared_server, monkeypatch, request):
    client.create_forest("f")
    monkeypatch.setenv("PYTHONPATH", str(request.path.parents[1]), prepend=":")
    printed = output(sys.executable, "-c", PROGRAM, shared_server(3).address).splitlines()
    old, new, old_in_a_call, new_in_a_call, closed, asynchronous, parent = printed
    assert old == new == parent == "['f']" and closed == "closed"
    assert old_in_a_call == new_in_a_call
    assert "forked while a call was under way" in old_in_a_call and "'spawn'" in old_in_a_call
    assert "forked while an AsyncClient existed" in asynchronous
