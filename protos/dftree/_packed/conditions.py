"""A condition as data: checked, bounded, and the same on both sides of the wire."""

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeAlias

from dftree._limits import check_name, shown
from dftree._packed.cells import is_column, plain_text, widened
from dftree._values.kinds import Kind, Value, kind_of, time_cell, value_of
from dftree.errors import InvalidArgument, LimitExceeded
from dftree.types import Condition

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=", "in", "startswith")
"""In the order of `dftree.v1.Comparison`."""
MAX_TERMS = 64
MAX_VALUES = 100_000

Term: TypeAlias = tuple[str, str, Value | tuple[Value, ...]]


@dataclass(frozen=True)
class Where:
    """What a call searches for: terms that must all hold or, for `resolve`, names.

    It is not a sequence, so `many` gives it to every row.
    """

    terms: tuple[Term, ...]
    names: tuple[Value, ...] = ()

    @classmethod
    def of(cls, condition: Condition | None) -> "Where":
        if condition is None:
            return EVERYTHING
        if isinstance(condition, Mapping):
            condition = [(column, "==", value) for column, value in condition.items()]
        if not isinstance(condition, list | tuple):
            raise InvalidArgument(
                "`where` must be a mapping of column to value, or a list of "
                f"(column, comparison, value), not {shown(condition)}"
            )
        check_size(len(condition), 0)
        terms = tuple(map(_term, condition))
        check_size(0, sum(len(value) for _, _, value in terms if isinstance(value, tuple)))
        return cls(terms)

    @classmethod
    def of_names(cls, names: Sequence[object]) -> "Where":
        return cls((), _plain_values(names, "`names`"))

    def __reduce__(self) -> tuple[type["Where"], tuple[tuple[Term, ...], tuple[Value, ...]]]:
        return Where, (self.terms, self.names)


EVERYTHING = Where(())


def check_size(terms: int, values: int) -> None:
    if terms > MAX_TERMS:
        raise LimitExceeded(f"a condition has at most {MAX_TERMS} comparisons, not {terms}")
    if values > MAX_VALUES:
        raise LimitExceeded(f"a request lists at most {MAX_VALUES:,} values, not {values:,}")


def _term(term: object) -> Term:
    if not isinstance(term, tuple | list) or len(term) != 3:
        raise InvalidArgument(
            f"a comparison must be (column, comparison, value), not {shown(term)}"
        )
    column, comparison, value = term
    check_name("column", column)
    if not isinstance(comparison, str) or comparison not in COMPARISONS:
        raise InvalidArgument(
            f"a comparison must be one of {', '.join(COMPARISONS)}, not {shown(comparison)}"
        )
    column, comparison = plain_text(column), plain_text(comparison)
    if comparison != "in":
        return column, comparison, _plain_value(value)
    # A cursor is bound to its condition, so a set needs an order that every process agrees on.
    values = sorted(value, key=repr) if isinstance(value, Set) else value
    return column, comparison, _plain_values(values, "the value of `in`")


def _plain_values(values: Sequence[object], what: str) -> tuple[Value, ...]:
    if not is_column(values):
        raise InvalidArgument(f"{what} must be a list, not {shown(values)}")
    check_size(0, len(values))
    return tuple(map(_plain_value, values))


def _plain_value(value: Any) -> Value:
    """As a built-in type, which any process can read."""
    kind: int = kind_of(type(value))
    if kind == Kind.INT:
        return int(value) if -(2**63) <= int(value) < 2**63 else widened(value)
    if kind == Kind.TEXT:
        if not value.isascii() and value.encode(errors="ignore").decode() != value:
            raise InvalidArgument(f"a string must be valid Unicode, not {shown(value)}")
        return plain_text(value)
    if kind in (Kind.FLOAT, Kind.BOOL):
        return float(value) if kind == Kind.FLOAT else bool(value)
    if kind == Kind.DATETIME:
        kind, word = time_cell(value)
        if kind == Kind.OTHER:
            raise InvalidArgument(
                f"a time must be a date, or a datetime with a time zone, not {shown(value)}"
            )
        return None if kind == Kind.NONE else value_of(kind, word)
    if kind == Kind.DECIMAL and not value.is_finite():
        return math.nan if value.is_nan() else float(value)  # the wire has no such decimal
    if kind == Kind.OTHER:
        raise InvalidArgument(f"no column can be compared with {shown(value)}")
    return None if kind == Kind.NONE else Decimal(value)
