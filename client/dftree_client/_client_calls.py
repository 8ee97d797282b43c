"""Every call of a client, written once. `make generate` derives the types of the async form."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, overload

from dftree._limits import check_key_type, check_name, shown
from dftree._packed.table import by_column
from dftree._values.column_types import Declared, stored_column
from dftree.errors import InvalidArgument
from dftree.types import Status
from dftree_client import _admin
from dftree_client._dataset import Dataset
from dftree_client._remote import RemoteForest, RemoteGraph
from dftree_client._revisions import Caller
from dftree_client._transport import Plan

K = TypeVar("K", bound=int | str)
T = TypeVar("T")
Columns = Mapping[str, Declared]


class ClientCalls(ABC):
    @abstractmethod
    def _run(self, plan: Plan[T], caller: Caller | None = None) -> Any: ...

    @abstractmethod
    def _handle(self, dataset: Dataset) -> Any: ...

    @overload
    def create_forest(
        self, name: str, *, columns: Columns | None = None, exist_ok: bool = False
    ) -> RemoteForest[int]: ...

    @overload
    def create_forest(
        self, name: str, *, keys: type[K], columns: Columns | None = None, exist_ok: bool = False
    ) -> RemoteForest[K]: ...

    def create_forest(
        self, name: str, *, keys: type = int, columns: Columns | None = None, exist_ok: bool = False
    ) -> RemoteForest[Any]:
        """Create an empty forest. With `exist_ok`, return the one of this name if it has the same
        key type and at least these columns."""
        for column, type_ in by_column(columns).items():
            stored_column(column, type_)
        dataset = _dataset(name, False, keys)
        create = dataset.create_forest(by_column(columns), bool(exist_ok))
        return self._open(dataset, create, keys)

    @overload
    def forest(self, name: str) -> RemoteForest[Any]: ...

    @overload
    def forest(self, name: str, *, keys: type[K]) -> RemoteForest[K]: ...

    def forest(self, name: str, *, keys: type | None = None) -> RemoteForest[Any]:
        """An existing forest. Give `keys` to have its key type checked, here and by mypy."""
        dataset = _dataset(name, False)
        return self._open(dataset, dataset.info(), keys)

    def forests(self) -> list[str]:
        """The names of all forests, sorted."""
        return self._run(_admin.forests())

    def drop_forest(self, name: str) -> None:
        """Delete a forest and all that it holds."""
        return self._run(_dataset(name, False).drop_forest())

    @overload
    def create_graph(
        self,
        name: str,
        *,
        multigraph: bool = False,
        removable: bool = False,
        exist_ok: bool = False,
    ) -> RemoteGraph[int]: ...

    @overload
    def create_graph(
        self,
        name: str,
        *,
        keys: type[K],
        multigraph: bool = False,
        removable: bool = False,
        exist_ok: bool = False,
    ) -> RemoteGraph[K]: ...

    def create_graph(
        self,
        name: str,
        *,
        keys: type = int,
        multigraph: bool = False,
        removable: bool = False,
        exist_ok: bool = False,
    ) -> RemoteGraph[Any]:
        """Create an empty graph. With `exist_ok`, return the one of this name if it is alike."""
        dataset = _dataset(name, True, keys)
        create = dataset.create_graph(bool(multigraph), bool(removable), bool(exist_ok))
        return self._open(dataset, create, keys)

    @overload
    def graph(self, name: str) -> RemoteGraph[Any]: ...

    @overload
    def graph(self, name: str, *, keys: type[K]) -> RemoteGraph[K]: ...

    def graph(self, name: str, *, keys: type | None = None) -> RemoteGraph[Any]:
        """An existing graph. Give `keys` to have its key type checked, here and by mypy."""
        dataset = _dataset(name, True)
        return self._open(dataset, dataset.info(), keys)

    def graphs(self) -> list[str]:
        """The names of all graphs, sorted."""
        return self._run(_admin.graphs())

    def drop_graph(self, name: str) -> None:
        """Delete a graph and all that it holds."""
        return self._run(_dataset(name, True).drop_graph())

    def status(self) -> Status:
        """The server's `workers`, each with its `pid`, `trees`, `vertices`, `memory_bytes` and
        `host`; its `migrations` of trees between workers; its `version`; and if it is `durable`."""
        return self._run(_admin.status())

    def verify(self, names: Iterable[str] = ()) -> list[str]:
        """Check the named forests and graphs, or all, in memory and in the store. Return their
        names, or raise `DataLoss`."""
        return self._run(_admin.verify(names))

    def backup(self, path: str | PathLike[str], names: Iterable[str] = ()) -> None:
        """Copy the named forests and graphs, or all, to a file here, each as of one revision."""
        return self._run(_admin.backup(Path(path), names))

    def restore(self, path: str | PathLike[str], names: Iterable[str] = ()) -> list[str]:
        """Create the named forests and graphs of a backup, or all that it holds, and return their
        names. If one fails, none is created."""
        return self._run(_admin.restore(Path(path), names))

    def _open(self, dataset: Dataset, first: Plan[T], keys: type | None) -> Any:
        return self._run(self._opened(dataset, first, keys), dataset.revisions.begin_call())

    def _opened(self, dataset: Dataset, first: Plan[T], keys: type | None) -> Plan[Any]:
        yield from first
        if keys not in (None, dataset.key_type):
            raise InvalidArgument(
                f"{shown(dataset.name)} has keys of type {dataset.key_type.__name__}"
            )
        return self._handle(dataset)


def _dataset(name: str, is_graph: bool, keys: type = int) -> Dataset:
    check_name("graph" if is_graph else "forest", name)
    check_key_type(keys)
    return Dataset(name, is_graph, keys)
