"""How an export spells headers and text, so that reading it back has nothing to guess.

Its first columns are `id`, `parent` and `weight`, or for a graph `source` and `target`. A header
that could be misread, or that heads cells which could, ends in its type: `zip:str`,
`price:fixed(2)?`. Under such a header in CSV, a cell that is not safe as it stands begins with an
apostrophe and may hold `\\uXXXX` escapes, and an apostrophe alone is the empty text of a nullable
column.
"""

import re
from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from dftree._values.column_types import TYPE_NAME, ColumnType, Fixed
from dftree._values.kinds import Kind, Value, text_of
from dftree._values.text_list import bytes_of
from dftree._values.value_list import ValueList, Values
from dftree.errors import InvalidArgument
from dftree.types import Export, GraphExport
from dftree_client.formats._base.results import AnyGraphExport, ForestExport, Parents
from dftree_client.formats._columns.money import looks_like_money
from dftree_client.formats._columns.numerals import QUANTITY
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._columns.vocabulary import NULLS, TOTAL

ID, PARENT, WEIGHT = LINK_NAMES = ("id", "parent", "weight")
END_NAMES = ("source", "target")
_TYPED = re.compile(rf"(.+):(?:{TYPE_NAME.pattern})", re.DOTALL)
TYPES_KEY = "dftree"
"""Of the types of columns, by name, in the metadata of a frame, a graph or a Parquet file."""

# What a terminal acts on, and what reorders or breaks the text around it.
_CONTROLS = r"\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff"
CONTROL = re.compile(rf"[\t\n{_CONTROLS}]")
_FORMULA = r"[=+\-@\uff1d\uff0b\uff0d\uff20]"
# A spreadsheet that splits at semicolons or tabs would find a formula after one.
_INVISIBLE = rf"[{_CONTROLS}]|\s\Z|[;\t](?=[\s\"]*{_FORMULA})"
_UNSAFE = re.compile(rf"\A(?:{_FORMULA}|['#%\s]|//)|{_INVISIBLE}")
_TO_ESCAPE = re.compile(rf"\\|{_INVISIBLE}")


class Field(NamedTuple):
    """A column of an export, as Python objects with `None` where it is masked."""

    name: str
    type: ColumnType
    items: Sequence[Value]

    @property
    def typed_name(self) -> str:
        return f"{self.name}:{self.type.name}"


def fields_of(export: ForestExport) -> list[Field]:
    """The id, parent and weight, and then the values under names that cannot be taken for them."""
    _check_is_export(export, "parents")
    count = len(export.keys)
    weights = np.ones(count) if export.weights is None else export.weights
    ids, parents = _field(ID, export.keys), _field(PARENT, export.parents)
    edges = zip(parents.items, _field(WEIGHT, weights).items, strict=False)
    fields = [
        ids,
        parents._replace(type=ids.type),
        Field(
            WEIGHT,
            ColumnType(float),
            [None if parent is None else weight for parent, weight in edges],
        ),
    ]
    for name, items in export.values.items():
        field = _field(name, items)
        if name in export.columns:
            field = field._replace(type=_stated(field, ColumnType.of(export.columns[name])))
        clashes = name in LINK_NAMES or _TYPED.fullmatch(name)
        fields.append(field._replace(name=field.typed_name) if clashes else field)
    for field in fields:
        if len(field.items) != count:
            raise InvalidArgument(f"{count} keys but {len(field.items)} of {field.name!r}")
    return fields


def ends_of(export: AnyGraphExport) -> list[Field]:
    _check_is_export(export, "sources")
    if len(export.sources) != len(export.targets):
        raise InvalidArgument(f"{len(export.sources)} sources but {len(export.targets)} targets")
    return list(map(_field, END_NAMES, (export.sources, export.targets)))


def _check_is_export(export: ForestExport | AnyGraphExport, field: str) -> None:
    if isinstance(getattr(export, field, None), Sized):
        return
    if isinstance(export, GraphExport):
        raise InvalidArgument("this takes a forest's export; write_graph takes a graph's")
    if isinstance(export, Export):
        raise InvalidArgument("this takes a graph's export; write_forest takes a forest's")
    raise InvalidArgument(f"expected what export() returns, not a {type(export).__name__}")


def _field(name: str, items: "Values | Parents | Sequence[Value]") -> Field:
    if isinstance(items, ValueList):
        time = date if items.kind == Kind.DATE else datetime
        base = time if items.scale is None else Fixed(items.scale)
        return Field(name, ColumnType(base, bool(items.mask.any())), items.tolist())
    if isinstance(items, np.ndarray) and items.dtype.kind in "iufb":
        number: type = float if items.dtype.kind == "f" else bool if items.dtype == bool else int
        return Field(name, ColumnType(number), items.tolist())
    types = set(map(type, items)) - {type(None)} or {str}
    if len(types) > 1 or not types <= {int, float, str}:
        raise InvalidArgument(f"{name!r} cannot be written: it is not all int, float or str")
    return Field(name, ColumnType(types.pop()), list(items))


