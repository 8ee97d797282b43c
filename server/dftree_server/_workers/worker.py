"""The seam between the router and whatever runs the engine."""

import asyncio
from collections.abc import Callable
from typing import Any, Protocol


class WorkerLost(Exception):
    """The worker died, or was given up on. What it was asked may or may not have happened."""


class Worker(Protocol):
    """Runs the methods of one `Shards` object, one at a time, in the order asked."""

    def ask(self, method: str, *arguments: Any) -> "asyncio.Future[Any]":
        """Takes its place in the order at once. The future fails with `WorkerLost` on a loss."""

    def queued(self) -> int:
        """How many of the things asked are not answered yet."""

    def stop(self) -> None:
        """End the worker now, without reporting it as lost."""


StartWorker = Callable[[Callable[[], None]], Worker]
"""Starts a worker, given what to call, once, when it is lost. It can be asked things at once."""
