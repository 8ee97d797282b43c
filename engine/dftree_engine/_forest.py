"""The embedded forest."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any, TypeVar, overload

from dftree._calls.composed import Composed, T
from dftree._calls.forest import ForestCalls
from dftree._calls.forest_bulk import ForestBulk, ManyListings
from dftree._calls.forms import CollectedForestCalls, ManyForestCalls
from dftree._limits import check_key_type
from dftree._packed.batch import Batch, Call, Outcome
from dftree._packed.bulk import BulkCall, Result, unpacked
from dftree._packed.table import by_column
from dftree._values.column_types import Declared
from dftree.errors import InvalidArgument
from dftree_engine._batches import EmbeddedBatch, run_batch
from dftree_engine._bulk import combined, run_bulk
from dftree_engine._core import ForestCore, packed
from dftree_engine._shortcuts import NOT_PICKLED, with_shortcuts
from dftree_engine._trees import Trees

K = TypeVar("K", bound=int | str)
Columns = Mapping[str, Declared]
_Contents = tuple[type, Columns, tuple[str, ...], dict[str, Any]]
"""In a pickle: the key type, the columns, the indexes and the fields of `Trees`."""


@with_shortcuts(ForestCalls)
class Forest(ForestCalls[K, Any], ForestBulk[K]):
    """Rooted trees in this process, with the methods, results and errors of those on a server.

    `keys` is `int` or `str`. `columns` maps names to types, as `add_column` takes them, or to
    `Objects`. Threads may share a forest, and take turns at it.
    """

    _lock: AbstractContextManager[object]
    _direct: ForestCore | None = None

    @overload
    def __init__(self: "Forest[int]", *, columns: Columns | None = None) -> None: ...

    @overload
    def __init__(self, keys: type[K], columns: Columns | None = None) -> None: ...

    def __init__(self, keys: type = int, columns: Columns | None = None) -> None:
        check_key_type(keys)
        self._core = core = self._new_core(keys)
        self._lock, self._direct = core.lock, core if type(self)._call is Forest._call else None
        for name, type_ in by_column(columns).items():
            self.add_column(name, type_)

    @property
    def many(self) -> "Many[K]":
        """The same calls on sequences or arrays, with an array or a list of results."""
        return Many(self)

    def batch(self, atomic: bool = False, if_revision: None = None) -> "ForestBatch[K]":
        """Collect calls of any mix, to `run` as one. If `atomic`, a failure undoes them all."""
        if if_revision is not None:
            raise InvalidArgument("if_revision needs a server: an embedded forest has no revision")
        return ForestBatch(self._run, atomic)

    def __getstate__(self) -> tuple[_Contents, dict[str, object]]:
        with self._lock:
            info, trees = self.info(), Trees.of(self._core.packer(exact=True))
        return (info.keys, info.columns, info.indexes, trees._asdict()), vars(self) | NOT_PICKLED

    def __setstate__(self, state: tuple[_Contents, dict[str, object]]) -> None:
        (keys, columns, indexes, trees), attributes = state
        vars(self).update(attributes)
        Forest.__init__(self, keys, columns)
        self._core.plant(*Trees(**trees))
        for name in indexes:
            self.create_index(name)

    def _new_core(self, keys: type) -> ForestCore:
        return ForestCore(keys)

    def _call(self, call: Call) -> Any:
        with self._lock:
            return self._core.call(call)

    def _run(self, batch: Batch, atomic: bool = False) -> Outcome:
        with self._lock:
            return run_batch(self._core, batch, atomic)

    def _bulk(self, call: BulkCall) -> Any:
        return unpacked(call, self._bulk_result(call))

    def _bulk_result(self, call: BulkCall) -> Result:
        with self._lock:
            part = run_bulk(self._core, call)
        return combined(call, [part])

    def _composed(self, calls: Composed[T]) -> Any:
        result = None
        with self._lock:
            while True:
                try:
                    call = calls.send(result)
                except StopIteration as stop:
                    return stop.value
                result = self._call(call) if isinstance(call, Call) else self._bulk_result(call)

    def _check(self) -> None:
        with self._lock:
            self._core.check()


class Many(ManyForestCalls[K, Any], ManyListings[K]):
    def __init__(self, forest: Forest[K]) -> None:
        self._forest = forest

    def _call(self, call: Call) -> Any:
        forest, batch = self._forest, Batch.of_many(call, packed)
        with forest._lock:
            outcome = forest._run(batch)
            outcome.columns = batch.named(forest._core.column_types())
        return outcome.as_array(call.op, forest._core.key_type)

    def _composed(self, calls: Composed[T]) -> Any:
        return self._forest._composed(calls)


@with_shortcuts(ForestCalls)
class ForestBatch(EmbeddedBatch, CollectedForestCalls[K, Any]): ...
