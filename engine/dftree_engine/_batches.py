"""The batches of an embedded forest or graph."""

from collections.abc import Callable
from typing import Any, TypeVar

from dftree._packed.batch import Batch, Call, Outcome
from dftree_engine._core import CollectedCalls, ForestCore, GraphCore

Self = TypeVar("Self", bound="EmbeddedBatch")


class EmbeddedBatch:
    """Collects calls. Each returns the batch, so that they can be chained."""

    def __init__(self, run: Callable[[Batch, bool], Outcome], atomic: bool) -> None:
        self._run, self._atomic, self._direct = run, atomic, CollectedCalls()

    def __len__(self) -> int:
        return len(self._direct)

    def _call(self: Self, call: Call) -> Self:
        self._direct.append(call)
        return self

    def run(self) -> list[Any]:
        """Run the calls in order, and return their results. Any failure raises `BatchError`."""
        return self._run(self._direct.batch(), self._atomic).as_list()


def run_batch(core: ForestCore | GraphCore, batch: Batch, atomic: bool) -> Outcome:
    if not atomic:
        return core.run(batch)
    commit = False
    try:
        core.begin()
        outcome = core.run(batch, stop_at_failure=True)
        commit = not outcome.failures
    finally:
        # Both are compiled, so Ctrl-C cannot leave the journal open.
        core.commit() if commit else core.rollback()
    return outcome if commit else Outcome.undone(batch.size, outcome.failures)
