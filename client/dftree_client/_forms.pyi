# Written by `make generate`, from the plain form of each class. Do not edit.

from collections.abc import Iterable
from os import PathLike
from typing import Any, TypeVar, overload
from dftree.types import Status
from dftree_client._client_calls import Columns
from dftree_client._remote import AsyncRemoteForest, AsyncRemoteGraph
K = TypeVar("K", bound=int | str)

class AsyncClientCalls:

    @overload
    async def create_forest(self, name: str, *, columns: Columns | None=None, exist_ok: bool=False) -> AsyncRemoteForest[int]:
        """Create an empty forest. With `exist_ok`, return the one of this name if it has the same
        key type and at least these columns."""

    @overload
    async def create_forest(self, name: str, *, keys: type[K], columns: Columns | None=None, exist_ok: bool=False) -> AsyncRemoteForest[K]:
        """Create an empty forest. With `exist_ok`, return the one of this name if it has the same
        key type and at least these columns."""

    @overload
    async def forest(self, name: str) -> AsyncRemoteForest[Any]:
        """An existing forest. Give `keys` to have its key type checked, here and by mypy."""

    @overload
    async def forest(self, name: str, *, keys: type[K]) -> AsyncRemoteForest[K]:
        """An existing forest. Give `keys` to have its key type checked, here and by mypy."""

    async def forests(self) -> list[str]:
        """The names of all forests, sorted."""

    async def drop_forest(self, name: str) -> None:
        """Delete a forest and all that it holds."""

    @overload
    async def create_graph(self, name: str, *, multigraph: bool=False, removable: bool=False, exist_ok: bool=False) -> AsyncRemoteGraph[int]:
        """Create an empty graph. With `exist_ok`, return the one of this name if it is alike."""

    @overload
    async def create_graph(self, name: str, *, keys: type[K], multigraph: bool=False, removable: bool=False, exist_ok: bool=False) -> AsyncRemoteGraph[K]:
        """Create an empty graph. With `exist_ok`, return the one of this name if it is alike."""

    @overload
    async def graph(self, name: str) -> AsyncRemoteGraph[Any]:
        """An existing graph. Give `keys` to have its key type checked, here and by mypy."""

    @overload
    async def graph(self, name: str, *, keys: type[K]) -> AsyncRemoteGraph[K]:
        """An existing graph. Give `keys` to have its key type checked, here and by mypy."""

    async def graphs(self) -> list[str]:
        """The names of all graphs, sorted."""

    async def drop_graph(self, name: str) -> None:
        """Delete a graph and all that it holds."""

    async def status(self) -> Status:
        """The server's `workers`, each with its `pid`, `trees`, `vertices`, `memory_bytes` and
        `host`; its `migrations` of trees between workers; its `version`; and if it is `durable`."""

    async def verify(self, names: Iterable[str]=()) -> list[str]:
        """Check the named forests and graphs, or all, in memory and in the store. Return their
        names, or raise `DataLoss`."""

    async def backup(self, path: str | PathLike[str], names: Iterable[str]=()) -> None:
        """Copy the named forests and graphs, or all, to a file here, each as of one revision."""

    async def restore(self, path: str | PathLike[str], names: Iterable[str]=()) -> list[str]:
        """Create the named forests and graphs of a backup, or all that it holds, and return their
        names. If one fails, none is created."""
