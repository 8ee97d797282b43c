"""Bearer tokens, and the file that gives each its rights."""

import hashlib
import shlex
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from typing import TypeVar

import grpc

from dftree.errors import InvalidArgument, Unauthenticated
from dftree_server._rpc.errors import Context, abort
from dftree_server._rpc.reloading import Files
from dftree_server._rpc.rights import Rights
from dftree_server._rpc.standard import HEALTH
from dftree_server._telemetry.metrics import UNAUTHENTICATED

Request = TypeVar("Request")
Response = TypeVar("Response")

_MAY_WRITE = {"read-only": False, "read-write": True}
_SHORTEST_TOKEN = 16


class Tokens(grpc.aio.ServerInterceptor):
    """Turns away every call but a health check that has no known token, before reading it."""

    def __init__(self, path: str) -> None:
        self._path, self._file = path, Files("tokens", {"the token file": path})
        self._replace(self._file.first)

    async def follow(self) -> None:
        await self._file.follow(self._replace)

    def _replace(self, contents: list[bytes]) -> None:
        table: dict[bytes, Rights] = {}
        for number, line in enumerate(contents[0].decode("utf-8-sig", "replace").splitlines(), 1):
            if not line.strip() or line.lstrip().startswith("#"):
                continue
            try:
                writes, token, patterns = _parse(line)
            except ValueError as error:
                raise InvalidArgument(f"{self._path}, line {number}: {error}") from None
            rights = table.setdefault(_digest(token), Rights())
            for pattern in patterns:
                rights.readable.add(pattern)
                if writes:
                    rights.writable.add(pattern)
        if not table:
            raise InvalidArgument(f"{self._path} holds no token")
        self._by_digest = table

    def rights(self, metadata: Iterable[tuple[str, str | bytes]] | None) -> Rights:
        """Looks up a digest, so that the time taken says nothing of any token."""
        header = next((value for key, value in metadata or () if key == "authorization"), "")
        scheme, _, token = str(header).partition(" ")
        rights = self._by_digest.get(_digest(token.strip() if scheme.lower() == "bearer" else ""))
        if rights is None:
            raise _unknown_token()
        return rights

    async def intercept_service(
        self,
        continuation: Callable[
            [grpc.HandlerCallDetails], Awaitable["grpc.RpcMethodHandler[Request, Response] | None"]
        ],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> "grpc.RpcMethodHandler[Request, Response] | None":
        if not handler_call_details.method.startswith(f"/{HEALTH}/"):
            try:
                self.rights(handler_call_details.invocation_metadata)
            except Unauthenticated:
                return grpc.stream_stream_rpc_method_handler(_turn_away)
        return await continuation(handler_call_details)


def _parse(line: str) -> tuple[bool, str, list[str]]:
    """No error quotes the line, which may be a token."""
    kind, *words = line.split(maxsplit=2)
    if kind not in _MAY_WRITE or not words:
        raise ValueError("expected `read-only TOKEN` or `read-write TOKEN`, and then any names")
    token, *rest = words
    if len(token) < _SHORTEST_TOKEN or not (token.isascii() and token.isprintable()):
        raise ValueError(f"a token needs {_SHORTEST_TOKEN}+ ASCII characters")
    patterns = shlex.split(rest[0]) if rest else ["*"]
    if rest and patterns != shlex.split(rest[0], comments=True):
        raise ValueError("a comment needs a line of its own, and a name with # needs quotes")
    if not all(patterns) or any("*" in pattern[:-1] for pattern in patterns):
        raise ValueError("a name must not be empty, and * may only end a prefix")
    return _MAY_WRITE[kind], token, patterns


def _unknown_token() -> Unauthenticated:
    return Unauthenticated("this server needs a bearer token that it knows")


async def _turn_away(requests: AsyncIterator[bytes], context: Context) -> None:
    UNAUTHENTICATED.inc()
    await abort(context, _unknown_token())


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
