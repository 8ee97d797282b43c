"""What `forest.batch()` returns, short of the `run` that each kind of forest gives it."""

from typing import TypeVar

from dftree._calls.forms import CollectedForestCalls
from dftree._packed.batch import Batch, Call

K = TypeVar("K", bound=int | str)
V = TypeVar("V")


class Collector(CollectedForestCalls[K, V]):
    """Collects calls. Each returns the collector, so that they can be chained."""

    def __init__(self) -> None:
        self._calls: list[Call] = []

    def __len__(self) -> int:
        return len(self._calls)

    def _call(self, call: Call) -> "Collector[K, V]":
        self._calls.append(call)
        return self

    def _packed(self) -> Batch:
        return Batch.of_calls(self._calls)
