"""Run one operation on a forest or a graph, and print its result.

examples:
  dftree query org subtree_sum cto salary
  dftree query org move dev cfo --index 0
  dftree query org add intern dev --values salary=10 --values title=Intern
  dftree query org descendants ceo --max-depth 2 --json
  dftree query org select cto --where 'salary>=100' --fields title --order-by salary
  dftree query org depth -- -odd-key
  dftree query org move --help
  dftree query grid bridges --limit 10
"""

import argparse
import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

from dftree.errors import InvalidArgument
from dftree.types import Export, Field, Page
from dftree_client import RemoteGraph
from dftree_client._cli import datasets, operations, output, questions, server
from dftree_client._cli.operations import ON_FORESTS, ON_GRAPHS
from dftree_client._cli.syntax import Parser


def declare(parser: Parser) -> None:
    parser.usage = "dftree query NAME OPERATION [ARG ...] [--json]"
    parser.epilog = "\n\n".join(
        f"operations on {kind}:\n" + textwrap.indent(textwrap.fill(", ".join(methods), 76), "  ")
        for kind, methods in (("forests", ON_FORESTS), ("graphs", ON_GRAPHS))
    )
    parser.add_argument("name", metavar="NAME", help="the forest or graph")
    parser.add_json()
    shared = Parser(add_help=False)
    shared.add_json(default=argparse.SUPPRESS)
    server.declare(shared, hidden=True)
    choices = parser.add_subparsers(
        dest="operation", metavar="OPERATION", required=True, prog="dftree query NAME"
    )
    for name, method in (ON_GRAPHS | ON_FORESTS).items():
        dashed = {name.replace("_", "-")} - {name}
        meaning = textwrap.fill(inspect.getdoc(method) or "", 78)
        one = choices.add_parser(name, aliases=list(dashed), parents=[shared], description=meaning)
        operations.declare(one, method)


def run(arguments: argparse.Namespace) -> None:
    name = arguments.operation.replace("-", "_")
    with server.connect(arguments) as client:
        dataset = datasets.find(client, arguments.name)
        is_graph = isinstance(dataset, RemoteGraph)
        method = (ON_GRAPHS if is_graph else ON_FORESTS).get(name)
        if method is None:
            kind, other = ("graph", "forests") if is_graph else ("forest", "graphs")
            raise InvalidArgument(f"{dataset.name!r} is a {kind}, and {name} is for {other}")
        result = getattr(dataset, name)(**operations.operands(method, arguments, dataset.info()))
    if isinstance(result, Export):
        result = _as_page(result)
    if isinstance(result, Page):
        questions.say_page(result, arguments.json)
        return
    if dataclasses.is_dataclass(result):
        result = vars(result)
    if arguments.json:
        output.say_json(result)
    elif operations.has_result(method):
        output.say_rows(_rows(result))


def _as_page(rows: Export[Any, Any]) -> Page[Any]:
    fields: list[Field] = [("parent",), ("weight",), *rows.values]
    keys, *columns = (
        items if isinstance(items, list) else items.tolist()
        for items in (rows.keys, rows.parents, rows.weights, *rows.values.values())
    )
    return Page(keys, dict(zip(fields, columns, strict=True)), None)


def _rows(result: Any) -> Iterator[list[str]]:
    """A row for each item of a listing, or each field of `info`."""
    if isinstance(result, dict):
        result = [[name, *_words(value)] for name, value in result.items() if value != ()]
    return map(_words, result if isinstance(result, list) else [result])


def _words(item: Any) -> list[str]:
    if isinstance(item, dict):
        return [f"{name}:{output.word(type_)}" for name, type_ in item.items()]
    return list(map(output.word, item if isinstance(item, list | tuple) else [item]))
