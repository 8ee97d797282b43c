"""Refuses what would not fit in memory, before the kernel has to kill something.

The router and the workers on its machine share one budget, since a tree lives whole on one worker
and an even split would waste most of it. On Ray each node has its own. What is in use is measured,
and only what a request will add is estimated.

    0      empty             used              room for a copy       95%   limit
    ├────────┼─────────────────┼──── free ────┼───────────────────────┼──────┤
     programs       data          new data     of the largest dataset

A snapshot, an export and above all a recovery each copy a dataset, so data may not grow into the
room for that. A request may borrow it while it runs.
"""

import asyncio
import gc
import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from dftree.errors import LimitExceeded
from dftree_server._telemetry.metrics import MEMORY_REFUSALS
from dftree_server._workers import cgroup
from dftree_server._workers.memory import HERE, Footprint, private_bytes
from dftree_server._workers.worker import T

_USABLE = 0.95  # of the limit; the rest is for program text and the kernel
_COPY = 1.25  # what recovering a dataset takes beyond the dataset itself, as a multiple of it
_LEAST_ROOM = 0.25  # of the data, however small its datasets: for exports, and its own restore
_RESTORE_LEEWAY, _LEFT_BY_A_DROP = 1.15, 8 << 20
_EMPTY_BYTES = 32 << 20  # a process that holds no data
_UNMEASURED = 1 / 512  # of the limit: how much may be admitted between two measurements
_TIDY_SECONDS = 1.0
# What a large request leaves behind looks like data for a while, and must not stop small ones.
_SMALL_BYTES, _OVERDRAFT = 64 << 10, 1 / 100


class Need(NamedTuple):
    """In bytes: what a request adds for good, and what more it takes while it runs."""

    lasting: int = 0
    passing: int = 0
    restores: bool = False
    """Data that once just fitted may measure a little more when it comes back."""

    @property
    def total(self) -> int:
        return self.lasting + self.passing


class Untidy(Exception):
    """A large request may yet fit, once the workers have given back what they have freed."""


class Machine(NamedTuple):
    used: int
    limit: int
    processes: int


class Budget:
    def __init__(
        self,
        limit: int | None,
        workers: Callable[[], Iterable[Footprint]],
        tidy: Callable[[], None],
    ) -> None:
        """`tidy` has every process give back the memory that it has freed."""
        self._given, self._limit = limit, limit or cgroup.memory_limit()
        self._workers, self._tidy = workers, tidy
        self.held = 0
        """What requests under way hold in the router, which is measured but is not data."""
        self.sizes: Callable[[], list[int]] = list
        """The vertices of each dataset."""
        self._credit, self._overdrawn, self._tidied = 0, 0, 0.0
        self._running: list[Need] = []
        self._before: dict[str, int] = {}  # what each machine used before those began

    def machines(self) -> dict[str, Machine]:
        used, processes, limits = Counter[str](), Counter[str](), {HERE: self._limit}
        for host, size, limit in (Footprint(HERE, private_bytes()), *self._workers()):
            used[host] += size
            processes[host] += 1
            limits.setdefault(host, self._given or limit)
        return {host: Machine(used[host], limits[host], processes[host]) for host in used}

    def admit(self, need: Need, size: int = 0, added: int = 0, can_wait: bool = False) -> None:
        """Raise unless there is room for a request that adds vertices to a dataset of that size.
        If a large one `can_wait`, that is with `Untidy`."""
        if need.total <= self._credit:
            self._credit -= need.total
            return
        try:
            self._measure(need, size, added)
        except LimitExceeded:
            if need.total > _SMALL_BYTES and can_wait:
                raise Untidy from None
            if need.total > _SMALL_BYTES or time.monotonic() - self._tidied > _TIDY_SECONDS:
                self._tidied = time.monotonic()
                gc.collect()  # a refused request is held by its own traceback
                self._tidy()
            with MEMORY_REFUSALS.count_exceptions():
                self._measure(need, size, added)

    def reserve(self, need: Need, until: "asyncio.Future[T]") -> None:
        """Count an admitted request in full while measurements show only a part of it."""
        if need.total > _UNMEASURED * self._limit:
            if not self._running:
                self._before = {host: each.used for host, each in self.machines().items()}
            self._running.append(need)
            until.add_done_callback(lambda _: self._finish(need))

    def _finish(self, need: Need) -> None:
        self._running.remove(need)
        self._before = {host: used + need.lasting for host, used in self._before.items()}

    def _measure(self, need: Need, size: int, added: int) -> None:
        """Every machine must have the room, as it is not known yet which will need it."""
        self._credit, spare = 0, [_UNMEASURED * self._limit]
        small = need.total <= _SMALL_BYTES and not need.restores
        excused = small and self._overdrawn < _OVERDRAFT * self._limit
        for host, (used, limit, processes) in self.machines().items():
            before = self._before.get(host, used) if self._running else used
            wanted = max(used, before + sum(each.total for each in self._running)) + need.total
            empty = processes * _EMPTY_BYTES
            data = min(used, before) + sum(each.lasting for each in (need, *self._running))
            data = max(0, data - empty - self.held * (host == HERE))
            if need.restores:
                data = max(0, int(data / _RESTORE_LEEWAY) - _LEFT_BY_A_DROP)
            with_copy = empty + data * (1 + _COPY)
            if with_copy > _USABLE * limit:
                sizes = self.sizes()
                share = max([size + added, *sizes]) / max(1, sum(sizes) + added)
                with_copy = empty + data * (1 + max(_COPY * share, _LEAST_ROOM))
            if wanted > _USABLE * limit:
                raise _refusal(host, limit, f"would take memory in use to about {_mib(wanted)}")
            if with_copy > _USABLE * limit and need.lasting and not excused:
                what = f"would take the data, with room to copy it, to about {_mib(with_copy)}"
                raise _refusal(host, limit, what)
            spare.append((_USABLE * limit - max(wanted, with_copy)) / (1 + _COPY))
        self._credit = 0 if need.restores else max(0, int(min(spare)))
        self._overdrawn = 0 if self._credit else self._overdrawn + need.lasting


def _refusal(host: str, limit: int, what: str) -> LimitExceeded:
    where = "" if host == HERE else f" on {host}"
    return LimitExceeded(
        f"the request {what}{where}, past {_USABLE:.0%} of max_memory_bytes, which is {_mib(limit)}"
    )


def _mib(size: float) -> str:
    return f"{size / (1 << 20):,.0f} MiB"
