"""Conditions and fields as a shell spells them, and a page as it is printed."""

import csv
import inspect
import re
from collections.abc import Mapping

from dftree._calls.fields import FIELD_OPS
from dftree._calls.forest import ForestCalls
from dftree._limits import shown
from dftree._values.column_types import Declared
from dftree._values.page import field_name
from dftree.errors import InvalidArgument
from dftree.types import Field, Page
from dftree_client._cli import datasets, output

Columns = Mapping[str, Declared]

_COMPARISON = re.compile(r" *(==|!=|<=|>=|=|<|>) *| +(in|startswith) +")
_JOINED = re.compile(r" (?:and|or|&&) +(.+?) *(?:[=!<>]| in | startswith )", re.IGNORECASE)
_QUERY = re.compile(r"([a-z_-]+)(?:\((.*)\))?", re.DOTALL)


def comparison(text: str, columns: Columns) -> tuple[str, str, object]:
    """`pay>=100`, `rank in genus,species` or `name startswith A`."""
    found = list(_COMPARISON.finditer(text))
    if not found:
        raise InvalidArgument(
            f"{shown(text)} is not a comparison, such as 'pay>=100' or 'rank in genus,species'"
        )
    # A column's name may itself hold a sign.
    named = {text[: each.start()].rstrip(" "): each for each in found}
    column = next(filter(columns.__contains__, named), next(iter(named)))
    match = named[column]
    how, operand = match[1] or match[2], text[match.end() :]
    if any(joined[1] in columns for joined in _JOINED.finditer(operand)):
        output.complain(
            f"warning: all of {shown(operand)} is taken as one value; "
            "for several comparisons, repeat --where"
        )
    type_ = datasets.column_type(columns, column)

    def value(word: str) -> object:
        return datasets.typed(word, type_, f"a value of {column!r}")

    if how == "in":
        return column, how, list(map(value, _items(operand)))
    return column, "==" if how == "=" else how, value(operand)


def field(text: str, columns: Columns) -> Field:
    """`size`, `depth`, `subtree_sum(size)` or `count(size>0)`. A column goes before a query."""
    match = None if text in columns else _QUERY.fullmatch(text)
    name = match[1].replace("-", "_") if match else ""
    if not match or (name not in FIELD_OPS and match[2] is None):
        datasets.column_type(columns, text)
        return text
    arguments = [match[2]] if match[2] in columns else _items(match[2] or "")
    parameters = (
        inspect.signature(getattr(ForestCalls, name)).parameters if name in FIELD_OPS else ()
    )
    if "where" in parameters:
        return name, [comparison(each, columns) for each in arguments]
    if "column" in parameters:
        return name, *arguments
    return name, *(datasets.typed(each, int, f"the argument of {name}") for each in arguments)


def _items(text: str) -> list[str]:
    """Separated by commas, and quoted as in CSV."""
    try:
        return next(csv.reader([text], skipinitialspace=True, strict=True))
    except csv.Error:
        raise InvalidArgument(f'{shown(text)} is not a list, such as a,"b,c"') from None


def say_page(page: Page[int] | Page[str], as_json: bool) -> None:
    if as_json:
        values = {field_name(field): items for field, items in page.values.items()}
        output.say_json({"keys": page.keys, "values": values, "next": page.next})
        return
    rows = zip(page.keys, *page.values.values(), strict=True)
    output.say_rows(map(output.word, row) for row in rows)
    if page.next:
        output.complain(f"there is more: --after={page.next}")
