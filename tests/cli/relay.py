"""Catches a client in the middle of sending."""

import contextlib
import math
import socket
import threading

from support.servers import PATIENCE


class Relay:
    """Passes one connection on to a server, and holds it once the client has sent so many bytes."""

    def __init__(self, server, pause_after):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.paused, self.resumed = threading.Event(), threading.Event()
        threading.Thread(target=self._serve, args=(server, pause_after), daemon=True).start()

    def _serve(self, server, pause_after):
        with self._listener.accept()[0] as near, socket.create_connection(server.split(":")) as far:
            threading.Thread(target=self._pass, args=(far, near, math.inf), daemon=True).start()
            self._pass(near, far, pause_after)

    def _pass(self, source, target, allowance):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if (allowance := allowance - len(data)) < 0:
                    self.paused.set()
                    self.resumed.wait(PATIENCE)
                target.sendall(data)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._listener.close()
