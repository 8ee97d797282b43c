"""An HTTP/2 proxy on loopback that loses successful replies, as real ones do when they restart."""

import contextlib
import socket
import struct
import threading
from collections import Counter

HANG_UP = "hang up"
LOSSES = [0, 2, 11, HANG_UP]  # resets with NO_ERROR, INTERNAL_ERROR and ENHANCE_YOUR_CALM

_PREFACE_BYTES = 24
_DATA, _RST_STREAM = 0, 3


class Proxy:
    """`fate()` is called at the first message of each reply, which waits meanwhile. It gives None
    to let the reply pass, a code to reset its stream with, or `HANG_UP`. With `after_bytes` it is
    called instead for each reply or request that is longer, once that much of it has passed.
    New connections go to `server`, which a test may change."""

    def __init__(self, server, fate, after_bytes=0):
        self.server, self._fate, self._after_bytes = server, fate, after_bytes
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        _in_background(self._accept)

    def _accept(self):
        while True:
            _in_background(self._serve, self._listener.accept()[0])

    def _serve(self, near):
        with near, socket.create_connection(self.server.split(":")) as far:
            for end in near, far:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            writing = {near: threading.Lock(), far: threading.Lock()}

            def send(end, frame):
                with writing[end]:
                    end.sendall(frame)

            far.sendall(near.recv(_PREFACE_BYTES, socket.MSG_WAITALL))
            _in_background(self._relay, near, far, send, self._after_bytes > 0)
            self._relay(far, near, send, True)

    def _relay(self, source, target, send, judges):
        """The frames of a reset stream still pass, since compression and flow control need them."""
        passed = Counter()
        try:
            for kind, stream, frame in _frames(source):
                before = passed[stream]
                passed[stream] += len(frame) * (kind == _DATA)
                if judges and before <= self._after_bytes < passed[stream]:
                    if (fate := self._fate()) == HANG_UP:
                        return
                    if fate is not None:
                        for end in target, source:
                            send(end, struct.pack(">xHBxII", 4, _RST_STREAM, stream, fate))
                send(target, frame)
        finally:
            target.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with self._listener:
            self._listener.shutdown(socket.SHUT_RDWR)


def _frames(source):
    """The type, the stream and all the bytes of each."""
    with source.makefile("rb") as incoming:
        while len(header := incoming.read(9)) == 9:
            payload = incoming.read(int.from_bytes(header[:3], "big"))
            yield header[3], int.from_bytes(header[5:], "big"), header + payload


def _in_background(function, *arguments):
    def until_a_socket_closes():
        with contextlib.suppress(OSError):
            function(*arguments)

    threading.Thread(target=until_a_socket_closes, daemon=True).start()
