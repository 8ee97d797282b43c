"""The main loop of a worker process: pickled calls in, pickled replies out, on a private socket."""

import ctypes
import gc
import os
import pickle
import signal
import socket
import struct
import sys
import traceback
from typing import Any

from dftree.errors import DftreeError
from dftree_engine._core import Unfinished
from dftree_server._workers.shards import Shards

LENGTH = struct.Struct("<Q")
_PR_SET_PDEATHSIG = 1


def serve(channel: socket.socket) -> None:
    shards, incoming = Shards(), channel.makefile("rb", buffering=1 << 16)
    while header := incoming.read(LENGTH.size):
        reply = pickle.dumps(answer(shards, incoming.read(*LENGTH.unpack(header))), protocol=5)
        channel.sendall(LENGTH.pack(len(reply)) + reply)
        del reply


def answer(shards: Shards, request: bytes) -> tuple[bool, Any]:
    method, arguments = pickle.loads(request)
    del request
    try:
        return True, getattr(shards, method)(*arguments)
    except (DftreeError, Unfinished) as error:
        return False, error
    except Exception as error:
        traceback.print_exc()
        return False, RuntimeError(f"a worker failed in {method}: {type(error).__name__}")


def main(descriptor: int, parent: int) -> None:
    # The server decides when its workers end: it needs them while it drains.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # An idle worker ends when its socket closes. On Linux, the kernel ends a busy one too.
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    gc.freeze()  # as in the server
    if os.getppid() == parent:
        try:
            serve(socket.socket(fileno=descriptor))
        except ConnectionError:
            return


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
