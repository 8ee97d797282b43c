"""The embedded forest."""

from collections.abc import Mapping
from threading import RLock
from typing import Any, TypeVar, overload

from dftree._calls.collector import Collector
from dftree._calls.forest import ForestCalls
from dftree._calls.forest_bulk import ForestBulk
from dftree._calls.forms import ManyForestCalls
from dftree._limits import TextLimits, check_column, check_key_type, check_name
from dftree._operations import Listing
from dftree._packed.batch import Batch, Call, Outcome
from dftree._packed.cells import Cells
from dftree._packed.table import Table, by_column
from dftree.errors import InvalidArgument
from dftree.types import Export, ForestInfo
from dftree_engine._core import ForestCore
from dftree_engine._listings import list_forest
from dftree_engine._objects import Objects
from dftree_engine._trees import Trees, arrange

K = TypeVar("K", bound=int | str)
Columns = Mapping[str, type[int] | type[float] | type[str] | Objects]


class Forest(ForestCalls[K, Any], ForestBulk[K]):
    """Rooted trees in this process, with the methods, results and errors of those on a server.

    `keys` is `int` or `str`. `columns` maps names to `int`, `float`, `str` or `Objects`.
    Threads may share a forest, and take turns at it.
    """

    @overload
    def __init__(self: "Forest[int]", *, columns: Columns | None = None) -> None: ...

    @overload
    def __init__(self, keys: type[K], columns: Columns | None = None) -> None: ...

    def __init__(self, keys: Any = int, columns: Columns | None = None) -> None:
        check_key_type(keys)
        self._core, self._lock = self._new_core(keys), RLock()
        for name, type_ in by_column(columns).items():
            self._add_column(name, type_)

    @property
    def many(self) -> "Many[K]":
        """The same calls on sequences or arrays, with an array or a list of results."""
        return Many(self)

    def batch(self, atomic: bool = False, if_revision: None = None) -> "ForestBatch[K]":
        """Collect calls of any mix, to `run` as one. If `atomic`, a failure undoes them all."""
        if if_revision is not None:
            raise InvalidArgument("if_revision needs a server: an embedded forest has no revision")
        return ForestBatch(self, atomic)

    def _new_core(self, keys: type) -> ForestCore:
        return ForestCore(keys)

    def _call(self, call: Call) -> Any:
        with self._lock:
            return self._core.call(call)

    def _run(self, batch: Batch, atomic: bool = False) -> Outcome:
        with self._lock:
            if not atomic:
                return self._core.run(batch)
            self._core.begin()
            try:
                outcome = self._core.run(batch, stop_at_failure=True)
            except BaseException:
                self._core.rollback()
                raise
            if outcome.failures:
                self._core.rollback()
                return Outcome.undone(batch.size, outcome.failures)
            self._core.commit()
            return outcome

    def _list(self, listing: Listing) -> list[K]:
        with self._lock:
            return list_forest(self._core, listing).tolist(listing)

    def _load(self, table: Table) -> None:
        with self._lock:
            core = self._core
            arrange(table, core.key_type, core.column_types(), TextLimits(), core.holds).apply(core)

    def _export(self, v: object) -> Export[Any, Any]:
        with self._lock:
            trees = Trees.of(self._core.packer(None if v is None else Cells.repeat(v)))
            columns = self._core.column_types()
        return trees.by_root().as_table().as_export(self._core.key_type, columns)

    def _add_column(self, name: str, type_: Any) -> None:
        if isinstance(type_, Objects):
            check_name("column", name)
        else:
            check_column(name, type_)
        with self._lock:
            self._core.add_column(name, type_)

    def _info(self) -> ForestInfo:
        with self._lock:
            return ForestInfo(self._core.key_type, self._core.column_types(), *self._core.counts())

    def _check(self) -> None:
        with self._lock:
            self._core.check()


class Many(ManyForestCalls[K, Any]):
    def __init__(self, forest: Forest[K]) -> None:
        self._forest = forest

    def _call(self, call: Call) -> Any:
        outcome = self._forest._run(Batch.of_many(call))
        return outcome.as_array(call.op, self._forest._core.key_type)


class ForestBatch(Collector[K, Any]):
    def __init__(self, forest: Forest[K], atomic: bool) -> None:
        super().__init__()
        self._forest, self._atomic = forest, atomic

    def run(self) -> list[Any]:
        """Run the calls in order, and return their results. Any failure raises `BatchError`."""
        return self._forest._run(self._packed(), self._atomic).as_list()
