"""How to reach a server: addresses, TLS, a token, and the options of a channel."""

import asyncio
import ipaddress
import json
import os
import time
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import grpc

from dftree._limits import shown
from dftree._wire.rpcs import INCARNATION_HEADER, Method
from dftree._wire.values import VALUES_HEADER
from dftree.errors import InvalidArgument
from dftree_client._forks import FORKS
from dftree_client._readers import Readers

File = str | os.PathLike[str]
Channel = grpc.Channel | grpc.aio.Channel

_OPTIONS: dict[str, int] = {
    "grpc.max_receive_message_length": -1,
    "grpc.enable_retries": 0,
    # Pings find a server that has frozen or vanished, even if no other takes its place.
    "grpc.keepalive_time_ms": 10_000,
    "grpc.keepalive_timeout_ms": 10_000,
    "grpc.http2.ping_timeout_ms": 10_000,
    "grpc.http2.max_pings_without_data": 0,
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 1000,
    "grpc.min_reconnect_backoff_ms": 3000,  # despite its name, how long a connect may take
    "grpc.use_local_subchannel_pool": 1,
}
_LEADER, _READERS = "", "reads"  # health services
_REDIAL_SECONDS = 0.1  # between connections, however many calls are refused
_CLOSING: set[asyncio.Task[None]] = set()  # a loop holds its tasks only weakly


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


class Dial:
    """One channel. Whoever has a call under way on it holds this object, which keeps it open."""

    def __init__(self, channel: Channel) -> None:
        self.channel, self.time = channel, time.monotonic()
        self._callables: dict[Method, Callable[..., Any]] = {}

    def callable(self, rpc: Method) -> Any:
        found = self._callables.get(rpc)
        if found is None:
            found = self._callables[rpc] = getattr(self.channel, rpc.streaming)(
                rpc.path, rpc.request.SerializeToString, rpc.response.FromString
            )
        return found


class Line:
    """The way to one address or, given a health service, to each that is SERVING under a name."""

    def __init__(
        self, api: ModuleType, tls: Tls | None, address: str, health: str | None = None
    ) -> None:
        self.address, self.health = address, health
        self._api, self._tls = api, tls
        self._channels: dict[weakref.ref[Dial], Channel] = {}
        self.dial = self._new_dial()

    def _new_dial(self) -> Dial:
        dial = Dial(_channel(self._api, self.address, self._tls, self.health))
        self._channels[weakref.ref(dial)] = dial.channel
        if isinstance(dial.channel, grpc.aio.Channel):
            FORKS.async_channels.add(dial.channel)
        return dial

    @property
    def channels(self) -> list[Channel]:
        return list(self._channels.values())

    def redial(self, refused: Dial | None) -> None:
        """Give later calls a new connection, which a balancer may lead to another server."""
        if refused is self.dial and time.monotonic() > self.dial.time + _REDIAL_SECONDS:
            self.dial = self._new_dial()

    def close_unused(self) -> None:
        """The channels of earlier dials, once their calls have ended."""
        if len(self._channels) > 1:
            for dial in self._channels.copy():
                if dial() is None and (channel := self._channels.pop(dial, None)):
                    self._close(channel)

    def close(self) -> None:
        for channel in self.channels:
            self._close(channel)

    def _close(self, channel: Channel) -> None:
        if isinstance(channel, grpc.aio.Channel):
            _CLOSING.add(task := asyncio.create_task(channel.close()))
            task.add_done_callback(_CLOSING.discard)
        else:
            channel.close()


class Connection:
    """The lines to the servers, and which of them is taken for the leader's."""

    def __init__(
        self,
        api: ModuleType,
        address: str | Sequence[str],
        token: str | None,
        tls: Tls | None,
        reads: str = "leader",
    ) -> None:
        """`api` is `grpc` or `grpc.aio`."""
        listed = address.split(",") if isinstance(address, str) else address
        addresses = [each.strip() for each in listed]
        if not addresses or not all(addresses):
            raise InvalidArgument("a server's address must not be empty")
        if token is not None and not (token.isascii() and token.isprintable()):
            raise InvalidArgument("a token must be printable ASCII")
        if reads not in ("leader", "any"):
            raise InvalidArgument(f"reads must be 'leader' or 'any', not {shown(reads)}")
        bearer = [("authorization", f"Bearer {token}")] if token else []
        headers = [(VALUES_HEADER, "packed"), (INCARNATION_HEADER, "yes"), *bearer]
        self.metadata = tuple(headers)
        self._open = partial(Line, api, tls)
        self.lines = [self._open(address) for address in addresses]
        self.retired: list[Line] = []
        # A name may stand for several servers, and a plain channel stays with the first that it
        # reaches. The second line connects only once that server has refused a call.
        self._by_name = len(addresses) == 1 and _ip_address(addresses[0]) is None
        if self._by_name:
            self.lines.append(self._open(addresses[0], _LEADER))
        self._candidates = len(self.lines)  # the first lines, any of which may reach the leader
        self.readers = None
        if reads == "any" and self._by_name:
            self.lines.append(self._open(addresses[0], _READERS))
            self.readers = Readers([self._candidates])
        elif reads == "any":
            self.readers = Readers(range(self._candidates))
        self.current = 0
        self.has_answered = self.closed = False

    @property
    def channels(self) -> list[Channel]:
        return [channel for line in self.lines + self.retired for channel in line.channels]

    def pass_over(self, failed: int) -> None:
        """Turn to the next address, unless another call has done so already."""
        if self.current == failed:
            self.current = (failed + 1) % self._candidates

    def rivals_of(self, silent: Line) -> dict[int, Line]:
        """Where to ask who leads. A line that goes by health still believes in a frozen server, so
        for a name it is a new one, which the caller closes."""
        if self._by_name:
            return {1: self._open(silent.address, _LEADER)}
        return {index: line for index, line in enumerate(self.lines) if line is not silent}

    def leave(self, silent: Line, leader: int) -> list[Line]:
        """Turn to the leader. Returns the lines that have been replaced by new ones."""
        self.current = leader
        left = [line for line in self.lines if line is silent or line.health is not None]
        for line in left:
            self.lines[self.lines.index(line)] = self._open(line.address, line.health)
        return left


def _channel(api: ModuleType, address: str, tls: Tls | None, health: str | None) -> Channel:
    options: dict[str, int | str] = {
        **_OPTIONS,
        "grpc.enable_http_proxy": int(not _is_local(address)),
    }
    if api is grpc:  # or each listing starts a thread, which costs more than a short one
        options["SingleThreadedUnaryStream"] = 1
    if health is not None:
        options["grpc.service_config"] = json.dumps(
            {
                "loadBalancingConfig": [{"round_robin": {}}],
                "healthCheckConfig": {"serviceName": health},
            }
        )
    if tls and tls.server_name:
        options["grpc.ssl_target_name_override"] = tls.server_name
    channel: Channel = (
        api.secure_channel(address, tls._credentials(), list(options.items()))
        if tls
        else api.insecure_channel(address, list(options.items()))
    )
    return channel


def _ip_address(address: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(address.rpartition(":")[0].strip("[]"))
    except ValueError:
        return None


def _is_local(address: str) -> bool:
    literal = _ip_address(address)
    return literal.is_loopback if literal else address.rpartition(":")[0] == "localhost"
