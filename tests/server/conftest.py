import contextlib
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.rig import Rig
from support.servers import NO_SNAPSHOTS, Server
from support.stores import SqliteFolder

with contextlib.suppress(ModuleNotFoundError):
    from support.postgres import *  # noqa: F403 (`postgres_store` and the fixtures behind it)


@pytest.fixture
def sqlite_store(tmp_path):
    return SqliteFolder(tmp_path / "store")


@pytest.fixture(params=["sqlite", "postgres"])
def store(request):
    """A fresh, empty store: `.flags` select it for a server, and `.open()` gives a `Store`."""
    made = request.getfixturevalue(f"{request.param}_store")
    if request.param == "postgres":
        made.lease = 4  # many tests do not retry, so a renewal must never be late
    return made


@pytest.fixture
def serve():
    """Starts servers, by default with one worker and no background work, and ends them after."""
    servers, quiet = [], ["--rebalance-interval", 0, *NO_SNAPSHOTS]

    def start(*flags, **options):
        servers.append(Server("--workers", 1, *quiet, *flags, **options))
        return servers[-1]

    yield start
    for server in servers:
        server.stop(signal.SIGKILL)
    for server in servers:
        assert "Traceback" not in server.log, server.log


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path / "rig")


@pytest.fixture
def in_background():
    """Calls a function on another thread, and gives its future."""
    threads = ThreadPoolExecutor(8)
    yield threads.submit
    threads.shutdown(wait=False)
