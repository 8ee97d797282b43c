"""Runs a command where loopback is the only network, and where nothing outlives it."""

import functools
import os
import socket
import subprocess
import sys

from support.servers import PATIENCE

_UNSHARE = ["unshare", "--net", "--pid", "--kill-child", "--mount-proc"]
# The shell stays, as process 1, to reap orphans.
_SCRIPT = 'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && "$@"; exit $?'


def sealed(*command):
    rights = [] if os.geteuid() == 0 else ["--map-current-user", "--keep-caps"]
    return [*_UNSHARE, *rights, "sh", "-c", _SCRIPT, "sealed", *map(str, command)]


def run_tests(*arguments):
    """A pytest run of its own. Not as `test_*.py`, or the outer run would collect the file too."""
    subprocess.run(sealed(sys.executable, "-m", "pytest", "-v", *arguments), check=True)


@functools.cache
def missing():
    """Why a command cannot be sealed here, or None."""
    try:
        tried = subprocess.run(sealed("true"), capture_output=True, text=True, timeout=PATIENCE)
    except FileNotFoundError:
        return "sealing off the network needs Linux's `unshare`"
    return f"cannot seal off the network: {tried.stderr.strip()}" if tried.returncode else None


def is_sealed():
    return [name for _, name in socket.if_nameindex()] == ["lo"]
