"""A PostgreSQL server of the tests' own, on loopback, and stores in it."""

import contextlib
import importlib.util
import itertools
import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from support.servers import PATIENCE, eventually, steady_address

__all__ = ["postgres_cluster", "postgres_store"]

# PostgreSQL refuses to run as root.
_ACCOUNT = {"user": "nobody", "extra_groups": []} if os.geteuid() == 0 else {}


def _programs():
    """The folder of `initdb`, which Debian keeps off the path."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    return found and Path(found).resolve().parent


def missing():
    """Why a `Cluster` cannot be had here, or None."""
    if not importlib.util.find_spec("psycopg"):
        return "psycopg is not installed: run `make extras`"
    return None if _programs() else "PostgreSQL is not installed: run .ci/install"


class Cluster:
    """`with Cluster() as cluster`, then `cluster.new_store()`. Keywords are server settings."""

    def __init__(self, **settings):
        self.address, self.password = steady_address(), secrets.token_hex(12)
        host, port = self.address.split(":")
        self._settings = {
            "listen_addresses": host,
            "port": port,
            "unix_socket_directories": "",
            **settings,
        }
        self._names = (f"store{number}" for number in itertools.count())

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pg-")))
            (self._folder / "password").write_text(self.password)
            if _ACCOUNT:
                for path in (self._folder, self._folder / "password"):
                    shutil.chown(path, _ACCOUNT["user"])
            options = "-U dftree --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync"
            assert self._spawn("initdb", *options.split()).wait(PATIENCE) == 0, self.log
            stack.callback(self.stop)
            self.start()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._cleanup.close()

    def _spawn(self, program, *arguments):
        with (self._folder / "log").open("a") as log:
            command = [_programs() / program, "-D", "data", *arguments]
            return subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log, **_ACCOUNT)

    @property
    def log(self):
        return (self._folder / "log").read_text()

    def start(self):
        options = [f"--{name}={value}" for name, value in self._settings.items()]
        self._process = self._spawn("postgres", *options)
        ask = [_programs() / "pg_isready", "--quiet", "--dbname", self.url("postgres")]

        def ready():
            assert self._process.poll() is None, self.log
            return subprocess.run(ask).returncode == 0

        eventually(ready)

    def stop(self):
        """As in a crash: with no checkpoint, so the next start replays its log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait(PATIENCE)

    def url(self, database):
        return f"postgresql://dftree:{self.password}@{self.address}/{database}"

    def new_store(self, lease=None):
        """An empty database. The lease is in seconds, and by default the server's default."""
        name = next(self._names)
        Database(self.url("postgres")).execute(f"CREATE DATABASE {name}")
        return Database(self.url(name), lease)


class Database:
    def __init__(self, url, lease=None):
        self.url, self.lease = url, lease

    @property
    def flags(self):
        return ["--store", self.url, *(["--lease-timeout", str(self.lease)] if self.lease else [])]

    def open(self):
        from dftree_server._settings import Settings
        from dftree_server._storage.postgres import PostgresStore

        return PostgresStore(self.url, self.lease or Settings.lease_timeout)

    def connect(self):
        import psycopg

        return psycopg.connect(self.url, autocommit=True)

    def execute(self, statement, arguments=None):
        """Returns the rows, if the statement gives any."""
        with self.connect() as connection:
            cursor = connection.execute(statement, arguments)
            return cursor.fetchall() if cursor.description else None

    def blocked_session(self):
        """Waits until some session waits for a lock, and returns its process id."""
        waiting = "SELECT pid FROM pg_locks WHERE NOT granted"
        return eventually(lambda: self.execute(waiting))[0][0]


@pytest.fixture(scope="session")
def postgres_cluster():
    if reason := missing():
        pytest.skip(reason)
    # No test cuts the power, and a process that is killed loses nothing that it has written.
    with Cluster(fsync="off") as cluster:
        yield cluster


@pytest.fixture
def postgres_store(postgres_cluster):
    """Each killed leader costs its successor one lease. Set `.lease` to change it."""
    return postgres_cluster.new_store(lease=1.5)
