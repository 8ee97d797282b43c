"""What a caller may do, and the catalog as that caller sees it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from dftree._limits import shown
from dftree._values.column_types import Declared
from dftree.errors import PermissionDenied
from dftree.types import Revision
from dftree_server._datasets.catalog import Catalog
from dftree_server._datasets.dataset import Dataset
from dftree_server._storage.backup import Copy
from dftree_server._storage.format_pb2 import Identity


@dataclass
class Names:
    """A set of names of forests and graphs."""

    exact: set[str] = field(default_factory=set)
    prefixes: tuple[str, ...] = ()

    def add(self, pattern: str) -> None:
        if pattern.endswith("*"):
            self.prefixes += (pattern[:-1],)
        else:
            self.exact.add(pattern)

    def __contains__(self, name: str) -> bool:
        return name.startswith(self.prefixes) or name in self.exact

    def __bool__(self) -> bool:
        return bool(self.exact or self.prefixes)


@dataclass
class Rights:
    readable: Names = field(default_factory=Names)
    writable: Names = field(default_factory=Names)

    @property
    def sees_all(self) -> bool:
        return "" in self.readable.prefixes

    def check(self, name: str, writing: bool) -> None:
        """The error is the same whether or not anything has that name."""
        if name not in self.readable:
            raise PermissionDenied(f"this token has no rights to {shown(name)}")
        if writing and name not in self.writable:
            raise PermissionDenied(f"this token is read-only for {shown(name)}")


ALL_RIGHTS = Rights(Names(prefixes=("",)), Names(prefixes=("",)))


class CallersCatalog:
    """A handler's only way to forests and graphs, so that no RPC needs a check of its own."""

    __slots__ = ("_catalog", "_opened", "_writing", "archive", "dropped", "pool", "rights")

    def __init__(self, catalog: Catalog, rights: Rights) -> None:
        self._catalog, self.rights = catalog, rights
        self.pool, self.archive, self.dropped = catalog.pool, catalog.archive, catalog.dropped
        self._opened: set[str] = set()
        self._writing = False

    def require_write(self) -> None:
        """To all that this RPC has opened, or will."""
        self._writing = True
        if self.rights is not ALL_RIGHTS:
            if not self.rights.writable:
                raise PermissionDenied("this token is read-only")
            self._check(self._opened)

    def change_rights(self, rights: Rights) -> None:
        """Raises if the RPC could not have come this far with them."""
        self.rights = rights
        self._check(self._opened)

    def require(self, name: str) -> None:
        if self.rights is not ALL_RIGHTS:
            self.rights.check(name, self._writing)
        self._opened.add(name)

    def get(self, name: str, graph: bool | None = None) -> Dataset:
        self.require(name)
        return self._catalog.get(name, graph)

    def names(self, graph: bool) -> list[str]:
        return [name for name in self._catalog.names(graph) if name in self.rights.readable]

    def chosen(self, names: Iterable[str]) -> list[Dataset]:
        """The named datasets or, given no names, all that the caller sees."""
        seen = (name for name in self._catalog.datasets if name in self.rights.readable)
        return [self.get(name) for name in sorted(set(names) or seen)]

    async def create(
        self, identity: Identity, columns: Mapping[str, Declared], exist_ok: bool
    ) -> Revision:
        self.rights.check(identity.name, writing=True)
        return await self._catalog.create(identity, columns, exist_ok)

    async def was_dropped(self, dataset: Dataset) -> bool:
        return await self._catalog.was_dropped(dataset)

    async def restore(self, copies: Sequence[Copy], let_go: Callable[[int], None]) -> None:
        for copy in copies:
            self.rights.check(copy.identity.name, writing=True)
        await self._catalog.restore(copies, let_go)

    async def drop(self, name: str, graph: bool, request_id: str) -> None:
        self.rights.check(name, writing=True)
        await self._catalog.drop(name, graph, request_id)

    def _check(self, names: Iterable[str]) -> None:
        for name in names:
            self.rights.check(name, self._writing)
