"""Who may call: TLS, bearer tokens, and the rule that an open server stays on loopback."""

import hashlib
import hmac
import ipaddress
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from pathlib import Path
from typing import Any

import grpc

from dftree.errors import InvalidArgument, PermissionDenied, Unauthenticated
from dftree_server._rpc.errors import Context, abort
from dftree_server._settings import Settings
from dftree_server._telemetry.metrics import UNAUTHENTICATED

_HEALTH = "/grpc.health.v1.Health/"
_MAY_WRITE = {"read-only": False, "read-write": True}
_SHORTEST_TOKEN = 16


def _read(path: str, what: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InvalidArgument(f"cannot read {what} {path}: {error.strerror}") from None


def check_exposure(settings: Settings) -> None:
    guarded = settings.tls_cert and (settings.token_file or settings.tls_client_ca)
    if not (guarded or settings.insecure or _is_loopback(settings.listen)):
        raise InvalidArgument(
            f"{settings.listen} is not loopback, so it needs TLS (--tls-cert, --tls-key) and "
            "authentication (--token-file or --tls-client-ca), or else --insecure"
        )


def _is_loopback(address: str) -> bool:
    host = address.rpartition(":")[0].strip("[]")
    try:
        found = socket.getaddrinfo(host, None)
    except (OSError, UnicodeError):
        return False
    return all(ipaddress.ip_address(entry[4][0]).is_loopback for entry in found)


def credentials(settings: Settings) -> grpc.ServerCredentials | None:
    if not (settings.tls_cert and settings.tls_key):
        return None
    pair = _read(settings.tls_key, "the TLS key"), _read(settings.tls_cert, "the TLS certificate")
    authority = _read(settings.tls_client_ca, "the client CA") if settings.tls_client_ca else None
    return grpc.ssl_server_credentials([pair], authority, require_client_auth=authority is not None)


class Tokens(grpc.aio.ServerInterceptor):
    """Turns away every call but a health check that has no known token, before reading it."""

    def __init__(self, path: str) -> None:
        self._digests: list[tuple[bytes, bool]] = []
        lines = _read(path, "the token file").decode("utf-8-sig", "replace").splitlines()
        for number, line in enumerate(lines, 1):
            words = line.split()
            if not words or words[0].startswith("#"):
                continue
            # No message quotes the line, which may be a token.
            if len(words) != 2 or words[0] not in _MAY_WRITE:
                raise InvalidArgument(
                    f"{path}, line {number}: expected `read-only TOKEN` or `read-write TOKEN`"
                )
            if len(words[1]) < _SHORTEST_TOKEN or not (
                words[1].isascii() and words[1].isprintable()
            ):
                raise InvalidArgument(
                    f"{path}, line {number}: a token needs {_SHORTEST_TOKEN}+ ASCII characters"
                )
            self._digests.append((_digest(words[1]), _MAY_WRITE[words[0]]))
        if not self._digests:
            raise InvalidArgument(f"{path} holds no token")

    def _rights(self, metadata: Iterable[tuple[str, str | bytes]] | None) -> list[bool]:
        """Compares digests, and all of them, so that the time taken says nothing of any token."""
        header = next((value for key, value in metadata or () if key == "authorization"), "")
        scheme, _, token = str(header).partition(" ")
        given = _digest(token.strip() if scheme.lower() == "bearer" else "")
        return [writes for digest, writes in self._digests if hmac.compare_digest(digest, given)]

    def require_write(self, context: Context) -> None:
        if not any(self._rights(context.invocation_metadata())):
            raise PermissionDenied("this token is read-only")

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
        details = handler_call_details
        if details.method.startswith(_HEALTH) or self._rights(details.invocation_metadata):
            return await continuation(details)
        return grpc.stream_stream_rpc_method_handler(_turn_away)


async def _turn_away(requests: AsyncIterator[bytes], context: Context) -> None:
    UNAUTHENTICATED.inc()
    await abort(context, Unauthenticated("this server needs a bearer token that it knows"))


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
