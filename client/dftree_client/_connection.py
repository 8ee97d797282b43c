"""How to reach a server: addresses, TLS, a token, and the options of a channel."""

import ipaddress
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import grpc

from dftree._wire.rpcs import INCARNATION_HEADER, Method
from dftree._wire.values import VALUES_HEADER
from dftree.errors import InvalidArgument

File = str | os.PathLike[str]

_OPTIONS: dict[str, int] = {
    "grpc.max_receive_message_length": -1,
    "grpc.enable_retries": 0,
    # Pings find a server that has frozen, in time for a standby to be taking over from it.
    "grpc.keepalive_time_ms": 10_000,
    "grpc.keepalive_timeout_ms": 10_000,
    "grpc.http2.ping_timeout_ms": 10_000,
    "grpc.http2.max_pings_without_data": 0,
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 1000,
    "grpc.min_reconnect_backoff_ms": 3000,  # despite its name, how long a connect may take
    "grpc.use_local_subchannel_pool": 1,
}
_BY_HEALTH = json.dumps(
    {"loadBalancingConfig": [{"round_robin": {}}], "healthCheckConfig": {"serviceName": ""}}
)


@dataclass(frozen=True, kw_only=True)
class Tls:
    """TLS settings, as paths of PEM files.

    `ca` is the authority that signed the server's certificate, by default any that the system
    trusts. `cert` and `key` identify this client, for mutual TLS. `server_name` is the name to
    expect in the certificate, by default the address's host.
    """

    ca: File | None = None
    cert: File | None = None
    key: File | None = None
    server_name: str | None = None

    def _credentials(self) -> grpc.ChannelCredentials:
        if (self.cert is None) != (self.key is None):
            raise InvalidArgument("mutual TLS needs both a certificate and its key")
        if "" in (self.ca, self.cert, self.key):
            raise InvalidArgument("the path of a TLS file is empty")
        try:
            pems = [
                Path(file).read_bytes() if file else None for file in (self.ca, self.key, self.cert)
            ]
        except OSError as error:
            raise InvalidArgument(f"cannot read a TLS file: {error}") from None
        return grpc.ssl_channel_credentials(*pems)


class Connection:
    """The channels to each address, and which of them is in use."""

    def __init__(
        self, api: ModuleType, address: str | Sequence[str], token: str | None, tls: Tls | None
    ) -> None:
        """`api` is `grpc` or `grpc.aio`."""
        listed = address.split(",") if isinstance(address, str) else address
        self.addresses = [each.strip() for each in listed]
        if not self.addresses or not all(self.addresses):
            raise InvalidArgument("a server's address must not be empty")
        if token is not None and not (token.isascii() and token.isprintable()):
            raise InvalidArgument("a token must be printable ASCII")
        bearer = [("authorization", f"Bearer {token}")] if token else []
        self.metadata = ((VALUES_HEADER, "packed"), (INCARNATION_HEADER, "yes"), *bearer)
        self.channels = [_channel(api, address, tls) for address in self.addresses]
        if len(self.addresses) == 1 and _ip_address(name := self.addresses[0]) is None:
            # A name may stand for several servers, and a plain channel stays with the first that
            # it reaches. This one connects only once that server has refused a call.
            self.addresses.append(name)
            self.channels.append(_channel(api, name, tls, by_health=True))
        self.current = 0
        self.has_answered = self.closed = False
        self._callables: dict[tuple[int, Method], Callable[..., Any]] = {}

    def callable(self, rpc: Method) -> Callable[..., Any]:
        if self.closed:
            raise InvalidArgument("the client is closed")
        found = self._callables.get((self.current, rpc))
        if found is None:
            found = self._callables[self.current, rpc] = getattr(
                self.channels[self.current], rpc.streaming
            )(rpc.path, rpc.request.SerializeToString, rpc.response.FromString)
        return found

    def pass_over(self, failed: int) -> None:
        """Turn to the next address, unless another call has done so already."""
        if self.current == failed:
            self.current = (failed + 1) % len(self.channels)


def _channel(api: ModuleType, address: str, tls: Tls | None, by_health: bool = False) -> Any:
    options: dict[str, int | str] = {
        **_OPTIONS,
        "grpc.enable_http_proxy": int(not _is_local(address)),
    }
    if by_health:
        options["grpc.service_config"] = _BY_HEALTH
    if tls is None:
        return api.insecure_channel(address, list(options.items()))
    if tls.server_name:
        options["grpc.ssl_target_name_override"] = tls.server_name
    return api.secure_channel(address, tls._credentials(), list(options.items()))


def _ip_address(address: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(address.rpartition(":")[0].strip("[]"))
    except ValueError:
        return None


def _is_local(address: str) -> bool:
    literal = _ip_address(address)
    return literal.is_loopback if literal else address.rpartition(":")[0] == "localhost"
