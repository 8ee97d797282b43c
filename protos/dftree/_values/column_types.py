"""How users declare a column's type, and the one description of it that every layer reads."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from types import NoneType, UnionType
from typing import NamedTuple, Union, get_args, get_origin

from dftree._limits import check_name, shown
from dftree._values.kinds import MAX_SCALE, Kind, Value, value_of
from dftree._values.texts import read_text
from dftree.errors import InvalidArgument


class Declaration:
    """A column type that is not a Python type. Like one, it can be written `T | None`."""

    def __or__(self, other: None) -> "Nullable":
        return Nullable(self) if other is None else NotImplemented

    __ror__ = __or__


@dataclass(frozen=True, repr=False)
class Fixed(Declaration):
    """The type of a column of exact decimals with `scale` places, from 0 to 18, in 64 bits."""

    scale: int

    def __post_init__(self) -> None:
        if type(self.scale) is not int or not 0 <= self.scale <= MAX_SCALE:
            raise InvalidArgument(
                f"a scale must be an int from 0 to {MAX_SCALE}, not {shown(self.scale)}"
            )

    def __repr__(self) -> str:
        return f"Fixed({self.scale})"


@dataclass(frozen=True, repr=False)
class Nullable:
    """What `T | None` gives for a `Declaration`."""

    type: Declaration

    def __or__(self, other: None) -> "Nullable":
        return self if other is None else NotImplemented

    def __repr__(self) -> str:
        return f"{self.type!r} | None"


Declared = type | UnionType | Declaration | Nullable
"""A column's type as users write it: `int`, `Fixed(2)`, `date | None`."""

PLAIN = int, float, str
"""The types that every client knows."""

_KINDS: dict[type, Kind] = {
    int: Kind.INT,
    float: Kind.FLOAT,
    str: Kind.TEXT,
    bool: Kind.BOOL,
    date: Kind.DATE,
    datetime: Kind.DATETIME,
}
TYPE_NAME = re.compile(r"(?:(int|float|str|bool|date|datetime)|fixed\((1[0-8]|[0-9])\))(\?)?")


class ColumnType(NamedTuple):
    """A declared type, taken apart."""

    base: type | Declaration
    nullable: bool = False

    @classmethod
    def of(cls, declared: object, what: str = "a column") -> "ColumnType":
        if isinstance(declared, Nullable):
            return cls(declared.type, True)
        base, nullable = declared, False
        if get_origin(declared) in (Union, UnionType):
            others = [each for each in get_args(declared) if each is not NoneType]
            base, nullable = others[0] if len(others) == 1 else None, True
        if isinstance(base, Declaration) or (isinstance(base, type) and base in _KINDS):
            return cls(base, nullable)
        raise InvalidArgument(
            f"{what} must be int, float or str, or Fixed(scale), bool, date or datetime, "
            f"or one of those | None, not {shown(declared)}"
        )

    @classmethod
    def named(cls, name: str) -> "ColumnType | None":
        """The type with this `name`, if there is one."""
        if not (match := TYPE_NAME.fullmatch(name)):
            return None
        bases = {base.__name__: base for base in _KINDS}
        return cls(bases[match[1]] if match[1] else Fixed(int(match[2])), bool(match[3]))

    @property
    def declared(self) -> Declared:
        return self.base | None if self.nullable else self.base

    @property
    def name(self) -> str:
        """As the shell and the headers of files have it: `int`, `fixed(2)`, `date?`."""
        name = self.base.__name__ if isinstance(self.base, type) else repr(self.base).lower()
        return name + "?" * self.nullable

    @property
    def kind(self) -> int:
        """Of a value that is set. `OTHER` for the embedded engine's columns of objects."""
        if isinstance(self.base, Fixed):
            return Kind.FIXED + self.base.scale
        return _KINDS[self.base] if isinstance(self.base, type) else Kind.OTHER

    @property
    def is_plain(self) -> bool:
        return not self.nullable and self.base in PLAIN

    @property
    def has_sums(self) -> bool:
        return self.kind not in (Kind.TEXT, Kind.DATE, Kind.DATETIME, Kind.OTHER)

    @property
    def default(self) -> Value:
        """What a vertex holds until it is set. Its word is always 0."""
        if self.nullable:
            return None
        plain: dict[int, Value] = {Kind.INT: 0, Kind.FLOAT: 0.0, Kind.TEXT: "", Kind.BOOL: False}
        return plain[self.kind] if self.kind in plain else value_of(self.kind, 0)

    def parse(self, text: str) -> Value:
        """The value that a text spells, or `InvalidArgument`."""
        return read_text(Kind.DECIMAL if self.kind >= Kind.FIXED else Kind(self.kind), text)


def stored_column(name: object, declared: object) -> ColumnType:
    """Check a column for a server, which cannot hold Python objects."""
    check_name("column", name)
    type_ = ColumnType.of(declared, f"column {shown(name)}")
    if type_.kind == Kind.OTHER:
        raise InvalidArgument(f"column {shown(name)} holds objects, so it can only be embedded")
    return type_
