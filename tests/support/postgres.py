"""PostgreSQL servers of the tests' own, on loopback: alone, replicated, or behind PgBouncer."""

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

from support.programs import from_system
from support.servers import PATIENCE, eventually, steady_address

__all__ = ["postgres_cluster", "postgres_store"]

# PostgreSQL refuses to run as root. `Popen(user=...)` would fork, which gRPC's threads may not
# survive, even on the way to an `exec`.
_AS_NOBODY = ["setpriv", "--reuid", "nobody", "--clear-groups"] if os.geteuid() == 0 else []


def _programs():
    """The folder of `initdb`, which Debian keeps off the path."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    return found and Path(found).resolve().parent


def program(name):
    return _programs() / name


def missing():
    """Why a `Cluster` cannot be had here, or None."""
    if not importlib.util.find_spec("psycopg"):
        return "psycopg is not installed: run `make extras`"
    return None if _programs() else "PostgreSQL is not installed: run .ci/install"


@contextlib.contextmanager
def _own_folder():
    with tempfile.TemporaryDirectory(prefix="pg-") as folder:
        if _AS_NOBODY:
            shutil.chown(folder, "nobody")
        yield Path(folder)


class Cluster:
    """`with Cluster() as cluster`, then `cluster.new_store()`. Keywords are server settings."""

    def __init__(self, replica_of=None, address=None, **settings):
        self.address = address or steady_address()
        self._primary, self._settings = replica_of, settings
        self.password = replica_of.password if replica_of else secrets.token_hex(12)
        self._names = replica_of._names if replica_of else map("store{}".format, itertools.count())

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self._folder = stack.enter_context(_own_folder())
            if self._primary:
                options = "--write-recovery-conf --checkpoint fast --no-sync --no-manifest --dbname"
                made = self._spawn("pg_basebackup", *options.split(), self._primary.url("postgres"))
            else:
                (self._folder / "password").write_text(self.password)
                options = "-U dftree --pwfile password -A scram-sha-256 -E UTF8 --no-locale"
                made = self._spawn("initdb", *options.split(), "--no-sync")
            assert made.wait(PATIENCE) == 0, self.log
            stack.callback(self.stop)
            self.start()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._cleanup.close()

    def _spawn(self, name, *arguments):
        with (self._folder / "log").open("a") as log:
            command = [*_AS_NOBODY, program(name), "-D", "data", *arguments]
            return subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log)

    @property
    def log(self):
        return (self._folder / "log").read_text()

    def start(self):
        host, port = self.address.split(":")
        settings = {"listen_addresses": host, "port": port, "unix_socket_directories": ""}
        options = [f"--{name}={value}" for name, value in (settings | self._settings).items()]
        self._process = self._spawn("postgres", *options)
        ask = [program("pg_isready"), "--quiet", "--dbname", self.url("postgres")]

        def ready():
            assert self._process.poll() is None, self.log
            return subprocess.run(ask).returncode == 0

        eventually(ready)

    def stop(self):
        """As in a crash: with no checkpoint, so the next start replays its log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait(PATIENCE)

    def url(self, database, among=()):
        """`among` is clusters to name, in that order, in the place of this one."""
        hosts = ",".join(each.address for each in among or [self])
        return f"postgresql://dftree:{self.password}@{hosts}/{database}"

    def execute(self, statement, arguments=None):
        return Database(self.url("postgres")).execute(statement, arguments)

    def new_store(self, lease=None, among=()):
        """An empty database. The lease is in seconds, and by default the server's default."""
        name = next(self._names)
        self.execute(f"CREATE DATABASE {name}")
        return Database(self.url(name, among), lease)

    @contextlib.contextmanager
    def replica(self, address=None):
        """A synchronous replica, with the same settings. From now on this cluster's commits wait
        for one, until `wait_for_replicas(False)`."""
        with Cluster(self, address, **self._settings) as replica:
            self.wait_for_replicas(True)
            synchronous = "SELECT pid FROM pg_stat_replication WHERE sync_state = 'sync'"
            eventually(lambda: self.execute(synchronous))
            yield replica

    def wait_for_replicas(self, wait):
        names = "*" if wait else ""
        self.execute(f"ALTER SYSTEM SET synchronous_standby_names = '{names}'")
        self.execute("SELECT pg_reload_conf()")
        eventually(lambda: self.execute("SHOW synchronous_standby_names") == [(names,)])

    def promote(self):
        """Makes a replica a primary, which waits for no replica of its own. `stop` the old one."""
        self.wait_for_replicas(False)
        assert self.execute("SELECT pg_promote()") == [(True,)], self.log

    @contextlib.contextmanager
    def pooled(self, store, **settings):
        """The same store, through a PgBouncer with these settings."""
        address, (host, port) = steady_address(), self.address.split(":")
        settings |= zip(("listen_addr", "listen_port"), address.split(":"), strict=True)
        settings |= {"unix_socket_dir": "", "auth_type": "scram-sha-256", "auth_file": "users"}
        lines = ["[databases]", f"* = host={host} port={port}", "[pgbouncer]"]
        lines += [f"{name} = {value}" for name, value in settings.items()]
        pooled = Database(store.url.replace(self.address, address), store.lease)
        ask = [program("pg_isready"), "--quiet", "--dbname", pooled.url]
        with _own_folder() as folder:
            (folder / "users").write_text(f'"dftree" "{self.password}"\n')
            (folder / "pgbouncer.ini").write_text("\n".join([*lines, ""]))
            command = [*_AS_NOBODY, from_system("pgbouncer"), "--quiet", "pgbouncer.ini"]
            with subprocess.Popen(command, cwd=folder) as process:
                try:
                    eventually(lambda: process.poll() or subprocess.run(ask).returncode == 0)
                    yield pooled
                finally:
                    process.kill()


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

    def end_lease(self):
        """That of a leader that is dead or frozen. The new epoch stops a beat still on its way."""
        self.execute("UPDATE dftree_lease SET epoch = epoch + 1, seconds = 0")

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
