"""The values that forests, graphs and clients return."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

__all__ = ["Export", "ForestInfo", "GraphInfo", "Status", "WorkerStatus"]

_Keys = TypeVar("_Keys", covariant=True)
_Parents = TypeVar("_Parents", covariant=True)


@dataclass(frozen=True, eq=False)
class Export(Generic[_Keys, _Parents]):
    """Trees at one moment, a row for each vertex in pre-order: what `load` takes.

    Numbers come as arrays and strings as lists. The top of each tree has no parent and no weight:
    masked in an array, `None` in a list.
    """

    keys: _Keys
    parents: _Parents
    weights: "np.ma.MaskedArray[tuple[int, ...], np.dtype[np.float64]]"
    values: Mapping[str, NDArray[Any] | list[Any]]


@dataclass(frozen=True)
class ForestInfo:
    """The size and schema of a forest. Only a forest on a server has a `revision`."""

    keys: type
    columns: Mapping[str, type]
    vertices: int
    trees: int
    revision: int | None = None


@dataclass(frozen=True)
class GraphInfo:
    """The size and kind of a graph. Only a graph on a server has a `revision`."""

    keys: type
    multigraph: bool
    vertices: int
    components: int
    revision: int | None = None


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
