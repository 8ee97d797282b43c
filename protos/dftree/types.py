"""The values that forests, graphs and clients return, and `Fixed`, the type of a decimal column."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from dftree._values.column_types import Declared, Fixed
from dftree._values.page import Condition, Field, Page
from dftree._values.value_list import ValueList

__all__ = [
    "Change",
    "Condition",
    "Export",
    "Field",
    "Fixed",
    "ForestInfo",
    "GraphExport",
    "GraphInfo",
    "MethodCall",
    "Page",
    "Revision",
    "Status",
    "SyncResult",
    "ValueList",
    "WorkerStatus",
]

_Key = TypeVar("_Key", bound=int | str)
_Keys = TypeVar("_Keys", covariant=True)
_Parents = TypeVar("_Parents", covariant=True)


@dataclass(frozen=True, eq=False)
class Export(Generic[_Keys, _Parents]):
    """Trees at one moment, a row for each vertex in pre-order: what `load` takes.

    Numbers and bools come as arrays, strings as lists, and decimals and times as a `ValueList`.
    What is not there is masked in an array and `None` in a list: an unset value, and the parent
    and weight of each tree's top. `columns` has the declared type of each of `values`.
    """

    keys: _Keys
    parents: _Parents
    weights: "np.ma.MaskedArray[tuple[int, ...], np.dtype[np.float64]]"
    values: Mapping[str, NDArray[Any] | list[Any] | ValueList]
    columns: Mapping[str, Declared] = field(default_factory=dict)


@dataclass(frozen=True)
class GraphExport(Generic[_Key]):
    """A graph at one moment, a row for each edge: what `load` takes. A self-loop stands for a
    vertex that has no edges."""

    sources: list[_Key]
    targets: list[_Key]


class Revision(int):
    """A revision of a forest or graph on a server.

    Its `incarnation` tells that one from others that had or will have the same name.
    """

    incarnation: int
    _own: "Revision | None" = None
    _term: int | None = None  # if it came from a watch

    def __new__(cls, number: int, incarnation: int = 0) -> "Revision":
        revision = super().__new__(cls, number)
        revision.incarnation = incarnation
        return revision

    @property
    def own(self) -> "Revision":
        """What this stands for as `if_revision`. That is itself, unless it was taken from a shared
        handle: then it is the revision that the thread or task that took it last knew of."""
        return self if self._own is None else self._own


@dataclass(frozen=True)
class SyncResult:
    """How many vertices a `sync` changed. It is true if there are any.

    `updated` counts those that got another value, or another weight under the same parent. They
    may have `moved` too. A child that is left behind by a removed vertex has not moved.
    """

    added: int
    moved: int
    updated: int
    removed: int

    def __bool__(self) -> bool:
        return bool(self.added or self.moved or self.updated or self.removed)


class MethodCall(NamedTuple):
    """A write, which `getattr(forest, name)(**arguments)` repeats."""

    name: str
    arguments: dict[str, Any]


class Change:
    """One revision of a forest or graph, from `watch`, and the `calls` that repeat it."""

    __slots__ = ("_calls", "revision")

    def __init__(
        self, revision: Revision, calls: list[MethodCall] | Callable[[], list[MethodCall]]
    ) -> None:
        self.revision, self._calls = revision, calls

    @property
    def calls(self) -> list[MethodCall]:
        """They are unpacked when first asked for."""
        if callable(calls := self._calls):
            self._calls = calls = calls()
        return calls

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Change):
            return NotImplemented
        return self.revision == other.revision and self.calls == other.calls

    def __reduce__(self) -> tuple[type["Change"], tuple[Revision, list[MethodCall]]]:
        return Change, (self.revision, self.calls)

    def __repr__(self) -> str:
        return f"Change(revision={self.revision}, calls={self.calls})"


@dataclass(frozen=True)
class ForestInfo:
    """The size and schema of a forest. Only a forest on a server has a `revision`."""

    keys: type
    columns: Mapping[str, Declared]
    vertices: int
    trees: int
    revision: int | None = None
    indexes: tuple[str, ...] = ()
    """The columns that have one."""


@dataclass(frozen=True)
class GraphInfo:
    """The size and kind of a graph. Only a graph on a server has a `revision`."""

    keys: type
    multigraph: bool
    vertices: int
    components: int
    revision: int | None = None
    removable: bool = False


@dataclass(frozen=True)
class WorkerStatus:
    """What one worker holds. A component of a graph counts as a tree."""

    pid: int
    trees: int
    vertices: int
    memory_bytes: int
    host: str


@dataclass(frozen=True)
class Status:
    """A server's workers, and how many trees have changed worker since it started."""

    workers: tuple[WorkerStatus, ...]
    migrations: int
    version: str
    durable: bool
