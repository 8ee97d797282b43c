"""A table or a query as every database describes it. Its cells are text, or `None` for NULL."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from dftree._values.column_types import Declaration, Fixed
from dftree._values.kinds import MAX_SCALE

Cell = str | None
Cells = dict[str, list[Cell]]
"""Rows, as a list for each column."""

Progress = Callable[[str, int, int | None], object]
ValueType = type | Declaration
ROWS_A_FETCH = 1 << 15
USUAL_PLACES = 4  # for decimals of no stated precision
_ROOMY_PLACES = 8  # these leave room for tens of billions


@dataclass(frozen=True)
class SourceColumn:
    """`type` is `None` if a forest has no match, and `Decimal` if the values decide the places."""

    name: str
    sql_type: str
    type: ValueType | None
    nullable: bool = True


@dataclass(frozen=True)
class Source:
    """`self_references` holds the two ends of each foreign key to the same table, parent last."""

    name: str
    columns: tuple[SourceColumn, ...]
    primary_key: tuple[str, ...] = ()
    self_references: tuple[tuple[str, str], ...] = ()


def decimal_type(digits: int, places: int) -> ValueType:
    """For `NUMERIC(digits, places)`. As `Fixed(18)`, a `NUMERIC(38, 18)` could not hold 10."""
    fits = places <= _ROOMY_PLACES or max(digits, places) <= MAX_SCALE
    return Fixed(max(places, 0)) if fits else Decimal


def gathered(
    names: Sequence[str],
    fetches: Iterable[Sequence[Sequence[Cell]]],
    progress: Progress,
    total: int | None = None,
) -> Cells:
    """Runs of rows, turned into columns."""
    cells: Cells = {name: [] for name in names}
    done = 0
    progress("reading", done, total)
    for rows in fetches:
        for column, more in zip(cells.values(), zip(*rows, strict=True), strict=True):
            column += more
        progress("reading", done := done + len(rows), total)
    return cells
