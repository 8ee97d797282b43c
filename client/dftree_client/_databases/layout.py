"""What each column of a source becomes in a forest."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from dftree._limits import shown
from dftree._values.column_types import ColumnType, Declared, Fixed
from dftree._values.kinds import Value
from dftree.errors import InvalidArgument
from dftree.types import ForestInfo
from dftree_client._databases.ends import find_ends
from dftree_client._databases.rows import Key, Rows
from dftree_client._databases.source import Cell, Cells, Source, SourceColumn
from dftree_client._databases.values import BadCell, parsed, type_for_decimals
from dftree_client.formats._base.messages import listed


@dataclass(frozen=True)
class Options:
    """What the user has settled. The names are those of the readers' options."""

    id: str | None = None
    parent: str | None = None
    key_type: type | None = None
    column_types: Mapping[str, Declared] = field(default_factory=dict)
    root_marker: str | None = None


class Layout:
    """A forest that exists decides which columns are taken, and their types. For a new one the
    source does, and then some `types` are known only once `settle` has seen the cells."""

    def __init__(
        self,
        source: Source,
        options: Options,
        forest: ForestInfo | None,
        sample: Callable[[], Cells],
    ) -> None:
        self.source, self.root_marker = source, options.root_marker
        self.id, self.parent = find_ends(source, options.id, options.parent, sample)
        self.columns = {column.name: column for column in source.columns}
        self.key_type = _key_type(self.columns[self.id], options.key_type, forest)
        self._is_padded = any(
            self.columns[end].sql_type.startswith("character(") for end in (self.id, self.parent)
        )
        self.warnings: list[str] = []
        self.types: dict[str, ColumnType] = {}
        self.names = [self.id, self.parent]
        """The columns to read."""

        others = [column for column in source.columns if column.name not in self.names]
        if unknown := options.column_types.keys() - {column.name for column in others}:
            raise InvalidArgument(
                f"{source.name} has no column of values {listed(sorted(unknown))}"
            )
        for column in others:
            self._take(column, options.column_types.get(column.name), forest)
        self.unfilled = [
            name for name in (forest.columns if forest else ()) if name not in self.types
        ]
        """The forest's columns that get no values."""

    def _take(
        self, column: SourceColumn, asked: Declared | None, forest: ForestInfo | None
    ) -> None:
        name, what = column.name, f"column {shown(column.name)}"
        if forest and name in forest.columns:
            self.types[name] = ColumnType.of(forest.columns[name])
            if asked and ColumnType.of(asked).base != self.types[name].base:
                raise InvalidArgument(
                    f"the forest exists, and its {what} is {self.types[name].name}"
                )
        elif not (asked or column.type):
            self.warnings.append(f"{what} is left out: no type matches {column.sql_type}")
            return
        elif forest:
            self.warnings.append(
                f"{what} is left out: the forest lacks it, until `dftree query NAME add_column`"
            )
            return
        elif asked:
            base, nullable = ColumnType.of(asked)
            self.types[name] = ColumnType(base, nullable or column.nullable)
        elif column.type:
            self.types[name] = ColumnType(column.type, column.nullable)
        self.names.append(name)

    def settle(self, cells: Cells) -> None:
        for name, (base, nullable) in self.types.items():
            if base is Decimal:
                self.types[name] = ColumnType(base := type_for_decimals(cells[name]), nullable)
                if base is float:
                    self.warnings.append(f"column {shown(name)} fits no Fixed, so it is rounded")
        if self.key_type is str:
            self._warn_of_case(cells)

    def _warn_of_case(self, cells: Cells) -> None:
        ids, parents = (self._optional_keys(end, cells[end]) for end in (self.id, self.parent))
        missing = {str(key).casefold(): key for key in set(parents).difference(ids) if key}
        for key in ids if missing else ():
            if parent := missing.get(str(key).casefold()):
                self.warnings.append(
                    f"the parent {shown(parent)} is not the id {shown(key)}: keys must match in "
                    "case, even where the database ignores it"
                )
                return

    def lines(self) -> Iterator[str]:
        """What was chosen, for the user."""
        yield f"id: {shown(self.id)}"
        yield f"parent: {shown(self.parent)}"
        yield f"keys: {self.key_type.__name__}"
        yield from (f"column {shown(name)}: {type_.name}" for name, type_ in self.types.items())
        yield from (f"warning: {warning}" for warning in self.warnings)
        if self.unfilled:
            yield f"warning: {self.source.name} has no values for {listed(self.unfilled)}"

    def rows(self, cells: Mapping[str, Sequence[Cell]]) -> Rows:
        ids = cells[self.id]
        parents = [None if cell == self.root_marker else cell for cell in cells[self.parent]]
        return Rows(
            self.keys(ids),
            self._optional_keys(self.parent, parents),
            {name: self._values(name, cells[name], ids) for name in self.types},
            self.key_type,
            {name: type_.declared for name, type_ in self.types.items()},
        )

    def keys(self, ids: Sequence[Cell]) -> list[Key]:
        keys = [key for key in self._optional_keys(self.id, ids) if key is not None]
        if len(keys) < len(ids) or "" in keys:
            lack = "NULL" if None in ids else shown("")
            raise InvalidArgument(
                f"{self.source.name}: a row has {lack} for its id, {shown(self.id)}"
            )
        return keys

    def _optional_keys(self, name: str, cells: Sequence[Cell]) -> list[Key | None]:
        if self.key_type is str:
            # SQL compares a `char(n)` without the spaces that fill it.
            return [cell and cell.rstrip(" ") for cell in cells] if self._is_padded else list(cells)
        try:
            return [int(cell) if cell else None for cell in cells]
        except ValueError as error:
            raise InvalidArgument(
                f"{self.source.name}: the keys are ints, but column {shown(name)} holds "
                f"{str(error).partition(': ')[2]}"
            ) from None

    def _values(self, name: str, cells: Sequence[Cell], ids: Sequence[Cell]) -> list[Value]:
        try:
            return parsed(cells, self.types[name])
        except BadCell as bad:
            cell = cells[bad.row]
            raise InvalidArgument(
                f"{self.source.name}: the row {shown(ids[bad.row])} has "
                f"{'NULL' if cell is None else shown(cell)} in column {shown(name)}, "
                f"which the type {self.types[name].name} cannot hold; for another type, make the "
                "forest anew with --column-types"
            ) from None


def _key_type(ids: SourceColumn, asked: type | None, forest: ForestInfo | None) -> type:
    if forest and asked not in (None, forest.keys):
        raise InvalidArgument(f"the forest exists, and its keys are {forest.keys.__name__}")
    return forest.keys if forest else asked or (int if ids.type in (int, Fixed(0)) else str)
