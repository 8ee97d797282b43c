"""The seam between the router and whatever runs the engine."""

import asyncio
from collections.abc import Callable
from typing import Concatenate, ParamSpec, Protocol, TypeAlias, TypeVar

from dftree_server._workers.memory import Footprint
from dftree_server._workers.shards import Shards

P = ParamSpec("P")
T = TypeVar("T")
Task: TypeAlias = Callable[Concatenate[Shards, P], T]
"""A method of `Shards`, or a module's function that takes one first. It travels by its name."""


class WorkerLost(Exception):
    """The worker died, or was given up on. What it was asked may or may not have happened."""


class Worker(Protocol):
    """Runs tasks on one `Shards` object. Those with the same first argument, which is a shard, run
    one at a time and are answered in the order asked. Others may overtake one that takes long."""

    patient: bool
    """While this is set, no time counts towards the limit on a task."""
    starved: bool
    """Whether it was lost for want of memory."""

    def ask(self, task: Task[P, T], /, *args: P.args, **kwargs: P.kwargs) -> "asyncio.Future[T]":
        """Takes its place in the order at once. The future fails with `WorkerLost` on a loss."""

    def queued(self) -> int:
        """How many of the things asked are not answered yet."""

    def footprint(self) -> Footprint:
        """As it is, or lately was. It does not wait for the worker."""

    def stop(self) -> None:
        """End the worker now, without reporting it as lost."""


StartWorker = Callable[[Callable[[], None]], Worker]
"""Starts a worker, given what to call, once, when it is lost. It can be asked things at once."""
