"""Starts Python programs by forking an interpreter that has imported the server already.

Imports are nine tenths of a server's start, and the trials start thousands. Each server and worker
is still a process of its own, with nothing of an earlier one in its memory.
"""

import contextlib
import faulthandler
import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import traceback
import types
import warnings
from pathlib import Path

_MOST_BYTES = 1 << 17


class Warm:
    """Give its `popen` to `Server`. The command must be `python -m MODULE ...`, or
    `python SCRIPT ...`."""

    def __init__(self, env=None):
        self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        paths = os.pathsep.join([str(Path(__file__).parents[1]), *filter(None, sys.path)])
        # No library may start threads before a fork, or try to restart them after one.
        quiet = {"OPENBLAS_NUM_THREADS": "1", "GRPC_ENABLE_FORK_SUPPORT": "0"}
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "support.warm"],
                stdin=theirs,
                env={**os.environ, "PYTHONPATH": paths, **quiet, **(env or {})},
            )
        self._quiet = quiet

    def popen(self, command, *, stderr, env, **_):
        (output, their_output), (news, their_news) = os.pipe(), os.pipe()
        order = json.dumps([command, {**env, **self._quiet}]).encode()
        socket.send_fds(self._socket, [order], [their_output, stderr.fileno(), their_news])
        os.close(their_output)
        os.close(their_news)
        return _Started(open(news, "rb", buffering=0), open(output))  # noqa: PTH123

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._socket.close()
        self._process.wait()


class _Process:
    """As much of a `Popen` as the server and the tests use."""

    returncode = None

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


class _Started(_Process):
    """Its parent writes two lines of news: its pid, and later its exit status."""

    def __init__(self, news, stdout):
        self._news, self.stdout, self.pid = news, stdout, int(news.readline())

    def poll(self, timeout=0):
        if self.returncode is None and select.select([self._news], [], [], timeout)[0]:
            with self._news:
                self.returncode = int(self._news.readline())
        return self.returncode

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired(f"process {self.pid}", timeout)
        return self.returncode


class _Worker(_Process):
    """Forked from the server, whose child it must be. It uses nothing of the server's threads."""

    def __init__(self, command, *, pass_fds, env, **_):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            self.pid = os.fork()
        if not self.pid:
            os.setsid()
            signal.set_wakeup_fd(-1)
            _become(command, env, pass_fds)

    def poll(self, flags=os.WNOHANG):
        if self.returncode is None and (ended := os.waitpid(self.pid, flags))[0]:
            self.returncode = os.waitstatus_to_exitcode(ended[1])
        return self.returncode

    def wait(self):
        return self.poll(0)


def _become(command, env, kept=()):
    """What `exec` would do, but for the imports. Never returns."""
    status = 1
    try:
        gc.freeze()  # or the parent's garbage could close a descriptor that is in use again
        for low, high in zip([2, *sorted(kept)], [*sorted(kept), 1 << 16], strict=True):
            os.closerange(low + 1, high)
        for name in os.environ.keys() - env.keys():
            del os.environ[name]
        os.environ.update(env)
        run = runpy.run_module if command[1] == "-m" else runpy.run_path
        program, *sys.argv[1:] = command[1 + (run is runpy.run_module) :]
        warnings.filterwarnings("ignore", ".* found in sys.modules", RuntimeWarning)
        run(program, run_name="__main__")
        status = 0
    except SystemExit as stop:
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
        else:
            status = stop.code or 0
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)


def _start_and_report(command, env, output, log, news):
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if not (pid := os.fork()):
        for source, target in (os.open(os.devnull, os.O_RDONLY), 0), (output, 1), (log, 2):
            os.dup2(source, target)
        faulthandler.enable()
        _become(command, env)
    os.close(output)
    os.write(news, b"%d\n" % pid)
    os.write(news, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))


def main():
    from dftree_server._workers import process

    for module in "_app.main", "_storage.postgres":
        with contextlib.suppress(ImportError):
            importlib.import_module(f"dftree_server.{module}")
    for module in "numpy.ma", "encodings.idna", "uuid":  # each server would import them later
        importlib.import_module(module)
    process.subprocess = types.SimpleNamespace(**{**vars(subprocess), "Popen": _Worker})
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    gc.freeze()
    orders = socket.socket(fileno=0)
    while (received := socket.recv_fds(orders, _MOST_BYTES, 3))[0]:
        order, descriptors = received[:2]
        if not os.fork():
            try:
                _start_and_report(*json.loads(order), *descriptors)
            finally:
                os._exit(0)
        for descriptor in descriptors:
            os.close(descriptor)


if __name__ == "__main__":
    main()
