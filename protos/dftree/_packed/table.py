"""Vertices as rows: what `load` takes and `export` gives."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dftree._limits import check_name, shown
from dftree._packed.cells import (
    NOTHING,
    Cells,
    Column,
    Kind,
    Rows,
    count_rows,
    is_column,
    joined_values,
)
from dftree._values.column_types import ColumnType, Declared
from dftree._values.value_list import from_words
from dftree.errors import InvalidArgument
from dftree.types import Export

T = TypeVar("T")


class Table(NamedTuple):
    """A row for each vertex. A cell with nothing in it is a root's parent, or a default."""

    size: int
    keys: Cells
    parents: Cells
    weights: Cells
    values: Mapping[str, Cells]

    @classmethod
    def empty(cls) -> "Table":
        return cls(0, NOTHING, NOTHING, NOTHING, {})

    @classmethod
    def of(
        cls,
        keys: Column,
        parents: Column,
        values: Mapping[str, Column] | None,
        weights: Column | None,
    ) -> "Table":
        """Pack the arguments of `load`."""

        def pack(what: str, items: Column) -> Cells:
            if not is_column(items):
                raise InvalidArgument(f"{what} must be a sequence or an array, not {shown(items)}")
            if len(items) != len(keys):
                raise InvalidArgument(f"there are {len(keys)} keys but {len(items)} {what}")
            return Cells.of(items)

        packed = pack("keys", keys), pack("parents", parents)
        return cls(
            len(keys),
            *packed,
            NOTHING if weights is None else pack("weights", weights),
            {
                name: pack(f"values of {shown(name)}", items)
                for name, items in by_column(values).items()
            },
        )

    @classmethod
    def of_edges(cls, sources: Column, targets: Column) -> "Table":
        """Pack the arguments of a graph's `load`, as `keys` and `parents`."""
        for what, items in (("sources", sources), ("targets", targets)):
            if not is_column(items):
                raise InvalidArgument(f"{what} must be a sequence or an array, not {shown(items)}")
        if len(sources) != len(targets):
            raise InvalidArgument(f"there are {len(sources)} sources but {len(targets)} targets")
        return cls.of(sources, targets, None, None)

    @classmethod
    def joined(cls, parts: Sequence["Table"]) -> "Table":
        """Tables end to end."""
        if len(parts) == 1:
            return parts[0]
        sizes, keys, parents, weights, values = zip(*parts, strict=True)
        columns = (Cells.joined(cells, sizes) for cells in (keys, parents, weights))
        return cls._make((sum(sizes), *columns, joined_values(values, sizes)))

    def columns(self) -> list[Cells]:
        return [self.keys, self.parents, self.weights, *self.values.values()]

    def take(self, rows: Rows) -> "Table":
        size = count_rows(rows, self.size)
        values = {name: cells.take(rows) for name, cells in self.values.items()}
        keys, parents, weights = (cells.take(rows) for cells in self[1:4])
        return Table(size, keys, parents, weights, values)

    def as_export(self, key_type: type, columns: Mapping[str, Declared]) -> Export[Any, Any]:
        tops = self.parents.where(Kind.NONE, self.size)
        parents = self._column(self.parents, key_type)
        return Export(
            keys=self._column(self.keys, key_type),
            parents=np.ma.MaskedArray(parents, tops.copy()) if key_type is int else parents,
            weights=np.ma.MaskedArray(self._column(self.weights, float), tops.copy()),
            values={
                name: self._column(self.values.get(name, NOTHING), type_)
                for name, type_ in columns.items()
            },
            columns=dict(columns),
        )

    def _column(self, cells: Cells, declared: Declared) -> Any:
        type_ = ColumnType.of(declared)
        # Decimals come as numerals if a proxy has dropped the request's metadata.
        if type_.kind in (Kind.TEXT, Kind.OTHER) or cells.holds(Kind.DECIMAL):
            return cells.tolist(self.size)
        unset = cells.where(Kind.NONE, self.size).copy() if type_.nullable else None
        return from_words(type_.kind, np.broadcast_to(cells.words, self.size).copy(), unset)


def by_column(values: Mapping[str, T] | None) -> Mapping[str, T]:
    """A `values` or `columns` argument, checked to be a mapping from column names."""
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise InvalidArgument(f"expected a mapping from column names, not {shown(values)}")
    for name in values:
        check_name("column", name)
    return values