def _stated(field: Field, declared: ColumnType) -> ColumnType:
    """A column of objects is written as what it holds."""
    return field.type if declared.kind == Kind.OTHER else declared


def type_names(fields: Sequence[Field]) -> dict[str, str]:
    """What a format with types of its own keeps under `TYPES_KEY`."""
    return {field.name: field.type.name for field in fields if not field.type.is_plain}


def with_type_names(columns: list[Column], names: object) -> list[Column]:
    if not isinstance(names, Mapping):
        return columns
    types = [ColumnType.named(str(names.get(column.name))) for column in columns]
    return [
        replace(column, declared=type_.declared) if type_ else column
        for column, type_ in zip(columns, types, strict=True)
    ]


def for_text(fields: Sequence[Field]) -> list[Field]:
    """The fields for a format that has only numbers and strings to tell types by."""
    return [field if field.type.is_plain else _with_type(field) for field in fields]


def _with_type(field: Field) -> Field:
    name = field.name if _TYPED.fullmatch(field.name) else field.typed_name
    items = [text_of(item) if isinstance(item, Decimal | date) else item for item in field.items]
    return Field(name, field.type, items)


def escaped(match: re.Match[str]) -> str:
    return f"\\u{ord(match[0]):04x}"


def _guarded(text: str) -> str:
    return "'" + _TO_ESCAPE.sub(escaped, text) if _UNSAFE.search(text) else text


def unguarded(text: str) -> str:
    if not text.startswith("'"):
        return text
    return re.sub(r"\\u([0-9a-f]{4})", lambda match: chr(int(match[1], 16)), text[1:])


def for_csv(fields: Sequence[Field]) -> list[Field]:
    """The fields with their types stated and their text guarded, where that is needed."""
    stated = [field.type.base is str and _may_be_misread(field.items) for field in fields]
    # The first two hold keys, and so are spelled alike. Parents are among the ids.
    stated[:2] = [stated[0] or (stated[1] and fields[1].name in END_NAMES)] * 2
    return [_spelled(field, state) for field, state in zip(fields, stated, strict=True)]


def _may_be_misread(items: Sequence[Value]) -> bool:
    texts = {text for text in items if isinstance(text, str) and text}
    patterns = (_UNSAFE.search, QUANTITY.fullmatch, TOTAL.fullmatch, looks_like_money)
    return texts <= NULLS or any(any(map(pattern, texts)) for pattern in patterns)


def _spelled(field: Field, stated: bool) -> Field:
    typed = _TYPED.fullmatch(field.name)
    no_rows = not field.items and field.name not in LINK_NAMES
    if not (stated or typed or no_rows or _UNSAFE.search(field.name)):
        return field
    name = _guarded(field.name if typed else field.typed_name)
    items = field.items
    if field.type.base is str:
        empty = "'" if field.type.nullable else ""
        items = [_guarded(item) or empty if isinstance(item, str) else item for item in items]
    elif field.type.base is bool:
        items = [None if item is None else str(item).lower() for item in items]
    return Field(name, field.type, items)


def table_as_exported(table: Table, unguard: Callable[[str], str] = str) -> Table:
    """The table with the names, types and text that were exported, if it begins as exports do."""
    if tuple(name.removesuffix(":str") for name in table.names[:3]) != LINK_NAMES:
        return table
    return Table(
        [column_as_exported(column, unguard) for column in table.columns], table.lines, linked=True
    )


def edges_as_exported(table: Table, unguard: Callable[[str], str] = str) -> Table:
    if tuple(name.removesuffix(":str") for name in table.names) != END_NAMES:
        return table
    return Table([column_as_exported(column, unguard) for column in table.columns], table.lines)


def column_as_exported(column: Column, unguard: Callable[[str], str] = str) -> Column:
    if not _TYPED.fullmatch(column.name):
        return column
    name, _, type_name = unguard(column.name).rpartition(":")
    type_ = ColumnType.named(type_name)
    assert type_
    if type_.base is not str:
        return replace(column, name=name, declared=type_.declared)
    if column.is_packed and not (bytes_of(column.stored)[:, 0] == ord("'")).any():
        return replace(column, name=name, declared=type_.declared)
    texts = Column.of_texts(name, list(map(unguard, column.texts())), type_.declared)
    return replace(
        texts, blank=texts.empty & ~column.empty if column.blank is None else column.blank
    )
