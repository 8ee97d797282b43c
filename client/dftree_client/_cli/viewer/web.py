"""The web server. It answers only GET, under a secret path, to a browser that knows it as loopback.

The secret keeps out the machine's other users. The check of `Host` keeps out a site that points
its own name at this address.
"""

import json
import secrets
import socket
import sys
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from socketserver import ThreadingTCPServer
from urllib.parse import parse_qs

from dftree.errors import BatchError, DftreeError, InvalidArgument, NotFound, Unavailable
from dftree_client import Client
from dftree_client._cli.viewer.pulse import Pulse, trouble_of
from dftree_client._cli.viewer.scene import Scene

_MEDIA = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_QUESTIONS = "view", "children", "search", "pulse"
_MOST_LEVELS = 12


class Viewer(ThreadingTCPServer):
    """A context manager, to `serve_forever`. The page starts at the vertex `start`, or the top,
    sized by the `column`, or by vertices."""

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # where it would let others take the port over
    request_queue_size = 64

    def __init__(
        self,
        address: tuple[str, int],
        client: Client,
        name: str,
        start: str | None = None,
        column: str | None = None,
    ) -> None:
        self._client, self._name, self._start, self._column = client, name, start, column
        self._pulse = Pulse(client, name)
        host, port = address
        if ":" in host:
            self.address_family, host = socket.AF_INET6, f"[{host}]"
        try:
            super().__init__(address, _Handler)
        except OSError as error:
            raise InvalidArgument(f"cannot listen on {host}:{port}: {error.strerror}") from None
        port = self.socket.getsockname()[1]
        self.hosts = {f"{host}:{port}", f"localhost:{port}"}
        if port == 80:  # which browsers leave out
            self.hosts |= {host, "localhost"}
        self.secret = secrets.token_urlsafe(24)
        self._origin = f"http://{host}:{port}"
        self.url = f"{self._origin}/{self.secret}/"
        self._tickets: dict[str, bool] = {}
        self.files = {
            file.name: (media, file.read_bytes())
            for file in files("dftree_client._cli.viewer").joinpath("page").iterdir()
            if (media := _MEDIA.get(file.name.rpartition(".")[2]))
        }
        self._pulse.start()

    def server_close(self) -> None:
        self._pulse.stop()
        super().server_close()

    def one_time_url(self) -> str:
        """It leads to `url`, once. It is for a browser's arguments, which other users can see."""
        ticket = secrets.token_urlsafe(24)
        self._tickets[ticket] = True
        return f"{self._origin}/{ticket}"

    def admits(self, word: str) -> bool:
        """Whether it is the secret, or a ticket, which is then spent."""
        is_secret = secrets.compare_digest(word.encode(), self.secret.encode())
        return is_secret or self._tickets.pop(word, False)

    def answer(self, question: str, query: dict[str, list[str]]) -> str:
        """As JSON."""

        def text(name: str) -> str | None:
            return query[name][0] if name in query else None

        def number(name: str, default: int, least: int, most: int) -> int:
            with suppress(ValueError):
                if least <= (given := int(text(name) or default)) <= most:
                    return given
            raise InvalidArgument(f"{name} must be a whole number from {least} to {most}")

        if question == "pulse":
            return json.dumps(self._pulse.after(number("after", -1, -1, sys.maxsize)))
        is_start = question == "view" and not query.keys() & {"key", "top"}
        by = self._column if is_start and "by" not in query else text("by")
        scene = Scene(self._client.forest(self._name), by)
        if question == "search":
            return json.dumps(scene.search(text("text") or ""))
        if question == "children":
            offset = number("offset", 0, 0, sys.maxsize)
            return json.dumps(scene.children(text("key"), offset, text("chosen")))
        keys = [self._start] if is_start and self._start is not None else query.get("key", [])
        levels, slots = number("levels", 4, 1, _MOST_LEVELS), number("slots", 200, 1, 10_000)
        return json.dumps(scene.view(keys, levels, 1 / slots, text("missing")))


class _Handler(BaseHTTPRequestHandler):
    server: Viewer
    timeout = 60

    def handle(self) -> None:
        with suppress(ConnectionError):  # the page was closed, or no longer wants the answer
            super().handle()

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        secret, slash, name = path[1:].partition("/")
        is_ours = self.headers.get("Host", "").lower() in self.server.hosts
        if not (is_ours and self.server.admits(secret)):
            self._send(HTTPStatus.FORBIDDEN, "text/plain", b"Use the URL that dftree view printed.")
        elif not slash:
            self._send(HTTPStatus.FOUND, "text/plain", b"", Location=f"/{self.server.secret}/")
        elif file := self.server.files.get(name or "index.html"):
            self._send(HTTPStatus.OK, *file)
        elif name in _QUESTIONS:
            self._answer(name, query)
        else:
            self._send(HTTPStatus.NOT_FOUND, "text/plain", b"There is no such page.")

    def _answer(self, question: str, query: str) -> None:
        try:
            status = HTTPStatus.OK
            body = self.server.answer(question, parse_qs(query, keep_blank_values=True))
        except DftreeError as error:
            status, body = _status_of(error), json.dumps({"error": trouble_of(error)})
        self._send(status, "application/json", body.encode())

    def _send(self, status: HTTPStatus, media: str, body: bytes, **more: str) -> None:
        self.send_response(status)
        content = {"Content-Type": f"{media}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | content | more).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *arguments: object) -> None:
        """Nothing is logged, since each path holds the secret."""


def _status_of(error: DftreeError) -> HTTPStatus:
    if isinstance(error, NotFound | BatchError):  # something was erased between two calls
        return HTTPStatus.NOT_FOUND
    if isinstance(error, Unavailable):
        return HTTPStatus.SERVICE_UNAVAILABLE
    return HTTPStatus.BAD_REQUEST
