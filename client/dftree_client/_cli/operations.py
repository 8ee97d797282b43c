"""The operations as a command line sees them. All of it comes from the SDK's own signatures."""

import argparse
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, get_args, get_origin

from dftree._forest_bulk import ForestBulk
from dftree._forest_calls import ForestCalls
from dftree._graph_calls import GraphBulk, GraphCalls
from dftree.types import ForestInfo, GraphInfo
from dftree_client._cli import datasets
from dftree_client._cli.syntax import TYPES, Parser, assignment, flag

Methods = dict[str, Callable[..., Any]]
_COMMANDS_OF_THEIR_OWN = ("load", "export")
_PREFIX = "operand_"  # keeps a parameter such as `name` apart from the command's own arguments


def _methods(*classes: type) -> Methods:
    return {
        name: method
        for class_ in classes
        for name, method in vars(class_).items()
        if not name.startswith("_") and name not in _COMMANDS_OF_THEIR_OWN
    }


ON_FORESTS = _methods(ForestCalls, ForestBulk)
ON_GRAPHS = _methods(GraphCalls, GraphBulk)


def declare(parser: Parser, method: Callable[..., Any]) -> None:
    """A positional parameter becomes an argument, and a keyword one a flag."""
    for parameter in _parameters(method):
        dest, form = _PREFIX + parameter.name, dict[str, Any](metavar=parameter.name.upper())
        if get_origin(parameter.annotation) is Mapping:
            form.update(metavar="COLUMN=VALUE", action="append", type=assignment)
        if parameter.name == "type":
            form.update(metavar=None, choices=TYPES)
        if parameter.kind is parameter.KEYWORD_ONLY:
            parser.add_argument(flag(parameter.name), dest=dest, **form)
        else:
            parser.add_argument(dest, nargs=None if _is_required(parameter) else "?", **form)


def operands(
    method: Callable[..., Any], arguments: argparse.Namespace, info: ForestInfo | GraphInfo
) -> dict[str, Any]:
    """The arguments of a call, each of the type that the forest or graph wants."""
    given = {p.name: getattr(arguments, _PREFIX + p.name) for p in _parameters(method)}
    columns = info.columns if isinstance(info, ForestInfo) else {}

    def value(column: str, text: str) -> Any:
        return datasets.typed(text, datasets.column_type(columns, column), f"a value of {column!r}")

    def operand(parameter: inspect.Parameter, text: Any) -> Any:
        types = [t for t in _alternatives(parameter.annotation) if t is not type(None)]
        if get_origin(parameter.annotation) is Mapping:
            return {column: value(column, item) for column, item in text}
        if parameter.name == "type":
            return TYPES[text]
        if parameter.name == "column":
            datasets.column_type(columns, text)
        if isinstance(types[0], TypeVar) and types[0].__name__ == "K":
            return datasets.key(text, info.keys)
        if len(types) == 1 and types[0] in TYPES.values():
            return datasets.typed(text, types[0], parameter.name)
        return value(given["column"], text)

    return {
        p.name: operand(p, given[p.name]) for p in _parameters(method) if given[p.name] is not None
    }


def has_result(method: Callable[..., Any]) -> bool:
    return inspect.signature(method, eval_str=True).return_annotation is not None


def _parameters(method: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(method, eval_str=True).parameters.values())[1:]


def _alternatives(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) or (annotation,)


def _is_required(parameter: inspect.Parameter) -> bool:
    return parameter.default is parameter.empty
