"""What the readers return."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dftree._values.column_types import ColumnType, Declared
from dftree._values.value_list import Values
from dftree.types import Export, GraphExport
from dftree_client.formats._base.messages import counted, listed, shown

Key = int | str
Keys = NDArray[np.int64] | list[str]
Parents: TypeAlias = "np.ma.MaskedArray[tuple[int, ...], np.dtype[np.int64]] | list[str | None]"
ForestExport = Export[Keys, Parents]
AnyGraphExport = GraphExport[int] | GraphExport[str] | GraphExport[Key]

_CHOICES = (
    "encoding",
    "delimiter",
    "sheet",
    "header",
    "decimal",
    "path_separator",
    "id",
    "parent",
    "levels",
    "paths",
    "depths",
    "codes",
    "weight",
    "ends",
)


@dataclass(kw_only=True)
class Notes:
    """What a reader chose and counted. `str(notes)` says it in lines that are safe to print.

    A choice has the name of the option that overrides it, and is `None` where it did not arise.
    `warnings` holds whatever the reader dropped, added or assumed; show them to the user.
    """

    format: str = ""
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    header: int | None = None
    decimal: str | None = None
    path_separator: str | None = None
    id: str | None = None
    parent: str | None = None
    levels: tuple[str, ...] | None = None
    paths: str | None = None
    depths: str | None = None
    codes: str | None = None
    weight: str | None = None
    ends: tuple[str, str] | None = None
    key_type: type = str
    column_types: dict[str, Declared] = field(default_factory=dict)
    rows: int = 0
    empty_cells: dict[str, int] = field(default_factory=dict)
    duplicate_rows: int = 0
    made_roots: list[Key] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        yield f"format: {self.format}, {counted(self.rows, 'row')}"
        for name in _CHOICES:
            if (choice := getattr(self, name)) is not None:
                yield f"{name}: {listed(choice) if isinstance(choice, tuple) else shown(choice)}"
        yield f"keys: {shown(self.key_type)}"
        for name, type_ in self.column_types.items():
            yield f"column {shown(name)}: {ColumnType.of(type_).name}"
        for name, count in self.empty_cells.items():
            yield f"{counted(count, 'empty cell')} in {shown(name)}"
        for warning in self.warnings:
            yield f"warning: {warning}"


@dataclass(frozen=True, eq=False, kw_only=True)
class ForestData:
    """Rows for `forest.load(data.keys, data.parents, values=data.values, weights=data.weights)`.

    Each comes in the form that an `Export` has. `weights` is `None` where the source has none.
    """

    keys: Keys
    parents: Parents
    weights: NDArray[np.float64] | None
    values: dict[str, Values]
    notes: Notes

    @property
    def key_type(self) -> type:
        """`int` or `str`: the `keys` of `create_forest`."""
        return self.notes.key_type

    @property
    def columns(self) -> dict[str, Declared]:
        """The type of each of `values`: the `columns` of `create_forest`."""
        return self.notes.column_types


@dataclass(frozen=True, eq=False, kw_only=True)
class GraphData:
    """Edges for `graph.load(data.sources, data.targets)`, loops and repeats included."""

    sources: Keys
    targets: Keys
    notes: Notes

    @property
    def key_type(self) -> type:
        """`int` or `str`: the `keys` of `create_graph`."""
        return self.notes.key_type
