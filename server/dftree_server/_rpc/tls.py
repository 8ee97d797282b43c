"""The server's certificate, and the authority of its clients'."""

import contextlib
import ssl
from collections import deque

import grpc

from dftree.errors import InvalidArgument
from dftree_server._rpc.reloading import Files

BAD_FILES = "the TLS files must be PEM, and the key the certificate's"


class Certificates:
    def __init__(self, key: str, certificate: str, client_ca: str | None) -> None:
        self._key, self._certificate, self._client_ca = key, certificate, client_ca
        paths = {"the TLS key": key, "the TLS certificate": certificate}
        self._files = Files(
            "certificates", paths | ({"the client CA": client_ca} if client_ca else {})
        )
        self._pending: deque[grpc.ServerCertificateConfiguration] = deque(maxlen=1)
        self.credentials = grpc.dynamic_ssl_server_credentials(
            _configuration(*self._files.first),
            self._fetch,  # type: ignore[arg-type]  # the stubs leave out None
            require_client_authentication=client_ca is not None,
        )

    async def follow(self) -> None:
        await self._files.follow(self._replace)

    def _replace(self, contents: list[bytes]) -> None:
        """gRPC would look at the files only at the next handshake, and tell us nothing."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.set_ciphers("DEFAULT:@SECLEVEL=0")  # which keys are strong enough is up to gRPC
        try:
            context.load_cert_chain(self._certificate, self._key, password="")
            if self._client_ca:
                context.load_verify_locations(self._client_ca)
        except OSError:
            raise InvalidArgument(BAD_FILES) from None
        self._pending.append(_configuration(*contents))

    def _fetch(self) -> grpc.ServerCertificateConfiguration | None:
        """What has changed, if anything. gRPC asks before each handshake, on its own threads."""
        with contextlib.suppress(IndexError):
            return self._pending.pop()
        return None


def _configuration(
    key: bytes, certificate: bytes, client_ca: bytes | None = None
) -> grpc.ServerCertificateConfiguration:
    return grpc.ssl_server_certificate_configuration([(key, certificate)], client_ca)
