import contextlib
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.rig import Rig
from support.servers import NO_SNAPSHOTS, Server
from support.stores import SqliteFolder
from support.warm import Warm

with contextlib.suppress(ModuleNotFoundError):
    from support.postgres import *  # noqa: F403 (`postgres_store` and the fixtures behind it)

# A leader has two connections, and a server that waits for the lease has one.
_SHORTEN_AN_ABANDONED_LEASE = """
DO $$ BEGIN
    IF to_regclass('dftree_lease') IS NOT NULL THEN
        UPDATE dftree_lease SET seconds = 0.2 WHERE seconds > 1 AND 2 > (
            SELECT count(*) FROM pg_stat_activity
            WHERE datname = current_database() AND application_name = 'dftree'
        );
    END IF;
END $$
"""


@pytest.fixture
def sqlite_store(tmp_path):
    return SqliteFolder(tmp_path / "store")


@pytest.fixture(params=["sqlite", "postgres"])
def store(request):
    """A fresh, empty store: `.flags` select it for a server, and `.open()` gives a `Store`."""
    made = request.getfixturevalue(f"{request.param}_store")
    with leased_for_life(made) if request.param == "postgres" else contextlib.nullcontext():
        yield made


@contextlib.contextmanager
def leased_for_life(database):
    """No stall costs a leader its lease, as many tests do not retry. A dead one's is cut short,
    so that its successor stands by for only a moment."""
    database.lease, done = 100_000, threading.Event()

    def watch():
        with database.connect() as connection:
            while not done.wait(0.1):
                connection.execute(_SHORTEN_AN_ABANDONED_LEASE)

    with ThreadPoolExecutor(1) as thread:
        watching = thread.submit(watch)
        try:
            yield
        finally:
            done.set()
    watching.result()


@pytest.fixture(scope="session")
def warm_interpreter():
    with Warm() as made:
        yield made


@pytest.fixture
def serve(request):
    """Starts servers, by default with one worker and no background work, and ends them after.

    Tests of each `store` start most of them, and measure no memory. So theirs are forked from a
    warm interpreter, unless they pass `popen=None`."""
    servers, defaults = [], {}
    quiet = "--rebalance-interval", 0, "--commit-timeout", 600, *NO_SNAPSHOTS
    if "store" in request.fixturenames:
        defaults["popen"] = request.getfixturevalue("warm_interpreter").popen

    def start(*flags, **options):
        servers.append(Server("--workers", 1, *quiet, *flags, **defaults | options))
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
