"""The server's settings. Each is a flag, and an environment variable `DFTREE_<FLAG>`."""

import argparse
import contextlib
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from dftree._limits import TextLimits
from dftree.errors import LimitExceeded
from dftree_server._telemetry.logs import FORMATS

T = TypeVar("T")
Number = TypeVar("Number", int, float)

VERSION = version("dftree")
DEFAULT_DATA = "dftree-data"
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_STORES = "memory", "data", "store"
# An empty variable counts as unset, but for these, whose absence turns a check off.
_CHECKS = "tls_cert", "tls_key", "tls_client_ca", "token_file"


def _at_least(least: int, type_: type[Number]) -> Callable[[str], Number]:
    def parse(text: str) -> Number:
        with contextlib.suppress(ValueError):
            if least <= type_(text) < math.inf:
                return type_(text)
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of at least {least}")

    return parse


def _between(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if (number := _at_least(least, int)(text)) > most:
            raise argparse.ArgumentTypeError(f"{text} is more than {most}")
        return number

    return parse


def _address(text: str) -> str:
    host, _, port = text.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or int(port) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not HOST:PORT")
    return text


def _log_format(text: str) -> str:
    if text not in FORMATS:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(FORMATS)}")
    return text


def _store_url(text: str) -> str:
    if not text.startswith(("postgresql://", "postgres://")):
        # Not quoted, as it may hold a password.
        raise argparse.ArgumentTypeError("expected a postgresql:// URL; for a folder, use --data")
    return text


