"""What `batch()` returns, short of the calls that it has and of its `run`."""

from typing import TypeVar

from dftree._packed.batch import Batch, Call

Self = TypeVar("Self", bound="Collector")


class Collector:
    """Collects calls. Each returns the collector, so that they can be chained."""

    def __init__(self) -> None:
        self._calls: list[Call] = []

    def __len__(self) -> int:
        return len(self._calls)

    def _call(self: Self, call: Call) -> Self:
        self._calls.append(call)
        return self

    def _packed(self) -> Batch:
        return Batch.of_calls(self._calls)
