"""The rule that a server which is open to all stays on loopback."""

import ipaddress
import socket

from dftree.errors import InvalidArgument
from dftree_server._settings import Settings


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