def _not_empty(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return text


def _flag(default: T, metavar: str, help: str, parse: Callable[[str], T]) -> T:
    return field(default=default, metadata={"metavar": metavar, "help": help, "type": parse})


def _path(metavar: str, help: str) -> str | None:
    return _flag(None, metavar, help, _not_empty)


def _switch(help: str) -> bool:
    return field(default=False, metadata={"help": help, "action": "store_true"})


def _limit(default: int, help: str, parse: Callable[[str], int] | None = None) -> int:
    return _flag(default, "N", help, parse or _at_least(1, int))


def usable_cores() -> int:
    """`os.cpu_count()` knows nothing of affinity, or of a container's quota."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


@dataclass(frozen=True)
class Settings:
    listen: str = _flag(
        "127.0.0.1:50051", "HOST:PORT", "where to serve; port 0 picks one", _address
    )
    health_listen: str | None = _flag(
        None, "HOST:PORT", "also serve health checks, and only those, here without TLS", _address
    )
    metrics_listen: str | None = _flag(
        None, "HOST:PORT", "serve Prometheus metrics here, over plain HTTP", _address
    )
    log_format: str = _flag(
        "auto", "FORMAT", "text, json, or auto: text on a terminal", _log_format
    )
    workers: int | None = _flag(
        None, "N", "worker processes (default: one for each usable core)", _between(1, 1024)
    )
    ray: str | None = _flag(
        None, "HOST:PORT", "run the workers as actors of the Ray cluster with this head", _address
    )
    data: str | None = _path("DIR", f"the folder of the store (default: ./{DEFAULT_DATA})")
    memory: bool = _switch("store nothing: all data ends with the server")
    store: str | None = _flag(
        None, "URL", "store in this PostgreSQL database, which standbys may share", _store_url
    )
    lease_timeout: float = _flag(
        5.0, "SECONDS", "with --store, replace a leader silent this long", _at_least(1, float)
    )
    max_lag: float = _flag(
        10.0, "SECONDS", "as a standby, serve no reads once this far behind", _at_least(1, float)
    )
    commit_timeout: float = _flag(
        5.0, "SECONDS", "refuse writes while a commit takes longer than this", _at_least(1, float)
    )

    tls_cert: str | None = _path("FILE", "serve TLS with this PEM certificate chain")
    tls_key: str | None = _path("FILE", "the PEM private key of --tls-cert")
    tls_client_ca: str | None = _path("FILE", "require client certificates signed by this")
    token_file: str | None = _path(
        "FILE", "require a bearer token; each line is `read-only|read-write TOKEN [NAME ...]`"
    )
    insecure: bool = _switch("allow listening beyond loopback without TLS and authentication")

    max_key_bytes: int = _limit(
        TextLimits().max_key_bytes, "longest string key", _between(1, 1 << 16)
    )
    max_text_bytes: int = _limit(
        TextLimits().max_text_bytes, "longest text value", _between(1, 1 << 26)
    )
    max_batch_size: int = _limit(1 << 20, "operations in one batch")
    max_message_bytes: int = _limit(
        64 << 20,
        "size of one request, and of a batch's texts in reply",
        _between(4 << 20, 512 << 20),
    )
    max_columns: int = _limit(1024, "columns of one forest")
    max_forests: int = _limit(10_000, "forests and graphs")
    max_vertices: int = _limit(200_000_000, "vertices of all forests and graphs")
    max_memory_bytes: int | None = _flag(
        None, "N", "memory of the router and workers (default: the container's)", _at_least(1, int)
    )
    max_watchers: int = _limit(1000, "watches and mirrors")
    max_queued_requests: int = _limit(10_000, "requests under way")
    max_queued_bytes: int = _limit(4 << 30, "bytes held for requests and streams under way")
    max_receipt_bytes: int = _limit(512 << 20, "bytes held to answer retries of recent writes")

    snapshot_every: int = _limit(1_000_000, "least logged work, in operations, between snapshots")
    history_seconds: float = _flag(
        3600.0, "SECONDS", "keep changes this long, for watches", _at_least(0, float)
    )
    history_bytes: int = _limit(
        16 << 20, "most bytes of such changes, for each forest or graph", _at_least(0, int)
    )
    spread_above: int = _limit(
        1000, "keep a forest on one worker until it has more vertices than this", _at_least(0, int)
    )
    rebalance_interval: float = _flag(
        1.0, "SECONDS", "how often to check the workers' balance; 0 for never", _at_least(0, float)
    )
    hang_timeout: float = _flag(
        10.0, "SECONDS", "replace a worker that has work but is idle this long", _at_least(1, float)
    )
    work_timeout: float = _flag(
        600.0, "SECONDS", "replace a worker that is busy this long at one task", _at_least(1, float)
    )
    drain_timeout: float = _flag(
        20.0, "SECONDS", "how long requests may take to finish at shutdown", _at_least(0, float)
    )

    @property
    def text_limits(self) -> TextLimits:
        return TextLimits(self.max_key_bytes, self.max_text_bytes)

    def enforce(self, limit: str, amount: int, what: str) -> None:
        """Raise if the amount is past the limit of that name."""
        if amount > getattr(self, limit):
            raise LimitExceeded(
                f"that could make {amount} {what}, but {limit} is {getattr(self, limit)}"
            )


def _variable(name: str) -> str:
    return f"DFTREE_{name.upper()}"


def parse(arguments: Sequence[str], environment: Mapping[str, str]) -> Settings:
    parser = argparse.ArgumentParser(
        prog="dftree-server",
        description="Serve forests and graphs over gRPC.",
        epilog="Each flag can also be set in the environment: --max-columns as DFTREE_MAX_COLUMNS.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"dftree-server {VERSION}")
    for setting in fields(Settings):
        options, default = dict(setting.metadata), setting.default
        if default not in (None, False):
            options["help"] += f" (default: {default})"
        if given := environment.get(variable := _variable(setting.name)):
            default = _TRUTHS.get(given.lower()) if "action" in options else given
            if default is None:
                parser.error(f"{variable} must be true or false")
        parser.add_argument("--" + setting.name.replace("_", "-"), default=default, **options)
    known, unknown = parser.parse_known_args(arguments)
    if unknown:
        # Only the names of flags, since a value may hold a password.
        names = (each.partition("=")[0] if each.startswith("-") else "VALUE" for each in unknown)
        parser.error(f"unrecognized arguments: {' '.join(names)}")
    settings = Settings(**vars(known))
    stores = [name for name in _STORES if getattr(settings, name)]
    for name in (*_CHECKS, *(() if stores else _STORES[1:])):
        if environment.get(_variable(name)) == "" and not getattr(settings, name):
            parser.error(f"{_variable(name)} is empty: give it a value, or unset it")
    if len(stores) > 1:
        parser.error(f"--{stores[0]} and --{stores[1]} exclude each other")
    if bool(settings.tls_cert) != bool(settings.tls_key):
        parser.error("--tls-cert and --tls-key go together")
    if settings.tls_client_ca and not settings.tls_cert:
        parser.error("--tls-client-ca needs --tls-cert and --tls-key")
    return settings
