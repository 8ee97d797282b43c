import contextlib

import pytest

from dftree_engine import Forest, Graph
from support.servers import Server
from support.subjects import Blocking, Embedded, Remote
from support.tiny import TinyForest, TinyGraph

SUBJECTS = ["embedded", "tiny-nodes", "sync-1", "sync-3", "async-1", "async-3"]


@pytest.fixture(scope="session", autouse=True)
def bytecode_for_children():
    """Where bytecode is turned off, compiling would take most of each process's start. A cache
    elsewhere would hide what pip has compiled, and Ray gives its agent only seconds to start."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        yield


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    """Gives the durable server with that many workers. Tests leave it empty, and running."""
    with contextlib.ExitStack() as stack:
        servers = {}

        def get(workers):
            if workers not in servers:
                folder = tmp_path_factory.mktemp("store")
                flags = "--workers", workers, "--data", folder, "--rebalance-interval", 0
                servers[workers] = stack.enter_context(Server(*flags, "--snapshot-every", 20_000))
            return servers[workers]

        yield get
    for server in servers.values():
        assert "Traceback" not in server.log, server.log


@pytest.fixture(params=SUBJECTS)
def subject(request, shared_server):
    """Makes forests and graphs: embedded, or through a client of one or three workers."""
    kind, _, workers = request.param.partition("-")
    if kind in ("sync", "async"):
        server = shared_server(int(workers))
        made = Remote(server.client() if kind == "sync" else Blocking.client(server.address))
    else:
        made = Embedded(Forest, Graph) if kind == "embedded" else Embedded(TinyForest, TinyGraph)
    yield made
    made.clean_up()


@pytest.fixture
def client(shared_server):
    """A `Client` of an empty server with three workers."""
    made = Remote(shared_server(3).client())
    yield made.client
    made.clean_up()
