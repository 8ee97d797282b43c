"""The listening sockets: dftree's services, health and reflection."""

import asyncio
import contextlib
import os
import socket

import grpc

from dftree._wire.rpcs import METHODS, SERVICES
from dftree.errors import InvalidArgument
from dftree_engine._inner import call_between_steps
from dftree_server._datasets.catalog import Catalog
from dftree_server._datasets.standby import Standby
from dftree_server._rpc import access, admin, bulk, calls, lifetime, watch
from dftree_server._rpc.gate import Gate
from dftree_server._rpc.standard import Health, add_reflection
from dftree_server._rpc.tls import BAD_FILES, Certificates
from dftree_server._rpc.tokens import Tokens
from dftree_server._settings import Settings

_SERVICES = [service.full_name for service in SERVICES]
_OPTIONS = [
    ("grpc.so_reuseport", 0),  # or a second server would share the port without a word
    # The SDK pings every ten seconds, and a client that has vanished holds memory until noticed.
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ("grpc.http2.max_ping_strikes", 0),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.keepalive_time_ms", 60_000),
]


class Endpoint:
    def __init__(self, settings: Settings) -> None:
        access.check_exposure(settings)
        self._settings = settings
        tokens = Tokens(settings.token_file) if settings.token_file else None
        tls = None
        if settings.tls_key and settings.tls_cert:
            tls = Certificates(settings.tls_key, settings.tls_cert, settings.tls_client_ca)
        self._reloaded = [each for each in (tokens, tls) if each]
        self.gate = Gate(settings, tokens)
        call_between_steps(self.gate.between_steps)
        self.health = Health(_SERVICES)
        options = [
            *_OPTIONS,
            ("grpc.max_receive_message_length", settings.max_message_bytes),
            # Past these gRPC cancels requests unseen. The gate's limit should come first.
            ("grpc.server.max_pending_requests", 2 * settings.max_queued_requests + 1000),
            (
                "grpc.server.max_pending_requests_hard_limit",
                3 * settings.max_queued_requests + 3000,
            ),
        ]
        main = grpc.aio.server(options=options, interceptors=[tokens] if tokens else None)
        self._register(main)
        self._servers = [main]
        self.address = _bind(main, settings.listen, tls.credentials if tls else None)
        self.health_address = None
        if settings.health_listen:
            self._servers.append(grpc.aio.server(options=_OPTIONS))
            self.health_address = _bind(self._servers[1], settings.health_listen, None)
        for server in self._servers:
            self.health.add_to(server)

    def _register(self, server: grpc.aio.Server) -> None:
        handlers = lifetime.HANDLERS | calls.HANDLERS | bulk.HANDLERS | admin.HANDLERS
        handlers |= watch.HANDLERS
        for service in _SERVICES:
            rpcs = (rpc for rpc in METHODS.values() if rpc.service == service)
            methods = {rpc.name: self.gate.wrap(rpc, handlers[rpc]) for rpc in rpcs}
            server.add_generic_rpc_handlers(
                [grpc.method_handlers_generic_handler(service, methods)]
            )
        add_reflection(server, _SERVICES)

    async def start(self) -> None:
        self._following = [asyncio.create_task(each.follow()) for each in self._reloaded]
        for server in self._servers:
            await server.start()

    def serve(self, catalog: Catalog) -> None:
        self.gate.catalog, self.gate.standby = catalog, None
        self.health.report(serving=True)
        self.health.report_reads(serving=True)
        self.health.report_warm()

    def refuse(self, because: str, standby: Standby | None = None) -> None:
        """All but the reads that may go to a standby, if there is one."""
        self.gate.catalog, self.gate.standby, self.gate.closed_because = None, standby, because
        self.health.report(serving=False)
        self.health.report_reads(serving=standby is not None and not standby.refusal)

    async def stop(self) -> None:
        for task in self._following:
            task.cancel()
        for server in self._servers:
            await server.stop(0.5)


def _bind(server: grpc.aio.Server, address: str, credentials: grpc.ServerCredentials | None) -> str:
    host, _, port = address.rpartition(":")
    # gRPC does not say why a bind fails, so try it first with a socket that does.
    try:
        family, _, _, _, target = socket.getaddrinfo(
            host.strip("[]"), port, type=socket.SOCK_STREAM
        )[0]
        socket.create_server(target, family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise InvalidArgument(f"cannot listen on {address}: {cause}") from None
    with contextlib.suppress(RuntimeError):
        if credentials is None:
            return f"{host}:{server.add_insecure_port(address)}"
        return f"{host}:{server.add_secure_port(address, credentials)}"
    hint = f": {BAD_FILES}" if credentials else ""
    raise InvalidArgument(f"cannot listen on {address}{hint}")
