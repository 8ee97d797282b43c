"""Real `dftree-server` processes on loopback."""

import contextlib
import os
import queue
import random
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time

import psutil

from dftree_client import Client

# tools/test-installs tests the SDK in an environment that has no server.
COMMAND = [os.environ.get("SERVER_PYTHON", sys.executable), "-m", "dftree_server"]
# A slow write counts as much work, so on a loaded machine any lower setting may cause a snapshot.
NO_SNAPSHOTS = "--snapshot-every", 10**15
PATIENCE = 120  # seconds: only to end a hung test


def eventually(condition):
    """Polls until the condition gives something true, and returns that."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


def steady_address():
    """A free port below those that the system hands out, so it stays free over a restart."""
    while True:
        port = random.SystemRandom().randrange(10_000, 32_000)
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return f"127.0.0.1:{port}"


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def suspend(process):
    """Its other threads go on until one of them has seen the signal."""
    process.suspend()
    eventually(lambda: process.status() == psutil.STATUS_STOPPED)


class Server:
    """Started at once. Use it as a context manager, or `stop` it."""

    def __init__(
        self, *flags, listen="127.0.0.1:0", command=COMMAND, env=None, wait=True, popen=None
    ):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("DFTREE_")}
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self.process = (popen or subprocess.Popen)(
            [*command, "--listen", listen, *map(str, flags)],
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            # Tests of small forests are to cover several workers too.
            env={**inherited, "DFTREE_SPREAD_ABOVE": "0", **(env or {})},
        )
        self.address, self._lines = listen, queue.Queue()
        threading.Thread(target=self._read_output, daemon=True).start()
        if wait:
            self.wait_for("listening on")

    def _read_output(self):
        with self.process.stdout as output:
            for line in output:
                self._lines.put(line)
        self._lines.put(None)

    def wait_for(self, announcement):
        """Waits for `listening on` or `standing by on`. Raises `ServerEnded` if neither comes."""
        while (line := self._lines.get(timeout=PATIENCE)) is not None:
            if line.startswith(announcement):
                self.address = line.split()[-1]
                return
        raise ServerEnded(self.process.wait(PATIENCE), self.log)

    @property
    def log(self):
        return os.pread(self._log.fileno(), 1 << 26, 0).decode(errors="replace")

    def client(self, **options):
        return Client(self.address, **options)

    def workers(self):
        """Its child processes, found without asking it, so also while it recovers or hangs."""
        return psutil.Process(self.process.pid).children()

    def stop(self, number=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(number)
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()

    def __enter__(self):
        return self

    def __exit__(self, kind, *exception):
        self.stop(signal.SIGKILL if kind else signal.SIGTERM)
        if kind:
            print(self.log[-5000:], file=sys.stderr)


def refusal(*flags, **options):
    """The last words of a server that must not start."""
    try:
        Server(*flags, **options).stop(signal.SIGKILL)
    except ServerEnded as ended:
        assert ended.status > 0 and "Traceback" not in ended.log, ended.log
        return ended.log.splitlines()[-1]
    raise AssertionError("the server started")


class ServerEnded(Exception):
    def __init__(self, status, log):
        super().__init__(f"the server ended with status {status}: {log}")
        self.status, self.log = status, log
