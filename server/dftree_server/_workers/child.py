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
from collections.abc import Callable, Hashable, Iterator
from io import BufferedIOBase, BufferedReader, FileIO
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from dftree.errors import DftreeError
from dftree_engine._inner import Unfinished
from dftree_server._workers.lanes import Job, Lanes, share_the_interpreter
from dftree_server._workers.memory import share_one_heap
from dftree_server._workers.shards import Shards

T = TypeVar("T")
Request = tuple[Callable[..., object], tuple[Any, ...], dict[str, Any]]

HEADER = struct.Struct("<QQ")  # of a request or its reply: their number, and the pickle's length
LENGTH = struct.Struct("<Q")
OUT_OF_MEMORY = 12  # as an exit status
_PR_SET_PDEATHSIG = 1


def serve(channel: socket.socket) -> None:
    incoming = BufferedReader(FileIO(channel.fileno(), closefd=False), 1 << 16)
    sending = Lock()

    def receive() -> tuple[int, Request]:
        if not (header := incoming.read(HEADER.size)):
            raise ConnectionResetError
        number, size = HEADER.unpack(header)
        return number, pickle.loads(incoming.read(size), buffers=_arrays(incoming))

    def send(number: int, reply: bytes) -> None:
        with sending:
            channel.sendall(HEADER.pack(number, len(reply)) + reply)

    run_tasks(receive, send)


def run_tasks(
    receive: Callable[[], tuple[int, Request]], send: Callable[[int, bytes], None]
) -> None:
    """Answer numbered requests, each in the lane of its shard, until either function raises."""
    lanes = Lanes()
    shards = Shards(lanes)

    def next_job() -> tuple[Hashable, Job]:
        number, (task, args, kwargs) = receive()

        def job() -> None:
            try:
                reply = pickle.dumps(answer(shards, task, args, kwargs), protocol=5)
            except MemoryError:
                reply = pickle.dumps((False, MemoryError()))
            send(number, reply)

        return args[0] if args else None, job

    share_the_interpreter()
    lanes.serve(next_job)


def _arrays(incoming: BufferedIOBase) -> Iterator[memoryview]:
    """Those that follow a pickle, as many as it asks for."""
    while True:
        array = np.empty(LENGTH.unpack(incoming.read(LENGTH.size)), np.uint8).data
        if incoming.readinto(array) < len(array):
            raise ConnectionResetError
        yield array


def answer(
    shards: Shards, task: Callable[..., T], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> tuple[bool, T | Exception]:
    try:
        return True, task(shards, *args, **kwargs)
    except (DftreeError, Unfinished) as error:
        return False, error
    except MemoryError:
        raise
    except Exception as error:
        traceback.print_exc()
        return False, RuntimeError(f"a worker failed in {task.__name__}: {type(error).__name__}")


def main(descriptor: int, parent: int) -> None:
    share_one_heap()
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
        except MemoryError:  # within a message, so the channel is of no more use
            os._exit(OUT_OF_MEMORY)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
