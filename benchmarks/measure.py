"""Timing and formatting that the suites share."""

import contextlib
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks import echo
from support.servers import Server

DIRECT = [("grpc.enable_http_proxy", 0)]


class Options(NamedTuple):
    vertices: int
    rounds: int
    data: Path
    peers: dict[str, list[str]]
    judge_peers: Path | None
    released: Path | None
    chart: Path | None


def timed(function, *arguments):
    """Seconds, and the result."""
    started = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - started, result


def interleaved(rounds, *contenders):
    """The median of what each contender returns, when they take turns."""
    samples = [[contender() for contender in contenders] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*samples, strict=True)]


def agree(what, *answers):
    if any(answer != answers[0] for answer in answers):
        raise SystemExit(f"the answers differ in {what}: {str(answers)[:300]}")


@contextlib.contextmanager
def durable_server(workers, *flags):
    """A server with the default store and settings, and a client of it."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Server("--data", folder, "--workers", workers, *flags) as server,
        server.client() as client,
    ):
        yield server, client


def bare_echo():
    return Server(command=[sys.executable, echo.__file__])


def rounded(number):
    """To three figures, which is more than a shared machine can repeat."""
    return f"{float(f'{number:.3g}'):,.12g}"


def duration(seconds):
    unit, scale = next(
        (unit, scale)
        for unit, scale in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))
        if seconds >= scale or unit == "ns"
    )
    return f"{rounded(seconds / scale)} {unit}"


def times(ratio):
    return (f"{ratio:.2f}" if ratio < 10 else rounded(ratio)) + "\N{MULTIPLICATION SIGN}"


def verdict(ratio, at_least=None, at_most=None):
    """A ratio beside its target, in bold where it falls short."""
    if at_least is None and at_most is None:
        return times(ratio)
    met = ratio >= at_least if at_most is None else ratio <= at_most
    target = f"≥ {rounded(at_least)}" if at_most is None else f"≤ {rounded(at_most)}"
    return f"{times(ratio)} ({target})" if met else f"**{times(ratio)}** ({target})"
