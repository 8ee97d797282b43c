"""The operations as a command line sees them. All of it comes from the SDK's own signatures."""

import argparse
import inspect
from collections.abc import Mapping
from types import FunctionType, NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

from dftree._calls.forest import ForestCalls
from dftree._calls.forest_bulk import ForestBulk
from dftree._calls.graph import GraphBulk, GraphCalls
from dftree.types import Field, ForestInfo, GraphInfo
from dftree_client._cli import datasets, questions
from dftree_client._cli.syntax import TYPE_NAMES, Parser, assignment, column_type, flag

Methods = dict[str, FunctionType]
_LEFT_OUT = ("load", "sync", "export", "copy_subtree")  # commands of their own, or for Python only
_PREFIX = "operand_"  # keeps a parameter such as `name` apart from the command's own arguments


_FIELD = "a column, or a query such as depth or 'subtree_sum(size)'"
_FORMS: dict[str, dict[str, object]] = {
    "where": {
        "action": "append",
        "default": [],
        "metavar": "COMPARISON",
        "help": "such as 'pay>=100', 'rank in genus,species' or 'name startswith A'; repeatable",
    },
    "fields": {"action": "append", "metavar": "FIELD", "help": f"{_FIELD}; repeatable"},
    "order_by": {"metavar": "FIELD", "help": _FIELD},
    "by": {"metavar": "FIELD", "help": _FIELD},
    "keys": {"nargs": "*", "metavar": "KEY"},
    "names": {"nargs": "*", "metavar": "NAME"},
}


def _methods(*classes: type) -> Methods:
    return {
        name: method
        for class_ in classes
        for name, method in vars(class_).items()
        if not name.startswith("_") and name not in _LEFT_OUT
    }


ON_FORESTS = _methods(ForestCalls, ForestBulk)
ON_GRAPHS = _methods(GraphCalls, GraphBulk)


def declare(parser: Parser, method: FunctionType) -> None:
    """A positional parameter becomes an argument, and a keyword one a flag."""
    for parameter in _parameters(method):
        dest, form = _PREFIX + parameter.name, dict[str, Any](metavar=parameter.name.upper())
        if _wanted(parameter) is Mapping:
            form.update(metavar="COLUMN=VALUE", action="append", type=assignment)
        if _wanted(parameter) is type:
            form.update(type=column_type, help=TYPE_NAMES)
        form.update(_FORMS.get(parameter.name, {}))
        if _wanted(parameter) is bool:
            parser.add_argument(flag(parameter.name), dest=dest, action="store_const", const=True)
        elif parameter.kind is parameter.KEYWORD_ONLY or parameter.name == "where":
            parser.add_argument(flag(parameter.name), dest=dest, **form)
        elif parameter.default is parameter.empty:
            parser.add_argument(dest, **form)
        else:
            parser.add_argument(dest, nargs="?", **form)


def operands(
    method: FunctionType, arguments: argparse.Namespace, info: ForestInfo | GraphInfo
) -> dict[str, Any]:
    """The arguments of a call, each of the type that the forest or graph wants."""
    given = {p.name: getattr(arguments, _PREFIX + p.name) for p in _parameters(method)}
    columns = info.columns if isinstance(info, ForestInfo) else {}
    if "column" in given:
        datasets.column_type(columns, given["column"])

    def value(column: str, text: str) -> Any:
        return datasets.typed(text, datasets.column_type(columns, column), f"a value of {column!r}")

    def operand(name: str, wanted: Any) -> Any:
        if name == "where":
            return [questions.comparison(text, columns) for text in given[name]]
        if name == "fields":
            return [questions.field(text, columns) for text in given[name]]
        if name == "keys":
            return [datasets.key(text, info.keys) for text in given[name]]
        if name == "names":
            return [value(given["column"], text) for text in given[name]]
        if wanted is Field:
            return questions.field(given[name], columns)
        if wanted is _Key:
            return datasets.key(given[name], info.keys)
        if wanted is _Value:
            return value(given["column"], given[name])
        if wanted is Mapping:
            return {column: value(column, text) for column, text in given[name]}
        return given[name] if wanted in (type, bool) else datasets.typed(given[name], wanted, name)

    parameters = (p for p in _parameters(method) if given[p.name] is not None)
    return {p.name: operand(p.name, _wanted(p)) for p in parameters}


def has_result(method: FunctionType) -> bool:
    return inspect.signature(method, eval_str=True).return_annotation is not None


def _parameters(method: FunctionType) -> list[inspect.Parameter]:
    return list(inspect.signature(method, eval_str=True).parameters.values())[1:]


class _Key:
    """Of the forest's key type."""


class _Value:
    """Of the type of the column that the call names."""


def _wanted(parameter: inspect.Parameter) -> Any:
    """`_Key`, `_Value`, `Field`, `Mapping`, `list`, `type`, `bool`, `int`, `float` or `str`."""
    if parameter.name == "type":
        return type
    annotation = parameter.annotation
    if annotation == Field | None:
        return Field
    if parameter.name in _FORMS:
        return list
    is_union = get_origin(annotation) in (Union, UnionType)
    first, *others = (
        t for t in (get_args(annotation) if is_union else [annotation]) if t is not NoneType
    )
    if isinstance(first, TypeVar):
        return _Key if first.__name__ == "K" else _Value
    return _Value if others else get_origin(first) or first
