"""The flags that say how to reach the server, and the client that they make."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from dftree.errors import InvalidArgument, Unauthenticated, Unavailable
from dftree_client._cli.syntax import Parser, flag

if TYPE_CHECKING:
    from dftree_client import Client

_DEFAULT_ADDRESS = "127.0.0.1:50051"
_FOR_EVER_SECONDS = 1e8  # a deadline much further off overflows in gRPC
FLAGS = {
    "server": ("HOST:PORT", f"or several, with commas (default: {_DEFAULT_ADDRESS})"),
    "token_file": ("FILE", "send the bearer token that this file holds"),
    "tls": (None, "use TLS; any flag below implies it"),
    "tls_ca": ("FILE", "trust this PEM authority instead of the system's"),
    "tls_cert": ("FILE", "the client's PEM certificate, for mutual TLS"),
    "tls_key": ("FILE", "the PEM private key of --tls-cert"),
    "tls_server_name": ("NAME", "the name to expect in the server's certificate"),
    "timeout": ("SECONDS", "give up on a call after this long (default: never)"),
}
_ENVIRONMENT = """\
These go before or after the command. In the environment they are DFTREE_SERVER,
DFTREE_TOKEN (the token itself), and DFTREE_CLIENT_<FLAG> for the others."""
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def declare(parser: Parser, hidden: bool = False) -> None:
    """With no defaults, which would overwrite a flag that came before the command."""
    group = parser if hidden else parser.add_argument_group("connection", _ENVIRONMENT)
    for name, (metavar, help) in FLAGS.items():
        help = argparse.SUPPRESS if hidden else help
        if metavar:
            group.add_argument(flag(name), default=argparse.SUPPRESS, help=help, metavar=metavar)
        else:
            group.add_argument(
                flag(name), default=argparse.SUPPRESS, help=help, action="store_true"
            )


@contextmanager
def connect(arguments: argparse.Namespace, **options: float) -> Iterator[Client]:
    """A client. An error about the connection gains a hint at the flag that may mend it."""
    from dftree_client import Client, Tls

    settings = {name: _setting(arguments, name) for name in FLAGS}
    files = {name[4:]: value for name, value in settings.items() if name.startswith("tls_")}
    tls = Tls(**files) if _is_on(settings["tls"]) or any(files.values()) else None
    token = _token(getattr(arguments, "token_file", None))
    timeout = options.pop("timeout", _seconds(settings["timeout"]))
    addresses = _addresses(settings["server"] or _DEFAULT_ADDRESS)
    try:
        client = Client(addresses, token=token, tls=tls, timeout=timeout, reads="leader", **options)
        with client:
            yield client
    except Unauthenticated as error:
        hint = "" if token else "; give --token-file, or set DFTREE_TOKEN"
        raise Unauthenticated(f"{error}{hint}") from None
    except Unavailable as error:
        raise Unavailable(_explained(str(error), addresses, tls is not None)) from None


def variable_of(name: str) -> str:
    """A server reads DFTREE_TLS_CERT and the like, and may share its environment with us."""
    return ("DFTREE_" if name in ("server", "token") else "DFTREE_CLIENT_") + name.upper()


def _setting(arguments: argparse.Namespace, name: str) -> str | None:
    """An empty one is usually a script's unset variable, and must not turn TLS off."""
    given: str | None = getattr(arguments, name, None)
    if given == "":
        raise InvalidArgument(f"{flag(name)} is empty")
    if not given and name.startswith("tls") and os.environ.get(variable_of(name)) == "":
        raise InvalidArgument(f"{variable_of(name)} is empty: give it a value, or unset it")
    return given or _variable(name)


def _variable(name: str) -> str | None:
    return os.environ.get(variable_of(name)) or None


def _is_on(switch: object) -> bool:
    truth = _TRUTHS.get(str(switch or False).lower())
    if truth is None:
        raise InvalidArgument(f"DFTREE_CLIENT_TLS must be true or false, not {switch!r}")
    return truth


def _seconds(text: str | None) -> float | None:
    if text is None:
        return None
    with suppress(ValueError):
        if float(text) > 0:
            return float(text) if float(text) < _FOR_EVER_SECONDS else None
    raise InvalidArgument(f"--timeout takes a positive number of seconds, not {text!r}")


def _addresses(text: str) -> list[str]:
    addresses = [address.strip() for address in text.split(",")]
    for address in addresses:
        parts = re.fullmatch(r"[^/\s]+:([0-9]{1,5})", address)
        if not parts or int(parts[1]) > 65535:
            raise InvalidArgument(f"--server takes HOST:PORT, not {address!r}")
    return addresses


def _token(file: str | None) -> str | None:
    if not file and (token := _variable("token")):
        return token.strip()
    if not (file := file or _variable("token_file")):
        return None
    words = Path(file).read_text("utf-8-sig", "replace").split()
    if len(words) != 1:
        raise InvalidArgument(f"{file} must hold one token and nothing else")
    return words[0]


def _explained(message: str, addresses: list[str], tls: bool) -> str:
    """gRPC's own account of a failed connection is long, and the cause is at its end."""
    if not message.startswith("cannot reach"):
        return message
    detail = message.lower()
    if "refused" in detail:
        cause = "nothing listens there; start `dftree-server`, or give --server"
    elif "resolv" in detail or "dns" in detail:
        cause = "the host is unknown; check --server"
    elif "unhealthy" in detail:
        cause = "no server of that name is serving yet"
    elif "wrong_version_number" in detail:
        cause = "it does not speak TLS; leave out --tls and the --tls-* flags"
    else:
        checks = "the --tls-* flags" if tls else "whether it wants --tls or --tls-ca"
        cause = f"{message.partition(': ')[2].rpartition('last error: ')[2]}; check {checks}"
    return f"cannot reach the server at {', '.join(addresses)}: {cause}"
