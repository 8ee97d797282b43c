"""How an export spells headers and text, so that reading it back has nothing to guess.

Its first columns are `id`, `parent` and `weight`. A header that could be misread, or that heads
cells which could, ends in its type: `zip:str`. Under such a header in CSV, a cell that is not safe
as it stands begins with an apostrophe and may hold `\\uXXXX` escapes.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dftree.errors import InvalidArgument
from dftree_client.formats._base.results import ForestExport, Parents, Values
from dftree_client.formats._columns.numerals import QUANTITY
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._columns.vocabulary import NULLS, TOTAL

ID, PARENT, WEIGHT = LINK_NAMES = ("id", "parent", "weight")
_TYPED = re.compile(r"(.+):(int|float|str)", re.DOTALL)
_TYPES = {"int": int, "float": float, "str": str}

# What a terminal acts on, and what reorders or breaks the text around it.
_CONTROLS = r"\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff"
CONTROL = re.compile(rf"[\t\n{_CONTROLS}]")
_FORMULA = r"[=+\-@\uff1d\uff0b\uff0d\uff20]"
# A spreadsheet that splits at semicolons or tabs would find a formula after one.
_INVISIBLE = rf"[{_CONTROLS}]|\s\Z|[;\t](?=[\s\"]*{_FORMULA})"
_UNSAFE = re.compile(rf"\A(?:{_FORMULA}|['#%\s]|//)|{_INVISIBLE}")
_TO_ESCAPE = re.compile(rf"\\|{_INVISIBLE}")

Cell = int | float | str | None


class Field(NamedTuple):
    """A column of an export, as Python objects with `None` where it is masked."""

    name: str
    type: type
    items: Sequence[Cell]

    @property
    def typed_name(self) -> str:
        return f"{self.name}:{self.type.__name__}"


def fields_of(export: ForestExport) -> list[Field]:
    """The id, parent and weight, and then the values under names that cannot be taken for them."""
    count = len(export.keys)
    weights = np.ones(count) if export.weights is None else export.weights
    ids, parents = _field(ID, export.keys), _field(PARENT, export.parents)
    edges = zip(parents.items, _field(WEIGHT, weights).items, strict=False)
    fields = [
        ids,
        parents._replace(type=ids.type),
        Field(WEIGHT, float, [None if parent is None else weight for parent, weight in edges]),
    ]
    for name, items in export.values.items():
        field = _field(name, items)
        clashes = name in LINK_NAMES or _TYPED.fullmatch(name)
        fields.append(field._replace(name=field.typed_name) if clashes else field)
    for field in fields:
        if len(field.items) != count:
            raise InvalidArgument(f"{count} keys but {len(field.items)} of {field.name!r}")
    return fields


def _field(name: str, items: "Values | Parents") -> Field:
    if isinstance(items, np.ndarray) and items.dtype.kind in "iuf":
        return Field(name, float if items.dtype.kind == "f" else int, items.tolist())
    types = set(map(type, items)) - {type(None)} or {str}
    if len(types) > 1 or not types <= set(_TYPES.values()):
        raise InvalidArgument(f"{name!r} cannot be written: it is not all int, float or str")
    return Field(name, types.pop(), list(items))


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
    stated = [field.type is str and _may_be_misread(field.items) for field in fields]
    stated[1] = stated[0]
    return [_spelled(field, state) for field, state in zip(fields, stated, strict=True)]


def _may_be_misread(items: Sequence[Cell]) -> bool:
    texts = {text for text in items if isinstance(text, str) and text}
    patterns = (_UNSAFE.search, QUANTITY.fullmatch, TOTAL.fullmatch)
    return texts <= NULLS or any(any(map(pattern, texts)) for pattern in patterns)


def _spelled(field: Field, stated: bool) -> Field:
    typed = _TYPED.fullmatch(field.name)
    empty = not field.items and field.name not in LINK_NAMES
    if not (stated or typed or empty or _UNSAFE.search(field.name)):
        return field
    name = _guarded(field.name if typed else field.typed_name)
    items = field.items
    if field.type is str:
        items = [_guarded(item) if isinstance(item, str) else item for item in items]
    return Field(name, field.type, items)


def table_as_exported(table: Table, unguard: Callable[[str], str] = str) -> Table:
    """The table with the names, types and text that were exported, if it begins as exports do."""
    if tuple(name.removesuffix(":str") for name in table.names[:3]) != LINK_NAMES:
        return table
    return Table(
        [column_as_exported(column, unguard) for column in table.columns], table.lines, linked=True
    )


def column_as_exported(column: Column, unguard: Callable[[str], str] = str) -> Column:
    if not _TYPED.fullmatch(column.name):
        return column
    name, _, type_name = unguard(column.name).rpartition(":")
    if _TYPES[type_name] is str:
        return Column.of_texts(name, list(map(unguard, column.texts())), str)
    return replace(column, name=name, declared=_TYPES[type_name])
